"""The forward or backward equation of a jump process, solved by adding non-negative terms only.

For a matrix Q with non-negative off-diagonal entries, and u at least every -Q[x, x],

    exp(Q) = exp(-u) sum_s (Q + u I)^s / s!

Nothing cancels, so the smallest entry is as accurate as the largest. Q need not be a generator,
which lets the same series give the second moment of a tilt.

The entries of one term can differ by far more than floats span. Where that touches the answer, each
number is held as a mantissa and its own exponent: value = mantissa × 2^(256 exponent). Plain floats
are three times as fast, so they are tried first.
"""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._display import printable
from .._jit import inline, kernel
from .._validate import Floats, Integers

MAX_STEPS = 10_000_000
MAX_WORK = 1e10  # links × steps

# Plain floats below this are set to 0, before they turn subnormal and slow.
LEAST_FLOAT = 2.0**-1000
_LOG_LEAST_ANSWER = math.log(1e-250)  # in plain floats: all that was set to 0 is far less
_BASE = 2.0**256
_LOG_BASE = math.log(_BASE)
_ZERO = -(2**40)  # the exponent of 0
_LOG_TRUNCATION = math.log(1e-15)
_LINKS_PER_CALL = 20_000_000  # returns to Python often enough for Ctrl-C

Advance = Callable[[int], object]  # is told of steps as they are made
_Numbers = tuple[Floats, Integers]  # mantissas and exponents
_Table = tuple[np.ndarray, Floats]  # the columns that rows read, and the weights or their logs
_Links = tuple[np.ndarray, Floats, Integers]  # the same, with the weights as _Numbers


class TooLarge(ValueError):
    """An exact computation would pass a documented limit."""

    def __init__(self, cause: str, advice: str = "Use subsol.estimate instead") -> None:
        super().__init__(printable(f"too large to solve exactly: {cause}. {advice}"))
        self.cause = cause


def expected_steps(k: float, largest_rate: float) -> float:
    """Roughly how many terms the series needs, if the answer lies k jumps away."""
    return k + largest_rate + 10 * math.sqrt(largest_rate) + 20


