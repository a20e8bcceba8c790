"""Experiments of chapters 01 to 03."""

import numpy as np
from matplotlib.figure import Figure
from scipy import special, stats

from ... import default_distribution, exact, rate, theory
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


@experiment(k=Slider("defaults k", 10, 35, 1, 16), power=Slider("log₁₀ of paths M", 3, 9, 1, 4))
def crude_runs(k: int, power: int) -> Figure:
    """Forty runs of crude Monte Carlo, each with its own 95 % interval, against the truth."""
    p, paths = exact(one_group(5), k=k, T=5).p, 10**power
    # The hits of a run are binomial, so we can draw their number without drawing the paths.
    hits = np.random.default_rng(1).binomial(paths, p, size=40)
    estimates = hits / paths
    margins = 1.96 * np.sqrt(estimates * (1 - estimates) / paths)
    covers = abs(estimates - p) <= margins

    title = f"p = {p:.1e}, Mp = {paths * p:.3g}, runs without a hit: {np.sum(hits == 0)}"
    canvas, (ax,) = panels("run", "estimate / truth", titles=title)
    runs = np.arange(1, 41)
    for chosen, style, colour, verb in [(covers, "o", BLUE, "hold"), (~covers, "X", RED, "miss")]:
        label = f"{verb} the truth: {chosen.sum()}"
        ax.plot(runs[chosen], estimates[chosen] / p, style, color=colour, label=label)
        low, high = (estimates - margins)[chosen] / p, (estimates + margins)[chosen] / p
        ax.vlines(runs[chosen], low, high, color=colour, lw=1)
    ax.axhline(1, color="black", lw=1)
    top = max(2, 1.2 * np.max(estimates + margins) / p)
    ax.set_ylim(-0.04 * top, top)
    ax.legend(loc="upper center", ncols=2)
    return canvas


@experiment(k=Slider("defaults k", 10, 120, 5, 35), T=Slider("horizon T", 1, 5, 0.5, 2))
def uniformization_terms(k: int, T: float) -> Figure:
    """Which numbers of ticks make up p, and what is lost if the series is cut off."""
    rates = jump_rates(one_group(5))[:k]
    u, ticks = rates.max(), np.arange(350)
    law, arrived = np.eye(k + 1)[0], np.zeros(ticks.size)
    for tick in ticks:
        arrived[tick] = law[k]
        moved = law[:k] * rates / u
        law[:k] -= moved
        law[1:] += moved
    weights, bound = stats.poisson.pmf(ticks, u * T), stats.poisson.sf(ticks, u * T)
    terms = weights * arrived
    p = terms.sum()
    left_out = np.cumsum(terms[::-1])[::-1][1:]
    usual_stop, safe_stop = int(np.argmax(bound < 1e-16)), int(np.argmax(bound < 1e-16 * p))

    found = terms[: usual_stop + 1].sum() / p
    canvas, (left, right) = panels(
        "ticks",
        ["share", "log₁₀ of what is left out"],
        titles=[f"p = {p:.1e}", f"The usual stop finds {found:.0%} of p"],
    )
    left.plot(ticks, weights, "--", color=GREY, label="of all paths")
    left.plot(ticks, terms / p, color=BLUE, label="of the hits")
    left.set_ylim(0, 1.4 * max(weights.max(), terms.max() / p))
    right.plot(np.log10(bound[:safe_stop]), "--", color=GREY, label="bound")
    right.plot(np.log10(left_out[:safe_stop]), color=BLUE, label="truth")
    for ax in (left, right):
        ax.axvline(usual_stop, color=RED, lw=1, label="usual stop")
        ax.set_xlim(0, safe_stop)
    left.legend(loc="upper center", ncols=3, columnspacing=0.8, handlelength=1.2, framealpha=1)
    right.legend(loc="upper right")
    return canvas


