"""Teaching aids for the notebooks: figures, tables, experiments and exercise checks.

Importing this package sets matplotlib's style, and in a notebook it shortens warnings to
their message.
"""

from ._checking import check
from ._experiments import explore
from ._figures import BLUE, GREEN, GREY, ORANGE, RED, figure
from ._output import shorten_warnings, show, table
from ._upload import upload_portfolio

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "ORANGE",
    "RED",
    "check",
    "explore",
    "figure",
    "show",
    "table",
    "upload_portfolio",
]

shorten_warnings()
