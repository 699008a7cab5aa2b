"""The best retention of a treaty."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from numpy.typing import ArrayLike

from .. import _checks
from .._models.ruin import RuinMethods
from .._process import Process
from .._theory.lundberg import adjustment_coefficient
from .._types import LawLike
from .arguments import check_horizon, check_rtol, check_targets
from .capital import required_capital
from .solution import Figure, Horizon, claim_size, ruin_at
from .treaties import ExcessOfLoss, QuotaShare, Treaty, ceded_flow, check_loading
from .trials import OptimalRetention, Trials

Model = TypeVar("Model", bound=RuinMethods)

_CRITERIA = {"ruin_probability": "u", "required_capital": "probability", "adjustment_coefficient": None}
_LEAST_SHARE = 1e-3  # of the premium, and of a typical claim, that the insurer keeps


def optimal_retention(
    model: Model,
    treaty: type[Treaty] = ExcessOfLoss,
    *,
    loading: float,
    u: float | None = None,
    probability: float | None = None,
    horizon: LawLike = math.inf,
    criterion: str | None = None,
    limit: float = math.inf,
    bounds: ArrayLike | None = None,
    rtol: float | None = None,
) -> OptimalRetention[Model]:
    """The retention with the least ruin probability, least capital or greatest adjustment coefficient.

    Parameters
    ----------
    model
        The gross model.
    treaty
        The class `ExcessOfLoss` or `QuotaShare`.
    loading
        The reinsurer's loading on the expected ceded claims.
    u, probability
        Give `u` for the least ruin probability from that surplus, `probability` for the least capital
        that holds ruin to it, and neither for the greatest adjustment coefficient.
    horizon
        A time or a law, for the first two criteria.
    criterion
        "ruin_probability", "required_capital" or "adjustment_coefficient". It follows from `u` and
        `probability`, and is checked against them if given.
    limit
        The limit of an excess of loss, which is held fixed.
    bounds
        The least and the greatest retention to consider. In any case the insurer keeps a thousandth
        of its premium; by default it also keeps a thousandth of a typical claim.
    rtol
        The tolerance of the ruin probabilities, as in `ruin_probability`. An optimum is flat, so the
        retention has about half as many digits.
    """
    if not isinstance(model, RuinMethods):
        raise TypeError(f"model must be a risk model such as CramerLundberg, not a {type(model).__name__}")
    make, loading, span = _maker(treaty, limit), check_loading(loading), check_horizon(horizon)
    name = _criterion_name(criterion, u, probability, span)
    tolerance = check_rtol(rtol, model._default_rtol, span)
    trials = Trials(model, make, loading, name, _measure(u, probability, span))
    low, high = _range(model._process, treaty, bounds)
    low = _least_affordable(model._process, make, loading, span, low, high)
    return trials.best(low, high, 1e-14 if name == "adjustment_coefficient" else tolerance)


def _maker(treaty: type[Treaty], limit: float) -> Callable[[float], Treaty]:
    """The treaty as a function of its retention."""
    if treaty is ExcessOfLoss:
        return partial(ExcessOfLoss, limit=_checks.positive(limit, "limit", infinite=True))
    if treaty is not QuotaShare:
        raise TypeError(f"treaty must be the class ExcessOfLoss or QuotaShare itself, not {treaty!r}")
    if _checks.real(limit, "limit", infinite=True) != math.inf:
        raise ValueError("limit belongs to an ExcessOfLoss, not a QuotaShare")
    return QuotaShare


def _criterion_name(
    criterion: str | None, u: float | None, probability: float | None, horizon: Horizon
) -> str:
    if u is not None and probability is not None:
        raise ValueError(
            "give u for the least ruin probability or probability for the least capital, not both"
        )
    given = "u" if u is not None else "probability" if probability is not None else None
    name = next(name for name, needed in _CRITERIA.items() if needed == given)
    if criterion is not None and _checks.one_of(criterion, "criterion", _CRITERIA) != name:
        wanted = _CRITERIA[criterion]
        raise ValueError(f"criterion {criterion!r} " + (f"needs {wanted}" if wanted else f"takes no {given}"))
    if given is None and horizon != math.inf:
        raise ValueError("a horizon needs u or probability: the adjustment coefficient has none")
    return name


def _measure(
    u: float | None, probability: float | None, horizon: Horizon
) -> Callable[[Process, float], Figure]:
    """The criterion as a function of a net process and a tolerance."""
    if u is not None:
        level = _checks.real(u, "u")
        return lambda process, rtol: ruin_at(process, level, horizon, rtol)
    if probability is not None:
        target = check_targets([_checks.real(probability, "probability")])
        return lambda process, rtol: required_capital(process, target, horizon, rtol)[0]
    return lambda process, rtol: Figure(adjustment_coefficient(process))


def _range(process: Process, treaty: type[Treaty], bounds: ArrayLike | None) -> tuple[float, float]:
    unit, most = (1.0, 1.0) if treaty is QuotaShare else (claim_size(process), math.inf)
    if bounds is None:
        return _LEAST_SHARE * unit, most
    ends = _checks.real_array(bounds, "bounds", infinite=True)
    if ends.shape != (2,) or not 0 <= ends[0] < ends[1] <= most:
        raise ValueError(f"bounds must be a pair with 0 <= lower < upper <= {most:g}, got {ends.tolist()}")
    return float(ends[0] or _LEAST_SHARE * min(unit, ends[1])), float(ends[1])


def _least_affordable(
    process: Process,
    make: Callable[[float], Treaty],
    loading: float,
    horizon: Horizon,
    low: float,
    high: float,
) -> float:
    """The least retention from `low` on that leaves a premium, and a net profit where one is needed."""
    budget = (1 - _LEAST_SHARE) * process.premium / (1 + loading) if loading > -1 else math.inf
    if horizon == math.inf and not process.credit and process.drift > 0 and loading > 0:
        budget = min(budget, (1 - _LEAST_SHARE) * process.drift / loading)

    def affordable(retention: float) -> bool:
        return ceded_flow(process.arrivals, make(retention)) <= budget

    if affordable(low):
        return low
    if not affordable(high):
        raise ValueError(
            f"no retention within bounds leaves a net profit: at {high:g} the cover still costs too much"
        )
    enough = low
    while not affordable(enough):
        low, enough = enough, min(enough * 16, high)
    while enough > low * (1 + 1e-9):
        middle = low * math.sqrt(enough / low)
        low, enough = (low, middle) if affordable(middle) else (middle, enough)
    return enough