@experiment(b=CONTAGION, T=Slider("horizon T", 1, 10, 0.5, 5))
def exact_tail(b: float, T: float) -> Figure:
    """The exact tail with and without contagion, and the same tail as one minus the cdf."""
    law = default_distribution(one_group(b), T)
    canvas, (ax,) = panels("defaults k", "P(at least k defaults by T)", "y")
    ax.plot(default_distribution(one_group(0), T).tail, "--", color=GREY, label="no contagion")
    ax.plot(law.tail, color=BLUE, label=f"b = {b:g}")
    subtracted = np.abs(1 - np.cumsum(np.append(0, law.pmf[:-1])))
    foot = 1e-59  # stands for 0, which a logarithmic axis cannot show
    ax.plot(np.maximum(subtracted, foot), ".", color=ORANGE, ms=4, label="by |1 − cdf|")
    ax.set(ylim=(1e-60, 10), yticks=[1e-48, 1e-32, 1e-16, 1])
    ax.legend(loc="lower left")
    return canvas


@experiment(n=Slider("coins n", 10, 500, 10, 20), q=Slider("chance q", 0.05, 0.5, 0.05, 0.05))
def coin_tosses(n: int, q: float) -> Figure:
    """The law of the share of heads, and the exponent of its tail beside two predictions."""
    heads = np.arange(n + 1)
    log_mass = stats.binom.logpmf(heads, n, q)
    log_tail = np.logaddexp.accumulate(log_mass[::-1])[::-1]
    z = np.linspace(q, 1, 200)
    cost = special.rel_entr(z, q) + special.rel_entr(1 - z, 1 - q)

    canvas, (left, right) = panels(
        "share of heads z",
        ["P(N = nz)", "−log P(N ≥ nz) / n"],
        titles=["What the eye sees", "What the logarithm sees"],
    )
    left.vlines(heads / n, 0, np.exp(log_mass), color=BLUE)
    right.plot(heads / n, -log_tail / n, ".", color=BLUE, label="exact")
    right.plot(z, cost, color=ORANGE, label="the cost J(z)")
    right.plot(z, (z - q) ** 2 / (2 * q * (1 - q)), "--", color=GREY, label="normal law")
    left.set_xticks([0, 0.5, 1])
    right.set(xticks=[0, 0.5, 1], ylim=(-0.05 * cost[-1], 1.1 * cost[-1]))
    right.legend(loc="upper left")
    return canvas


@experiment(
    beta=Slider("velocity β", 0.2, 4, 0.1, 3), intensity=Slider("intensity λ", 0.5, 2, 0.25, 1)
)
def legendre_tangents(beta: float, intensity: float) -> Figure:
    """The tangent to H with slope β gives L(β), and the tangent to L there gives H back."""
    alphas, betas = np.linspace(-2.5, 2.5, 200), np.linspace(0, 4.5, 200)
    alpha = np.log(beta / intensity)
    H = intensity * np.expm1(alpha)
    L = alpha * beta - H

    canvas, (left, right) = panels(
        [r"log speed-up $\alpha$", r"velocity $\beta$"],
        [r"$H(\alpha)$", r"$L(\beta)$"],
        titles=[
            f"Slope β = {beta:.1f}, depth $L$ = {L:.2f}",
            f"Slope α = {alpha:.2f}, depth $H$ = {H:.2f}",
        ],
    )
    left.plot(alphas, intensity * np.expm1(alphas), color=BLUE)
    left.plot(alphas, beta * alphas, ":", color=GREY, label=r"the line $\alpha\beta$")
    left.plot(alphas, beta * alphas - L, color=ORANGE, lw=1.2, label="tangent")
    left.plot(alpha, H, "o", color=ORANGE)
    left.vlines([0, alpha], [-L, H], [0, H + L], color=RED, lw=3, label=r"$L(\beta)$")
    left.set_ylim(-6, 9)
    left.legend(loc="upper left")

    right.plot(betas, special.kl_div(betas, intensity), color=RED)
    right.plot(betas, alpha * betas - H, color=ORANGE, lw=1.2, label="tangent")
    right.plot(beta, L, "o", color=ORANGE)
    right.vlines(0, -H, 0, color=BLUE, lw=3, label=r"$H(\alpha)$")
    right.axhline(0, color=GREY, lw=0.8)
    right.set_ylim(-4, 6)
    right.legend(loc="upper center")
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
    right.set_ylim(0, 1.2 * best.speedup.max())
    left.legend(loc="upper left")
    right.legend(loc="upper center")
    return canvas
