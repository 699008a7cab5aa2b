"""Twin of the kernel `dickson_hipp`: -W' + T W = S from right to left, by discontinuous Galerkin."""

import numpy as np


def sweep(T, edges, series, end):
    """The series of W, and W at the edges.

    Tested with P_k on a cell, the equation reads
    W(left) P_k(-1) + integral of W P_k' + integral of (T W - S) P_k = W(right), where W(right) is known.
    """
    cells, rows, columns, terms = series.shape
    k, j = np.indices((terms, terms))
    signs, squares = (-1.0) ** np.arange(terms), 1 / (2 * np.arange(terms) + 1)
    derivative = np.kron(np.eye(rows), np.outer(signs, signs) + 2 * ((j < k) & ((k - j) % 2 == 1)))
    W, values = np.empty_like(series), [end]
    for cell in reversed(range(cells)):
        mass = (edges[cell + 1] - edges[cell]) * squares
        known = (series[cell] * mass + values[-1][..., None]).transpose(0, 2, 1).reshape(-1, columns)
        solved = np.linalg.solve(derivative + np.kron(T, np.diag(mass)), known)
        W[cell] = solved.reshape(rows, terms, columns).transpose(0, 2, 1)
        values.append(W[cell] @ signs)
    return W, np.array(values[::-1])
