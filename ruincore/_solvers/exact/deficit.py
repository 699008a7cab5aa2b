"""Penalties on the deficit alone, which depend only on the phase in which a claim crosses the ruin level."""

import math

import numpy as np

from ..._kernels.fluid import transition
from ..._penalty import Penalty
from ..._types import Floats

ERROR = 2e-13  # the relative error of `payoffs` for a penalty other than w = 1
_HIGHEST_MOMENT = 170


def applies(penalty: Penalty) -> bool:
    """Whether `payoffs` takes this penalty."""
    if penalty.kind == "deficit_moment":
        return penalty.parameter <= _HIGHEST_MOMENT
    return penalty.kind in ("one", "deficit_at_most", "deficit_exceeds")


def payoffs(penalty: Penalty, T: Floats, depth: float) -> Floats:
    """E w(depth + Y) for the time Y to absorption from each phase of the subgenerator T."""
    if penalty.kind == "one":
        return np.ones(len(T))
    if penalty.kind == "deficit_moment":
        return _moments(T, depth, penalty.parameter)
    absorbed = np.arange(len(T) + 1) == len(T)
    counted = absorbed if penalty.kind == "deficit_at_most" else ~absorbed
    excess = min(max(penalty.parameter - depth, 0.0), 1e4 * float(_means(T).max()))
    return _expected(T, counted.astype(float), np.array([excess])).ravel()


def exit_rates(T: Floats) -> Floats:
    """The rate of absorption from each phase."""
    rates: Floats = np.maximum(-T.sum(axis=1), 0.0)
    return rates


def _means(T: Floats) -> Floats:
    return np.linalg.solve(-T, np.ones(len(T))).astype(float)


def _expected(T: Floats, reward: Floats, times: Floats) -> Floats:
    """The expected reward of the phase (the last is absorption) at each time, from each phase."""
    size = len(T)
    backward = np.zeros((size + 1, size + 1))
    backward[:size, :size], backward[:size, size] = T, exit_rates(T)
    return transition(backward, np.eye(size, size + 1), reward[:, None], times)[:, :, 0]


def _moments(T: Floats, depth: float, order: float) -> Floats:
    """E (depth + Y)^order: a recursion on the order, from 0 or from a fraction found by quadrature."""
    steps, fraction = divmod(order, 1)
    moments = _fractional_moments(T, depth, fraction) if fraction else np.ones(len(T))
    sojourn, exits = np.linalg.inv(-T), exit_rates(T)
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(1, int(steps) + 1):
            power = k + fraction
            moments = sojourn @ (power * moments + exits * np.float64(depth) ** power)
            if not np.isfinite(moments).all():
                raise ValueError(f"the moment of order {order:g} of the deficit overflows")
    return moments


def _fractional_moments(T: Floats, depth: float, order: float) -> Floats:
    """The trapezoid rule in log y, whose integrand is analytic and decays at both ends."""
    step = 0.35 / math.sqrt(len(T) + 3)
    first, last = -math.log(-T.diagonal().min()) - 40, math.log(_means(T).max()) + 5
    y = np.exp(first + step * np.arange((last - first) / step))
    densities = _expected(T, np.append(exit_rates(T), 0.0), y)
    moments: Floats = (step * y * (depth + y) ** order) @ densities
    return moments
