"""The laws that SciPy lacks."""

import math
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks, _limits
from .._types import Floats, LawLike
from .base import Law
from .combined import RAREST, condition, mix
from .discrete import from_atoms
from .face import PublicLaw, as_law, is_law
from .lazy import quietly
from .phase import ErlangSum, Phases, reachability


class PhaseType(PublicLaw):
    """The time until a Markov chain that starts by `alpha` and moves by the subgenerator `T` is absorbed.

    P(X > x) = alpha exp(T x) 1. If `alpha` sums to less than 1, the rest is an atom at zero.
    """

    alpha: Floats
    T: Floats

    @quietly
    def __init__(self, alpha: ArrayLike, T: ArrayLike) -> None:
        matrix = _checks.square_matrix(T, "T", most=_limits.PHASES)
        start = _checks.real_array(alpha, "alpha")
        if start.shape != (len(matrix),):
            raise ValueError(f"alpha must have one entry for each of {len(matrix)} phases, not {start.shape}")
        total, slack = float(start.sum()), _checks.rounding_of(alpha)
        if start.min() < 0 or not 0 < total <= 1 + slack:
            raise ValueError(
                f"alpha must be probabilities, none negative, that sum to 1 or less; got {total}"
            )
        proper = total >= 1 - slack
        exits = _exit_rates(matrix, _checks.rounding_of(T))
        law = _phase_law(start / total if proper else start, matrix, exits, 0.0 if proper else 1 - total)
        self._define(law, alpha=start, T=matrix)

    @classmethod
    def erlang(cls, shape: int, rate: float = 1.0) -> Self:
        """The sum of `shape` exponential stages, each of the given `rate`."""
        size = _checks.integer(shape, "shape", least=1, most=_limits.PHASES)
        return cls(np.eye(1, size)[0], _checks.positive(rate, "rate") * (np.eye(size, k=1) - np.eye(size)))

    @classmethod
    def hyperexponential(cls, weights: ArrayLike, rates: ArrayLike) -> Self:
        """A mixture of exponential laws."""
        start = _checks.probabilities(weights, "weights")
        if len(start) > _limits.PHASES:
            raise ValueError(f"weights has {len(start)} entries; the limit is {_limits.PHASES}")
        return cls(start, np.diag(-_positive_vector(rates, "rates", len(start))))

    def __repr__(self) -> str:
        size, rates = len(self.T), -self.T.diagonal()
        if self.alpha[0] == 1 and np.array_equal(self.T, rates[0] * (np.eye(size, k=1) - np.eye(size))):
            return f"PhaseType.erlang({size}, rate={rates[0]})"
        if np.count_nonzero(self.T) == size <= 36 and self._law.phase_type is not None:
            return f"PhaseType.hyperexponential({self.alpha.tolist()}, {rates.tolist()})"
        return super().__repr__()


def _exit_rates(T: Floats, slack: float) -> Floats:
    stays = -T.diagonal()
    if stays.min() <= 0 or np.count_nonzero(T < 0) > len(T):
        raise ValueError("T must be negative on its diagonal, and not negative off it")
    exits = -np.array([math.fsum(row) for row in T.tolist()])
    if (exits < -slack * stays).any():
        row = int((exits / stays).argmin())
        raise ValueError(f"no row of T may have a positive sum; row {row} sums to {-exits[row]}")
    return np.where(exits > 4e-16 * stays, exits, 0.0)


def _phase_law(alpha: Floats, T: Floats, exits: Floats, at_zero: float) -> Law:
    """The law on the phases that can be reached, with closed forms where it is a mixture of Erlang laws."""
    rates, steps = -T.diagonal(), T.diagonal(1)
    chained = (steps == rates[:-1]) & (steps == rates[1:])
    if not at_zero and np.count_nonzero(T) == len(T) + np.count_nonzero(chained):
        ends = np.flatnonzero(np.append(~chained, True))
        used = np.flatnonzero(alpha)
        shapes = ends[np.searchsorted(ends, used)] - used + 1
        return ErlangSum(alpha[used].tolist(), shapes.tolist(), rates[used].tolist())
    reach = reachability(T)
    used = np.flatnonzero(reach[alpha > 0].any(axis=0))
    trapped = used[~reach[used][:, exits > 0].any(axis=1)]
    if trapped.size:
        raise ValueError(f"T must lead to absorption, but phase {trapped[0]} never does")
    return Phases(alpha[used], T[np.ix_(used, used)], exits[used], at_zero)


def _positive_vector(value: Any, name: str, size: int) -> Floats:
    vector = _checks.real_array(value, name)
    if vector.shape != (size,):
        raise ValueError(f"{name} must have one entry for each of {size} weights, got shape {vector.shape}")
    if vector.min() <= 0:
        raise ValueError(f"{name} must be positive")
    return vector


