"""Experiments of chapters 04 and 05."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import minimize_scalar
from scipy.stats import norm, poisson

from ... import rate, second_moment, theory
from ..._display import format_log
from ..._validate import Floats
from .._figures import BLUE, GREEN, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment
from .shared import (
    CONTAGION,
    CV_LIMITS,
    FRACTION,
    TIME,
    draw_estimates,
    draw_paths,
    jump_rates,
    one_group,
    quiet_estimate,
)

# The running example: k = 50 defaults among n = 125 names, within five years.
N, K, Z, T = 125, 50, 0.4, 5
SPEED_UP = r"speed-up $\gamma$"


def cv_text(log_moment: float, log_p: float) -> str:
    """Write a cv from logarithms, since it can be too large for a float."""
    excess = log_moment - 2 * log_p
    log_cv = (excess + np.log(-np.expm1(-excess))) / 2
    return f"{np.exp(log_cv):.3g}" if log_cv < np.log(999) else format_log(log_cv, digits=2)


@experiment(alpha=Slider("shift α", 0, 10, 0.25, 2), y=Slider("threshold y", 1, 6, 0.5, 4))
def shifted_normal(alpha: float, y: float) -> Figure:
    """A normal density and its shifted copy, beside the true cv of every shift."""
    shifts, values = np.linspace(0, 10, 201), np.linspace(-4, 14, 361)
    log_p = norm.logsf(y)

    def log_moment(shift: Floats | float) -> Floats:
        return shift**2 + norm.logsf(y + shift)

    cv = cv_text(float(log_moment(alpha)), log_p)
    canvas, (left, right) = panels(
        ["value of $Y$", r"shift $\alpha$"],
        ["density", "true cv"],
        ["", "y"],
        [f"{100 * norm.sf(y - alpha):.3g} % of the samples hit", f"The true cv is {cv}"],
    )
    left.plot(values, norm.pdf(values), "--", color=GREY, label="true")
    left.plot(values, norm.pdf(values - alpha), color=BLUE, label="tilted")
    left.axvspan(y, 14, color=RED, alpha=0.12, label="the event")
    left.set(xlim=(-4, 14), ylim=(0, 0.52))
    left.legend(loc="upper center", ncols=3)
    right.plot(shifts, np.sqrt(np.expm1(log_moment(shifts) - 2 * log_p)))
    right.axvline(alpha, color=ORANGE)
    right.set(ylim=(0.5, 1e6), yticks=[1, 1e2, 1e4, 1e6])
    return canvas


def chance_to_hit(rates: Floats, times: Floats) -> Floats:
    """Return h[level, time] by uniformization: condition on the number of ticks that remain."""
    u = rates.max()
    ticks = np.arange(int(1.5 * u * T) + 3 * K)
    within = np.zeros((K + 1, ticks.size))  # the chance to finish within so many ticks
    within[K] = 1
    for i in ticks[1:]:
        within[:K, i] = (1 - rates / u) * within[:K, i - 1] + rates / u * within[1:, i - 1]
    return within @ poisson.pmf(ticks[:, None], u * (T - times))


@experiment(b=CONTAGION)
def zero_variance(b: float) -> Figure:
    """Paths under the zero-variance tilt, and the speed-up that each meets at its jumps."""
    rates, times = jump_rates(one_group(b))[:K], np.linspace(0, T - 1e-3, 300)
    log_h = np.log(chance_to_hit(rates, times))
    rng = np.random.default_rng(1)
    jumps, speedups = np.zeros((K + 1, 20)), np.zeros((K, 20))
    for level in range(K):
        # A wait ends when the tilted cumulative hazard has grown by a standard exponential.
        hazard = rates[level] * times - log_h[level]
        reached = np.interp(jumps[level], times, hazard) + rng.exponential(size=20)
        jumps[level + 1] = np.interp(reached, hazard, times)
        speedups[level] = np.exp(
            np.interp(jumps[level + 1], times, log_h[level + 1] - log_h[level])
        )

    canvas, (left, right) = panels(
        [TIME, FRACTION],
        [FRACTION, "speed-up"],
        titles=[f"Every path weighs $p$ = {np.exp(log_h[0, 0]):.1e}", "The push on the way"],
    )
    fractions = np.arange(K + 1) / N
    left.step(jumps, fractions, where="post", color=BLUE, alpha=0.35, lw=0.9)
    left.plot([0, T], [Z, Z], color=RED, lw=3)
    right.plot(fractions[:K], speedups, color=BLUE, alpha=0.35, lw=0.9)
    right.plot(fractions[:K], np.median(speedups, axis=1), color=ORANGE, label="median of 20 paths")
    right.set_ylim(0, 16)
    right.legend(loc="upper left")
    return canvas


@experiment(gamma=Slider("speed-up γ", 1, 14, 0.1, 5), b=CONTAGION)
def constant_tilt(gamma: float, b: float) -> Figure:
    """The true cv of a constant tilt, beside five independent runs."""
    model = one_group(b)
    truth = second_moment(model, k=K, T=T, method="constant", gamma=gamma)
    runs = [
        quiet_estimate(model, k=K, T=T, method="constant", gamma=gamma, samples=5000, seed=seed)
        for seed in range(5)
    ]
    gammas, cvs = np.geomspace(1, 14, 24), []
    for value in gammas:
        cvs.append(second_moment(model, k=K, T=T, method="constant", gamma=value).cv)
        if cvs[-1] > max(cvs[0], CV_LIMITS[1]):  # the far side of the valley has left the panel
            break

    cv = cv_text(truth.log_value, truth.log_p)
    canvas, (left, right) = panels(
        [SPEED_UP, "run"],
        ["true cv", "estimate / truth"],
        ["y", ""],
        [rf"At $\gamma$ = {gamma:g} the true cv is {cv}", "Five runs of 5,000 paths"],
    )
    left.plot(gammas[: len(cvs)], cvs)
    left.axvline(gamma, color=ORANGE)
    left.set(xlim=(0.5, 14.5), ylim=CV_LIMITS)
    draw_estimates(right, runs, truth.log_p)
    return canvas


def fit_exponents(ax: Axes, lowest: float, U: float) -> None:
    """Scale a panel of exponents against γ: linear above 0, and logarithmic far below it."""

    def squeeze(value: Floats) -> Floats:
        return np.where(value > 0, value / U, -np.log1p(2 * abs(value) / U) / 2)

    def stretch(height: Floats) -> Floats:
        return np.where(height > 0, height * U, -np.expm1(2 * abs(height)) * U / 2)

    bottom = min(float(squeeze(np.array(lowest))), 0) - 0.1
    ticks = [*(tick for tick in (-100, -10, -1, -0.1) if tick < -U / 2), 0, round(2 * U, 2)]
    ax.set_xscale("log")
    ax.set_yscale("function", functions=(squeeze, stretch))
    ax.set_xticks([1, 2, 3, 5, 8, 14], ["1", "2", "3", "5", "8", "14"])
    ax.set_yticks(ticks, [f"{tick:g}".replace("-", "−") for tick in ticks])
    ax.set_ylim(*stretch(np.array([bottom, 2 + (2 - bottom) / 5])))  # with room for the legend
    ax.minorticks_off()


def affine_initial_value(intensities: Floats, gamma: Floats | float) -> Floats:
    """Return W(0,0) of the affine subsolution, whose energy is set by the highest intensity."""
    return 2 * (Z * np.log(gamma) - (gamma - 1) * intensities.max() * T)


@experiment(gamma=Slider("speed-up γ", 1, 14, 0.1, 1.8), b=CONTAGION)
def affine_subsolution(gamma: float, b: float) -> Figure:
    """The energy that an affine subsolution wastes, and its initial value against the best."""
    model, x = one_group(b), np.linspace(0, Z, 101)
    spent = theory.hamiltonian(model, x, np.log(gamma))
    U, intensities = rate(model, Z, T=T).value, theory.intensities(model, x)

    canvas, (left, right) = panels(
        [f"{FRACTION} $x$", SPEED_UP],
        ["energy", "$W(0,0)$, compressed below 0"],
        titles=[
            "The energy, and the Hamiltonian",
            f"$W(0,0)$ = {affine_initial_value(intensities, gamma):.3f}, and $2U$ = {2 * U:.3f}",
        ],
    )
    left.axhline(spent.max(), color=ORANGE, label="$c$")
    left.plot(x, spent, color=BLUE, label=r"$H(x, \log\gamma)$")
    left.fill_between(x, spent, spent.max(), color=ORANGE, alpha=0.2, label="wasted: $c - H$")
    left.set_ylim(0, 1.1 * spent.max() + 1e-3)
    gammas = np.geomspace(1, 14, 300)
    values = affine_initial_value(intensities, gammas)
    right.plot(gammas, values, color=BLUE, label="affine $W$")
    right.axhline(2 * U, color=GREY, ls="--", label="the ceiling $2U$")
    right.axvline(gamma, color=ORANGE)
    fit_exponents(right, values.min(), U)
    right.legend(loc="upper center", ncols=2, framealpha=1)
    return canvas


def true_exponent(intensities: Floats, gamma: float) -> tuple[float, Floats]:
    """Return the exponent of a constant tilt, and the opponent's velocity at each state."""

    def minus_exponent(c: float) -> float:
        velocity = c + (2 - gamma) * intensities
        return c * T - Z * np.log(gamma * velocity / intensities).mean()

    least = max(0, (gamma - 2) * intensities.max())
    best = minimize_scalar(minus_exponent, bounds=(least, least + Z / T), options={"xatol": 1e-9})
    return -best.fun, best.x + (2 - gamma) * intensities


