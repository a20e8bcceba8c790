"""Recognise what a column holds from its header."""

import re
from typing import NamedTuple

from ._grid import clean
from ._numbers import is_number

HEADER_ROWS = 50  # how far down the header is looked for
RISKS = ("intensity", "pd", "spread", "rating")

_RISK_PATTERNS = {
    "intensity": r"intensity|intensities|hazards?|lambda|λ",
    "pd": r"pds?|edf|prob(abilit(y|ies))? (of )?default|default (prob(abilit(y|ies))?|rates?)",
    "spread": r"spreads?|cds",
    "rating": r"ratings?",
}
_SCALE_PATTERNS = {"%": r"%|pct|per ?cent(age)?", "bp": r"bps?|basis points?"}
_TENOR = r"(\d+(?:[.,]\d+)?) (?:(y|yrs?|years?)|m|mo|months?)"
_ANNUAL = r"annual|annuali[sz]ed|yearly|per year|per annum|p a"
# Words that do not change what a column of risks means, as "change" or "duration" would.
_FILLER = (
    r"default|rates?|credit|cumulative|in|over|par|mid|last|senior|premium|ttc|pit|decimal|fraction"
    r"|s p|fitch|moody s|moodys"
)
_SPELT = {"one": "1", "two": "2", "three": "3", "five": "5", "seven": "7", "ten": "10"}

_MEMBER = r"(name|issuer|obligor|borrower|firm|credit)"
_MEMBERS = rf"{_MEMBER}s|companies|entities|counterparties"
# A column that could be an exposure or a recovery must not go unnoticed, so one word is enough.
_OTHER_PATTERNS = {
    "count": rf"(({_MEMBER}|loan)s? )?counts?( n)?|count of .*|n|group size"
    rf"|(count|number|num|nb|no|n|#) (of )?({_MEMBERS}|loans|accounts)",
    "count or name": _MEMBERS,
    "count or other": r"sizes?|number|quantity|qty",
    "lgd": r".*\b(lgd|loss given default)\b.*",
    "recovery": r".*\b(recovery|recoveries)\b.*|(rr|rec|recov)( rate)?( %)?",
    "exposure": r".*\b(exposures?|notionals?|ead|weights?|amounts?|principal|nominal|balance"
    r"|positions?|holdings?|outstanding|commitments?|wgt|mv|(market|mkt|face|par) val(ue)?)\b.*"
    r"|par|wt|(loan|deal) size|size (k|m|mm|mn|bn|usd|eur|gbp)\b.*",
    "name": rf"(reference )?({_MEMBER}|entity|company|counterparty|group)( name)?|ticker|label|id",
}


class Header(NamedTuple):
    role: str | None = None  # one of RISKS, "tenor", or a key of _OTHER_PATTERNS
    scale: str | None = None  # "%" or "bp"
    years: float | None = None
    certain: bool = True  # False if it has other words too, as "Spread change" does

    @property
    def is_risk(self) -> bool:
        return self.certain and self.role in (*RISKS, "tenor")


def parse_header(text: str) -> Header:
    """Return what `text` says about its column."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]).casefold()
    tokens = re.findall(r"\d+(?:[.,]\d+)?|[^\W\d_]+|[%#]", spaced)
    words = " ".join(_SPELT.get(token, token) for token in tokens)
    scales, rest = _extract(_SCALE_PATTERNS, words)
    scale = scales[0] if scales else None
    for role, pattern in _OTHER_PATTERNS.items():
        if re.fullmatch(pattern, words):
            return Header(role, scale)
    tenors = {
        float(length.replace(",", ".")) / (1 if in_years else 12)
        for length, in_years in re.findall(rf"\b{_TENOR}\b", rest)
    }
    kinds, rest = _extract(_RISK_PATTERNS, rest)
    if kinds == ["pd"] and re.search(rf"\b({_ANNUAL})\b", rest):
        tenors.add(1.0)
    years = tenors.pop() if len(tenors) == 1 else None
    rest = re.sub(rf"\b{_TENOR}\b", "", rest)
    if kinds:
        certain = not re.sub(rf"\b({_ANNUAL}|{_FILLER})\b", "", rest).strip()
        return Header(kinds[0] if len(kinds) == 1 else None, scale, years, certain)
    return Header("tenor" if years and rest.strip() in ("", "mid") else None, scale, years)


def same_header(one: str, other: str) -> bool:
    """Whether two headers differ only in letter case and spacing."""
    return clean(one).casefold().replace(" ", "") == clean(other).casefold().replace(" ", "")


def header_score(cells: list[str], column: str | None) -> tuple[bool, int, int]:
    """Rank a row as the header: has it a column of risks, how many known cells, how many cells?"""
    filled = [cell for cell in cells if cell][:1000]
    chosen = [column is not None and same_header(cell, column) for cell in filled]
    # A row of data can hold a word such as "PD" too, as a ticker.
    if not any(chosen) and any(map(is_number, filled)):
        return False, 0, 0
    headers = [parse_header(cell) for cell in filled]
    known = sum(
        asked or (header.certain and header.role is not None)
        for asked, header in zip(chosen, headers, strict=True)
    )
    return any(chosen) or any(header.is_risk for header in headers), known, len(filled)


def _extract(patterns: dict[str, str], words: str) -> tuple[list[str], str]:
    """Return the keys whose patterns occur in `words`, and the words that are left."""
    found = []
    for key, pattern in patterns.items():
        words, count = re.subn(rf"(?<!\S)({pattern})(?!\S)", "", words)
        if count:
            found.append(key)
    return found, words
