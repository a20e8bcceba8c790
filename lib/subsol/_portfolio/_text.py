"""Decode a CSV or TSV file and split it into cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from .._model import MAX_NAMES
from ._grid import Grid, Row, clean
from ._headers import HEADER_ROWS, header_score

# The first wins a tie, so that in a file of one column "0,02" stays one cell.
_DELIMITERS = {";": "semicolons", ",": "commas", "\t": "tabs", "|": "bars"}
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_FILLED_LINE = re.compile(r"[^\s,;|][^\r\n]*")


def read_text(content: bytes | str, column: str | None, encoding: str | None) -> Grid:
    """Split `content` at the delimiter that gives the most convincing header."""
    text, encoding = (content, "text") if isinstance(content, str) else _decode(content, encoding)
    text = text.lstrip("\ufeff").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if control := _CONTROL.search(text):
        row = text.count("\n", 0, control.start()) + 1
        raise ValueError(
            f"row {row} holds the control character {control[0]!r}, so the file is binary or "
            "damaged; save it again as CSV, TSV or xlsx"
        )
    if next(islice(_FILLED_LINE.finditer(text), MAX_NAMES + 1, None), None):
        raise ValueError(
            f"the file has more rows than the limit of {MAX_NAMES:,} names; split the portfolio"
        )
    delimiter = max(_DELIMITERS, key=lambda mark: _best_score(text[:100_000], mark, column))
    rows = list(_rows(text, delimiter)) if _FILLED_LINE.search(text) else []
    if all(len(row.cells) == 1 for row in rows):
        return Grid(rows, f"{encoding}, one column", ",")
    return Grid(rows, f"{encoding}, separated by {_DELIMITERS[delimiter]}", delimiter)


def _decode(data: bytes, encoding: str | None) -> tuple[str, str]:
    """Return the text and the name of its encoding."""
    encoding = encoding or _evident_encoding(data)
    if encoding is None:
        guess = _guess_code_page(data)
        text = data.decode(guess, errors="replace")
        return text, f"{guess} (a guess: if names look wrong, pass encoding=)"
    try:
        return data.decode(encoding), encoding
    except LookupError:
        raise ValueError(f"encoding must be a name such as 'cp1252'; got {encoding!r}") from None
    except UnicodeDecodeError as error:
        row = data[: error.start].count(b"\n") + 1
        raise ValueError(
            f"row {row} is not valid {encoding}; pass the right encoding=, or save the file again"
        ) from None


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each digit or Latin letter.
    head = data[:1000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    # Text in a code page is rarely valid UTF-8 by chance, so a few bad bytes are damage.
    text = data.decode(errors="replace")
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", errors="ignore")) - bad
    return "UTF-8" if good >= 2 * bad or text.encode() == data else None


def _guess_code_page(data: bytes) -> str:
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in data[:100_000].splitlines() if not line.isascii())
    matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
    best = matches.best()
    # A few accents fit many code pages equally well, and the Western one is the most common.
    if best is None or any(
        "cp1252" in match.could_be_from_charset and match.chaos <= best.chaos for match in matches
    ):
        return "cp1252"
    return best.encoding


def _best_score(text: str, delimiter: str, column: str | None) -> tuple[int, ...]:
    scores: list[tuple[int, ...]] = [()]
    with suppress(ValueError):  # the full reading reports it
        for row in islice(_rows(text, delimiter, strict=False), HEADER_ROWS):
            score = header_score(row.cells, column)
            if any(score[:2]):
                scores.append((*score, len(row.cells)))
    return max(scores)


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    # Strict parsing stops a stray quote from swallowing rows, but allows no space after a quote.
    text = re.sub(rf'"[ \xa0]+(?=[{delimiter}\r\n]|\Z)', '"', text)
    lines = io.StringIO(text, newline="")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    try:
        for record in reader:
            cells = [clean(cell) for cell in record]
            if any(cells):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"row {number} has an unmatched quotation mark or an overlong cell ({error}); "
            "close the quotation or delete the mark"
        ) from None
