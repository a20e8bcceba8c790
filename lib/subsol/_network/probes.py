"""Paths from far beyond a cut, which look for a trap that no leak would show.

A second well may lie behind a barrier that paths cross once in 10^100 years, and still hold nearly
all the long-run law. So may extinction, an explosion, or a queue that slows down as it grows. To
get behind any barrier, the reactions that lower a count are switched off for a while, and those
that raise it are sped up. Each state on that climb can be reached. From some of them a path is run
at the true rates, and should return.
"""

import contextlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.linalg import matrix_rank

from .._validate import Floats, Integers
from . import plain
from .program import Program
from .ranges import count_ranges
from .target import Target

_CLIMB_JUMPS, _MOST_CLIMB_JUMPS = 200_000, 4_000_000
_CLIMB_JUMPS_PER_UNIT = 10  # of the counts, so that a large population has time to die out
_SPACING = 1.5  # each probe starts this much further from the mode than the last
_PROBE_JUMPS = 2**18
_LATER_JUMPS = 2**15  # after a first suspect, since the cut is then widened in any case
_LUCKY_JUMPS = 4_000  # a quicker return says little of how long the next may take
_SIGMAS = 4  # a count that has moved by this many deviations of a fair walk has a drift
_OFTEN = 100  # firings in one path
_PATIENCE = 40  # a path is trapped if it takes this many times the jumps of the last one


class Suspect(NamedTuple):
    """The end of a path that did not come back."""

    state: Integers
    is_trapped: bool  # if False, it may only have been slow, as in heavy traffic


class Probes:
    """Probes around `states`, of which `mode` is the likeliest. A path may end in the `goal`."""

    def __init__(
        self, program: Program, goal: Target | None, states: Integers, mode: Integers
    ) -> None:
        self._program, self._goal, self._states, self._mode = program, goal, states, mode
        self._system, self._changes = program.system, program.system.changes
        self._rng, self._caps = np.random.default_rng(0), count_ranges(program.system)[1]

    def suspects(self) -> list[Suspect]:
        """Return the paths that did not come back, the furthest last for each count."""
        may_rise = self._states.max(axis=0) < self._caps
        found: list[Suspect] = []
        for count in np.flatnonzero(may_rise).tolist():
            with contextlib.suppress(ValueError):  # a rate such as exp(A) overflows out there
                found.extend(self._along(count))
        return found

    def _along(self, count: int) -> Iterator[Suspect]:
        """Run a path from each probe, until the count is back within the cut."""
        goal = self._goal_or(count, -1, self._states[:, count].max())
        last_jumps, jumps = math.inf, _PROBE_JUMPS
        for start in self._climb(count):
            fired = self._run(start, goal, jumps)
            end, steps = self._system.after(start, fired), self._changes[fired, count] * 1.0
            if goal.holds(end):
                last_jumps = max(fired.size, _LUCKY_JUMPS)
                continue
            has_stopped = fired.size < jumps
            if has_stopped or _drift(steps[steps.size // 2 :]) >= 0:
                is_slowed = _PATIENCE * last_jumps < fired.size and not self._is_stiff(fired, count)
                yield Suspect(end, bool(has_stopped or is_slowed or _drift(steps) > 0))
                jumps = _LATER_JUMPS
            last_jumps = math.inf

    def _is_stiff(self, fired: Integers, count: int) -> bool:
        """Say whether the path was spent on fast reactions that keep a sum with this count."""
        fast = self._changes[np.bincount(fired, minlength=len(self._changes)) >= _OFTEN]
        alone = np.eye(1, self._mode.size, count)
        ranks = [matrix_rank(rows) for rows in (self._changes, np.vstack([fast, alone]))]
        return bool(matrix_rank(fast) < min(ranks))

    def _climb(self, count: int) -> Iterator[Integers]:
        """Yield states beyond the cut, in which one count is ever larger."""
        states, mode = self._states, self._mode[count]
        state, steps = states[states[:, count].argmax()], self._changes[:, count]
        jumps = np.clip(_CLIMB_JUMPS_PER_UNIT * self._mode.sum(), _CLIMB_JUMPS, _MOST_CLIMB_JUMPS)
        while jumps > 0 and state[count] < self._caps[count]:
            height = min(mode + _SPACING * (state[count] - mode + 1), self._caps[count])
            rates = self._system.rates_at(state)
            rising, other = rates[steps > 0].sum(), rates[steps == 0].sum()
            factors = np.where(steps > 0, max(other / rising, 1) if rising else 1, steps == 0)
            fired = self._run(
                state, self._goal_or(count, 1, math.ceil(height)), jumps, 1.0 * factors
            )
            if self._goal and self._goal.holds(self._system.after(state, fired)):
                fired, jumps = fired[:-1], 0
            if not steps[fired].any():
                return
            state, jumps = self._system.after(state, fired), jumps - fired.size
            yield state

    def _run(
        self, start: Integers, goal: Target, jumps: int, factors: Floats | None = None
    ) -> Integers:
        """Return the reactions of a path."""
        return plain.record(self._program, goal, math.inf, self._rng, jumps, start, factors)[1]

    def _goal_or(self, count: int, sign: int, level: int) -> Target:
        """Return the goal, or that one count is at least (sign 1) or at most (-1) at `level`."""
        row = sign * np.eye(1, self._mode.size, count, dtype=np.int64)
        passed = Target(row, np.array([sign * level]), ((0,),), "")
        return passed if self._goal is None else self._goal | passed


def _drift(steps: Floats) -> int:
    """Return the sign of the steps' sum, or 0 if a fair walk might have gone as far."""
    rise = steps.sum()
    return int(np.sign(rise)) if abs(rise) > _SIGMAS * math.sqrt(steps @ steps) else 0
