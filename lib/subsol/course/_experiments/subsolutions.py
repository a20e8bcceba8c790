"""Experiments of chapters 06 and 07."""

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.stats import poisson

from ... import Model, theory
from .._figures import BLUE, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment
from .shared import (
    CONTAGION,
    CV_LIMITS,
    FRACTION,
    draw_paths,
    jump_rates,
    one_group,
    true_cv,
)


@experiment(c=Slider("energy c", 0, 0.15, 0.0025, 0.03), b=CONTAGION)
def energy_level(c: float, b: float) -> Figure:
    """Tilted paths at one energy, and the true cv at every energy."""
    model = one_group(b)
    canvas, (left, right) = panels(
        ["time (years)", "energy c"],
        [FRACTION, "true cv"],
        ["", "y"],
        [
            "Paths under the tilt",
            f"At c = {c:g} the true cv is {true_cv(b, 'subsolution', c=c):.3g}",
        ],
    )
    draw_paths(left, jump_rates(model)[:50] + model.n * c, model.n, 20, 10)
    left.plot([0, 5], [0.4, 0.4], color=RED, lw=4, solid_capstyle="butt", label="the target")
    left.set(ylim=(0, 0.5), yticks=[0, 0.2, 0.4])
    left.legend(loc="upper center", ncols=2)

    # The curve is smooth, so a spline through a few exact values draws it.
    knots, energies = np.linspace(0, 1, 10) ** 2 * 0.15, np.linspace(0, 0.15, 100)
    log_cv = CubicSpline(knots, [np.log(true_cv(b, "subsolution", c=knot)) for knot in knots])
    right.plot(energies, np.exp(log_cv(energies)))
    right.axvline(c, color=ORANGE, label="your c")
    right.axvline(theory.subsolution(model, 0.4, T=5).c, color=GREY, ls="--", label="c*")
    right.set(ylim=CV_LIMITS, xticks=[0, 0.05, 0.1, 0.15])
    right.set_yticks([1, 1e3, 1e6, 1e9], ["1", "10³", "10⁶", "10⁹"])
    right.legend(loc="upper right", bbox_to_anchor=(0.92, 1))
    return canvas


@experiment(n=Slider("names n", 25, 1000, 25, 125), b=CONTAGION)
def arrival_window(n: int, b: float) -> Figure:
    """When the optimal sampler's paths arrive, and the narrow window in which they count."""
    T, count = 5, 5000
    rates = jump_rates(one_group(b, n))[: 2 * n // 5]
    theta = brentq(lambda theta: np.sum(1 / (rates + theta)) - T, 0, rates.size / T)
    means = 1 / (rates + theta)
    tau = np.random.default_rng(1).standard_exponential((count, rates.size)) @ means
    sigma = np.sqrt(np.sum(means**2))

    canvas, (left, right) = panels(
        ["time of arrival τ (years)", "(τ − T) / σ"],
        ["height, relative to the top", ""],
        titles=[
            f"Spread σ = {sigma:.2f}, window 1/θ = {1 / theta:.3f}",
            f"Rescaled: the window is {1 / (theta * sigma):.2f} of the spread",
        ],
    )
    early = np.append(np.geomspace(4 * sigma, 1e-4 / theta, 200), 0)
    counts, edges = np.histogram(tau, T + sigma * np.linspace(-4, 4, 33))
    for ax, origin, unit in [(left, 0, 1), (right, T, sigma)]:
        bins, times = (edges - origin) / unit, (T - early - origin) / unit
        ax.stairs(counts / counts.max(), bins, fill=True, color=BLUE, alpha=0.4, label="arrivals")
        ax.fill_between(times, np.exp(-theta * early), color=ORANGE, alpha=0.8, label="weight")
        ax.legend(loc="upper right")
    left.set(xlim=(1, 9), ylim=(0, 1.05))
    right.set(xlim=(-4, 4), ylim=(0, 1.05))
    return canvas


@experiment(
    c=Slider("rent c", 0.005, 0.15, 0.005, 0.03), z=Slider("threshold z", 0.2, 0.6, 0.05, 0.4)
)
def price_of_time(c: float, z: float) -> Figure:
    """Each energy gives a line below the least action, and touches it at one deadline."""
    intensity = theory.intensities(one_group(5), (np.arange(400) + 0.5) * z / 400)

    def potential(rent: float) -> float:
        return float(z * np.mean(np.log1p(rent / intensity)))

    def duration(rent: float) -> float:
        return float(z * np.mean(1 / (intensity + rent)))

    rents = np.append(0, np.geomspace(1e-4, 2, 150))
    potentials = np.array([potential(rent) for rent in rents])
    deadlines = np.linspace(0.5, 20, 100)
    U = np.max(potentials[:, None] - np.outer(rents, deadlines), axis=0)
    at_five = potentials - 5 * rents

    canvas, (left, right) = panels(
        ["deadline T (years)", "rent c"],
        ["action", ""],
        titles=[f"The line touches at T = {duration(c):.1f}", "The line's height at T = 5"],
    )
    left.plot(deadlines, U, color=BLUE, label="least action U")
    left.plot(deadlines, potential(c) - c * deadlines, color=ORANGE, label="potential − cT")
    left.plot(duration(c), potential(c) - c * duration(c), "o", color=ORANGE)
    left.axvline(5, color=GREY, ls=":")
    left.set(xlim=(0, 20), ylim=(-0.3, 1))
    left.legend(loc="upper right")
    right.plot(rents, at_five, color=ORANGE)
    right.plot(c, potential(c) - 5 * c, "o", color=ORANGE, label="your c")
    right.axhline(at_five.max(), color=BLUE, ls="--", label="U for T = 5")
    right.set(xlim=(0, 0.155), ylim=(-0.3, 0.5), xticks=[0, 0.05, 0.1, 0.15])
    right.legend(loc="lower left")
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
        ["x₁", "x₁ + x₂ along the route"],
        ["x₂", "integral of α so far"],
        titles=[
            "Contours of α",
            f"The two ends differ by {abs(heights[0][-1] - heights[1][-1]):.4f}",
        ],
    )
    grid = np.meshgrid(np.linspace(0, 0.19, 40), np.linspace(0, 0.19, 40))
    left.clabel(left.contour(*grid, alpha(*grid), 7, colors=GREY, linewidths=0.8), fontsize=8)
    left.set(aspect="equal", xlim=(-0.005, 0.19), ylim=(-0.005, 0.19))
    left.locator_params(nbins=4)
    left.grid(False)
    routes = [
        ((first, second), BLUE, "-", "group 1 first"),
        ((second, first), ORANGE, "--", "group 2 first"),
    ]
    for (legs, colour, style, label), height in zip(routes, heights, strict=True):
        left.plot(*legs, style, color=colour, lw=2.5)
        right.plot(s, height, style, color=colour, label=label)
    right.locator_params(nbins=4)
    right.legend(loc="upper left")
    return canvas


