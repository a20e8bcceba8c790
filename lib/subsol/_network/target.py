"""The set that a network must reach: linear comparisons, with `and`, `or` and `not`."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._display import printable
from .._validate import Integers
from .expression import (
    CONDITIONS,
    Call,
    Count,
    Expression,
    Number,
    Parameters,
    evaluate,
    parse_condition,
    quoted,
)

MAX_CLAUSES = 64
_MAX_COEFFICIENT = 10**9
_MAX_BOUND = 10**18
_MAX_BITS = 4096  # of a fraction on the way
_CONSTANT = -1  # the key of a form's constant term
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "and": "or", "or": "and"}

_Form = dict[int, Fraction]  # a linear function: each species' coefficient, and the constant
_Inequality = tuple[tuple[int, ...], int]  # coefficients @ x >= bound
_Clause = tuple[_Inequality, ...]


@dataclass(frozen=True, eq=False)
class Target:
    """An `or` of clauses. Each is an `and` of inequalities coefficients[k] @ x >= bounds[k].

    Each row of coefficients is non-zero, and has no common factor. A target that always holds
    has one empty clause, and one that never holds has none.

    A path is lost when it jumps to a state that is in `before` and not in the target. So it may
    start there. A reaction that changes no count is no jump.
    """

    coefficients: Integers  # (K, S)
    bounds: Integers  # (K,)
    clauses: tuple[tuple[int, ...], ...]
    text: str
    before: Target | None = None

    @classmethod
    def of(
        cls,
        until: object,
        species: Sequence[str],
        parameters: Parameters = (),
        argument: str = "until",
    ) -> Target:
        """Parse and check what a user gave as the `argument` of this name."""
        if not isinstance(until, str):
            raise ValueError(
                printable(f"{argument} must be a string, such as '{species[0]} >= 10'; ")
                + f"got {quoted(until)}"
            )
        try:
            clauses = _clauses(parse_condition(until, species, parameters), len(species))
        except ValueError as error:
            raise ValueError(printable(f"{argument}={quoted(until)}: {error}")) from None
        rows = list(dict.fromkeys(itertools.chain(*clauses)))
        return cls(
            np.array([row for row, _ in rows], dtype=np.int64).reshape(len(rows), len(species)),
            np.array([bound for _, bound in rows], dtype=np.int64),
            tuple(tuple(map(rows.index, clause)) for clause in clauses),
            " ".join(until.split()),
        )

    def __or__(self, other: Target) -> Target:
        """Return the union, which keeps the text and the `before` of this set."""
        shifted = (tuple(len(self.bounds) + k for k in clause) for clause in other.clauses)
        return replace(
            self,
            coefficients=np.vstack([self.coefficients, other.coefficients]),
            bounds=np.append(self.bounds, other.bounds),
            clauses=(*self.clauses, *shifted),
        )

    def holds(self, states: ArrayLike) -> NDArray[np.bool_]:
        """Say which of the states (..., S) are in the target."""
        return self.combine(np.asarray(states) @ self.coefficients.T >= self.bounds)

    def loses(self, states: ArrayLike) -> NDArray[np.bool_]:
        """Say at which of the states (..., S) a path is lost if it jumps there."""
        if self.before is None:
            return np.zeros(np.shape(states)[:-1], dtype=bool)
        return self.before.holds(states) & ~self.holds(states)

    def combine(self, met: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Say whether some clause holds, given which inequalities (..., K) do."""
        result = np.zeros(met.shape[:-1], dtype=bool)
        for clause in self.clauses:
            result |= met[..., list(clause)].all(axis=-1)
        return result


def _clauses(condition: Expression, size: int, negated: bool = False) -> list[_Clause]:
    if not isinstance(condition, Call) or condition.operator not in CONDITIONS:
        raise ValueError(
            "each part must be an inequality or an equation, with <, <=, >, >=, == or !="
        )
    operator, operands = condition.operator, condition.operands
    if operator == "not":
        return _clauses(operands[0], size, not negated)
    if operator in ("==", "!="):
        equal = Call("and", (Call(">=", operands), Call("<=", operands)))
        return _clauses(equal, size, negated ^ (operator == "!="))
    operator = _OPPOSITES[operator] if negated else operator
    if operator not in ("and", "or"):
        return _inequality(Call(operator, operands), size)
    parts = [_clauses(operand, size, negated) for operand in operands]
    if operator == "or":
        return _simplest(list(itertools.chain(*parts)))
    result: list[_Clause] = [()]
    for part in parts:
        result = _simplest([left + right for left in result for right in part])
    return result


