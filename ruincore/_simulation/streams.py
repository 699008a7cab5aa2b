"""From one `rng` to chunks of paths, each with a bit generator of its own, and back to one mean.

The chunks and the order in which they are merged depend on `rng` and `paths` alone, so the answer
is the same to the last bit wherever they run.
"""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass, fields
from functools import partial, reduce
from typing import TypeAlias

import numpy as np

from .. import _checks
from .._parallel import ordered_map
from .._types import Floats, Integers

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | np.random.BitGenerator | None

CHUNK = 8192
DEFAULT_PATHS = 100_000
MOST_PATHS = 10**12


def check_paths(paths: int) -> int:
    """The user's number of paths. A standard error needs two."""
    return _checks.integer(paths, "paths", least=2, most=MOST_PATHS)


def chunk_for(paths: int) -> int:
    """A chunk size that shares even a few long paths among workers, for a sampler that works in batches."""
    return min(max(-(-paths // 24), 1024), 16 * CHUNK)


def seed_of(rng: Seed) -> np.random.SeedSequence:
    """The root of all streams. A generator is advanced, as by any draw; a SeedSequence is not changed."""
    if isinstance(rng, np.random.SeedSequence):
        return rng
    if isinstance(rng, np.random.Generator | np.random.BitGenerator):
        return np.random.SeedSequence(np.random.default_rng(rng).integers(2**32, size=8).tolist())
    if rng is None:
        return np.random.SeedSequence()
    if not isinstance(rng, int | np.integer):
        kinds = "an integer seed, a SeedSequence, a Generator or None"
        raise TypeError(f"rng must be {kinds}, not a {type(rng).__name__}")
    return np.random.SeedSequence(_checks.integer(rng, "rng"))


def branch(seed: np.random.SeedSequence, index: int) -> np.random.SeedSequence:
    """The independent child number `index` of `seed`."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, index), pool_size=seed.pool_size)


def stream(seed: np.random.SeedSequence, index: int) -> np.random.Generator:
    """The generator of chunk number `index`."""
    return np.random.Generator(np.random.PCG64DXSM(branch(seed, index)))


@dataclass(frozen=True, eq=False)
class Moments:
    """A summary of `count` scores for each of several targets. Add two to merge them.

    Deviations are kept as a root mean square, since the square of 1e-200 underflows.
    `slack` is the mean of the paths' bounds on what was cut off, and `claims` counts the claims drawn.
    `plain` is what the mean would be if every penalty that is not zero were 1.
    """

    count: int
    claims: int
    mean: Floats
    deviation: Floats
    lowest: Floats
    highest: Floats
    hits: Integers  # scores that are not zero
    slack: Floats
    plain: Floats

    @classmethod
    def of(cls, scores: Floats, slack: Floats | float = 0.0, claims: int = 0) -> "Moments":
        """From scores of shape (paths, targets), and the mean slack of each target."""
        rows = np.ascontiguousarray(scores.T, dtype=np.float64)
        lowest, highest = rows.min(axis=-1), rows.max(axis=-1)
        # A power of two, so that scaling rounds nothing.
        unit = np.ldexp(1.0, np.frexp(np.maximum(highest, -lowest))[1] - 1)
        with np.errstate(under="ignore"):
            scaled = rows / unit[..., None]
            mean, deviation = scaled.mean(axis=-1) * unit, scaled.std(axis=-1) * unit
        hits = np.count_nonzero(rows, axis=-1)
        slack = slack + np.zeros_like(mean)
        return cls(len(scores), claims, mean, deviation, lowest, highest, hits, slack, mean)

    @classmethod
    def beside(cls, parts: "list[Moments]", order: Integers) -> "Moments":
        """The targets of several summaries of equally many paths, in one, and rearranged by `order`."""
        names = [field.name for field in fields(cls)[2:]]
        columns = [np.concatenate([getattr(part, name) for part in parts])[order] for name in names]
        return cls(parts[0].count, sum(part.claims for part in parts), *columns)

    def plus(self, other: "Moments") -> "Moments":
        """For scores that are each the sum of one of these and an independent one of `other`."""
        return Moments(
            self.count,
            self.claims + other.claims,
            self.mean + other.mean,
            np.hypot(self.deviation, other.deviation),
            self.lowest + other.lowest,
            np.maximum(self.highest + other.lowest, self.lowest + other.highest),
            np.maximum(self.hits, other.hits),
            self.slack + other.slack,
            self.plain + other.plain,
        )

    def __add__(self, other: "Moments") -> "Moments":
        count = self.count + other.count
        mine, theirs = self.count / count, other.count / count
        with np.errstate(under="ignore"):
            gap = other.mean - self.mean
            within = np.hypot(mine**0.5 * self.deviation, theirs**0.5 * other.deviation)
            return Moments(
                count,
                self.claims + other.claims,
                self.mean + theirs * gap,
                np.hypot(within, (mine * theirs) ** 0.5 * gap),
                np.minimum(self.lowest, other.lowest),
                np.maximum(self.highest, other.highest),
                self.hits + other.hits,
                mine * self.slack + theirs * other.slack,
                mine * self.plain + theirs * other.plain,
            )

    @property
    def usual_penalty(self) -> Floats:
        """About the size of a penalty that is not zero; 1 if there was none."""
        return np.divide(np.abs(self.mean), self.plain, out=np.ones_like(self.mean), where=self.plain > 0)

    @property
    def error(self) -> Floats:
        """The standard error of the mean."""
        with np.errstate(under="ignore"):
            return self.deviation / float(max(self.count - 1, 1) ** 0.5)


Sampler: TypeAlias = Callable[[np.random.Generator, int], Moments]


def run(
    sampler: Sampler,
    paths: int,
    rng: Seed,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    chunk: int = CHUNK,
) -> Moments:
    """Merge `sampler(generator, size)` over chunks that make up `paths`.

    A process pool pickles the sampler. One that may run for long calls `_parallel.checkpoint()`.
    """
    task = partial(_run_chunk, sampler, seed_of(rng), paths, chunk)
    indices = range(-(-paths // chunk))
    parts = ordered_map(task, indices, workers=workers, executor=executor, progress=progress, unit="chunk")
    with closing(parts):
        return reduce(Moments.__add__, parts)


def _run_chunk(sampler: Sampler, seed: np.random.SeedSequence, paths: int, chunk: int, index: int) -> Moments:
    return sampler(stream(seed, index), min(chunk, paths - index * chunk))
