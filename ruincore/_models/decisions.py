"""The methods of a model that answer how much capital, what premium, and what is left after reinsurance."""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._decisions import capital, premium, treaties
from .._decisions.arguments import check_horizon, check_rtol, check_targets
from .._decisions.solution import Figure, Horizon, warn_if_missed
from .._laws import is_law
from .._types import Flags, Floats, LawLike
from .ruin import RuinMethods


class DecisionMethods(RuinMethods):
    """Capital, premium and reinsurance."""

    def required_capital(
        self, probability: ArrayLike, horizon: ArrayLike | LawLike = math.inf, *, rtol: float | None = None
    ) -> float | Floats:
        """The least initial surplus whose ruin probability is at most `probability`.

        It is 0 if none is needed, but can be negative with debit interest. It is infinite
        where ruin is certain: without net profit or credit interest, over an infinite horizon.

        Parameters
        ----------
        probability
            A number strictly between 0 and 1, or an array of them, which share one solution.
        horizon
            A positive time, an array of times that broadcasts with `probability`, or a law.
        rtol
            The ruin probability at the answer is within this of the target, relatively, or an
            `AccuracyWarning` is issued. The default is that of `ruin_probability`.
        """

        def solve(span: Horizon, tolerance: float, targets: Floats) -> list[Figure]:
            return capital.required_capital(self._process, targets, span, tolerance)

        return self._decide("capital", solve, horizon, rtol, probability=check_targets(probability))

    def required_premium(
        self,
        u: ArrayLike,
        probability: ArrayLike,
        horizon: ArrayLike | LawLike = math.inf,
        *,
        rtol: float | None = None,
    ) -> float | Floats:
        """The least premium per unit time at which the ruin probability from `u` is at most `probability`.

        The model's own premium plays no part, and with debit interest the ruin level moves with the
        premium. The answer is 0 if no premium is needed, and infinite if ruin is certain at any premium.
        `u`, `probability` and an array of horizons broadcast; the rest is as in `required_capital`.
        """

        def solve(span: Horizon, tolerance: float, levels: Floats, targets: Floats) -> list[Figure]:
            pairs = zip(levels.tolist(), targets.tolist(), strict=True)
            return [premium.required_premium(self._process, *pair, span, tolerance) for pair in pairs]

        levels, targets = _checks.real_array(u, "u"), check_targets(probability)
        return self._decide("premium", solve, horizon, rtol, u=levels, probability=targets)

    def reinsure(self, treaty: treaties.Treaty, *, loading: float) -> Self:
        """The model net of a `QuotaShare` or an `ExcessOfLoss`.

        Each claim is replaced by the part retained, and the premium falls by ``1 + loading`` times the
        stationary expected ceded claims per unit time. Interest, volatility and gains stay as they are.
        """
        if not isinstance(treaty, treaties.Treaty):
            raise TypeError(f"treaty must be QuotaShare(retained) or ExcessOfLoss(retention), not {treaty!r}")
        return treaties.reinsure(self, treaty, treaties.check_loading(loading))

    def _decide(
        self,
        name: str,
        solve: Callable[..., list[Figure]],
        horizon: ArrayLike | LawLike,
        rtol: float | None,
        **arguments: Floats,
    ) -> float | Floats:
        """Call `solve` once for each horizon, on the entries of the broadcast `arguments` that have it."""
        spans, places = _distinct_horizons(horizon)
        try:
            which, *columns = np.broadcast_arrays(places, *arguments.values())
        except ValueError:
            shapes = [f"{key} {value.shape}" for key, value in (arguments | {"horizon": places}).items()]
            raise ValueError(f"these shapes do not broadcast: {', '.join(shapes)}") from None
        answers = np.empty(which.shape)
        for k, span in enumerate(spans):
            tolerance = check_rtol(rtol, self._default_rtol, span)
            chosen: Flags = which == k
            if chosen.any():
                figures = solve(span, tolerance, *(column[chosen] for column in columns))
                warn_if_missed(f"the required {name}", figures, tolerance)
                answers[chosen] = [figure.value for figure in figures]
        return answers if answers.ndim else float(answers)


def _distinct_horizons(horizon: ArrayLike | LawLike) -> tuple[list[Horizon], Floats]:
    """The horizons, and an array of the shape of `horizon` that gives each entry's place among them."""
    if is_law(horizon):
        return [check_horizon(horizon)], np.zeros(())
    times = _checks.real_array(horizon, "horizon", infinite=True)
    distinct = np.unique(times)
    return [check_horizon(time) for time in distinct.tolist()], np.asarray(
        np.searchsorted(distinct, times), float
    )
