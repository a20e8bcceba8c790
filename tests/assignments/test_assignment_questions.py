"""The key's answers, against values that are found in another way."""

import itertools
import math
from collections import Counter

import mpmath
import numpy as np
import pytest
from scipy import integrate, linalg, optimize, special, stats

import subsol
from subsol import Model, theory
from subsol._assignments.bank import ASSIGNMENTS
from subsol._assignments.handing_out import draw_paper

SEEDS = range(25)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(120)


def gauss(function, end):
    return end / 2 * WEIGHTS @ function(end * (NODES + 1) / 2)


def generator(rates):
    return np.diag(-np.asarray(rates, float)) + np.diag(rates[:-1], 1)


def maximum(function, low, high):
    found = optimize.minimize_scalar(
        lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-10}
    )
    return found.x, -found.fun


def two_risky_of_three(safe, a1, risky, a2, b):
    model, law = Model([a1, a2], [safe, risky], b=b), {(0, 0): 1.0}
    for _ in range(3):
        before, law = law, Counter()
        for (i, j), mass in before.items():
            rates = theory.intensities(model, np.array([i, j]) / model.n)
            law[i + 1, j] += mass * rates[0] / rates.sum()
            law[i, j + 1] += mass * rates[1] / rates.sum()
    return law[1, 2]


def paths_needed(m, a, rho, k, error):
    shock = [math.exp(-rho), 0, 0, 0, 1 - math.exp(-rho)]
    p = np.convolve(stats.binom.pmf(range(m + 1), m, 1 - math.exp(-a)), shock)[k:].sum()
    return (math.sqrt(p * (1 - p)) / p / (error / 100)) ** 2


def spread_of_time(n, a, k, beta, q):
    minus = -generator([a * (n - i) * (1 + beta * (i / n) ** q) for i in range(k)])
    means = linalg.solve_triangular(minus, np.ones(k))
    return math.sqrt(2 * linalg.solve_triangular(minus, means)[0] - means[0] ** 2)


def log_tail(n, q, k, m, r):
    return subsol.exact(Model(-np.log1p([-q, -r]), [n, m]), k=k, T=1).log_p


def two_jumps(r0, r1, T):
    return subsol.exact(Model.from_rates([r0, r1]), k=2, T=T).p


def cramer_rate(p1, pj, j, x):
    def entropy(share):
        law = [1 - x + (j - 1) * share, x - j * share, share]
        return stats.entropy(law, [1 - p1 - pj, p1, pj])

    return -maximum(lambda share: -entropy(share), max(0, (x - 1) / (j - 1)), x / j)[1]


def shifted_cv(x, theta):
    second = gauss(lambda y: stats.norm.pdf(x + y) ** 2 / stats.norm.pdf(x + y, theta), 8)
    return math.sqrt(second / gauss(lambda y: stats.norm.pdf(x + y), 8) ** 2 - 1)


def action(a, z, T, b, q):
    def cost(u):
        return theory.lagrangian(Model(a, n=1, b=b), z * u**q, q * z * u ** (q - 1) / T)

    return T * gauss(cost, 1)


def log_weight(times, n, a, b, g):
    level = np.arange(len(times))
    rates, waits = n * theory.intensities(Model(a, n=n, b=b), level / n)[:, 0], np.diff([0, *times])
    true, tilted = (
        stats.expon.logpdf(waits, scale=1 / r) for r in (rates, rates + g * rates / (1 + level))
    )
    return np.sum(true - tilted)


def two_way_cost(up, down, v):
    return maximum(lambda s: s * v - up * math.expm1(s) - down * math.expm1(-s), 0, 9)[1]


def best_affine_value(a, b, z, T):
    def value(alpha):
        c = theory.hamiltonian(Model(a, n=1, b=b), np.linspace(0, z, 2001), alpha).max()
        return 2 * alpha * z - 2 * c * T

    return maximum(value, 0, 9)[1]


def rate_in_batches(j, a, b, z, T):
    # Counting batches gives an ordinary model, with n / j names.
    return subsol.rate(Model(a * j, n=100, b=b), z, T=T).value / j


