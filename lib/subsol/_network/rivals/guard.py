"""Checks from outside a run.

A sampler can follow one route with tame weights, and its own run then holds no sign of the others.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._display import format_log
from ..._engine import runner
from ..._engine.plan import Effort, Outcome, carry_out
from ..._engine.stopping import agree, samples_for_moment
from ..._engine.uniformization import TooLarge
from ..exact import LOG_ROUNDING, Solver
from ..learnt.search import learn
from ..learnt.verdict import plan_of
from ..space import Space
from ..system import System
from ..target import Target
from .moment import log_moment_within
from .tilts import Tilt

EXACT_WORK = 3e8  # about a second of the exact solver, which is less than learning a tilt takes
_MOST_SAMPLES = 100_000


@dataclass(frozen=True)
class Guard:
    """Judges the runs of one sampler. `tilt` is None if its paths are not independent."""

    system: System
    target: Target
    T: float
    tilt: Tilt | None = None

    @cached_property
    def _solver(self) -> Solver:
        kept = self.tilt.species_read if self.tilt else []
        return Solver(self.system, self.target, self.T, EXACT_WORK, kept)

    @cached_property
    def _solution(self) -> tuple[Space, float] | None:
        try:
            return self._solver.solve()
        except ValueError:  # too large, or a fault in a state that may be too remote to matter
            return None

    @property
    def log_lower_bound(self) -> float | None:
        return None if self._solution is None else self._solution[1] - LOG_ROUNDING

    def samples_needed(self) -> float:
        """Return the samples at which the true effective sample size suffices, or 0 if unknown."""
        if self.tilt is None or self._solution is None:
            return 0.0
        space, log_p = self._solution
        try:
            log_moment = log_moment_within(self._solver, space, self.tilt)
        except TooLarge:
            return 0.0
        return samples_for_moment(log_moment, log_p) if log_p > -math.inf else 0.0

    def second_opinion(
        self, log_p: float, rel_error: float, seed: np.random.SeedSequence, workers: runner.Workers
    ) -> str | None:
        """Return the cause for doubt, if the exact solver or else the default method gives any."""
        if self._solution is not None:
            source, log_other, spread = "the exact answer is", self._solution[1], rel_error
        else:
            check = self._short_run(rel_error, seed, workers)
            if check is None:
                return (
                    "the estimate could not be confirmed, by the exact solver or by the default "
                    "method, and may have missed a route. Compare it with another method."
                )
            source, log_other = "a short run of the default method gives", check.log_p
            spread = math.hypot(rel_error, check.rel_error)
        if agree(log_p, log_other, spread):
            return None
        return (
            f"the estimate may have missed a route: {source} {format_log(log_other)}, far outside "
            "the error bar. Use the default method."
        )

    def _short_run(
        self, rel_error: float, seed: np.random.SeedSequence, workers: runner.Workers
    ) -> Outcome | None:
        """Return a reliable estimate under a learnt tilt, if there is one."""
        stream = runner.child_seed(seed, 0)
        try:
            plan = plan_of(learn(self.system, self.target, self.T, stream, workers.threads))
            outcome = carry_out(plan, Effort(_MOST_SAMPLES, rel_error / 4, seed, workers))[0]
        except ValueError:  # past the limits of learning
            return None
        return outcome if outcome.reliable else None
