"""A network as arrays, which is what the solvers and samplers read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _validate as validate
from .._display import printable
from .._validate import Floats, Integers
from .expression import (
    KEYWORDS,
    MAX_LENGTH,
    NAME,
    Call,
    Count,
    Expression,
    Number,
    Parameters,
    chained,
    evaluate,
    parse,
    quoted,
)
from .interval_arithmetic import may_have_pole

MAX_COUNT = 10**9  # at the start, and in one side of a reaction
_MAX_ORDER = 20  # molecules that meet under mass action
_TERM = re.compile(rf"(?:([0-9]{{1,9}})\s*(?:\*\s*)?)?({NAME})")
_NOTHING = ("", "0", "∅")
_ROUNDING = 1e-13  # a rate that is negative by less than this is taken to be meant as 0

Pair = tuple[str, float | str]  # a reaction and its rate
Reactions = Sequence[Pair] | Mapping[str, float | str]


@dataclass(frozen=True, eq=False)
class System:
    """R reactions among S species. Reaction r moves the state by changes[r], at rates[r]."""

    species: tuple[str, ...]
    start: Integers  # (S,)
    changes: Integers  # (R, S)
    reactants: Integers  # (R, S) the left sides
    constants: Floats  # (R,) mass-action constants, and NaN for a whole rate
    rates: tuple[Expression, ...]  # whole rates, with mass action written out
    texts: tuple[str, ...]  # the reactions as they were typed
    parameters: tuple[tuple[str, float], ...] = ()  # `rates` hold their values already

    @classmethod
    def of(
        cls,
        reactions: Reactions,
        start: Mapping[str, int],
        parameters: Mapping[str, float] | None = None,
    ) -> System:
        """Parse and check what a user gave to `Network`."""
        species, counts = _read_start(start)
        values, rows = _read_parameters(parameters, species), []
        for text, rate in read_pairs(reactions):
            try:
                left, right = _read_sides(text, species)
                rows.append((text, right - left, left, *_read_rate(rate, left, species, values)))
            except ValueError as error:
                raise ValueError(printable(f"reaction {quoted(text)}: {error}")) from None
        texts, changes, reactants, constants, rates = zip(*rows, strict=True)
        arrays = np.array(changes), np.array(reactants), np.array(constants)
        return cls(species, counts, *arrays, rates, texts, values)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "parameters" not in state:  # stored by a release that had no rule for 0 / 0 either
            state = state | {"rates": tuple(map(_supplied, state["rates"], state["reactants"]))}
        vars(self).update(state)

    @property
    def labels(self) -> tuple[str, ...]:
        """The reactions' texts, with "#1", "#2" and so on after those that repeat."""
        texts = self.texts
        return tuple(
            f"{text} #{texts[: r + 1].count(text)}" if texts.count(text) > 1 else text
            for r, text in enumerate(texts)
        )

    def rates_at(self, states: ArrayLike) -> Floats:
        """Return the rates (..., R) at states (..., S), or raise `fault` for a bad one."""
        counts = np.asarray(states)
        rates = self.unchecked_rates(counts)
        bad = ~((rates >= 0) & (rates < np.inf))
        for r in np.flatnonzero(np.isnan(self.constants)):  # mass action stops at 0 by itself
            for i in np.flatnonzero(self.changes[r] < 0):
                bad[..., r] |= (rates[..., r] > 0) & (counts[..., i] < -self.changes[r, i])
        if bad.any():
            *where, reaction = np.argwhere(bad)[0]
            raise self.fault(reaction, counts[tuple(where)])
        return rates

    def unchecked_rates(self, states: ArrayLike) -> Floats:
        """Return the rates (..., R) at states (..., S), whatever they are."""
        values = np.asarray(states, dtype=float)
        return np.stack([evaluate(rate, values) for rate in self.rates], axis=-1) + 0.0  # no -0.0

    def read_state(self, state: Mapping[str, ArrayLike] | ArrayLike) -> Floats:
        """Return a user's dict or array of counts as an array (..., S)."""
        try:
            if isinstance(state, Mapping) and set(state) == set(self.species):
                state = np.stack(np.broadcast_arrays(*(state[n] for n in self.species)), axis=-1)
            counts = np.array(state, dtype=float, ndmin=1)
            if counts.shape[-1] == len(self.species):
                return counts
        except (OverflowError, TypeError, ValueError):
            pass
        raise ValueError(
            f"state must give a count for each of {quoted(self.species)}; got {quoted(state)}"
        )

    def fault(self, reaction: int, state: ArrayLike) -> ValueError:
        """Return the error for a rate that is negative, not finite, or takes a count below 0."""
        counts = np.asarray(state).astype(np.int64)
        rate, after = float(evaluate(self.rates[reaction], counts)), counts + self.changes[reaction]
        if rate < 0:
            cause = (
                "which is negative. If it is a net rate, forward minus backward, write two "
                "reactions, one for each direction"
            )
            if rate > -_ROUNDING:
                cause += (
                    ". If it is 0 but for rounding, subtract whole numbers, as in 0.1 * (3 - A)"
                )
        elif math.isfinite(rate) and after.min() < 0:
            name, needed = self.species[after.argmin()], -self.changes[reaction, after.argmin()]
            cause = (
                f"which would take {name} below 0. A string is the whole rate, and must be 0 "
                f"when {name} < {needed}; a number is a mass-action constant"
            )
        else:
            cause = "and a rate must be a finite number"
        return ValueError(
            printable(
                f"reaction {quoted(self.labels[reaction])}: at {self.describe(counts)} "
                f"its rate is {rate:g}, {cause}"
            )
        )

    def after(self, state: Integers, fired: Integers) -> Integers:
        """Return the state to which these reactions lead."""
        return state + np.bincount(fired, minlength=len(self.changes)) @ self.changes

    def describe(self, state: ArrayLike) -> str:
        """Write a state as "A = 1, B = 0"."""
        pairs = zip(self.species, np.asarray(state).tolist(), strict=True)
        return ", ".join(f"{name} = {int(count)}" for name, count in pairs)


