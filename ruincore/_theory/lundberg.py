"""The adjustment coefficient and Lundberg's inequality.

Both belong to the process without its interest: credit interest and the right to borrow only make
ruin less likely, so the bound holds with them too.
"""

import math
from collections.abc import Callable

import numpy as np

from .._laws import Law
from .._process import Process
from .._types import Floats

_EPS = float(np.finfo(float).eps)


@np.errstate(all="ignore")
def adjustment_coefficient(process: Process, discount: float = 0.0) -> float:
    """The R > 0 at which exp(-R U(t)) grows at the rate `discount` in the long run."""
    limit = abscissa(process.arrivals.laws)
    if not discount and not process.drift > 0:
        raise ValueError(
            "there is no adjustment coefficient without net profit: "
            f"the expected growth per unit time is {process.drift:.6g}"
        )
    excess = _markov_excess if process.arrivals.markov else _renewal_excess
    start = 1 / max(law.scale for law in process.arrivals.laws)
    root = increasing_root(lambda s: excess(process, s, discount), start, limit)
    if root is not None:
        overflows = not process.arrivals.markov and excess(process, root, discount) == math.inf
        if overflows and root < limit * (1 - 1e-12):
            raise ValueError(
                f"the adjustment coefficient is out of reach: its equation overflows at {root:.6g}"
            )
        return root
    if all(law.tail.rate != limit or (law.tail.power or 0) < -1 for law in process.arrivals.laws):
        raise ValueError(
            "there is no adjustment coefficient: the claims are light-tailed, but their moment generating "
            f"function ends at {limit:.6g} before the Lundberg equation has a root"
        )
    return limit  # the transform has a pole there, and the root is within rounding of it


@np.errstate(all="ignore")
def lundberg_bound(process: Process, levels: Floats) -> Floats:
    """An upper bound C exp(-R u) on the ruin probability, capped at 1. C is 1 for renewal arrivals."""
    rate = adjustment_coefficient(process)
    bound = _bound_factor(process, rate) * np.exp(-rate * np.maximum(levels, 0))
    return np.where(levels < 0, 1.0, np.minimum(bound, 1.0))


def abscissa(laws: tuple[Law, ...]) -> float:
    """The least upper end of the laws' moment generating functions, which must be known and positive."""
    kinds = {law.tail.kind for law in laws}
    if kinds & {"regular", "subexponential"}:
        raise ValueError(
            "there is no adjustment coefficient: the claims are heavy-tailed, so their moment generating "
            "function is infinite; `asymptotic` gives the tail of the ruin probability"
        )
    if "unknown" in kinds:
        raise ValueError(
            "the tail class of the claims is unknown, so an adjustment coefficient may not exist; "
            "state the class with a `tail` attribute on the law"
        )
    return min(math.inf if law.tail.kind == "thin" else law.tail.rate or math.inf for law in laws)


def increasing_root(function: Callable[[float], float], start: float, limit: float) -> float | None:
    """The point of (0, limit) where `function` turns positive, or None. It may return inf past its root."""
    from scipy.optimize import brentq

    low, high, below, above = 0.0, limit, -math.inf, math.inf
    trial = min(start, limit / 2)
    while not (math.isfinite(below) and math.isfinite(above)):
        if not low < trial < high:
            return None if high == limit else high
        value = function(trial)
        if value <= 0:
            low, below = trial, value
        else:
            high, above = trial, value
        trial = min(2 * low, (low + high) / 2) if low else high / 4
    return float(brentq(function, low, high, xtol=1e-300, rtol=4 * _EPS))


def slope(process: Process, s: float) -> Floats:
    """B(s), where generator + s B(s) is the matrix exponent of E exp(-s U(t)). Nothing cancels in it."""
    arrivals = process.arrivals
    transforms = np.array([law.sf_transform(s) for law in arrivals.laws] + [0.0])
    with np.errstate(over="ignore"):
        claims: Floats = arrivals.D1 * transforms[arrivals.law_index]
    return claims + _income_slope(process, s) * np.eye(arrivals.states)


def perron_vector(matrix: Floats) -> Floats:
    """The positive right eigenvector, with largest entry 1, of an irreducible matrix of rates."""
    if len(matrix) == 1:
        return np.ones(1)
    values, vectors = np.linalg.eig(matrix)
    vector: Floats = np.abs(vectors[:, values.real.argmax()])
    return vector / float(vector.max())


def _income_slope(process: Process, s: float) -> float:
    """The exponent of E exp(-s (premiums + gains + Brownian motion)), over s."""
    gains = process.gain_rate * process.gain_law.sf_transform(-s) if process.gain_law is not None else 0.0
    return process.volatility**2 / 2 * s - process.premium - gains


def _markov_excess(process: Process, s: float, discount: float) -> float:
    """(Perron root of the matrix exponent - discount) / s, which increases with s."""
    arrivals, B = process.arrivals, slope(process, s)
    if not float(np.abs(B).max()) * s < 1e300:
        return math.inf
    h = perron_vector(arrivals.generator + s * B)
    return float(arrivals.stationary @ B @ h / (arrivals.stationary @ h)) - discount / s


def _renewal_excess(process: Process, s: float, discount: float) -> float:
    """log E exp(s (claim - income during a wait) - discount wait), over s."""
    wait, claim = process.arrivals.wait, process.arrivals.laws[0]
    assert wait is not None
    if not process.volatility and claim.support[1] <= process.premium * wait.support[0]:
        raise ValueError(
            "there is no adjustment coefficient: no claim exceeds the premium of the shortest wait, "
            "so ruin is impossible"
        )
    exponent = s * _income_slope(process, s) - discount
    if exponent >= 0:
        return math.inf
    return (log_transform(claim, s) + log_transform(wait, exponent)) / s


def log_transform(law: Law, s: float) -> float:
    """log E exp(s X). Where that is tiny or overflows, it is measured from the end of the support."""
    from scipy.integrate import quad

    change, end = s * law.sf_transform(s), law.support[s > 0]
    if -0.999 < change < math.inf or end == math.inf:
        return math.log1p(change)
    values, masses = law.atoms
    with np.errstate(under="ignore"):
        total = float(masses @ np.exp(s * (values - end)))
        if not law.discrete:

            def integrand(y: float) -> float:
                return math.exp(-y) * float(law.pdf(np.array([end - y / s]))[0]) / abs(s)

            last = min(700.0, abs(s) * (law.support[1] - law.support[0]))
            breaks = [y for y in (1.0, 4.0, 16.0, 64.0, 256.0) if y < last]
            total += quad(integrand, 0, last, points=breaks, epsabs=0, epsrel=1e-12, full_output=1)[0]
    return math.log(total) + s * end if total > 0 else -math.inf


def _bound_factor(process: Process, rate: float) -> float:
    """C from the martingale h(J) exp(-R U): its start, over the least that h can be expected at ruin."""
    arrivals = process.arrivals
    if not arrivals.markov:
        if process.volatility:
            raise NotImplementedError(
                "lundberg_bound with volatility needs a phase-type wait, since ruin can then occur between "
                "claims; use simulate"
            )
        return 1.0
    h = perron_vector(arrivals.generator + rate * slope(process, rate))
    least = float(h.min()) if process.volatility else math.inf
    for k in range(len(arrivals.laws)):
        rates = arrivals.rates_of(k)
        rates = rates[rates.any(axis=1)]
        least = min(least, float((rates @ h / rates.sum(axis=1)).min()))
    return float(arrivals.initial @ h) / least
