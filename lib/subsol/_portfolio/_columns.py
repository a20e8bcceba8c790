"""Decide which column holds the risk, the names, the counts and the recoveries."""

import re
from typing import NamedTuple

from ._grid import listing, quote
from ._headers import RISKS, Header, parse_header, same_header
from ._numbers import is_number, parse_number
from ._table import Column, Table

UNITS = {
    "intensity": Header("intensity", ""),
    "intensity%": Header("intensity", "%"),
    "pd": Header("pd", ""),
    "pd%": Header("pd", "%"),
    "bp": Header("spread", "bp"),
    "spread": Header("spread", ""),
    "spread%": Header("spread", "%"),
    "rating": Header("rating"),
}


_SCALE_IN_TITLE = re.compile(r"(\bin |\()(%|pct\b|per ?cent|bps?\b|basis points)", re.IGNORECASE)
_PER_MILLE = re.compile(r"‰|per ?mil", re.IGNORECASE)
_NOT_YEARLY = re.compile(r"(month|quarter|week|dai)ly|per (month|quarter|week|day)", re.IGNORECASE)


class Risk(NamedTuple):
    column: Column
    kind: str  # one of RISKS
    scale: str | None  # as for `Column.numbers`


def find_risk(table: Table, column: str | None, unit: str | None) -> Risk:
    """Return the column of risks, with what its header and `unit` say that it holds."""
    risk = _risk_by_header(table, column, unit)
    place = f"row {table.header.number}, {risk.column}"
    if _PER_MILLE.search(risk.column.title):
        raise ValueError(f"{place}: per mille is not read; convert the column to % or bp")
    if risk.kind != "pd" and _NOT_YEARLY.search(risk.column.title):
        raise ValueError(f"{place}: rates must be per year; convert the column and its header")
    if risk.scale is None and risk.kind != "rating" and not risk.column.stated_scale():
        _check_assumed_scale(table, risk)
    return risk


def _risk_by_header(table: Table, column: str | None, unit: str | None) -> Risk:
    wanted = UNITS[unit] if unit else Header()
    found = _named(table, column) if column else _recognised(table, wanted.role)
    if len(found) != 1:
        if found:
            cause = "several columns could hold the risk; pass column="
        elif column:
            cause = f"there is no column {column!r}; pass column="
        else:
            cause = "no header is recognised as a risk; pass unit=, and column="
        titles = listing(each.title for each in found or table.columns)
        raise ValueError(f"row {table.header.number}: {cause} one of {titles}")
    risk = found[0]
    _check_above(table, risk)
    role, scale = risk.header.role, risk.header.scale
    place = f"row {table.header.number}, {risk}"
    if wanted.role:
        if (role in RISKS and role != wanted.role) or (
            scale and wanted.scale and scale != wanted.scale
        ):
            raise ValueError(f"{place}: the header contradicts unit={unit!r}; change one of them")
        return Risk(risk, wanted.role, scale or wanted.scale)
    if role in RISKS:
        return Risk(risk, str(role), scale)
    if role == "tenor" and _suits_spreads(table, risk):
        return Risk(risk, "spread", scale)
    raise ValueError(
        f"{place}: the header does not say what this is; pass unit= one of {listing(UNITS)}"
    )


def find_counts(table: Table, risk: Column) -> Column | None:
    """Return the column that says how many names each row stands for."""
    counts = table.having("count") or _numeric(table.having("count or name"))
    if counts:  # "N" and "N°" also head the rows' serial numbers
        unclear = [each for each in counts if len(each.title) <= 2 and _is_serial(each)]
    else:
        unclear = [each for each in _numeric(table.having("count or other")) if each is not risk]
    if unclear:
        raise ValueError(
            f"row {table.header.number}, {unclear[0]}: this may or may not be the number of names "
            "in each row; head it 'Count' if it is, and otherwise 'Exposure' or 'ID'"
        )
    return table.only([each for each in counts if each is not risk], "the number of names")


def find_names(table: Table, *taken: Column | None) -> Column | None:
    """Return the column of labels: one headed as such, or else a first column of text."""
    headed = [each for each in table.having("name", "count or name") if each not in taken]
    if headed:
        # In "Group, Name" or "ID, Name", the second says more.
        return min(headed, key=lambda each: each.title.casefold() in ("group", "id"))
    first = table.columns[0]
    is_text = first.header.role is None and any(first) and not _numeric([first])
    return first if is_text and first not in taken else None


def possible_counts(table: Table, names: Column | None, *taken: Column | None) -> list[Column]:
    """Unrecognised columns of whole numbers, in a file whose rows may stand for groups."""
    if names and names.header.role == "name" and "group" not in names.title.casefold():
        return []
    return [
        each
        for each in table.columns
        if each.header.role is None
        and each not in (names, *taken)
        and all(cell.isdigit() for cell in each)
        and not (_is_serial(each) or set(each) == {"1"})
    ]


def varies(column: Column, decimal: str) -> bool:
    """Whether the cells differ: as numbers where they are, and as text ("$5m") elsewhere."""
    numbers = {cell: parse_number(cell, decimal) for cell in column}
    return len({n.value if n else cell.casefold() for cell, n in numbers.items()}) > 1


def _named(table: Table, column: str) -> list[Column]:
    """The columns headed `column`, or else meaning the same: "5Y" finds "Spread 5 yr"."""
    asked = parse_header(column)
    return [each for each in table.columns if same_header(each.title, column)] or [
        each
        for each in table.columns
        if asked.is_risk
        and each.header.is_risk
        and asked.role in ("tenor", each.header.role)
        and asked.years in (None, each.header.years)
        and asked.scale in (None, each.header.scale)
    ]


def _recognised(table: Table, kind: str | None) -> list[Column]:
    risks = [each for each in table.columns if each.header.is_risk]
    if kind is None:
        return risks
    roles = (kind,) if kind == "rating" else (kind, "tenor")
    return [each for each in risks if each.header.role in roles] or risks


def _suits_spreads(table: Table, tenor: Column) -> bool:
    """A bare tenor is not taken for a spread over percentages, or under a title such as "PD"."""
    titles = [parse_header(cell) for row in table.above for cell in row.cells]
    return not (
        any(title.role in ("pd", "intensity") for title in titles)
        or any(header.scale == "%" for header in [tenor.header, *titles] if header.is_risk)
        or any(cell.endswith("%") for cell in tenor)
    )


def _check_assumed_scale(table: Table, risk: Risk) -> None:
    """Refuse to assume a scale that a title contradicts."""
    assumed = "bp" if risk.kind == "spread" else None
    for number, cells in table.above:
        for cell in filter(_SCALE_IN_TITLE.search, cells):
            title = parse_header(cell)
            if title.role in (None, risk.kind) and title.scale != assumed:
                raise ValueError(
                    f"row {number}: {quote(cell)} may give the unit of {risk.column}; state the "
                    f"unit in its header, or pass unit= one of {listing(UNITS)}"
                )


def _is_serial(column: Column) -> bool:
    return len(column.rows) > 2 and all(cell == str(i) for i, cell in enumerate(column, 1))


def _numeric(columns: list[Column]) -> list[Column]:
    return [column for column in columns if is_number(next(iter(column)))]


def _check_above(table: Table, risk: Column) -> None:
    """Refuse to pass over a row of data as if it were a title."""
    for number, cells in table.above:
        if len(cells) > table.columns[-1].index and is_number(cells[risk.index]):
            raise ValueError(
                f"row {number}, {risk}: a number stands above the header in row "
                f"{table.header.number}; move the row below the header, or delete it"
            )
