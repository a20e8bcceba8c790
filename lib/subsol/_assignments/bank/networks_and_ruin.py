"""Assignment 6, on chapters 14, 15, 17 and 18."""

import numpy as np
from scipy import integrate, optimize

from .kinds import Assignment, Between, Draft


def least_cap(*, single: float, pair: float, mu: float, n: int, T: float) -> float:
    # With f = exp(alpha), H = 0 is f = 1 or the quadratic pair f^2 + (single + pair) f = mu.
    f = (np.sqrt((single + pair) ** 2 + 4 * pair * mu) - single - pair) / (2 * pair)
    # Only the empty queue has H > 0, and c is that H over 1 + K. Then 1 + K = H T is best.
    H = single * (f - 1) + pair * (f**2 - 1)
    return np.e * H * T / f**n


def balanced_cv(*, n: int, eps: float, surge: float, theta: float) -> float:
    # The rows are D = 0, 1, 2. The columns are a single failure, a surge and a repair.
    rates = np.array([[(n - D) * eps, surge, D > 0] for D in range(3)])
    true = rates / rates.sum(axis=1, keepdims=True)
    tilted = np.array([[0.5, 0.5, 1]] + [[theta / 2, theta / 2, 1 - theta]] * 2)  # 1 avoids 0 / 0

    def sum_over_hits(factor: np.ndarray) -> float:
        # Condition on the next jump. The sum is 1 from D >= 3, and 0 after a return to D = 0.
        matrix = [[1, -factor[1, 0]], [-factor[2, 2], 1]]
        from_1_and_2 = np.linalg.solve(matrix, [factor[1, 1], factor[2, 0] + factor[2, 1]])
        return float(factor[0, :2] @ from_1_and_2)

    return np.sqrt(sum_over_hits(true**2 / tilted) / sum_over_hits(true) ** 2 - 1)


def divergence(theta: float, A: int, B: int, T: float, *, slow: float, fast: float) -> float:
    # Given a hit, the lifetimes are independent, and each is an exponential cut off at T.
    counts, rates = np.array([A, B]), np.array([slow, fast])
    mean_lives = 1 / rates - T / np.expm1(rates * T)
    mean_log_Z = counts @ (np.expm1(theta) * rates * mean_lives - theta)
    log_p = counts @ np.log(-np.expm1(-rates * T))
    return mean_log_Z - log_p


def safe_capital(limit: float, c: float, p: float, *, a: float, price: float) -> float:
    # The reinsurer's mean payment is the integrated tail at the limit.
    net_premium = c - price * (1 + limit / (a - 1)) ** (1 - a)

    def H_over_alpha(alpha: float) -> float:
        # By parts, m(alpha) - 1 is alpha times the integral of exp(alpha y) P(Y > y).
        area = integrate.quad(lambda y: np.exp(alpha * y) * (1 + y / (a - 1)) ** -a, 0, limit)[0]
        return area - net_premium

    return -np.log(p) / optimize.brentq(H_over_alpha, 0, 30 / limit)


def time_to_corruption(*, lam: float, mu: float, n: int) -> float:
    return ((1 + mu / lam) ** n - 1) / mu


def _molecules(rng: np.random.Generator) -> list[list[float]]:
    return [
        [Between(1, 2.5, 0.1).draw(rng), A + int(rng.integers(4)), B + int(rng.integers(4)), T]
        for A, B, T in ((1, 1, 1), (8, 4, 0.5), (20, 30, 2), (500, 200, 1.5))
    ]


def _contracts(rng: np.random.Generator) -> list[list[float]]:
    # Under a higher limit the reinsurer's charge could be left out within the tolerance.
    return [
        [limit + int(rng.integers(limit)), Between(1.25, 1.5, 0.01).draw(rng), p]
        for limit, p in ((2, 0.01), (4, 0.005), (7, 1e-4), (10, 1e-6))
    ]