def read_pairs(reactions: object) -> list[Pair]:
    """Return the entries of a list of pairs or of a dict. Their parts are not checked."""
    entries = reactions.items() if isinstance(reactions, Mapping) else reactions
    pairs = []
    if isinstance(entries, Iterable) and not isinstance(entries, str | set | frozenset):
        pairs = list(entries)
    wrong = [pair for pair in pairs if not isinstance(pair, tuple | list) or len(pair) != 2]
    if wrong or not pairs:
        raise ValueError(
            "reactions must be a non-empty list of pairs, such as [('-> A', 1), ('A ->', 0.5)], "
            f"or a dict; got {f'the entry {quoted(wrong[0])}' if wrong else quoted(reactions)}"
        )
    return [(text, rate) for text, rate in pairs]


def _check_names(argument: str, kind: str, names: Iterable[object]) -> None:
    for name in names:
        if not isinstance(name, str) or not re.fullmatch(NAME, name) or name in KEYWORDS:
            raise ValueError(
                f"{argument}: {quoted(name)} cannot name a {kind}. A name has letters, digits and "
                "_, does not begin with a digit, and is not 'and' or 'or'"
            )


def _read_parameters(given: object, species: tuple[str, ...]) -> tuple[tuple[str, float], ...]:
    if given is None:
        return ()
    if not isinstance(given, Mapping):
        raise ValueError(
            f"parameters must be a dict of numbers, such as {{'k': 0.5}}; got {quoted(given)}"
        )
    _check_names("parameters", "parameter", given)
    if shared := [name for name in given if name in species]:
        raise ValueError(f"parameters: {quoted(shared[0])} is the name of a species too")
    return tuple(
        (str(name), validate.number(f"parameters[{quoted(name)}]", value, -math.inf))
        for name, value in given.items()
    )


def _read_start(start: Mapping[str, int]) -> tuple[tuple[str, ...], Integers]:
    if not isinstance(start, Mapping) or not start:
        raise ValueError(
            f"start must be a dict of each species' count, such as {{'A': 0}}; got {quoted(start)}"
        )
    _check_names("start", "species", start)
    counts = [validate.whole(f"start[{quoted(name)}]", start[name], 0, MAX_COUNT) for name in start]
    return tuple(map(str, start)), np.array(counts, dtype=np.int64)


def _read_sides(text: object, species: tuple[str, ...]) -> tuple[Integers, Integers]:
    if not isinstance(text, str) or len(text) > MAX_LENGTH:
        raise ValueError(f"it must be a string of at most {MAX_LENGTH:,} characters")
    if re.search("<-|<=>|[⇌↔]", text):
        raise ValueError("write each direction as a reaction of its own, with ->")
    sides = [side.strip() for side in re.split("-->|->|→", text)]
    if len(sides) != 2:
        raise ValueError("it must have exactly one arrow, as in 'A + B -> 2 C'")
    if all(side in _NOTHING for side in sides):
        raise ValueError("both of its sides are empty")
    return _read_side(sides[0], species), _read_side(sides[1], species)


def _read_side(side: str, species: tuple[str, ...]) -> Integers:
    counts = np.zeros(len(species), dtype=np.int64)
    for term in [] if side in _NOTHING else side.split("+"):
        match = _TERM.fullmatch(term.strip())
        if not match:
            raise ValueError(
                f"expected a species or a whole number of one, such as 'A' or '2 A', "
                f"and found {quoted(term.strip())}"
            )
        if match[2] not in species:
            raise ValueError(f"unknown species {quoted(match[2])}; give its count in start")
        counts[species.index(match[2])] += int(match[1] or 1)
    if counts.max() > MAX_COUNT:
        raise ValueError(f"it moves more than {MAX_COUNT:,} of one species")
    return counts


def _read_rate(
    rate: object, left: Integers, species: tuple[str, ...], parameters: Parameters
) -> tuple[float, Expression]:
    if isinstance(rate, str):
        try:
            return math.nan, _supplied(parse(rate, species, parameters), left)
        except ValueError as error:
            raise ValueError(f"in its rate {quoted(rate)}, {error}") from None
    constant = validate.number("a rate that is not a string", rate, 0)
    if left.sum() > _MAX_ORDER:
        raise ValueError(f"mass action takes at most {_MAX_ORDER} reactants; give the whole rate")
    return constant, _mass_action(constant, left)


def _supplied(rate: Expression, left: Integers) -> Expression:
    """Make 0 / 0 count as 0 where a reactant is absent, as in S * I / (S + I)."""
    if not (left.any() and may_have_pole(rate)):
        return rate
    supplies = [
        Count(index) if needed == 1 else Call("-", (Count(index), Number(needed - 1.0)))
        for index, needed in enumerate(left.tolist())
        if needed
    ]
    return Call("supplied", (rate, chained("min", supplies)))


def _mass_action(constant: float, left: Integers) -> Expression:
    """Return the constant times the number of ways to choose the reactants."""
    rate: Expression = Number(constant)
    for index, needed in enumerate(left.tolist()):
        for taken in range(needed):
            remaining = Call("-", (Count(index), Number(float(taken)))) if taken else Count(index)
            rate = Call("*", (rate, remaining))
    divisor = orderings(left)
    return rate if divisor == 1 else Call("/", (rate, Number(float(divisor))))


def orderings(left: Integers) -> int:
    """Return in how many orders the same reactants can be chosen."""
    return math.prod(map(math.factorial, left.tolist()))
