"""True values for the benchmarks, by methods that share nothing with ruincore."""

import mpmath as mp
import numpy as np
from scipy import special


def pareto(u, load=0.8, diffusion=0.0):
    """Ruin probability for claims with tail (1 + x)^-3, good to about 1e-13.

    `load` is expected claims over premium and `diffusion` is sigma^2 / (2 premium). The Laplace transform is
    1 / s - (1 - load) / (s (1 + diffusion s - load L(s))), with L(s) = 1 - s + s^2 exp(s) E1(s). It is
    inverted around its cut on the negative axis, by the trapezoidal rule in log(-s).
    """
    step = 1 / 128
    x = np.exp(np.arange(-32, 4.5, step))
    ladder = 1 + x - x**2 * np.exp(-x) * (special.expi(x) + 1j * np.pi)
    weights = -step * (1 - load) / np.pi * (1 / (1 - diffusion * x - load * ladder)).imag
    return np.array([np.exp(-level * x) @ weights for level in u])


def phase_type(u, wait, claims):
    """Ruin probability at premium 1 for laws given as (alpha, T), from the Lundberg roots in 60 digits."""
    with mp.workdps(60):
        wait_top, wait_bottom = _transform(*wait)
        claim_top, claim_bottom = _transform(*claims)
        mirror = (-1) ** np.arange(len(wait_top))[::-1]
        equation = np.convolve(mirror * wait_bottom, claim_bottom) - np.convolve(mirror * wait_top, claim_top)
        roots = mp.polyroots(list(equation[:-1]), maxsteps=500, extraprec=300, asc=False)  # less the root 0
        roots = [root for root in roots if root.real < 0]
        weights = [
            np.polyval(claim_bottom, root)
            / claim_bottom[-1]
            * mp.fprod(other / (other - root) for other in roots if other is not root)
            for root in roots
        ]
    return (np.exp(np.multiply.outer(u, np.array(roots, complex))) @ np.array(weights, complex)).real


def _transform(alpha, T):
    """Numerator and denominator of the Laplace transform of a phase-type law, highest power first."""
    exact = np.vectorize(mp.mpf, otypes=[object])
    alpha, T = exact(np.asarray(alpha, float)), exact(np.asarray(T, float))
    bottom = _characteristic(T)
    return bottom - _characteristic(T - np.outer(T.sum(axis=1), alpha / alpha.sum())), bottom


def _characteristic(matrix):
    """The coefficients of det(s I - matrix), by the recursion of Faddeev and LeVerrier."""
    identity = np.eye(len(matrix), dtype=object)
    coefficients, product = [mp.mpf(1)], 0 * identity
    for k in range(1, len(matrix) + 1):
        product = matrix @ (product + identity * coefficients[-1])
        coefficients.append(-product.trace() / k)
    return np.array(coefficients)


def observed(u, losses, loading, step=2.0**-10):
    """Ruin probability for observed losses, with the solution taken as linear between points `step` apart.

    The levels must be multiples of `step`. The relative error is about 1e-9 for losses of order 1.
    """
    count = round(np.max(u) / step) + 1
    x = np.arange(count + 1) * step
    losses = np.sort(losses)
    above = np.searchsorted(losses, x)
    number, first, second = (np.append(np.cumsum(losses[::-1] ** k)[::-1], 0)[above] for k in range(3))
    scale = (1 + loading) * losses.sum()
    tail = (first - x * number) / scale
    cell_means = -np.diff(second - 2 * x * first + x**2 * number) / (2 * step * scale)
    weights = -np.diff(cell_means, prepend=tail[0])
    forcing = tail[:-1] - tail[0] * (tail[:-1] - cell_means)
    size = 4 << count.bit_length()
    damping = np.exp(-30 * np.arange(count) / size)  # against the wrap-around of the FFT
    spectrum = np.fft.rfft(forcing * damping, size) / (1 - np.fft.rfft(weights * damping, size))
    return (np.fft.irfft(spectrum)[:count] / damping)[np.rint(u / step).astype(int)]
