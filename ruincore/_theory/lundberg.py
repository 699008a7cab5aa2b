"""The adjustment coefficient and Lundberg's inequality.

Both belong to the process without its interest: credit interest and the right to borrow only make
ruin less likely, so the bound holds with them too.
"""

import math
from collections.abc import Callable

import numpy as np

from .._laws import Law
from .._laws.discrete import Discrete
from .._process import Process
from .._types import Floats
from .quadrature import graded, integrate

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
    excess = _markov_excess if process.arrivals.wait is None else _renewal_excess
    start = 1 / max(law.scale for law in process.arrivals.laws)
    root = increasing_root(lambda s: excess(process, s, discount), start, limit)
    reached = limit if root is None else root
    overflows = reached < limit * (1 - 1e-12) and excess(process, reached, discount) == math.inf
    if overflows or any(_cut_short(law, reached) for law in process.arrivals.laws):
        raise ValueError(
            f"the adjustment coefficient is out of reach: its equation overflows at {reached:.6g}"
        )
    if root is not None:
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
    residual = np.abs(matrix @ vector - values.real.max() * vector)
    if not (residual < 1e-13 * (np.abs(matrix) @ vector)).all():
        shift = 2 * np.abs(np.diagonal(matrix)).max() + max(values.real.max(), 0)
        vector = _by_squaring(np.maximum(matrix + shift * np.eye(len(matrix)), 0))
    return vector / float(vector.max())


def _by_squaring(power: Floats) -> Floats:
    """The Perron vector of a matrix without negative entries. Its tiny entries have their digits too."""
    logs = np.zeros(len(power))
    for _ in range(64):
        sums = power.sum(axis=1)
        sums = np.maximum(sums / sums.max(), 1e-300)
        logs += np.log(sums)
        if sums.min() > 1 - 4 * _EPS * len(power):
            break
        power = power / sums[:, None] * sums
        power *= 1e150 / power.max()  # the whole range of floats is needed for the square
        power = power @ power
    return np.asarray(np.exp(logs - logs.max()))


def _cut_short(law: Law, s: float) -> bool:
    """Whether E exp(s X) depends on atoms whose masses have underflowed."""
    values, masses = law.atoms
    if not masses.size or masses[-1] > 1e-290 or (isinstance(law, Discrete) and law.unlisted is not None):
        return False
    exponents = np.log(masses) + s * values
    return bool(exponents[-1] > exponents.max() - 20)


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
    waiting = log_transform(wait, exponent)
    return (log_transform(claim, s) + waiting) / s if waiting > -math.inf else math.inf


def log_transform(law: Law, s: float) -> float:
    """log E exp(s X). Where that is tiny or overflows, it is measured from the end of the support."""
    change, end = s * law.sf_transform(s), law.support[s > 0]
    if -0.999 < change < math.inf or end == math.inf:
        return math.log1p(change)
    with np.errstate(under="ignore"):
        values, masses = law.atoms
        total = float(masses @ np.exp(s * (values - end))) if law.discrete else _from_end(law, s, end)
    return math.log(total) + s * end if total > 1e-290 else -math.inf


def _from_end(law: Law, s: float, end: float) -> float:
    """E exp(-Y) for Y = s (end - X), by parts. The density serves only where 1 - sf has too few digits."""
    from scipy.integrate import quad

    def density(y: float) -> float:
        return (math.exp(-y) - math.exp(-start)) * float(law.pdf(np.array([end - y / s]))[0]) / -s

    def mass(y: Floats) -> Floats:
        beyond = law.sf(end - (start + y) / s)
        return (np.exp(-start - y) * (beyond if s > 0 else 1 - beyond))[:, None, None]

    start = 0.0 if s > 0 else min(700.0, s * (end - float(law.isf(np.array([0.999]))[0])))
    start = start if start > 1 else 0.0  # the mean is then too large to feel the rounding of 1 - sf
    edges = s * (end - law.table(max(end, end - 700 / s)).edges) - start
    total = integrate(mass, graded(1.0, 700.0, edges), 1e-12)[0].item()
    if start:
        values, masses = law.atoms
        total += float(masses @ np.maximum(np.exp(s * (values - end)) - math.exp(-start), 0))
        breaks = np.append(4.0 ** np.arange(5), start * (1 - 0.03 ** np.arange(1, 5)))
        total += quad(density, 0, start, points=breaks, epsabs=1e-13 * total, epsrel=1e-12, full_output=1)[0]
    return total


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
