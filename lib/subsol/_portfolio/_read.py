"""Assemble a portfolio from a file."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from .. import _validate as validate
from .._model import MAX_NAMES
from .._validate import Floats, Integers
from ._columns import UNITS, Risk, find_counts, find_names, find_risk, possible_counts, varies
from ._decimal import decimal_mark
from ._grid import listing, quote
from ._intensities import from_intensities, from_probabilities, from_ratings, from_spreads
from ._portfolio import Portfolio, PortfolioWarning
from ._source import Source, base_name, read_grid
from ._table import Column, Table, check_not_summary, find_table


def read_portfolio(
    source: Source,
    column: str | None = None,
    *,
    unit: str | None = None,
    horizon: float | None = None,
    recovery: float | None = None,
    ratings: Mapping[str, float] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Portfolio:
    """Read a CSV, TSV or xlsx file with one row per name, or per group with a count.

    Headers such as "Intensity", "PD 1Y (%)", "Spread (bp)", "5Y" (a spread in basis points) and
    "Rating" are recognised; the arguments settle what they leave open.

    Parameters
    ----------
    source : path, bytes or open file
        The file. Its content, not its name, tells the format.
    column : str, optional
        Header of the column of risks, if there are several or it is not recognised.
    unit : str, optional
        What that column holds: "intensity", "pd" or "spread" as fractions; "intensity%", "pd%"
        or "spread%" in per cent; "bp" for spreads in basis points; or "rating".
    horizon : float, optional
        Years that the default probabilities in the file, or in `ratings`, cover.
    recovery : float, optional
        Recovery of every name, as a fraction, in place of any in the file.
    ratings : mapping, optional
        Default probability of each rating over `horizon` years (1 unless given).
        The default is `SP_DEFAULT_RATES`.
    sheet : str, optional
        Name of the workbook's sheet, if several hold data.
    encoding : str, optional
        Encoding of a text file, in place of the one detected.
    decimal : "." or ",", optional
        Decimal mark, if the numbers do not show it.

    Raises
    ------
    ValueError
        If the file is wrong or ambiguous. The message gives the row, the column and a remedy.

    Warns
    -----
    PortfolioWarning
        If exposures or recoveries are unequal, a name is repeated, or an unused column may
        hold the sizes of groups.
    """
    _check_texts(column=column, unit=unit, sheet=sheet, encoding=encoding)
    unit = unit.lower() if unit else None if ratings is None else "rating"
    if unit is not None and unit not in UNITS:
        raise ValueError(f"unit must be one of {listing(UNITS)}; got {unit!r}")
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ','; got {decimal!r}")
    if horizon is not None:
        horizon = validate.positive("horizon", horizon)
    if recovery is not None:
        recovery = validate.number("recovery", recovery, 0, 1)

    grid = read_grid(source, column, sheet, encoding)
    table = find_table(grid, column)
    risk = find_risk(table, column, unit)
    counts = find_counts(table, risk.column)
    names = find_names(table, risk.column, counts)
    recoveries = None
    if recovery is None:
        recoveries = table.only(table.having("recovery", "lgd"), "the recovery")
    numeric = [None if risk.kind == "rating" else risk.column, counts, recoveries]
    decimal = decimal or decimal_mark([each for each in numeric if each], grid.delimiter)

    sizes = _sizes(counts, decimal) if counts else np.ones(len(table.rows), dtype=np.int64)
    by_row = _recoveries(recoveries, decimal, risk) if recoveries else recovery
    intensities, method = _intensities(risk, decimal, horizon, by_row, ratings)
    labels = _labels(table, names, risk)
    cautions = list(_cautions(table, decimal, None if counts else names))
    if not counts:
        cautions += [
            f"{each} holds whole numbers and is not used, so each row counts as one name; head "
            "it 'Count' if it is the number of names"
            for each in possible_counts(table, names, *numeric)
        ]

    lines = [f"Format: {grid.format}" + (", decimal commas" if decimal == "," else "")]
    lines += _layout(table, names, counts)
    lines.append(f"Risk: {risk.column}, {method}")
    if recoveries:
        recovery, words = _common_recovery(recoveries, np.asarray(by_row), sizes)
        lines.append(f"Recovery: {recovery:g}, {words}")
    elif recovery is not None:
        lines.append(f"Recovery: {recovery:g}, as given")
    if unused := [c.title for c in table.columns if c not in (risk.column, names, *numeric)]:
        lines.append(f"Not used: {listing(title or '(no header)' for title in unused)}")
    for caution in cautions:
        warnings.warn(caution, PortfolioWarning, stacklevel=2)
        lines.append(f"Warning: {caution}")
    origin = f" from {name}" if (name := base_name(source)) else ""
    mean = np.average(intensities, weights=sizes)
    headline = f"Portfolio{origin}: n = {sizes.sum():,}, mean intensity {mean:.4g} per year"
    description = "\n  ".join([headline, *lines])
    return Portfolio(
        [row.number for row in table.rows], labels, sizes, intensities, recovery, description
    )


def _check_texts(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None and not isinstance(value, str):
            raise ValueError(f"{name} must be a name in quotation marks; got {value!r}")


def _sizes(counts: Column, decimal: str) -> Integers:
    sizes = counts.numbers(decimal, "")
    counts.require(sizes == np.rint(sizes), "is not a whole number of names; correct it")
    counts.require(
        np.cumsum(np.minimum(sizes, MAX_NAMES + 1)) <= MAX_NAMES,
        f"takes the portfolio past the limit of {MAX_NAMES:,} names; correct it, or split the file",
    )
    if not sizes.any():
        raise counts.error(0, "and every other count are 0; give at least one name")
    return sizes.astype(np.int64)


def _recoveries(column: Column, decimal: str, risk: Risk) -> Floats:
    values = column.numbers(decimal, column.header.scale)
    column.require(
        values <= 1, "is above 1; correct it, or put (%) in the header if it is per cent"
    )
    if column.header.role == "lgd":
        values = 1 - values
    if risk.kind == "spread":
        column.require(values < 1, "leaves no loss for the spread to pay for; correct it")
    return values


def _common_recovery(column: Column, values: Floats, sizes: Integers) -> tuple[float, str]:
    origin = f"from {column}" + (" as 1 - LGD" if column.header.role == "lgd" else "")
    if np.ptp(values) == 0:
        return float(values[0]), origin
    return float(np.average(values, weights=sizes)), f"the mean over names, {origin}"


def _intensities(
    risk: Risk,
    decimal: str,
    horizon: float | None,
    recovery: Floats | float | None,
    ratings: Mapping[str, float] | None,
) -> tuple[Floats, str]:
    if risk.kind == "rating":
        return from_ratings(risk.column, ratings, horizon)
    if ratings is not None:
        raise ValueError(f"{risk.column} does not hold ratings; leave ratings= out")
    if risk.kind == "pd":
        return from_probabilities(risk, decimal, horizon)
    if horizon not in (None, risk.column.header.years):
        raise ValueError(
            f"horizon= is for default probabilities, but {risk.column} holds a rate per year; "
            "leave it out, or pass unit='pd'"
        )
    if risk.kind == "intensity":
        return from_intensities(risk, decimal)
    if np.any(recovery == 1):
        raise ValueError("recovery must be below 1 to turn a spread into an intensity; got 1")
    return from_spreads(risk, decimal, recovery)


def _labels(table: Table, names: Column | None, risk: Risk) -> list[str]:
    if names:
        for row in table.rows:
            check_not_summary(row.cells[names.index], row.number, names.index + 1)
        return [str(cell) for cell in names.texts()]
    if risk.kind == "rating":
        return [cell.upper() for cell in risk.column]
    return [f"Row {row.number}" for row in table.rows]


def _layout(table: Table, names: Column | None, counts: Column | None) -> Iterator[str]:
    """Account for every row of the file."""
    if table.above:
        titles = (" ".join(filter(None, row.cells)) for row in table.above)
        yield f"Above the header: {listing(titles)}"
    each = f"one group each, of the size in {counts}" if counts else "one name each"
    yield (
        f"Rows: header in {table.header.number}, data in {table.rows[0].number} to "
        f"{table.rows[-1].number}, {each}" + (f", labelled by {names}" if names else "")
    )


def _cautions(table: Table, decimal: str, names: Column | None) -> Iterator[str]:
    """What the file says that the model cannot take into account."""
    for what, roles in (("exposures", ["exposure"]), ("recoveries", ["recovery", "lgd"])):
        for column in table.having(*roles):
            if varies(column, decimal):
                yield (
                    f"the {what} in {column} are unequal, but the model counts defaults: each "
                    "name weighs the same, so the fraction in default is not the fraction lost"
                )
    if names:
        name, times = Counter(names).most_common(1)[0]
        if times > 1:
            yield (
                f"{quote(name)} appears {times} times in {names}, and each row counts as a "
                "name that defaults on its own; keep one row if they are the same name"
            )
