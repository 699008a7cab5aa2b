"""Twin of the kernel `galerkin`: X = F + g * X in Legendre series, on a lattice whose step doubles.

Series have the shape (cells, rows, columns, terms). Every integral is taken by Gauss's rule.
"""

import numpy as np
from numpy.polynomial import legendre

from . import toeplitz

NODES, WEIGHTS = legendre.leggauss(40)
NODES, WEIGHTS = (1 + NODES) / 2, WEIGHTS / 2


def basis(x, terms):
    """The Legendre polynomials of [0, 1], along a new last axis."""
    return legendre.legvander(2 * x - 1, terms - 1)


def blocks_of(kernel, width, terms):
    """Block l takes the series of X on a cell to that of g * X on the l-th cell after it."""
    x = NODES[:, None] + 0 * NODES
    below, above = x * NODES, x + (1 - x) * NODES  # y in (0, x), and in (x, 1)

    def tensor(y, t, length):
        weights = WEIGHTS[:, None] * WEIGHTS * length * width
        tests = basis(x, terms) * (2 * np.arange(terms) + 1) * weights[..., None]
        return np.einsum(
            "pqi,pqj,pqk->ijk", tests, basis(y, terms), basis(t, kernel.shape[-1]), optimize=True
        )

    blocks = np.einsum("ijk,labk->liajb", tensor(below, x - below, x), kernel)
    blocks[1:] += np.einsum("ijk,labk->liajb", tensor(above, 1 + x - above, 1 - x), kernel[:-1])
    return blocks.reshape(len(kernel), terms * kernel.shape[1], -1)


def merge_pairs(series):
    """The projections onto cells of twice the width."""
    terms = series.shape[-1]
    values = basis(NODES, terms).T * WEIGHTS / 2
    left, right = (values @ basis((half + NODES) / 2, terms) * (2 * np.arange(terms) + 1) for half in (0, 1))
    return series[0:-1:2] @ left + series[1::2] @ right


def renew(kernel, forcing, counts, step, terms):
    """The solution with `terms` terms on the new cells of each level."""
    g, x, result = kernel[:0], forcing[:0, ..., :terms], []
    for level, count in enumerate(counts):
        known, first = len(g), sum(map(len, result))
        new = slice(first, first + count - known)
        g, x = np.concatenate([g, kernel[new]]), np.concatenate([x, forcing[new, ..., :terms]])
        stacked = x.transpose(2, 0, 3, 1)
        solved = toeplitz.solve(
            blocks_of(g, step * 2**level, terms), stacked.reshape(len(stacked), count, -1), known
        )
        x = solved.reshape(stacked.shape).transpose(1, 3, 0, 2)
        result.append(x[known:])
        g, x = merge_pairs(g), merge_pairs(x)
    return np.concatenate(result)


def solve(kernel, forcing, counts, step, fewer, noise, blur):
    """The solution, the one with fewer terms, and how far errors in the data can move a row."""
    best = renew(kernel, forcing, counts, step, kernel.shape[-1] // 2)
    sizes = (best * np.where(best[..., :1] < 0, -1, 1)).sum(axis=2, keepdims=True)[..., :fewer]
    largest = sizes[np.arange(len(sizes)), sizes[:, :, 0, 0].argmax(axis=1), None] + 0 * sizes
    effect = noise * renew(kernel, largest, counts, step, fewer) + blur * sizes
    return best, renew(kernel, forcing, counts, step, fewer), effect[:, :, 0]


def evaluate(edges, series, points):
    """Series of shape (cells, entries, terms) at the points, and the cell of each."""
    cells = np.minimum(np.searchsorted(edges, points, "right"), len(series)) - 1
    within = (points - edges[cells]) / np.diff(edges)[cells]
    return np.einsum("nek,nk->ne", series[cells], basis(within, series.shape[-1])), cells