@experiment(gamma=Slider("speed-up γ", 1, 14, 0.1, 3.3), b=CONTAGION)
def opponents_route(gamma: float, b: float) -> Figure:
    """The route behind a constant tilt's second moment, and its exponent beside the guarantee."""
    model, step = one_group(b), Z / 1000
    x = np.arange(step / 2, Z, step)
    intensities, cheapest = theory.intensities(model, x)[:, 0], rate(model, Z, T=T)
    exponent, velocity = true_exponent(intensities, gamma)
    U, gammas = cheapest.value, np.geomspace(1, 14, 50)

    canvas, (left, right) = panels(
        [TIME, SPEED_UP],
        [FRACTION, "exponent, compressed below 0"],
        titles=["Three routes", rf"$\mathcal{{E}}$ = {exponent:.3f}, and $2U$ = {2 * U:.3f}"],
    )
    left.plot(np.cumsum(step / (gamma * intensities)), x, color=BLUE, label="typical tilted path")
    left.plot(np.cumsum(step / velocity), x, color=GREEN, label="the opponent's route")
    left.plot(cheapest.times, cheapest.path, "--", color=GREY, label="cheapest path")
    left.set(xlim=(0, T), ylim=(0, 0.56))
    left.legend(loc="upper left")
    exponents = [true_exponent(intensities, value)[0] for value in gammas]
    guarantees = affine_initial_value(intensities, gammas) / 2 + U
    right.plot(gammas, exponents, color=GREEN, label=r"true: $\mathcal{E}$")
    right.plot(gammas, guarantees, "-.", color=BLUE, label="guaranteed")
    right.axhline(2 * U, color=GREY, ls="--", label="$2U$")
    right.axvline(gamma, color=ORANGE)
    fit_exponents(right, guarantees.min(), U)
    right.legend(loc="upper center", ncols=3, columnspacing=1, framealpha=1)
    return canvas