def steepest_slope(up, down, c, j, share):
    powers = np.zeros(j + 2)  # of exp(alpha), once H = c is multiplied by it
    powers[[0, 1, 2, j + 1]] = down, -up - down - c, up * (1 - share), up * share
    roots = np.polynomial.Polynomial(powers).roots()
    return math.log(roots[abs(roots.imag) < 1e-9].real.max())


def circulation(h1, h2, c, a1, a2, w1, b):
    def curl(x1, x2):
        factor = np.exp(b * (x1 + x2))
        total = (a1 * (w1 - x1) + a2 * (1 - w1 - x2)) * factor
        return c * (a1 - a2) * factor / (total * (total + c))

    return gauss(lambda x1: gauss(lambda x2: curl(x1, x2[:, None]), h2), h1)


def linear_energy(a, beta, z, T):
    model = Model(1, n=1, contagion=lambda s: (a + beta * s) / (1 - s))
    return subsol.rate(model, z, T=T).c


def splitting_error(stages, first, later, paths):
    laws = [stats.binom(paths, p) for p in (first, later)]
    one, other = (law.moment(2) / law.mean() ** 2 for law in laws)
    return math.sqrt(one * other ** (stages - 1) - 1)


def two_state_shortfall(n, calm, slump, chance):
    masses = stats.binom.pmf(np.arange(n + 1)[:, None], n, [calm, slump]) @ [1 - chance, chance]
    left, total = 0.01, 0
    for k in range(n, -1, -1):
        taken = min(left, masses[k])
        left, total = left - taken, total + k * taken
    return total / 0.01


def clock_free(waits, n, T, a, b):
    k, shares = len(waits), np.array(waits) / sum(waits)
    rates = n * theory.intensities(Model(a, n=n, b=b), np.arange(k) / n)[:, 0]
    peak = k / (rates @ shares)

    # The joint density of the waits along their ray, with its Jacobian.
    def density(tau):
        return np.prod(np.exp(-np.outer(tau - peak, rates * shares)), axis=1) * (tau / peak) ** (
            k - 1
        )

    return (
        gauss(density, T)
        / integrate.quad(lambda t: density(np.array([t]))[0], 0, 12 * peak, points=[peak])[0]
    )


def log_outbreak(n, k, T, outside, beta):
    # Cauchy's integral for the inverse of the Laplace transform, on a line through the saddle.
    rates = np.array([(n - i) * outside + (n - i) * i * beta / n for i in range(k)])

    def log_transform(s):
        return s * T - np.log1p(np.divide.outer(s, rates)).sum(axis=-1) - np.log(s)

    saddle, depth = maximum(lambda s: -log_transform(s), 1e-3, 2 * (k + 1) / T)
    height = 40 * saddle / math.sqrt(k)
    area = gauss(lambda y: np.exp(log_transform(saddle + 1j * y) + depth).real, height)
    return math.log(area / math.pi) - depth


def entropy_factor(r, k):
    counts = np.arange(k, 120)
    masses = stats.poisson.pmf(counts, r)
    best = maximum(lambda g: masses @ stats.poisson.logpmf(counts, g * r) / masses.sum(), 1, 40)[0]
    assert k / r < best <= k / r + 1 / (k + 1 - r)
    return best


def least_chernoff_bound(n, a, gamma, x, c, m):
    # The linearised time of one name, from the definition, with the tangent by a complex step.
    kappa = 1 / (1 + gamma * (m + 1e-20j))

    def linearised(sigma):
        return kappa.real * 3 + kappa.imag * 1e20 * (np.maximum(3 - sigma, 0) - m * 3)

    def log_bound(eta):
        def density(sigma):
            Y = eta * ((sigma <= 4) - x / n) + c * (2 - linearised(sigma))
            return a * np.exp(Y - a * sigma)

        mean = gauss(density, 3) + gauss(lambda v: density(3 + v), 1) + density(4 + 1e-12) / a
        return n * math.log(mean)

    return math.exp(-maximum(lambda eta: -log_bound(eta), 0, 9)[1])


