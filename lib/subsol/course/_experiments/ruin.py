"""Experiments of chapter 18. Claims come at the rate 1, and their mean is 1."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import gamma

from ..._validate import Floats
from .._figures import BLUE, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment


def tilted_cv(alpha: Floats, u: float, c: float) -> Floats:
    """The exact cv of the tilt alpha for exponential claims, from Problem 18.3."""
    discriminant = (c + 1) ** 2 - 4 * c / ((1 - alpha) * (1 + c * alpha))
    theta = (c - 1 + np.sqrt(discriminant.clip(0))) / (2 * c)
    second_moment = np.exp(-(alpha + theta) * u) * (1 - theta) / (1 + alpha)
    p = np.exp(-(1 - 1 / c) * u) / c
    return np.where(discriminant < 0, np.inf, np.sqrt(second_moment / p**2 - 1))


@experiment(alpha=Slider("tilt α", 0, 0.3, 0.01, 0.15), u=Slider("capital u", 20, 200, 20, 60))
def tilted_insurer(alpha: float, u: float) -> Figure:
    """An insurer's capital under an exponential tilt, beside the true cv of every tilt."""
    c, rng, shape = 1.25, np.random.default_rng(1), (8, 1000)
    steps = rng.exponential(1 / (1 - alpha), shape) - c * rng.exponential(
        1 / (1 + c * alpha), shape
    )
    capital = u - np.column_stack([np.zeros(8), steps.cumsum(axis=1)])
    alphas = np.append(np.linspace(0, 0.241, 242), alpha)
    cv = tilted_cv(alphas, u, c)

    size = "infinite" if np.isinf(cv[-1]) else f"{cv[-1]:.3g}"
    canvas, (left, right) = panels(
        ["claims so far", r"tilt $\alpha$"],
        ["capital", "true cv"],
        ["", "y"],
        [f"{(capital.min(axis=1) < 0).sum()} of 8 ruined in 1,000 claims", f"The cv is {size}"],
    )
    for path in capital:
        end = np.append(path < 0, True).argmax()
        left.plot(path[: end + 1], color=BLUE, alpha=0.6, lw=0.9)
    left.axhline(0, color=RED)
    left.set(xlim=(0, 1000), ylim=(-0.1 * u, 2 * u + 100))
    right.plot(alphas[:-1], cv[:-1], color=BLUE)
    right.axvline(alpha, color=ORANGE, label="your tilt")
    right.axvspan(alphas[-2], 0.31, color=GREY, alpha=0.2, lw=0, label="infinite variance")
    right.set(xlim=(-0.01, 0.31), ylim=(0.1, 1e9))
    right.legend(loc="upper center")
    return canvas


@experiment(shape=Slider("shape s", 0.3, 2, 0.1, 0.5), total=Slider("total z", 5, 50, 5, 30))
def two_claims(shape: float, total: float) -> Figure:
    """The tail of a Weibull claim, and how two such claims share a large total."""
    scale, sizes = 1 / gamma(1 + 1 / shape), np.linspace(0, 50, 501)
    edges = np.linspace(0, total / 2, 1001) / scale
    # The density may be infinite at 0, so take the smaller claim's chances from its tail.
    log_smaller = np.log(-np.expm1(-np.diff(edges**shape))) - edges[:-1] ** shape
    larger = total / scale - (edges[1:] + edges[:-1]) / 2
    log_both = log_smaller + (shape - 1) * np.log(larger) - larger**shape
    half = np.exp(log_both - log_both.max()).reshape(10, -1).sum(axis=1)
    chances = np.append(half, half[::-1]) / (2 * half.sum())

    canvas, (left, right) = panels(
        ["size $y$", "the first claim's share of the total"],
        ["$P(Y > y)$", "probability"],
        ["y", ""],
        ["One claim, with the mean 1", f"Two claims that add up to {total:g}"],
    )
    left.plot(sizes, np.exp(-((sizes / scale) ** shape)), color=BLUE, label=f"$s$ = {shape:g}")
    left.plot(sizes, np.exp(-sizes), "--", color=GREY, label="exponential")
    left.set_ylim(1e-10, 2)
    left.legend(loc="upper right")
    right.bar(np.linspace(0.025, 0.975, 20), chances, width=0.045, color=BLUE)
    right.set_ylim(0, 0.55)
    return canvas


def geometric_sum_tail(tails: Floats, rho: float) -> Floats:
    """Panjer's recursion for the chance of ruin, from the tail of a ladder height on a grid."""
    chances, p = -np.diff(tails, prepend=1), np.zeros(len(tails))
    backwards = chances[:0:-1].copy()  # a contiguous copy makes the products several times faster
    for i, tail in enumerate(tails):
        p[i] = rho * (tail + backwards[len(backwards) - i :] @ p[:i]) / (1 - rho * chances[0])
    return p


@experiment(a=Slider("tail index a", 2, 8, 0.5, 3), c=Slider("premium c", 1.1, 2, 0.05, 1.25))
def heavy_ruin(a: float, c: float) -> Figure:
    """The chance of ruin with Pareto claims, against one big jump and exponential claims."""
    rho, grid = 1 / c, np.linspace(0, 300.05, 6002)
    tails = (1 + grid / (a - 1)) ** (1 - a)
    lower, upper = (geometric_sum_tail(rounded, rho)[::20] for rounded in (tails[1:], tails[:-1]))
    capital, one_jump = grid[::20], rho / (1 - rho) * tails[::20]

    canvas, (left, right) = panels(
        "capital $u$",
        ["chance of ruin", "truth / approximation"],
        "y",
        ["Claims with the mean 1", "How good is one big jump?"],
    )
    left.fill_between(capital, lower, upper, color=BLUE, lw=1.8, label="Pareto claims")
    left.plot(capital, one_jump, "--", color=ORANGE, label="one big jump")
    left.plot(capital, rho * np.exp((rho - 1) * capital), ":", color=GREY, label="exponential")
    left.set_ylim(1e-12, 1e3)
    left.legend(loc="upper right")
    right.fill_between(capital, lower / one_jump, upper / one_jump, color=BLUE, lw=1.8)
    right.axhline(1, color=ORANGE, linestyle="--")
    right.set_ylim(0.05, 2e4)
    return canvas
