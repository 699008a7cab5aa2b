"""Heavy tails with credit interest: Tang (2005).

Ruin comes from one claim that exceeds the capital with its interest, u exp(r t). With Markov arrivals
the rate of claims at time t is exp(D t) D1 in place of Tang's lambda.
"""

import math
from typing import Any

import numpy as np

from .._laws import Law
from .._penalty import Penalty
from .._process import Process
from .._results import warn_inaccurate
from .._types import Floats
from .heavy import by_law, heaviest
from .occupation import occupation, settling_time, state_laws
from .quadrature import graded, integrate

_LARGEST = 1e300  # capital, beyond which the integral is not followed
_BATCH_ENTRIES = 256


def asymptote(
    process: Process, levels: Floats, horizon: Floats | Law, penalty: Penalty, discount: float
) -> tuple[Floats, Floats | None, dict[str, Any]]:
    """by_state at each level; for regular variation also the matrix of (3.2) and the tail index."""
    arrivals = process.arrivals
    if penalty.kind != "one":
        raise ValueError("with credit_interest the asymptote (Tang 2005) is known only for the penalty 1")
    tail = heaviest(arrivals)[0].tail
    index = tail.index if tail.kind == "regular" else None
    matrix = None if index is None else occupation(arrivals, discount + index * process.credit, horizon)
    if matrix is not None:
        matrix = np.broadcast_to(matrix, (len(levels), *matrix.shape[1:]))
    constants = {} if index is None else {"index": index}
    if arrivals.markov and not discount and not isinstance(horizon, Law):
        return _integrals(process, levels, horizon), matrix, constants
    if matrix is None:
        raise ValueError(
            "with credit_interest, the asymptote for a discount, a random horizon or a wait that is not "
            "phase-type needs regularly varying claims (Theorem 3.2 of Tang 2005)"
        )
    return matrix @ by_law(arrivals, lambda law: law.sf(levels - process.ruin_level)), matrix, constants


def _integrals(process: Process, levels: Floats, times: Floats) -> Floats:
    """(3.1), and (2.6) for an infinite horizon. Levels above every kink of the laws share their panels."""
    arrivals = process.arrivals
    result = np.zeros((len(levels), arrivals.states, arrivals.states))
    result[(levels == 0) & np.isinf(times)] = np.where(arrivals.D1.any(axis=0), math.inf, 0.0)
    pending = (times > 0) & ((levels > 0) | np.isfinite(times))
    reach = max(law.scale for law in arrivals.laws) * 1e6
    kinks = np.concatenate([law.table(reach).kinks for law in arrivals.laws]) + process.ruin_level
    rough = (levels > 0) & (levels < kinks.max(initial=0.0))
    for k in np.flatnonzero(pending & rough):
        breaks = np.log(kinks[kinks > levels[k]] / levels[k]) / process.credit
        result[k] = _integral(process, levels[k : k + 1], float(times[k]), breaks)[0]
    for time in np.unique(times[pending & ~rough]):
        chosen = np.flatnonzero(pending & ~rough & (times == time))
        batches = min(len(chosen), 1 + len(chosen) * arrivals.states**2 // _BATCH_ENTRIES)
        for batch in np.array_split(chosen, batches):
            result[batch] = _integral(process, levels[batch], float(time), None)
    return result


def _integral(process: Process, levels: Floats, time: float, breaks: Floats | None) -> Floats:
    arrivals, interest = process.arrivals, process.credit
    logs = np.log(levels)

    def integrand(t: Floats) -> Floats:
        distance = np.minimum(np.exp(logs + interest * t[:, None]), _LARGEST) - process.ruin_level
        claims = by_law(arrivals, lambda law: law.sf(distance.ravel()).reshape(distance.shape))
        return claims if arrivals.states == 1 else state_laws(arrivals, t)[:, None] @ claims

    end = min(time, max(math.log(_LARGEST) - float(logs.min()), 1.0) / interest)
    first = min(settling_time(arrivals), 0.01 / interest)
    total, error = integrate(integrand, graded(first, end, breaks), 1e-11)
    if end < time:
        error = error + end * integrand(np.array([end]))[0]
    if (error.sum(axis=2) > 1e-8 * total.sum(axis=2) + 1e-290).any():
        warn_inaccurate("the integral in Tang's asymptote was not found to a relative error of 1e-8")
    return total
