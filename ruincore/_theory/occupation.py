"""How long the arrivals spend in each state: the weight of the one big claim that causes ruin."""

import math

import numpy as np

from .._kernels.fluid import transition
from .._laws import Law
from .._process import Arrivals
from .._types import Floats
from .quadrature import graded, integrate


def state_laws(arrivals: Arrivals, times: Floats) -> Floats:
    """exp(D t) for each time."""
    identity = np.eye(arrivals.states)
    return transition(np.ascontiguousarray(arrivals.generator), identity, identity, times)


def settling_time(arrivals: Arrivals) -> float:
    """The shortest mean stay in a state."""
    return 1 / float(np.abs(arrivals.generator).max()) if arrivals.states > 1 else math.inf


def occupation(arrivals: Arrivals, discount: float, horizon: Floats | Law) -> Floats:
    """The integral of exp((D - discount) t) up to each horizon, or its mean over a random one.

    Times D1, it is the expected discounted number of claims. An infinite horizon needs a discount.
    """
    if not arrivals.markov:
        return _renewal(arrivals, discount, horizon)
    if isinstance(horizon, Law):
        return _until_random(arrivals, discount, horizon)[None]
    result = np.empty((len(horizon), arrivals.states, arrivals.states))
    finite = np.isfinite(horizon)
    if finite.any():
        result[finite] = _until(arrivals, discount, horizon[finite])
    if not finite.all():
        result[~finite] = _forever(arrivals, discount)
    return result


def _forever(arrivals: Arrivals, discount: float) -> Floats:
    """(discount I - D)^-1, with its pole at 0 taken out first."""
    identity = np.eye(arrivals.states)
    limit = np.tile(arrivals.stationary, (arrivals.states, 1))
    shifted = discount * identity - arrivals.generator + limit / settling_time(arrivals)
    resolvent: Floats = limit / discount + np.linalg.solve(shifted, identity - limit)
    return resolvent


def _until(arrivals: Arrivals, discount: float, times: Floats) -> Floats:
    """The chance of having been stopped in each state, at the rate of discount, over that rate."""
    m = arrivals.states
    rate = max(discount, 1e-18 / max(float(times.max()), 1e-280))
    stopped = np.zeros((2 * m, 2 * m))
    stopped[:m] = np.hstack([arrivals.generator, rate * np.eye(m)])
    return transition(stopped, np.eye(m, 2 * m), np.eye(2 * m, m, -m), times) / rate


def _until_random(arrivals: Arrivals, discount: float, horizon: Law) -> Floats:
    total = horizon.sf_transform(-discount)
    if arrivals.states == 1 or not total:
        return total * np.eye(arrivals.states)

    def integrand(t: Floats) -> Floats:
        return (horizon.sf(t) * np.exp(-discount * t))[:, None, None] * state_laws(arrivals, t)

    end = min(float(horizon.isf(np.array([1e-17]))[0]), 1e30 * horizon.scale)
    first = min(settling_time(arrivals), horizon.scale, 1 / discount if discount else math.inf) / 4
    early, _ = integrate(integrand, graded(first, end, horizon.table(end).kinks), 1e-11)
    spent: Floats = early + (total - early.sum(axis=1, keepdims=True)) * arrivals.stationary
    return spent


def _renewal(arrivals: Arrivals, discount: float, horizon: Floats | Law) -> Floats:
    """The geometric sum of the transform of a wait, over the rate that stands in D1."""
    if isinstance(horizon, Law) or np.isfinite(horizon).any():
        raise NotImplementedError(
            "the asymptote for a finite or random horizon needs a phase-type wait; use simulate"
        )
    assert arrivals.wait is not None
    complement = discount * arrivals.wait.sf_transform(-discount)
    return np.full((len(horizon), 1, 1), (1 - complement) / complement * arrivals.wait.mean)
