"""Experiments of chapter 14."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import sparse
from scipy.sparse.linalg import splu

from ... import Network, second_moment
from ..._validate import Floats, Integers
from .._figures import BLUE, GREEN, GREY, ORANGE, RED, panels
from .._widgets import Slider, experiment

LAM, MU, N = 0.1, 0.45, 25
GAMMA = MU / LAM
CHANGES = np.array([[1, 0], [-1, 1], [0, -1]])
_HOURS, _FIRST, _SECOND = "time $t$ (hours)", "first queue $A$", "second queue $B$"


def _in_figures(cv: float) -> str:
    return f"{cv:.1f}" if cv < 10 else f"{cv:.0f}" if cv < 1000 else f"{cv:.0e}"


@experiment(K=Slider("constant K", 0, 100, 5, 0), T=Slider("deadline T", 100, 400, 25, 200))
def idle_queue(K: float, T: float) -> Figure:
    """Tilted paths of one queue, and when they overflow beside when the true queue does."""
    rates = {"-> Q": f"{LAM}", "Q ->": f"{MU} * min(Q, 1)"}
    tilt = {
        reaction: f"({GAMMA} ** (Q + {step}) + {K}) / ({GAMMA} ** Q + {K})"
        for reaction, step in zip(rates, (1, -1), strict=True)
    }
    true, until = Network(rates, {"Q": 0}), f"Q >= {N}"
    tilted = Network({key: f"{rates[key]} * {tilt[key]}" for key in rates}, {"Q": 0})
    cv = second_moment(true, until=until, T=T, tilt=tilt).cv
    canvas, (left, right) = panels(
        [_HOURS, _HOURS],
        ["customers $Q$", "share of overflows by $t$"],
        titles=["Twelve tilted paths", f"The exact cv is {_in_figures(cv)}"],
    )
    tilted.simulate(T, paths=12, seed=1, until=until).plot(left)
    left.legend().remove()
    left.lines[0].set_label("_")
    left.axhline(N, color=RED)
    left.set(xlim=(0, T), ylim=(-0.5, N + 1))
    for network, style, colour, label in [
        (tilted, "-", BLUE, "tilted"),
        (true, "--", GREY, "true"),
    ]:
        law = network.hitting_probabilities(until=until, T=T, intervals=25)
        right.plot(law.times, law.cdf / law.cdf[-1], style, color=colour, label=label)
    right.legend(loc="lower right")
    return canvas


def _rates_at(states: Integers, rates: Floats) -> Floats:
    """The rates of an arrival, a transfer and a departure, where an empty queue serves nobody."""
    return rates * np.column_stack([np.ones(len(states)), states > 0])


def _jump_chances(states: Integers, rates: Floats) -> Floats:
    possible = _rates_at(states, rates)
    return possible / possible.sum(axis=1, keepdims=True)


def _states_below(n: int) -> tuple[Integers, Integers]:
    """The states below n customers, and the numbers of the states to which their jumps lead."""
    states = np.array([(a, b) for a in range(n) for b in range(n - a)])
    index = np.full((n + 2, n + 2), len(states))  # one more state stands for the target
    index[tuple(states.T)] = range(len(states))
    after = states[:, None] + CHANGES
    return states, index[after[..., 0], after[..., 1]]


def swap_moments(lam: float, mu1: float, mu2: float, n: int) -> tuple[float, float]:
    """The chance of n customers in one busy period, and the second moment under the swap."""
    states, leads_to = _states_below(n)
    count = len(states)
    entries = np.repeat(range(count), 3), leads_to.ravel()
    true = _jump_chances(states, np.array([lam, mu1, mu2]))
    tilted = _jump_chances(states, np.array([mu2, mu1, lam]))
    moments = []
    for factors in (true, true**2 / np.where(true > 0, tilted, 1)):
        kept = factors * states.any(axis=1, keepdims=True)  # an empty system ends the period
        step = sparse.csc_array((kept.ravel(), entries), shape=(count + 1, count + 1))
        system = splu(sparse.identity(count + 1, format="csc") - step, diag_pivot_thresh=0)
        V = system.solve(np.append(np.zeros(count), 1))
        moments.append(V[leads_to[0, 0]] if np.all(V[1:] > 0) else np.inf)
    return moments[0], moments[1]


def _swapped_hits(lam: float, mu1: float, count: int) -> tuple[Floats, Floats]:
    """Busy periods under the swap: the hits' paths, and their weights."""
    rng, paths, weights = np.random.default_rng(1), [np.tile([1, 0], (count, 1))], np.ones(count)
    while (going := np.flatnonzero(paths[-1].sum(axis=1) % N)).size:
        states = paths[-1].copy()
        true = _jump_chances(states[going], np.array([lam, mu1, MU]))
        tilted = _jump_chances(states[going], np.array([MU, mu1, lam]))
        jumps = (rng.random((going.size, 1)) < tilted.cumsum(axis=1)).argmax(axis=1)
        weights[going] *= np.choose(jumps, true.T) / np.choose(jumps, tilted.T)
        states[going] += CHANGES[jumps]
        paths.append(states)
    hits = paths[-1].any(axis=1)
    return np.stack(paths, axis=1)[hits], weights[hits]


