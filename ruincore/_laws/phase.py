"""Phase-type laws, and sums of Erlang terms."""

import math

import numpy as np
from scipy import special

from .. import _limits
from .._types import Flags, Floats
from .base import Law, Tail
from .lazy import lazy, quietly

_TAYLOR = 20  # terms of exp(P t), for a substochastic P and t <= 1


class ErlangSum(Law):
    """sf is the sum of weights[k] times that of Erlang(shapes[k], rates[k]). No weight is zero."""

    def __init__(self, weights: list[float], shapes: list[int], rates: list[float]) -> None:
        self._terms = list(zip(weights, shapes, rates, strict=True))
        self._signed = min(weights) < 0
        self.mean = self.scale = math.fsum([weight * shape / rate for weight, shape, rate in self._terms])
        slowest = min(rates)
        longest = max(shape for _, shape, rate in self._terms if rate == slowest)
        self.tail = Tail("exponential", rate=slowest, power=longest - 1.0)
        self.discrete = False
        self.matrix_exponential = self._chains()
        if self.matrix_exponential is not None and not self._signed:
            self.phase_type = self.matrix_exponential

    def _chains(self) -> tuple[Floats, Floats] | None:
        """One chain of phases for each rate, entered as many phases from its end as a term's shape."""
        lengths: dict[float, int] = {}
        for _, shape, rate in self._terms:
            lengths[rate] = max(shape, lengths.get(rate, 0))
        size = sum(lengths.values())
        if size > _limits.PHASES:
            return None
        alpha, T, ends, end = np.zeros(size), np.zeros((size, size)), {}, 0
        for rate, length in lengths.items():
            for phase in range(end, end + length):
                T[phase, phase] = -rate
                if phase > end:
                    T[phase - 1, phase] = rate
            ends[rate] = end = end + length
        for weight, shape, rate in self._terms:
            alpha[ends[rate] - shape] += weight
        return alpha, T

    @quietly
    def sf(self, x: Floats) -> Floats:
        x = np.maximum(x, 0.0)
        total = sum(
            weight * (np.exp(-rate * x) if shape == 1 else special.gammaincc(shape, rate * x))
            for weight, shape, rate in self._terms
        )
        return np.minimum(np.maximum(total, 0.0), 1.0)

    @quietly
    def pdf(self, x: Floats) -> Floats:
        return np.where(np.asarray(x) < 0, 0.0, np.maximum(self.density_terms(x).sum(axis=0), 0))

    @quietly
    def density_terms(self, x: Floats) -> Floats:
        """The signed density of each term, along a new first axis."""
        return np.array([w * rate * gamma_density(np.maximum(x, 0) * rate, k) for w, k, rate in self._terms])

    def sf_transform(self, s: float, order: int = 0) -> float:
        if s >= (self.tail.rate or 0):
            return math.inf
        total = 0.0
        for weight, shape, rate in self._terms:
            j = np.arange(shape)  # sf is the sum of the Poisson probabilities of 0 to shape - 1
            with np.errstate(over="ignore", under="ignore"):
                terms = special.poch(j + 1, order) * (rate / (rate - s)) ** j
                total += weight * float(terms.sum() / np.float64(rate - s) ** (order + 1))
        return total

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if self._signed:
            return super().sample(rng, size)
        weights, shapes, rates = np.array(self._terms).T
        chosen = rng.choice(len(weights), size, p=weights) if len(weights) > 1 else 0
        draws: Floats = rng.standard_gamma(shapes[chosen], size) / rates[chosen]
        return draws

    def scaled(self, factor: float) -> Law:
        weights, shapes, rates = zip(*self._terms, strict=True)
        return ErlangSum(list(weights), list(shapes), [rate / factor for rate in rates])


def gamma_density(x: Floats, shape: float) -> Floats:
    """The density of a gamma law of scale 1."""
    x = np.minimum(x, 1e308)
    if shape == 1:
        return np.exp(-x)
    density: Floats = np.exp(special.xlogy(shape - 1, x) - x - math.lgamma(shape))
    return density


