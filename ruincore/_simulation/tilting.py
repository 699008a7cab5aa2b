"""Importance sampling for light tails.

Under the tilt whose exponent is the discount, ruin is certain and its weight is below Lundberg's
bound (Siegmund's method). A horizon calls for a steeper tilt: the one with the best Chernoff bound.
With interest the premium depends on the level, so the tilt does too, in steps.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._types import Flags, Floats, Integers
from .chain import BEFORE, TIME, Chain, event_rate
from .exponent import Exponent, Tilt, no_tilt
from .request import Estimator, Known, Request, longest_horizon
from .walking import Limits, Walking, crude

UNDERFLOW_EXPONENT = 850.0

_RATIO = 1.08  # between the z of neighbouring tilts
_MOST_TILTS = 600
_RARE = 2.0  # Chernoff's exponent from which tilting pays
_CLOSE = 0.7  # exponents this close share their paths
_TRUSTED = 0.9  # the share of the exponent that steps of the tilt are sure to deliver
_FEW_LEVELS = 4
_PILOT = 16  # paths


@dataclass(frozen=True, eq=False)
class Profile:
    """`tilts[g]` holds between `edges[g - 1]` and `edges[g]`. Weights grow at most at the rate `haste`."""

    floor: float
    tilts: list[Tilt]
    edges: Floats
    haste: float

    def exponent(self, levels: Floats) -> Floats:
        """The integral of theta from the ruin level up to each level."""
        knots, thetas = np.append(self.floor, self.edges), np.array([tilt.theta for tilt in self.tilts])
        below = np.append(0.0, np.cumsum(thetas[:-1] * np.diff(knots)))
        g = np.searchsorted(self.edges, levels, side="right")
        total: Floats = below[g] + thetas[g] * (np.minimum(levels, 1e300 / max(thetas[-1], 1)) - knots[g])
        return total

    def log_bound(self, levels: Floats) -> Floats:
        """The logarithm of Lundberg's bound, apart from the part that `haste` adds."""
        exponent, spread = self.exponent(levels), max(-math.log(tilt.h.min()) for tilt in self.tilts)
        if len(self.edges):
            exponent = exponent - (1 - _TRUSTED) * np.minimum(exponent, self.exponent(self.edges[-1:]))
        return spread - exponent


class Tilted(Walking):
    """Paths under the tilts of a profile. A random horizon enters through its survival function."""

    method = "tilting"

    def __init__(self, request: Request, chain: Chain, profile: Profile) -> None:
        super().__init__(request, chain, _limits(request, profile))
        self.profile, self.delays = profile, _delays(request, profile.haste)

    def ceiling(self) -> Floats:
        with np.errstate(under="ignore"):
            bound = np.exp(np.minimum(self.profile.log_bound(self.request.levels) + self.delays, 0))
        return np.maximum(bound, 5e-324) * self.request.largest_penalty

    def rare_weight(self) -> Floats:
        """That of a path which only just reaches the ruin level, at the time that weighs most."""
        request, profile = self.request, self.profile
        initial = np.diff(self.chain.moves.initial, prepend=0.0)
        starts = np.array([initial @ tilt.h for tilt in profile.tilts])
        logs = self._usual_delays() - profile.exponent(request.levels)
        with np.errstate(under="ignore"):
            weights: Floats = np.exp(np.minimum(logs, 0))
            return weights * starts[np.searchsorted(profile.edges, request.levels, side="right")]

    def _usual_delays(self) -> Floats:
        """A random horizon may weigh most at a time far too early for ruin, so a few paths show the times."""
        law, rng = self.request.horizon_law, np.random.default_rng(0)
        if law is None:
            return self.delays
        horizons = np.minimum(self.horizons(rng, _PILOT), self.limits.deadline)
        times = self.walk(self.chain.walker(rng, len(self.levels)), rng, horizons)[TIME]
        with np.errstate(divide="ignore"):
            logs = np.log(law.sf(times.ravel() * (1 - 1e-12))).reshape(times.shape)
        return np.take((self.profile.haste * times + logs).max(axis=0), self.column)

    def horizons(self, rng: np.random.Generator, size: int) -> Floats:
        law = self.request.horizon_law
        return np.full(size, self.request.horizons.max() if law is None else law.support[1])

    def payment(self, outcome: Floats) -> Floats:
        law, paid = self.request.horizon_law, super().payment(outcome)
        return paid if law is None else paid * law.sf(outcome[TIME] * (1 - 1e-12))

    def log_remainder(self, outcome: Floats, cut: Flags) -> Floats:
        left: Floats = (self.delays - self.profile.haste * outcome[TIME])[cut]
        return np.minimum(self.profile.log_bound(outcome[BEFORE][cut]) + left, 0)


