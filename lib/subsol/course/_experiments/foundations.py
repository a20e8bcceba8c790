"""Experiments of chapters 01 to 03."""

import numpy as np
from matplotlib.figure import Figure

from ... import default_distribution, rate, theory
from .._figures import BLUE, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment
from .shared import CONTAGION, FRACTION, TIME, draw_paths, jump_rates, one_group


@experiment(n=Slider("names n", 25, 2000, 25, 125), b=Slider("contagion b", 0, 20, 0.5, 5))
def sample_paths(n: int, b: float) -> Figure:
    """Simulated paths of the defaulted fraction, around the fluid limit."""
    model, times = one_group(b, n), np.linspace(0, 5, 201)
    canvas, (ax,) = panels(TIME, FRACTION)
    draw_paths(ax, jump_rates(model), n, 40, 5)
    ax.plot(times, theory.fluid_limit(model, times), color="black", label="fluid limit")
    ax.plot(
        [5, 5], [0.2, 0.3], color=RED, lw=7, solid_capstyle="butt", label="a loss of 20 % or more"
    )
    ax.set_ylim(0, 0.3)
    ax.legend(loc="upper left")
    return canvas


@experiment(b=CONTAGION, T=Slider("horizon T", 1, 10, 0.5, 5))
def exact_tail(b: float, T: float) -> Figure:
    """The exact tail with and without contagion, and the same tail as one minus the cdf."""
    law = default_distribution(one_group(b), T)
    canvas, (ax,) = panels("defaults $k$", "P(at least $k$ defaults by $T$)", "y")
    ax.plot(default_distribution(one_group(0), T).tail, "--", color=GREY, label="no contagion")
    ax.plot(law.tail, color=BLUE, label=f"$b$ = {b:g}, by uniformization")
    subtracted = np.abs(1 - np.cumsum(np.append(0, law.pmf[:-1])))
    ax.plot(np.maximum(subtracted, 1e-99), ".", color=ORANGE, ms=4, label="by |1 − cdf|")
    ax.set_ylim(1e-60, 10)
    ax.legend(loc="lower left")
    return canvas


@experiment(b=CONTAGION, z=Slider("threshold z", 0.1, 0.9, 0.05, 0.4))
def likely_path(b: float, z: float) -> Figure:
    """The most likely path to a large loss, and how much faster than usual it runs."""
    model = one_group(b)
    best = rate(model, z, T=5)
    titles = [f"The cheapest path: $U$ = {best.value:.4f}", "Where the effort goes"]
    canvas, (left, right) = panels(
        TIME, [FRACTION, r"speed-up $\psi'/\lambda(\psi)$"], titles=titles
    )
    left.plot(best.times, best.path, color=BLUE, label="most likely path to $z$")
    left.plot([0, 5], [0, z], ":", color=ORANGE, label="straight line")
    left.plot(
        best.times, theory.fluid_limit(model, best.times), "--", color=GREY, label="fluid limit"
    )
    right.plot((best.times[1:] + best.times[:-1]) / 2, best.speedup, color=BLUE)
    right.axhline(1, color=GREY, ls="--", label="no effort")
    right.set_ylim(0, 1.1 * best.speedup.max())
    return canvas
