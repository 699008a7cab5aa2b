"""The methods of a model that solve for a ruin quantity."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _limits, penalties
from .._laws import as_law, is_law
from .._penalty import Penalty, as_penalty
from .._penalty.seams import Weight
from .._process import Process
from .._results import Result
from .._solvers import routes
from .._types import Floats, LawLike
from .core import ModelCore
from .tabulation import Tabulation, divided, tolerances

PenaltyLike: TypeAlias = Callable[[Floats, Floats], Any]

_MANY_ATOMS = 16


class RuinMethods(ModelCore):
    """Ruin probabilities, the Gerber-Shiu function, and the laws of the time and the size of ruin."""

    def ruin_probability(
        self,
        u: ArrayLike,
        horizon: ArrayLike | LawLike = math.inf,
        *,
        rtol: float | None = None,
        atol: float = 0.0,
        method: str = "auto",
    ) -> Result:
        """The probability of ruin from the surplus `u` by the time `horizon`.

        Parameters
        ----------
        u
            Initial surplus, of any shape and order. Below the ruin level the probability is 1.
        horizon
            A time, an array of times that broadcasts with `u`, or the law of an independent time.
        rtol, atol
            The error is at most ``atol + rtol * value``, or an `AccuracyWarning` is issued. `rtol` is
            1e-8 by default, and 1e-6 for a finite horizon or for claims with more than 16 atoms.
        method
            "auto", "lattice", "picard" or "exact". The last two need an infinite horizon.
        """
        levels, process, one = self._levels(u), self._process, as_penalty(None)
        _checks.one_of(method, "method", routes.METHODS)
        if type(horizon) is float and horizon == math.inf:
            return self._gerber_shiu(levels, one, 0.0, rtol, atol, method)
        times = None
        if not is_law(horizon):
            levels, times = self._broadcast(levels, horizon, "horizon")
            if (times < 0).any():
                raise ValueError("horizon must not be negative")
            if np.isinf(times).all():
                return self._gerber_shiu(levels, one, 0.0, rtol, atol, method)
        if method not in ("auto", "lattice"):
            raise ValueError(f"method {method!r} needs an infinite horizon")
        table = Tabulation(process, levels, *tolerances(rtol, atol, 1e-6))
        query = table.query(one)
        if query is None:
            values = None
        elif times is None:
            values = routes.ruin_curve(process, query, as_law(horizon, "horizon")).at(query.levels)
        else:
            values = routes.ruin_by_times(process, query, times[table.open])
        return table.checked(table.result(values, "lattice", 1.0, horizon=times, bounds=(0, 1)))

    def gerber_shiu(
        self,
        u: ArrayLike,
        penalty: PenaltyLike | None = None,
        discount: float = 0.0,
        *,
        rtol: float | None = None,
        atol: float = 0.0,
        method: str = "auto",
    ) -> Result:
        """E[exp(-discount T) w(x, y); T finite], for ruin at time T from the surplus `u`.

        Parameters
        ----------
        u, rtol, atol, method
            As in `ruin_probability`.
        penalty
            A vectorised w(x, y) or one from `ruincore.penalties`; the default is 1. x is the surplus
            just before ruin and y = |U(T)|, which at absolute ruin is at least premium / debit_interest.
            Ruin by oscillation pays w at the ruin level, and a start below that level pays w(u, |u|).
        discount
            The force of discount.
        """
        _checks.one_of(method, "method", routes.METHODS)
        discount = _checks.non_negative(discount, "discount")
        return self._gerber_shiu(self._levels(u), as_penalty(penalty), discount, rtol, atol, method)

    def ruin_time_moment(
        self,
        u: ArrayLike,
        order: int = 1,
        *,
        given_ruin: bool = False,
        rtol: float | None = None,
        atol: float = 0.0,
    ) -> Result:
        """E[T**order; T finite] for the time of ruin T, or with `given_ruin` E[T**order | T finite].

        A moment that is infinite, as for claims with a heavy enough tail, raises ValueError.
        """
        order = _checks.integer(order, "order", least=1, most=_limits.MOMENT_ORDER)
        table = Tabulation(self._process, self._levels(u), *tolerances(rtol, atol, self._default_rtol))
        query = table.query(as_penalty(None), conditional=given_ruin)
        values = None if query is None else routes.ruin_time_moment(self._process, query, order)
        result = table.result(
            values, "lattice", 0.0, bounds=(0, math.inf), weight=_delay(self._process, order)
        )
        return table.checked(self._given_ruin(result, table) if given_ruin else result)

    def deficit_distribution(
        self,
        u: ArrayLike,
        y: ArrayLike,
        *,
        given_ruin: bool = False,
        rtol: float | None = None,
        atol: float = 0.0,
    ) -> Result:
        """P(ruin, |U(T)| <= y), or that probability given ruin. `u` and `y` broadcast and share the work."""
        return self._distribution(u, y, "y", penalties.deficit_at_most, given_ruin, rtol, atol)

    def surplus_distribution(
        self,
        u: ArrayLike,
        x: ArrayLike,
        *,
        given_ruin: bool = False,
        rtol: float | None = None,
        atol: float = 0.0,
    ) -> Result:
        """P(ruin, U(T-) <= x), or that probability given ruin. `u` and `x` broadcast and share the work."""
        return self._distribution(u, x, "x", penalties.surplus_at_most, given_ruin, rtol, atol)

    @property
    def _default_rtol(self) -> float:
        rough = any(len(law.atoms[0]) > _MANY_ATOMS for law in self._process.arrivals.laws)
        return 1e-6 if rough else 1e-8

    def _levels(self, u: ArrayLike) -> Floats:
        levels = _checks.real_array(u, "u")
        self._check_size(levels.size)
        if levels.size and levels.max() - self.ruin_level > _limits.LEVEL:
            raise ValueError(f"u must be within {_limits.LEVEL} of the ruin level")
        return levels

    def _broadcast(self, levels: Floats, other: ArrayLike, name: str) -> tuple[Floats, Floats]:
        points = _checks.real_array(other, name, infinite=name == "horizon")
        try:
            shape = np.broadcast_shapes(levels.shape, points.shape)
        except ValueError:
            raise ValueError(
                f"u and {name} must broadcast, got shapes {levels.shape} and {points.shape}"
            ) from None
        self._check_size(math.prod(shape))
        return np.broadcast_to(levels, shape), np.broadcast_to(points, shape)

    def _check_size(self, count: int) -> None:
        states = self._process.arrivals.states
        if count * states**2 > _limits.RESULT_ENTRIES:
            raise ValueError(
                f"u has {count} levels, and with {states} states the limit is "
                f"{_limits.RESULT_ENTRIES // states**2}; ask in several calls"
            )

    def _gerber_shiu(
        self, levels: Floats, penalty: Penalty, discount: float, rtol: float | None, atol: float, method: str
    ) -> Result:
        table = Tabulation(self._process, levels, *tolerances(rtol, atol, self._default_rtol))
        return table.checked(self._solved(table, penalty, discount, method))

    def _solved(self, table: Tabulation, penalty: Penalty, discount: float, method: str) -> Result:
        query, values, route = table.query(penalty, discount), None, "exact"
        if query is not None:
            curve = routes.solve(self._process, query, method)
            values, route = curve.at(query.levels), curve.method
        if penalty.kind != "one":
            bounds = None if penalty.kind == "custom" else (0, math.inf)
            paid = table.paid_at_once(penalty)
            return table.result(values, route, paid, bounds=bounds, weight=penalty.unchecked)
        certain = not discount and self._process.certain_ruin
        return table.result(values, route, 1.0, bounds=(int(certain), 1))

    def _distribution(
        self,
        u: ArrayLike,
        points: ArrayLike,
        name: str,
        penalty_at: Callable[[float], Penalty],
        given_ruin: bool,
        rtol: float | None,
        atol: float,
    ) -> Result:
        levels, thresholds = self._broadcast(self._levels(u), points, name)
        table = Tabulation(self._process, levels, *tolerances(rtol, atol, self._default_rtol))
        query, values = table.query(as_penalty(None), conditional=given_ruin), None
        if query is not None:
            distinct, which = np.unique(thresholds[table.open], return_inverse=True)
            # No deficit is negative, and no surplus lies below the ruin level.
            never = penalties.surplus_at_most(2 * self.ruin_level - 1)
            each = [never if name == "y" and point < 0 else penalty_at(point) for point in distinct.tolist()]
            values = routes.solve_each(self._process, query, each, which)
        at_once = np.where((np.abs(levels) if name == "y" else levels) <= thresholds, 1.0, 0.0)[~table.open]
        result = table.result(values, "lattice", at_once, threshold=thresholds, bounds=(0, 1))
        return table.checked(self._given_ruin(result, table) if given_ruin else result)

    def _given_ruin(self, result: Result, table: Tabulation) -> Result:
        tighter = Tabulation(self._process, table.levels, table.rtol / 3, 0.0)
        return divided(result, self._solved(tighter, as_penalty(None), 0.0, "auto"))


def _delay(process: Process, order: int) -> Weight | None:
    """About T**order, for a ruin that comes when the surplus has drifted up to x."""
    if process.credit or process.drift < 0:
        return None
    return lambda x, _: (np.abs(x) / process.speed) ** order
