"""What the simulator is asked, and the form of an estimator that answers part of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from .._laws import Law
from .._parallel import checkpoint
from .._penalty import Penalty
from .._process import Process
from .._types import Flags, Floats, Integers
from .streams import CHUNK, Moments

PremiumProcess: TypeAlias = Callable[[Floats, Floats, float, np.random.Generator], tuple[Any, Any]]

BATCH_ENTRIES = 1 << 18  # the size of the arrays of one batch of paths

_INDICATORS = ("one", "deficit_at_most", "deficit_exceeds", "surplus_at_most", "claim_at_most")


@dataclass(frozen=True, eq=False)
class Request:
    """One target for each entry of `levels` and `horizons`; `places` are their positions in the answer.

    The places increase. With a `horizon_law`, the horizons are all infinite.
    """

    process: Process
    places: Integers
    levels: Floats
    horizons: Floats
    horizon_law: Law | None
    penalty: Penalty
    discount: float
    paths: int
    premium_process: PremiumProcess | None = None

    def __len__(self) -> int:
        return len(self.places)

    def only(self, chosen: Flags | Integers) -> "Request":
        """The request for some of the targets."""
        return replace(
            self, places=self.places[chosen], levels=self.levels[chosen], horizons=self.horizons[chosen]
        )

    def split_by(self, keys: Floats | Integers) -> list["Request"]:
        """One request for each distinct key."""
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(keys[order][1:] != keys[order][:-1]) + 1
        return [self.only(part) for part in np.split(order, starts) if len(part)]

    @property
    def endless(self) -> Flags:
        """The targets that have neither a horizon nor a discount."""
        return np.isinf(self.horizons) & (self.horizon_law is None and not self.discount)

    @property
    def largest_penalty(self) -> float:
        return 1.0 if self.penalty.kind in _INDICATORS else np.inf


class Estimator:
    """A way to score paths for the targets of `request`."""

    method: str

    def __init__(self, request: Request) -> None:
        self.request = request

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        """Summaries of batches of paths, `size` of them in all."""
        raise NotImplementedError

    def ceiling(self) -> Floats:
        """For each target, the most that a path could score; 0 if its value is exact."""
        return np.full(len(self.request), self.request.largest_penalty)

    def rare_weight(self) -> Floats:
        """For each target, the weight of a way to ruin that may be too rare for any path to take."""
        return np.zeros(len(self.request))

    def unseen(self, values: Floats) -> Floats:
        """For each target, a bound on a part of the value that the paths may have missed altogether."""
        return np.zeros(len(self.request))

    def __call__(self, rng: np.random.Generator, size: int) -> Moments:
        with np.errstate(under="ignore"):
            return reduce(Moments.__add__, self.batches(rng, size))


class Known(Estimator):
    """Values that need no paths."""

    method = "exact"

    def __init__(self, request: Request, values: Floats | float) -> None:
        super().__init__(request)
        self.values = values + np.zeros(len(request))

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        yield replace(Moments.of(self.values[None]), count=size)

    def ceiling(self) -> Floats:
        return np.zeros(len(self.request))


class Team(Estimator):
    """Estimators that share out the targets of a request."""

    def __init__(self, request: Request, members: list[Estimator]) -> None:
        super().__init__(request)
        self.members = [member for member in members if len(member.request)] or [Known(request, 0.0)]
        self.columns = [np.searchsorted(request.places, member.request.places) for member in self.members]
        self.order = np.argsort(np.concatenate(self.columns))
        self.method = joint_method(self.members)

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        yield Moments.beside([member(rng, size) for member in self.members], self.order)

    def ceiling(self) -> Floats:
        return np.concatenate([member.ceiling() for member in self.members])[self.order]

    def rare_weight(self) -> Floats:
        return np.concatenate([member.rare_weight() for member in self.members])[self.order]

    def unseen(self, values: Floats) -> Floats:
        parts = [member.unseen(values[own]) for member, own in zip(self.members, self.columns, strict=True)]
        return np.concatenate(parts)[self.order]


def joint_method(estimators: list[Estimator]) -> str:
    names = {name for estimator in estimators for name in estimator.method.split("+")}
    return "+".join(sorted(names - {Known.method})) or Known.method


def batch_sizes(size: int, entries: float) -> Iterator[int]:
    """Numbers of paths that add up to `size`, where one path takes about `entries` array entries."""
    batch = min(max(int(BATCH_ENTRIES / entries), 1), CHUNK)
    for start in range(0, size, batch):
        checkpoint()
        yield min(batch, size - start)


def run_horizons(request: Request, rng: np.random.Generator, size: int) -> Floats:
    """How long each of `size` paths must run to answer every target."""
    if request.horizon_law is None:
        return np.full(size, request.horizons.max())
    return np.array(request.horizon_law.sample(rng, size), np.float64)


def longest_horizon(request: Request) -> float:
    """The mean of `run_horizons`."""
    return float(request.horizons.max()) if request.horizon_law is None else request.horizon_law.mean
