"""Confidence bands from resampled losses."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _limits
from .._laws import Empirical, Mixture, Spliced, is_law
from .._models.core import ModelCore
from .._parallel import check_workers, checkpoint, ordered_map
from .._results import Answer
from .._simulation.streams import Seed, seed_of, stream
from .._types import Floats, LawLike
from .band import Band, deviation, percentiles, rank
from .claims import given_laws, with_claims
from .treaties import Retained

MOST_RESAMPLES = 10_000_000
_BATCHES = 100  # an executor is sent the data once for each


def bootstrap(
    function: Callable[[Any], Any],
    data: ModelCore | ArrayLike,
    *,
    resamples: int = 1000,
    level: float = 0.95,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> Band:
    """Confidence intervals for `function(data)`, from resamples of the observed losses.

    Parameters
    ----------
    function
        Gives a result, a number or an array, as ``lambda model: model.required_capital(0.005)`` does.
    data
        A model with `Empirical` claims: `function` then gets models with resampled claims and the same
        premium and claim rate; whole `weights` are counts. Or a vector of losses: `function` then gets
        resampled vectors, and can fit a law to each.
    resamples, level
        The number of resamples, and the confidence level of each interval.
    rng
        A seed or a generator. One seed gives the same band for any `workers` or `executor`.
    workers, executor, progress
        As in `sweep`.

    No resample is dropped. If `function` raises on one, so does this, with a note that says which.
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not a {type(function).__name__}; the data come second")
    count = _checks.integer(resamples, "resamples", least=2, most=MOST_RESAMPLES)
    rank(count, level)
    check_workers(workers, executor)
    source, seed = _check_data(data), seed_of(rng)
    original = function(source if isinstance(source, ModelCore) else source.copy())
    value = _figure(original)
    if count * value.size > _limits.RESULT_ENTRIES:
        raise ValueError(
            f"resamples times the number of values is above the limit of {_limits.RESULT_ENTRIES}"
        )
    size = -(-count // _BATCHES)
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
    task = _Resampler(function, source, seed, value.shape)
    parts = list(
        ordered_map(task, batches, workers=workers, executor=executor, progress=progress, unit="batch")
    )
    samples = np.concatenate([figures for figures, _ in parts])
    places = original._columns() if isinstance(original, Answer) else {}
    return Band(
        np.asarray(places.get("u", np.full(value.shape, math.nan))),
        value,
        *percentiles(samples, level),
        float(level),
        deviation(samples),
        samples,
        sum(losing for _, losing in parts) if isinstance(source, ModelCore) else None,
        places.get("horizon"),
        places.get("threshold"),
    )


@dataclass(frozen=True, eq=False)
class _Resampler:
    """The figures of a batch, and how many of its models lack net profit. A resample has its own stream."""

    function: Callable[[Any], Any]
    data: ModelCore | Floats
    seed: np.random.SeedSequence
    shape: tuple[int, ...]

    def __call__(self, batch: range) -> tuple[Floats, int]:
        figures, unprofitable = [], 0
        for index in batch:
            checkpoint()
            try:
                resample = self._draw(stream(self.seed, index))
                unprofitable += isinstance(resample, ModelCore) and resample._process.drift <= 0
                figures.append(_figure(self.function(resample), self.shape))
            except Exception as error:
                error.add_note(f"This was in resample {index}. A band without it would be too narrow.")
                raise
        return np.array(figures), unprofitable

    def _draw(self, rng: np.random.Generator) -> ModelCore | Floats:
        if not isinstance(self.data, ModelCore):
            return rng.choice(self.data, len(self.data))
        drawn: dict[Empirical, Empirical] = {}
        laws = [_resampled(law, rng, drawn) for law in given_laws(self.data)]
        return with_claims(self.data, laws, self.data.premium)


def _resampled(law: LawLike, rng: np.random.Generator, drawn: dict[Empirical, Empirical]) -> LawLike:
    """Losses that stand behind several laws, under different treaties, are one sample and drawn once."""
    if isinstance(law, Retained):
        return Retained(_resampled(law.gross, rng, drawn), law.treaty)
    if not isinstance(law, Empirical):
        return law
    if law not in drawn:
        drawn[law] = _redrawn(law, rng)
    return drawn[law]


def _redrawn(law: Empirical, rng: np.random.Generator) -> Empirical:
    if law.weights is None:
        return Empirical(rng.choice(law.values, len(law.values)))
    total = law.weights.sum()
    return Empirical(law.values, rng.multinomial(int(total), law.weights / total))


def _check_data(data: Any) -> ModelCore | Floats:
    if isinstance(data, ModelCore):
        if sum(map(_observations, given_laws(data))) < 2:
            raise ValueError(
                "data is a model without Empirical claims of two or more losses, so there is nothing to "
                "resample; for a fitted law, pass the losses as data and fit the law in function"
            )
        return data
    if is_law(data):
        raise TypeError("data must be a model with Empirical claims or a vector of losses, not a law")
    losses = _checks.real_array(data, "data")
    if losses.ndim != 1 or not 2 <= losses.size <= _limits.ATOMS:
        raise ValueError(f"data must be a vector of 2 to {_limits.ATOMS:,} losses, got shape {losses.shape}")
    return losses


def _observations(law: LawLike) -> int:
    """How many observed losses stand behind a law."""
    if isinstance(law, Retained):
        return _observations(law.gross)
    if isinstance(law, Spliced | Mixture):
        if any(map(_observations, (law.body, law.tail) if isinstance(law, Spliced) else law.laws)):
            raise ValueError(
                f"data has losses inside a {type(law).__name__} law, whose other parts would stay fixed "
                "and make the band too narrow; pass the losses as data and fit the law in function"
            )
    elif isinstance(law, Empirical):
        if law.weights is not None and ((law.weights % 1).any() or law.weights.sum() > 2**53):
            raise ValueError("data has Empirical weights that are not counts, so the sample size is unknown")
        return len(law.values) if law.weights is None else int(law.weights.sum())
    return 0


def _figure(returned: Any, shape: tuple[int, ...] | None = None) -> Floats:
    figure = _checks.real_array(returned, "the value of function", infinite=True)
    if shape not in (None, figure.shape):
        raise ValueError(f"function must give one shape every time, but gave {shape} and then {figure.shape}")
    return figure
