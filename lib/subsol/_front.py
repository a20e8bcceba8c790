"""`exact`, `estimate` and their kin: check the event, and hand it to the model's family."""

import math
from concurrent.futures import Executor

from . import _validate as validate
from ._contagion.event import threshold
from ._contagion.loss_event import LossEvent
from ._contagion.mixture.rate import loss_rate
from ._contagion.model import Model, check_model, doubt_horizon, has_factors, refuse_factors
from ._contagion.question import CountQuestion, FactorQuestion, LossQuestion
from ._contagion.rate import Rate, count_rate
from ._contagion.sampling.methods import Method
from ._contagion.sampling.second_moment import count_moment
from ._engine import runner
from ._engine.plan import Effort, Outcome, Question, carry_out
from ._network.learnt.result import LearntTilt
from ._network.learnt.search import Parts, learn
from ._network.network import Network, system_of
from ._network.question import NetworkQuestion
from ._network.rivals.tilts import GivenTerm, GivenTilt
from ._results import Estimate, Probability, SecondMoment
from ._warning import warn

_NO_RATE = (
    "so it has no rate: one bad year is enough however many names there are, and p does not fall "
    "exponentially in n. Use subsol.estimate or subsol.exact"
)
_NO_MOMENT = "second_moment covers only tilts of the names. Use subsol.estimate, and read its cv"


def exact(
    model: Model | Network,
    z: float | None = None,
    *,
    T: float,
    k: int | None = None,
    loss: float | None = None,
    until: str | None = None,
    before: str | None = None,
) -> Probability:
    """Return the exact probability of k = ceil(n z) defaults, a loss or a target, by time T.

    Parameters
    ----------
    model : Model or Network
    z : float, optional
        The threshold as a fraction of the names. Give this or `k`.
    T : float
        The horizon. For a Network it may be `math.inf`, for no deadline.
    k : int, optional
        The threshold as a count.
    loss : float, optional
        The threshold in money, for a model with `losses`.
    until : str, optional
        A network's target: linear inequalities joined by `and` and `or`, such as "A + B >= 25".
    before : str, optional
        A set, written like `until`, that loses a network's path when it jumps there. The path may
        start there. A state in both sets counts as the target.

    Raises
    ------
    ValueError
        At once, if the problem is too large to solve exactly, or has several common factors.

    Examples
    --------
    >>> import subsol
    >>> model = subsol.Model([0.01, 0.05], sizes=[100, 25], b=5)
    >>> subsol.exact(model, z=0.2, T=2)
    P(at least 25 by T = 2) = 7.067916e-09 (exact)
    """
    question = _question(model, T, z, k, loss, until, before)
    log_p = question.settled_log_p()
    return Probability(question.exact_log_p() if log_p is None else log_p, **question.labels())


