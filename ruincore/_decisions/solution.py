"""The ruin probability as a function that a search can call: it gives its error and never warns."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from .._laws import Law
from .._limits import SMALLEST_RTOL, UNDERFLOW
from .._models.tabulation import Tabulation
from .._penalty import as_penalty
from .._process import Process
from .._results import warn_inaccurate
from .._solvers import routes
from .._solvers.query import Query
from .._types import Floats

Horizon: TypeAlias = float | Law

# Enough to find the range in which an answer lies.
LOOSE = 1e-3


class Figure(NamedTuple):
    """An answer, its estimated error, and the relative error of the ruin probability behind it."""

    value: float
    error: float = 0.0
    reached: float = 0.0


def warn_if_missed(subject: str, figures: list[Figure], rtol: float) -> None:
    """Warn, saying what was reached, if the solution behind any of the figures missed its tolerance."""
    worst = max(figures, key=lambda figure: figure.reached)
    if worst.reached > rtol:
        warn_inaccurate(
            f"the tolerance (rtol={rtol:g}) was not met: the ruin probability behind {subject}, "
            f"{worst.value:.9g}, has a relative error of about {worst.reached:.1e}, which may move it by "
            f"{worst.error:.1e}"
        )


def ruin_function(
    process: Process, levels: Floats, horizon: Horizon, rtol: float, atol: float, *, dense: bool = False
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """One solution, which gives the probability and its error anywhere in the range of `levels`.

    It aims at the tolerance on those levels, and with `dense` between them too.
    """
    query = Query(levels, as_penalty(None), 0.0, max(rtol, SMALLEST_RTOL), atol, dense=dense)
    curve = routes.ruin_curve(process, query, horizon)

    def at(points: Floats) -> tuple[Floats, Floats]:
        table = Tabulation(process, points, rtol, atol)
        result = table.result(curve.at(points), curve.method, 1.0, bounds=(0, 1))
        return result.value, np.where(np.isnan(result.error), np.inf, result.error)

    return at


def ruin_at(process: Process, u: float, horizon: Horizon, rtol: float, atol: float = 0.0) -> Figure:
    """The ruin probability at one level."""
    if ruined_at_once(process, u) or ruined_in_the_end(process, horizon):
        return Figure(1.0)
    level = np.array([u])
    value, error = (float(part[0]) for part in ruin_function(process, level, horizon, rtol, atol)(level))
    return Figure(value, error, error / max(value, UNDERFLOW / rtol))


def ruined_at_once(process: Process, u: float) -> bool:
    """Whether a start at `u` is ruin already."""
    return not Tabulation(process, np.array(u), 0.0, 0.0).open


def ruined_in_the_end(process: Process, horizon: Horizon) -> bool:
    """Whether no capital prevents ruin."""
    return horizon == np.inf and process.certain_ruin


def claim_size(process: Process) -> float:
    """A typical claim of the largest kind: the unit of money for a search."""
    return max(law.scale for law in process.arrivals.laws if law.support[1] > 0)
