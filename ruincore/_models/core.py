"""What the four models share: their terms, and the process that these define."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

from .. import _checks
from .._laws import Law, as_law, describe
from .._process import Arrivals, Process
from .._types import LawLike
from .immutable import Immutable

_TERMS: dict[str, Any] = {
    "premium": None,
    "loading": None,
    "debit_interest": 0.0,
    "credit_interest": 0.0,
    "volatility": 0.0,
    "gains": None,
}


@dataclass(frozen=True, repr=False)
class Gains:
    """Upward jumps of the surplus, at their own Poisson `rate`, with the law `sizes`."""

    rate: float
    sizes: LawLike
    _law: Law = field(init=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rate", _checks.non_negative(self.rate, "the rate of gains"))
        object.__setattr__(self, "_law", as_law(self.sizes, "sizes"))

    def __reduce__(self) -> tuple[Any, ...]:
        return Gains, (self.rate, self.sizes)

    def __repr__(self) -> str:
        return f"Gains({self.rate!r}, {describe(self.sizes)})"


class ModelCore(Immutable):
    """The terms of a model. The groups of methods build on `_process`."""

    _process: Process

    def _build(
        self,
        arrivals: Arrivals,
        own: dict[str, Any],
        premium: float | None,
        loading: float | None,
        debit_interest: float,
        credit_interest: float,
        volatility: float,
        gains: Gains | None,
    ) -> None:
        if gains is not None and not isinstance(gains, Gains):
            raise TypeError(f"gains must be a Gains(rate, sizes) or None, not {describe(gains)}")
        active = gains is not None and gains.rate > 0
        process = Process(
            arrivals,
            _premium(arrivals, premium, loading),
            _checks.non_negative(debit_interest, "debit_interest"),
            _checks.non_negative(credit_interest, "credit_interest"),
            _checks.non_negative(volatility, "volatility"),
            gains.rate if gains and active else 0.0,
            gains._law if gains and active else None,
        )
        if not math.isfinite(process.ruin_level):
            raise ValueError(
                "debit_interest is too small: the ruin level -premium / debit_interest overflows"
            )
        price = {"premium": premium} if loading is None else {"loading": loading}
        terms = {
            "debit_interest": debit_interest,
            "credit_interest": credit_interest,
            "volatility": volatility,
            "gains": gains,
        }
        self._remember(**own, **price, **{name: term for name, term in terms.items() if term})
        self._set(_process=process)

    def replace(self, **changes: Any) -> Self:
        """A new model with some arguments changed. A new `premium` or `loading` replaces either.

        If the arrivals and claims stay as they are, the two models share the work on their laws.
        """
        if "premium" in changes or "loading" in changes:
            changes = {"premium": None, "loading": None} | changes
        if not changes.keys() <= _TERMS.keys():
            return super().replace(**changes)
        own = _TERMS | self._arguments | changes
        terms = {name: own.pop(name) for name in _TERMS}
        model = object.__new__(type(self))
        model._build(self._process.arrivals, own, **terms)
        return model

    @property
    def claims(self) -> Any:
        """The law or laws of the claims, as given."""
        return self._arguments["claims"]

    @property
    def premium(self) -> float:
        """Premium per unit time."""
        return self._process.premium

    @property
    def loading(self) -> float:
        """Premium over stationary expected claims per unit time, less 1."""
        if "loading" in self._arguments:
            return float(self._arguments["loading"])
        return self.premium / self._process.arrivals.outflow - 1

    @property
    def debit_interest(self) -> float:
        """Force of interest on a negative surplus."""
        return self._process.debit

    @property
    def credit_interest(self) -> float:
        """Force of interest on a positive surplus."""
        return self._process.credit

    @property
    def volatility(self) -> float:
        """Sigma of the added Brownian motion."""
        return self._process.volatility

    @property
    def gains(self) -> Gains | None:
        """The upward jumps, if any."""
        return self._arguments.get("gains")

    @property
    def ruin_level(self) -> float:
        """The surplus at which ruin occurs: -premium / debit_interest, or 0 without debit interest."""
        return self._process.ruin_level


def _premium(arrivals: Arrivals, premium: float | None, loading: float | None) -> float:
    if (premium is None) == (loading is None):
        raise ValueError("give exactly one of premium and loading")
    if premium is not None:
        return _checks.positive(premium, "premium")
    factor = 1 + _checks.real(loading, "loading")
    if factor <= 0:
        raise ValueError(f"loading must be above -1, so that the premium is positive, got {loading}")
    outflow = arrivals.outflow
    if not math.isfinite(outflow):
        raise ValueError("loading needs claims with a finite mean; give premium instead")
    return _checks.positive(factor * outflow, "the premium that loading gives")