def estimate(
    model: Model | Network,
    z: float | None = None,
    *,
    T: float,
    k: int | None = None,
    loss: float | None = None,
    until: str | None = None,
    before: str | None = None,
    method: str | None = None,
    samples: int | None = None,
    seed: runner.Seed | None = None,
    rtol: float | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    gamma: float | None = None,
    c: float | None = None,
    follow_path: bool | None = None,
    integrate_clock: bool | None = None,
    subsolution: GivenTerm | None = None,
    tilt: GivenTilt | LearntTilt | None = None,
    intervals: int | None = None,
) -> Estimate:
    """Estimate the probability of k = ceil(n z) defaults, a loss or a target, by time T.

    Parameters
    ----------
    model, z, T, k, loss, until, before
        The model and the event, as for `exact`.
    method : {"path", "crude", "constant", "subsolution", "cross_entropy", "particles", "mixture"}
        For a loss: "mixture", which also gives `log_bound` and `guaranteed_ci`, or "crude".
        With common factors: "factors", which shifts them and integrates one out, or "crude".
        For a Network: "learnt", which solves a smaller network and learns what that leaves out, or
        its rivals "crude", "cross_entropy" and "splitting".
    samples : int, optional
        Paths to simulate: 100,000 by default. With `rtol` it is the limit, by default 100 million
        (fewer for long paths).
    seed : int, numpy.random.SeedSequence or numpy.random.Generator, optional
        One seed gives the same bits on any number of threads and on any executor. A Generator
        advances, so each call with it gives an independent estimate.
    rtol : float, optional
        Stop once `rel_error` is at most this, and the estimate is reliable.
    threads : int, optional
        Threads to use; by default one for each core.
    executor : concurrent.futures.Executor, optional
        Run there instead, for example on Dask's `client.get_executor()`.
    gamma : float, optional
        For `constant`: the factor on every rate. By default the best one.
    c : float, optional
        For `subsolution`: the energy level. By default the mean waits then add up to T.
    follow_path : bool, optional
        For `path`: False leaves the choice of the defaulting group untilted.
    integrate_clock : bool, optional
        Use conditional Monte Carlo: average each sample over its path's time scale, a common
        factor on all the waits. It is the default for `path` alone.
    subsolution : str or callable, optional
        For a Network: your own W, which multiplies the rate of a jump from x to y by
        exp((W(t, x) - W(t, y)) / 2). A string is arithmetic in the species, `t` and `T`. A
        function is called as `W(t, state)`, with an array of times and a dict of arrays of counts.
    tilt : dict, callable or LearntTilt, optional
        For a Network: your own factor on the rate of each reaction, as a number, a string or a
        function; or one function that returns such a dict. A reaction left out keeps its rate.
        Or the result of `learn_tilt`, which is then not repeated.
    intervals : int, optional
        A `subsolution` or `tilt` that reads the time is held at its value in the middle of each
        of this many equal parts of the horizon, 100 by default. That leaves no bias.

    Warns
    -----
    ReliabilityWarning
        If there are too few hits, a few weights dominate, a route may have been missed, or the
        limit on `samples` comes before `rtol`.

    Examples
    --------
    >>> import subsol
    >>> model = subsol.Model([0.01, 0.05], sizes=[100, 25], b=5)
    >>> subsol.estimate(model, z=0.2, T=2, seed=1)
    P(at least 25 by T = 2) ≈ 7.067539e-09 ± 0.0075 % (path, 100,000 samples)
    >>> subsol.estimate(model, z=0.2, T=2, rtol=1e-4, seed=1).rel_error <= 1e-4
    True
    """
    question = _question(model, T, z, k, loss, until, before)
    options = validate.given(
        gamma=gamma, c=c, follow_path=follow_path, integrate_clock=integrate_clock
    ) | validate.given(subsolution=subsolution, tilt=tilt, intervals=intervals)
    method = question.checked_method(method, options)
    effort = Effort.of(samples, rtol, seed, threads, executor)
    settled, parameters = question.settled_log_p(), {}
    if settled is None:
        plan = question.plan(method, options, runner.child_seed(effort.seed, 0), effort.workers)
        (outcome, warning), parameters = carry_out(plan, effort), plan.parameters
        if warning:
            warn(warning)
    else:
        outcome = Outcome.settled(settled, bounded=method == "mixture")
    return Estimate(**outcome._asdict(), method=method, parameters=parameters, **question.labels())


def learn_tilt(
    network: Network,
    *,
    until: str,
    T: float,
    before: str | None = None,
    seed: runner.Seed | None = None,
    threads: int | None = None,
    late_starts: bool = True,
    scouts: bool = True,
    sketch: bool | None = None,
) -> LearntTilt:
    """Learn the sampler that `estimate` would learn from the same seed, to look at or to reuse.

    Parameters
    ----------
    network, until, T, before, seed, threads
        As for `estimate`.
    late_starts, scouts : bool
        The learner's guards against forgetting a route in time, and in space. Switch one off only
        to see what it is for: an estimate may then be too low, with no warning.
    sketch : bool, optional
        Whether to begin from the backward equation of a smaller network. If False, the whole tilt
        is learnt from simulated paths, and there is no lower bound. By default it is True, unless
        one of the guards is switched off, since a sketch would hide what that does.

    Examples
    --------
    >>> import subsol
    >>> network = subsol.Network({"-> A": 1, "A ->": 0.025}, start={"A": 40})
    >>> tilt = subsol.learn_tilt(network, until="A >= 80", T=100, seed=1)
    >>> result = subsol.estimate(network, until="A >= 80", T=100, tilt=tilt, rtol=0.002, seed=2)
    >>> print(f"{result.p:.1e}")
    3.0e-07
    """
    system = system_of(network)
    parts = Parts(
        late_starts, scouts, (late_starts is scouts is True) if sketch is None else sketch
    )
    for name, is_used in parts._asdict().items():
        if not isinstance(is_used, bool):
            raise ValueError(f"{name} must be True or False; got {is_used!r}")
    question = NetworkQuestion.of(system, until, T, before)
    stream, workers = runner.child_seed(runner.root_seed(seed), 0), runner.Workers.of(threads, None)
    if (log_p := question.settled_log_p()) is not None:
        raise ValueError(f"until: there is nothing to learn, since p is {math.exp(log_p):g}")
    target, T = question.possible, question.T
    learning = learn(question.system, target, T, stream, workers.threads, parts)
    return LearntTilt(target.text, T, learning, question.labels()["before"])


