"""Sampling before a set and with no deadline, and sampled mean times and long-run shares."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from endless_networks import outcome, random_case
from random_networks import coarse_sketches
from reference import standard_errors_off
from reference_networks import NO_DEADLINE, any_pool, busy_period, pools
from scipy.stats import binom

import subsol
from subsol import Network, ReliabilityWarning
from subsol._network.learnt.potential import Potential
from subsol._network.learnt.simulator import Simulator
from subsol._network.network import system_of
from subsol._network.program import Program
from subsol._network.target import Target

mean_time = partial(subsol.mean_time, method="sampled", seed=1)
long_run = partial(subsol.long_run, method="sampled", seed=1)

QUEUE = Network({"-> A": 1, "A ->": "2 * (A > 0)"}, {"A": 0})
BUSY = {"until": "A >= 6", "before": "A == 0", "T": math.inf}
SHUTDOWN = Network(
    [
        *[(text, 1) for text in ("-> X", "X ->", "-> Y", "Y ->")],
        *[("-> Z", "1e-3 * (X >= 6) * (Y >= 6) * (Z < 1)"), ("Z ->", 1e-10)],
        *[("-> A", "Z < 1"), ("A ->", "2 * (A > 0)")],
    ],
    dict.fromkeys("AXYZ", 0),
)


def assert_right(found, truth):
    assert 0 < found.error <= 0.0101 * found
    assert abs(found - truth) < 4.5 * found.error


def epidemic(n, infected):
    return Network({"S + I -> 2 I": 2 / n, "I -> S": 1}, {"S": n - infected, "I": infected})


@pytest.mark.parametrize("name", NO_DEADLINE)
def test_the_reference_questions(name):
    assert outcome(*NO_DEADLINE[name], seed=1, rtol=0.01)[0] == "right"


@pytest.mark.parametrize("seed", range(3))
def test_random_questions(seed):
    assert outcome(*random_case(seed), seed=seed, samples=5000)[0] == "right"


@pytest.mark.parametrize("T", [math.inf, 5])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "crude"},
        {"method": "splitting"},
        {"method": "cross_entropy"},
        {"subsolution": "-2 * log(2 ** A + 1)"},
        {"tilt": {"-> A": 1.5, "A ->": lambda t, state: 0.7}},
    ],
    ids=["learnt", "crude", "splitting", "cross_entropy", "subsolution", "tilt"],
)
def test_every_method_loses_a_path_that_returns(options, T):
    event = BUSY | {"T": T}
    log_p = -math.log(2**6 - 1) if math.inf == T else subsol.exact(QUEUE, **event).log_p
    result = subsol.estimate(QUEUE, **event, **options, samples=30_000, seed=1)
    assert standard_errors_off(result, log_p) < 4.5
    assert result.before == "A == 0"


@pytest.mark.parametrize("method", ["learnt", "crude"])
def test_only_a_jump_loses_a_path_and_the_target_wins(method):
    """The tally's jump from the start lands in `before`. "A -> A" and "B -> B" are no jumps."""
    reactions = {"-> A": 1, "A ->": 3, "-> Z": 2, "A -> A": 5, "B -> B": 7}
    network = Network(reactions, {"A": 0, "B": 1, "Z": 0})
    event = {"until": "A >= 2", "before": "A == 0 or A >= 2", "T": math.inf}
    result = subsol.estimate(network, **event, method=method, samples=20_000, seed=1)
    assert standard_errors_off(result, math.log(1 / 3 * 1 / 4)) < 4.5


def test_a_path_that_can_go_no_further_is_a_miss():
    network = Network({"A -> 2 A": 1, "A ->": 2}, {"A": 1})
    result = subsol.estimate(network, until="A >= 60", T=math.inf, samples=5000, seed=1)
    assert standard_errors_off(result, -math.log(2.0**60 - 1)) < 4.5


