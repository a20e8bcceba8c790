"""The default method, and the learner without a sketch, against exact answers and closed forms."""

import math
import multiprocessing
import signal
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np
import pytest
from reference import standard_errors_off
from reference_networks import NETWORKS, YEAST
from scipy.special import logsumexp
from scipy.stats import poisson
from threadpoolctl import threadpool_info, threadpool_limits

from subsol import Model, Network, ReliabilityWarning, estimate, exact, learn_tilt
from subsol._engine import runner
from subsol._engine.blas import one_blas_thread
from subsol._network import plain
from subsol._network.learnt import learner
from subsol._network.network import system_of
from subsol._network.program import Program

DECAY = NETWORKS["production and decay"].network
EVENT = {"until": "A >= 80", "T": 100}
ARRIVALS = Network({"-> A": 1}, {"A": 0})
SWITCH = Network(
    {"-> A": 1, "A ->": 0.1, "Off -> On": 1e-11, "On -> On + A": 20}, {"A": 10, "Off": 1, "On": 0}
)
LARGEST_CV = {
    "production and decay": 0.3,
    "futile cycle": 0.5,
    "tandem queue": 1.5,
    "SIRS epidemic": 3,
    "gene switch": 10,
    "either side": 10,
    "yeast": 1.5,
}


@cache
def decay_tilt(sketch=True):
    return learn_tilt(DECAY, **EVENT, seed=1, threads=1, sketch=sketch)


with_and_without_a_sketch = pytest.mark.parametrize("sketch", [True, False])


def check(network, until, T, log_p=None, largest_cv=4, sketch=True):
    if log_p is None:
        log_p = exact(network, until=until, T=T).log_p
    options = {"until": until, "T": T, "seed": 1, "threads": 1}
    if not sketch:
        options["tilt"] = learn_tilt(network, **options, sketch=False)
    result = estimate(network, **options, samples=5000)
    assert standard_errors_off(result, log_p) <= 4.5
    assert result.cv <= largest_cv
    return result


def poisson_tail(k, mean):
    return logsumexp(poisson.logpmf(np.arange(k, k + 2000), mean))


@with_and_without_a_sketch
@pytest.mark.parametrize("name", LARGEST_CV)
def test_reference_networks(name, sketch):
    network, until, T, p = NETWORKS.get(name, YEAST)
    largest_cv = 0.1 if sketch and name in NETWORKS else LARGEST_CV[name]
    assert check(network, until, T, math.log(p), largest_cv, sketch).method == "learnt"


@pytest.mark.parametrize(("k", "T"), [(400, 30), (3, 1e-60), (1, 1e-4), (12, 10), (2, 20)])
@with_and_without_a_sketch
def test_arrivals_from_the_deepest_tail_to_near_certainty(k, T, sketch):
    log_p = poisson_tail(k, T)
    check(ARRIVALS, f"A >= {k}", T, log_p, sketch=sketch or log_p > -1e-6)


def test_a_chain_of_many_species():
    steps = {f"X{i} -> X{i + 1}": 1 for i in range(5)}
    chain = Network({"-> X0": 3, **steps}, {f"X{i}": 0 for i in range(6)})
    arrived = 3 * (3 * poisson.sf(4, 3) - 5 * poisson.sf(5, 3))
    check(chain, "X5 >= 10", 3, poisson_tail(10, arrived))


@with_and_without_a_sketch
def test_a_network_that_dies_out_long_before_the_horizon(sketch):
    branching = Network({"A -> 2 A": 1, "A ->": 2}, {"A": 1})
    check(branching, "A >= 40", 1e100, -math.log(2**40 - 1), sketch=sketch)  # the gambler's ruin


@with_and_without_a_sketch
def test_a_hit_that_may_come_at_any_time_of_a_long_horizon(sketch):
    queue = Network({"-> A": 0.3, "A ->": "min(A, 1)"}, {"A": 0})
    event = {"until": "A >= 30", "T": 3000}
    drawn = learn_tilt(queue, **event, seed=1, threads=1, sketch=sketch).sample(10_000, seed=1)
    log_p, earlier = (exact(queue, until="A >= 30", T=T).log_p for T in (3000, 2940))
    for after, share in ((0, 1), (2940, -math.expm1(earlier - log_p))):
        values = np.exp(drawn.log_weight - log_p) * drawn.time.between(after, 3000)
        assert abs(values.mean() - share) <= 4.5 * values.sem()
        assert values.sem() < share / 5


