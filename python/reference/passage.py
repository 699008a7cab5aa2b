"""Twin of the kernel `passage`: the root P of F(P) = P P diag(diffusion) + P (I - W(P)) + Q."""

import numpy as np
from scipy.linalg import expm

from .galerkin import NODES, WEIGHTS, basis


class Equation:
    """`series` is S on `count` cells of width `step`, then on count / 2 cells of each doubled width."""

    def __init__(self, series, step, count, tail, Q, diffusion, damping, left):
        widths = step * 2.0 ** np.maximum(np.arange(len(series)) // (count // 2) - 1, 0)
        edges = np.append(0, np.cumsum(widths))
        self.points = np.append(edges[:-1, None] + widths[:, None] * NODES, edges[-1])
        masses = np.einsum("c,q,qk,ckab->cqab", widths, WEIGHTS, basis(NODES, series.shape[1]), series)
        self.masses = np.concatenate([masses.reshape(-1, *Q.shape), [tail]])
        self.Q, self.diffusion, self.damping, self.left = Q, diffusion, damping, left

    def integral(self, P):
        """W(P), the integral of exp(-P x) S(x)."""
        return (expm(-self.points[:, None, None] * P) @ self.masses).sum(axis=0)

    def correction(self, P):
        """The fixed-point step, which is Breuer's if there is no diffusion."""
        return -(P @ (P * self.diffusion + np.eye(len(P)) - self.integral(P)) + self.Q) * self.damping

    def breuer(self, P, steps):
        for _ in range(steps):
            P = P + self.correction(P)
        return P

    def newton(self, P, steps):
        """Newton's method among the directions X with left X = 0, which keep the known eigenvalue."""
        free = np.linalg.svd(self.left[None])[2][1:]
        directions = np.array([np.outer(row, unit) for row in free for unit in np.eye(len(P))])
        for _ in range(steps):
            residual = self.correction(P)
            slopes = np.array([(residual - self.correction(P + 1e-8 * X)).ravel() / 1e-8 for X in directions])
            P = P + np.tensordot(np.linalg.lstsq(slopes.T, residual.ravel())[0], directions, 1)
        return P
