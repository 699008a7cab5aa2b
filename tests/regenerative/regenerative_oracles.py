"""Answers that share no code with the regenerative models."""

import mpmath
import numpy as np
from scipy.linalg import expm, schur


class Disguised:
    """A law that is known only by its survival function and tail, so that no phase-type route applies."""

    def __init__(self, law, tail=None):
        self.sf = law.sf
        if tail is not None:
            self.tail = tail


def constant_rises(x, rise, mean_fall):
    """P(M > x) for a constant rise and exponential falls: Erlang's formula for the M/D/1 queue."""
    if x < rise:
        return 1.0
    with mpmath.workdps(80):
        rate, wait = 1 / mpmath.mpf(mean_fall), mpmath.mpf(x) - rise
        terms = (rate * (k * rise - wait) for k in range(int(wait / rise) + 1))
        total = sum(t**k / mpmath.factorial(k) * mpmath.exp(-t) for k, t in enumerate(terms))
        return float(1 - (1 - rate * rise) * total)


def modulated_brownian(x, generator, slopes, sigma):
    """P(M > x) from state 0 of a Markov-modulated Brownian motion, by the decaying modes of its equation."""
    m, scale = len(slopes), 2 / sigma**2
    system = np.block(
        [[np.zeros((m, m)), np.eye(m)], [-scale * np.array(generator), scale * np.diag(slopes)]]
    )
    rates, modes = np.linalg.eig(system)
    decaying = np.argsort(rates.real)[:m]
    weights = np.linalg.solve(modes[:m, decaying], np.ones(m))
    return (np.exp(np.outer(x, rates[decaying])) @ (modes[0, decaying] * weights)).real


def diffusion_intensity(x, b, base_rate, mean, points=161):
    """Ruin with exponential claims and premium 1, by finite differences in R and Richardson's extrapolation.

    With g(x) = E psi(x - U), the equations psi' = -Q psi + L (psi - g) and g' = (psi - g) / mean are linear.
    """

    def on_grid(n):
        r, h = np.linspace(0, 7 / np.sqrt(b), n, retstep=True)
        up, down = np.exp(-b * h * (r + h / 4)) / (2 * h**2), np.exp(b * h * (r - h / 4)) / (2 * h**2)
        up[0] *= 2
        Q = np.diag(up[:-1], 1) + np.diag(down[1:], -1)
        Q -= np.diag(Q.sum(axis=1))
        L, one = np.diag(r**2 + base_rate), np.eye(n)
        # Only the decaying subspace is wanted, and an ordered Schur form gives it stably.
        T, Z, _ = schur(np.block([[L - Q, -L], [one / mean, -one / mean]]), sort=lambda re, im: re < -1e-7)
        start = np.linalg.solve(Z[n:, :n], np.ones(n))
        return np.array([Z[0, :n] @ expm(T[:n, :n] * level) @ start for level in x])

    return (4 * on_grid(points) - on_grid(points // 2 + 1)) / 3
