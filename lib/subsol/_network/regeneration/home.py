"""The regeneration state, or *home*, at which the cycles begin."""

import numpy as np

from ..._validate import Integers
from ..program import Program
from ..space import multipliers
from ..system import System
from ..target import Target
from ..walks import states_of_path

_PILOT_PATHS = 16  # a path may end early, as an epidemic does that never takes off
_PILOT_JUMPS = (2**13, 2**16, 2**20)  # the next is tried only if the last gave too few visits
_AMPLE_VISITS = 200  # in one path: the most visited state is then nearly the best one
_LEAST_VISITS = 40  # cycles are then some 10,000 jumps long, which is about the most that pays
_LEAST_MEAN_VISITS = 4  # if paths reach the target in fewer cycles, they are sampled whole
_START_VISITS = 1 / 2  # of the best state's: the start is then preferred, which saves two parts


class Unsampleable(ValueError):
    """Cycles cannot answer the question."""


def most_visited(
    system: System, target: Target | None, rng: np.random.Generator
) -> Integers | None:
    """Return a state that paths often visit, or None if they reach the target before they settle.

    Refuse if they go on, and no state recurs often enough.
    """
    program = Program.of(system)
    for length in _PILOT_JUMPS:
        paths, spent = list[Integers](), 0
        while len(paths) < _PILOT_PATHS and spent < length:
            paths.append(states_of_path(program, target, rng, length, system.start))
            spent += len(paths[-1])
        longest = max(paths, key=len)
        has_ended = len(longest) <= length
        later = np.vstack(paths) if has_ended else longest[len(longest) // 4 :]
        keys = later @ multipliers(system.start.size)
        _, first, visits = np.unique(keys, return_index=True, return_counts=True)
        if has_ended and target is None:  # nothing can happen any more
            return longest[-1]
        if has_ended and visits.max() < _LEAST_MEAN_VISITS * len(paths):
            return None
        if has_ended or visits.max() >= _AMPLE_VISITS:
            break
    else:
        if visits.max() < _LEAST_VISITS:
            raise Unsampleable(
                f"no state recurs often enough: in {length:,} jumps a path visited none more than "
                f"{visits.max()} times, and came to {system.describe(longest[-1])}. The counts may "
                "grow for ever, or too many of them may vary at once"
            )
    is_start = (later == system.start).all(axis=1)
    return (
        system.start
        if is_start.sum() >= _START_VISITS * visits.max()
        else later[first[visits.argmax()]]
    )


def either(system: System, state: Integers | None, target: Target | None) -> Target:
    """Return the set of one state and a target, of which at least one is given."""
    if state is None:
        assert target is not None
        return target
    moving = np.eye(state.size, dtype=np.int64)[system.changes.any(axis=0)]
    rows = np.vstack([moving, -moving])
    single = Target(rows, rows @ state, (tuple(range(len(rows))),), system.describe(state))
    return single if target is None else single | target
