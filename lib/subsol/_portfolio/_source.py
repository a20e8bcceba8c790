"""Fetch a file's content, and tell a workbook from text by that content."""

import os
from pathlib import PureWindowsPath
from typing import IO

from ._grid import Grid
from ._text import read_text
from ._workbook import read_workbook

MAX_FILE_BYTES = 32_000_000

Source = str | os.PathLike[str] | bytes | bytearray | memoryview | IO[bytes] | IO[str]


def base_name(source: Source) -> str | None:
    """The file's name without its folders, which do not belong in a shared notebook."""
    path = source if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    # A Windows path splits at either slash.
    return PureWindowsPath(path).name if isinstance(path, str | os.PathLike) else None


def read_grid(source: Source, column: str | None, sheet: str | None, encoding: str | None) -> Grid:
    """Return the cells of `source`. `column` helps to find the header."""
    content = _content(source)
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return read_workbook(content, column, sheet)
    if isinstance(content, bytes) and content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(
            "the file is an old .xls workbook or has a password; save it as plain .xlsx or CSV"
        )
    if sheet is not None:
        raise ValueError("sheet= is for xlsx workbooks, and this file is not one; leave it out")
    return read_text(content, column, encoding)


def _content(source: Source) -> bytes | str:
    if isinstance(source, str | os.PathLike):
        _check_size(os.stat(source).st_size)
        with open(source, "rb") as file:
            return _content(file)
    if isinstance(source, bytes | bytearray | memoryview):
        _check_size(memoryview(source).nbytes)
        return bytes(source)
    if not hasattr(source, "read"):
        raise ValueError(
            f"source must be a path, bytes or an open file; got {type(source).__name__}"
        )
    try:
        content = source.read(MAX_FILE_BYTES + 1)
    except UnicodeError as error:
        raise ValueError(f"the file was opened as text, but {error}; open it with 'rb'") from None
    _check_size(len(content))
    return content


def _check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"the file is past the limit of {MAX_FILE_BYTES / 1e6:g} MB; delete the columns that "
            "are not needed, or give one row per group with a Count column"
        )
