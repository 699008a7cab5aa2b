"""Heavy tails without credit interest: Theorem 3 of Zhang, Yang and Yang (2011), and its relatives.

By their (33) to (35), the matrices (I - G)^-1 P^-1 / c and (I - G)^-1 h pi / c of parts (a) and (b) are
(discount I - D)^-1 and e pi / drift. In that form they hold with volatility and gains too, and contain
Theorem 4.1 of Cai (2007) and Theorem 3 of Zhang, Yang and Li.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._laws import Law
from .._penalty import Penalty
from .._process import Arrivals, Process
from .._types import Floats
from .occupation import occupation

_LOCAL_PENALTIES = ("deficit_at_most", "surplus_at_most", "claim_at_most")


def heaviest(arrivals: Arrivals) -> list[Law]:
    """The heavy-tailed laws of claims whose tail class is not lighter than that of another."""
    regular = [law for law in arrivals.laws if law.tail.kind == "regular"]
    if regular:
        least = min(law.tail.index or 0.0 for law in regular)
        return [law for law in regular if law.tail.index == least]
    return [law for law in arrivals.laws if law.tail.kind == "subexponential"]


def by_law(arrivals: Arrivals, function: Callable[[Law], Floats]) -> Floats:
    """D1 o function(law), for a function with values of any one shape."""
    values = [function(law) for law in arrivals.laws]
    table = np.stack([*values, np.zeros_like(values[0])], axis=-1)
    weighted: Floats = arrivals.D1 * table[..., arrivals.law_index]
    return weighted


def constants_of(arrivals: Arrivals, matrix: Floats) -> dict[str, Any]:
    """The matrix before D1 o (function of u), and the factor before that function if there is one law."""
    if len(arrivals.laws) > 1:
        return {"matrix": matrix}
    return {"matrix": matrix, "factor": arrivals.initial @ matrix @ arrivals.D1.sum(axis=1)}


def asymptote(
    process: Process, levels: Floats, horizon: Floats | Law, penalty: Penalty, discount: float
) -> tuple[Floats, Floats]:
    """by_state at each level, and the matrix of the formula for each horizon."""
    arrivals, ruin_level = process.arrivals, process.ruin_level
    _check_penalty(process, penalty)
    distance = levels - ruin_level
    if isinstance(horizon, Law):
        _check_random_horizon(process, horizon, discount)
        endless = np.zeros(len(levels), bool)
        matrix = np.repeat(occupation(arrivals, discount, horizon), len(levels), axis=0)
    else:
        endless = np.isinf(horizon) & (discount == 0)
        matrix = np.empty((len(levels), arrivals.states, arrivals.states))
        if not endless.all():
            matrix[~endless] = occupation(arrivals, discount, horizon[~endless])
    forcing = np.empty_like(matrix)
    if not endless.all():
        forcing[~endless] = by_law(
            arrivals, lambda law: penalty.omega_at(law, ruin_level, distance[~endless])
        )
    if endless.any():
        _check_drift(process)
        matrix[endless] = arrivals.stationary / process.drift
        forcing[endless] = by_law(
            arrivals, lambda law: penalty.omega_tail(law, ruin_level, distance[endless])
        )
    if not np.isfinite(forcing).all():
        raise ValueError("the asymptote needs a finite omega, but the penalty has no mean under these claims")
    return matrix @ forcing, matrix


def _check_drift(process: Process) -> None:
    if not 0 < process.drift < math.inf:
        raise ValueError(
            "without a discount or a horizon the asymptote needs the net profit condition with finite means, "
            f"but the expected growth per unit time is {process.drift:.6g}"
        )


def _check_random_horizon(process: Process, horizon: Law, discount: float) -> None:
    """Without net profit, a long horizon could cause ruin as readily as a big claim."""
    if discount or horizon.tail.kind in ("thin", "exponential"):
        return
    if not (horizon.mean < math.inf and process.drift > 0):
        raise ValueError(
            "without interest the asymptote needs a light-tailed horizon, or one with a finite mean together "
            "with the net profit condition"
        )


def _check_penalty(process: Process, penalty: Penalty) -> None:
    """The big claim must leave a penalty: omega / sf may not tend to 0."""
    if penalty.kind == "custom":
        fades = all(_fades(penalty, law, process.ruin_level) for law in heaviest(process.arrivals))
    else:
        fades = penalty.kind in _LOCAL_PENALTIES and penalty.parameter < math.inf
    if fades:
        raise ValueError(
            "the heavy-tailed asymptote needs omega(u) / sf(u) to stay away from 0 as u grows (kappa > 0 in "
            "Theorem 3 of Zhang, Yang and Yang), but this penalty vanishes for a large surplus or deficit"
        )


def _fades(penalty: Penalty, law: Law, ruin_level: float) -> bool:
    """Whether omega / sf is still falling far out in the tail."""
    distance = min(float(law.isf(np.array([1e-200]))[0]), 1e10 * law.scale) * np.array([0.25, 1.0])
    near, far = np.abs(penalty.omega_at(law, ruin_level, distance)) / law.sf(distance)
    if not far > 0.9 * near:
        return True
    # A tail close to an exponential one underflows before its overshoot has grown much.
    x, y = law.scale * np.array([[1e12], [1e6]])
    return law.tail.kind != "regular" and bool(abs(penalty(x, y - ruin_level)[0]) < 1e-3 * far)
