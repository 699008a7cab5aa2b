"""NumPy twin of the kernel `fluid`: the same algorithms, with ordinary solves and SciPy's exponential."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm

Floats = NDArray[np.float64]


def generator_of(rates: Floats) -> Floats:
    """The square part of `rates`, with the diagonal that makes each whole row sum to zero."""
    moves = rates * (1 - np.eye(*rates.shape))
    return moves[:, : len(rates)] - np.diag(moves.sum(axis=1))


def first_return(rates: Floats, rising: int) -> Floats:
    """Structured doubling. A strip transmits by E (upward) and F, and reflects by G (upward) and H."""
    Q = generator_of(rates)
    identity, step = np.eye(len(Q)), 0.5 / np.abs(Q.diagonal()).max()
    strip = np.linalg.solve(identity - step * Q, identity + step * Q)
    E, G = strip[:rising, :rising], strip[:rising, rising:]
    H, F = strip[rising:, :rising], strip[rising:, rising:]
    while min(np.abs(E).sum(), np.abs(F).sum()) > 1e-40:
        up = E @ np.linalg.inv(np.eye(len(E)) - G @ H)
        down = F @ np.linalg.inv(np.eye(len(F)) - H @ G)
        E, F, G, H = up @ E, down @ F, G + up @ G @ F, H + down @ H @ E
    return np.column_stack([G, 1 - G.sum(axis=1)])


def transition(rates: Floats, left: Floats, right: Floats, x: Floats) -> Floats:
    """left exp(Q x) right for each x."""
    return left @ expm(x[:, None, None] * generator_of(rates)) @ right
