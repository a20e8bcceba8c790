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
_NEAR = 0.05  # a miss this small may be rounding, or a coarse grid
_TYPE_HINTS = {
    "NoneType": " Does every branch end in a return?",
    "tuple": " If it comes from quad, take its [0].",
    "Probability": " Take its .p or .log_p.",
    "Rate": " Take one of its members, such as .value.",
    "OptimizeResult": " Take its .x or .fun.",
}

# A value that needs a solver is given as a function, so that importing stays quick.
Value = float | Callable[[], float]


class Verdict(NamedTuple):
    outcome: Literal["correct", "wrong", "untried"]
    advice: str = ""


class _Decided(Exception):
    """The verdict is clear before any comparison."""

    def __init__(self, verdict: Verdict) -> None:
        self.verdict = verdict


@dataclass(frozen=True, repr=False)
class Formula:
    """A function that is passed to a student's program, and can be shown in a reply."""

    text: str
    function: Callable[[float], float]

    def __call__(self, x: float) -> float:
        return self.function(x)

    def __repr__(self) -> str:
        return f"lambda x: {self.text}"


@dataclass(frozen=True)
class Number:
    """The answer is a number."""

    truth: Value
    mistakes: dict[str, Value]
    hint: str
    rtol: float = 0.005

    def judge(self, answer: object) -> Verdict:
        value, truth = _as_number(answer, "The answer"), resolve(self.truth)
        if _close(value, truth, self.rtol):
            return Verdict("correct")
        for advice, wrong in self.mistakes.items():
            if _close(value, resolve(wrong), self.rtol):
                return Verdict("wrong", advice)
        if _close(value, truth, _NEAR):
            return Verdict("wrong", f"Close: if you rounded, give more digits. If not: {self.hint}")
        return Verdict("wrong", self.hint)


@dataclass(frozen=True)
class Program:
    """The answer is a function, which must agree with `truth` on each of `cases`."""

    truth: Callable[..., float]
    cases: Sequence[tuple[Any, ...]]
    mistakes: dict[str, Callable[..., float]]
    hint: str
    rtol: float = 0.002
    atol: float = 1e-12

    def judge(self, answer: object) -> Verdict:
        for case in self.cases:
            value, expected = _call(answer, case, self.hint), self.truth(*case)
            if not (_close(value, expected, self.rtol) or abs(value - expected) <= self.atol):
                made = (
                    advice
                    for advice, wrong in self.mistakes.items()
                    if _close(value, wrong(*case), self.rtol)
                )
                found = f"For {_shown(case)} it gave {value:.8g}, where {expected:.8g} is right."
                near = "That is close: perhaps only the accuracy falls short. "
                otherwise = near + self.hint if _close(value, expected, _NEAR) else self.hint
                return Verdict("wrong", f"{found} {next(made, otherwise)}")
        return Verdict("correct")


@dataclass(frozen=True)
class Simulation:
    """The answer maps `arguments` and a generator to one draw, whose mean is `truth`.

    Where the whole law is asked for, `deviation` is the standard deviation of a draw.
    """

    truth: Value
    arguments: tuple[Any, ...]
    mistakes: dict[str, float]
    hint: str
    deviation: float | None = None

    def judge(self, answer: object) -> Verdict:
        rng = np.random.default_rng(1)
        draws = np.array([_call(answer, self.arguments, self.hint, rng) for _ in range(_DRAWS)])
        with np.errstate(all="ignore"):
            mean, error = draws.mean(), draws.std(ddof=1) / math.sqrt(_DRAWS)
        truth = resolve(self.truth)
        if 0 < error < truth / 15 and abs(mean - truth) <= 4 * error:
            if self.deviation is None or _close(draws.std(), self.deviation, 0.1):
                return Verdict("correct")
            return Verdict(
                "wrong",
                f"The mean is right, but the standard deviation is {draws.std():.3g} and should "
                f"be {self.deviation:.3g}. Every jump needs a random number of its own.",
            )
        found = (
            f"For {_shown(self.arguments)} the mean of {_DRAWS:,} calls is {mean:.4g} ± "
            f"{error:.2g}, where {truth:.4g} is right."
        )
        if np.all(draws == draws[0]) and mean != 0:
            return Verdict(
                "wrong",
                f"{found} Every call gave the same value: return one random draw, made with rng.",
            )
        made = (
            advice
            for advice, wrong in self.mistakes.items()
            if abs(mean - wrong) <= 4 * error <= wrong
        )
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


def _shown(arguments: tuple[Any, ...]) -> str:
    with np.printoptions(precision=3, threshold=6, edgeitems=2):
        return f"({', '.join(map(str, arguments))})"


def _call(answer: object, arguments: tuple[Any, ...], hint: str, *rng: object) -> float:
    if not callable(answer):
        raise _Decided(Verdict("wrong", "Pass the function itself, without calling it."))
    try:
        value = answer(*copy.deepcopy(arguments), *rng)
    except Exception as error:
        raised = f"For {_shown(arguments)} your function raised {type(error).__name__}: {error}"
        raise _Decided(Verdict("wrong", f"{raised.rstrip('.')}. {hint}")) from error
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
    kind = type(value).__name__
    advice = f"{what} should be one number, and its type is {kind}.{_TYPE_HINTS.get(kind, '')}"
    raise _Decided(Verdict("wrong", advice))


def _close(value: float, known: float, rtol: float) -> bool:
    return math.isclose(value, known, rel_tol=rtol, abs_tol=1e-12 * (known == 0)) or (
        math.isnan(value) and math.isnan(known)
    )
