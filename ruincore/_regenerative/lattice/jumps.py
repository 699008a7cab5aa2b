"""The operators of one jump of any law.

For a jump Y towards the level, E f(x - Y) - f(x) = sf(x) - d/dx (sf * f)(x). Only the survival function
is integrated, so atoms and infinite densities need no special care.
"""

import numpy as np

from ..._laws import Law
from ..._types import Floats
from .mesh import Mesh, gauss, overlaps, polynomials
from .weighted import Weighted

_PAIRS = 64  # of cells, worked on at once


def rise(mesh: Mesh, law: Law) -> Floats:
    """T - I for a jump towards the level."""
    if (rise, law) not in mesh.known:
        kernel = Weighted(law, mesh.tilt, mesh.reach)
        passed = kernel.on_cells(mesh.edges, mesh.terms) / mesh.norms
        mesh.known[rise, law] = mesh.bordered(_change(mesh, kernel, mesh.tilt), passed)
    return mesh.restricted(mesh.known[rise, law])


def fall(mesh: Mesh, law: Law) -> Floats:
    """T - I for a jump away from the level: the adjoint of a rise under the opposite tilt."""
    if (fall, law) not in mesh.known:
        kernel = Weighted(law, -mesh.tilt, mesh.reach)
        escaped = mesh.beyond * _looking_back(mesh, kernel, len(mesh.widths))
        mesh.known[fall, law] = mesh.bordered(_change(mesh, kernel, -mesh.tilt).T, escaped)
    return mesh.restricted(mesh.known[fall, law])


def after_rise(mesh: Mesh, series: Floats, law: Law, levels: Floats) -> Floats:
    """exp(tilt x) E f(x - Y) at each level, exactly for the f that `series` gives."""
    kernel = Weighted(law, mesh.tilt, mesh.reach)
    orders = 2 * np.arange(mesh.terms) + 1
    slope = series @ overlaps(mesh.terms).T * orders / mesh.widths[:, None] - mesh.tilt * series
    steps = series @ mesh.signs - np.append(1.0, series[:-1].sum(axis=1))
    nodes, weights = gauss(mesh.terms)
    basis = weights[:, None] * polynomials(nodes, mesh.terms)
    cells = mesh.cells_of(levels)
    inside = levels - mesh.edges[cells]
    last = polynomials(np.outer(inside / mesh.widths[cells], 1 - nodes), mesh.terms)
    partial = inside[:, None] * (np.einsum("lnk,lk->ln", last, slope[cells]) @ basis)
    whole = slope * mesh.signs / orders * mesh.widths[:, None]
    distances = levels[:, None] - mesh.edges[:-1]
    result = mesh.evaluate(series, levels) - np.where(distances < 0, 0, kernel(distances.clip(0))) @ steps
    for k, cell in enumerate(cells):
        back = kernel.on_cells(np.append(0.0, distances[k, cell::-1]), mesh.terms)
        result[k] -= back[0] @ partial[k] + np.vdot(back[:0:-1], whole[:cell])
    return np.asarray(result)


def _change(mesh: Mesh, kernel: Weighted, tilt: float) -> Floats:
    """The matrix of -(d/dx - tilt)(kernel * f), integrated by parts on each cell."""
    cells, norms = len(mesh.widths), mesh.norms
    inner = _convolution(mesh, kernel).reshape(cells, mesh.terms, mesh.size)
    ends = np.zeros((cells + 1, mesh.size))
    for edge in range(1, cells + 1):
        ends[edge, : edge * mesh.terms] = _looking_back(mesh, kernel, edge).ravel()
    slopes = norms[:, :, None] * overlaps(mesh.terms).T * norms[:, None, :]
    flux = (norms * mesh.signs)[:, :, None] * ends[:-1, None] - norms[:, :, None] * ends[1:, None]
    return np.reshape(flux + slopes @ inner + tilt * inner, (mesh.size, mesh.size))


def _looking_back(mesh: Mesh, kernel: Weighted, edge: int) -> Floats:
    """The integral of kernel(edge - y) against each basis function to the left of an edge."""
    back = kernel.on_cells(mesh.edges[edge] - mesh.edges[edge::-1], mesh.terms)
    return back[::-1] * mesh.signs / mesh.norms[:edge]


def _convolution(mesh: Mesh, kernel: Weighted) -> Floats:
    """The Galerkin matrix of kernel * f, as (cell, term, cell, term)."""
    cells = len(mesh.widths)
    rows, columns = np.tril_indices(cells)
    near = mesh.edges[rows] - mesh.edges[columns + 1] < kernel.edges[-1]
    rows, columns = rows[near], columns[near]
    result = np.zeros((cells, mesh.terms, cells, mesh.terms))
    for start in range(0, len(rows), _PAIRS):
        i, j = rows[start : start + _PAIRS], columns[start : start + _PAIRS]
        gap = mesh.edges[i] - mesh.edges[j + 1]
        blocks = _pair_integrals(kernel, gap, mesh.widths[i], mesh.widths[j], mesh.terms)
        result[i, :, j, :] = mesh.norms[i, :, None] * blocks * (mesh.norms[j] * mesh.signs)[:, None, :]
    return result


def _pair_integrals(kernel: Weighted, gap: Floats, first: Floats, second: Floats, terms: int) -> Floats:
    """The integrals of P_i(a / first) P_j(b / second) kernel(gap + a + b) over rectangles of (a, b).

    The integral along a + b = constant is a polynomial on each of three stretches: while the line
    enters the rectangle, crosses it, and leaves it. A cell with itself has only the last.
    """
    narrow, wide = np.minimum(first, second), np.maximum(first, second)
    outer, outer_weights = gauss(2 * terms)
    inner, inner_weights = gauss(terms)
    synthesis = polynomials(outer, 2 * terms).T * outer_weights
    tau, ones = outer[:, None], np.ones((2 * terms, 1))
    stretches = [  # start, length, the share of the narrow side that is crossed, and from where
        (np.zeros_like(gap), narrow, tau, 0 * tau),
        (narrow, wide - narrow, ones, 0 * tau),
        (wide, narrow, 1 - tau, tau),
    ]
    total = np.zeros((len(gap), terms, terms))
    for start, length, share, origin in stretches:
        k = np.flatnonzero((gap + start >= 0) & (length > 0))
        low = gap[k] + start[k]
        mass = kernel.on_intervals(low, low + length[k], 2 * terms) @ synthesis * (length * narrow)[k, None]
        across = origin + share * inner
        along = start[k, None, None] + length[k, None, None] * tau - narrow[k, None, None] * across
        far = _weighted_polynomials(along / wide[k, None, None], mass[:, :, None], terms)
        near = polynomials(across, terms) * (share * inner_weights)[:, :, None]
        products = far.reshape(-1, 2 * terms * terms) @ near.reshape(-1, terms)
        total[k] += products.reshape(terms, len(k), terms).transpose(1, 2, 0)
    return np.where((first <= second)[:, None, None], total, total.transpose(0, 2, 1))


def _weighted_polynomials(fractions: Floats, weights: Floats, count: int) -> Floats:
    """The weights times each Legendre polynomial of [0, 1], along a new first axis, built in place."""
    values, x = np.empty((count, *fractions.shape)), 2 * fractions - 1
    values[0], values[1] = weights, weights * x
    for n in range(1, count - 1):
        following = np.multiply(values[n], x, out=values[n + 1])
        following *= (2 * n + 1) / n
        following -= values[n - 1]
        following *= n / (n + 1)
    return values
