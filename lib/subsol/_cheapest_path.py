"""Minimise the action for any number of groups.

Run a clock u at the speed phi(s). On that clock the names default independently, at times with
the laws Exp(a_j), and contagion only decides how much real time the clock has used. Cut the
route into steps of equal size in s, with phi constant on each. If step i lasts du_i on the
clock, then by Sanov's theorem the action is the least relative entropy of a table M[i, j], the
mass of group j that defaults in step i, with known row and column sums. So two moves alternate,
and each lowers the action:

1. for given du, fit the table (a matrix scaling problem);
2. for a given table, du_i = ds / (Lambda_i + c / phi_i), with c such that sum du_i / phi_i = T.

The result is exact without contagion, and otherwise has an error of order ds^2.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import exprel

from ._validate import Floats

_MAX_ROUNDS = 2000


@dataclass(frozen=True)
class Route:
    action: float
    c: float
    durations: Floats  # (steps,) in real time
    defaults: Floats  # (steps, d)
    speedup: Floats  # (steps, d) defaults over the number expected without a tilt


def cheapest_route(a: Floats, w: Floats, phi: Floats, z: float, T: float) -> Route:
    """Return the route to z at time T, for positive a and w and the factor `phi` on each step."""
    steps, rest = phi.size, w.sum() - z
    ds = z / steps
    rows = np.append(np.full(steps, ds), [rest] if rest > 1e-13 else [])
    durations, c = _share_time(phi * (a @ w), ds, T)
    potential = np.zeros(min(rows.size, w.size))
    for _ in range(_MAX_ROUNDS):
        hazard = np.outer(durations * phi, a)
        before = np.vstack([np.zeros_like(a), np.cumsum(hazard, axis=0)])
        log_prior = np.log(w) - before
        log_prior[:steps] += np.log(-np.expm1(-hazard))
        table, action, potential = _fit_table(log_prior[: rows.size], rows, w, potential)

        later = np.vstack([np.cumsum(table[::-1], axis=0)[::-1], np.zeros_like(a)])[1 : steps + 1]
        expected = later * hazard + table[:steps] * _mean_hazard_used(hazard)
        previous = durations
        durations, c = _share_time(expected.sum(axis=1) / previous, ds, T)
        if np.abs(durations - previous).sum() < 1e-9 * T:
            break
    speedup = np.divide(table[:steps], expected, out=np.ones_like(expected), where=expected > 0)
    return Route(action, c, durations, table[:steps], speedup)


def _mean_hazard_used(hazard: Floats) -> Floats:
    """The mean of a unit exponential, given that it is below `hazard`."""
    return np.where(hazard < 1e-5, hazard / 2, 1 - 1 / exprel(np.minimum(hazard, 700)))


def _share_time(totals: Floats, ds: float, T: float) -> tuple[Floats, float]:
    """Return the durations ds / (total + c) that sum to T, and c."""
    gaps = (totals - totals.min()) * T / ds
    offset = brentq(lambda x: np.sum(1 / (gaps + x)) - 1, 0.5, gaps.size + 1, xtol=1e-14)
    return T / (gaps + offset), offset * ds / T - totals.min()


def _fit_table(
    log_prior: Floats, rows: Floats, columns: Floats, potential: Floats
) -> tuple[Floats, float, Floats]:
    """Return the table with these sums that is nearest to the prior, and its relative entropy.

    The dual problem is concave in a potential on the shorter side. Newton's method solves it,
    starting from the last round's potential, which is returned too.
    """
    if columns.size > rows.size:
        table, entropy, potential = _fit_table(log_prior.T, columns, rows, potential)
        return table.T, entropy, potential

    def evaluate(potential: Floats) -> tuple[Floats, float]:
        logits = log_prior + potential
        peak = logits.max(axis=1)
        weights = np.exp(logits - peak[:, None])
        scale = rows / weights.sum(axis=1)
        return weights * scale[:, None], columns @ potential + rows @ (np.log(scale) - peak)

    table, dual = evaluate(potential)
    for _ in range(500):
        sums = table.sum(axis=0)
        gradient = columns - sums
        misfit = np.abs(gradient).sum()
        if misfit < 1e-12:
            break
        # The damping bounds the step where a column is nearly empty, and fades with the misfit.
        curvature = np.diag(sums + (misfit / 100 + 1e-11) * columns) - (table.T / rows) @ table
        step = np.linalg.solve(curvature, gradient)
        while (trial := evaluate(potential + step))[1] < dual - 1e-13 * (
            1 + np.abs(potential).max()
        ):
            step /= 2
        potential, (table, dual) = potential + step, trial
    return table, dual, potential