def tilting(request: Request) -> list[Estimator]:
    """Estimators for all targets: tilted for those that gain by it, and none for those that underflow."""
    profiles, exponents = _Ladder(request).profiles()
    if not profiles:
        return crude(request)
    process, best = request.process, exponents.max(axis=0)
    interest = process.debit or process.credit
    # A tilted path is soon ruined, while a crude one must be followed far up.
    long = event_rate(process) * np.minimum(request.horizons, longest_horizon(request)) > 2000
    shared = not interest or len(np.unique(request.levels)) <= _FEW_LEVELS
    quicker = long & (exponents[0] >= best - _CLOSE) & (shared and profiles[0].haste == 0)
    vanishing = best > UNDERFLOW_EXPONENT
    wanted = ((best >= _RARE) | quicker) & ~vanishing
    estimators: list[Estimator] = []
    choice = _cover(exponents, wanted)
    for k in np.unique(choice[wanted]):
        part, profile = request.only(choice == k), profiles[k]
        chain = Chain(process, profile.tilts, profile.edges)
        estimators += [
            Tilted(one, chain, profile) for one in (part.split_by(part.levels) if interest else [part])
        ]
    return [*estimators, Known(request.only(vanishing), 0.0), *crude(request.only(~wanted & ~vanishing))]


def _cover(exponents: Floats, wanted: Flags) -> Integers:
    """For each wanted target one of a few profiles, nearly as good as its best; -1 for the others."""
    good = (exponents >= exponents.max(axis=0) - _CLOSE) & wanted
    choice = np.full(len(wanted), -1)
    while good.any():
        counts = good.sum(axis=1)
        tied = np.flatnonzero(counts == counts.max())
        k = tied[np.argmax(np.where(good[tied], exponents[tied], 0).sum(axis=1))]
        choice[good[k]] = k
        good &= ~good[k]
    return choice


def _delays(request: Request, haste: float) -> Floats:
    """For each target, the logarithm of the greatest exp(haste t) P(horizon >= t)."""
    law = request.horizon_law
    if haste == 0:
        return np.zeros(len(request))
    if law is None:
        return haste * request.horizons
    if haste >= (math.inf if law.tail.kind == "thin" else law.tail.rate or 0):
        return np.full(len(request), np.inf)
    logs = np.append(0.0, -np.geomspace(0.1, 660, 200))
    return np.full(len(request), (haste * law.isf(np.exp(logs[1:])) + logs[:-1]).max())


def _limits(request: Request, profile: Profile) -> Limits:
    """Where the steepest tilt still leaves a profit, a path may escape; its weight then decays."""
    process, top = request.process, profile.tilts[-1]
    if process.credit:
        level = max(float(request.levels.max()), 0) + process.premium / process.credit
        return Limits(barrier=8 * level + 700 / top.theta)
    decay = request.discount + top.theta * process.premium - top.kappa
    if decay < 1e-3 * abs(top.theta * process.premium - top.kappa) + 1e-3 * top.theta * abs(process.drift):
        return Limits()
    return Limits(deadline=60 / decay + (40 / process.debit if process.debit else 0))


