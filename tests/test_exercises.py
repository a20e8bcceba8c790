"""The checks. That each accepts its worked solution is shown by nbval, on the outputs read here."""

import math
import re

import pytest
import sympy
from course_files import CHAPTERS, SOLUTIONS, code_of, text_outputs
from scipy.special import logsumexp
from scipy.stats import binom

from subsol import theory
from subsol.course import check
from subsol.course._exercises import EXERCISES
from subsol.course._exercises.kinds import Number, Program, resolve


def reply(capsys, number, answer):
    check(number, answer)
    return capsys.readouterr().out


def noisy(mean):
    return lambda *arguments: mean * arguments[-1].uniform(0.5, 1.5)


def never_misses(rate, k, gamma, rng):
    return gamma**-k * math.exp((gamma - 1) * rate * rng.gamma(k) / (gamma * rate))


def residual_at_the_ends(model, z, c, alpha):
    return min(2 * (c - theory.hamiltonian(model, x, alpha(x))) for x in (0, z))


def mistaken_answers(exercise):
    for hint, mistake in exercise.mistakes.items():
        if isinstance(exercise, Number):
            yield hint, resolve(mistake)
        else:
            yield hint, mistake if isinstance(exercise, Program) else noisy(mistake)


def test_every_exercise_is_set_once_and_solved_once():
    for notebooks in (CHAPTERS[1:], SOLUTIONS):
        numbers = [re.findall(r'check\("([\d.]+)"', code_of(path)) for path in notebooks]
        assert all(len(chapter) >= 3 for chapter in numbers)
        assert sum(numbers, []) == list(EXERCISES)
    accepted = re.findall(r"✓ Exercise ([\d.]+): correct", "".join(map(text_outputs, SOLUTIONS)))
    assert accepted == list(EXERCISES)


@pytest.mark.parametrize("number", EXERCISES)
def test_each_likely_mistake_gets_its_own_hint(capsys, number):
    assert EXERCISES[number].mistakes
    for hint, answer in mistaken_answers(EXERCISES[number]):
        said = reply(capsys, number, answer)
        assert said.startswith("✗")
        assert hint in said


@pytest.mark.parametrize("number", EXERCISES)
def test_an_answer_that_is_somewhat_off_is_rejected(capsys, number):
    exercise = EXERCISES[number]
    if isinstance(exercise, Number):
        answer = 1.04 * resolve(exercise.truth)
    elif isinstance(exercise, Program):

        def answer(*case):
            return 1.04 * exercise.truth(*case)
    else:
        answer = noisy(1.2 * resolve(exercise.truth))
    assert exercise.hint in reply(capsys, number, answer)


@pytest.mark.parametrize("number", EXERCISES)
def test_an_untried_exercise_is_met_calmly(capsys, number):
    untried = ... if isinstance(EXERCISES[number], Number) else lambda *_: ...
    assert "not tried yet" in reply(capsys, number, untried)


@pytest.mark.parametrize(
    ("number", "answer", "message"),
    [
        ("1.1", "2.3", "should be one number, and its type is str"),
        ("1.1", float("nan"), "not yet"),
        ("1.2", 10**400, "not yet"),
        ("6.1", sympy.Rational(3, 50), "correct"),
        ("2.3", 4.0, "Pass the function itself"),
        ("2.3", lambda n, q, k: 1 / 0, "raised ZeroDivisionError"),
        ("2.3", lambda n, q, k: None, "every branch"),
        ("1.3", lambda k, rng: 14.0667, "same value"),
        ("1.3", lambda k, rng: rng.normal(0, 1e6), "not yet"),
        ("1.3", lambda k, rng: rng.exponential(resolve(EXERCISES["1.3"].truth)), "of its own"),
        ("2.1", 0.46, "if you rounded"),
        ("11.2", 1.3e6, "correct"),
        ("2.3", lambda n, q, k: 0, "For (20, 0.3, 8) it gave 0"),
        ("2.3", lambda n, q, k: logsumexp(binom.logpmf(range(k, n), n, q)), "to n inclusive"),
        ("4.3", never_misses, "tau > 1 counts as 0"),
        ("5.3", residual_at_the_ends, "lambda x: 20 * x * (0.4 - x)) it gave"),
        ("6.3", lambda *case: EXERCISES["6.3"].truth(*case) - 1e-5, "correct"),
        ("8.3", lambda rates, T, rng: 1e-30 * rng.pareto(1), "G is the sum"),
    ],
)
def test_odd_answers(capsys, number, answer, message):
    assert message in reply(capsys, number, answer)