class ErlangCombination(PublicLaw):
    """The law whose density is the sum of `weights[k]` times that of Erlang(`shapes[k]`, `rates[k]`).

    The weights sum to 1. They may be negative, as long as the density is not.
    """

    weights: Floats
    shapes: Any
    rates: Floats

    @quietly
    def __init__(self, weights: ArrayLike, shapes: ArrayLike, rates: ArrayLike) -> None:
        signed = _checks.real_array(weights, "weights")
        if signed.ndim != 1 or not signed.size:
            raise ValueError(f"weights must be a non-empty vector, got shape {signed.shape}")
        total = math.fsum(signed.tolist())
        if abs(total - 1) > _checks.rounding_of(weights):
            raise ValueError(f"weights must sum to 1, not {total}")
        stages = _positive_vector(shapes, "shapes", len(signed))
        if (stages % 1).any() or stages.max() > _limits.PHASES:
            raise ValueError(f"shapes must be whole numbers from 1 to {_limits.PHASES}")
        speeds, whole = _positive_vector(rates, "rates", len(signed)), stages.astype(np.intp)
        terms: dict[tuple[int, float], float] = {}
        for weight, shape, rate in zip(signed.tolist(), whole.tolist(), speeds.tolist(), strict=True):
            terms[shape, rate] = terms.get((shape, rate), 0.0) + weight / total
        kept = [key for key in terms if terms[key]]
        law = ErlangSum([terms[key] for key in kept], [key[0] for key in kept], [key[1] for key in kept])
        if min(terms.values()) < 0:
            _check_density(law, whole, speeds, terms[min(kept, key=lambda key: (key[1], -key[0]))])
        self._define(law, weights=signed, shapes=whole, rates=speeds)


def _check_density(law: ErlangSum, shapes: Any, rates: Floats, slowest_weight: float) -> None:
    if slowest_weight < 0:
        raise ValueError(
            "weights give a density that is negative far out: the slowest term has a negative weight"
        )
    x = np.append(0.0, np.geomspace(1e-6 / rates.max(), (700 + 3 * shapes.max()) / rates.min(), 4000))
    terms = law.density_terms(x)
    negative = terms.sum(axis=0) < -1e-9 * np.abs(terms).sum(axis=0) - 1e-300
    if negative.any():
        raise ValueError(f"weights give a density that is negative at {x[negative.argmax()]:.6g}")


class Empirical(PublicLaw):
    """Observed losses, or any atoms. `weights` are in any unit, such as counts; by default they are equal."""

    values: Floats
    weights: Floats | None

    @quietly
    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None) -> None:
        if np.iterable(values) and hasattr(values, "__len__") and len(values) > _limits.ATOMS:
            raise ValueError(f"values has {len(values):,} entries; the limit is {_limits.ATOMS:,}")
        points = _checks.real_array(values, "values")
        if points.ndim != 1 or not points.size:
            raise ValueError(f"values must be a non-empty vector, got shape {points.shape}")
        if points.min() < 0:
            raise ValueError(f"values must not be negative, got {points.min()}")
        masses = None if weights is None else _checks.real_array(weights, "weights")
        if masses is not None:
            if masses.shape != points.shape:
                raise ValueError(f"weights must match values, of shape {points.shape}; got {masses.shape}")
            if masses.min() < 0 or not masses.any():
                raise ValueError("weights must not be negative, nor all zero")
        law = from_atoms(points, None if masses is None else masses / masses.max())
        self._define(law, values=points, weights=masses)


class Mixture(PublicLaw):
    """A draw from `laws[k]` with probability `weights[k]`."""

    laws: tuple[LawLike, ...]
    weights: Floats

    @quietly
    def __init__(self, laws: Iterable[LawLike], weights: ArrayLike) -> None:
        if is_law(laws) or isinstance(laws, str) or not np.iterable(laws):
            raise TypeError(f"laws must be a sequence of laws, not a {type(laws).__name__}")
        given = tuple(laws)
        if not given:
            raise ValueError("laws must not be empty")
        shares = _checks.probabilities(weights, "weights", len(given))
        parts = [as_law(law, f"laws[{k}]") for k, law in enumerate(given)]
        self._define(mix(parts, shares.tolist()), laws=given, weights=_checks.real_array(weights, "weights"))


class Spliced(PublicLaw):
    """One law up to a threshold and another above it.

    With probability `tail_probability` the value is from `tail`, conditioned to exceed `threshold`;
    otherwise it is from `body`, conditioned to be at most `threshold`. A law fitted to the excesses
    over the threshold needs `loc=threshold`.
    """

    body: LawLike
    tail: LawLike
    threshold: float
    tail_probability: float

    @quietly
    def __init__(self, body: LawLike, tail: LawLike, threshold: float, tail_probability: float) -> None:
        level = _checks.positive(threshold, "threshold")
        share = _checks.non_negative(tail_probability, "tail_probability")
        if share > 1:
            raise ValueError(f"tail_probability must be at most 1, got {share}")
        below = condition(as_law(body, "body"), -1.0, level)
        above = condition(as_law(tail, "tail"), level, math.inf)
        if below is None and share < 1:
            raise ValueError(f"body has no probability at or below the threshold {level}")
        if above is None and share > 0:
            raise ValueError(
                f"tail has no probability above the threshold {level}, or less than {RAREST:g}; "
                "a law fitted to the excesses needs loc=threshold"
            )
        parts = [(law, weight) for law, weight in ((below, 1 - share), (above, share)) if law is not None]
        law = mix([law for law, _ in parts], [weight for _, weight in parts])
        self._define(law, body=body, tail=tail, threshold=level, tail_probability=share)
