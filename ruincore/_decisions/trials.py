"""The trials of a search for the best retention, and its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, Literal

import numpy as np

from .._limits import UNDERFLOW
from .._parallel import checkpoint
from .._process import Process
from .._results import warn_inaccurate
from .claims import Model
from .search import local_minima
from .solution import LOOSE, Figure, warn_if_missed
from .treaties import Treaty, ceded_flow, reinsure

_SCAN_POINTS = 13
_SCAN_RTOL = 2 * LOOSE
_RARE = 1e-9  # the scan goes from a retention that this share of claims exceeds straight to no reinsurance


@dataclass(frozen=True, eq=False, repr=False)
class OptimalRetention(Generic[Model]):
    """The best treaty of its kind.

    Attributes
    ----------
    retention
        The retention of an excess of loss, or the retained share of a quota share.
    treaty, model
        The treaty, and the model net of it.
    criterion, value
        What was optimised, and its value for the net model.
    boundary
        "lower" or "upper" if the best lies at that end of the range searched, else None.
        Without `bounds`, "upper" means that no reinsurance is best.
    """

    retention: float
    treaty: Treaty
    model: Model
    criterion: str
    value: float
    boundary: Literal["lower", "upper"] | None

    def __repr__(self) -> str:
        boundary = f", boundary={self.boundary!r}" if self.boundary else ""
        return f"OptimalRetention({self.treaty}, {self.criterion}={self.value:.7g}{boundary})"


@dataclass
class Trials(Generic[Model]):
    """`measure` gives the criterion for a net process, to a tolerance."""

    model: Model
    make: Callable[[float], Treaty]
    loading: float
    criterion: str
    measure: Callable[[Process, float], Figure]
    figures: dict[tuple[float, float], Figure] = field(default_factory=dict)
    refusal: ValueError | None = None

    def best(self, low: float, high: float, rtol: float) -> OptimalRetention[Model]:
        """Search on a logarithmic scale, most closely near `low`, where the criterion changes fastest."""
        far = max(float(law.isf(np.array([_RARE]))[0]) for law in self.model._process.arrivals.laws)
        width = math.log(min(high, max(far, 2 * low)) / low)
        rough = max(rtol, _SCAN_RTOL) if self.criterion != "adjustment_coefficient" else rtol

        def retention(position: float) -> float:
            return high if position >= width else low * math.exp(position)

        grid = width * np.linspace(0, 1, _SCAN_POINTS) ** 2
        positions = local_minima(
            lambda position: self._score(retention(position), rough),
            lambda position: self._score(retention(position), rtol),
            grid[self._hopeless([retention(position) for position in grid.tolist()], rough) :],
            math.sqrt(rtol),
        )
        if not positions:
            raise self.refusal or ValueError("ruin is certain at every retention, so none is best")
        chosen = min(map(retention, positions), key=lambda place: self._score(place, rtol))
        least = self._score(chosen, rtol)
        if least == -math.inf:
            chosen = low if self._score(low, rough) == least else chosen
        elif self._score(high, rtol) <= least + rtol * (
            1 if self.criterion == "ruin_probability" else abs(least)
        ):
            chosen = high  # cover that does no good is not worth buying
        figure = self._figure(chosen, rtol)
        self._warn_if_in_doubt(figure, rtol, underflow=least == -math.inf and chosen != low)
        treaty = self.make(chosen)
        net = reinsure(self.model, treaty, self.loading)
        boundary: Literal["lower", "upper"] | None = (
            "lower" if chosen == low else "upper" if chosen == high else None
        )
        return OptimalRetention(chosen, treaty, net, self.criterion, figure.value, boundary)

    def _hopeless(self, retentions: list[float], rtol: float) -> int:
        """How many of the lowest retentions to leave untried, as models that are costly to solve and poor.

        They lie below two steps down that both did harm and that left less than half of the premium.
        """
        for k in range(len(retentions) - 3, 0, -1):
            here, above, higher = (self._score(retention, rtol) for retention in retentions[k : k + 3])
            cost = (1 + self.loading) * ceded_flow(self.model._process.arrivals, self.make(retentions[k]))
            if here > above > higher and cost > self.model.premium / 2:
                return k
        return 0

    def _figure(self, retention: float, rtol: float) -> Figure:
        """The criterion, or NaN if the net model has none."""
        if (retention, rtol) not in self.figures:
            checkpoint()
            try:
                figure = self.measure(reinsure(self.model, self.make(retention), self.loading)._process, rtol)
            except ValueError as error:
                figure, self.refusal = Figure(math.nan), self.refusal or error
            self.figures[retention, rtol] = figure
        return self.figures[retention, rtol]

    def _score(self, retention: float, rtol: float) -> float:
        """What is minimised. It is infinite for a retention that is of no use."""
        value = self._figure(retention, rtol).value
        if math.isnan(value) or (self.criterion == "ruin_probability" and value == 1):
            return math.inf
        if self.criterion == "ruin_probability":
            return math.log(value) if value > UNDERFLOW else -math.inf
        return value if self.criterion == "required_capital" else -value

    def _warn_if_in_doubt(self, best: Figure, rtol: float, *, underflow: bool) -> None:
        rivals = [
            retention
            for (retention, tolerance), figure in self.figures.items()
            if figure.reached > 10 * tolerance and figure.value - figure.error < best.value
        ]
        if underflow:
            warn_inaccurate(
                "the ruin probability underflows over a range of retentions, so the best among them is not "
                "known; leave out u to optimise the adjustment coefficient, which decides at such a surplus"
            )
        elif best.reached > rtol:
            warn_if_missed(f"the best {self.criterion.replace('_', ' ')}", [best], rtol)
        elif rivals:
            warn_inaccurate(
                f"the solution at retention {rivals[0]:.6g} is too inaccurate to rule it out as the best"
            )
