"""The mean time to a target, and the long-run share of a set, from the cycles of one state.

A cycle runs from that state, the *home*, until the path next jumps to it. Cycles are independent:

    share      = E[time in the set in a cycle] / E[a cycle]
    mean time  = E[time to the home or the target]
                 + P(the home comes first) × E[a cycle, cut at a hit] / P(a hit in a cycle)

Each part is sampled on a stream of its own, so the delta method adds their squared relative errors.
"""

import itertools
import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._display import printable
from ..._engine.blocks import child_seed, generator
from ..._engine.plan import Effort, Plan, carry_out
from ..._measurement import Measurement, from_log
from ..._validate import Integers
from ..._warning import warn
from ..impossible import possible_part
from ..learnt.search import learn
from ..learnt.verdict import plan_of
from ..space import relevant_part
from ..system import System
from ..target import Target
from . import occupation
from .home import Unsampleable, either, most_visited
from .survey import Survey, survey


class _Part(NamedTuple):
    log_value: float
    rel_error: float


def mean_time(system: System, target: Target, effort: Effort) -> Measurement:
    """The start is outside the target, and every clause may be possible."""
    system, rng = _moving_part(system, target), generator(child_seed(effort.seed, 0))
    home = most_visited(system, target, rng)
    runs = _Runs(effort, survey(system, home, target, rng))
    for state in (home, trapped := runs.survey.trap):
        if state is not None and not possible_part(replace(system, start=state), target).clauses:
            return Measurement(math.inf)
    if trapped is not None:
        raise Unsampleable(
            "the target may never be reached: a path that was led far out stayed near "
            f"({system.describe(trapped)}). Sampling cannot weigh such a trap or second well"
        )
    if home is None:
        return runs.result(*runs.time("the time to the target", system, None, target, 1))
    ends, single = either(system, home, target), either(system, home, None)
    around, is_start = replace(system, start=home), np.array_equal(home, system.start)
    parts = 2 if is_start else 3
    hit = runs.chance(
        "the chance of a hit in a cycle", around, replace(target, before=single), parts
    )
    cycle = runs.time("the length of a cycle", around, None, ends, parts)
    later = _Part(cycle.log_value - hit.log_value, math.hypot(cycle.rel_error, hit.rel_error))
    if is_start:
        return runs.result(*later)
    name = f"the chance of coming to ({single.text})"
    arrives = runs.chance(name, system, replace(single, before=target), parts)
    log_later = later.log_value + arrives.log_value
    first = runs.time(f"the time to ({single.text})", system, None, ends, parts)
    log_total = float(np.logaddexp(first.log_value, log_later))
    share = math.exp(log_later - log_total)
    errors = share * later.rel_error, share * arrives.rel_error, (1 - share) * first.rel_error
    return runs.result(log_total, math.hypot(*errors))


def long_run(system: System, where: Target, effort: Effort) -> Measurement:
    """Every clause of the set may be possible."""
    system, rng = _moving_part(system, where), generator(child_seed(effort.seed, 0))
    if not system.rates:
        return Measurement(float(where.holds(system.start)))
    home = most_visited(system, None, rng)
    assert home is not None
    runs = _Runs(effort, survey(system, home, None, rng))
    if (trapped := runs.survey.trap) is not None:
        raise Unsampleable(
            "there may be no long-run law, or more than one: a path that was led far out stayed "
            f"near ({system.describe(trapped)}), and did not return to "
            f"({system.describe(home)}). Sampling cannot weigh such a trap or second well"
        )
    around, single = replace(system, start=home), either(system, home, None)
    where = possible_part(around, where)
    if not where.clauses or not system.rates_at(home).any():
        return Measurement(float(where.holds(home)))
    inside = runs.time("the time in the set in a cycle", around, where, single, 2)
    cycle = runs.time("the length of a cycle", around, None, single, 2)
    log_share = min(inside.log_value - cycle.log_value, 0)
    return runs.result(log_share, math.hypot(inside.rel_error, cycle.rel_error))


def _moving_part(system: System, target: Target) -> System:
    """Leave out all that cannot affect the target, or no state might ever recur."""
    changes = relevant_part(system, target, endless=True).changes
    kept: Integers = np.flatnonzero(changes.any(axis=1))
    return replace(
        system,
        changes=changes[kept],
        reactants=system.reactants[kept],
        constants=system.constants[kept],
        rates=tuple(system.rates[r] for r in kept),
        texts=tuple(system.labels[r] for r in kept),
    )


class _Runs:
    """Samples the parts of one answer, and keeps any cause for doubt. `samples` is for each."""

    def __init__(self, effort: Effort, survey: Survey) -> None:
        self._effort, self.survey, self._warnings = effort, survey, list[str]()
        self._seeds = (child_seed(effort.seed, index) for index in itertools.count(1))

    def chance(self, name: str, system: System, target: Target, parts: int) -> _Part:
        seed, threads = next(self._seeds), self._effort.workers.threads
        learning = learn(system, possible_part(system, target), math.inf, seed, threads)
        return self._run(name, plan_of(learning), parts)

    def time(
        self, name: str, system: System, inside: Target | None, ends: Target, parts: int
    ) -> _Part:
        seed, threads = next(self._seeds), self._effort.workers.threads
        alarms = self._run(
            name, occupation.plan(system, inside, ends, self.survey, seed, threads), parts
        )
        log_time = alarms.log_value - math.log(occupation.ALARM_RATE)
        if log_time > occupation.LOG_ENDLESS:
            raise Unsampleable(f"{name} may be infinite, since some paths come to a stop")
        return _Part(log_time, alarms.rel_error)

    def result(self, log_value: float, rel_error: float) -> Measurement:
        rtol = self._effort.rtol
        if self._warnings:
            warn(self._warnings[0])
        elif rtol is not None and rel_error > rtol:
            warn(
                f"rtol={rtol:g} was not reached: the relative error is {rel_error:.2g} at the cap "
                "on the samples. Raise the cap with samples=, or raise rtol."
            )
        return from_log(log_value, rel_error)

    def _run(self, name: str, plan: Plan, parts: int) -> _Part:
        samples, rtol, _, workers = self._effort
        share = None if rtol is None else rtol / math.sqrt(parts)
        outcome, warning = carry_out(plan, Effort(samples, share, next(self._seeds), workers))
        if not outcome.hits:
            raise Unsampleable(
                f"{name} could not be sampled: none of {outcome.samples:,} paths found a way, and "
                "the set may be out of reach"
            )
        if warning and not outcome.reliable:  # its figures would be those of the alarms
            cause = re.split("[:.,]", warning)[0]
            self._warnings.append(
                printable(
                    f"{name} is not reliable ({cause}), so the result may be far outside its error "
                    "bar. Compare other seeds, or use more samples."
                )
            )
        return _Part(outcome.log_p, outcome.rel_error)
