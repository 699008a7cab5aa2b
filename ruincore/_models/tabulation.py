"""From the user's levels to a solver's query, and from its values to a checked result."""

from dataclasses import replace

import numpy as np

from .. import _checks, _limits
from .._penalty import Penalty
from .._penalty.seams import Weight
from .._process import Process
from .._results import Result, warn_inaccurate
from .._solvers.query import Query, Values, row_sums
from .._types import Floats
from .doubt import doubt_of


def tolerances(rtol: float | None, atol: float, default: float) -> tuple[float, float]:
    """The user's tolerances, checked."""
    absolute = _checks.non_negative(atol, "atol")
    relative = default if rtol is None else _checks.non_negative(rtol, "rtol")
    if relative >= 1:
        raise ValueError(f"rtol must be below 1, got {relative}")
    if relative < _limits.SMALLEST_RTOL and not absolute:
        raise ValueError(
            f"rtol must be at least {_limits.SMALLEST_RTOL} unless atol is given, got {relative}"
        )
    return relative, absolute


def check_accuracy(value: Floats, error: Floats, rtol: float, atol: float) -> None:
    """Warn, saying what was reached, if any error is above the tolerance."""
    with np.errstate(all="ignore"):
        size = np.abs(value)
        met = np.asarray(error <= max(atol, _limits.UNDERFLOW) + rtol * size)
        if _checks.every(met):
            return
        relative = np.where(met, 0, np.nan_to_num(error / size, nan=np.inf, posinf=np.inf))
    worst = np.unravel_index(relative.argmax(), relative.shape)
    warn_inaccurate(
        f"the tolerance (rtol={rtol:g}, atol={atol:g}) was not met at {np.count_nonzero(~met)} of "
        f"{relative.size} levels: the worst relative error is about {relative[worst]:.1e}, in the value "
        f"{np.asarray(value)[worst]:.3e}. The result's `error` has each one."
    )


class Tabulation:
    """Levels of any shape. At those that are not `open`, ruin is immediate and no solver is asked."""

    def __init__(self, process: Process, levels: Floats, rtol: float, atol: float) -> None:
        self.process, self.levels, self.rtol, self.atol = process, levels, rtol, atol
        absorbing = process.debit or process.volatility
        self.open = np.asarray(levels > process.ruin_level if absorbing else levels >= 0)
        self.all_open = _checks.every(self.open)

    def query(self, penalty: Penalty, discount: float = 0.0, *, conditional: bool = False) -> Query | None:
        """The request for the open levels, if any. A `conditional` one leaves room for a division."""
        levels = self.levels.ravel() if self.all_open else self.levels[self.open]
        rtol, atol = (self.rtol / 2, 0.0) if conditional else (self.rtol, self.atol)
        return (
            Query(levels, penalty, discount, max(rtol, _limits.SMALLEST_RTOL), atol) if levels.size else None
        )

    def paid_at_once(self, penalty: Penalty) -> Floats:
        """The penalty at each level that is not open."""
        levels = self.levels[~self.open]
        return penalty(levels, np.abs(levels)) if levels.size else levels

    def result(
        self,
        values: Values | None,
        method: str,
        at_once: Floats | float,
        *,
        bounds: tuple[float, float] | None,
        horizon: Floats | None = None,
        threshold: Floats | None = None,
        weight: Weight | None = None,
    ) -> Result:
        """The result for all levels. The value is known to lie within `bounds`, and is kept there.

        `weight` is about what a ruin pays, if that can be more than 1.
        """
        shape, initial = self.levels.shape, self.process.arrivals.initial
        if values is None or not self.all_open:
            values = self._with_immediate(values, at_once)
        with np.errstate(all="ignore"):
            by_claim, by_oscillation, error = values if bounds is None else _bounded(values, *bounds)
            value = claim = _mean(row_sums(by_claim), initial)
            by_state, oscillation = by_claim, np.zeros(len(claim))
            if by_oscillation is not None:
                by_state, oscillation = by_claim + by_oscillation, _mean(row_sums(by_oscillation), initial)
                value = claim + oscillation
            if bounds is not None and (by_state.shape[1] > 1 or by_oscillation is not None):
                value = np.minimum(np.maximum(value, bounds[0]), bounds[1])
            error = _mean(error, initial)
            if any(law.doubt for law in self.process.arrivals.laws) and value.size:
                doubt = doubt_of(self.process, weight, float(np.abs(value).max()))
                error = error + np.where(self.open.ravel(), doubt, 0)
        if not _checks.every(np.isfinite(value)):
            raise ValueError("the solution is not finite: the penalty or the model's scales overflow")
        return Result(
            self.levels,
            value.reshape(shape),
            error.reshape(shape),
            method,
            by_state.reshape(shape + by_state.shape[1:]),
            claim.reshape(shape),
            oscillation.reshape(shape),
            horizon,
            threshold,
        )

    def checked(self, result: Result) -> Result:
        """The same result, after a warning if it misses the tolerance."""
        check_accuracy(result.value, result.error, self.rtol, self.atol)
        return result

    def _with_immediate(self, solved: Values | None, paid: Floats | float) -> Values:
        states, closed = self.process.arrivals.states, ~self.open.ravel()
        unmoved = np.broadcast_to(paid, int(closed.sum()))[:, None, None] * np.eye(states)
        touching = (self.levels.ravel()[closed] == self.process.ruin_level) & (self.process.volatility > 0)
        by_oscillation = unmoved * touching[:, None, None]
        at_once = Values(unmoved - by_oscillation, by_oscillation, np.zeros((len(unmoved), states)))
        values = Values.zeros(len(closed), states).put(closed, at_once)
        return values if solved is None else values.put(~closed, solved)


def divided(result: Result, probability: Result) -> Result:
    """A result conditioned on an event with the given probability."""
    chance = probability.value
    if np.any(chance < 1e10 * _limits.UNDERFLOW):
        raise ValueError("given_ruin: at some u the probability of ruin underflows")
    with np.errstate(all="ignore"):
        value = result.value / chance
        return replace(
            result,
            value=value if result.threshold is None else np.minimum(value, 1),
            error=(result.error + value * probability.error) / chance,
            by_state=result.by_state / np.asarray(chance)[..., None, None],
            by_claim=result.by_claim / chance,
            by_oscillation=result.by_oscillation / chance,
        )


def _mean(by_start: Floats, initial: Floats) -> Floats:
    if len(initial) == 1:
        return by_start[:, 0]
    # An infinite error from a state that is never the first must not count.
    return np.minimum(by_start, 1e308) @ initial


def _bounded(values: Values, least: float, most: float) -> Values:
    """No negative entry, and each row's sum moved into the bounds, which only brings it nearer the truth."""
    if values.by_oscillation is None and values.by_claim.shape[1] == 1:
        return Values(np.minimum(np.maximum(values.by_claim, least), most), None, values.error)
    by_claim = np.maximum(values.by_claim, 0)
    by_oscillation = None if values.by_oscillation is None else np.maximum(values.by_oscillation, 0)
    total = Values(by_claim, by_oscillation, values.error).total
    if total.size and (total.min() < least or total.max() > most):
        factor = np.where(total > 0, total.clip(least, most) / total, 1)[:, :, None]
        by_claim, by_oscillation = (
            by_claim * factor,
            None if by_oscillation is None else by_oscillation * factor,
        )
    return Values(by_claim, by_oscillation, values.error)
