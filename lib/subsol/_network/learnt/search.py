"""Design the sampler: a sketch if that is enough, or else a learnt tilt for each route."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._engine.blas import one_blas_thread
from ..._engine.runner import progress
from ..._engine.summary import Summary
from ..._engine.weights import log_sum
from ..exact import Bracket, Solver
from ..system import System
from ..target import Target
from .drafts import Draft, best_draft
from .learner import Learner, Round, least_jumps
from .potential import Potential
from .sampler import MixtureSampler, balanced
from .scouts import loses_a_route, neglected, scouts
from .settings import SETTINGS
from .training import Training

_SETTINGS = SETTINGS.search
_WORTH_REFINING, _NEGLIGIBLE = math.log(_SETTINGS.worth_refining), math.log(_SETTINGS.negligible)


class Parts(NamedTuple):
    """Which parts of the method are used; `learn_tilt` describes them."""

    late_starts: bool = True
    scouts: bool = True
    sketch: bool = True


@dataclass(frozen=True)
class Learning:
    """The sampler, and what was seen on the way to it."""

    mixture: MixtureSampler
    histories: tuple[tuple[Round, ...], ...] = ()  # one for each route; none if it is untilted
    paths: int = 0
    pilot: Summary | None = None  # an independent estimate, from a broader mixture
    doubt: str | None = None
    bracket: Bracket | None = None


def learn(
    system: System,
    target: Target,
    T: float,
    seed: np.random.SeedSequence,
    threads: int,
    parts: Parts = Parts(),  # noqa: B008 (it is immutable)
) -> Learning:
    with one_blas_thread(), progress("learning", None, " paths") as bar:
        training = Training(system, target, T, seed, threads, bar.update)
        if training.usual.hit.mean() >= _SETTINGS.common:
            return _untilted(training)
        training.check_length(least_jumps(system, target))
        draft, bracket = _sketched(training) if parts.sketch else (None, None)
        if draft and _suffices(training, draft, bracket):
            sampler = MixtureSampler.of_one(training, draft.tilt, draft.jumps)
            return Learning(sampler, ((draft.figures,),), training.paths, bracket=bracket)
        parts = parts._replace(late_starts=parts.late_starts and not training.is_endless)
        routes, doubt = _find_routes(training, draft, parts)
        if not routes:
            return replace(_untilted(training), doubt=doubt, bracket=bracket)
        routes.sort(key=lambda route: -route.log_p)
        jumps, tilts = max(route.jumps for route in routes), [route.tilt for route in routes]
        log_ps = np.array([route.log_p for route in routes])
        sampler, pilot = balanced(training, tilts, log_ps, jumps, parts.late_starts)
        histories = tuple(tuple(route.history) for route in routes)
        return Learning(sampler, histories, training.paths, pilot, doubt, bracket)


def _untilted(training: Training) -> Learning:
    tilt = Potential.unlearnt(training.system)
    return Learning(MixtureSampler.of_one(training, tilt, training.usual_jumps), (), training.paths)


def _sketched(training: Training) -> tuple[Draft | None, Bracket | None]:
    """Return a sketch and proved bounds on p. Whichever is cheap tells the other where to look."""
    question = training.system, training.target, training.T
    bracket = Solver(*question, _SETTINGS.first_cut_work).bracket(_SETTINGS.escape)
    draft = best_draft(training, bracket)
    if draft and not (bracket and bracket.is_within(_SETTINGS.rough_escape)):
        solver = Solver(*question, _SETTINGS.second_cut_work)
        again = solver.bracket(_SETTINGS.rough_escape, draft.trial.extremes)
        bracket = max(filter(None, (bracket, again)), key=lambda b: b.log_lower, default=None)
    return draft, bracket


def _suffices(training: Training, draft: Draft, bracket: Bracket | None) -> bool:
    """Say whether the sketch needs no learning on top, and no search for routes that it misses."""
    # With no deadline h does not leap at the target's edge, so a blurred one hides nothing.
    is_blurred = draft.sketch.axes.blurs_target and not training.is_endless
    if draft.error > (_SETTINGS.blurred_cv if is_blurred else _SETTINGS.sufficient_cv):
        return False
    if bracket and draft.figures.log_p < bracket.log_lower - _SETTINGS.shortfall:
        return False
    return all(draft.sketch.axes.is_kept)


def _find_routes(
    training: Training, draft: Draft | None, parts: Parts
) -> tuple[list[Learner], str | None]:
    """Return the routes that matter, and any cause for doubt."""
    target = training.target
    clauses = [_only(target, clause) for clause in target.clauses]
    mains: list[Learner] = []
    beginnings: list[tuple[Learner, Target, Potential]] = []
    others: Iterable[Learner] = []
    if draft and draft.error <= SETTINGS.drafts.poor:
        on_top = Learner.on_top_of(training, draft.sketch, draft.trial, draft.figures)
        (coarse,) = _learn_each([on_top], parts)
        if on_top.history[-1].stage == "refine" and on_top.log_p > -math.inf:
            if training.is_exhausted or (on_top.settled and not on_top.runs_away):
                mains, beginnings = [on_top], [(on_top, clause, coarse) for clause in clauses]
            else:
                others = [on_top]  # it may yet know a route that learning from nothing would miss
    elif draft:
        others = _as_scout(training, draft, parts)
    if not mains:
        mains = [Learner(training, clause) for clause in clauses]
        beginnings = list(zip(mains, clauses, _learn_each(mains, parts), strict=True))
    if training.is_exhausted and not _needs_scouts(_that_matter(mains)):
        beginnings = []
    found = itertools.chain.from_iterable(itertools.starmap(scouts, beginnings * parts.scouts))
    routes, doubt = _with_scouts(
        training, _that_matter(mains), itertools.chain(others, found), parts
    )
    log_p = _total(routes)
    for main in mains:
        if main.log_p == -math.inf and all(route.clause is not main.clause for route in routes):
            if not routes:
                training.check_length(main.jumps)
            if main.log_p_nearest > log_p + _NEGLIGIBLE:
                doubt = "no way was found to one of the alternatives in `until`"
    routes, log_p = _that_matter(routes), log_p + _SETTINGS.stuck_margin
    if any(route.runs_away or _is_stuck(route, log_p) for route in routes):
        doubt = "the learning did not settle"
    if draft and routes and not doubt and loses_a_route(routes, draft):
        doubt = "the sketch found a route that the learning has lost"
    return routes, doubt


def _as_scout(training: Training, draft: Draft, parts: Parts) -> Iterator[Learner]:
    scout = Learner.on_top_of(training, draft.sketch, draft.trial, draft.figures)
    if scout.climb():
        scout.settle(parts.late_starts)
        yield scout


def _learn_each(learners: list[Learner], parts: Parts) -> list[Potential]:
    """Take the learners through their stages. Return their tilts as they were before refinement."""
    for learner in learners:
        if learner.climb():
            learner.settle(parts.late_starts)
    coarse, log_p = [learner.tilt for learner in learners], _total(learners)
    for learner in learners:
        if learner.optimistic_log_p > log_p + _WORTH_REFINING and not learner.runs_away:
            learner.refine(parts.late_starts)
    return coarse


def _with_scouts(
    training: Training, routes: list[Learner], found: Iterator[Learner], parts: Parts
) -> tuple[list[Learner], str | None]:
    """Add those of the scouts that know a route which the others neglect."""
    paths, worth = _SETTINGS.scouting_paths, _WORTH_REFINING
    if training.is_endless:
        paths, worth = _SETTINGS.endless_scouting_paths, math.log(_SETTINGS.worth_refining_scout)
    most, budget = len(routes) + _SETTINGS.extra_routes, training.paths + paths
    for scout in found:
        if (log_p := neglected(scout, routes)) > -math.inf:
            before = training.paths
            if log_p > _total(routes) + worth and scout.history[-1].stage != "refine":
                scout.settle(parts.late_starts)
                scout.refine(parts.late_starts)
            if len(routes) == most or scout.log_p == -math.inf:
                return routes, "a route to the target was found and could not be learnt"
            routes, budget = [*routes, scout], budget + training.paths - before
        if training.paths > budget or (training.is_exhausted and not _needs_scouts(routes)):
            break
    return routes, None


def _needs_scouts(routes: list[Learner]) -> bool:
    """Say whether scouting is worth any cost: the learning went well, and no sketch saw it all."""
    if not routes or any(_is_stuck(route, _total(routes)) for route in routes):
        return False
    return not any(route.tilt.sketch and all(route.tilt.sketch.axes.is_kept) for route in routes)


def _that_matter(routes: list[Learner]) -> list[Learner]:
    least = _total(routes) + _NEGLIGIBLE
    return [route for route in routes if route.optimistic_log_p > least]


def _is_stuck(route: Learner, log_p: float) -> bool:
    refined = route.history[-1].stage == "refine"
    return refined and route.optimistic_log_p > log_p + _WORTH_REFINING and not route.settled


def _total(routes: list[Learner]) -> float:
    return log_sum([route.log_p for route in routes])


def _only(target: Target, clause: tuple[int, ...]) -> Target:
    rows = list(clause)
    return replace(
        target,
        coefficients=target.coefficients[rows],
        bounds=target.bounds[rows],
        clauses=(tuple(range(len(rows))),),
    )
