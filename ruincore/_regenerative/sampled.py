"""A regenerative process that is known through a sampler: its regime, and estimates of the constants.

Each constant is estimated on the whole sample, and on batches of it for its standard error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from .._laws import Empirical, Law, as_law
from .._laws.lazy import lazy
from .._simulation import streams
from .._theory.lundberg import increasing_root
from .._theory.result import CRAMER, Asymptote
from .._types import Floats
from .cycles import PILOT, Batch, CoxBatch, CoxCycles, SplicedBatch
from .dynamics import DOMINATING, HEAVY, INTERMEDIATE
from .first_cycle import FirstCycle
from .lattice.adaptive import Solution
from .lattice.atoms import common_step
from .paths import Thinning, Walk
from .sampled_paths import SampledWalk
from .transforms import abscissa, is_heavy, is_light

Cycles: TypeAlias = Callable[[np.random.Generator, int], Batch]
StatedTail: TypeAlias = Law | Literal["light"] | None

_BATCHES = 20
_SURE = 4.0  # standard errors
_LARGE = 0.01  # the share of cycles that stand for the tail


@dataclass(frozen=True, eq=False)
class Sampled:
    """`tail` is that of M_1, and `increment` says how that of X compares. A Cox process has `claims`."""

    cycles: Cycles
    tail: StatedTail
    increment: str | None = None
    mean_increment: float | None = None
    first: Cycles | None = None
    first_tail: StatedTail = None
    claims: Law | None = None

    @lazy
    def _pilot(self) -> Batch:
        return self.cycles(np.random.default_rng(0), PILOT)

    @lazy
    def _first_cycle(self) -> FirstCycle | None:
        return None if self.first is None else FirstCycle(self.first, self.first_tail)

    @lazy
    def descent(self) -> float:
        """-E X, as stated or from the pilot sample."""
        if self.mean_increment is not None:
            return -self.mean_increment
        increments = self._mean_increments(self._pilot)
        mean = float(increments.mean())
        error = increments.std() / math.sqrt(PILOT) + (self._unseen(PILOT) / _SURE if mean < 0 else 0)
        if mean < math.inf and abs(mean) <= _SURE * error:
            hint = "" if self.claims else "; give mean_increment"
            raise ValueError(
                f"a sample does not tell the sign of the mean increment, {mean:.3g} +- {error:.3g}{hint}"
            )
        return -mean

    @property
    def certain(self) -> bool:
        return self.descent <= 0

    @property
    def doubt(self) -> float:
        """The absolute error in a probability that comes from `Law.doubt`."""
        law = self._law
        return law.doubt * self._jump_rate(self._pilot) if law and law.doubt and not self.certain else 0.0

    def solve(self, levels: Floats, rtol: float, atol: float) -> Solution:
        model = "BjorkGrandell with a sampler of periods" if self.claims else "Regenerative"
        raise NotImplementedError(
            f"the solver does not cover {model}, whose laws it cannot see; use simulate"
        )

    def walk(self, top: float) -> Walk:
        pilot, root = self._pilot, None
        cycles = self.cycles.plain if isinstance(self.cycles, CoxCycles) else self.cycles
        if not self.certain and self._light:
            root = self._root(pilot, self._limit)
        if root is not None and root * top > 4 + math.log(pilot.reach(root)):
            return SampledWalk(cycles, self._first_cycle, root, top, pilot, None)
        thinning = None if self.certain else self._thinning()
        return SampledWalk(cycles, self._first_cycle, 0.0, top, pilot, thinning)

    def adjustment_coefficient(self, samples: int, rng: streams.Seed) -> float:
        found = replace(self, first=None).asymptote(
            np.empty(0), samples, rng, "there is no adjustment coefficient"
        )
        if found.regime != CRAMER:
            raise ValueError(f"there is no adjustment coefficient: the regime is {found.regime}")
        return float(found.adjustment_coefficient)

    def asymptote(
        self, levels: Floats, samples: int, rng: streams.Seed, lead: str = "there is no asymptote"
    ) -> Asymptote:
        self._check(lead)
        generator = streams.stream(streams.seed_of(rng), 0)
        sample = self.cycles(generator, samples)
        if self._light:
            found = self._light_tailed(levels, sample, lead)
        else:
            found = self._heavy_tailed(levels, sample)
        return self._delayed(found, self.first(generator, samples).increments) if self.first else found

    @property
    def _law(self) -> Law | None:
        """The law that sets the tail of M_1."""
        return self.claims or (self.tail if isinstance(self.tail, Law) else None)

    @property
    def _light(self) -> bool:
        return self.tail is not None and (self._law is None or is_light(self._law))

    @property
    def _limit(self) -> float:
        return abscissa(self._law) if self._law else math.inf

    def _check(self, lead: str) -> None:
        if self.certain:
            raise ValueError(
                f"{lead}: the drift is not negative, so every level is passed with probability 1"
            )
        if self.tail is None:
            argument = "period_tail" if self.claims else "maximum_tail"
            raise ValueError(f"{lead} that can be trusted: a sample cannot show a tail; give {argument}")
        if self.first is not None and self.first_tail is None:
            raise ValueError(f"{lead} that can be trusted: a sample cannot show a tail; give first_tail")
        laws = {"claims" if self.claims else "maximum_tail": self._law, "first_tail": self.first_tail}
        for name, law in laws.items():
            if isinstance(law, Law) and law.tail.kind == "unknown":
                raise ValueError(
                    f"{lead} that can be trusted: the tail class of {name} is unknown; "
                    "state it with a `tail` attribute on the law"
                )

    def _mean_increments(self, batch: Batch) -> Floats:
        if isinstance(batch, CoxBatch):
            return np.where(batch.exposures > 0, batch.exposures * batch.claims.mean, 0) - batch.incomes
        return batch.increments

    def _unseen(self, size: int) -> float:
        """The part of E M_1, and so perhaps of E X, that lies beyond the reach of `size` cycles."""
        if not isinstance(self.tail, Law) or is_light(self.tail):
            return 0.0
        reach = self.tail.isf(np.array([1 / size]))
        return float((reach / size + self.tail.integrated_tail(reach))[0])

    def _jump_rate(self, batch: Batch) -> float:
        """The factor of the integrated tail in Theorem 1."""
        count = float(batch.exposures.mean()) if isinstance(batch, CoxBatch) else 1.0
        return count / -(self.mean_increment or float(self._mean_increments(batch).mean()))

    def _thinning(self) -> Thinning:
        pilot = self._pilot
        typical = float(pilot.maxima.mean() + pilot.increments.var() / self.descent) or self.descent
        age = 4 + 2 * min(typical / self.descent, 1e4)
        if self.tail is not None and self._law is not None and not is_light(self._law):
            far = _Multiple(self._jump_rate(pilot), self._law)
            return Thinning(far, 4 * typical, age, False, moderate=self._moderate)
        seen = as_law(Empirical(np.append(pilot.maxima, self.descent)), "cycles")
        return Thinning(_Multiple(1 / self.descent, seen), 4 * typical, age, False, stated=False)

    @lazy
    def _pilot_bound(self) -> tuple[float, float]:
        """The constant and the rate of Lundberg's inequality for the cycles of the pilot sample."""
        pilot = Batch(self._pilot.increments, self._pilot.maxima)
        root = self._root(pilot, math.inf)
        return (0.0, 0.0) if root is None else (pilot.reach(root), root)

    def _moderate(self, levels: Floats) -> Floats:
        constant, rate = self._pilot_bound
        return constant * np.exp(-rate * levels)

    def _root(self, batch: Batch, limit: float) -> float | None:
        if batch.increments.max() <= 0 or batch.log_growth(1e-9 / batch.maxima.max()) >= 0:
            return None
        return increasing_root(lambda s: batch.log_growth(s) / s, 1 / float(batch.maxima.max()), limit)

    def _heavy_tailed(self, levels: Floats, sample: Batch) -> Asymptote:
        law = self._law
        assert law is not None
        if law.mean == math.inf:
            raise ValueError("there is no asymptote: Theorem 1 needs maximum_tail to have a finite mean")
        batches = sample.parts(_BATCHES)
        means = np.array([self.mean_increment or self._mean_increments(batch).mean() for batch in batches])
        counts = np.array(
            [batch.exposures.mean() if isinstance(batch, CoxBatch) else 1.0 for batch in batches]
        )
        if means.mean() >= 0:
            raise ValueError("the sample does not show that the mean increment is negative; use more samples")
        factor = float(counts.mean() / -means.mean())
        value = factor * law.integrated_tail(levels)
        doubt = _error(counts / counts.mean() - means / means.mean())
        if self.mean_increment is None:
            doubt += self._unseen(len(sample.maxima)) / abs(float(means.mean()))
        constants = {
            "mean_increment": float(means.mean()),
            "constant": factor,
            "constant_error": doubt * factor,
        }
        return Asymptote(
            levels, value, HEAVY, None, constants, doubt * value if self.mean_increment is None else None
        )

    def _light_tailed(self, levels: Floats, sample: Batch, lead: str) -> Asymptote:
        limit = self._limit
        variants = self._spliced(sample) if limit < math.inf and not self.claims else [sample]
        if limit == math.inf:
            return self._cramer(levels, variants, lead)
        growth, error = _combined(variants, lambda batch: np.array([batch.log_growth(limit)]))
        if self.increment is None and not self.claims and not growth[0] > _SURE * error[0]:
            raise ValueError(
                f"{lead} that can be trusted: the regime depends on whether the tail of the increment is "
                "'lighter' than that of the maximum or 'comparable' to it; give increment_tail"
            )
        if abs(growth[0]) <= _SURE * error[0] < math.inf:
            raise ValueError(
                f"the model is on or near the boundary between two regimes: at s = {limit:.6g}, "
                f"log E exp(s X) is {growth[0]:.2g} +- {error[0]:.2g}; more samples may tell it from 0"
            )
        if growth[0] > 0:
            return self._cramer(levels, variants, lead)
        if self.claims:
            raise ValueError(f"{lead}: E exp(s X) is below 1 where the claims' transform ends; use simulate")
        return self._below_cramer(levels, variants)

    def _spliced(self, sample: Batch) -> list[Batch]:
        """The sample with the stated tail joined on in two ways, whose difference counts as error."""
        law, lighter = self._law, self.increment != "comparable"
        assert law is not None
        batches = sample.parts(_BATCHES)
        threshold = min(float(np.quantile(batch.maxima, 1 - _LARGE)) for batch in batches)
        if (
            not all(batch.maxima.max() > threshold for batch in batches)
            or not law.sf(np.array([threshold]))[0]
        ):
            raise ValueError(
                "maximum_tail is unbounded, but the largest maxima that cycles returns are all equal"
            )
        return [
            SplicedBatch(sample.increments, sample.maxima, law, threshold, anchored, lighter)
            for anchored in (False, True)
        ]

    def _cramer(self, levels: Floats, variants: list[Batch], lead: str) -> Asymptote:
        some = variants[0].increments[:PILOT]
        if levels.size and not self.claims and common_step(some) > 1e-4 * some.std():
            raise ValueError(f"{lead}: Theorem 4 needs increments that do not lie on a lattice; use simulate")

        def constants(batch: Batch) -> Floats:
            root = self._root(batch, self._limit)
            if root is None:
                raise ValueError(
                    f"{lead}: E exp(s X) = 1 has no positive root in a batch of {len(batch.maxima)} cycles; "
                    "more samples may find one"
                )
            step = 1e-4 * min(root, self._limit - root)
            slope = (batch.log_growth(root + step) - batch.log_growth(root - step)) / (2 * step)
            ends = np.array([batch.goldie(root), batch.ladder(root), batch.reach(root)]) / (root * slope)
            return np.concatenate([[root, slope], ends, np.log(ends[0]) - root * levels.ravel()])

        mean, error = _combined(variants, constants)
        names = ("adjustment_coefficient", "tilted_mean", "constant", "lower_bound", "upper_bound")
        found = dict(zip(names, mean, strict=False)) | {
            f"{n}_error": e for n, e in zip(names, error, strict=False)
        }
        value = mean[2] * np.exp(-mean[0] * levels)
        doubt = np.where(value > 0, value * np.expm1(error[5:]).reshape(levels.shape), 0.0)
        return Asymptote(levels, value, CRAMER, None, found, doubt)

    def _below_cramer(self, levels: Floats, variants: list[Batch]) -> Asymptote:
        law, limit, lighter = self._law, self._limit, self.increment == "lighter"
        assert law is not None

        def constants(batch: Batch) -> Floats:
            assert isinstance(batch, SplicedBatch)
            growth = math.exp(batch.log_growth(limit))
            supremum, numerator = (0.0, 1.0) if lighter else batch.after_big_cycle(limit)
            return np.array([numerator / (1 - growth), growth, supremum])

        mean, error = _combined(variants, constants)
        found = {
            "constant": mean[0],
            "constant_error": error[0],
            "decay_rate": limit,
            "increment_mgf": mean[1],
        }
        found |= {} if lighter else {"supremum_mgf": mean[2]}
        tail = law.sf(levels)
        return Asymptote(
            levels, mean[0] * tail, DOMINATING if lighter else INTERMEDIATE, None, found, error[0] * tail
        )

    def _delayed(self, found: Asymptote, increments: Floats) -> Asymptote:
        """M = max(M_0, X_0 + M'), as in section 5 of the paper."""
        levels, first = np.asarray(found.u), self.first_tail
        if isinstance(first, Law) and is_heavy(first):
            if found.regime == HEAVY:
                return replace(found, value=np.asarray(found.value + first.sf(levels)))
            return Asymptote(levels, first.sf(levels), HEAVY)
        if found.regime == HEAVY:
            return found
        rate = found.adjustment_coefficient if found.regime == CRAMER else found.decay_rate
        if isinstance(first, Law) and abscissa(first) <= rate:
            raise ValueError(
                f"the asymptote is not known here: first_tail decays at the rate {abscissa(first):.6g} and "
                f"the rest at {rate:.6g}, so it depends on the joint tail of the first cycle; use simulate"
            )
        weights = np.exp(rate * increments)
        factor, moved = float(weights.mean()), float((increments * weights).mean() / weights.mean())
        rate_error = found.constants.get("adjustment_coefficient_error", 0.0)
        doubt = _error(weights) / factor + abs(moved) * rate_error
        constants = dict(found.constants) | {"delay_factor": factor}
        for name in {"constant", "lower_bound", "upper_bound"} & set(constants):
            constants[f"{name}_error"] = factor * (constants[f"{name}_error"] + doubt * constants[name])
            constants[name] *= factor
        assert found.error is not None
        error = np.asarray(factor * (found.error + doubt * found.value))
        return Asymptote(levels, np.asarray(factor * found.value), found.regime, None, constants, error)


@dataclass(frozen=True, eq=False)
class _Multiple:
    """A multiple of a law's integrated tail."""

    factor: float
    law: Law

    def __call__(self, x: Floats) -> Floats:
        return self.factor * self.law.integrated_tail(x)


def _error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))


def _combined(variants: list[Batch], measure: Callable[[Batch], Floats]) -> tuple[Floats, Floats]:
    """A vector measured on the first variant, and its standard error, with two gaps added.

    One is between the variants. The other is from the mean of the batches, and is wide if the answer rests
    on cycles so rare that it still moves with the size of the sample.
    """
    whole = np.array([measure(sample) for sample in variants])
    table = np.array([measure(batch) for batch in variants[0].parts(_BATCHES)])
    gap = np.hypot(np.ptp(whole, axis=0), table.mean(axis=0) - whole[0])
    error = np.hypot(table.std(axis=0, ddof=1) / math.sqrt(_BATCHES), gap)
    return whole[0], np.where(whole[0] == np.inf, 0.0, np.where(np.isnan(error), np.inf, error))
