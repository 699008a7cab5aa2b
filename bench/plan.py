"""What a benchmark is made of."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

import ruincore as rc

SECONDS = 4  # spent on the rounds of one run, roughly
YARDSTICK = "pareto_100-voles"
GRID = 1 / 32  # levels are multiples of this, so that no peer has to interpolate


@dataclass(frozen=True)
class Settings:
    """The options that change what is computed."""

    smoke: bool = False
    losses: str | None = None


@dataclass(frozen=True)
class Check:
    """`error` measures an answer against `reference`. That of ruincore must not exceed `allowed`."""

    reference: str
    error: Callable
    allowed: float = 1e-8
    pattern: str = "{:.1e}"


@dataclass(frozen=True)
class Run:
    """One thing to time: `call(*inputs())`. The inputs are made anew for each round, off the clock.

    A peer is absent if `present()` is false. A call that keeps its own time returns (seconds, answer).
    """

    call: Callable
    inputs: Callable[[], tuple] = tuple
    check: Check | None = None
    label: str = "ruincore"
    present: Callable[[], bool] | None = None
    keeps_own_time: bool = False


@dataclass(frozen=True)
class Target:
    """The time of ruincore is at most `ratio` times that of the run named `against`."""

    against: str
    ratio: float
    as_accurate: bool = False


@dataclass(frozen=True)
class Row:
    """A case: ruincore's run, the runs shown beside it, and its limits in time and in megabytes."""

    name: str
    title: str
    ours: Run
    beside: dict[str, Run] = field(default_factory=dict)
    target: Target | None = None
    megabytes: float | None = 200

    def runs(self):
        """Each run under its full name."""
        return {self.name: self.ours} | {f"{self.name}-{key}": run for key, run in self.beside.items()}


@dataclass(frozen=True)
class Series:
    """One case at growing sizes."""

    name: str
    title: str
    expected: str
    sizes: dict[float, Run]

    def runs(self):
        """Each run under its full name."""
        return {f"{self.name}-{size:g}": run for size, run in self.sizes.items()}


def levels(low, high, including=()):
    """1,000 levels on the peers' grid, evenly spaced but for those moved to the points `including`."""
    u = np.round(np.linspace(low, high, 1000) / GRID) * GRID
    for point in including:
        u[np.argmin(abs(u - point))] = point
    return u


def relative_error(answer, truth):
    """The largest relative error of any entry."""
    return float(np.max(abs(np.asarray(answer) / truth - 1)))


def against(reference, truth, allowed=1e-8):
    """A check against the values `truth()`, computed when first needed."""
    truth = cache(truth)
    return Check(reference, lambda answer: relative_error(answer, truth()), allowed)


def self_checked(solve, inputs, u, rtol=1e-8, known=None):
    """The run `solve(u, rtol, *inputs())`, checked by a tighter solve and by the values `known` by level."""

    def truth():
        with warnings.catch_warnings(action="ignore", category=rc.AccuracyWarning):
            tighter = solve(u, rtol / 100, *inputs())
        assert np.all(tighter.error <= rtol / 4 * tighter.value), "the tighter solve is no reference"
        values = np.array(tighter)
        for level, value in (known or {}).items():
            values[u == level] = value
        return values

    reference = f"tighter solve; collocation at {len(known)} levels" if known else "tighter solve"
    return Run(lambda *laws: solve(u, rtol, *laws), inputs, against(reference, truth, rtol))
