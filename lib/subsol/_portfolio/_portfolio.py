"""A portfolio as it was read from a file."""

from __future__ import annotations

import html
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from .._model import Model
from .._risk import match_mean
from .._validate import Floats, Integers

if TYPE_CHECKING:
    from pandas import DataFrame

_ROWS_SHOWN = 8


class PortfolioWarning(UserWarning):
    """The file holds something that a count of defaults does not reflect."""


class Portfolio:
    """Names and their default intensities, as returned by `read_portfolio`.

    Attributes
    ----------
    recovery : float or None
        The common recovery; the mean over names if they differ; None if none is known.
    description : str
        How the file was read.
    """

    def __init__(
        self,
        rows: list[int],
        labels: list[str],
        sizes: Integers,
        intensities: Floats,
        recovery: float | None,
        description: str,
    ) -> None:
        self._rows = rows
        self._labels = labels
        self._sizes = sizes
        self._intensities = intensities
        self.recovery = recovery
        self.description = description

    @property
    def names(self) -> list[str]:
        """The label of each name. Members of a group are numbered: "BB #1", "BB #2"."""
        return [
            label if size == 1 else f"{label} #{member}"
            for label, size in zip(self._labels, self._sizes.tolist(), strict=True)
            for member in range(1, size + 1)
        ]

    @property
    def intensities(self) -> Floats:
        """Default intensity per year of each name, shape (n,)."""
        return np.repeat(self._intensities, self._sizes)

    def table(self) -> DataFrame:
        """Return the name, count and intensity of each row, indexed by its number in the file."""
        from ._frame import LiteralFrame

        columns = {"name": self._labels, "count": self._sizes, "intensity": self._intensities}
        return LiteralFrame(columns, index=self._rows).rename_axis("row")

    def model(
        self,
        b: float = 0.0,
        *,
        contagion: Callable[[float], float] | None = None,
        keep_mean_at: float | None = None,
    ) -> Model:
        """Return a `Model` with one group for each row of the file.

        `b` and `contagion` are as for `Model`. Contagion adds defaults to those that the file
        implies; give a horizon as `keep_mean_at` to rescale the intensities so that the expected
        number of defaults by then stays what it is without contagion.
        """
        model = Model(self._intensities, self._sizes, b=b, contagion=contagion)
        if keep_mean_at is None:
            return model
        return match_mean(model, T=keep_mean_at)

    def __len__(self) -> int:
        return int(self._sizes.sum())

    def __repr__(self) -> str:
        return self.description

    def _repr_html_(self) -> str:
        from ._frame import without_maths

        rows = self.table().head(_ROWS_SHOWN).to_html(border=0, float_format="{:.4g}".format)
        hidden = len(self._rows) - _ROWS_SHOWN
        more = f"<p>and {hidden:,} more in <code>.table()</code></p>" if hidden > 0 else ""
        text = f'<pre style="white-space: pre-wrap">{html.escape(self.description)}</pre>'
        return without_maths(text + rows + more)
