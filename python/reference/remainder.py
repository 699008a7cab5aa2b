"""Twin of the kernel `remainder`: the rough part of a lattice solution, and the error of the rest."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import Legendre


def running_integrals(edges, starts, coefficients, lows, highs):
    """A table integrated once and twice from each low to its high."""
    result = np.zeros((len(lows), 2))
    for k, (low, high) in enumerate(zip(lows, highs, strict=True)):
        for domain, (first, end) in zip(pairwise(edges), pairwise(starts), strict=True):
            piece, (a, b) = Legendre(coefficients[first:end], domain), np.clip([low, high], *domain)
            for times, integrand in enumerate([piece, piece * (high - Legendre.identity(domain))]):
                result[k, times] += integrand.integ(lbnd=a)(b)
    return result


def ends_of(series):
    return np.stack([series @ (-1.0) ** np.arange(series.shape[-1]), series.sum(axis=-1)], axis=-1)


def split(whole, check, known, origin, steps):
    """The remainder with a spare column, its error on each cell, and |whole| at the ends of the cells."""
    rest, fewer = whole - known, check.shape[-1]
    distance = np.abs(whole[..., :fewer] - check).sum(axis=-1) + np.abs(rest[..., fewer:]).sum(axis=-1)
    ends = ends_of(rest)
    before = np.abs(np.concatenate([[origin], (ends[..., 1] + steps)[:-1]]) - ends[..., 0])
    after = np.concatenate([before[1:], [0 * origin]])
    spare = np.pad(rest, [(0, 0), (0, 0), (0, 1), (0, 0)])
    return spare, distance + np.maximum(before, after), np.abs(ends_of(whole))


def excess(error, sizes, noise, rtol, atol, share):
    """For each cell, the largest ratio of an entry's error to what the noise leaves of its tolerance."""
    least, columns = sizes.min(axis=-1), error.shape[2]
    row = least.sum(axis=2, keepdims=True)
    size = (least + share * row) / (1 + share * columns)
    allowed, part = atol / columns + rtol * size, np.abs(noise)[..., None] * size / row
    left = np.maximum(0.9 * allowed - part, 0.1 * allowed + np.minimum(part, 1e-6 * size))
    return (error / left).max(axis=(1, 2))
