"""Experiments of chapters 08 to 11."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ... import Model, default_distribution, exact, match_mean, rate
from .._figures import BLUE, GREEN, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment
from .shared import TIME, draw_estimates, draw_paths, quiet_estimate

_RISKY = Slider("risky intensity a₂", 0.002, 0.2, 0.002, 0.1)


@experiment(
    a2=_RISKY, k=Slider("defaults k", 20, 100, 5, 40), b=Slider("contagion b", 0, 8, 0.5, 5)
)
def optimal_route(a2: float, k: int, b: float) -> Figure:
    """The usual and the cheapest route through two groups, and the speed-up of each group."""
    model = Model([0.002, a2], [100, 25], b=b)
    best = rate(model, k=k, T=2)
    canvas, (left, right) = panels(
        ["defaults among the 100 safe names", TIME],
        ["defaults among the 25 risky names", r"speed-up $e^{\alpha_j}$"],
        ["", "y"],
        ["Who defaults", "How hard each group is pushed"],
    )
    usual = model.sizes * -np.expm1(-np.outer(np.geomspace(1e-2, 1e4, 2000), model.a))
    left.plot(*usual[usual.sum(axis=1) <= k].T, "--", color=GREY, label="usual order")
    left.plot(*(model.n * best.path).T, color=GREEN, label="cheapest route")
    left.plot([k - 25, k], [25, 0], color=RED, lw=1, label=f"{k} defaults")
    left.set(xlim=(0, k), ylim=(0, 26))
    middles = (best.times[1:] + best.times[:-1]) / 2
    right.plot(middles, best.speedup[:, 0], color=BLUE, label="safe")
    right.plot(middles, best.speedup[:, 1], "--", color=ORANGE, label="risky")
    right.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    right.yaxis.set_major_formatter("{x:g}")
    right.yaxis.set_minor_formatter("")
    return canvas


@experiment(
    a2=Slider("risky intensity a₂", 0.01, 0.2, 0.01, 0.05),
    k=Slider("defaults k", 5, 60, 1, 35),
    b=Slider("contagion b", 0, 8, 0.5, 5),
)
def rivals(a2: float, k: int, b: float) -> Figure:
    """Six methods on one problem, each with 40,000 samples."""
    model = Model([0.01, a2], [100, 25], b=b)
    truth = exact(model, k=k, T=2)
    methods = ["crude", "constant", "cross_entropy", "particles", "subsolution", "path"]
    runs = [
        quiet_estimate(model, k=k, T=2, method=method, samples=40_000, seed=1) for method in methods
    ]
    canvas, (ax,) = panels("method", "estimate / truth", titles=f"$p$ = {truth.p:.2e}")
    draw_estimates(ax, runs, truth.log_p)
    ax.set_xticks(range(1, 7), methods)
    return canvas


@experiment(b=Slider("contagion b", 0, 7, 0.5, 5), T=Slider("horizon T", 1, 7, 1, 5))
def tranches(b: float, T: int) -> Figure:
    """The tail and the tranche losses of a two-class portfolio whose mean is held fixed."""
    a, sizes = [0.004, 0.03], [110, 15]
    laws = {
        "no contagion": default_distribution(Model(a, sizes), T),
        f"$b$ = {b:g}": default_distribution(match_mean(Model(a, sizes, b=b), T), T),
    }
    points = np.array([0, 0.03, 0.07, 0.1, 0.15, 0.3])
    bands = list(zip(points, points[1:], strict=False))
    canvas, (left, right) = panels(
        ["defaults $k$", "tranche (% of the portfolio)"],
        ["P(at least $k$ defaults)", "expected loss / tranche size"],
        "y",
        [f"Both means are {laws['no contagion'].mean:.2f}", "Who bears the loss"],
    )
    for (label, law), colour, shift in zip(laws.items(), (GREY, BLUE), (-0.2, 0.2), strict=True):
        left.plot(law.tail[:41], "--" if shift < 0 else "-", color=colour, label=label)
        right.bar(
            np.arange(5) + shift,
            [law.tranche_loss(*band, recovery=0.4) for band in bands],
            0.4,
            color=colour,
            label=label,
        )
    left.set_ylim(1e-20, 3)
    right.set_ylim(1e-20, 3)
    right.set_xticks(range(5), [f"{100 * low:.0f}–{100 * high:.0f}" for low, high in bands])
    return canvas


@experiment(
    contacts=Slider("contacts a day", 0.05, 0.6, 0.01, 0.15),
    first=Slider("first cases", 1, 20, 1, 2),
)
def epidemic(contacts: float, first: int) -> Figure:
    """Paths of an epidemic among 500 people, and the tail of its size after ten days."""
    infected = np.arange(first, 500)
    rates = contacts * infected * (500 - infected) / 500
    canvas, (left, right) = panels(
        ["time (days)", "new cases $k$"],
        ["new cases / population", "P(at least $k$ in 10 days)"],
        ["", "y"],
        ["Typical outbreaks", "The exact tail"],
    )
    draw_paths(left, rates, 500, 40, 10)
    tail = default_distribution(Model.from_rates(rates), 10).tail
    right.plot(np.maximum(tail, 1e-45))
    right.set_ylim(1e-40, 10)
    return canvas
