"""Reinsurance treaties, and what they leave of a model."""

import math
from dataclasses import dataclass

from .. import _checks
from .._laws import Law, as_law, describe, retained
from .._laws.face import PublicLaw
from .._process import Arrivals
from .._types import LawLike
from .claims import Model, given_laws, with_claims


class Treaty:
    """A rule that splits each claim between the insurer and the reinsurer."""

    def net(self, claims: LawLike) -> "Retained":
        """The law of what the insurer keeps of a claim."""
        return Retained(claims, self)

    def _kept(self, law: Law) -> Law:
        raise NotImplementedError

    def _ceded(self, law: Law) -> float:
        """The expected part of a claim that the reinsurer pays."""
        raise NotImplementedError


class Retained(PublicLaw):
    """The law of what `treaty` leaves of a claim with the law `gross`."""

    gross: LawLike
    treaty: Treaty

    def __init__(self, gross: LawLike, treaty: Treaty, internal: Law | None = None) -> None:
        self._define(treaty._kept(internal or as_law(gross, "claims")), gross=gross, treaty=treaty)

    def __repr__(self) -> str:
        return f"{self.treaty}.net({describe(self.gross)})"


@dataclass(frozen=True, repr=False)
class QuotaShare(Treaty):
    """The insurer keeps the share `retained`, in (0, 1], of every claim."""

    retained: float

    def __post_init__(self) -> None:
        share = _checks.real(self.retained, "retained")
        if not 0 < share <= 1:
            raise ValueError(f"retained must be a share above 0 and at most 1, got {share}")
        object.__setattr__(self, "retained", share)

    def __repr__(self) -> str:
        return f"QuotaShare({self.retained!r})"

    def _kept(self, law: Law) -> Law:
        return law.scaled(self.retained)

    def _ceded(self, law: Law) -> float:
        return (1 - self.retained) * law.mean if self.retained < 1 else 0.0


@dataclass(frozen=True, repr=False)
class ExcessOfLoss(Treaty):
    """The reinsurer pays the part of each claim above `retention`, but no more than `limit`.

    The insurer keeps ``min(X, retention) + max(X - retention - limit, 0)``. An infinite retention
    cedes nothing.
    """

    retention: float
    limit: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "retention", _checks.non_negative(self.retention, "retention", infinite=True)
        )
        object.__setattr__(self, "limit", _checks.positive(self.limit, "limit", infinite=True))
        if self.retention == 0 and self.limit == math.inf:
            raise ValueError("retention must be positive unless there is a limit: no claim would be left")

    def __repr__(self) -> str:
        limit = "" if self.limit == math.inf else f", limit={self.limit!r}"
        return f"ExcessOfLoss({self.retention!r}{limit})"

    def _kept(self, law: Law) -> Law:
        return retained.outside_layer(law, self.retention, self.limit)

    def _ceded(self, law: Law) -> float:
        return retained.layer_mean(law, self.retention, self.limit)


def check_loading(loading: float) -> float:
    """The reinsurer's loading."""
    number = _checks.real(loading, "loading")
    if number < -1:
        raise ValueError(f"loading must be at least -1, at which the cover is free, got {number}")
    return number


def ceded_flow(arrivals: Arrivals, treaty: Treaty) -> float:
    """Stationary expected ceded claims per unit time."""
    pairs = zip(arrivals.frequencies, arrivals.laws, strict=True)
    flow = math.fsum(rate * treaty._ceded(law) for rate, law in pairs)
    if flow == math.inf:
        raise ValueError(
            "the treaty has no price, since the ceded claims have an infinite mean; "
            "use an ExcessOfLoss with a limit"
        )
    return flow


def reinsure(model: Model, treaty: Treaty, loading: float) -> Model:
    """The model net of `treaty`."""
    arrivals = model._process.arrivals
    cost = (1 + loading) * ceded_flow(arrivals, treaty)
    if cost >= model.premium:
        raise ValueError(
            f"the net premium is not positive: {treaty} at loading {loading:g} costs {cost:.6g} per "
            f"unit time, and the premium is {model.premium:.6g}; retain more"
        )
    laws = [Retained(given, treaty, law) for given, law in zip(given_laws(model), arrivals.laws, strict=True)]
    if all(law.support()[1] <= 0 for law in laws):
        raise ValueError(f"treaty {treaty} cedes every claim in full, so no risk is left to model")
    return with_claims(model, laws, model.premium - cost)