def _simplest(clauses: list[_Clause]) -> list[_Clause]:
    """Keep the tightest of parallel inequalities, and drop each clause that implies another."""
    if len(clauses) > MAX_CLAUSES:
        raise ValueError(f"multiplied out, it has more than {MAX_CLAUSES} alternatives")
    kept: list[dict[tuple[int, ...], int]] = []
    for clause in clauses:
        tightest: dict[tuple[int, ...], int] = {}
        for row, bound in clause:
            tightest[row] = max(bound, tightest.get(row, bound))
        if not any(_implies(tightest, other) for other in kept):
            kept = [other for other in kept if not _implies(other, tightest)] + [tightest]
    return [tuple(clause.items()) for clause in kept]


def _implies(clause: dict[tuple[int, ...], int], other: dict[tuple[int, ...], int]) -> bool:
    return all(clause.get(row, -math.inf) >= bound for row, bound in other.items())


def _inequality(comparison: Call, size: int) -> list[_Clause]:
    larger, smaller = comparison.operands[:: 1 if ">" in comparison.operator else -1]
    form, strict = _linear(Call("-", (larger, smaller))), "=" not in comparison.operator
    bound = -form.pop(_CONSTANT, Fraction(0))
    if not form:
        return [()] if bound < 0 or (bound == 0 and not strict) else []
    scale = Fraction(
        math.lcm(*(value.denominator for value in form.values())),
        math.gcd(*(value.numerator for value in form.values())),
    )
    row = tuple(int(form.get(index, 0) * scale) for index in range(size))
    least = math.floor(bound * scale) + 1 if strict else math.ceil(bound * scale)
    if max(map(abs, row)) > _MAX_COEFFICIENT:
        raise ValueError(
            "its coefficients must be in the ratio of whole numbers up to "
            f"{_MAX_COEFFICIENT:,}; round them"
        )
    if abs(least) > _MAX_BOUND:
        raise ValueError(f"it compares counts with a number beyond {_MAX_BOUND:.0e}")
    return [((row, least),)]


def _linear(expression: Expression) -> _Form:
    """Return an expression's non-zero coefficients, in exact arithmetic."""
    if isinstance(expression, Number):
        return _constant(expression.value)
    if isinstance(expression, Count):
        return {expression.index: Fraction(1)}
    if expression.operator in CONDITIONS:
        raise ValueError("an inequality cannot be used as a number")
    forms = [_linear(operand) for operand in expression.operands]
    # Each operand's value, or None if it depends on the state.
    values = [None if set(form) - {_CONSTANT} else form.get(_CONSTANT, 0) for form in forms]
    match expression.operator, values:
        case "+", _:
            return _combination((1, forms[0]), (1, forms[1]))
        case "-", _:
            return _combination((1, forms[0]), (-1, forms[1]))
        case "neg", _:
            return _combination((-1, forms[0]))
        case "*", [factor, _] if factor is not None:
            return _combination((factor, forms[1]))
        case "*", [_, factor] if factor is not None:
            return _combination((factor, forms[0]))
        case "/", [_, divisor] if divisor is not None:
            if divisor == 0:
                raise ValueError("it divides by 0")
            return _combination((1 / Fraction(divisor), forms[0]))
    numbers = tuple(Number(_float(value)) for value in values if value is not None)
    if len(numbers) < len(values):
        raise ValueError(
            f"it must be linear in the counts, and its {expression.operator!r} is not. "
            "A count may be multiplied or divided by a number only"
        )
    return _constant(float(evaluate(Call(expression.operator, numbers), [])))


def _combination(*terms: tuple[Fraction | int, _Form]) -> _Form:
    result: _Form = {}
    for factor, form in terms:
        for key, value in form.items():
            result[key] = result.get(key, 0) + factor * value
    if any(max(abs(v.numerator), v.denominator).bit_length() > _MAX_BITS for v in result.values()):
        raise ValueError("a number in it has too many digits")
    return {key: value for key, value in result.items() if value}


def _constant(value: float) -> _Form:
    """Return the number that was meant: 0.1 is a tenth, and 7.000000000000001 is seven."""
    if not math.isfinite(value):
        raise ValueError(f"a part of it comes to {value}")
    typed = Fraction(repr(value))
    if float(f"{value:.15g}") != value:  # more digits than a float keeps, so it was computed
        simple = typed.limit_denominator(10**6)
        typed = simple if abs(simple - typed) <= abs(typed) / 10**15 else typed
    return {_CONSTANT: typed} if typed else {}


def _float(value: Fraction | int) -> float:
    try:
        return float(value)
    except OverflowError:
        raise ValueError("a number in it is too large") from None
