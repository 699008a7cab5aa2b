"""Renewal equations on sampled kernels."""

from fractions import Fraction
from functools import cache
from math import comb
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _checks, _limits
from ._kernels import toeplitz
from ._kernels.gauss import gauss_rule
from ._types import Floats

__all__ = ["renewal_density", "solve_renewal"]

_ORDERS = (10, 8, 6, 4)
_MOST_GAIN = 0.7
_DIRECT_LAGS = 32
_MOST_ENTRIES = 50_000_000  # of the kernel or of the forcing


def solve_renewal(kernel: ArrayLike, forcing: ArrayLike, step: float) -> NDArray[Any]:
    """Solve y(t) = forcing(t) + the integral from 0 to t of kernel(s) y(t - s) ds.

    Parameters
    ----------
    kernel
        Samples at t = 0, step, 2 step, ..., real or complex, of shape (N,) or (N, m, m).
    forcing
        Samples at the same points: of shape (N,) or (N, k) for a scalar kernel, and (N, m) or (N, m, k)
        for a matrix kernel, which multiplies from the left.
    step
        The spacing of the samples.

    Returns
    -------
    The solution at the same points, with the shape of `forcing`.

    Notes
    -----
    Gregory's rule makes the error O(step**10) if the data are smooth and N >= 10. A coarse step gets a
    lower order, which is stable there. The samples are all that is known of the data, so there is no error
    estimate: compare with the solution from every second one.
    """
    k, f = _samples(kernel, "kernel"), _samples(forcing, "forcing")
    spacing = _checks.positive(step, "step")
    states = _states(k, f)
    blocks, columns = k.reshape(len(k), states, states), f.reshape(len(f), states, -1)
    if k.dtype.kind == "c":
        blocks = np.block([[blocks.real, -blocks.imag], [blocks.imag, blocks.real]])
        parts = _solve(blocks, np.concatenate([columns.real, columns.imag], axis=1), spacing)
        return np.reshape(parts[:, :states] + 1j * parts[:, states:], f.shape)
    return _solve(blocks, columns.view(np.float64), spacing).view(f.dtype).reshape(f.shape)


def renewal_density(kernel: ArrayLike, step: float) -> NDArray[Any]:
    """The sum of all convolution powers of `kernel`, from the first: see `solve_renewal`."""
    return solve_renewal(kernel, kernel, step)


def _samples(value: Any, name: str) -> NDArray[Any]:
    """A private float or complex copy."""
    if getattr(value, "size", 0) > _MOST_ENTRIES:
        raise ValueError(f"{name} has {value.size} entries; the limit is {_MOST_ENTRIES}")
    try:
        is_complex = np.iscomplexobj(value)
    except ValueError:
        is_complex = False  # ragged, which real_array reports
    if not is_complex:
        return _checks.real_array(value, name)
    return _checks.real_array(np.real(value), name) + 1j * _checks.real_array(np.imag(value), name)


def _states(kernel: NDArray[Any], forcing: NDArray[Any]) -> int:
    if kernel.size == 0 or not (
        kernel.ndim == 1 or (kernel.ndim == 3 and kernel.shape[1] == kernel.shape[2])
    ):
        raise ValueError(f"kernel must have the shape (N,) or (N, m, m) and not be empty, got {kernel.shape}")
    leading = kernel.shape[:2]
    if forcing.shape[: len(leading)] != leading or forcing.ndim > len(leading) + 1 or forcing.size == 0:
        raise ValueError(
            f"forcing must have the shape {leading}, or that with one more axis, to fit the kernel; "
            f"got {forcing.shape}"
        )
    states = 1 if kernel.ndim == 1 else int(kernel.shape[1])
    if states > _limits.STATES:
        raise ValueError(f"kernel has {states} rows; the limit is {_limits.STATES}")
    return states