def _draw_target(ax: Axes) -> None:
    ax.plot([0, N], [N, 0], color=RED)
    ax.set(xlim=(-1, N + 1), ylim=(-1, N + 1))


@experiment(
    mu1=Slider("first server μ₁", 0.45, 0.9, 0.05, 0.5),
    lam=Slider("arrivals λ", 0.05, 0.3, 0.05, 0.1),
)
def swap_in_tandem(mu1: float, lam: float) -> Figure:
    """Routes of two queues under the swap, and its exact cv as the buffer grows."""
    paths, weights = _swapped_hits(lam, mu1, 1000)
    sizes = np.array([3, 6, 10, 15, 20, 25, 32, 40])
    p, second = np.array([swap_moments(lam, mu1, MU, n) for n in sizes]).T
    cvs = np.sqrt(second / p**2 - 1)
    shown = cvs[sizes == N].item()
    canvas, (left, right) = panels(
        [_FIRST, "buffer $n$"],
        [_SECOND, "exact cv"],
        ["", "y"],
        [
            f"The heaviest hit weighs {weights.max() / np.median(weights):,.0f} × the median",
            f"At $n$ = {N} the cv is {_in_figures(shown) if shown < np.inf else 'infinite'}",
        ],
    )
    lines = left.plot(*paths[:10].T, color=BLUE, alpha=0.35, lw=1)
    lines[0].set_label("ten hits")
    left.plot(*paths[weights.argmax()].T, color=ORANGE, label="the heaviest of 1,000 paths")
    _draw_target(left)
    left.legend(loc="upper right")
    right.plot(sizes, cvs, "o-", color=BLUE)
    if np.isinf(cvs).any():
        right.plot(sizes, np.where(np.isinf(cvs), 4e5, np.nan), "^", color=RED, label="infinite")
        right.legend(loc="lower right")
    right.set(xlim=(0, 42), ylim=(0.3, 1e6))
    return canvas


def _guess(K: float, a: int = 0, b: int = 0) -> str:
    """The sum of the three pieces over ρⁿ, at the state (A + a, B + b)."""
    return f"({GAMMA} ** (A + B + {a + b}) + {K} * {GAMMA} ** (A + {a}) + {K**2})"


_TANDEM = {"-> A": f"{LAM}", "A -> B": f"{MU} * min(A, 1)", "B ->": f"{MU} * min(B, 1)"}


