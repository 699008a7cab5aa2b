"""Seal's formula for piecewise Legendre series, one level at a time."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import stats


def ruin(edges, series, masses, survival, rate, u, z):
    """The chance of ending below zero, plus that of each last crossing of zero before the income is z."""
    counts = np.arange(series.shape[1])

    def at(terms, x):
        cell = min(np.searchsorted(edges, x, "right"), len(terms)) - 1
        return legendre.legval(2 * (x - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1, terms[cell].T)

    def crossing(y, mass):
        return stats.poisson.pmf(counts, rate * y) @ mass * at(survival, z - y)

    density = masses[..., :-1] / np.diff(edges)[:, None, None]
    total = crossing(z, at(series, u + z))
    for edge, atoms in zip(edges[1:-1], masses[:-1, :, -1], strict=True):
        if u < edge <= u + z:
            total += crossing(edge - u, atoms)
    cuts = np.unique(np.concatenate([edges - u, z - edges]).clip(0, z))
    for start, stop in pairwise(cuts):
        for node, weight in zip(*legendre.leggauss(30), strict=True):
            y = start + (stop - start) * (1 + node) / 2
            total += (stop - start) / 2 * weight * crossing(y, at(density, u + y))
    return total
