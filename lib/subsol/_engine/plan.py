"""What a family of models hands to the engine, and what comes back."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from .. import _validate as validate
from .._display import format_log
from . import intervals, runner
from .blocks import Job
from .guarantee import guaranteed_interval
from .stopping import Standard
from .summary import Summary

DEFAULT_SAMPLES = 100_000
BOUND_ERRORS = 4  # by which an estimate may pass a proved bound: one false alarm in 30,000

Options = Mapping[str, Any]  # those of a method's options that the user gave
# Given log p, its relative error, a seed and workers, it returns any cause for doubt.
SecondOpinion = Callable[[float, float, np.random.SeedSequence, runner.Workers], str | None]


@dataclass(frozen=True)
class Plan:
    """A job whose samples have the mean p, and how to judge a run of it."""

    job: Job
    standard: Standard
    sample_work: int  # in the units of `runner.BLOCK_WORK`
    parameters: dict[str, Any] = field(default_factory=dict)
    remedy: str = "Use more samples."
    second_opinion: SecondOpinion | None = None  # asked only if the run itself looks sound
    log_bound: float | None = None  # no sample is larger, if that is known
    least_samples: int = 0  # before `rtol` may stop a run
    log_lower_bound: float | None = None  # p is proved to be at least this
    patience: int | None = None  # the samples after which a run that is in doubt is given up
    has_failed: bool = False  # its design did, so no run can be believed

    def contradiction(self, summary: Summary) -> str | None:
        """Return a warning if the estimate lies too far below the lower bound."""
        margin = math.log1p(BOUND_ERRORS * self.standard.error(summary)[0])
        if self.log_lower_bound is None or summary.log_mean[0] + margin >= self.log_lower_bound:
            return None
        return (
            "the estimate may have missed a route: p is proved to be at least "
            f"{format_log(self.log_lower_bound)}, far above the error bar. {self.remedy}"
        )

    def is_given_up(self, summary: Summary) -> bool:
        if self.patience is None or summary.samples < self.patience:
            return False
        is_sound = self.standard.is_reliable(summary)[0] and not self.contradiction(summary)
        return self.has_failed or not is_sound


class Question(Protocol):
    """An event in a model: all that `exact` and `estimate` need from a family."""

    def labels(self) -> dict[str, Any]:
        """Return the fields that name the event in a result."""

    def settled_log_p(self) -> float | None:
        """Return log p if the event is plainly certain or impossible, and None otherwise."""

    def exact_log_p(self) -> float:
        """Solve an event that is not settled."""

    def checked_method(self, method: str | None, options: Options) -> str:
        """Return the method's name, None standing for the default, or refuse it or its options."""

    def plan(
        self, method: str, options: Options, seed: np.random.SeedSequence, workers: runner.Workers
    ) -> Plan:
        """Design the sampler for an event that is not settled. `seed` is for pilot runs."""


class Outcome(NamedTuple):
    """The figures of a run; `Estimate` describes them."""

    log_p: float
    rel_error: float
    ci: tuple[float, float]
    samples: int
    hits: int
    ess: float
    reliable: bool
    log_bound: float | None = None
    guaranteed_ci: tuple[float, float] | None = None
    log_lower_bound: float | None = None

    @classmethod
    def settled(cls, log_p: float, bounded: bool) -> "Outcome":
        """Return the figures of an event that needs no run. Its samples would all be p."""
        point = (math.exp(log_p),) * 2
        outcome = cls(log_p, 0.0, point, 0, 0, 0.0, True)
        return outcome._replace(log_bound=log_p, guaranteed_ci=point) if bounded else outcome


class Effort(NamedTuple):
    """How long a run goes on, on which random numbers, and where; `estimate` describes them."""

    samples: int | None
    rtol: float | None
    seed: np.random.SeedSequence
    workers: runner.Workers

    @classmethod
    def of(
        cls,
        samples: int | None,
        rtol: float | None,
        seed: runner.Seed | None,
        threads: int | None,
        executor: Executor | None,
    ) -> "Effort":
        """Check a user's arguments."""
        return cls(
            None if samples is None else validate.whole("samples", samples, 1),
            None if rtol is None else validate.positive("rtol", rtol),
            runner.root_seed(seed),
            runner.Workers.of(threads, executor),
        )


def carry_out(plan: Plan, effort: Effort) -> tuple[Outcome, str | None]:
    """Return the outcome, and any warning about it. Stream 0 of the seed is left for the pilots."""
    samples, rtol, seed, workers = effort
    standard, may_give_up = plan.standard, rtol is not None or (samples is None and plan.has_failed)
    if samples is None:
        samples = DEFAULT_SAMPLES if rtol is None else runner.default_cap(plan.sample_work)
        if standard.needed > samples:  # no run within the cap could be believed
            samples = min(samples, DEFAULT_SAMPLES)
    is_accurate = None if rtol is None else standard.stopping_rule(rtol, plan.least_samples)

    def enough(summary: Summary) -> bool:
        return bool(is_accurate and is_accurate(summary)) or plan.is_given_up(summary)

    stream = runner.child_seed(seed, 1)
    summary = runner.run(plan.job, stream, samples, workers, enough if may_give_up else None)

    log_p, rel_error = min(float(summary.log_mean[0]), 0.0), float(standard.error(summary)[0])
    hits, warning = int(summary.hits[0]), standard.doubt(summary, plan.remedy)
    if warning is None and plan.second_opinion:
        warning = plan.second_opinion(log_p, rel_error, runner.child_seed(seed, 2), workers)
    warning = warning or plan.contradiction(summary)
    reliable = warning is None
    if warning and summary.samples < samples and plan.is_given_up(summary):
        warning += f" The run was given up after {summary.samples:,} samples."
    if reliable and rtol is not None and rel_error > rtol:
        warning = (
            f"rtol={rtol:g} was not reached: the relative error is {rel_error:.2g} at the cap of "
            f"{samples:,} samples. Raise the cap with samples=, or raise rtol."
        )
    if standard.equal_weights:
        ci = intervals.wilson(hits, summary.samples)
    elif reliable:
        ci = intervals.student(math.exp(log_p), rel_error, summary.observations)
    else:
        ci = (0.0, 1.0)
    sure = None if plan.log_bound is None else guaranteed_interval(summary, plan.log_bound)
    figures = summary.samples, hits, float(summary.ess[0]), reliable, plan.log_bound, sure
    return Outcome(log_p, rel_error, ci, *figures, plan.log_lower_bound), warning
