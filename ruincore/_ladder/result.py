"""What `model.ladder` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _limits
from .._process import Process
from .._results import warn_inaccurate
from .._types import Floats
from . import resolvent
from .flow import Flow
from .heights import Heights
from .passage import first_passage_by

_RTOL = 1e-8


@dataclass(frozen=True, eq=False)
class Ladder:
    """The descending ladder heights of a surplus without its interest (Zhang, Yang and Yang, 2011).

    The functions return arrays of shape ``y.shape + (m, m)``. Each row is within `rtol` (1e-8 where there
    is no such argument) of the sum of its magnitudes, or an AccuracyWarning says what was reached.

    Attributes
    ----------
    P
        The solution of their equation (17). Its eigenvalues are the roots of Lundberg's equation. With
        gains it has a further row and column for each of their phases.
    G
        The integral of `density`: the discounted probability of ever falling below the initial surplus.
    discount, method
        As given.
    iterations
        The steps that the method took.
    residual
        What P leaves of (17), relative to the largest rate in it.
    """

    P: Floats
    G: Floats
    discount: float
    method: str
    iterations: int
    residual: float
    _heights: Heights = field(repr=False)
    _rtol: float = field(repr=False)
    _again: Callable[[], "Ladder"] = field(repr=False)

    def __post_init__(self) -> None:
        self.P.flags.writeable = self.G.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return self._again, ()

    def density(self, y: ArrayLike) -> Floats:
        """g(y), the kernel of the renewal equation (20). At an atom of the claims it is the right limit."""
        return self._tabulate(y, "y", self._heights.density, _RTOL, self._noise(0))

    def renewal_density(self, y: ArrayLike, *, rtol: float | None = None) -> Floats:
        """Pi(y), the sum of the convolution powers of g from the first on, as in (30)."""
        goal = self._tolerance(rtol)
        return self._tabulate(
            y, "y", lambda at: resolvent.renewal_density(self._heights, at, goal), goal, self._noise(2)
        )

    def homogeneous(self, u: ArrayLike, *, rtol: float | None = None) -> Floats:
        """V(u) of (12): the solution of the integro-differential equation without forcing, with V(0) = I."""
        refuse_terms(self._heights.process, "homogeneous")
        goal = self._tolerance(rtol)
        return self._tabulate(
            u, "u", lambda at: resolvent.homogeneous(self._heights, self.discount, at, goal), goal
        )

    def density_asymptote(self, y: ArrayLike) -> Floats:
        """Lemma 4, for heavy tails: P^-1 (D1 o f(y)) / c with a discount, and else h pi (D1 o sf(y)) / c."""
        process, spectrum = self._heights.process, self._heights.spectrum
        _check_heavy(process, self.discount)
        points, flow, laws = self._points(y, "y"), Flow.of(process, []), process.arrivals.laws
        if self.discount:
            values = np.linalg.inv(self.P) @ flow.matrices([law.pdf(points.ravel()) for law in laws])
        else:
            slowest = np.outer(spectrum.right, spectrum.left)
            values = slowest @ flow.matrices([law.sf(points.ravel()) for law in laws])
        return np.reshape(values, points.shape + self.G.shape)

    def renewal_density_asymptote(self, y: ArrayLike) -> Floats:
        """Lemma 5, for heavy tails: `density_asymptote` between two factors (I - G)^-1."""
        middle = self.density_asymptote(y)
        visits = np.linalg.inv(np.eye(len(self.G)) - self.G)
        return np.asarray(visits @ middle @ visits, np.float64)

    def _noise(self, sums: int) -> float:
        """What `Law.noise` leaves in doubt of g, and of a density with so many factors (I - G)^-1."""
        process = self._heights.process
        pairs = zip(process.arrivals.frequencies, process.arrivals.laws, strict=True)
        noise = sum(rate * law.noise for rate, law in pairs)
        return noise and noise / process.premium * (process.premium / process.speed) ** sums

    def _tolerance(self, rtol: float | None) -> float:
        if rtol is None:
            return self._rtol
        number = _checks.positive(rtol, "rtol")
        if not _limits.SMALLEST_RTOL <= number < 1:
            raise ValueError(f"rtol must be at least {_limits.SMALLEST_RTOL} and below 1, got {number}")
        return number

    def _points(self, given: ArrayLike, name: str) -> Floats:
        points = _checks.real_array(given, name)
        if points.size * self.G.size > _limits.RESULT_ENTRIES:
            raise ValueError(
                f"{name} has too many points: the limit is {_limits.RESULT_ENTRIES} matrix entries"
            )
        if points.size and not 0 <= points.min() <= points.max() <= 1e300:
            raise ValueError(f"{name} must not be negative, nor above 1e300")
        return points

    def _tabulate(
        self,
        given: ArrayLike,
        name: str,
        function: Callable[[Floats], tuple[Floats, Floats]],
        rtol: float,
        noise: float = 0.0,
    ) -> Floats:
        points = self._points(given, name)
        if not points.size:
            return np.empty(points.shape + self.G.shape)
        with np.errstate(all="ignore"):
            values, errors = function(points.ravel())
            sizes, errors = np.abs(values).sum(axis=2), errors + noise
            missed = np.where(errors <= _limits.UNDERFLOW + rtol * sizes, 0, errors / sizes).max(axis=1)
        if missed.any():
            worst = int(missed.argmax())
            warn_inaccurate(
                f"the tolerance {rtol:.0e} was not met: the relative error may be {missed[worst]:.1e} "
                f"at {name} = {points.flat[worst]:.6g}"
            )
        return values.reshape(points.shape + self.G.shape)


def ladder_of(
    process: Process, discount: float, method: str, rtol: float, again: Callable[[], Ladder]
) -> Ladder:
    """The ladder objects, with P found by `method`. `again` is the call that asked for them."""
    if method != "newton":
        refuse_terms(process, f"method {method!r}")
    if process.arrivals.states > 1:
        refuse_terms(process, "ladder with more than one state")
    with np.errstate(all="ignore"):
        found = first_passage_by(process, discount, method)
        heights = Heights(process, found)
        G = np.maximum(heights.mass(), 0)
    found.check(
        "; Breuer's iteration is slow at a small loading, so use 'newton'" if method == "breuer" else ""
    )
    return Ladder(
        found.spectrum.P.copy(), G, discount, method, found.iterations, found.residual, heights, rtol, again
    )


def refuse_terms(process: Process, what: str) -> None:
    for term, present in (("volatility", process.volatility), ("gains", process.gain_rate)):
        if present:
            raise NotImplementedError(f"{what} does not cover a model with {term}")


def _check_heavy(process: Process, discount: float) -> None:
    refuse_terms(process, "the asymptote of a ladder density")
    laws = process.arrivals.laws
    heavy = [law for law in laws if law.tail.kind in ("regular", "subexponential")]
    if any(law.tail.kind == "unknown" for law in laws):
        raise ValueError(
            "the tail class of the claims is unknown; state it with a `tail` attribute on the law"
        )
    if not heavy:
        raise ValueError("Lemmas 4 and 5 need heavy-tailed claims, and these are light-tailed")
    if discount and any(law.discrete for law in heavy):
        raise ValueError("with a discount, Lemmas 4 and 5 need claims with a density, and these are discrete")
    if not discount and not process.drift > 0:
        raise ValueError("without a discount, Lemmas 4 and 5 need net profit")