@pytest.mark.parametrize(
    ("reactions", "start", "until", "T"),
    [
        ({"-> A": 2, "A ->": 0.2, "-> 15 A": 1e-6}, {"A": 10}, "A >= 45", 10),
        ({"-> A": 10, "A ->": 1, "-> B": "max(A - 30, 0)"}, {"A": 10, "B": 0}, "B >= 3", 5),
        ({"-> A": 20, "A ->": 1, "B -> 2 B": 0.5, "B ->": 1}, {"A": 20, "B": 1}, "A + B > 64", 5),
        (
            {"-> A": 1, "A ->": 0.1, "X -> Y": 1e-5, "Y -> X": 1, "Y -> Z": 1e-5, "-> 2 A": "9*Z"},
            {"A": 10, "X": 1, "Y": 0, "Z": 0},
            "A >= 40",
            20,
        ),
    ],
    ids=["rare bursts", "a threshold", "either term of a sum", "a switch with two steps"],
)
@with_and_without_a_sketch
def test_routes_that_do_not_begin_with_the_cheapest_step(reactions, start, until, T, sketch):
    check(Network(reactions, start), until, T, sketch=sketch)


def test_a_tilt_that_hurries_too_much_at_the_end_loses_no_late_hits():
    """This seed learns such a tilt. Without the calmer twin, weights reach 800 p."""
    steps = {"G0 -> G1": 1e-4, "G1 -> G0": 1, "G1 -> G2": 1e-6, "G2 -> G2 + A": 8}
    network = Network({"-> A": 1, "A ->": 0.1, **steps}, {"A": 10, "G0": 1, "G1": 0, "G2": 0})
    options = {"until": "A >= 40", "T": 20, "seed": 16, "threads": 1}
    tilt = learn_tilt(network, **options, sketch=False)
    result = estimate(network, **options, tilt=tilt, samples=20_000)
    assert standard_errors_off(result, math.log(1.4414737523e-9)) <= 4.5
    assert result.cv < 1


def test_only_the_scouts_find_a_rare_switch():
    event = {"until": "A >= 42", "T": 20}
    right = check(SWITCH, **event, sketch=False)
    blind = learn_tilt(SWITCH, **event, seed=1, threads=1, scouts=False)
    assert estimate(SWITCH, **event, tilt=blind, samples=2000, seed=1).p < right.p / 100
    assert right.parameters["tilts"] > len(blind.shares) == 1


def test_a_scout_that_sets_off_a_loop_is_given_up():
    hill = {"-> A": "5 / (1 + (B / 2)**2)", "-> B": "3.2 / (1 + (A / 5)**2)"}
    network = Network({**hill, "A ->": 1.1, "B ->": 0.53, "-> 8 B": 2e-7}, {"A": 1, "B": 2})
    check(network, "A >= 16", 0.66, sketch=False)


def test_a_target_that_is_out_of_reach_draws_a_warning():
    rivals = {"-> X": "max(1 - Y, 0)", "-> Y": "max(1 - X, 0)", "-> A": "X * Y"}
    network = Network(rivals, {"X": 0, "Y": 0, "A": 0})
    with pytest.warns(ReliabilityWarning, match="no hits.*no way to the target"):
        result = estimate(network, until="A >= 20", T=3, samples=1000, seed=1)
    assert (result.p, result.reliable) == (0, False)


def test_learning_that_does_not_settle_draws_a_warning(monkeypatch):
    monkeypatch.setattr(learner.Learner, "settled", False)
    tilt = learn_tilt(ARRIVALS, until="A >= 5", T=0.1, seed=1, sketch=False)
    with pytest.warns(ReliabilityWarning, match="did not settle"):
        assert not estimate(
            ARRIVALS, until="A >= 5", T=0.1, tilt=tilt, samples=1000, seed=1
        ).reliable


@pytest.mark.parametrize(
    ("reactions", "until", "T", "message"),
    [
        ({"2 A -> 3 A": 1, "-> B": 1e-9}, "B >= 5", 10, "too many jumps.*explodes"),
        ({"-> A": 1, "A ->": 1}, "A >= 50", 1e6, "too many jumps.*250,000"),
        ({"-> A": 1}, "A >= 1e7", 1, "too many jumps.*250,000"),
        ({"-> A": "20.5 - A", "A ->": 9, "-> B": 1}, "A + B >= 60", 1, "'-> A'.*negative"),
        ({"-> A": 50, "A ->": 1, "2 A -> B": "1"}, "A <= 0 and B >= 9", 1, "'2 A -> B'.*below 0"),
    ],
)
def test_faulty_networks_are_refused(reactions, until, T, message):
    with pytest.raises(ValueError, match=message):
        estimate(Network(reactions, {"A": 5, "B": 0}), until=until, T=T, seed=1)


