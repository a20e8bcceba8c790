"""Experiments of chapters 04 to 07."""

from functools import cache

import numpy as np
from matplotlib.figure import Figure

from ... import Model, rate, second_moment, theory
from .._figures import BLUE, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment
from .shared import (
    CONTAGION,
    FRACTION,
    TIME,
    draw_estimates,
    draw_paths,
    jump_rates,
    one_group,
    quiet_estimate,
)

_GAMMAS = tuple(np.geomspace(1, 14, 45))
_ENERGIES = tuple(np.linspace(0, 0.15, 46))
_CV_LIMITS = (1, 1e10)


@cache
def _true_cv(b: float, method: str, gamma: float | None = None, c: float | None = None) -> float:
    return min(second_moment(one_group(b), k=50, T=5, method=method, gamma=gamma, c=c).cv, 1e30)


@experiment(gamma=Slider("speed-up γ", 1, 14, 0.1, 5), b=CONTAGION)
def constant_tilt(gamma: float, b: float) -> Figure:
    """The true cv of a constant tilt, beside ten independent runs."""
    model = one_group(b)
    truth = second_moment(model, k=50, T=5, method="constant", gamma=gamma)
    runs = [
        quiet_estimate(model, k=50, T=5, method="constant", gamma=gamma, samples=20_000, seed=seed)
        for seed in range(10)
    ]
    canvas, (left, right) = panels(
        [r"speed-up $\gamma$", "run"],
        ["true cv", "estimate / truth"],
        ["y", ""],
        [rf"At $\gamma$ = {gamma:g} the true cv is {truth.cv:.3g}", "Ten runs of 20,000 paths"],
    )
    left.plot(_GAMMAS, [_true_cv(b, "constant", gamma=value) for value in _GAMMAS])
    left.axvline(gamma, color=ORANGE)
    left.set_ylim(*_CV_LIMITS)
    draw_estimates(right, runs, truth.log_p)
    return canvas


@experiment(gamma=Slider("speed-up γ", 1, 14, 0.1, 1.8), b=CONTAGION)
def affine_subsolution(gamma: float, b: float) -> Figure:
    """The slack in an affine subsolution, and its initial value against the best possible."""
    model, x = one_group(b), np.linspace(0, 0.4, 101)
    spent = theory.hamiltonian(model, x, np.log(gamma))
    U, fastest = rate(model, 0.4, T=5).value, theory.intensities(model, x).max()

    def initial_value(gamma: np.ndarray) -> np.ndarray:
        return 2 * (0.4 * np.log(gamma) - (gamma - 1) * fastest * 5)

    canvas, (left, right) = panels(
        [f"{FRACTION} $x$", r"speed-up $\gamma$"],
        ["energy", "$W(0,0)$"],
        titles=[
            "Paid for, and used",
            f"$W(0,0)$ = {initial_value(np.array(gamma)):.3f}, and $2U$ = {2 * U:.3f}",
        ],
    )
    left.axhline(spent.max(), color=ORANGE, label="$c$")
    left.plot(x, spent, color=BLUE, label=r"$H(x, \log\gamma)$")
    left.fill_between(x, spent, spent.max(), color=ORANGE, alpha=0.2, label="slack")
    left.set_ylim(0, 1.1 * spent.max() + 1e-3)
    gammas = np.geomspace(1, 14, 300)
    right.plot(gammas, initial_value(gammas), color=BLUE, label="affine $W$")
    right.axhline(2 * U, color=GREY, ls="--", label="the ceiling $2U$")
    right.axvline(gamma, color=ORANGE)
    right.set_ylim(-U, 2.3 * U)
    return canvas


@experiment(c=Slider("energy level c", 0, 0.15, 0.0025, 0.03), b=CONTAGION)
def energy_level(c: float, b: float) -> Figure:
    """Tilted paths at one energy level, and the true cv at every level."""
    model = one_group(b)
    canvas, (left, right) = panels(
        [TIME, "energy level $c$"],
        [FRACTION, "true cv"],
        ["", "y"],
        [
            "Paths under the tilt",
            f"At $c$ = {c:g} the true cv is {_true_cv(b, 'subsolution', c=c):.3g}",
        ],
    )
    draw_paths(left, jump_rates(model)[:50] + model.n * c, model.n, 40, 10)
    left.plot([0, 5], [0.4, 0.4], color=RED, lw=4, solid_capstyle="butt", label="the target")
    left.set_ylim(0, 0.42)
    left.legend(loc="lower right")
    right.plot(_ENERGIES, [_true_cv(b, "subsolution", c=value) for value in _ENERGIES])
    right.axvline(c, color=ORANGE, label="your $c$")
    right.axvline(rate(model, 0.4, T=5).c, color=GREY, ls="--", label="$c^*$")
    right.set_ylim(*_CV_LIMITS)
    return canvas


@experiment(a2=Slider("intensity a₂", 0.002, 0.1, 0.002, 0.05), b=CONTAGION)
def two_routes(a2: float, b: float) -> Figure:
    """The natural tilt over two groups, and its integral along two routes to one point."""
    model, side, c = Model([0.01, a2], [100, 25], b=b), 0.15, 0.1

    def alpha(x1: np.ndarray, x2: np.ndarray) -> np.ndarray:
        return np.log1p(c / theory.intensities(model, np.stack([x1, x2], axis=-1)).sum(axis=-1))

    s = np.linspace(0, 2 * side, 401)
    first, second = np.minimum(s, side), np.maximum(s - side, 0)
    middle = (first[1:] + first[:-1]) / 2, (second[1:] + second[:-1]) / 2
    heights = [
        np.append(0, np.cumsum(alpha(*legs) * np.diff(s))) for legs in (middle, middle[::-1])
    ]
    canvas, (left, right) = panels(
        ["$x_1$", "$x_1 + x_2$ along the route"],
        ["$x_2$", r"integral of $\alpha$ so far"],
        titles=[
            r"Level lines of $\alpha$",
            f"The two ends differ by {abs(heights[0][-1] - heights[1][-1]):.4f}",
        ],
    )
    grid = np.meshgrid(np.linspace(0, 0.19, 40), np.linspace(0, 0.19, 40))
    left.clabel(left.contour(*grid, alpha(*grid), 7, colors=GREY, linewidths=0.8), fontsize=8)
    left.set(aspect="equal", xlim=(-0.005, 0.19), ylim=(-0.005, 0.19))
    left.grid(False)
    routes = [
        ((first, second), BLUE, "-", "group 1 first"),
        ((second, first), ORANGE, "--", "group 2 first"),
    ]
    for (legs, colour, style, label), height in zip(routes, heights, strict=True):
        left.plot(*legs, style, color=colour, lw=2.5)
        right.plot(s, height, style, color=colour, label=label)
    return canvas
