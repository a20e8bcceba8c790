"""Experiments of chapter 15."""

import numpy as np
from matplotlib.figure import Figure
from scipy.special import logsumexp
from scipy.stats import poisson

from ... import Network, exact
from ..._validate import Floats
from .._figures import BLUE, GREEN, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment


@experiment(T=Slider("deadline T", 20, 400, 20, 100), top=Slider("target", 60, 100, 5, 80))
def perfect_speedups(T: float, top: int) -> Figure:
    """Contours of the chance of a hit, and the perfect speed-up of production at three times."""
    network = Network({"-> A": 1, "A ->": 0.025}, start={"A": 40})
    solution = network.hitting_probabilities(until=f"A >= {top}", T=T, intervals=20)
    counts = np.arange(20, top + 1)
    log_h = solution.at({"A": counts}, log=True)[:-1]
    canvas, (left, right) = panels(
        ["time $t$", "count $q$"],
        ["count $q$", "$h(t, q + 1)$ / $h(t, q)$"],
        titles=[f"Powers of ten of $h$; p = {solution.cdf[-1]:.1e}", "Speed-up of production"],
    )
    levels = [-64, -32, -16, -12, -8, -6, -4, -2, -1]
    lines = left.contour(
        solution.times[:-1], counts, log_h.T / np.log(10), levels, colors=GREY, linestyles="-"
    )
    left.clabel(lines, fontsize=9)
    left.plot([0, T], [top, top], color=RED, linewidth=4)
    left.grid(False)
    for index, colour in [(0, BLUE), (12, GREEN), (16, ORANGE)]:
        speedups = np.exp(np.diff(log_h[index]))
        right.plot(counts[:-1], speedups, color=colour, label=f"$t$ = {solution.times[index]:g}")
    right.plot(counts, (counts + 1) / 40, "--", color=GREY, label="rates swapped")
    right.set_ylim(0, 1.5 * speedups.max())
    right.legend(loc="upper center", ncols=2)
    return canvas


@experiment(
    theta=Slider("log speed-up θ", 0.5, 1.9, 0.05, 0.9),
    paths=Slider("samples", 100, 2000, 100, 500),
)
def one_step(theta: float, paths: int) -> Figure:
    """Weights against scores for a tilted Poisson count, and the step that their slope gives."""
    mean, top = 10, 30
    log_p = poisson.logsf(top - 1, mean)
    counts = np.random.default_rng(1).poisson(mean * np.exp(theta), paths)
    values = np.exp(mean * np.expm1(theta) - theta * counts - log_p) * (counts >= top)
    scores = counts - mean * np.exp(theta)
    surprises = values / values.mean() - 1 if values.any() else values
    step = scores @ surprises / (scores @ scores)
    canvas, (left, right) = panels(
        ["score $S$", r"$\theta$"],
        ["$w - 1$", "distance from the perfect tilt"],
        titles=[
            f"{np.sum(counts >= top):,} hit, and the slope is {step:.2f}",
            "The step that it gives",
        ],
    )
    _, first, repeats = np.unique(counts, return_index=True, return_counts=True)
    left.scatter(scores[first], surprises[first], 8 + 1000 * repeats / paths, BLUE, alpha=0.6)
    left.axline((0, 0), slope=step, color=ORANGE)

    thetas, hits = np.linspace(0.4, 2, 161), np.arange(top, 150)
    given_a_hit = np.exp(poisson.logpmf(hits, mean) - log_p)
    log_w = mean * np.expm1(thetas[:, None]) - thetas[:, None] * hits - log_p
    divergence = log_w @ given_a_hit
    right.plot(thetas, divergence, color=BLUE, label="divergence $D$")
    right.plot(thetas, logsumexp(log_w, 1, given_a_hit), "--", color=GREY, label="log(1 + cv²)")
    for at, marker, label in [(theta, "o", "now"), (theta + step, "*", "after the step")]:
        height = np.interp(at, thetas, divergence)
        right.plot(at, height, marker, color=ORANGE, markersize=10, label=label)
    right.legend(loc="upper left", ncols=2)
    right.set_ylim(0, 18)
    return canvas