def large_book_tail(pd, rho, b, z):
    def lateness(y):
        q = special.ndtr((math.sqrt(rho) * y - special.ndtri(1 - pd)) / math.sqrt(1 - rho))
        return gauss(lambda s: 1 / (-math.log1p(-q) * (1 - s) * np.exp(b * s)), z) - 1

    return special.ndtr(-optimize.brentq(lateness, 0, 12))


def supplier_contribution(n, size, q, pd, usual, stressed):
    # The first supplier's own fate is followed, and the worst losses are taken one by one.
    total, with_first = np.zeros((2, n + size + 1))
    for shift, chance, each in (0, 1 - pd, usual), (size, pd, stressed):
        others = chance * stats.binom.pmf(np.arange(n), n - 1, each)
        total[shift : shift + n + 1] += np.convolve(others, [1 - each, each])
        with_first[shift + 1 : shift + n + 1] += each * others
    left, blamed = 1 - q, 0
    for mass, own in zip(total[total > 0][::-1], with_first[total > 0][::-1], strict=True):
        taken = min(left, mass)
        left, blamed = left - taken, blamed + taken / mass * own
    return blamed / (1 - q)


def lower_end(samples, B, w, beta):
    # One lower end for each size of the run, by bisection in the samples' own unit.
    seen = np.tri(len(samples), dtype=bool)
    low, high = np.zeros(len(samples)), np.full(len(samples), B)
    for _ in range(40):
        p = (low + high) / 2
        rich = np.prod(1 - w + w * np.outer(1 / p, samples), axis=1, where=seen) >= 2 / beta
        low, high = np.where(rich, p, low), np.where(rich, high, p)
    return low.max()


def one_shift_cv(y1, y2):
    def over_hits(density):
        below, above = gauss(lambda v: density(y1 - v), 20), gauss(lambda v: density(y1 + v), 8)
        return above + below * stats.norm.sf(y2)

    second = over_hits(lambda y: stats.norm.pdf(y) ** 2 / stats.norm.pdf(y, y1))
    return math.sqrt(second / over_hits(stats.norm.pdf) ** 2 - 1)


def least_cap(single, pair, mu, n, T):
    q, jumps = np.arange(n), np.array([1, 2, -1])
    rates = np.array([[single, pair, mu * (each > 0)] for each in q])
    alpha = optimize.brentq(lambda s: rates[1] @ np.expm1(s * jumps), 0.01, 5, xtol=1e-15)

    def log_cap(K):
        speedups = (np.exp(alpha * (q[:, None] + jumps)) + K) / (np.exp(alpha * q[:, None]) + K)
        return T * np.sum(rates * (speedups - 1), axis=1).max() + math.log(1 + K) - alpha * n

    return math.exp(-maximum(lambda K: -log_cap(K), 0, T)[1])


def balanced_cv(n, eps, surge, theta):
    # Sum over the hits in the order of their lengths, following the true chance and the weight.
    p = second = 0
    paths = [(0, 1.0, 1.0)]
    for _ in range(60):
        before, paths = paths, []
        for D, chance, Z in before:
            share = theta / 2 if D else 0.5
            jumps = [(1, (n - D) * eps, share), (2, surge, share), (-1, 1, 1 - theta)][
                : 2 + (D > 0)
            ]
            total = sum(rate for _, rate, _ in jumps)
            for change, rate, tilted in jumps:
                path = D + change, chance * rate / total, Z * rate / total / tilted
                if D + change >= 3:
                    p, second = p + path[1], second + path[1] * path[2]
                elif D + change > 0:
                    paths.append(path)
    return math.sqrt(second / p**2 - 1)


def divergence(theta, A, B, T, slow, fast):
    def of_one_molecule(rate):
        def integrand(t):
            perfect = np.exp(-rate * t) / gauss(lambda v: np.exp(-rate * v), T)
            tilted = rate * math.exp(theta)
            return special.rel_entr(perfect, tilted * np.exp(-tilted * t))

        return gauss(integrand, T)

    return A * of_one_molecule(slow) + B * of_one_molecule(fast)


