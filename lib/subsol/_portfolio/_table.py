"""Find the header in a grid, check the rows below it, and read its columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._validate import Floats
from ._grid import Grid, Row, UnsavedFormula, listing, quote
from ._headers import HEADER_ROWS, Header, header_score, parse_header
from ._numbers import is_number, parse_number

_SUMMARY_WORD = r"(sub[ -]?)?totals?|sum|summe|gesamt|average|avg|mean|median"
_QUALIFIER = r"portfolio|index|grand|weighted|wtd|overall|names|spreads?|pds?|of|all|\d+"
_SUMMARY = re.compile(
    rf"(({_QUALIFIER})[ .-]+)*({_SUMMARY_WORD})([ ./:-]+({_SUMMARY_WORD}|{_QUALIFIER}))*"
    r"( ?\(.*\))?[:.]?|.* total:?",
    re.IGNORECASE,
)


@dataclass(eq=False)
class Column:
    """A header and the cells below it."""

    title: str
    header: Header
    index: int
    rows: list[Row]

    def __iter__(self) -> Iterator[str]:
        return (row.cells[self.index] for row in self.rows)

    def __str__(self) -> str:
        return f"column {quote(self.title) if self.title else self.index + 1}"

    def error(self, position: int, cause: str) -> ValueError:
        """An error about one cell. `cause` continues a sentence that begins with its text."""
        row = self.rows[position]
        cell = row.cells[self.index]
        return ValueError(
            f"row {row.number}, {self}: {quote(cell) if cell else 'the cell'} {cause}"
        )

    def require(self, valid: np.ndarray, cause: str) -> None:
        """Raise an error about the first cell that is not `valid`."""
        if not valid.all():
            raise self.error(int(np.argmin(valid)), cause)

    def texts(self) -> list[str]:
        """The cells, none of which may be blank."""
        for position, cell in enumerate(self):
            if not cell:
                raise self.error(position, "is empty; fill it in, or delete the row")
            if isinstance(cell, UnsavedFormula):
                raise self.error(
                    position,
                    "is a formula with no saved value; open the workbook in a spreadsheet "
                    "program, recalculate and save it",
                )
        return list(self)

    def stated_scale(self) -> str | None:
        """Return "%" or "bp" if a cell ends in one."""
        for cell in self:
            if cell.lower().endswith(("%", "bp", "bps")):
                return "%" if cell.endswith("%") else "bp"
        return None

    def numbers(self, decimal: str, scale: str | None) -> Floats:
        """The cells as numbers, at least 0. `scale` is "%", "bp", "" if plain, None if unknown."""
        values = np.empty(len(self.rows))
        first_in_scale: dict[str | None, int] = {}
        for position, cell in enumerate(self.texts()):
            number = parse_number(cell, decimal, scale or None)
            if number is None:
                mark = f" with the decimal mark {decimal!r}" if is_number(cell) else ""
                raise self.error(position, f"is not a number{mark}; correct it, or delete the row")
            if scale and number.scale not in (None, scale):
                raise self.error(position, f"is not in {scale}, as the column is; correct either")
            if number.value:
                first_in_scale.setdefault(number.scale, position)
            values[position] = number.value
        if scale is None and None in first_in_scale and len(first_in_scale) > 1:
            raise self.error(
                first_in_scale[None], "has no % or bp, though other cells do; write all alike"
            )
        self.require(values >= 0, "is negative; correct it")
        return values


@dataclass
class Table:
    """The rows above the header, the header, and the rows of data."""

    above: list[Row]
    header: Row
    rows: list[Row]
    columns: list[Column]

    def having(self, *roles: str) -> list[Column]:
        """The columns whose headers give them one of `roles`."""
        return [column for column in self.columns if column.header.role in roles]

    def only(self, columns: list[Column], what: str) -> Column | None:
        """The one column in `columns`, if there is any."""
        if len(columns) > 1:
            raise ValueError(
                f"row {self.header.number}: columns {listing(c.title for c in columns)} could each "
                f"hold {what}; keep one, and rename or delete the rest"
            )
        return columns[0] if columns else None


def find_table(grid: Grid, column: str | None) -> Table:
    """Split `grid` at its header, and check that the rows below form a table."""
    if not grid.rows:
        raise ValueError("the file is empty; it needs a header and a row for each name or group")
    scores = [header_score(row.cells, column) for row in grid.rows[:HEADER_ROWS]]
    start = scores.index(max(scores))
    # A title such as "PD in %" looks as much like a header as the single header below it.
    while scores[start][0] and scores[start + 1 : start + 2] == [scores[start]]:
        start += 1
    header, rows = grid.rows[start], grid.rows[start + 1 :]
    if not any(scores[start][:2]):
        first = grid.rows[0]
        raise ValueError(
            f"no header was recognised (row {first.number} holds {listing(first.cells)}); add "
            "one such as 'Name,PD 1Y', or pass column= and unit= to name the column of risks"
        )
    if not rows:
        raise ValueError(f"there are no rows below the header in row {header.number}; add them")
    width = max(index for index, title in enumerate(header.cells) if title) + 1
    _check_titles(header)
    _check_rows(header, rows, width, grid.delimiter)
    columns = [
        Column(title, parse_header(title), index, rows)
        for index, title in enumerate(header.cells[:width])
    ]
    return Table(grid.rows[:start], header, rows, [c for c in columns if c.title or any(c)])


def check_not_summary(label: str, row: int, column: int) -> None:
    """Refuse a row whose label marks it as a total or an average."""
    if _SUMMARY.fullmatch(label[:200]):
        raise ValueError(
            f"row {row}, column {column}: {quote(label)} looks like a row of totals; delete it, "
            "or if it is a name, write it in full, such as 'Total SA'"
        )


def _check_titles(header: Row) -> None:
    seen: dict[str, int] = {}
    for index, title in enumerate(header.cells, 1):
        first = seen.setdefault(title.casefold(), index)
        if title and first != index:
            raise ValueError(
                f"row {header.number}: columns {first} and {index} are both headed "
                f"{quote(title)}; rename or delete one"
            )


def _check_rows(header: Row, rows: list[Row], width: int, delimiter: str | None) -> None:
    # Empty cells at the end are harmless only if the header or every row has them too.
    longest = max(len(header.cells), min(len(row.cells) for row in rows))
    for number, cells in rows:
        index, label = next((index, cell) for index, cell in enumerate(cells, 1) if cell)
        check_not_summary(label, number, index)
        if delimiter is None:
            cells += [""] * (width - len(cells))  # a workbook does not store empty cells
        elif not width <= len(cells) <= longest:
            raise ValueError(
                f"row {number} has {len(cells)} cell(s), but the header in row {header.number} "
                f"has {width}; give it one for each column, quoting any that holds a separator, "
                "or delete the row"
            )
        for index, cell in enumerate(cells[width:], width + 1):
            if cell:
                raise ValueError(
                    f"row {number}, column {index}: {quote(cell)} has no header in row "
                    f"{header.number}; add one, or check the row for a stray separator"
                )