def wait_then_push(starts: Floats, T: float, paths: int) -> tuple[Floats, Floats]:
    """Return the hitting times and weights of paths whose rates are swapped from some start on.

    A is made at the rate 4, and each one decays at the rate 1. It must rise from 4 to 20.
    """
    rng, edges = np.random.default_rng(1), np.append(starts, T)
    own = rng.integers(starts.size, size=paths)
    t, q, cell = np.zeros(paths), np.full(paths, 4), np.zeros(paths, dtype=int)
    log_ratios = np.zeros((paths, starts.size))  # swapped over true, from each start to the next
    while (live := np.flatnonzero((q < 20) & (cell < starts.size))).size:
        count, now = q[live], cell[live]
        up, down = count + 1, 4 * (count > 0)
        births, deaths = np.where(now >= own[live], [up, down], [0 * count + 4, count])
        wait, room = rng.exponential(1 / (births + deaths)), edges[now + 1] - t[live]
        move = (wait < room) * np.where(rng.random(live.size) * (births + deaths) < births, 1, -1)
        wait = np.minimum(wait, room)
        jump = move * np.log((count + (move >= 0)) / 4)
        log_ratios[live, now] += jump - wait * (up + down - 4 - count)
        t[live], q[live], cell[live] = t[live] + wait, count + move, now + (move == 0)
    from_each_start = np.cumsum(log_ratios[:, ::-1], axis=1)
    return t, (q == 20) * starts.size * np.exp(-logsumexp(from_each_start, axis=1))


@experiment(starts=Slider("starts", 1, 15, 1, 1), paths=Slider("paths", 250, 1500, 250, 1000))
def late_starts(starts: int, paths: int) -> Figure:
    """The exact law of the hitting time beside a weighted sample's, and the sample's weights."""
    network, T = Network({"-> A": 4, "A ->": 1}, start={"A": 4}), 30
    solution = network.hitting_probabilities(until="A >= 20", T=T, intervals=15)
    times, weights = wait_then_push(np.arange(starts) * T / starts, T, paths)
    values, edges = weights / solution.cdf[-1], solution.times
    canvas, (left, right) = panels(
        r"hitting time $\tau$",
        ["share of $p$", "weight / $p$"],
        ["", "y"],
        [
            f"estimate / truth = {values.mean():.2f} ± {values.std() / np.sqrt(paths):.2f}",
            "The hits",
        ],
    )
    sampled = np.histogram(times, edges, weights=values / paths)[0]
    left.stairs(sampled, edges, fill=True, color=BLUE, alpha=0.5, label="weighted sample")
    left.stairs(np.diff(solution.cdf) / solution.cdf[-1], edges, color="black", label="exact")
    left.set_ylim(0, max(0.16, 1.25 * sampled.max()))
    left.legend(loc="upper center", ncols=2)
    right.plot(times[values > 0], values[values > 0], ".", color=BLUE, markersize=3)
    right.set(xlim=(0, T), ylim=(1e-3, 1e3), yticks=[1e-2, 1, 1e2])
    return canvas


def chance_within(floor: int, ceiling: int) -> float:
    """Return the toggle switch's chance of a hit, if a path stops once A is outside its walls."""
    rates = {"-> A": "30 / (1 + B**10)", "-> B": "30 / (1 + A**10)", "A ->": "A", "B ->": "B"}
    inside = f"(A >= {floor}) * (A <= {ceiling}) * (B <= 40)"
    reactions = [(text, f"{inside} * {rate}") for text, rate in rates.items()]
    network = Network(reactions, start={"A": 10, "B": 0})
    return exact(network, until="A > 2 and B > 2", T=10).p


@experiment(floor=Slider("floor of A", 0, 3, 1, 0), ceiling=Slider("ceiling of A", 10, 50, 5, 20))
def box_walls(floor: int, ceiling: int) -> Figure:
    """A box around the toggle switch's states, and the lower bound on p that it proves."""
    p, bound = chance_within(0, 80), chance_within(floor, ceiling)
    canvas, (left, right) = panels(
        ["count of A", "ceiling of A"],
        ["count of B", "lower bound / $p$"],
        ["", "y"],
        ["The box and the target", f"The bound is {bound:.2e}, and $p$ is {p:.2e}"],
    )
    left.fill_between([floor - 0.5, ceiling + 0.5], -0.5, 12, color=BLUE, alpha=0.3, label="box")
    left.fill_between([2.5, 55], 2.5, 12, color=RED, alpha=0.6, label="target")
    left.plot(10, 0, "o", color="black", label="start")
    left.set(xlim=(-1, 55), ylim=(-0.5, 12))
    ceilings = [10, 15, 20, 30, 40, 50]
    right.plot(ceilings, [chance_within(floor, top) / p for top in ceilings], color=BLUE)
    right.plot(ceiling, bound / p, "o", color=BLUE)
    right.axhline(1, color=GREY, linewidth=1)
    right.set_ylim(1e-3, 2)
    return canvas
