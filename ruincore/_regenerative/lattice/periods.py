"""The operator of a Levy process that runs for a random time.

If G generates the process, stopped when it passes the level, the operator is E exp(G D), and

    E exp(G D) - I = integral of P(D > t) exp(G t) G dt.

The Legendre moments of exp(G t) G on [0, 2h] follow exactly from those on [0, h], as in scaling and
squaring. So only P(D > t) is approximated, by polynomials on the leaves of a binary tree of intervals.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._laws import Law
from ..._parallel import checkpoint
from ..._types import Floats
from ..phase import Phase
from ..transforms import is_light
from .jumps import rise
from .mesh import Mesh, analysis, compose, gauss, polynomials
from .weighted import Weighted

_TAYLOR_TERMS = 15  # enough where the generator times the step has norm 1/2
_NEGLIGIBLE = 1e-14  # of a light tail
_SPLITS = 24  # on one tier of the tree, which bounds the memory


class _Tier(NamedTuple):
    """The intervals of one width: the series on each leaf, and the positions of those that are split."""

    leaves: dict[int, Floats]
    split: list[int]


def generator(mesh: Mesh, phase: Phase) -> Floats:
    """G, with upwind derivatives for the drift and alternating ones for the Brownian motion."""
    left, right = mesh.derivative(from_left=True), mesh.derivative(from_left=False)
    result = -phase.slope * (left if phase.slope > 0 else right)
    if phase.volatility:
        result += phase.volatility**2 / 2 * (right @ left)
    return result


def generators(mesh: Mesh, phases: tuple[Phase, ...], claims: Law) -> list[Floats]:
    """G for each of several phases with the same claims."""
    jump = rise(mesh, claims)
    return [generator(mesh, phase) + phase.rate * jump for phase in phases]


def period(mesh: Mesh, phase: Phase, G: Floats, duration: Law) -> Floats:
    """T - I for one period of the phase whose generator is G."""
    if duration.phase_type is not None and len(duration.phase_type[0]) == 1:
        return np.asarray(np.linalg.solve(np.eye(len(G)) / duration.mean - G, G), np.float64)
    return _integrate(mesh, phase, duration, G, G, None)


def around(mesh: Mesh, phase: Phase, G: Floats, middle: Floats, H: Floats, duration: Law) -> Floats:
    """E exp(G D) T exp(H D) - I, where `middle` is T - I: two periods of one length, before and after T."""
    return middle + _integrate(mesh, phase, duration, G + H + G @ middle + middle @ H, G, H)


def _integrate(mesh: Mesh, phase: Phase, duration: Law, Y: Floats, G: Floats, H: Floats | None) -> Floats:
    """The integral of P(D > t) exp(G t) Y exp(H t), with the growth of exp(G t) moved into the weight."""
    growth = max(phase.exponent(mesh.tilt), 0.0)
    weight = Weighted(duration, growth, phase.exit_time(mesh.tilt, mesh.reach))
    norm = sum(np.abs(M[:-1, :-1]).sum(axis=1).max() for M in (G, H) if M is not None) + growth
    terms, tiny = mesh.terms - 2, min(1e-120, max(1e-40 * mesh.beyond, 1e-305) if mesh.beyond else 1)
    G, Y = _flushed(G - growth * np.eye(len(G)), tiny), _flushed(Y.copy(), tiny)
    step, tiers = _tree(weight, 0.5 / norm, terms, _NEGLIGIBLE if is_light(duration) else 0.0)
    moments = _first_moments(Y, G, H, step, terms)
    left, right = _exponential(G * step), None if H is None else _exponential(H * step)
    halves = [analysis(terms).T @ polynomials((side + gauss(terms)[0]) / 2, terms) for side in (0, 1)]

    def later(matrix: Floats) -> Floats:
        matrix = matrix + left @ matrix
        return matrix if right is None else matrix + matrix @ right

    joined: dict[int, Floats] = {}
    for tier, above in zip(tiers, [*tiers[1:], None], strict=True):
        checkpoint()
        parts = joined | {k: np.tensordot(series, moments, 1) for k, series in tier.leaves.items()}
        if above is None:
            break
        joined = {k: parts.get(2 * k, np.zeros_like(Y)) for k in above.split}
        joined |= {k: joined[k] + later(parts[2 * k + 1]) for k in above.split if 2 * k + 1 in parts}
        moments = np.tensordot(halves[0].T, moments, 1) + np.tensordot(halves[1].T, later(moments), 1)
        moments, left = _flushed(moments, tiny), _flushed(compose(left, left), tiny)
        right = None if right is None else _flushed(compose(right, right), tiny)
    return parts.get(0, np.zeros_like(Y))


def _tree(weight: Weighted, longest: float, terms: int, floor: float) -> tuple[float, list[_Tier]]:
    """The width, at most `longest`, of the narrowest intervals, and the tiers from these up to the root."""
    smooth = 10.0 ** (1 - terms)  # the last coefficients of a leaf, over its first
    present = np.flatnonzero(weight.coefficients[:, 0] > 1e-9 * floor)
    end = float(weight.edges[present[-1] + 1]) if present.size else longest
    depth = max(math.ceil(math.log2(end / longest)), 0)
    tiers, positions = [], [0]
    for tier in range(depth + 1):
        width, starts = end / 2**tier, np.array(positions, np.float64)
        series = weight.on_intervals(starts * width, (starts + 1) * width, terms + 2)
        rough = np.abs(series[:, terms:]).sum(axis=1)
        wanting = np.flatnonzero((rough > smooth * np.maximum(series[:, 0], floor)) & (tier < depth))
        split = [positions[k] for k in wanting[np.argsort(-rough[wanting])[:_SPLITS]]]
        rows = zip(positions, series[:, :terms], strict=True)
        tiers.append(_Tier({k: row for k, row in rows if k not in split and row.any()}, split))
        positions = [2 * k + side for k in split for side in (0, 1)]
    return end / 2**depth, tiers[::-1]


def _first_moments(Y: Floats, G: Floats, H: Floats | None, step: float, terms: int) -> Floats:
    """The integrals of P_k(t / step) exp(G t) Y exp(H t) over [0, step], by Taylor's series."""
    nodes, weights = gauss(_TAYLOR_TERMS)
    basis = polynomials(nodes, terms).T * weights
    moments, term = np.zeros((terms, *Y.shape)), Y * step
    for n in range(_TAYLOR_TERMS):
        count = min(n + 1, terms)  # P_k is orthogonal to the lower powers
        moments[:count] += (basis[:count] @ nodes**n)[:, None, None] * term
        term = (G @ term if H is None else G @ term + term @ H) * (step / (n + 1))
    return moments


def _exponential(matrix: Floats) -> Floats:
    """exp(matrix) - I for a small matrix."""
    result = matrix / _TAYLOR_TERMS
    for n in range(_TAYLOR_TERMS - 1, 0, -1):
        result = (matrix + matrix @ result) / n
    return result


def _flushed(matrix: Floats, tiny: float) -> Floats:
    """Without the entries below `tiny`, whose products would be subnormal and so a hundred times slower."""
    matrix[np.abs(matrix) < tiny] = 0
    return matrix
