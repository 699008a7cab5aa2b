"""Which estimator answers which target, and the run of them all."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._laws.lazy import lazy
from .._process import Process
from .._results import warn_inaccurate
from .._types import Floats
from . import streams
from .chain import TIE, has_ties, motion_of
from .conditional import conditional
from .estimate import FEW_HITS, Estimate, estimate
from .geometric import Geometric, has_ladder
from .request import Estimator, Known, Request, Team
from .streams import Moments, Seed
from .tilting import tilting
from .walking import crude


class _Plan:
    """The estimators for a request. Laws cannot be pickled, so another process makes its own plan."""

    def __init__(self, ask: Callable[[], Request], method: str) -> None:
        self.ask, self.method = ask, method

    def __reduce__(self) -> tuple[Any, ...]:
        return _Plan, (self.ask, self.method)

    def __call__(self, rng: np.random.Generator, size: int) -> Moments:
        return self.team(rng, size)

    @lazy
    def team(self) -> Team:
        request = self.ask()
        if has_ties(request.process):
            request = replace(request, horizons=request.horizons * (1 + TIE))
        with np.errstate(under="ignore"):
            known, rest = _known(request)
            return Team(request, known + _estimators(rest, self.method))


def simulate(
    ask: Callable[[], Request],
    u: Floats,
    horizon: Floats | None,
    rng: Seed,
    method: str,
    workers: int | None,
    executor: Executor | None,
    progress: bool,
) -> Estimate:
    """The estimate for the targets of `ask()`, which are the entries of `u`. `ask` can be pickled."""
    plan = _Plan(ask, method)
    team, paths = plan.team, plan.team.request.paths
    ceiling = team.ceiling()
    _check_moments(team.request.only(ceiling > 0))
    chunk = streams.chunk_for(paths) if ceiling.any() else paths
    with np.errstate(under="ignore"):
        moments = streams.run(
            plan, paths, rng, workers=workers, executor=executor, progress=progress, chunk=chunk
        )
        bias, rare = team.unseen(moments.mean), team.rare_weight() * moments.usual_penalty
    most = team.request.largest_penalty
    result = estimate(
        u,
        moments,
        team.method,
        ceiling=ceiling,
        rare=rare,
        bias=bias,
        exact=ceiling == 0,
        most=most,
        horizon=horizon,
    )
    _warn_of_bias(result)
    _warn_of_few(u, moments, ceiling)
    return result


def _estimators(request: Request, method: str) -> list[Estimator]:
    """The best estimator for each target at which ruin is in doubt."""
    if not len(request):
        return []
    if method == "crude" or request.premium_process is not None:
        return crude(request)
    if all(law.tail.kind in ("exponential", "thin") for law in request.process.arrivals.laws):
        return tilting(request)
    if request.penalty.kind != "one":
        return crude(request)
    ladder = request.endless & has_ladder(request.process)
    found: list[Estimator] = [Geometric(request.only(ladder))] if ladder.any() else []
    return found if ladder.all() else found + conditional(request.only(~ladder))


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


def _check_moments(request: Request) -> None:
    """A mean of finitely many scores is finite even if the moment asked for is not."""
    process, penalty = request.process, request.penalty
    if penalty.kind != "deficit_moment" or not len(request):
        return
    index = min(law.tail.index or math.inf for law in process.arrivals.laws)
    if request.endless.any() and not process.credit and process.drift >= 0:
        index -= 1  # the deficit then has the integrated tail
    if 0 < penalty.parameter >= index:
        raise ValueError(f"penalty has an infinite mean: the deficit has moments only below order {index:g}")
    if 0 < 2 * penalty.parameter >= index:
        warn_inaccurate("the penalty has an infinite variance, so `error` understates the uncertainty")


def _warn_of_few(u: Floats, moments: Moments, ceiling: Floats) -> None:
    """Where nothing bounds the penalty, a few of them say little of the others."""
    one_sign = (moments.lowest >= 0) | (moments.highest <= 0)
    lopsided = one_sign & (np.abs(moments.mean) / 3 < moments.error)
    few = np.isinf(ceiling) & (moments.hits > 0) & (lopsided | (moments.hits < min(FEW_HITS, moments.count)))
    if few.any():
        k = np.argmax(few)
        warn_inaccurate(
            f"at u = {u.flat[k]:g} the value rests on the penalties of a few paths, so `error` and "
            "`interval` may understate the uncertainty; use more paths"
        )


def _warn_of_bias(result: Estimate) -> None:
    bias, error, u = (np.ravel(column) for column in (result.bias, result.error, result.u))
    if np.any(bias > error):
        k = np.argmax(bias > error)
        warn_inaccurate(
            f"at u = {u[k]:g} the paths may have missed up to {bias[k]:.1e} of the value, which is more "
            f"than its standard error of {error[k]:.1e}; `bias` and `interval` allow for it"
        )
