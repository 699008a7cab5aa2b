"""Solutions in mpmath that share no step with the exact route."""

import functools

import mpmath as mp
import numpy as np


def by_roots(D0, D1, form, premium, levels, *, discount=0, volatility=0, gains=None):
    """by_claim and by_oscillation from the eigenvectors of the linear differential system.

    `form(i, j)` is (alpha, T) of the claims from i to j, and `gains` is (rate, alpha, T). The unknowns are
    Phi, its value in each phase of each claim and gain, and with volatility Phi'. Roots must be distinct.
    """
    with mp.workdps(60):
        m, c, D = len(D0), mp.mpf(premium), mp.mpf(volatility) ** 2 / 2
        jumps = [(i, j, D1[i][j], *form(i, j), 1) for i in range(m) for j in range(m) if D1[i][j]]
        jumps += [(i, i, *gains, -1) for i in range(m) if gains]
        size = sum(len(jump[3]) for jump in jumps) + (2 * m if D else m)
        A, pull, at, boundary = mp.zeros(size), mp.zeros(m, size), m, {}
        for i, j in np.ndindex(m, m):
            pull[i, j] += D0[i][j] if i != j else discount * -1
            pull[i, i] -= D0[i][j] if i != j else 0
        for i, j, rate, alpha, T, sign in jumps:
            pull[i, i] -= rate
            for p, weight in enumerate(alpha):
                pull[i, at + p] = mp.mpf(rate) * weight / mp.fsum(alpha)
                A[at + p, j] = -sign * mp.fsum(T[p])
                for q in range(len(alpha)):
                    A[at + p, at + q] = sign * T[p][q]
                boundary |= {at + p: j} if sign > 0 else {}
            at += len(alpha)
        for i in range(m):
            A[at + i if D else i, :] = -pull[i, :] / (D or c)
            if D:
                A[i, at + i], A[at + i, at + i], boundary[i] = 1, -c / D, m + i
        roots, vectors = mp.eig(A)
        decaying = sorted(range(size), key=lambda k: mp.re(roots[k]))[: len(boundary)]
        weights = mp.matrix([[vectors[row, k] for k in decaying] for row in boundary]) ** -1
        weights *= mp.matrix([[int(j == column) for j in range(2 * m)] for column in boundary.values()])
        modes = mp.matrix([[vectors[i, k] for k in decaying] for i in range(m)])
        found = [
            (modes * mp.diag([mp.exp(roots[k] * u) for k in decaying]) * weights).tolist() for u in levels
        ]
        both = np.array(found, dtype=complex).real
    return both[:, :, :m], both[:, :, m:]


def cai_transform(rate, mean, premium, interest, discount, levels):
    """Example 5.3 of Cai (2007) with x = -(u + c / delta) / mu, from (5.25) and (5.28) to (5.32)."""
    with mp.workdps(25):
        rate, mu, c, delta, alpha = map(mp.mpf, (rate, mean, premium, interest, discount))
        a, b = -alpha / delta, 1 - (rate + alpha) / delta

        def h1(u):
            x = (u + c / delta) / mu
            return mp.exp(-x) * mp.hyperu(b - a, b, x)

        def h2(u):
            x = (u + c / delta) / mu
            return x ** (1 - b) * mp.exp(-x) * mp.hyp1f1(1 - a, 2 - b, x)

        p, q = 1 / mu - (rate + alpha) / c, -alpha / (mu * c)
        R = (p + mp.sqrt(p * p - 4 * q)) / 2
        c1 = rate * mp.gamma(1 - a) / ((rate + alpha) * mp.gamma(1 - b))
        c2 = -c1 * (mp.diff(h1, 0) + R * h1(0)) / (mp.diff(h2, 0) + R * h2(0))
        values = [
            (c1 * h1(min(u, 0)) + c2 * h2(min(u, 0))) * mp.exp(-R * max(u, 0)) for u in map(mp.mpf, levels)
        ]
        return np.array(values, dtype=float)


def cai_probability(rate, mean, premium, interest, levels):
    """(5.16) and (5.17) of Cai (2007), with the integral as an incomplete gamma function."""
    with mp.workdps(80):
        rate, mu, c, delta = map(mp.mpf, (rate, mean, premium, interest))
        a, top, R = rate / delta, c / delta / mu, 1 / mu - rate / c

        @functools.cache
        def lower_gamma(x):
            return x**a * mp.exp(-x) / a * mp.hyp1f1(1, a + 1, x, maxterms=10**6)

        def numerator(x):
            return 1 + R * mu * mp.exp(top) * top ** (1 - a) * (whole - lower_gamma(x))

        whole = lower_gamma(top)

        values = [numerator(top + min(u, 0) / mu) / numerator(0) * mp.exp(-R * max(u, 0)) for u in levels]
        return np.array(values, dtype=float)


def segerdahl(rate, mean, premium, interest, levels):
    """The ruin probability with credit interest and exponential claims."""
    with mp.workdps(60):
        a, start = mp.mpf(rate) / interest, mp.mpf(premium) / interest / mean
        values = [a * mp.gammainc(a, start + mp.mpf(u) / mean) / mp.gammainc(a + 1, start) for u in levels]
        return np.array(values, dtype=float)


def picard_lefevre(rate, masses, premium, level, time):
    """Finite-time ruin for whole claims with the given masses: the alternating sum of Picard and Lefevre."""
    with mp.workdps(130):
        rate, c, u, T = map(mp.mpf, (rate, premium, level, time))
        top = int(mp.floor(u + c * T))

        def chances(t, most):
            """P(S(t) = k) by Panjer's recursion, continued to negative t."""
            p = [mp.exp(-rate * t)]
            for k in range(1, most + 1):
                p.append(rate * t / k * mp.fsum(j * mass * p[k - j] for j, mass in masses.items() if j <= k))
            return p

        survival = 0
        for j in range(int(mp.floor(u)) + 1):
            rest = u + c * T - j
            ballot = mp.fsum(p * (1 - k / rest) for k, p in enumerate(chances(rest / c, top - j)))
            survival += chances((j - u) / c, j)[j] * ballot
        return float(1 - survival)
