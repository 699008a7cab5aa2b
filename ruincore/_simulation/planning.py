"""Which estimator answers which target, and the run of them all."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial

import numpy as np

from .._process import Process
from .._results import warn_inaccurate
from .._types import Floats, Integers
from . import streams
from .chain import TIE, has_ties, motion_of
from .conditional import conditional
from .estimate import Estimate, estimate
from .geometric import Geometric, has_ladder
from .request import Estimator, Request
from .streams import Moments, Seed
from .tilting import tilting
from .walking import crude

_CHUNKS = 24  # so that even a few long paths are shared evenly among workers
_LEAST_CHUNK = 1024


class Known(Estimator):
    """Values that need no paths."""

    method = "exact"

    def __init__(self, request: Request, values: Floats | float) -> None:
        super().__init__(request)
        self.values = values + np.zeros(len(request))

    def batches(self, rng: np.random.Generator, size: int) -> Iterator[Moments]:
        yield replace(Moments.of(self.values[None]), count=size)


def simulate(
    request: Request,
    u: Floats,
    horizon: Floats | None,
    rng: Seed,
    method: str,
    workers: int | None,
    executor: Executor | None,
    progress: bool,
) -> Estimate:
    """The estimate for the targets of `request`, which are the entries of `u`."""
    if has_ties(request.process):
        request = replace(request, horizons=request.horizons * (1 + TIE))
    with np.errstate(under="ignore"):
        estimators = [part for part in plan(request, method) if len(part.request)] or [Known(request, 0.0)]
        order = np.argsort(np.concatenate([part.request.places for part in estimators]))
        sampler = partial(_sample, estimators, order)
        chunk = int(np.clip(-(-request.paths // _CHUNKS), _LEAST_CHUNK, 4 * streams.CHUNK))
        moments = streams.run(
            sampler, request.paths, rng, workers=workers, executor=executor, progress=progress, chunk=chunk
        )
        unseen = [part.unseen(moments.mean[part.request.places]) for part in estimators]
    exact = [np.full(len(part.request), isinstance(part, Known)) for part in estimators]
    result = estimate(
        u,
        moments,
        "+".join(sorted({part.method for part in estimators} - {Known.method})) or Known.method,
        ceiling=np.concatenate([part.ceiling() for part in estimators])[order],
        bias=np.concatenate(unseen)[order],
        exact=np.concatenate(exact)[order],
        most=request.largest_penalty,
        horizon=horizon,
    )
    _warn_of_bias(result)
    return result


def plan(request: Request, method: str) -> list[Estimator]:
    """Estimators that share out the targets; some may have none."""
    estimators, request = _known(request)
    if len(request):
        _check_moments(request)
    if len(request) and method == "auto" and request.premium_process is None:
        laws = request.process.arrivals.laws
        light = all(law.tail.kind in ("exponential", "thin") for law in laws)
        found, request = _for_light_tails(request) if light else _for_heavy_tails(request)
        estimators += found
    return estimators + crude(request) if len(request) else estimators


def _sample(estimators: list[Estimator], order: Integers, rng: np.random.Generator, size: int) -> Moments:
    return Moments.beside([estimator(rng, size) for estimator in estimators], order)


def _known(request: Request) -> tuple[list[Estimator], Request]:
    """Immediate ruin, no time for ruin, and certain ruin; and the other targets."""
    process, penalty = request.process, request.penalty
    immediate = request.levels < motion_of(process).limit
    fallen = request.levels[immediate]
    paid = penalty(fallen, np.abs(fallen)) if fallen.size else 0.0
    timeless = ~immediate & (request.horizons == 0) & (not has_ties(process))
    doomed = process.certain_ruin and not _at_rest(process) and request.premium_process is None
    certain = ~immediate & request.endless & (doomed and penalty.kind == "one")
    known: list[Estimator] = [
        Known(request.only(immediate), paid),
        Known(request.only(timeless), 0.0),
        Known(request.only(certain), 1.0),
    ]
    return known, request.only(~(immediate | timeless | certain))


def _at_rest(process: Process) -> bool:
    """Whether fixed claims at fixed times just use up the premium, so that nothing ever changes."""
    wait, laws = process.arrivals.wait, process.arrivals.laws
    fixed = wait is not None and all(law.support[0] == law.support[1] for law in (wait, *laws))
    return fixed and process.drift == 0 and not (process.volatility or process.gain_rate)


def _for_light_tails(request: Request) -> tuple[list[Estimator], Request]:
    estimators, vanishing, rest = tilting(request)
    return [*estimators, Known(vanishing, 0.0)], rest


def _for_heavy_tails(request: Request) -> tuple[list[Estimator], Request]:
    if request.penalty.kind != "one":
        return [], request
    ladder = request.endless & has_ladder(request.process)
    found: list[Estimator] = [Geometric(request.only(ladder))] if ladder.any() else []
    if ladder.all():
        return found, request.only(~ladder)
    others, rest = conditional(request.only(~ladder))
    return found + others, rest


def _check_moments(request: Request) -> None:
    """A mean of finitely many scores is finite even if the moment asked for is not."""
    process, penalty = request.process, request.penalty
    if penalty.kind != "deficit_moment":
        return
    index = min(law.tail.index or math.inf for law in process.arrivals.laws)
    if request.endless.any() and not process.credit and process.drift >= 0:
        index -= 1  # the deficit then has the integrated tail
    if 0 < penalty.parameter >= index:
        raise ValueError(f"penalty has an infinite mean: the deficit has moments only below order {index:g}")
    if 0 < 2 * penalty.parameter >= index:
        warn_inaccurate("the penalty has an infinite variance, so `error` understates the uncertainty")


def _warn_of_bias(result: Estimate) -> None:
    bias, error, u = (np.ravel(column) for column in (result.bias, result.error, result.u))
    if np.any(bias > error):
        k = np.argmax(bias > error)
        warn_inaccurate(
            f"at u = {u[k]:g} the paths may have missed up to {bias[k]:.1e} of the value, which is more "
            f"than its standard error of {error[k]:.1e}; `bias` and `interval` allow for it"
        )