@experiment(n=Slider("names n", 25, 400, 25, 125), a2=Slider("intensity a₂", 0.01, 0.1, 0.01, 0.05))
def who_defaults(n: int, a2: float) -> Figure:
    """The number of risky names in a large loss: in true hits, and in the sampler's paths."""
    k, T, risky_names = 7 * n // 25, 2, n // 5
    level, risky = np.ogrid[: k + 1, : risky_names + 1]
    contagion = np.exp(5 * level / n) * (level < k)  # the chain stops at level k
    safe_rate = 0.01 * (n - risky_names - (level - risky)) * contagion
    risky_rate = a2 * (risky_names - risky) * contagion

    def move(mass: np.ndarray, to_safe: np.ndarray, to_risky: np.ndarray) -> np.ndarray:
        after = mass * (1 - to_safe - to_risky)
        after[1:] += (mass * to_safe)[:-1]
        after[1:, 1:] += (mass * to_risky)[:-1, :-1]
        return after

    start = ((level == 0) & (risky == 0)).astype(float)
    total = safe_rate + risky_rate
    total[k] = 1  # nothing moves there, and this avoids 0 / 0

    # The sampler leaves the choice of group alone, so its law needs no clock.
    mass = start
    for _ in range(k):
        mass = move(mass, safe_rate / total, risky_rate / total)
    sampled = mass[k]

    # The true hits, by the uniformization of chapter 02.
    mass, hits, fastest = start, np.zeros_like(sampled), total.max()
    for chance in poisson.pmf(np.arange(2 * round(k + fastest * T) + 20), fastest * T):
        hits += chance * mass[k]
        mass = move(mass, safe_rate / fastest, risky_rate / fastest)
    hits /= hits.sum()

    possible = sampled > 0
    mismatch = np.sum(hits[possible] ** 2 / sampled[possible])
    canvas, (ax,) = panels(
        "risky names that have defaulted, as a fraction of all names",
        "probability",
        titles=f"This mismatch alone forces cv ≥ {np.sqrt(max(mismatch - 1, 0)):.2f}",
    )
    edges = (np.arange(risky_names + 2) - 0.5) / n
    ax.stairs(hits, edges, fill=True, color=ORANGE, alpha=0.6, label="true hits")
    ax.stairs(sampled, edges, color=BLUE, lw=2, label="the sampler's paths")
    ax.set(xlim=(-0.02, 0.22), ylim=(0, 1.25 * max(hits.max(), sampled.max())))
    ax.legend(loc="upper center", ncols=2)
    return canvas
