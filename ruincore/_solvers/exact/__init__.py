"""The exact route: closed forms and matrix-exponential formulas."""

from ..._process import Process
from ..query import Curve, Query
from . import deficit, phases
from .exponential import ExponentialCurve, quadratures
from .penalised import PenalisedCurve

_QUICK_QUADRATURES = 800


def obstacle(process: Process, query: Query) -> str | None:
    """Why this route does not apply, or None if it does."""
    arrivals = process.arrivals
    if not arrivals.markov:
        return "the waits are not phase-type"
    if any(law.matrix_exponential is None for law in arrivals.laws):
        return "the claims are not exponential, phase-type or an ErlangCombination"
    if _is_classical_exponential(process):
        return None
    if process.debit or process.credit:
        return "with interest it needs Poisson arrivals and exponential claims, without volatility or gains"
    if not deficit.applies(query.penalty):
        return (
            "the penalty must be one of the deficit penalties of ruincore.penalties, unless arrivals are "
            "Poisson and claims exponential, without volatility or gains"
        )
    return phases.obstacle(process, float(query.levels.max()))


def fast(process: Process, query: Query) -> bool:
    """Whether this route applies and is quicker than the general solvers."""
    if not deficit.applies(query.penalty) or obstacle(process, query) is not None:
        return False
    if _is_classical_exponential(process):
        return quadratures(process, query.levels) <= _QUICK_QUADRATURES
    rising, falling = phases.counts(process)
    return falling <= 40 + 8 * rising


def solve(process: Process, query: Query) -> Curve:
    """The solution of a problem without an obstacle. Its errors say whether the tolerance was met."""
    if not _is_classical_exponential(process):
        return phases.PhaseCurve(process, query)
    if deficit.applies(query.penalty):
        return ExponentialCurve(process, query)
    return PenalisedCurve(process, query)


def _is_classical_exponential(process: Process) -> bool:
    if process.arrivals.states > 1 or process.volatility or process.gain_rate:
        return False
    form = process.arrivals.laws[0].matrix_exponential
    return form is not None and len(form[0]) == 1
