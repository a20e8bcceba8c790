"""Read the cells of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

from ._grid import Grid, Row, StoredNumber, UnsavedFormula, clean, listing, quote
from ._headers import HEADER_ROWS, header_score

MAX_UNZIPPED_BYTES = 50_000_000
MAX_CELLS = 3_000_000

# In a number format, a per cent sign that is quoted or escaped does not scale the value.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')
_LITERAL_UNIT = re.compile(r'(?:\\|" ?)(%|bp)')


def read_workbook(data: bytes, column: str | None, sheet: str | None) -> Grid:
    """Return the sheet named `sheet`, or else the only one that holds data."""
    from openpyxl import load_workbook

    with _reporting_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        unzipped = sum(member.file_size for member in archive.infolist())
    if unzipped > MAX_UNZIPPED_BYTES:
        raise ValueError(
            f"the workbook unzips to {unzipped / 1e6:,.1f} MB, past the limit of "
            f"{MAX_UNZIPPED_BYTES / 1e6:g} MB; save the portfolio's sheet as CSV"
        )
    with _reporting_damage(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        # Programs that cannot calculate set this flag, and some store 0 for every formula.
        uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        # openpyxl shows either the values or the formulas, and a missing value needs both.
        values, formulas = (
            load_workbook(io.BytesIO(data), read_only=True, data_only=flag, keep_links=False)
            for flag in (True, False)
        )
    titles = [each.title for each in values.worksheets]
    wanted = [t for t in titles if sheet is None or clean(t).casefold() == clean(sheet).casefold()]
    if not wanted:
        raise ValueError(f"there is no sheet {sheet!r}; pass sheet= one of {listing(titles)}")
    sheets = {title: _rows(values[title], formulas[title], uncalculated) for title in wanted}
    with_data = [title for title, rows in sheets.items() if _holds_data(rows, column)]
    if len(with_data) > 1:
        raise ValueError(f"several sheets hold data; pass sheet= one of {listing(with_data)}")
    title = with_data[0] if with_data else max(sheets, key=lambda title: len(sheets[title]))
    others = listing(other for other in titles if other != title)
    return Grid(sheets[title], f"xlsx, sheet {quote(title)}" + (others and f" (not {others})"))


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            # These concern styles and extensions that saving would lose, and nothing is saved.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each have their own
        raise ValueError(
            "the file is a damaged workbook, or a zip archive that is not xlsx; "
            "save it again as .xlsx or CSV"
        ) from error


def _rows(values: Any, formulas: Any, uncalculated: bool) -> list[Row]:
    rows, seen = [], 0
    with _reporting_damage():
        # Some programs record a smaller range than the sheet has, which would hide rows.
        values.reset_dimensions()
        formulas.reset_dimensions()
        pairs = zip(values.iter_rows(), formulas.iter_rows(), strict=True)
        for number, (shown, written) in enumerate(pairs, 1):
            seen += len(shown) or 1
            if seen > MAX_CELLS:
                break
            cells = [_text(*pair, uncalculated) for pair in zip(shown, written, strict=True)]
            if any(cells):
                rows.append(Row(number, cells))
    if seen > MAX_CELLS:
        raise ValueError(
            f"sheet {quote(values.title)} spans more than the limit of {MAX_CELLS:,} cells; "
            "copy the portfolio to a new workbook, or save it as CSV"
        )
    return rows


def _text(cell: Any, written: Any, uncalculated: bool) -> str:
    value = cell.value
    if written.data_type == "f":
        missing = value is None and cell.data_type != "str"
        if missing or (uncalculated and value == 0):
            return UnsavedFormula(written.value if isinstance(written.value, str) else "=")
    if value is None:
        return ""
    if cell.data_type != "n":
        return clean(str(value))
    if "%" in _LITERAL.sub("", cell.number_format):
        return StoredNumber(f"{Decimal(repr(value)).scaleb(2):f}%")
    shown_unit = _LITERAL_UNIT.search(cell.number_format)
    return StoredNumber(repr(value) + (shown_unit[1] if shown_unit else ""))


def _holds_data(rows: list[Row], column: str | None) -> bool:
    """Whether a sheet has numbers or a header, unlike a cover or a page of notes."""
    return any(
        any(isinstance(cell, StoredNumber) for cell in row.cells)
        or header_score(row.cells, column)[0]
        for row in rows[:HEADER_ROWS]
    )
