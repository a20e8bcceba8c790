"""Assignment 5, on chapters 12, 13 and 16."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import integrate, optimize, stats

from .kinds import Assignment, Between, Draft


def least_chernoff_bound(*, n: int, a: float, gamma: float, x: int, c: float, m: float) -> float:
    # A default earns eta until u_2, and theta for each unit of time by which it precedes u_1.
    T, u_1, u_2 = 2, 3, 4
    kappa = 1 / (1 + gamma * m)
    theta = c * gamma * kappa**2
    first = a * (np.exp(theta * u_1) - np.exp(-a * u_1)) / (a + theta)
    second, survival = np.exp(-a * u_1) - np.exp(-a * u_2), np.exp(-a * u_2)
    # The best eta makes the tilted chance of a default x / n.
    eta = np.log(x / (n - x) * survival / (first + second))
    y_0 = -eta * x + n * c * T - n * u_1 * (c * kappa + theta * m)
    return np.exp(y_0) * (np.exp(eta) * (first + second) + survival) ** n


def large_book_tail(*, pd: float, rho: float, b: float, z: float) -> float:
    # The fraction follows s' = a (1 - s) exp(b s), so it takes a time of integral / a to reach z.
    integral = integrate.quad(lambda s: np.exp(-b * s) / (1 - s), 0, z)[0]
    conditional_pd = 1 - np.exp(-integral)
    barrier = stats.norm.isf(pd)
    critical_year = (barrier + np.sqrt(1 - rho) * stats.norm.ppf(conditional_pd)) / np.sqrt(rho)
    return stats.norm.sf(critical_year)


def supplier_contribution(
    n: int, size: int, q: float, *, pd: float, usual: float, stressed: float
) -> float:
    # The rows are the giant's two fates. The selection takes the same part of both at the atom.
    k = np.arange(n + 1)
    chances = np.array([[1 - pd], [pd]]) * stats.binom.pmf(k, n, [[usual], [stressed]])
    loss = np.array([k, k + size])
    v = next(v for v in range(n + size + 1) if chances[loss > v].sum() <= 1 - q)
    part = (1 - q - chances[loss > v].sum()) / chances[loss == v].sum()
    selection = (loss > v) + part * (loss == v)
    return np.sum(chances * selection * k / n) / (1 - q)


def lower_end(samples: Sequence[float], B: float, *, w: float, beta: float) -> float:
    # A mean stays rejected once the wealth has reached 2 / beta, so it is the peak that counts.
    def excess(mu: float) -> float:
        log_wealth = np.cumsum(np.log(1 - w + w * np.divide(samples, B) / mu))
        return log_wealth.max() - np.log(2 / beta)

    return B * optimize.brentq(excess, 1e-9, 1)


def one_shift_cv(*, y1: float, y2: float) -> float:
    def either(first: float, second: float) -> float:
        return stats.norm.sf(first) + stats.norm.cdf(first) * stats.norm.sf(second)

    return np.sqrt(np.exp(y1**2) * either(2 * y1, y2) / either(y1, y2) ** 2 - 1)


def _books(rng: np.random.Generator) -> list[list[float]]:
    # In larger books the atom and the giant's own loss could be left out within the tolerance.
    return [
        [n + int(rng.integers(20)), size + int(rng.integers(3)), q]
        for n, size, q in ((30, 2, 0.99), (60, 2, 0.999), (80, 2, 0.995), (100, 3, 0.98))
    ]


def _runs(rng: np.random.Generator) -> list[list[Any]]:
    runs = []
    for count, misses, power in (10, 4, 0), (16, 8, 3), (30, 15, 8), (40, 20, 15):
        # A closing stretch of misses makes the last wealth differ from the greatest.
        bound = int(rng.integers(20, 90))
        samples = [*rng.integers(1, bound, count).tolist(), *[0] * misses]
        scaled = [float(f"{each}e-{power + 2}") for each in (*samples, bound)]
        runs.append([scaled[:-1], scaled[-1]])
    return runs


ASSIGNMENT = Assignment(
    "Routes, money and common factors (chapters 12, 13 and 16)",
    [
        Draft(
            "One event of a cover",
            r"""Each of @n names has the loss 1 and the intensity $@a\,(1 + @gamma\,s)$, where $s$
            is the defaulted fraction. So one unit of operational time takes
            $\kappa(s) = 1/(1 + @gamma\,s)$ years. A hit is a loss of at least $x = @x$ within
            $T = 2$ years. The grid of operational times begins with $u_0 = 0$, $u_1 = 3$ and
            $u_2 = 4$.

            Build the tilting variable $Y_2$ of the event $A_2$ as in chapter 12, with the tangent
            point $m_1 = @m$ and the deadline's multiplier $c = @c$. What is the least Chernoff
            bound $B_2 = E\,e^{Y_2}$, over all values $\eta \ge 0$ of the loss's multiplier?""",
            {
                "n": Between(90, 130),
                "a": Between(0.01, 0.02, 0.001),
                "gamma": Between(4, 7, 0.1),
                "x": Between(28, 36),
                "c": Between(0.05, 0.15, 0.01),
                "m": Between(0.08, 0.16, 0.01),
            },
            least_chernoff_bound,
        ),
        Draft(
            "A bad year, with contagion",
            r"""A book of $n$ equal names has one common factor $Y$, with the asset correlation
            $\rho = @rho$. Without contagion each name would have a PD of @pd over one year, and
            the conditional PD $q(y)$ of chapter 16. Now add contagion. Given $Y$, each survivor
            has the intensity $a\,e^{@b\,s}$, where $a = -\log(1 - q(Y))$ and $s$ is the defaulted
            fraction.

            As $n \to \infty$, what is the limit of the chance that a fraction of at least @z
            defaults within the year? Hint: given $Y$, the fraction follows the fluid limit of
            chapter 01.""",
            {
                "pd": Between(0.005, 0.02, 0.001),
                "rho": Between(0.08, 0.2, 0.005),
                "b": Between(2, 5, 0.1),
                "z": Between(0.3, 0.5, 0.01),
            },
            large_book_tail,
        ),
        Draft(
            "A giant and its suppliers",
            r"""A book has one giant loan, with a PD of @pd, whose loss is the whole number `size`.
            It also has loans to $n$ of the giant's suppliers, each with the loss 1. If the giant
            defaults, each supplier defaults with the probability @stressed, and otherwise with the
            probability @usual. Given the giant's fate they are independent.

            Write a function that returns the exact contribution $C_i$ of *one* supplier to the
            book's expected shortfall at the confidence $q$, as chapter 13 defines it. The
            confidence is a fraction, such as 0.999.""",
            {
                "pd": Between(0.002, 0.008, 0.0001),
                "usual": Between(0.015, 0.035, 0.001),
                "stressed": Between(0.04, 0.08, 0.001),
            },
            supplier_contribution,
            inputs=_books,
        ),
        Draft(
            "Betting against a mean",
            r"""The array `samples` holds a mixture's samples of $p$, in the order in which they
            were drawn. Each lies between 0 and `B`, and not all are 0. For each proposed value
            of $p$, bet that it is too low, as in Theorem 12.K. Stake the fraction $w = @w$, and
            take $\beta = @beta$. The value is rejected if the theorem's inequality fails for at
            least one $M$, from 1 to the number of samples.

            Write a function that returns the lower end of the interval for $p$, which is the
            largest value that this bet rejects. `B` may be as small as $10^{-16}$.""",
            {"w": Between(0.15, 0.6, 0.005), "beta": Between(0.01, 0.1, 0.001)},
            lower_end,
            inputs=_runs,
        ),
        Draft(
            "Either of two sectors",
            r"""Two very large sectors have the independent standard normal factors $Y_1$ and
            $Y_2$, and the critical years $0 < y_1 < y_2$. A hit is the event that $Y_1 > y_1$ or
            $Y_2 > y_2$, and $p$ is its probability. In (b) and (c), let $y_1 \to \infty$ with
            $r = y_2/y_1$ fixed. You may use that $1 - \Phi(y) \sim \Phi'(y)/y$.

            (a) A sampler shifts the mean of $Y_1$ to $y_1$, and leaves $Y_2$ alone. Show that its
            second moment is $e^{y_1^2}\,\big[1 - \Phi(2y_1)\,\Phi(y_2)\big]$. Evaluate its cv for
            $y_1 = @y1$ and $y_2 = @y2$.

            (b) Show that the second sector's share of $p$, which is $P(Y_2 > y_2)/p$, tends to 0.
            For which $r$ does the cv of that sampler nevertheless grow exponentially in $y_1^2$?

            (c) Give a cover with two events, their tilting variables, and the mixture that they
            define, as in Theorem 12.A. (There $Y_j$ is a tilting variable, but here it is a factor,
            so use another letter.) Prove that the mixture's cv² is at most a constant times $y_1$,
            for every $r > 1$.""",
            {"y1": Between(3, 4, 0.01), "y2": Between(4.5, 5.5, 0.01)},
            one_shift_cv,
            scheme=r"""(a) **2 marks.** The second moment is the true mean of
            $e^{-y_1 Y_1 + y_1^2/2}$ over the hits. Completing the square turns this weight times
            $\Phi'(y)$ into $e^{y_1^2}\,\Phi'(y + y_1)$. So it is $e^{y_1^2}$ times the chance of a
            hit when $Y_1$ has the mean $-y_1$, which is the formula. With
            $p = 1 - \Phi(y_1)\,\Phi(y_2)$ the cv is @answer here.

            (b) **2 marks.** The share is at most $(1 - \Phi(r y_1))/(1 - \Phi(y_1))$, which tends
            to 0. So up to powers of $y_1$, $p^2$ is $e^{-y_1^2}$. The square bracket is
            asymptotic to the sum of the two tails, which are $e^{-2y_1^2}$ and $e^{-r^2 y_1^2/2}$
            in the same sense. Hence $1 + \text{cv}^2$ is $1 + e^{(2 - r^2/2)\,y_1^2}$, up to
            powers, and it grows exponentially exactly if $r < 2$.

            (c) **2 marks.** The event $A_j$ is $Y_j > y_j$. Its tilting variable
            $y_j\,(Y_j - y_j)$ is at least 0 there, has $B_j = e^{-y_j^2/2}$, and shifts the mean
            of $Y_j$ alone to $y_j$. Pick shift $j$ with the probability $B_j/B$, and give a hit
            the weight $B / \sum_j e^{y_j (Y_j - y_j)}$. By Theorem 12.A, $\text{cv}^2 \le B/p$.
            Now $B \le 2B_1$, and $p \ge 1 - \Phi(y_1) \sim B_1/(\sqrt{2\pi}\,y_1)$.""",
        ),
    ],
)
