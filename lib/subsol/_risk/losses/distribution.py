"""The law of the money lost by a horizon."""

from __future__ import annotations

import math
from collections.abc import Iterable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from ... import _validate as validate
from ..._contagion.independent_clock.book import Book
from ..._contagion.loss_event import ROUNDING, losses_of
from ..._contagion.model import Model, doubt_horizon
from ..._engine import runner
from ..._engine.plan import Effort
from ..._measurement import Measurement
from ..._warning import warn
from ..distribution import checked_level, checked_tranche
from . import shares
from .runs import USUAL_DEPTH, Runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_CURVE_POINTS = 250


class _Tabulated(Protocol):
    """What is needed of a `Portfolio`: a table with a row for each group of its model."""

    def table(self) -> DataFrame: ...


def loss_distribution(
    model: Model,
    T: float,
    *,
    method: str = "auto",
    rtol: float | None = None,
    seed: runner.Seed | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> LossDistribution:
    """Return the law of the money lost by time T.

    Parameters
    ----------
    model : Model
        With `losses`, and with or without common factors.
    T : float
        The horizon.
    method : {"auto", "exact", "sampled"}
        `auto` is exact if that takes under a second or so, as for a few groups.
    rtol : float, optional
        When sampling, the relative standard error of the tail probabilities from 1/2 down to
        1e-7. Amounts of money are usually far more precise. By default it is 1 %, or what a few
        seconds give, and at most 5 %.
    seed, threads, executor
        As for `estimate`. Contributions, and levels beyond 1 - 1e-7, take a further run when they
        are asked for. That is on threads, since an executor may be closed by then.

    Examples
    --------
    >>> import subsol
    >>> model = subsol.Model([0.005, 0.05], sizes=[100, 25], b=5, losses=[5, 1])
    >>> subsol.loss_distribution(model, T=2)
    Loss by T = 2, of at most 525 (exact)
      mean        7.900224
      VaR 99.9 %  32
      ES 99.9 %   34.80301
    """
    book = Book.of(model, T := validate.horizon(T))
    effort = Effort.of(None, rtol, seed, threads, executor)
    runs = Runs(book, method, effort.rtol, effort.seed, effort.workers)
    for doubt in filter(None, (runs.usual.doubt, doubt_horizon(model, T))):
        warn(doubt)
    return LossDistribution(model, T, runs)


class LossDistribution:
    """The law of the loss L by time `T`, as returned by `loss_distribution`.

    Each figure is a `Measurement`: a float with a standard `error`. A level is a confidence,
    such as 0.999.

    Examples
    --------
    >>> import subsol
    >>> model = subsol.Model([0.005, 0.05], sizes=[100, 25], b=5, losses=[5, 1])
    >>> law = subsol.loss_distribution(model, T=2)
    >>> law.value_at_risk(0.999), round(law.expected_shortfall(0.999), 2)
    (32, 34.8)
    >>> law.contributions(0.999)["contribution"].round(2).tolist()
    [30.7, 4.11]
    """

    def __init__(self, model: Model, T: float, runs: Runs) -> None:
        self._model, self._runs, self.T = model, runs, T

    @property
    def total(self) -> float:
        """The loss if every name defaults."""
        return math.fsum(self._model.sizes * losses_of(self._model))

    @property
    def samples(self) -> int:
        """The number of paths drawn at first; 0 if the law is exact."""
        return self._runs.usual.atoms.samples

    @property
    def mean(self) -> Measurement:
        """E[L]. Without contagion it is exact, even if the rest is sampled."""
        book, atoms = self._runs.book, self._runs.usual.atoms
        if book.independent and (book.copula is None or book.phi[0] == 1):
            chances = -np.expm1(-book.a * book.phi[0])
            return Measurement(math.fsum(book.sizes * book.losses * chances))
        return self._runs.usual.mean or atoms.expectation(atoms.values)

    def value_at_risk(self, level: float) -> Measurement:
        """Return the least x with P(L <= x) >= level."""
        outcomes, doubt = self._runs.for_level(level := checked_level(level))
        if doubt := doubt or self._runs.doubt_low_level(level):
            warn(doubt)
        return outcomes.atoms.value_at_risk(level)

    def expected_shortfall(self, level: float) -> Measurement:
        """Return the mean of L over the worst 1 - level of outcomes.

        The atom at the value at risk counts in part, so this is not E[L | L >= VaR].
        """
        outcomes, doubt = self._runs.for_level(level := checked_level(level))
        if doubt:
            warn(doubt)
        return outcomes.atoms.expected_shortfall(level)

    def tail(self, loss: float) -> Measurement:
        """Return P(L >= loss)."""
        atoms, unknown = self._runs.for_loss(loss := validate.number("loss", loss, 0))
        if unknown:
            warn(
                f"too few paths reached a loss of {loss:g}, whose probability is "
                f"about {unknown:.0e} or less. Use subsol.estimate(model, loss=...) for it."
            )
        first = atoms.first_reaching(loss)
        return Measurement(atoms.tails[first], max(atoms.errors[first], unknown))

    def tranche_loss(self, attach: float, detach: float) -> Measurement:
        """Return a tranche's expected loss, as a fraction of the tranche.

        `attach` and `detach` are fractions of `total`.
        """
        attach, detach = checked_tranche(attach, detach)
        total = self.total or 1
        atoms, unknown = self._runs.for_loss(attach * total * (1 + 2 * ROUNDING))
        lost = atoms.expectation(np.clip((atoms.values / total - attach) / (detach - attach), 0, 1))
        return Measurement(lost, max(lost.error, unknown))

    def contributions(self, level: float, portfolio: _Tabulated | None = None) -> DataFrame:
        """Return each group's mean loss over the worst 1 - level of outcomes.

        The column "contribution" adds up to the expected shortfall. Beside it stand its standard
        "error" and its "share". With the `portfolio` that the model came from, the rows are those
        of its `table()`. A sampled law draws its paths again for this.
        """
        level, group, sizes = checked_level(level), self._runs.book.group, self._model.sizes
        table = _rows_of(portfolio, self._model)
        outcomes, doubt = self._runs.for_level(level)
        if doubt:
            warn(doubt)
        book, workers = self._runs.book, self._runs.workers
        columns = shares.contributions(book, outcomes, level, workers)
        # Groups that are alike were joined, and those that cannot lose point past the end.
        amounts, errors = (np.append(each / book.sizes, 0)[group] * sizes for each in columns)
        return table.assign(
            contribution=amounts, error=errors, share=amounts / (amounts.sum() or 1)
        )

    def table(self, levels: Iterable[float] = (0.99, 0.999, 0.9999)) -> DataFrame:
        """Return the value at risk and the expected shortfall at each level, with their errors."""
        from pandas import DataFrame

        levels = _checked_levels(levels)
        columns = {}
        for measure in self.value_at_risk, self.expected_shortfall:
            figures = list(map(measure, levels))
            columns[measure.__name__] = list(map(float, figures))
            columns[f"{measure.__name__}_error"] = [each.error for each in figures]
        return DataFrame(columns, index=levels).rename_axis("level")

    def curve(self) -> DataFrame:
        """Return up to 500 points of the tail P(L >= loss), down to about 1e-7, with its error."""
        from pandas import DataFrame

        atoms = self._runs.usual.atoms
        first, last = atoms.quantile(1e-3), atoms.quantile_of_tail(USUAL_DEPTH)
        last = max(last, min(1, atoms.values.size - 1))
        chosen = np.arange(first, last + 1)
        if chosen.size > 2 * _CURVE_POINTS:
            across = np.linspace(atoms.values[first], atoms.values[last], _CURVE_POINTS)
            down = np.geomspace(0.99, USUAL_DEPTH, _CURVE_POINTS)
            chosen = np.union1d(
                np.searchsorted(atoms.values, across), np.searchsorted(-atoms.tails[1:], -down)
            )
        columns = {"loss": atoms.values, "tail": atoms.tails, "error": atoms.errors}
        return DataFrame({name: values[chosen] for name, values in columns.items()})

    def plot(
        self,
        ax: Axes | None = None,
        *,
        levels: Iterable[float] = (0.99, 0.999),
        label: str | None = None,
        color: Any = None,
    ) -> Axes:
        """Draw the tail with its 95 % band, and mark the value at risk at `levels`."""
        from .plot import draw_tail

        marks = {level: float(self.value_at_risk(level)) for level in _checked_levels(levels)}
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.subplots(layout="constrained")[1]
        draw_tail(ax, self.curve(), marks, self.T, label, color)
        return ax

    def __repr__(self) -> str:
        atoms = self._runs.usual.atoms
        how = f"{self.samples:,} paths, with standard errors" if self.samples else "exact"
        return (
            f"Loss by T = {self.T:g}, of at most {Measurement(self.total)!r} ({how})\n"
            f"  mean        {self.mean!r}\n"
            f"  VaR 99.9 %  {atoms.value_at_risk(0.999)!r}\n"
            f"  ES 99.9 %   {atoms.expected_shortfall(0.999)!r}"
        )


def _checked_levels(levels: Iterable[float] | float) -> list[float]:
    return list(map(checked_level, levels if isinstance(levels, Iterable) else [levels]))


def _rows_of(portfolio: _Tabulated | None, model: Model) -> DataFrame:
    from pandas import DataFrame, RangeIndex

    if portfolio is None:
        return DataFrame(index=RangeIndex(model.a.size, name="group"))
    table = portfolio.table() if hasattr(portfolio, "intensities") else DataFrame()
    if not ("loss" in table and np.array_equal(table["loss"], losses_of(model))):
        raise ValueError("portfolio must be the one from read_portfolio that gave the model")
    return table
