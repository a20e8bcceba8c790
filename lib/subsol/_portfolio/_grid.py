"""The cells of a file as text, whatever its format."""

import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad"))


class StoredNumber(str):
    """A workbook's number, written with a decimal point whatever its author saw on screen."""


class UnsavedFormula(str):
    """A workbook's formula that was saved without its value."""


class Row(NamedTuple):
    number: int  # as an editor or a spreadsheet shows it
    cells: list[str]


class Grid(NamedTuple):
    rows: list[Row]  # only those that hold something
    format: str  # in words, for the description
    delimiter: str | None = None  # None for a workbook


def clean(text: str) -> str:
    """Remove the differences that a reader cannot see."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def quote(text: str) -> str:
    """Quote a cell for a message, shortened if it is long."""
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listing(texts: Iterable[str]) -> str:
    """Quote the first few of `texts` for a message."""
    shown = [quote(text) for text in texts if text]
    if len(shown) > 12:
        shown[10:] = [f"and {len(shown) - 10:,} more"]
    return ", ".join(shown)
