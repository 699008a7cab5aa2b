"""The choice of the asymptote that fits a model."""

import math
from typing import Any

import numpy as np

from .. import _limits
from .._laws import Law
from .._penalty import Penalty
from .._process import Process
from .._types import Floats
from . import heavy, interest, light
from .result import CRAMER, Asymptote


def asymptote(
    process: Process, levels: Floats, horizon: Floats | Law, penalty: Penalty, discount: float, rtol: float
) -> Asymptote:
    """The asymptote at levels u >= 0. `horizon` is a law, or an array that is 0-d or has the shape of u."""
    arrivals, m = process.arrivals, process.arrivals.states
    if any(law.tail.kind == "unknown" for law in arrivals.laws):
        raise ValueError(
            "the asymptote depends on the tail class of the claims, which is unknown; "
            "state it with a `tail` attribute on the law"
        )
    if levels.size * m * m > _limits.RESULT_ENTRIES:
        raise ValueError(f"u has too many levels: the limit is {_limits.RESULT_ENTRIES} entries of by_state")
    # The constants do not depend on u, so even an empty u gets them.
    flat = levels.ravel() if levels.size else np.array([arrivals.laws[0].scale])
    times = (
        horizon if isinstance(horizon, Law) else np.resize(horizon if horizon.size else math.inf, len(flat))
    )
    with np.errstate(all="ignore"):
        if heavy.heaviest(arrivals):
            shape = () if isinstance(horizon, Law) else horizon.shape
            regime, by_state, constants = _heavy(process, flat, times, penalty, discount, shape)
        else:
            regime = CRAMER
            constants = light.constants(process, penalty, discount + _light_discount(process, times), rtol)
            by_state = (
                constants["matrix"] * np.exp(-constants["adjustment_coefficient"] * flat)[:, None, None]
            )
        started = arrivals.initial > 0
        value = by_state.sum(axis=2)[:, started] @ arrivals.initial[started]
    timed = not isinstance(horizon, Law) and np.isfinite(horizon).any()
    return Asymptote(
        levels,
        value[: levels.size].reshape(levels.shape),
        regime,
        by_state[: levels.size].reshape(*levels.shape, m, m),
        constants,
        horizon=np.broadcast_to(np.asarray(horizon), levels.shape) if timed else None,
    )


def _heavy(
    process: Process,
    levels: Floats,
    horizon: Floats | Law,
    penalty: Penalty,
    discount: float,
    shape: tuple[int, ...],
) -> tuple[str, Floats, dict[str, Any]]:
    """The regime, by_state and the constants, which have the shape of the horizon."""
    matrix: Floats | None
    if process.credit:
        regime = "heavy-tailed with interest"
        by_state, matrix, constants = interest.asymptote(process, levels, horizon, penalty, discount)
    else:
        regime, constants = "heavy-tailed", {}
        by_state, matrix = heavy.asymptote(process, levels, horizon, penalty, discount)
    if matrix is not None:
        shaped = matrix[: math.prod(shape)].reshape(shape + matrix.shape[1:])
        constants = heavy.constants_of(process.arrivals, shaped) | constants
    return regime, by_state, constants


def _light_discount(process: Process, horizon: Floats | Law) -> float:
    """The discount that the horizon amounts to."""
    if process.credit:
        raise ValueError(
            "with credit_interest the asymptote (Tang 2005) needs subexponential claims, not light tails"
        )
    if not isinstance(horizon, Law):
        if np.isinf(horizon).all():
            return 0.0
    elif horizon.phase_type is not None and len(horizon.phase_type[0]) == 1:
        return 1 / horizon.mean
    raise ValueError(
        "the asymptote for a finite horizon needs subexponential claims; for these light-tailed ones the "
        "horizon must be infinite or exponential"
    )