def safe_capital(limit, c, p, a, price):
    # The law of the payment: a density below the limit, and an atom at it.
    y = limit * (NODES + 1) / 2
    masses = limit / 2 * WEIGHTS * stats.lomax.pdf(y, a, scale=a - 1)
    y, masses = np.append(y, limit), np.append(masses, stats.lomax.sf(limit, a, scale=a - 1))
    premium = c - price * (1 - masses @ y)
    root = optimize.brentq(lambda s: masses @ np.expm1(s * y) - premium * s, 1e-4, 3)
    return math.log(1 / p) / root


def time_to_corruption(lam, mu, n):
    # The equations for the mean times from each state lose up to 14 digits.
    with mpmath.workdps(40):
        minus = mpmath.eye(n) * (mpmath.mpf(lam) + mu)
        for q in range(n):
            minus[q, 0] -= mu
            if q + 1 < n:
                minus[q, q + 1] = -lam
        return float(mpmath.lu_solve(minus, mpmath.ones(n, 1))[0])


QUESTIONS = [
    pytest.param(position, draft, id=f"{number}-{draft.solve.__name__}")
    for number, assignment in ASSIGNMENTS.items()
    for position, draft in enumerate(assignment.drafts, 1)
]


@pytest.mark.parametrize(("position", "draft"), QUESTIONS)
def test_the_key_agrees_with_an_independent_answer(position, draft):
    truth = globals()[draft.solve.__name__]
    for seed in SEEDS:
        question = draft.draw(position, np.random.default_rng(seed))
        for arguments, expected in question.cases:
            assert expected == pytest.approx(truth(*arguments or [], **question.numbers), 2e-5, 0)
        if draft.scheme:
            value = draft.solve(**question.numbers)
            assert value == pytest.approx(truth(**question.numbers), 2e-5, 0)
            assert f"{value:g}" in question.worked


@pytest.mark.parametrize(("position", "draft"), QUESTIONS)
def test_a_question_makes_sense_at_every_corner_of_its_ranges(position, draft):
    assert all(f"@{name}" in draft.text for name in draft.ranges)
    cases = draft.inputs(np.random.default_rng(1)) if draft.inputs else [[]]
    corners = itertools.product(*(between[:2] for between in draft.ranges.values()))
    numbers = [dict(zip(draft.ranges, corner, strict=True)) for corner in corners]
    values = np.array([[draft.solve(*case, **each) for case in cases] for each in numbers])
    # A value that could cross 0 would make the relative tolerance unfair.
    assert np.all(np.isfinite(values))
    assert np.all(values > 0) or np.all(values < 0)


@pytest.mark.parametrize("number", ASSIGNMENTS)
def test_a_classmates_answers_earn_almost_nothing(number):
    papers = [draw_paper(number, 1, f"Student {i}") for i in range(12)]
    for position, draft in enumerate(ASSIGNMENTS[number].drafts):
        passes = []
        for mine, theirs in itertools.pairwise(paper.questions[position] for paper in papers):
            for arguments, expected in mine.cases:
                copied = draft.solve(*arguments or [], **theirs.numbers)
                passes.append(math.isclose(copied, expected, rel_tol=1e-3))
        assert sum(passes) <= 0.1 * len(passes)


def last_wealth_only(samples, B, w, beta):
    def excess(mu):
        return np.log(1 - w + w * np.divide(samples, B) / mu).sum() - math.log(2 / beta)

    return B * optimize.brentq(excess, 1e-12, 1)


@pytest.mark.parametrize(
    ("number", "position", "mistaken"),
    [
        (5, 3, lambda n, size, q, **numbers: supplier_contribution(n, 0, q, **numbers)),
        (5, 4, last_wealth_only),
        (6, 4, lambda *contract, a, price: safe_capital(*contract, a, price=1)),
    ],
    ids=["giant_without_a_loss", "last_wealth_only", "reinsurance_at_cost"],
)
def test_a_likely_mistake_earns_almost_nothing(number, position, mistaken):
    draft = ASSIGNMENTS[number].drafts[position - 1]
    questions = [draft.draw(position, np.random.default_rng(seed)) for seed in SEEDS]
    passes = [
        math.isclose(mistaken(*arguments, **question.numbers), expected, rel_tol=1e-3)
        for question in questions
        for arguments, expected in question.cases
    ]
    assert sum(passes) <= 0.03 * len(passes)
