"""The search for states that do not lead back to the regeneration state.

Cycles say nothing of a second well or a closed class that they hardly ever enter, although the
process may spend nearly all its time there.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._validate import Floats, Integers
from .. import plain
from ..probes import Probes
from ..program import Program
from ..system import System
from ..target import Target
from ..walks import first_firings, forced_walks
from .home import either

_STOPS = 8  # a walk's states are tried at lengths that grow by this factor
_RETURN_JUMPS = 2**21  # some 200 of the longest cycles


class Survey(NamedTuple):
    """How paths came back home, or to the target, from states far out."""

    trap: Integers | None  # where one was when it was given up
    distances: Floats  # the jumps that it took to get out
    times: Floats  # to come back


def survey(
    system: System, home: Integers | None, target: Target | None, rng: np.random.Generator
) -> Survey:
    """Force walks far out in many directions, and let a path come back from each."""
    program, ends = Program.of(system), either(system, home, target)
    origins = [system.start] if home is None else np.unique([system.start, home], axis=0)
    remote = {
        tuple(state): distance
        for origin in origins
        for state, distance in _remote_states(program, origin, target, rng)
    }
    distances, times, trap = [], [], None
    for counts, distance in sorted(remote.items(), key=lambda item: item[1]):
        state = np.array(counts)
        try:
            moments, fired = plain.record(program, ends, math.inf, rng, _RETURN_JUMPS, state)
        except ValueError:  # a fault in a state that may be too remote to matter
            continue
        last = system.after(state, fired)
        if not ends.holds(last):
            trap = last
            break
        distances.append(distance)
        times.append(moments.max(initial=0))
    if trap is None:  # these go much further along each count, and allow for a slow way back
        mode = system.start if home is None else home
        suspects = Probes(program, target, mode[None], mode).suspects()
        trap = next((each.state for each in suspects if each.is_trapped), None)
    return Survey(trap, np.array(distances), np.array(times))


def _remote_states(
    program: Program, origin: Integers, target: Target | None, rng: np.random.Generator
) -> Iterator[tuple[Integers, int]]:
    """Yield states along the walks and after each dormant reaction, and the jumps to them."""
    walks = list(forced_walks(program, origin, target, rng))
    for walk in walks:
        stops = _STOPS ** np.arange(math.log(len(walk), _STOPS), dtype=int)
        yield from ((walk[stop], stop) for stop in (0, *stops.tolist(), len(walk) - 1))
    dormant = np.flatnonzero(program.system.unchecked_rates(origin) == 0)
    yield from first_firings(program.system, walks, dormant, target)
