"""Tell from a table's numbers whether the decimal mark is a point or a comma."""

from ._grid import StoredNumber, quote
from ._numbers import parse_number
from ._table import Column


def decimal_mark(columns: list[Column], delimiter: str | None) -> str:
    """Return the mark that `columns` use. "0,5" proves a comma; "1,234" proves nothing."""
    proofs: dict[str, tuple[Column, int, str]] = {}
    doubt = None
    for column in columns:
        for position, cell in enumerate(column):
            if isinstance(cell, StoredNumber) or cell.isdigit():
                continue
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            if bool(point) != bool(comma):
                proofs.setdefault("." if point else ",", (column, position, cell))
            # Where commas separate the cells, a point is a decimal mark.
            elif point != comma and ("," in cell or delimiter != ","):
                doubt = doubt or column.error(
                    position, "could have a decimal or a thousands mark; pass decimal='.' or ','"
                )
    if len(proofs) > 1:
        (other, row, example), (column, position, _) = proofs.values()
        raise column.error(
            position,
            f"has another decimal mark than {quote(example)} in row {other.rows[row].number}; "
            "use one mark throughout",
        )
    if doubt and not proofs:
        raise doubt
    return next(iter(proofs), ".")