def pieces_moments(constants: Floats, T: float) -> tuple[float, Floats]:
    """The chance of an overflow by T, and the second moment of three pieces with each K.

    One series of non-negative terms serves all the constants, which is much quicker than a call of
    `second_moment` for each.
    """
    states, leads_to = _states_below(N)
    rates, K = _rates_at(states, np.array([LAM, MU, MU])), constants[:, None, None]
    A, B = (states[:, None] + np.vstack([[0, 0], CHANGES])).transpose(2, 0, 1)
    g = GAMMA ** (A + B) + K * GAMMA**A + K**2
    speedups = np.concatenate([np.ones((1, *rates.shape)), g[..., 1:] / g[..., :1]])  # crude first
    leaving = (rates * (2 - speedups)).sum(axis=2)
    ticks, size = leaving.max(), len(states) + 1

    # Each tilt has a block of rows, the last for the target. A row holds three jumps and a stay.
    weights = np.dstack([rates / speedups, ticks - leaving])
    weights = np.hstack([weights, np.tile([0, 0, 0, ticks], (len(speedups), 1, 1))])
    columns = np.column_stack([np.vstack([leads_to, [0, 0, 0]]), range(size)])
    columns = columns + size * np.arange(len(speedups))[:, None, None]
    step = sparse.csr_array((T * weights.ravel(), columns.ravel(), range(0, weights.size + 1, 4)))

    term = np.tile(np.append(np.zeros(size - 1), 1), len(speedups))
    totals, done = np.zeros(len(speedups)), 0
    while done < N + ticks * T or np.any(term[::size] > 1e-12 * totals):
        done += 1
        term = step @ (term * (1 / done))
        totals += term[::size]
    moments = totals * np.exp(-ticks * T)
    return moments[0], moments[1:]


@experiment(power=Slider("log₁₀ K", 0, 3, 0.25, 1.25), T=Slider("deadline T", 50, 250, 50, 100))
def three_pieces(power: float, T: float) -> Figure:
    """The largest piece in each state, with tilted paths, and the exact cv beside its bound."""
    K, until, start = 10.0**power, f"A + B >= {N}", {"A": 0, "B": 0}
    tilted = {
        reaction: f"{rate} * {_guess(K, *change)} / {_guess(K)}"
        for (reaction, rate), change in zip(_TANDEM.items(), CHANGES, strict=True)
    }
    paths = Network(tilted, start).simulate(T, paths=20, seed=1, until=until)
    constants = np.append(np.logspace(0, 3, 13), K)
    p, second = pieces_moments(constants, T)
    cvs = np.sqrt(second / p**2 - 1)
    canvas, (left, right) = panels(
        [_FIRST, "constant $K$"],
        [_SECOND, "cv"],
        ["", "xy"],
        [
            f"Of 20 paths, {np.isfinite(paths.hitting_times).sum()} hit",
            f"At $K$ = {K:.0f} the exact cv is {_in_figures(cvs[-1])}",
        ],
    )
    A, B = _states_below(N)[0].T
    largest = np.argmax([GAMMA ** (A + B), K * GAMMA**A, np.full(A.size, K**2)], axis=0)
    for piece, (colour, marker) in enumerate([(BLUE, "."), (ORANGE, "s"), (GREEN, "D")]):
        here, label = largest == piece, f"$g_{piece + 1}$ is largest"
        left.plot(A[here], B[here], marker, color=colour, markersize=3.5, label=label)
    left.add_collection(LineCollection(paths.states, color="black", alpha=0.3, lw=1, zorder=3))
    _draw_target(left)
    left.grid(False)
    left.legend(loc="upper right")

    fine = np.logspace(0, 3, 100)
    caps = np.exp((MU - LAM) * T / fine) * (1 + fine + fine**2) / GAMMA**N
    right.plot(fine, np.sqrt(caps / p - 1), "--", color=GREY, label="the theorem's bound")
    right.plot(constants[:-1], cvs[:-1], ".-", color=BLUE, label="exact")
    right.plot(K, cvs[-1], "o", color=ORANGE, markersize=9)
    right.set(ylim=(0.7, 1e5))
    right.legend(loc="upper right")
    return canvas