def test_the_learner_alone_needs_no_deadline():
    _, network, event, p = NO_DEADLINE["tandem, from empty to empty"]
    tilt = subsol.learn_tilt(network, **event, seed=1, sketch=False)
    result = subsol.estimate(network, **event, tilt=pickle.loads(pickle.dumps(tilt)), seed=1)
    assert standard_errors_off(result, math.log(p)) < 4.5
    assert result.cv < 1
    assert "A + B >= 25 before A + B <= 0" in repr(tilt)
    with pytest.raises(ValueError, match="another network, until, before or T"):
        subsol.estimate(network, **event | {"before": "A + B <= 0 or B >= 20"}, tilt=tilt)


@pytest.mark.parametrize(("detours", "found"), [(False, 1), (True, 1.01)])
def test_detours_draw_the_hits_that_a_tilt_all_but_forbids(detours, found):
    """A hit through C has a hundredth of the chance of one through B. The tilt knows only of B."""
    network = Network({"A -> B": 1, "A -> C": 0.01, "A ->": 98.99}, {"A": 1, "B": 0, "C": 0})
    system, target = system_of(network), Target.of("B + C >= 1", network.species)
    tilt = Potential.unlearnt(system).hastened(0, 25.0)
    simulator = Simulator(Program.of(system), target, math.inf, [tilt], 10, 1, detours)
    first = np.zeros(200_000, dtype=np.int64)
    starts = np.tile(1.0 * system.start, (first.size, 1))
    paths = simulator.run(np.random.SeedSequence(1), first, first, origins=starts)
    samples = 100 * paths.hit * np.exp(paths.log_weights)
    error = samples.std() / math.sqrt(first.size)
    assert abs(samples.mean() - found) < 4.5 * error + 1e-6 < 0.004


def test_tilted_paths_keep_the_true_waits():
    """So weighed, the hits' times have their true mean: a wait of 1, and one of 1 / 3."""
    tilt = subsol.learn_tilt(QUEUE, **BUSY | {"until": "A >= 2"}, seed=1)
    drawn = tilt.sample(20_000, seed=2)
    assert np.allclose(drawn.log_weight, -math.log(3), atol=0.01)
    assert abs(drawn.time.mean() - 4 / 3) < 4.5 * drawn.time.sem()
    assert tilt.simulate(3, seed=2).hitting_times == pytest.approx(tilt.sample(3, seed=2).time)
    assert tilt.factors(0, {"A": 1})[1] < 1e-10


@pytest.mark.parametrize("buffer", [25, 150])
def test_the_cv_stays_small_as_the_buffer_grows(buffer):
    network, event = busy_period(buffer)
    result = subsol.estimate(network, **event, samples=5000, seed=1)
    assert standard_errors_off(result, subsol.exact(network, **event).log_p) < 4.5
    assert result.cv < 1


def test_a_start_away_from_the_usual_states_adds_its_first_passage():
    """Half of these epidemics never take off."""
    network = epidemic(120, 1)
    assert_right(mean_time(network, until="I == 0"), subsol.mean_time(network, until="I == 0"))


def test_a_count_that_is_zero_for_good_does_not_hide_before_from_the_sketch():
    network = Network({"-> A": "20 * On", "A ->": 1, "Off -> On": 1}, {"A": 20, "Off": 0, "On": 1})
    tilt = subsol.learn_tilt(
        network, until="A >= 70", before="A == 20 and Off == 0", T=math.inf, seed=1
    )
    assert tilt.history.stage[0] == "sketch"
    assert tilt.history.cv[0] < 0.05


def test_a_time_that_is_not_rare_needs_no_cycles():
    found = mean_time(Network({"A ->": 1}, {"A": 50}), until="A == 0")
    assert_right(found, sum(1 / k for k in range(1, 51)))


def test_a_tally_does_not_stop_the_cycles():
    network = Network({"-> A": 1, "A -> Z": "2 * (A > 0)"}, {"A": 0, "Z": 0})
    assert_right(long_run(network, where="A >= 40"), 2.0**-40)


def test_long_cycles_and_a_common_set():
    network = Network({"-> A": 400, "A ->": 1}, {"A": 0})
    assert_right(long_run(network, where="A >= 410"), subsol.long_run(network, where="A >= 410"))


