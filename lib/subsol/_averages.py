"""`mean_time` and `long_run`: check the question, and solve it or sample it."""

import math
from concurrent.futures import Executor

from . import _validate as validate
from ._display import printable
from ._engine import runner
from ._engine.plan import Effort
from ._engine.uniformization import MAX_WORK, TooLarge
from ._measurement import Measurement, from_log
from ._network.averages import LongRun, MeanTime
from ._network.impossible import possible_part
from ._network.network import Network, system_of
from ._network.regeneration import ratios
from ._network.regeneration.home import Unsampleable
from ._network.system import System
from ._network.target import Target

_METHODS = dict.fromkeys(("auto", "exact", "sampled"), ())
_AUTO_WORK = 1.5e9  # for one cut; with more, sampling is likely to be quicker
_DEFAULT_RTOL = 0.01  # a cycle may be long, so no one number of samples would suit

_Kind = type[MeanTime] | type[LongRun]


def mean_time(
    network: Network,
    *,
    until: str,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: runner.Seed | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Measurement:
    """Return the mean time until a network first reaches a target, such as its time to failure.

    It is 0 if the start is in the target, and infinite if it is proved that some paths never
    get there.

    Parameters
    ----------
    network : Network
    until : str
        The target, as for `exact`.
    method : {"auto", "exact", "sampled"}
        "auto" solves exactly if that takes no more than a few seconds, and otherwise samples.
        An exact result has an `error` of 0.
    samples, rtol, seed, threads, executor
        As for `estimate`, but by default `rtol` is 0.01, and `samples` counts the cycles for each
        part of the answer. An exact solution does not use them.

    Raises
    ------
    ValueError
        If the target may never be reached and that cannot be proved, or a limit is passed.

    Warns
    -----
    ReliabilityWarning
        If a sampled part is not reliable, or the cap comes before `rtol`.

    Examples
    --------
    >>> import subsol
    >>> spares = subsol.Network([("U -> D", 1e-5), ("D -> U", "120 * (D > 0)")], {"U": 5, "D": 0})
    >>> subsol.mean_time(spares, until="D >= 3")
    2.400002e+17
    """
    system, target = _checked(network, until, "until")
    validate.method(method, (), _METHODS)
    effort = Effort.of(samples, rtol, seed, threads, executor)
    if target.holds(system.start):
        return Measurement(0.0)
    target = possible_part(system, target)
    if not target.clauses:
        return Measurement(math.inf)
    return _answer(MeanTime, system, target, method, effort)


def long_run(
    network: Network,
    *,
    where: str,
    method: str = "auto",
    samples: int | None = None,
    rtol: float | None = None,
    seed: runner.Seed | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
) -> Measurement:
    """Return the share of all time that a network spends in a set, such as its unavailability.

    Parameters
    ----------
    network : Network
    where : str
        The set, written like `until`.
    method, samples, rtol, seed, threads, executor
        As for `mean_time`.

    Raises
    ------
    ValueError
        If the network has no long-run law or more than one, or a limit is passed.

    Examples
    --------
    >>> import subsol
    >>> queue = subsol.Network([("-> A", 1), ("A ->", "10 * (A > 0)")], start={"A": 0})
    >>> subsol.long_run(queue, where="A >= 30")
    1e-30
    """
    system, target = _checked(network, where, "where")
    validate.method(method, (), _METHODS)
    effort = Effort.of(samples, rtol, seed, threads, executor)
    target = possible_part(system, target)
    return _answer(LongRun, system, target, method, effort) if target.clauses else Measurement(0.0)


def _checked(network: Network, text: str, argument: str) -> tuple[System, Target]:
    system = system_of(network)
    return system, Target.of(text, system.species, system.parameters, argument)


def _answer(
    kind: _Kind, system: System, target: Target, method: str, effort: Effort
) -> Measurement:
    if method == "sampled":
        return _sampled(kind, system, target, effort, None)
    try:
        log_value = kind(system, target, _AUTO_WORK if method == "auto" else MAX_WORK).log_value()
    except TooLarge as error:
        refusal = TooLarge(error.cause, "Use method='sampled' instead")
    else:
        return from_log(log_value)
    if method == "exact":
        raise refusal
    return _sampled(kind, system, target, effort, refusal)


def _sampled(
    kind: _Kind, system: System, target: Target, effort: Effort, refusal: TooLarge | None
) -> Measurement:
    if effort.samples is None and effort.rtol is None:
        effort = effort._replace(rtol=_DEFAULT_RTOL)
    try:
        return (ratios.mean_time if kind is MeanTime else ratios.long_run)(system, target, effort)
    except Unsampleable as error:
        other = f"Nor can it be solved: {refusal.cause}" if refusal else "Try method='exact'"
        raise ValueError(printable(f"{error}. {other}")) from None