def _solve(blocks: Floats, forcing: Floats, step: float) -> Floats:
    """Real data of shapes (N, m, m) and (N, m, k); both are overwritten."""
    count = len(blocks)
    with np.errstate(all="ignore"):
        blocks *= step
        order = min(count, _stable_order(blocks, step))
        first = _starting_values(blocks[:order], forcing[:order])
        if count == order:
            return first
        # Gregory's weights are 1 + c[j] + c[n - j]. As a product of one factor for the lag and one for the
        # unknown they leave a Toeplitz system, and a term c[j] c[n - j] while the two ends overlap.
        c = _end_corrections(order)[:, None, None]
        for n in range(order, min(count, 2 * order - 1)):
            j = np.arange(n - order + 1, order)
            forcing[n] -= (c[j] * c[n - j] * blocks[n - j] @ first[j]).sum(axis=0)
        blocks[:order] *= 1 + c
        forcing[:order] = (1 + c) * first
    unknowns = np.ascontiguousarray(forcing.transpose(2, 0, 1))
    toeplitz.solve(blocks, unknowns, order, _DIRECT_LAGS)
    solution = np.ascontiguousarray(unknowns.transpose(1, 2, 0))
    solution[:order] = first
    if not np.isfinite(solution).all():
        raise OverflowError("the solution overflows; use fewer samples, or take out its exponential growth")
    return solution


def _stable_order(blocks: Floats, step: float) -> int:
    """The highest order at which the rule damps every wave that is too short for the samples.

    A wave of four samples or fewer comes back through the end corrections, and grows if it returns larger.
    """
    lags = np.arange(min(len(blocks), 24))
    window = np.cos(np.pi / 2 * np.clip((lags - 10) / 14, 0, 1)) ** 2
    waves = np.exp(1j * np.pi * np.outer(np.linspace(0.5, 1, 5), lags))
    for order in _ORDERS:
        weights = window + np.append(_end_corrections(order), np.zeros(24))[lags]
        echoes = np.tensordot(waves * weights, blocks[lags], 1)
        gain = float(np.abs(echoes).sum(axis=2).max())
        if _MOST_GAIN < gain < np.inf:
            gain = float(np.abs(np.linalg.eigvals(echoes)).max())
        if gain <= _MOST_GAIN:
            return order
    raise ValueError(
        f"step is too large for this kernel, whose first samples times step must be below about 1; "
        f"sample at a step well below {step * _MOST_GAIN / gain:.3g}"
    )


def _starting_values(blocks: Floats, forcing: Floats) -> Floats:
    """The first few values together, with kernel and solution replaced by their interpolants."""
    order, states, columns = forcing.shape
    system = np.einsum("nlj,lab->najb", _starting_weights(order), blocks).reshape(order * states, -1)
    values = np.linalg.solve(np.eye(order * states) - system, forcing.reshape(-1, columns))
    values[:states] = forcing[0]
    return values.reshape(forcing.shape)


@cache
def _starting_weights(order: int) -> Floats:
    """[n, l, j]: the integral over [0, n] of L_l(n - t) L_j(t), for the Lagrange basis on 0, 1, ..."""
    nodes, weights = gauss_rule(order)
    points = np.arange(order)
    t = points[:, None] * (1 + nodes) / 2
    basis = np.array(
        [np.prod([(t - k) / (j - k) if k != j else t**0 for k in points], axis=0) for j in points]
    )
    return np.asarray(np.einsum("n,q,lnq,jnq->nlj", points, weights, basis[..., ::-1], basis), np.float64)


@cache
def _end_corrections(order: int) -> Floats:
    """What Gregory's rule adds to the unit weights at one end: -sum of G[k + 1] times the k-th difference."""
    G = [Fraction(1)]  # the series of z / log(1 + z)
    for n in range(1, order + 1):
        G.append(-sum((G[n - k] * Fraction((-1) ** k, k + 1) for k in range(1, n + 1)), Fraction()))
    return np.array(
        [float(-sum(G[k + 1] * (-1) ** (k - j) * comb(k, j) for k in range(j, order))) for j in range(order)]
    )