@pytest.mark.parametrize("context", [coarse_sketches, pytest.MonkeyPatch.context])
def test_a_rare_long_pause_is_most_of_the_time(context):
    """Plain cycles would not meet it, and would give an eleventh of the mean time."""
    reactions = [("-> A", "C < 1"), ("A ->", "3 * (A > 0) * (C < 1)")]
    network = Network([*reactions, ("-> C", "1e-9 * (C < 1)"), ("C ->", 1e-10)], {"A": 0, "C": 0})
    with context():
        time, share = mean_time(network, until="A >= 20"), long_run(network, where="A >= 20")
    assert_right(time, 11 * ((3**20 - 1) * 3 / 4 - 10))
    assert_right(share, 3.0**-20)


def test_a_rare_long_outage_in_a_network_too_large_for_a_sketch():
    """It is one failure in a thousand, and a third of the down time."""
    system = pools(3, 6, 1e-3)
    outage = [("-> C", "2e-13 * (C < 1)"), ("C ->", 0.01)]
    network = Network([*system.reactions, *outage], system.start | {"C": 0})
    with coarse_sketches(entries=(4, 8)):
        found = long_run(network, where=f"{any_pool(3, 4)} or C >= 1")
    assert_right(found, 3 * binom.sf(3, 6, 1e-3 / 1.001) + 2e-11)


def test_one_seed_gives_the_same_bits_anywhere():
    ask = partial(long_run, QUEUE, where="A >= 20", samples=9000)
    with ThreadPoolExecutor(2) as executor:
        runs = [ask(threads=1), ask(threads=3), ask(executor=executor)]
    assert len({(float(run), run.error) for run in runs}) == 1


def test_too_few_samples_warn():
    with pytest.warns(ReliabilityWarning, match="is not reliable .too few samples"):
        long_run(QUEUE, where="A >= 20", samples=20)
    with pytest.warns(ReliabilityWarning, match="rtol=1e-06 was not reached"):
        long_run(QUEUE, where="A >= 20", samples=5000, rtol=1e-6)


def test_answers_that_need_no_sample():
    dying = Network({"A ->": 1}, {"A": 3, "B": 1})
    assert [long_run(dying, where=text) for text in ("A == 0", "A >= 1", "B == 1")] == [1, 0, 1]
    assert mean_time(epidemic(200, 100), until="I >= 190") == math.inf


@pytest.mark.parametrize(
    ("network", "where", "cause"),
    [
        (epidemic(200, 100), "I >= 150", "no long-run law, or more than one"),
        (Network({"-> A": 2, "A ->": "A > 0"}, {"A": 0}), "A <= 3", "no state recurs"),
        (Network({"C -> A": 1, "C -> B": 1}, {"A": 0, "B": 0, "C": 1}), "A > B", "more than one"),
        (Network({"-> A": 1, "A ->": "3 * (A > 0) * (A < 200)"}, {"A": 0}), "A >= 9", "trap"),
        (Network({"-> A": 1, "A ->": "10 * A * exp(-A / 200)"}, {"A": 0}), "A >= 5", "trap"),
        (SHUTDOWN, "A >= 10", r"stayed near .*Z = 1"),
    ],
    ids=["extinction", "overload", "two ends", "stall", "a stall far out", "a joint shutdown"],
)
def test_no_single_long_run_law_is_refused(network, where, cause):
    with pytest.raises(ValueError, match=cause):
        long_run(network, where=where)


def test_a_second_well_is_refused():
    births = "10 + 300 * A**8 / (120**8 + A**8)"
    network = Network({"-> A": births, "A ->": 1}, {"A": 10})
    with pytest.raises(ValueError, match="may never be reached.*second well"):
        mean_time(network, until="A == 0")


def test_paths_that_never_end_are_refused():
    with pytest.raises(ValueError, match="may never end. Give a finite T"):
        subsol.estimate(QUEUE, until="A >= 60", before="A >= 70", T=math.inf, method="crude")


def test_a_tilt_with_no_deadline_cannot_read_the_time():
    with pytest.raises(ValueError, match="cannot depend on t or T"):
        subsol.estimate(QUEUE, **BUSY, subsolution="A * (T - t)")
