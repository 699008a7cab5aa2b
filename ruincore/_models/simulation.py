"""The simulation methods of a model."""

import math
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._laws import as_law, is_law
from .._parallel import check_workers
from .._penalty import as_penalty
from .._simulation import planning, scripts, streams
from .._simulation.estimate import Estimate, doubted
from .._simulation.paths import SamplePaths
from .._simulation.request import PremiumProcess, Request
from .._types import Floats, LawLike
from .core import ModelCore
from .doubt import doubt_of

MOST_TARGETS = 100_000


class SimulationMethods(ModelCore):
    def simulate(
        self,
        u: ArrayLike,
        horizon: ArrayLike | LawLike = math.inf,
        *,
        paths: int = streams.DEFAULT_PATHS,
        rng: streams.Seed = None,
        penalty: object = None,
        discount: float = 0.0,
        premium_process: PremiumProcess | None = None,
        method: str = "auto",
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool = False,
    ) -> Estimate:
        """Estimate E[exp(-discount T) w(surplus before, deficit); T <= horizon], with T the time of ruin.

        By default that is the probability of ruin.

        Parameters
        ----------
        u
            Initial surplus, of any shape.
        horizon
            A number, an array that broadcasts with `u`, or a law.
        paths
            The number of paths behind each value.
        rng
            A seed, a `SeedSequence` or a `Generator`. It gives one answer for any `workers` or `executor`.
        penalty, discount
            As in `gerber_shiu`.
        premium_process
            A random premium in place of the constant one. It is called for each path as
            ``premium_process(claim_times, claim_sizes, horizon, rng)`` and returns ``(times, totals)``:
            the premium received up to each time, linear in between. A repeated time is a lump sum.
        method
            "auto" uses tilting or conditioning where they are valid and help; "crude" never does.
        workers, executor
            A number of threads (-1 for one on each core), or any `concurrent.futures.Executor`.
        progress
            Show a tqdm bar.

        Returns
        -------
        Estimate
            With `value`, `error` (one standard error), `bias` and `interval(level)`.
        """
        law = horizon if is_law(horizon) else None
        levels, horizons = _targets(u, horizon if law is None else math.inf)
        discount, paths = _checks.non_negative(discount, "discount"), streams.check_paths(paths)
        _checks.one_of(method, "method", ("auto", "crude"))
        check_workers(workers, executor)
        ask = partial(_request, self, levels, horizons, law, penalty, discount, paths, premium_process)
        shown = horizons if np.isfinite(horizons).any() else None
        found = planning.simulate(
            ask, levels, shown, streams.seed_of(rng), method, workers, executor, progress
        )
        return doubted(found, doubt_of(self._process, as_penalty(penalty).unchecked))

    def sample_paths(
        self,
        u: float,
        horizon: float,
        *,
        paths: int = 10,
        rng: streams.Seed = None,
        premium_process: PremiumProcess | None = None,
    ) -> SamplePaths:
        """Paths of the surplus from `u`, each up to its ruin or the finite `horizon`.

        `rng` and `premium_process` are as in `simulate`.
        """
        return scripts.sample_paths(
            self._process,
            _checks.real(u, "u"),
            _checks.positive(horizon, "horizon"),
            _checks.integer(paths, "paths", least=1),
            streams.stream(streams.seed_of(rng), 0),
            _premium_process(premium_process),
        )


def _request(
    model: ModelCore,
    levels: Floats,
    horizons: Floats,
    law: LawLike | None,
    penalty: object,
    discount: float,
    paths: int,
    premium_process: PremiumProcess | None,
) -> Request:
    """From the user's own objects, which unlike their internal forms can be sent to another process."""
    return Request(
        model._process,
        np.arange(levels.size),
        levels.ravel(),
        horizons.ravel(),
        None if law is None else as_law(law, "horizon"),
        as_penalty(penalty),
        discount,
        paths,
        _premium_process(premium_process),
    )


def _targets(u: ArrayLike, horizon: ArrayLike) -> tuple[Floats, Floats]:
    levels, horizons = _checks.real_array(u, "u"), _checks.real_array(horizon, "horizon", infinite=True)
    if np.any(horizons < 0):
        raise ValueError(f"horizon must not be negative, got {horizons.min()}")
    try:
        shape = np.broadcast_shapes(levels.shape, horizons.shape)
    except ValueError:
        shapes = f"{levels.shape} and {horizons.shape}"
        raise ValueError(f"u and horizon must broadcast together, got shapes {shapes}") from None
    if math.prod(shape) > MOST_TARGETS:
        raise ValueError(f"u and horizon make {math.prod(shape)} values; the limit is {MOST_TARGETS}")
    return np.broadcast_to(levels, shape).copy(), np.broadcast_to(horizons, shape).copy()


def _premium_process(function: PremiumProcess | None) -> PremiumProcess | None:
    if function is not None and not callable(function):
        raise TypeError(f"premium_process must be a function or None, not a {type(function).__name__}")
    return function
