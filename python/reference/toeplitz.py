"""Twin of the kernels `toeplitz` and `fourier`: the same sums, taken one term at a time."""

import numpy as np


def convolve(first, second):
    """The product of two polynomials of n terms, as 2 n terms."""
    return np.append(np.convolve(first, second), 0)


def solve(blocks, x, known):
    """x_k = f_k + sum over j <= k of blocks[k - j] x_j for k >= known, in each column of x."""
    x = x.copy()
    diagonal = np.eye(blocks.shape[1]) - blocks[0]
    for k in range(known, len(blocks)):
        history = np.einsum("jab,cjb->ac", blocks[k:0:-1], x[:, :k])
        x[:, k] = np.linalg.solve(diagonal, x[:, k].T + history).T
    return x