@experiment(
    fall=Slider("fall of α", 0, 2, 0.1, 0.4), middle=Slider("α half way", 1, 1.6, 0.05, 1.35)
)
def sloping_tilt(fall: float, middle: float) -> Figure:
    """Tilted paths on the contours of a quadratic subsolution, and their weights under its cap."""
    model = one_group(5)

    def alpha(x: Floats) -> Floats:
        return middle + fall * (0.5 - x / Z)

    x, t = np.linspace(0, Z, 101), np.linspace(0, T, 11)
    c = theory.hamiltonian(model, x, alpha(x)).max()
    W = ((Z - x) * (alpha(x) + alpha(x[-1])))[:, None] - 2 * c * (T - t)

    rates = jump_rates(model)[:K]
    tilted = rates * np.exp(alpha(np.arange(K) / N))
    holds = np.random.default_rng(1).exponential(1 / tilted, size=(5000, K))
    hits = holds[holds.sum(axis=1) <= T]
    log_weights = np.log(rates / tilted).sum() + hits @ (tilted - rates)

    canvas, (left, right) = panels(
        [TIME, r"$\log_{10}$ of the weight"],
        [FRACTION, "hits among 5,000 paths"],
        titles=[f"$W(0,0)$ = {W[0, 0]:.3f}", "No hit can pass the cap"],
    )
    left.contour(t, x, W, np.arange(-3, 3, 0.25), colors=GREY, linewidths=0.7)
    draw_paths(left, tilted, N, 15, T)
    left.set_ylim(0, Z)
    left.grid(False)
    left.legend(loc="lower right")
    right.stairs(*np.histogram(log_weights / np.log(10), np.arange(-26, 0, 0.25)), fill=True)
    right.axvline(-N * W[0, 0] / 2 / np.log(10), color=RED, label="the cap")
    right.set_xlim(-26, 15)
    right.legend(loc="upper right", framealpha=1)
    return canvas