class Series:
    """exp(Q), ready to be applied to vectors. The rows of Q are the states, and then the sinks.

    Row x has the entries exp(log_weight[x]) in the columns source[x], where -1 stands for none,
    and -leaving[x] on the diagonal. A sink's row is (columns, log weights) of any length, with 0
    on the diagonal. Either no row's sum is above `gain`, or no column's is.
    """

    def __init__(
        self,
        source: np.ndarray,
        log_weight: Floats,
        leaving: Floats,
        sinks: Sequence[tuple[Integers, Floats]] = (),
        gain: float = 0.0,
    ) -> None:
        self._uniform = max(float(leaving.max()), 1.0)
        self._growth = self._uniform + max(gain, 0.0)
        itself = np.arange(len(source), dtype=np.int32)
        # If each state reads earlier ones only, a term can be written over the one before.
        self._in_place = bool((source < itself[:, None]).all())
        self._try_floats = True
        with np.errstate(divide="ignore"):
            log_stay = np.log(self._uniform - leaving)
        self._rows = _table(
            np.column_stack([np.maximum(source, 0), itself]),
            np.column_stack([np.where(source < 0, -np.inf, log_weight), log_stay]),
        )
        columns = [np.append(sink[0], len(source) + i) for i, sink in enumerate(sinks)]
        log_weights = [np.append(sink[1], math.log(self._uniform)) for sink in sinks]
        self._sink_starts = np.cumsum([0, *map(len, columns)])
        self._sinks = _table(np.concatenate([[], *columns]), np.concatenate([[], *log_weights]))
        self._per_call = max(_LINKS_PER_CALL // (self._rows[0].size + self._sinks[0].size), 1)

    def log_totals(
        self,
        log_vector: Floats,
        group: Integers,
        wanted: Integers,
        distance: Integers,
        advance: Advance = lambda steps: None,
        time: float = 1.0,
    ) -> Floats:
        """Return the log of the sum of exp(Q time) v over the rows of each `group` 0, 1, ...

        The `wanted` groups must have totals above 0, and get them to 15 digits. The others'
        errors are as small in absolute terms. v sums to at most 1 if Q's columns are bounded, and
        is at most 1 if its rows are. `distance` is at most the number of links from v to each row.
        """
        rows = np.isin(group, wanted)
        steps = math.ceil(expected_steps(distance[rows].max(), self._growth * time))
        if self._try_floats or log_vector[rows].min() > _LOG_LEAST_ANSWER:
            log_total = self._in_floats(log_vector, group, wanted, steps, advance, time)
            if log_total is not None:
                return log_total + (self._growth - self._uniform) * time
            self._try_floats = False
        term = _split(log_vector if self._in_place else np.tile(log_vector, 2))
        log_first = np.full(group.max() + 1, -np.inf)
        used = np.flatnonzero(log_vector > -np.inf)
        np.logaddexp.at(log_first, group[used], log_vector[used])
        total, done = _split(log_first), 0
        while True:
            stop = min(steps, done + self._per_call)
            _add_terms(done, stop, time, distance, group, *self._wide_links, term, total)
            advance(stop - done)
            done = stop
            if done == steps:
                with np.errstate(divide="ignore"):
                    log_total = np.log(total[0]) + total[1] * _LOG_BASE
                log_rest = _log_remainder(done, self._growth * time)
                if log_rest < log_total[wanted].min() + _LOG_TRUNCATION:
                    return log_total - self._uniform * time
                steps += steps // 16 + 1

    def _in_floats(
        self,
        log_vector: Floats,
        group: Integers,
        wanted: Integers,
        steps: int,
        advance: Advance,
        time: float,
    ) -> Floats | None:
        """Return the logs of the totals, less the gain, or None if floats cannot hold them."""
        mean = self._growth * time
        chances = _poisson_chances(mean)
        terms = np.tile(np.exp(log_vector), (2, 1))
        total, done = chances[0] * terms[0], 0
        while True:
            steps = min(steps, chances.size - 1)
            while done < steps:
                stop = min(steps, done + self._per_call)
                _add_float_terms(done, chances[: stop + 1], *self._float_links, terms, total)
                advance(stop - done)
                done = stop
            with np.errstate(divide="ignore"):
                log_total = np.log(np.bincount(group, total))
            log_least = log_total[wanted].min()
            log_rest = _log_remainder(done, mean) - mean
            if log_rest < max(log_least, _LOG_LEAST_ANSWER) + _LOG_TRUNCATION:
                return log_total if log_least >= _LOG_LEAST_ANSWER else None
            steps += math.ceil(math.sqrt(mean)) + 10

    @cached_property
    def _wide_links(self) -> tuple[_Links, _Links, Integers]:
        rows, sinks = ((columns, *_split(logs)) for columns, logs in (self._rows, self._sinks))
        return rows, sinks, self._sink_starts

    @cached_property
    def _float_links(self) -> tuple[_Table, _Table, Integers]:
        """The weights are divided by the growth, so that no term is above 1."""
        rows, sinks = (
            (columns, np.exp(logs - math.log(self._growth)))
            for columns, logs in (self._rows, self._sinks)
        )
        return rows, sinks, self._sink_starts


def log_level_masses(
    level: Integers, sources: np.ndarray, k: int, log_jump: Floats, leaving: Floats
) -> Floats:
    """Return the log of the mass at time 1 on levels 0..k, if each jump goes up one from state 0.

    Level k absorbs. Jump j leads to each state from `sources[:, j]`, where -1 stands for none.
    `log_jump` (states, d) holds the logs of the rates out of each state, and `leaving` minus the
    diagonal of Q.
    """
    last = np.flatnonzero(level == k - 1)
    series = Series(
        sources,
        log_jump[sources, np.arange(sources.shape[1])],
        leaving,
        [(last, np.logaddexp.reduce(log_jump[last], axis=1))],
        gain=float((np.exp(log_jump).sum(axis=1) - leaving).max()),
    )
    level = np.append(level, k)
    log_start = np.where(np.arange(level.size) == 0, 0.0, -np.inf)
    return series.log_totals(log_start, level, np.arange(k + 1), level)


def _log_remainder(done: int, growth: float) -> float:
    """Bound the terms after number `done`, given that term s sums to at most growth^s / s!."""
    first = (done + 1) * math.log(growth) - math.lgamma(done + 2)
    return first - math.log1p(-growth / (done + 2))


def _poisson_chances(mean: float) -> Floats:
    """Return the Poisson law from 0 to where it underflows, by ratios from its mode outwards."""
    mode = int(mean)
    above = np.cumprod(mean / np.arange(mode + 1, mode + 40 * math.sqrt(mean) + 300))
    below = np.cumprod(np.arange(mode, max(mode - above.size, 0), -1) / mean)
    chances = np.concatenate([np.zeros(mode - below.size), below[::-1], [1.0], above])
    return np.where(chances < LEAST_FLOAT, 0.0, chances / chances.sum())


def _table(columns: np.ndarray, log_weights: Floats) -> _Table:
    return columns.astype(np.uint32, order="C"), np.ascontiguousarray(log_weights)


def _split(log_values: Floats) -> _Numbers:
    exponent = np.rint(np.maximum(log_values / _LOG_BASE, _ZERO))
    return np.exp(log_values - exponent * _LOG_BASE), exponent.astype(np.int64)


@inline
def _add(m: float, e: int, other_m: float, other_e: int) -> tuple[float, int]:
    if e == other_e:
        return m + other_m, e
    if e < other_e:
        m, e, other_m, other_e = other_m, other_e, m, e
    gap = e - other_e
    if gap <= 2:
        m += other_m / _BASE if gap == 1 else other_m / _BASE / _BASE
    return m, e


@inline
def _normal(m: float, e: int) -> tuple[float, int]:
    if m > 2.0**128:
        return m / _BASE, e + 1
    if m == 0:
        return 0.0, _ZERO
    while m < 2.0**-128:
        m, e = m * _BASE, e - 1
    return m, e


@kernel
def _add_float_terms(
    done: int,
    chances: Floats,
    links: _Table,
    sink_links: _Table,
    sink_start: Integers,
    terms: Floats,
    total: Floats,
) -> None:
    """Go on from term `done`, adding each term times its chance. The two `terms` take turns."""
    (source, weight), (sink_source, sink_weight) = links, sink_links
    states = source.shape[0]
    for step in range(done + 1, chances.size):
        old, new = terms[1 - step % 2], terms[step % 2]
        for row in range(states):
            value = 0.0
            for j in range(source.shape[1]):
                value += old[source[row, j]] * weight[row, j]
            new[row] = value if value >= LEAST_FLOAT else 0.0
        for sink in range(sink_start.size - 1):
            value = 0.0
            for i in range(sink_start[sink], sink_start[sink + 1]):
                value += old[sink_source[i]] * sink_weight[i]
            new[states + sink] = value
        chance = chances[step]
        if chance > 0:
            for row in range(total.size):
                total[row] += chance * new[row]


@kernel
def _add_terms(
    done: int,
    stop: int,
    time: float,
    distance: Integers,
    group: Integers,
    links: _Links,
    sink_links: _Links,
    sink_start: Integers,
    term: _Numbers,
    total: _Numbers,
) -> None:
    """Turn term `done` into term `stop`, adding each new term to its group's total.

    The term's arrays hold one vector, or two that take turns.
    """
    (source, weight_m, weight_e), (sink_source, sink_m, sink_e) = links, sink_links
    (term_m, term_e), (total_m, total_e) = term, total
    states, rows = source.shape[0], group.size
    other = term_m.size - rows
    for step in range(done + 1, stop + 1):
        # Unsigned, so that no index is tested for being negative.
        old, new = np.uint64(other * (1 - step % 2)), np.uint64(other * (step % 2))
        divisor = step / time
        for row in range(rows - 1, -1, -1):
            if distance[row] > step:
                continue
            m, e = 0.0, _ZERO
            if row >= states:
                for i in range(sink_start[row - states], sink_start[row - states + 1]):
                    x = old + sink_source[i]
                    m, e = _add(m, e, term_m[x] * sink_m[i], term_e[x] + sink_e[i])
            else:
                for j in range(source.shape[1]):
                    x = old + source[row, j]
                    m, e = _add(m, e, term_m[x] * weight_m[row, j], term_e[x] + weight_e[row, j])
            m, e = _normal(m / divisor, e)
            x, here = new + np.uint64(row), np.uint64(group[row])
            term_m[x], term_e[x] = m, e
            m, e = _add(total_m[here], total_e[here], m, e)
            total_m[here], total_e[here] = _normal(m, e)