class Phases(Law):
    """The time to absorption from `alpha` under `T`, where every phase is reachable and transient.

    If alpha sums to less than 1, the rest is an atom at zero.
    """

    def __init__(self, alpha: Floats, T: Floats, exits: Floats, at_zero: float = 0.0) -> None:
        self._alpha, self._T, self._exits = alpha, T, exits
        self.discrete = False
        if at_zero:
            self.atoms = (np.zeros(1), np.array([at_zero]))
        else:
            self.phase_type = (alpha, T)
        self.mean = float(alpha @ self._solve(0.0, np.ones(len(T))))
        self.scale = self.mean / (1 - at_zero)

    @lazy
    def tail(self) -> Tail:  # type: ignore[override]
        """The slowest class of phases gives the rate, and the longest path through such classes the power."""
        reach = reachability(self._T)
        leaders = (reach & reach.T).argmax(axis=1)
        classes = np.unique(leaders)
        blocks = (self._T[np.ix_(leaders == k, leaders == k)] for k in classes)
        rates = np.array([-np.linalg.eigvals(b).real.max() if len(b) > 1 else -b[0, 0] for b in blocks])
        slowest = classes[rates <= rates.min() * (1 + 1e-12)]
        follows = reach[np.ix_(slowest, slowest)]
        depth = np.zeros(len(slowest))
        for k in follows.sum(axis=1).argsort():
            depth[k] = 1 + depth[follows[k]].max()
        return Tail("exponential", rate=float(rates.min()), power=float(depth.max() - 1))

    @quietly
    def sf(self, x: Floats) -> Floats:
        values = np.minimum(self._propagate(x, np.ones(len(self._T))), 1.0)
        return np.where(np.asarray(x) < 0, 1.0, values)

    @quietly
    def pdf(self, x: Floats) -> Floats:
        return np.where(np.asarray(x) < 0, 0.0, self._propagate(x, self._exits))

    def sf_transform(self, s: float, order: int = 0) -> float:
        if s > 0 and s >= (self.tail.rate or 0):
            return math.inf
        vector = np.ones(len(self._T))
        for _ in range(order + 1):
            vector = self._solve(s, vector)
        return math.factorial(order) * float(self._alpha @ vector)

    def scaled(self, factor: float) -> Law:
        return Phases(self._alpha, self._T / factor, self._exits / factor, float(self.atoms[1].sum()))

    def _solve(self, s: float, vector: Floats) -> Floats:
        return np.linalg.solve(-self._T - s * np.eye(len(vector)) if s else -self._T, vector).astype(
            np.float64
        )

    def _propagate(self, x: Floats, vector: Floats) -> Floats:
        """alpha exp(T x) vector, from sums and products of non-negative numbers only.

        In units of the shortest mean stay, the whole part of x is reached by its binary digits, and the
        fraction by uniformisation.
        """
        speed, jump, powers = self._uniformised
        time = np.clip(np.asarray(x, dtype=np.float64).ravel(), 0, 2.0 ** len(powers) / speed) * speed
        whole, places = np.unique(np.floor(time), return_inverse=True)
        fraction = time - whole[places]
        rows = np.tile(self._alpha, (len(whole), 1))
        with np.errstate(under="ignore"):
            for power in powers:
                odd = whole % 2 == 1
                rows[odd] = rows[odd] @ power
                whole = whole // 2
            rows[whole > 0] = 0
            columns = [vector]
            for k in range(1, _TAYLOR):
                columns.append(jump @ columns[-1] / k)
            total = np.zeros(len(time))
            for coefficient in (np.array(columns) @ rows.T)[::-1]:
                total = total * fraction + coefficient[places]
            values: Floats = total * np.exp(-fraction)
        return values.reshape(np.shape(x))

    @lazy
    @quietly
    def _uniformised(self) -> tuple[float, Floats, list[Floats]]:
        """The greatest rate, the jump matrix at that rate, and exp(T 2**k / rate) until it underflows."""
        size, speed = len(self._T), float(-self._T.diagonal().min())
        jump = np.eye(size + 1)
        jump[:size, :size] += self._T / speed
        jump[:size, size] = self._exits / speed
        power, powers = np.eye(size + 1), list[Floats]()
        for k in range(_TAYLOR + min(size, 20), 0, -1):
            power = np.eye(size + 1) + jump @ power / k
        while power[:size, :size].any() and len(powers) < 1000:
            power /= power.sum(axis=1, keepdims=True)  # keeps slow phases exact beside fast ones
            powers.append(power[:size, :size].copy())
            power = power @ power
            power[power < 1e-307] = 0
        return speed, jump[:size, :size], powers


def reachability(T: Floats) -> Flags:
    """Whether phase j can be reached from phase i, in no steps or more."""
    reach = (T != 0).astype(np.float32)
    reach.flat[:: len(T) + 1] = 1
    for _ in range(max(len(T) - 2, 0).bit_length()):
        reach = np.sign(reach @ reach)
    return np.asarray(reach > 0)