def second_moment(
    model: Model | Network,
    z: float | None = None,
    *,
    T: float,
    k: int | None = None,
    until: str | None = None,
    before: str | None = None,
    method: str | None = None,
    gamma: float | None = None,
    c: float | None = None,
    follow_path: bool | None = None,
    subsolution: GivenTerm | None = None,
    tilt: GivenTilt | None = None,
    intervals: int | None = None,
) -> SecondMoment:
    """Return the exact second moment of one sample of `estimate`, and so its true cv.

    The arguments are those of `estimate`. For a Model, `method` is `crude`, `constant`,
    `subsolution` or `path`. The result is that without conditional Monte Carlo (`integrate_clock`),
    which can only lower it. Where routes compete, `path` here means one tilt and not the mixture
    that `estimate` samples; a ReliabilityWarning says so.

    For a Network, give `subsolution`, `tilt` or `method="crude"`. The limits are those of `exact`.

    Examples
    --------
    >>> import subsol
    >>> model = subsol.Model(0.01, n=125, b=5)
    >>> for method in ("constant", "subsolution"):
    ...     print(method, f"{subsol.second_moment(model, z=0.3, T=5, method=method).cv:.2f}")
    constant 6.44
    subsolution 2.15
    >>> queue = subsol.Network({"-> A": 1, "A ->": "3 * min(A, 1)"}, start={"A": 0})
    >>> subsol.second_moment(queue, until="A >= 20", T=10, subsolution="-2 * log(3) * A")
    second moment = 6.461e-17, cv = 11.07 (exact, subsolution)
    """
    options = validate.given(gamma=gamma, c=c, follow_path=follow_path)
    options |= validate.given(subsolution=subsolution, tilt=tilt, intervals=intervals)
    if isinstance(model, Network) or validate.given(until=until, before=before):
        question = _question(model, T, z, k, None, until, before)
        assert isinstance(question, NetworkQuestion)
        return question.second_moment(method, options)
    refuse_factors(model, _NO_MOMENT)
    k, T = threshold(model, z, k), validate.horizon(T)
    return count_moment(model, k, T, Method.of("path" if method is None else method, options))


def rate(
    model: Model,
    z: float | None = None,
    *,
    T: float,
    k: int | None = None,
    loss: float | None = None,
) -> Rate:
    """Return the large-deviation rate of "at least a fraction z defaults, or a loss, by T".

    The arguments are those of `exact`, but z is not rounded to a whole number of names.
    Where several routes compete, the result is that of the cheapest. A ReliabilityWarning
    says so if the search for them did not settle.

    For a `loss`, the limit holds loss / n and each name's loss fixed. The minimum is global if
    1 / contagion is convex, as it is for any b. Otherwise a ReliabilityWarning says if the value
    is only a lower bound.

    Examples
    --------
    >>> import subsol
    >>> model = subsol.Model(0.01, n=125, b=5)
    >>> print(f"{subsol.rate(model, z=0.3, T=5).value:.4f}")
    0.1558
    >>> book = subsol.Model([0.005, 0.05], sizes=[100, 25], b=5, losses=[5, 1])
    >>> print(f"{subsol.rate(book, loss=100, T=2).value:.4f}")
    0.2476
    """
    refuse_factors(model, _NO_RATE)
    question = _question(model, T, z, k, loss, None)
    if isinstance(question, CountQuestion):
        fraction = question.k / model.n if z is None else float(z)
        cheapest, warning = count_rate(model, question.k, fraction, question.T)
    else:
        assert isinstance(question, LossQuestion)
        cheapest, warning = loss_rate(question.event)
    if warning:
        warn(warning)
    return cheapest


def _question(
    model: Model | Network,
    T: float,
    z: float | None,
    k: int | None,
    loss: float | None,
    until: str | None,
    before: str | None = None,
) -> Question:
    if isinstance(model, Network):
        if validate.given(z=z, k=k, loss=loss):
            raise ValueError(
                "z, k and loss are for a Model; give a Network its target as in until='A >= 10'"
            )
        return NetworkQuestion.of(system_of(model), until, T, before)
    for name in validate.given(until=until, before=before):
        raise ValueError(f"{name} is for a Network; model is a {type(model).__name__}")
    check_model(model)
    if validate.is_endless(T):
        raise ValueError("T must be a finite number, at least 0; T=math.inf is for a Network")
    if len(validate.given(z=z, k=k, loss=loss)) != 1:
        raise ValueError(
            "give exactly one of z (a fraction of the names), k (a count) and loss (in money)"
        )
    if doubt := doubt_horizon(model, validate.horizon(T)):
        warn(doubt)
    question: CountQuestion | LossQuestion
    if loss is not None:
        question = LossQuestion(LossEvent.of(model, loss, T))
    else:
        question = CountQuestion(model, threshold(model, z, k), validate.horizon(T))
    return FactorQuestion(question) if has_factors(model) else question
