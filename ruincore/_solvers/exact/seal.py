"""Finite-time ruin for Poisson arrivals and discrete claims, by Seal's formula.

A ruined path either ends below zero, or comes up through zero for a last time t, when the claims
total s = u + c t. With S the total of the claims,

    psi(u, T) = P(S(T) > u + c T) + the sum over u < s <= u + c T of P(S(t) = s) phi(T - t),

where phi(t) = E (1 - S(t) / (c t))+ is the ballot theorem's chance of survival from zero. All terms are
positive, and all are Poisson mixtures of one table of convolution powers.
"""

import math

import numpy as np

from ..._kernels.poisson import poisson_mixtures
from ..._process import Process
from ..._types import Floats, Integers
from ..query import Values
from .sums import floor_index, most_events, successors

_MOST_ENTRIES = 8_000_000  # of a table
_CHUNK = 200_000  # crossings of zero handled at once


def work(process: Process, sums: Floats, levels: Floats, times: Floats) -> float:
    """Roughly the number of multiplications that `solve` takes."""
    atoms, _, rate = _positive_claims(process, sums[-1])
    mean = rate * float(times.max())
    counts = _counts(atoms, sums, mean)
    if max(counts, len(atoms)) * len(sums) > _MOST_ENTRIES:
        return math.inf
    crossings = floor_index(sums, levels + process.premium * times) - floor_index(sums, levels) + 1
    mixture = 40 + min(counts, 20 + 16 * math.sqrt(mean))
    return float(2 * counts * len(sums) * (len(atoms) + 10) + 3 * mixture * crossings.sum(dtype=float))


def solve(process: Process, sums: Floats, levels: Floats, times: Floats) -> Values:
    """The probability of ruin by times[k] from levels[k]. `sums` reaches every u + c T."""
    book = _Book(process, sums, float(times.max()))
    first, last = floor_index(sums, levels) + 1, floor_index(sums, levels + process.premium * times)
    value = book.mix(book.exceeding, last, times)
    crossings = last + 1 - first
    cuts = np.flatnonzero(np.diff(np.cumsum(crossings) // _CHUNK)) + 1
    for pairs in np.split(np.arange(len(levels)), cuts):
        owner = np.repeat(pairs, crossings[pairs])
        total = first[owner] + np.arange(len(owner)) - np.searchsorted(owner, owner)
        when = (sums[total] - levels[owner]) / process.premium
        terms = book.mix(book.equal, total, when) * book.survival(np.maximum(times[owner] - when, 0))
        value += np.bincount(owner, terms, len(levels))
    return Values(value[:, None, None], None, book.error * value[:, None])


class _Book:
    """For each total s and count n: P(S_n = s), P(S_n <= s), P(S_n > s) and E (1 - S_n / s)+."""

    def __init__(self, process: Process, sums: Floats, horizon: float) -> None:
        atoms, masses, self._rate = _positive_claims(process, sums[-1])
        self._premium, self._sums = process.premium, sums
        counts = _counts(atoms, sums, self._rate * horizon)
        powers = _convolution_powers(sums, atoms, masses, counts)
        self.equal = np.ascontiguousarray(powers[:-1])
        self.exceeding = np.ascontiguousarray(np.cumsum(powers[:0:-1], axis=0)[::-1])
        self._at_most = np.cumsum(self.equal, axis=0)
        self._short = np.zeros_like(self.equal)
        self._short[1:] = np.cumsum(np.diff(sums)[:, None] * self._at_most[:-1], axis=0) / sums[1:, None]
        self._log_factorials = np.array([math.lgamma(n + 1) for n in range(counts)])
        self.error = 1e-15 * (200 + 2 * float(self._log_factorials[-1]))

    def mix(self, table: Floats, totals: Integers, times: Floats) -> Floats:
        """The entries of `table` for the number of claims in each time."""
        return poisson_mixtures(table, totals, self._rate * times, self._log_factorials)

    def survival(self, times: Floats) -> Floats:
        """phi, which is linear in s / (c t) between the totals."""
        income = self._premium * times
        below = floor_index(self._sums, income)
        share: Floats = np.minimum(self._sums[below] / np.maximum(income, 1e-308), 1.0)
        short, within = self.mix(self._short, below, times), self.mix(self._at_most, below, times)
        return share * short + (1 - share) * within


def _positive_claims(process: Process, top: float) -> tuple[Floats, Floats, float]:
    """The atoms above zero, with those above `top` as one; their masses; and the rate of such claims."""
    law = process.arrivals.laws[0]
    values, masses = law.atoms
    inside = (values > 0) & (values <= top * (1 + 1e-12))
    masses = np.append(masses[inside], law.sf(np.array([top * (1 + 1e-12)])))
    share = float(masses.sum())
    return np.append(values[inside], math.inf), masses / share, share * float(process.arrivals.D1[0, 0])


def _counts(atoms: Floats, sums: Floats, mean: float) -> int:
    """How many numbers of claims matter. The chance of exceeding a total needs even those that pass all."""
    passing = int(sums[-1] / atoms[0]) + 1
    return min(most_events(mean), int(max(passing, mean) + 9 * math.sqrt(mean)) + 25)


def _convolution_powers(sums: Floats, atoms: Floats, masses: Floats, counts: int) -> Floats:
    """P(S_n = s) with a column for each n, and a last row for S_n beyond the totals."""
    from scipy.sparse import csr_array

    size = len(sums) + 1
    targets = np.concatenate([np.append(successors(sums, atom), size - 1) for atom in atoms])
    step = csr_array((np.repeat(masses, size), (targets, np.tile(np.arange(size), len(atoms)))), (size, size))
    powers = np.zeros((counts, size))
    powers[0, 0] = 1
    for n in range(1, counts):
        powers[n] = step @ powers[n - 1]
    return powers.T