ASSIGNMENT = Assignment(
    "Networks, the long run and ruin (chapters 14, 15, 17 and 18)",
    [
        Draft(
            "Customers in pairs",
            r"""A queue starts empty. Single customers arrive at the rate @single, and pairs at the
            rate @pair. One server serves them one at a time, at the rate @mu. A hit is $n = @n$ or
            more customers by the time $T = @T$.

            Take the guess $g(q) = e^{-\alpha n}\,(e^{\alpha q} + K)$, where $K \ge 0$ and $\alpha$
            is the positive root of the busy queue's Hamiltonian. Let $c$ be the least constant
            for which $e^{c(T-t)}\,g(q)$ is a Lyapunov function. Theorem 14.C then gives a cap $C$
            on the weights. What is the least cap, over all $K$?""",
            {
                "single": Between(0.05, 0.12, 0.005),
                "pair": Between(0.01, 0.04, 0.002),
                "mu": Between(0.4, 0.6, 0.01),
                "n": Between(20, 35),
                "T": Between(150, 400, 10),
            },
            least_cap,
        ),
        Draft(
            "Two disks at a blow",
            r"""A site has @n disks, and is down when $D \ge 3$ of them are broken. There are two
            kinds of failure. Each working disk fails at the rate @eps. And a power surge, which
            strikes the site as a whole at the rate @surge, breaks two working disks at once. While
            any disks are broken, one engineer mends them one at a time, at the rate 1.

            The regeneration state is $D = 0$, and $p$ is the chance that the site goes down within
            a cycle. You estimate $p$ by balanced failure biasing with $\theta = @theta$, as in
            chapter 17, so that the two kinds of failure always get equal chances. What is the
            exact cv of one cycle's sample of $p$?""",
            {
                "n": Between(4, 7),
                "eps": Between(0.015, 0.03, 0.001),
                "surge": Between(0.0002, 0.002, 0.0001),
                "theta": Between(0.3, 0.7, 0.01),
            },
            balanced_cv,
        ),
        Draft(
            "How far from perfect?",
            r"""A cell starts with `A` molecules that each decay at the rate @slow, and `B` that
            each decay at the rate @fast. No more are made. A hit is the event that all are gone by
            the time $T$. A tilt with one parameter multiplies both rates by $e^\theta$.

            Write a function that returns the exact divergence of chapter 15,
            $D(\theta) = E[\log(Z/p) \mid \text{hit}]$. Here $Z$ is a hit's weight, $p$ is the
            chance of a hit, and $E$ refers to the true law. There may be hundreds of molecules,
            so that $p$ is too small for a float. Hint: describe a path by the molecules'
            lifetimes.""",
            {"slow": Between(0.05, 0.2, 0.002), "fast": Between(0.3, 0.9, 0.005)},
            divergence,
            inputs=_molecules,
        ),
        Draft(
            "Selling the tail",
            r"""An insurer receives the premium $c$ per year. Claims arrive at the rate
            $\lambda = 1$, and have chapter 18's Pareto law, with the mean 1 and the tail index
            $a = @a$. So there is no Lundberg root. The insurer now buys reinsurance: of each claim
            $Y$ it pays only $\min(Y, \text{limit})$, and the reinsurer pays the rest. The
            reinsurer's yearly charge is @price times what it expects to pay in a year. The insurer
            pays this charge steadily, out of the premium $c$.

            Write a function that returns the least capital $u$ for which Lundberg's inequality
            guarantees a chance of ruin of at most $p$. You may assume that `limit` is between 2
            and 20, and that the insurer still makes a profit on average.""",
            {"a": Between(2.2, 3.6, 0.01), "price": Between(1.2, 1.6, 0.01)},
            safe_capital,
            inputs=_contracts,
        ),
        Draft(
            "Scrubbing a memory",
            r"""Errors appear in a computer's memory one at a time, at the rate $\lambda$. While
            there are any, a scrub comes at the rate $\mu$, and removes them all at once. The state
            $q$ is the number of errors, and starts at 0. The memory is down while $q \ge n$, where
            $n \ge 2$, and errors and scrubs go on meanwhile. Put $r = \lambda/(\lambda + \mu)$.

            (a) Use the cycles of the state 0 to show that the mean time to failure is
            $m = (r^{-n} - 1)/\mu$. Evaluate it for $\lambda = @lam$, $\mu = @mu$ and $n = @n$.

            (b) Find the unavailability from the same cycles. Check it by solving the balance
            equations.

            (c) Apply the generator to the function $r^{-q}$. Find the least $b$ for which
            $g(t,q) = r^n\,[\,r^{-q} + b\,(T - t)\,]$ is a Lyapunov function for a failure by the
            time $T$. Chapter 17 approximates the chance of that by $1 - e^{-T/m}$. Compare this
            with the cap of Theorem 14.C, when $T$ is far above $1/\mu$ and far below $m$. What
            does that suggest about the cv of the tilt by $g$?""",
            {"lam": Between(0.1, 0.4, 0.005), "mu": Between(1, 3, 0.05), "n": Between(6, 10)},
            time_to_corruption,
            scheme=r"""(a) **2 marks.** From $q = 1$ a hit needs $n - 1$ errors in a row, so
            $p = r^{n-1}$. Before it ends or fails, a cycle waits $1/\lambda$ in the state 0, and
            with the chance $r^{q-1}$ it waits $1/(\lambda + \mu)$ in the state $q < n$. So
            $E\min(\tau, \sigma) = 1/\lambda + (1 - r^{n-1})/\mu$. Divide by $p$, as in
            Theorem 17.B, and use $1/\lambda + 1/\mu = 1/(r\mu)$. It is @answer here.

            (b) **2 marks.** A hit stays down until the next scrub, so $E\,Y = p/\mu$. Also
            $E\,\tau = 1/\lambda + 1/\mu$, and Theorem 17.A gives $u = r^n$. For $q \ge 1$ the
            balance equations are $(\lambda + \mu)\,\pi(q) = \lambda\,\pi(q - 1)$. So
            $\pi(q) = (1 - r)\,r^q$, whose sum from $n$ on is $r^n$.

            (c) **2 marks.** In every state, 0 included, the generator gives
            $\lambda\,(1/r - 1)\,r^{-q} + \mu\,(1 - r^{-q}) = \mu$. So
            $g_t + \mathcal A g = r^n(\mu - b)$, and the least $b$ is $\mu$. On the target
            $g \ge 1$. The cap is $C = r^n\,(1 + \mu T)$, and
            $1 - e^{-T/m} \approx T/m \approx r^n \mu T$. Their ratio is near 1, so by Theorem 14.C
            the cv should be small.""",
        ),
    ],
)