class _Ladder:
    """Ever steeper tilts, computed as they are needed. `tilts[root]` is the one for an infinite horizon."""

    def __init__(self, request: Request) -> None:
        self.request, self.process = request, request.process
        self.exponent = Exponent(self.process)
        self.tilts: list[Tilt] = []
        self.z, self.root, self.solved = math.inf, 0, False
        if self.exponent.ceiling > 0:
            self._start()

    def profiles(self) -> tuple[list[Profile], Floats]:
        """Profiles of growing haste, and each one's Chernoff exponent for each target."""
        request, process = self.request, self.process
        profiles: list[Profile] = []
        exponents: list[Floats] = []
        for haste in self._hastes():
            profiles.append(self._profile(haste))
            with np.errstate(over="ignore"):
                exponents.append(profiles[-1].exponent(request.levels) - _delays(request, haste))
            rising = exponents[-1] > exponents[-2] if len(exponents) > 1 else np.isfinite(request.horizons)
            if profiles[-1].tilts[0].theta == 0:  # deep debt is not tilted yet, so steeper ones may still pay
                rising |= np.isfinite(request.horizons) & (request.levels < 0)
            timed = request.horizon_law is not None and len(exponents) == 1
            if not (rising & (exponents[-1] <= UNDERFLOW_EXPONENT)).any() and not timed:
                break
        if profiles and not self.solved and not process.credit:
            exponents[0] = np.minimum(exponents[0], np.where(np.isinf(request.horizons), 0, np.inf))
        return profiles, np.array(exponents)

    def _start(self) -> None:
        request, process = self.request, self.process
        span = (
            float(request.levels.max()) - process.ruin_level + min(law.scale for law in process.arrivals.laws)
        )
        gentle = self.exponent.position(0.2 / span)
        root = self.exponent.root(request.discount) if request.discount or not process.drift <= 0 else None
        self.solved, anchor = root is not None, root or gentle
        if process.debit and root is not None:
            self.root = int(math.log(np.clip(root / gentle, 1, 50 * (1 + root))) / math.log(_RATIO))
        self.z = anchor / _RATIO**self.root
        self._has(self.root)

    def _has(self, k: int) -> bool:
        """Whether there is a tilt number k."""
        while len(self.tilts) <= k < _MOST_TILTS and math.isfinite(self.z):
            tilt = self.exponent.at(self.z)
            if tilt is None:
                self.z = math.inf
            else:
                self.tilts.append(tilt)
                self.z *= _RATIO
        return k < len(self.tilts)

    def _hastes(self) -> Iterator[float]:
        k = self.root
        if self._has(k) and (self.solved or self.process.credit):
            yield 0.0
            k += self.solved
        while self._has(k):
            tilt = self.tilts[k]
            haste = tilt.kappa - tilt.theta * self.process.premium - self.request.discount
            if haste > 0:
                yield haste
            k += 1

    def _profile(self, haste: float) -> Profile:
        """Each tilt holds about the level whose premium makes its exponent the discount plus `haste`."""
        process, rate = self.process, self.request.discount + haste
        c, floor = process.premium, process.ruin_level
        highest = c + process.credit * 1.25 * max(float(self.request.levels.max()), 0)
        while (self.tilts[-1].kappa - rate) / self.tilts[-1].theta < highest * (1 - 1e-9):
            if not self._has(len(self.tilts)):
                break
        premiums = np.array([(tilt.kappa - rate) / tilt.theta for tilt in self.tilts])
        count = int(np.count_nonzero(premiums < highest)) + 1
        count = min(count, len(premiums)) if process.credit else 1 + int(np.argmin(np.abs(premiums - c)))
        tilts = [no_tilt(process, len(self.tilts[0].h)), *self.tilts[:count]]
        # The gentlest tilt starts at its own premium; the others half way from the one before.
        starts = np.maximum.accumulate(
            np.append(premiums[0], (premiums[: count - 1] + premiums[1:count]) / 2)
        )
        if self.solved and self.root == 0 and haste == 0:
            starts[0] = min(starts[0], c)
        with np.errstate(all="ignore"):
            above = (starts - c) / np.where(starts > c, process.credit, process.debit)
        edges = np.where(np.abs(starts - c) <= 1e-9 * c, 0.0, above)
        first, last = np.count_nonzero(edges <= floor), np.count_nonzero(edges < np.inf)
        return Profile(floor, tilts[first : last + 1], edges[first:last], haste)
