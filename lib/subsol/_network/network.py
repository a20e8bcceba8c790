"""A jump process, written as reactions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._display import printable
from .._engine.runner import Seed
from .._validate import Floats, Integers
from . import symbolic
from .expression import quoted
from .hitting import HittingProbabilities, hitting_probabilities
from .question import NetworkQuestion
from .system import Reactions, System, orderings, read_pairs
from .trajectories import Trajectories, simulate

State = Mapping[str, Any] | ArrayLike


class Network:
    """Counts of species, which reactions change at rates that depend on the counts.

    Parameters
    ----------
    reactions : list of pairs, or dict
        Each pair is a reaction, such as "S + I -> 2 I", "-> 10 P" or "A ->", and its rate. A
        reaction may repeat, and its rates then add up. Pairs are safer than a dict, in which
        Python drops all but the last of a repeated key, without a word.

        A number is a mass-action constant c: the rate is c times the number of ways to choose
        the reactants, so c S I for "S + I", and c A (A - 1) / 2 for "2 A". A string is the whole
        rate. It may use + - * / ** min max pow exp log sqrt abs floor ceil, and comparisons,
        which are 1 or 0. It is never run as code.
    start : dict
        Every species, with its count at time 0.
    parameters : dict, optional
        Named numbers for the strings to use. "k" alone is still a whole rate, so write "k * A"
        for mass action.

    Examples
    --------
    >>> import subsol
    >>> queue = subsol.Network(
    ...     [("-> A", 0.1), ("A -> B", "mu * (A > 0)"), ("B ->", "mu * (B > 0)")],
    ...     start={"A": 0, "B": 0},
    ...     parameters={"mu": 0.45},
    ... )
    >>> queue
    Network of 3 reactions, from A = 0, B = 0
      -> A     at the rate 0.1
      A -> B   at the rate mu * (A > 0)
      B ->     at the rate mu * (B > 0)
      where mu = 0.45
    >>> subsol.exact(queue, until="A + B >= 25", T=100)
    P(A + B >= 25 by T = 100) = 7.802307e-15 (exact)
    """

    def __init__(
        self,
        reactions: Reactions,
        start: Mapping[str, int],
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        pairs = read_pairs(reactions)
        self._system = System.of(pairs, start, parameters)
        self._system.rates_at(self._system.start)
        pairs = [(text, rate if isinstance(rate, str) else float(rate)) for text, rate in pairs]
        self._reactions = dict(pairs) if isinstance(reactions, Mapping) else pairs

    @property
    def species(self) -> tuple[str, ...]:
        """The names, in the order of `start`. Every array of counts has this order."""
        return self._system.species

    @property
    def start(self) -> dict[str, int]:
        """Each species' count at time 0."""
        return dict(zip(self.species, self._system.start.tolist(), strict=True))

    @property
    def reactions(self) -> Any:
        """The reactions and their rates, as they were given: a list of pairs, or a dict."""
        return self._reactions.copy()

    @property
    def parameters(self) -> dict[str, float]:
        """Each parameter's value."""
        return dict(self._system.parameters)

    @property
    def changes(self) -> Integers:
        """What each reaction adds to each count, shape (reactions, species)."""
        return self._system.changes.copy()

    def with_parameters(self, /, **values: float) -> Network:
        """Return a new network, in which these parameters have other values.

        Examples
        --------
        >>> import subsol
        >>> decay = subsol.Network([("A ->", "k * A")], start={"A": 10}, parameters={"k": 0.5})
        >>> decay.with_parameters(k=0.7).rates()
        array([7.])
        """
        known = self.parameters
        if unknown := [name for name in values if name not in known]:
            raise ValueError(
                f"unknown parameter {quoted(unknown[0])}; the network has {quoted(list(known))}"
            )
        return Network(self._reactions, self.start, known | values)

    def rates(self, state: State | None = None) -> Floats:
        """Return each reaction's rate, along the last axis.

        `state` is a dict of counts, or an array with the species along its last axis. It is the
        start by default. Counts need not be whole, and the rates are not checked.

        Examples
        --------
        >>> import subsol
        >>> subsol.Network([("2 A -> B", 1), ("B ->", 0.5)], start={"A": 10, "B": 4}).rates()
        array([45.,  2.])
        """
        system = self._system
        return system.unchecked_rates(system.start if state is None else system.read_state(state))

    def drift(self, state: State | None = None) -> Floats:
        """Return the mean velocity of the counts: the right side of the fluid limit's equation.

        Examples
        --------
        >>> import subsol
        >>> subsol.Network([("-> A", 1), ("A ->", 0.025)], start={"A": 40}).drift({"A": 80})
        array([-1.])
        """
        return self.rates(state) @ self._system.changes

    def symbols(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """Return the sympy symbols of `hamiltonian`: the counts, and then their alphas."""
        return symbolic.symbols(self.species)

    def hamiltonian(self) -> Any:
        """Return H(x, alpha) = sum of rate(x) (exp(alpha . change) - 1), as a sympy expression.

        Examples
        --------
        >>> import subsol
        >>> network = subsol.Network([("-> A", 1), ("A ->", 0.025)], start={"A": 40})
        >>> (A,), (alpha,) = network.symbols()
        >>> network.hamiltonian().diff(alpha).subs(alpha, 0)
        1 - A/40
        """
        return symbolic.hamiltonian(self._system)

    def simulate(
        self, T: float, *, paths: int = 1, seed: Seed | None = None, until: str | None = None
    ) -> Trajectories:
        """Return paths up to the time T, by Gillespie's method. Each stops if it reaches `until`.

        Examples
        --------
        >>> import subsol
        >>> network = subsol.Network([("-> A", 1), ("A ->", 0.025)], start={"A": 40})
        >>> paths = network.simulate(T=100, paths=1000, seed=1)
        >>> print(round(paths.at(100).mean()))
        40
        """
        return simulate(self._system, T, paths, seed, until)

    def hitting_probabilities(
        self, *, until: str, T: float, intervals: int = 100, before: str | None = None
    ) -> HittingProbabilities:
        """Return the exact chance h(t, x) of reaching the target by T, from each time and state.

        The times cut [0, T] into equal `intervals`. With T=math.inf there is only one, since h
        then depends on the state alone. `before` and the limits are those of `exact`.

        Examples
        --------
        >>> import subsol
        >>> network = subsol.Network([("-> A", 1), ("A ->", 0.025)], start={"A": 40})
        >>> table = network.hitting_probabilities(until="A >= 80", T=100, intervals=2)
        >>> table.at({"A": 78}).round(3)  # at the times 0, 50 and 100
        array([0.267, 0.267, 0.   ])
        """
        return hitting_probabilities(NetworkQuestion.of(self._system, until, T, before), intervals)

    def draw(self, ax: Any = None) -> Any:
        """Draw the species and the reactions with matplotlib, and return the axes.

        A rounded box is a species, with its count at the start. A grey box is a reaction, with its
        whole rate. Arrows show what it takes and makes, with a number if that is more than one, and
        ∅ is the outside world. A dashed line is a count that the rate reads but does not consume.

        Without `ax` the figure is as large as the picture needs. Otherwise the picture is scaled
        to fit, with a warning if that makes it illegible.

        Examples
        --------
        >>> import subsol
        >>> from matplotlib.figure import Figure
        >>> queue = subsol.Network([("-> A", 0.1), ("A ->", "0.45 * (A > 0)")], start={"A": 0})
        >>> queue.draw(Figure().subplots())  # in a notebook, queue.draw() is enough
        <Axes: >
        """
        from .diagram.drawing import draw

        return draw(self._system, self._written_rates(), ax)

    def _written_rates(self) -> list[str]:
        system = self._system
        return [
            " ".join(rate.split()) if isinstance(rate, str) else _mass_action(rate, left, system)
            for (_, rate), left in zip(read_pairs(self._reactions), system.reactants, strict=True)
        ]

    def __repr__(self) -> str:
        system, count = self._system, len(self._reactions)
        names, rates = [" ".join(text.split()) for text in system.texts], self._written_rates()
        width = max(map(len, names))
        title = f"Network of {count} reaction{'s' * (count > 1)}, from "
        rows = [f"  {n:{width}}   at the rate {r}" for n, r in zip(names, rates, strict=True)]
        if system.parameters:
            rows.append("  where " + ", ".join(f"{n} = {x:.12g}" for n, x in system.parameters))
        return printable("\n".join([title + system.describe(system.start), *rows]))


def system_of(network: Network) -> System:
    """Return the arrays behind a network, and refuse anything else."""
    if not isinstance(network, Network):
        raise ValueError(f"network must be a subsol.Network; got {type(network).__name__}")
    return network._system


def _mass_action(constant: float, left: Integers, system: System) -> str:
    factors = [f"{constant:.12g}"]
    for name, needed in zip(system.species, left.tolist(), strict=True):
        factors += [f"({name} - {taken})" if taken else name for taken in range(needed)]
    count = orderings(left)
    return " * ".join(factors) + (f" / {count}" if count > 1 else "")
