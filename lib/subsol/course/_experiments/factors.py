"""Experiments of chapter 16."""

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import brentq
from scipy.special import bdtrc, ndtr, ndtri
from scipy.stats import norm

from ... import Model, default_distribution, match_mean
from ..._validate import Floats
from .._figures import BLUE, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment


def pd_in_year(y: Floats, pd: float, rho: float) -> Floats:
    """The chance of default, given that the factor is y."""
    return ndtr((ndtri(pd) + np.sqrt(rho) * y) / np.sqrt(1 - rho))


@experiment(b=Slider("contagion b", 1, 10, 1, 9))
def factor_or_contagion(b: float) -> Figure:
    """The laws of the count under contagion and under a factor, with equal means and variances."""
    n, pd, y = 100, 0.05, np.arange(-8, 12, 0.1)
    counts, chances = np.arange(n + 1), 0.1 * norm.pdf(y)
    contagious = default_distribution(match_mean(Model(-np.log1p(-pd), n=n, b=b), T=1), T=1)
    variance = contagious.pmf @ (counts - n * pd) ** 2

    def excess_variance(rho: float) -> float:
        between_years = chances @ (pd_in_year(y, pd, rho) - pd) ** 2
        return n * pd * (1 - pd) + n * (n - 1) * between_years - variance

    rho = brentq(excess_variance, 0, 0.5)
    tail = bdtrc(counts[:, None] - 1, n, pd_in_year(y, pd, rho)) @ chances
    canvas, (left, right) = panels(
        "defaults $k$",
        ["P(exactly $k$)", "P(at least $k$)"],
        ["", "y"],
        [f"Mean 5 and variance {variance:.1f} in both", "The tails"],
    )
    label = rf"factor, $\rho$ = {rho:.3f}"
    left.bar(counts[:21], -np.diff(tail[:22]), color=BLUE, alpha=0.6, label=label)
    left.plot(contagious.pmf, "o", color=ORANGE, label=f"contagion, $b$ = {b:g}")
    left.set(xlim=(-0.7, 20.5), ylim=(0, 0.24), xticks=range(0, 21, 5))
    right.plot(tail, color=BLUE, label="factor")
    right.plot(contagious.tail, color=ORANGE, label="contagion")
    right.plot(bdtrc(counts - 1, n, pd), "--", color=GREY, label="independent")
    right.set(xlim=(0, 70), ylim=(1e-14, 2))
    return canvas


@experiment(mu=Slider("shift μ", 0, 7, 0.25, 2), rho=Slider("correlation ρ", 0.02, 0.3, 0.02, 0.2))
def shifted_factor(mu: float, rho: float) -> Figure:
    """The years that bring a hit, the years that are drawn, and the exact cv of every shift."""
    y, shifts = np.arange(-4, 12, 0.01), np.append(np.linspace(0, 7, 57), mu)
    k = round(1000 * float(pd_in_year(np.array(4.5), 0.01, rho)))
    hits = 0.01 * norm.pdf(y) * bdtrc(k - 1, 1000, pd_in_year(y, 0.01, rho))
    p = hits.sum()
    cv = np.sqrt(np.exp(shifts[:, None] ** 2 / 2 - np.outer(shifts, y)) @ hits / p**2 - 1)

    canvas, (left, right) = panels(
        ["factor $y$", r"shift $\mu$"],
        ["density", "cv"],
        ["", "y"],
        [f"At least {k} of 1,000 default", f"$p$ = {p:.1e}, cv = {cv[-1]:,.1f}"],
    )
    left.plot(y, norm.pdf(y), "--", color=GREY, label="all years")
    left.fill_between(y, hits / p / 0.01, color=RED, alpha=0.5, label="years with a hit")
    left.plot(y, norm.pdf(y - mu), color=BLUE, label="years drawn")
    left.set(xlim=(-3, 10), ylim=(0, 2.6))
    left.legend(loc="upper left")
    right.plot(shifts[:-1], cv[:-1], color=BLUE)
    right.plot(mu, cv[-1], "o", color=BLUE)
    right.set_ylim(1, 1000)
    return canvas


@experiment(share=Slider("draws sent to sector 2 (%)", 0, 100, 5, 0))
def two_sectors(share: int) -> Figure:
    """The bad years of two sectors, and twenty runs that shift the factors to one or both."""
    sectors, y = [(0.01, 0.3), (0.02, 0.22)], np.arange(-6, 9, 0.005)
    rest = (0.7 - pd_in_year(y, *sectors[0])).clip(1e-300)  # of sector 2, for 35 % of the book
    border = (np.sqrt(1 - sectors[1][1]) * ndtri(rest) - ndtri(sectors[1][0])) / np.sqrt(
        sectors[1][1]
    )
    p = 0.005 * norm.pdf(y) @ norm.sf(border)
    points, distances = np.column_stack([y, border]), np.hypot(y, border)
    shifts = np.array(
        [points[np.where(side, distances, np.inf).argmin()] for side in (y > 4, y < 2)]
    )

    rng, shares = np.random.default_rng(1), np.array([100 - share, share]) / 100
    years = shifts[rng.choice(2, (20, 4000), p=shares)] + rng.standard_normal((20, 4000, 2))
    hit = sum(pd_in_year(years[..., j], *sector) for j, sector in enumerate(sectors)) >= 0.7
    samples = hit / (np.exp(years @ shifts.T - (shifts**2).sum(axis=1) / 2) @ shares) / p
    ratios, errors = samples.mean(axis=1), samples.std(axis=1) / np.sqrt(4000)
    missed = np.abs(ratios - 1) > 2 * errors

    canvas, (left, right) = panels(
        ["sector 1's factor $y_1$", "run"],
        ["sector 2's factor $y_2$", "estimate / truth"],
        titles=[f"$p$ = {p:.1e}", f"{missed.sum()} of 20 bars miss"],
    )
    left.fill_between(y, border.clip(-4), 10, color=RED, alpha=0.15, lw=0, label="a hit")
    left.plot(*years[0, :600].T, ".", color=BLUE, markersize=2, label="years drawn")
    left.plot(*shifts.T, "*", color=ORANGE, mec="black", markersize=12, label="the two shifts")
    left.plot(0, 0, "+", color="black", markersize=10, label="a usual year")
    left.set(xlim=(-3, 9), ylim=(-3, 9))
    left.legend(loc="upper right")
    runs, top = np.arange(1, 21), 1.55
    too_high = ratios > top
    for chosen, marker, colour in (~missed, "o", BLUE), (missed, "X", RED):
        right.errorbar(runs[chosen], ratios[chosen], 2 * errors[chosen], fmt="none", color=colour)
        right.plot(runs[chosen & ~too_high], ratios[chosen & ~too_high], marker, color=colour)
        for run, ratio in zip(runs[chosen & too_high], ratios[chosen & too_high], strict=True):
            right.plot(run, top, "^", color=colour, markersize=8)
            backing = {"color": "white", "pad": 1}
            right.text(run, top - 0.13, f"{ratio:.2f}", ha="center", size="small", bbox=backing)
    right.axhline(1, color="black", lw=1)
    right.set(ylim=(0, 1.6), xticks=[1, 5, 10, 15, 20])
    return canvas
