"""Parse one number as people write it."""

import math
import re
import unicodedata
from typing import NamedTuple

from ._grid import StoredNumber

_POWERS = {None: 0, "%": -2, "bp": -4}
# The apostrophe is how a spreadsheet marks a number typed as text.
_PATTERNS = {
    mark: re.compile(
        rf"'?(?P<digits>[+-]?(?=[{mark}]?\d)(?:[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+|\d*)"
        rf"(?:[{mark}]\d*)?)(?:e(?P<exponent>[+-]?\d{{1,4}}))? ?(?P<scale>%|bp)?(?:(?<=p)s)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {
    ".": str.maketrans("", "", ", '’"),
    ",": str.maketrans(",", ".", ". '’"),
}


class Number(NamedTuple):
    value: float  # after scaling: 2 % is 0.02
    scale: str | None  # "%" or "bp", if the cell itself says so


def parse_number(text: str, decimal: str, scale: str | None = None) -> Number | None:
    """Read `text` with the given decimal mark, in `scale` unless it states its own."""
    if isinstance(text, StoredNumber):
        decimal = "."
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    match = _PATTERNS[decimal].fullmatch(text.lower())
    if match is None:
        return None
    # Shifting the exponent, unlike dividing, gives the same float for "0.07%" and "0.0007".
    exponent = int(match["exponent"] or 0) + _POWERS[match["scale"] or scale]
    value = float(f"{match['digits'].translate(_TO_PLAIN[decimal])}e{exponent}")
    return Number(value, match["scale"]) if math.isfinite(value) else None


def is_number(text: str) -> bool:
    """Whether `text` is a number with either decimal mark."""
    return any(parse_number(text, mark) for mark in ".,")