def test_one_seed_gives_the_same_bits_on_any_workers():
    options = {**EVENT, "samples": 10_000, "seed": 1}
    expected = estimate(DECAY, **options, tilt=decay_tilt(), threads=1)
    assert estimate(DECAY, **options, threads=3) == expected
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert estimate(DECAY, **options, executor=executor) == expected


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_learning_keeps_blas_on_one_thread_and_then_restores_the_users_setting(monkeypatch):
    seen = set()
    monkeypatch.setattr(runner._Bar, "update", lambda *_: seen.update(blas_threads()))
    with threadpool_limits(2, "blas"):
        before = blas_threads()  # empty where BLAS has no such setting, as Apple's
        learn_tilt(ARRIVALS, until="A >= 5", T=0.1, seed=1)
        assert (seen, blas_threads()) == ({1 for _ in before}, before)
        with pytest.raises(ValueError, match="too many jumps"):
            learn_tilt(ARRIVALS, until="A >= 1e7", T=1)
        assert blas_threads() == before


def test_the_last_of_two_overlapping_learners_restores_blas():
    with threadpool_limits(2, "blas"):
        before, first, second = blas_threads(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas_threads() <= {1}
        assert blas_threads() == before


def test_rtol_is_reached():
    result = estimate(DECAY, **EVENT, tilt=decay_tilt(False), rtol=0.001, seed=2)
    assert 0.0005 < result.rel_error <= 0.001


def test_learning_shows_its_progress_and_answers_ctrl_c(monkeypatch):
    decay_tilt()  # compiles the kernels
    labels = []

    def interrupt(bar, paths):
        if not labels and threading.current_thread() is threading.main_thread():
            labels.append(paths)
            threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()

    monkeypatch.setattr(runner._Bar, "update", interrupt)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            learn_tilt(YEAST.network, until=YEAST.until, T=YEAST.T, seed=1)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert labels[0] > 0


@with_and_without_a_sketch
def test_the_factors_are_near_the_ratios_of_exact_hitting_probabilities(sketch):
    def log_h(count):
        return exact(Network(DECAY.reactions, {"A": count}), until="A >= 80", T=30).log_p

    best = np.array([log_h(66), log_h(64)]) - log_h(65)
    found = np.log(decay_tilt(sketch).factors(70, {"A": 65}))
    assert found == pytest.approx(best, abs=0.002 if sketch else 0.05)
    assert decay_tilt(sketch).factors([[0], [50]], [[50], [60], [70]]).shape == (2, 3, 2)


def test_whole_paths_are_those_that_were_weighed():
    drawn, paths = decay_tilt().sample(50, seed=3), decay_tilt().simulate(50, seed=3)
    assert np.array_equal(drawn.time, paths.hitting_times)
    for times, states, hit in zip(paths.times, paths.states, drawn.time, strict=True):
        assert np.all(np.diff(times) > 0)
        assert (states[-1, 0] == 80) == (times[-1] == hit)


@with_and_without_a_sketch
def test_the_history_ends_at_the_answer(sketch):
    history = decay_tilt(sketch).history
    assert list(history.stage.unique()) == (["sketch"] if sketch else ["climb", "settle", "refine"])
    assert history.log_p.iloc[-1] == pytest.approx(math.log(2.9859608117e-07), abs=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: learn_tilt(Model(0.1, n=5), **EVENT), "network must be"),
        (lambda: learn_tilt(DECAY, until="A >= 1", T=1), "nothing to learn"),
        (lambda: learn_tilt(DECAY, **EVENT, scouts="no"), "scouts must be"),
        (lambda: learn_tilt(DECAY, **EVENT, sketch=1), "sketch must be"),
        (lambda: estimate(DECAY, until="A >= 80", T=50, tilt=decay_tilt()), "another"),
        (lambda: estimate(ARRIVALS, **EVENT, tilt=decay_tilt()), "another"),
        (lambda: decay_tilt().factors(101, {"A": 1}), "t must be"),
        (lambda: decay_tilt().factors(1, {"A": 1}, route=1), "route must be"),
        (lambda: decay_tilt().sample(0), "paths must be"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize(
    "rate",
    [
        "A**2 / (1 + B)",
        "exp(-A / 9) + log(B) * sqrt(A)",
        "max(A - B, abs(-2)) + min(A, B)**1.5",
        0.3,
    ],
)
def test_the_rate_program_agrees_with_numpy(rate):
    system = system_of(Network({"2 A + B -> 2 A + B + C": rate}, {"A": 7, "B": 3, "C": 0}))
    states = np.random.default_rng(1).integers(1, 30, (100, 3))
    run = plain.advance(Program.of(system), None, states, 0, 0.01, np.random.default_rng(1))
    assert run.exposures == pytest.approx(0.01 * system.rates_at(states), rel=1e-10)


def test_plain_paths_take_up_where_they_left_off():
    program, starts = Program.of(system_of(ARRIVALS)), np.zeros((100, 1))
    run = plain.advance(program, None, starts, 0, 15_000, np.random.default_rng(1))
    assert np.array_equal(run.states, run.counts)
    assert run.exposures == pytest.approx(15_000)
    assert abs(run.counts.sum() - 1.5e6) <= 4.5 * math.sqrt(1.5e6)
