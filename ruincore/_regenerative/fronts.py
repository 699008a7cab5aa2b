"""The regenerative models of Palmowski and Zwart."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _limits
from .._laws import Law, as_law, is_law
from .._types import LawLike
from .base import ModelOfLaws, ModelOfSamples
from .cycles import CoxCycles, Sampler, UserCycles
from .diffusion import Diffusion
from .onoff import OnOff
from .phase import Phase
from .sampled import Cycles, Sampled, StatedTail
from .switching import Level, Switching


class OnOffFluid(ModelOfLaws):
    """A buffer that a source fills during its on periods and that drains all the time.

    S is the input less the drain, from the start of an on period.

    Parameters
    ----------
    on, off
        The laws of the on and the off periods.
    on_rate
        The input per unit time while the source is on.
    drain_rate
        The output per unit time.
    shared
        The law of a term that is added both to an on period and to the off period after it.
    volatility
        Sigma of an added Brownian motion.
    """

    _positional = ("on", "off")
    _dynamics: OnOff

    def __init__(
        self,
        on: LawLike,
        off: LawLike,
        *,
        on_rate: float,
        drain_rate: float,
        shared: LawLike | None = None,
        volatility: float = 0.0,
    ) -> None:
        rate, drain = _checks.non_negative(on_rate, "on_rate"), _checks.positive(drain_rate, "drain_rate")
        sigma = _checks.non_negative(volatility, "volatility")
        common = None if shared is None else _duration(shared, "shared")
        common = common if common and common.mean else None
        first = as_law(on, "on") if rate > drain else _duration(on, "on")
        second = _duration(off, "off")
        for name, law in (("on", first), ("off", second)):
            if not law.mean and not common:
                raise ValueError(f"{name} is always zero; it must be positive with some probability")
        self._set(_dynamics=OnOff(first, second, common, Phase(rate - drain, sigma), Phase(-drain, sigma)))
        extras = _given(shared=shared, volatility=volatility or None)
        self._remember(on=on, off=off, on_rate=on_rate, drain_rate=drain_rate, **extras)

    @property
    def _passes_zero(self) -> bool:
        model = self._dynamics
        lasts = any(law.sf(np.zeros(1))[0] == 1 for law in model.on_terms.values())
        return model.noisy or (lasts and model.up.slope > 0)


class BjorkGrandell(ModelOfLaws):
    """Claims at an intensity that is drawn afresh, with a duration, at the end of each period.

    S is the claims less the premiums, from the start of a period.

    Parameters
    ----------
    rates, probabilities
        The levels of the intensity, and the probability that a period has each.
    durations
        The law of a period's duration at each level, or one law for all.
    claims
        The law of a claim.
    premium
        The premium per unit time.
    """

    _positional = ("rates", "probabilities", "durations", "claims")

    def __init__(
        self, rates: ArrayLike, probabilities: ArrayLike, durations: Any, claims: LawLike, *, premium: float
    ) -> None:
        intensities = _checks.real_array(rates, "rates")
        if intensities.ndim != 1 or not 0 < intensities.size <= _limits.STATES:
            raise ValueError(
                f"rates must be a vector of 1 to {_limits.STATES} levels, got shape {intensities.shape}"
            )
        chances = _checks.probabilities(probabilities, "probabilities", len(intensities))
        if intensities.min() < 0:
            raise ValueError("rates must not be negative")
        if not chances @ intensities:
            raise ValueError("rates are all zero, so no claim ever arrives")
        law, income = _claims(claims), _checks.positive(premium, "premium")
        rows = zip(chances.tolist(), intensities.tolist(), _durations(durations, len(chances)), strict=True)
        levels = [
            Level(chance, Phase(-income, 0.0, rate, law if rate else None), duration, name)
            for chance, rate, (name, duration) in rows
            if chance
        ]
        self._set(_dynamics=Switching.of(levels, law, income))
        self._remember(
            rates=rates, probabilities=probabilities, durations=durations, claims=claims, premium=premium
        )

    @staticmethod
    def from_sampler(
        periods: Sampler, claims: LawLike, *, premium: float, period_tail: Literal["light"] | None = None
    ) -> "SampledBjorkGrandell":
        """The model with any joint law of level and duration, such as a continuous level.

        `periods(rng, size)` returns an array of levels and one of durations. `period_tail="light"` states
        that level times duration is too light to matter, as when it is bounded; `asymptotic` needs that.
        """
        return SampledBjorkGrandell(periods, claims, premium=premium, period_tail=period_tail)


class SampledBjorkGrandell(ModelOfSamples):
    """What `BjorkGrandell.from_sampler` returns."""

    _positional = ("periods", "claims")

    def __init__(
        self,
        periods: Sampler,
        claims: LawLike,
        *,
        premium: float,
        period_tail: Literal["light"] | None = None,
    ) -> None:
        if period_tail is not None:
            _checks.one_of(period_tail, "period_tail", ["light"])
        law = _claims(claims)
        cycles = _tried(CoxCycles(periods, law, _checks.positive(premium, "premium")))
        self._set(_dynamics=Sampled(cycles, period_tail, claims=law))
        self._remember(periods=periods, claims=claims, premium=premium, **_given(period_tail=period_tail))

    def __repr__(self) -> str:
        return super().__repr__().replace(type(self).__name__, "BjorkGrandell.from_sampler", 1)


class OrnsteinUhlenbeckCox(ModelOfLaws):
    """Claims at the intensity R**2 + base_rate, where dR = -reversion R dt + dB and R(0) = 0.

    S is the claims less the premiums. The long-run intensity is 1 / (2 reversion) + base_rate.
    """

    _positional = ("reversion", "base_rate", "claims")

    def __init__(self, reversion: float, base_rate: float, claims: LawLike, *, premium: float) -> None:
        dynamics = Diffusion(
            _checks.positive(reversion, "reversion"),
            _checks.non_negative(base_rate, "base_rate"),
            _claims(claims),
            _checks.positive(premium, "premium"),
        )
        self._set(_dynamics=dynamics)
        self._remember(reversion=reversion, base_rate=base_rate, claims=claims, premium=premium)


class Regenerative(ModelOfSamples):
    """A process made of the user's own independent cycles.

    Parameters
    ----------
    cycles
        `cycles(rng, size)` returns two arrays: the increment X of each cycle, and its maximum M_1 >= 0,
        measured from its start. A maximum below the increment is raised to it.
    maximum_tail
        A law whose survival function is asymptotically that of M_1, or "light" if M_1 is bounded or
        otherwise too light to matter. `asymptotic` needs it.
    increment_tail
        With an exponential `maximum_tail`: "lighter" if P(X > x) / P(M_1 > x) tends to 0, or "comparable"
        if M_1 - X has a limit law as M_1 grows.
    mean_increment
        E X, if it is known. Otherwise it is estimated.
    first_cycle, first_tail
        The sampler of a first cycle with a law of its own, and the tail of its maximum.
    """

    _positional = ("cycles",)

    def __init__(
        self,
        cycles: Sampler,
        *,
        maximum_tail: LawLike | Literal["light"] | None = None,
        increment_tail: Literal["lighter", "comparable"] | None = None,
        mean_increment: float | None = None,
        first_cycle: Sampler | None = None,
        first_tail: LawLike | Literal["light"] | None = None,
    ) -> None:
        if increment_tail is not None:
            _checks.one_of(increment_tail, "increment_tail", ["lighter", "comparable"])
        if first_tail is not None and first_cycle is None:
            raise ValueError("first_tail needs first_cycle")
        dynamics = Sampled(
            _tried(UserCycles(cycles, "cycles")),
            _stated(maximum_tail, "maximum_tail"),
            increment_tail,
            None if mean_increment is None else _checks.real(mean_increment, "mean_increment"),
            None if first_cycle is None else _tried(UserCycles(first_cycle, "first_cycle")),
            _stated(first_tail, "first_tail"),
        )
        self._set(_dynamics=dynamics)
        known = _given(
            maximum_tail=maximum_tail, increment_tail=increment_tail, mean_increment=mean_increment
        )
        self._remember(cycles=cycles, **known, **_given(first_cycle=first_cycle, first_tail=first_tail))


def _given(**arguments: Any) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _duration(candidate: LawLike, name: str) -> Law:
    law = as_law(candidate, name)
    if law.mean == math.inf:
        raise ValueError(f"{name} must have a finite mean")
    return law


def _durations(given: Any, count: int) -> list[tuple[str, Law]]:
    if is_law(given):
        named = [("durations", _duration(given, "durations"))] * count
    elif isinstance(given, str) or not np.iterable(given):
        raise TypeError(f"durations must be one law, or one for each level, not a {type(given).__name__}")
    else:
        named = [(f"durations[{i}]", _duration(law, f"durations[{i}]")) for i, law in enumerate(given)]
    if len(named) != count:
        raise ValueError(f"durations must be one law, or one for each of {count} levels, got {len(named)}")
    for name, law in named:
        if not law.mean:
            raise ValueError(f"{name} is always zero; it must be positive with some probability")
    return named


def _claims(candidate: LawLike) -> Law:
    law = as_law(candidate, "claims")
    if law.support[1] <= 0:
        raise ValueError("claims is always zero; it must be positive with some probability")
    return law


def _stated(tail: Any, name: str) -> StatedTail:
    if isinstance(tail, str):
        _checks.one_of(tail, name, ["light"])
        return "light"
    return None if tail is None else as_law(tail, name)


def _tried(cycles: Cycles) -> Cycles:
    """The sampler, after a small draw has shown that it returns what it should."""
    cycles(np.random.default_rng(0), 16)
    return cycles
