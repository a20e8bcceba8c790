"""The three kinds of exercise, and how an answer to each is judged.

Every kind has `mistakes`, which maps a hint to the wrong answer that earns it, and `hint`, for
any other wrong answer.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, NamedTuple

import numpy as np

_DRAWS = 4000

# A value that needs a solver is given as a function, so that importing stays quick.
Value = float | Callable[[], float]


class Verdict(NamedTuple):
    outcome: Literal["correct", "wrong", "untried"]
    advice: str = ""


class _Decided(Exception):
    """The verdict is clear before any comparison."""

    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


@dataclass(frozen=True)
class Number:
    """The answer is a number."""

    truth: Value
    mistakes: dict[str, Value]
    hint: str
    rtol: float = 0.005

    def judge(self, answer: object) -> Verdict:
        value = _as_number(answer, "The answer")
        for advice, known in [("", self.truth), *self.mistakes.items()]:
            if _close(value, resolve(known), self.rtol):
                return Verdict("wrong", advice) if advice else Verdict("correct")
        return Verdict("wrong", self.hint)


@dataclass(frozen=True)
class Program:
    """The answer is a function, which must agree with `truth` on each of `cases`."""

    truth: Callable[..., float]
    cases: Sequence[tuple[Any, ...]]
    mistakes: dict[str, Callable[..., float]]
    hint: str
    rtol: float = 0.002

    def judge(self, answer: object) -> Verdict:
        for number, case in enumerate(self.cases, 1):
            value, expected = _call(answer, *copy.deepcopy(case)), self.truth(*case)
            if not _close(value, expected, self.rtol):
                made = (
                    advice
                    for advice, wrong in self.mistakes.items()
                    if _close(value, wrong(*case), self.rtol)
                )
                found = f"On test {number} it gave {value:.5g}, where {expected:.5g} is right."
                return Verdict("wrong", f"{found} {next(made, self.hint)}")
        return Verdict("correct")


@dataclass(frozen=True)
class Simulation:
    """The answer maps `arguments` and a generator to one draw, whose mean is `truth`."""

    truth: Value
    arguments: tuple[Any, ...]
    mistakes: dict[str, float]
    hint: str

    def judge(self, answer: object) -> Verdict:
        rng = np.random.default_rng(1)
        draws = np.array(
            [_call(answer, *copy.deepcopy(self.arguments), rng) for _ in range(_DRAWS)]
        )
        with np.errstate(all="ignore"):
            mean, error = draws.mean(), draws.std(ddof=1) / math.sqrt(_DRAWS)
        truth = resolve(self.truth)
        if 0 < error < truth / 15 and abs(mean - truth) <= 4 * error:
            return Verdict("correct")
        found = f"The mean of {_DRAWS:,} calls is {mean:.4g} ± {error:.2g}."
        if np.all(draws == draws[0]) and mean != 0:
            return Verdict(
                "wrong",
                f"{found} Every call gave the same value: return one random draw, made with rng.",
            )
        made = (advice for advice, wrong in self.mistakes.items() if abs(mean - wrong) <= 4 * error)
        return Verdict("wrong", f"{found} {next(made, self.hint)}")


Exercise = Number | Program | Simulation


def judge(exercise: Exercise, answer: object) -> Verdict:
    """Return the verdict on any answer at all."""
    if answer is None or answer is ...:
        return Verdict("untried")
    try:
        return exercise.judge(answer)
    except _Decided as decided:
        return decided.verdict


def resolve(value: Value) -> float:
    """Return the number that `value` stands for."""
    return value() if callable(value) else value


def _call(answer: object, *arguments: object) -> float:
    if not callable(answer):
        raise _Decided(Verdict("wrong", "Pass the function itself, without calling it."))
    try:
        value = answer(*arguments)
    except Exception as error:
        raise _Decided(
            Verdict("wrong", f"Your function raised {type(error).__name__}: {error}")
        ) from error
    if value is ...:
        raise _Decided(Verdict("untried"))
    return _as_number(value, "What your function returns")


def _as_number(value: Any, what: str) -> float:
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, Real) or getattr(value, "is_comparable", False):  # the latter from sympy
        try:
            return float(value)
        except OverflowError:
            return math.inf
    raise _Decided(
        Verdict("wrong", f"{what} should be one number, and it is a {type(value).__name__}.")
    )


def _close(value: float, known: float, rtol: float) -> bool:
    return math.isclose(value, known, rel_tol=rtol, abs_tol=1e-12 * (known == 0)) or (
        math.isnan(value) and math.isnan(known)
    )
