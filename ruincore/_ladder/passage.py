"""The matrix P of Zhang, Yang and Yang (2011), equation (17): by Newton, by Breuer and by Lemma 1."""

import math
from typing import NamedTuple

import numpy as np

from .._kernels import dickson_hipp, passage
from .._process import Process
from .._results import warn_inaccurate
from .._types import Complexes, Floats
from .exponent import Exponent, exponent_of, least_root
from .flow import Flow
from .spectrum import FADED, Spectrum, extend

METHODS = ("newton", "breuer", "roots")
_TERMS = 16
_SOLVED = 1e-12  # a residual beyond this is a failure to converge, not rounding
_BREUER_DISTANCE = 1e-12
_BREUER_EFFORT = 5e9
_MOST_ENTRIES = 60_000_000


class Passage(NamedTuple):
    """P, with the residual of (17) relative to its largest rate, and the estimated relative error."""

    spectrum: Spectrum
    iterations: int
    residual: float
    error: float

    def check(self, advice: str = "") -> None:
        """Warn if P falls short of eight digits."""
        if self.error > 1e-8:
            warn_inaccurate(
                f"P and its eigenvalues may have a relative error of {self.error:.1e} "
                f"after {self.iterations} steps{advice}"
            )


class _Problem:
    """Equation (17) on cells that can be refined, in a unit of money in which P is of order 1."""

    clustered = False  # whether the least root is too ill-conditioned to be shifted out

    def __init__(self, process: Process, exponent: Exponent) -> None:
        self.process, self.exponent, self.size = process, exponent, len(exponent.Q)
        self.claim_rates = self.padded(process.arrivals.D1 / process.premium)
        leaving = np.abs(np.diagonal(exponent.Q - self.claim_rates))
        self.rates = 2 * leaving / (1 + np.sqrt(1 + 4 * exponent.diffusion * leaving))
        self.rates = np.maximum(self.rates, exponent.root)
        self.unit = float(self.rates.max())
        self.root = exponent.root / self.unit
        self.count, self.reach = 4, 8 * FADED / self.unit
        self.equation = self.discretise()

    def padded(self, matrices: Floats) -> Floats:
        """With zeros for the states of the gains."""
        extra = self.size - matrices.shape[-1]
        return np.pad(matrices, [(0, 0)] * (matrices.ndim - 2) + [(0, extra)] * 2) if extra else matrices

    def discretise(self) -> passage.Equation:
        step = 1 / (2 * self.count)
        doublings = max(0, math.ceil(math.log2(2 * self.reach * self.unit)))
        widths = np.repeat(2.0 ** np.arange(doublings + 1), [self.count] + [self.count // 2] * doublings)
        if len(widths) * _TERMS * self.size**2 > _MOST_ENTRIES:
            raise ValueError(f"the limit of memory is passed: P has {self.size} rows and oscillates too much")
        self.edges = np.append(0, np.cumsum(widths)) * step / self.unit
        flow = Flow.of_claims(self.process, self.edges[-1])
        self.series = flow.series(self.edges, _TERMS)
        self.tail = self._slowest_part(flow)
        diffusion = self.exponent.diffusion * self.unit
        return passage.Equation(
            self.padded(np.ascontiguousarray(self.series.transpose(0, 3, 1, 2)) / self.unit),
            step,
            self.count,
            self.padded(self.tail),
            self.exponent.Q / self.unit,
            diffusion,
            1 / (1 + 2 * diffusion),
            self.exponent.left,
        )

    def _slowest_part(self, flow: Flow) -> Floats:
        """The integral over x > 0 of exp(-root x) D1 o sf(end + x) / c, to the rounding of the whole."""
        root, end, shape = self.exponent.root, self.edges[-1:], flow.rates.shape
        if root * end[0] > FADED:
            return np.zeros(shape)
        if not root:
            whole = flow.matrices([np.array([law.mean]) for law in self.process.arrivals.laws])[0]
            rest: Floats = whole - np.tensordot(np.diff(self.edges), self.series[..., 0], 1)
            return np.maximum(rest, 0)
        slow = Spectrum.scalar(root)
        near = end * (1.5 ** np.arange(1, math.log(2 / root / end[0] + 1, 1.5)) - 1)
        edges = extend(end, np.append(near, slow.beyond()))
        series = Flow.of_claims(self.process, edges[-1]).series(edges, _TERMS)
        return np.reshape(slow.transform(series.reshape(len(series), 1, -1, _TERMS), edges).values[0], shape)

    def refine_for(self, spectrum: Spectrum) -> bool:
        """Extend or split the cells if exp(-P x) lasts longer, or turns faster, than they allow."""
        rates = np.diagonal(spectrum.T)[1:, None]
        widths, roughness = np.diff(self.edges), np.abs(self.series[..., -2:]).sum(axis=(2, 3)).max(axis=1)
        unresolved = np.minimum(np.abs(rates) * widths / (4 * math.factorial(_TERMS) ** (1 / _TERMS)), 1)
        missed = (np.exp(-rates.real * self.edges[:-1]) * unresolved**_TERMS) @ (widths * roughness)
        short, coarse = spectrum.gap * self.edges[-1] < 0.8 * FADED, missed.max() > 1e-14
        if short or coarse:
            self.reach = max(self.reach, FADED / spectrum.gap)
            self.count *= 2 if coarse else 1
            self.equation = self.discretise()
        return bool(short or coarse)

    def spectrum(self, P: Floats) -> Spectrum:
        if self.size == 1:
            return Spectrum.scalar(float(P[0, 0]) * self.unit)
        if self.clustered:
            return Spectrum.of_cluster(P * self.unit, self.exponent.left)
        return Spectrum.of(P * self.unit, self.exponent.root, self.exponent.left)

    def start(self) -> Floats:
        """The rates of leaving the states, less a matrix of rank one that gives the known eigenpair."""
        in_model, rates = np.arange(self.size) < self.process.arrivals.states, self.rates / self.unit
        P: Floats = np.diag(rates) - np.outer(in_model, self.exponent.left * (rates - self.root))
        return P


def first_passage(process: Process, discount: float) -> Passage:
    """P as quickly as it can be had. For one state without gains it is the root itself."""
    if process.arrivals.states == 1 and process.arrivals.markov and not process.gain_rate:
        return Passage(Spectrum.scalar(least_root(process, discount, math.inf)[0]), 0, 0.0, 0.0)
    return _newton(_Problem(process, exponent_of(process, discount)))


def first_passage_by(process: Process, discount: float, method: str) -> Passage:
    """P by one of METHODS. Only Newton's takes volatility and gains."""
    problem = _Problem(process, exponent_of(process, discount))
    found = _newton(problem)  # which also fits the cells to the eigenvalues
    if method == "newton":
        return found
    return _breuer(problem, found) if method == "breuer" else _from_roots(problem, found)


def lundberg_roots(process: Process, discount: float) -> Complexes:
    """The eigenvalues of P, in exact conjugate pairs and in order."""
    found = first_passage(process, discount)
    spectrum = found.spectrum
    if len(spectrum.P) > 1:
        found._replace(error=max(found.residual, 2e-16) * spectrum.sensitivity()).check()
    roots = np.diagonal(spectrum.T).astype(np.complex128)
    upper = roots[roots.imag > 1e-14 * spectrum.norm]
    real = roots[np.argsort(np.abs(roots.imag))[: len(roots) - 2 * len(upper)]].real
    return np.sort(np.concatenate([real, upper, upper.conj()]))


def _newton(problem: _Problem) -> Passage:
    for warm_up in (3, 30, 300):
        P, steps, residual = problem.start(), 0, 0.0
        while True:
            steps += problem.equation.newton(P, warm_up, 40)
            residual = problem.equation.residual(P)
            if problem.size == 1:
                return Passage(Spectrum.scalar(problem.exponent.root), steps, residual, residual)
            if residual > 1e-14 and problem.root > 0.1:
                problem.clustered = True
                residual = _relax(problem, P, residual)
            if not residual < _SOLVED:
                break
            spectrum = problem.spectrum(P)
            if not spectrum.gap > max(spectrum.root * (1 - 1e-6), 1e-15 * problem.unit):
                break  # another solution of the equation
            if not problem.refine_for(spectrum):
                return Passage(spectrum, steps, residual, max(residual, 2e-16) * problem.unit / spectrum.gap)
    raise ArithmeticError(
        f"Newton's method did not find P (residual {residual:.1e}); the rates of the model may differ by too "
        "many orders of magnitude"
    )


def _relax(problem: _Problem, P: Floats, residual: float) -> float:
    """Fixed-point steps that are free to move the least root; returns the new residual.

    A large discount makes them converge fast. It can also crowd the roots together, and the least is then
    known less well than P can be.
    """
    while True:
        problem.equation.breuer(P, problem.root, -1.0, 8)
        before, residual = residual, problem.equation.residual(P)
        if not 1e-15 < residual < 0.9 * before:
            return residual


def _breuer(problem: _Problem, known: Passage) -> Passage:
    P = (problem.claim_rates - problem.exponent.Q) / problem.unit
    effort = len(problem.edges) * _TERMS * (problem.size + 3) ** 3
    tolerance = max(_BREUER_DISTANCE * float(problem.exponent.left.min()), 2e-14)
    steps, error = 0, math.inf
    # The stopping rule leans on the eigenpair. Where that is poorly known, Newton's P shows the distance.
    for most in (32, 256, int(_BREUER_EFFORT / effort)):
        if error > 10 * _BREUER_DISTANCE:
            steps += problem.equation.breuer(P, problem.root, tolerance, most)[0]
            error = float(np.abs(P - known.spectrum.P / problem.unit).max())
    error = max(error, known.error)
    spectrum = known.spectrum if problem.size == 1 and error < 1e-11 else problem.spectrum(P)
    return Passage(spectrum, steps, problem.equation.residual(P), error)


def _from_roots(problem: _Problem, known: Passage) -> Passage:
    """Lemma 1. Each root is found by the secant method on the determinant, starting from Newton's P."""
    roots, vectors, steps = [complex(problem.exponent.root)], [problem.exponent.left + 0j], 0
    for guess in np.diagonal(known.spectrum.T)[1:]:
        root, vector, taken = _null_pair(problem, complex(guess))
        roots.append(root)
        vectors.append(vector)
        steps += taken
    left = np.array(vectors)
    condition = float(np.linalg.cond(left))
    if condition < 1e7:
        P = np.ascontiguousarray(np.linalg.solve(left, np.array(roots)[:, None] * left).real) / problem.unit
        residual = problem.equation.residual(P)
        if residual < 1e-9:
            return Passage(problem.spectrum(P), steps, residual, max(residual, known.error))
    raise ValueError(
        "method 'roots' needs distinct roots, but these are repeated or too close to give independent "
        "eigenvectors; use method 'newton'"
    )


def _null_pair(problem: _Problem, guess: complex) -> tuple[complex, Complexes, int]:
    """The nearby s at which K(s) - discount is singular, its left null vector, and the steps taken."""

    def matrix_at(s: complex) -> Complexes:
        series = problem.series.reshape(len(problem.series), 1, -1, _TERMS).astype(np.complex128)
        end = np.zeros(series.shape[1:3], np.complex128)
        W = dickson_hipp.sweep(np.array([[s]]), problem.edges, series, end)[0].reshape(problem.size, -1)
        result: Complexes = (s * (np.eye(problem.size) - W) + problem.exponent.Q) / problem.unit
        return result

    old, new, steps = guess * (1 + 1e-9), guess, 0
    old_sign, old_log = np.linalg.slogdet(matrix_at(old))
    while steps < 8 and abs(new - old) > 1e-14 * abs(new):
        sign, log = np.linalg.slogdet(matrix_at(new))
        ratio = complex(sign / old_sign * np.exp(log - old_log))
        if not abs(ratio) < 0.9:
            break
        old, new, old_sign, old_log = new, new + (new - old) * ratio / (1 - ratio), sign, log
        steps += 1
    return new, np.linalg.svd(matrix_at(new))[0][:, -1].conj(), steps
