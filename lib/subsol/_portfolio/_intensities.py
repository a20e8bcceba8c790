"""Turn a column of risks into default intensities, and say how."""

from collections.abc import Mapping
from types import MappingProxyType

import numpy as np

from .. import _validate as validate
from .._validate import Floats
from ._columns import Risk
from ._grid import clean, listing
from ._table import Column

# S&P's average one-year corporate default rates, 1981-2016, as tabulated in the data sets of
# the open-risk/transitionMatrix project.
SP_DEFAULT_RATES: Mapping[str, float] = MappingProxyType(
    {"AAA": 0.0, "AA": 0.0002, "A": 0.0006, "BBB": 0.0018, "BB": 0.0072, "B": 0.0376, "CCC": 0.2678}
)

_IN_SCALE = {"%": " in per cent", "bp": " in basis points"}


def from_intensities(risk: Risk, decimal: str) -> tuple[Floats, str]:
    return risk.column.numbers(decimal, risk.scale), f"intensities per year{_in_scale(risk)}"


def from_probabilities(risk: Risk, decimal: str, horizon: float | None) -> tuple[Floats, str]:
    column = risk.column
    stated = column.header.years
    years = horizon or stated
    if not years:
        raise ValueError(
            f"{column}: a default probability needs a horizon; pass horizon= in years, or head "
            "the column 'PD 1Y', say"
        )
    if stated and not np.isclose(stated, years):
        raise ValueError(
            f"{column}: the header says {_years(stated)}, but horizon={years:g}; leave horizon= out"
        )
    probabilities = column.numbers(decimal, risk.scale)
    hint = "" if _in_scale(risk) else ", or pass unit='pd%' if the column is in per cent"
    column.require(probabilities <= 1, f"is a default probability above 1; correct it{hint}")
    column.require(
        probabilities < 1, f"is a certain default, with no finite intensity; delete the row{hint}"
    )
    return -np.log1p(-probabilities) / years, (
        f"default probabilities over {_years(years)}{_in_scale(risk)}; "
        f"intensity = -log(1 - PD) / {years:g}"
    )


def from_spreads(risk: Risk, decimal: str, recovery: Floats | float | None) -> tuple[Floats, str]:
    column = risk.column
    if risk.scale is None and not _in_scale(risk):
        risk = risk._replace(scale="bp")
        spreads = column.numbers(decimal, "bp")
        if 0 < spreads.max() < 1e-4:
            raise column.error(
                int(spreads.argmax()),
                "is the largest value, which is too small for a spread in basis points; "
                "pass unit='spread' (fractions), 'spread%', 'pd', or 'bp' if it is one",
            )
    else:
        spreads = column.numbers(decimal, risk.scale)
    if recovery is None:
        raise ValueError(
            f"{column}: a spread needs a recovery; add a Recovery column or pass recovery=0.4, say "
            "(or unit=, if these are not spreads)"
        )
    return spreads / (
        1 - recovery
    ), f"spreads{_in_scale(risk)}; intensity = spread / (1 - recovery)"


def from_ratings(
    column: Column, ratings: Mapping[str, float] | None, horizon: float | None
) -> tuple[Floats, str]:
    years = horizon or 1.0
    if ratings is None or ratings is SP_DEFAULT_RATES:
        if years != 1:
            raise ValueError(
                f"the S&P default rates are over 1 year, but horizon={years:g}; leave horizon= "
                "out, or pass ratings= with default probabilities over that horizon"
            )
        ratings = SP_DEFAULT_RATES
        origin = "S&P's average one-year corporate default rates, 1981-2016 (AAA has rate 0)"
    else:
        origin = f"the given default probabilities over {_years(years)}"
    rates = _checked(ratings)
    probabilities = np.array([rates.get(_key(cell), np.nan) for cell in column.texts()])
    column.require(
        ~np.isnan(probabilities),
        f"is not among the ratings {listing(map(str, ratings))}; correct it, or pass ratings= "
        "with a default probability for each rating",
    )
    return -np.log1p(-probabilities) / years, (
        f"ratings, with {origin}; intensity = -log(1 - PD) / {years:g}"
    )


def _checked(ratings: Mapping[str, float]) -> dict[str, float]:
    if not hasattr(ratings, "items"):
        raise ValueError(f"ratings must map each rating to a default probability; got {ratings!r}")
    rates: dict[str, float] = {}
    for rating, value in ratings.items():
        rate = validate.number(f"ratings[{rating!r}]", value, 0, 1)
        if rate == 1:
            raise ValueError(f"ratings[{rating!r}] must be below 1, to give a finite intensity")
        if rates.setdefault(_key(str(rating)), rate) != rate:
            raise ValueError(f"ratings has two rates for {rating!r}, as case is ignored; keep one")
    return rates


def _key(rating: str) -> str:
    return clean(rating).casefold().replace("\u2212", "-").replace("\u2013", "-")


def _in_scale(risk: Risk) -> str:
    """Words for the scale that the header, the caller or the cells state; empty if none does."""
    scale = risk.scale or risk.column.stated_scale()
    return _IN_SCALE[scale] if scale else ""


def _years(years: float) -> str:
    return "1 year" if years == 1 else f"{years:g} years"
