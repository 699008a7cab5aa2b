"""The sum of w(u, X - u) over the atoms above each distance, in about n log n values of w."""

import math

import numpy as np

from .._laws import Law, Table
from .._laws.fit import Target, approximate, with_edges
from .._types import Floats, Integers
from .quadrature import finite_where
from .seams import Seams, Weight

_BRANCHING = 8
_DIRECT = 64  # no more atoms than this are simply summed
_CHUNK = 60_000
_MOST_VALUES = 4e8


class AtomSum:
    """The atoms above a distance fall into windows of growing blocks, each a block or more away.

    The sum over the window of one block size is smooth between block ends, so it is tabulated once
    from few values. Only the nearest atoms are summed at every distance.
    """

    def __init__(self, weight: Weight, law: Law, ruin_level: float, seams: Seams) -> None:
        self._weight, self._level, self._seams, self._length = weight, ruin_level, seams, law.scale
        self._values, self._masses = law.atoms
        self._work = 0.0
        self._far: list[Table] = []

    def tabulate_far(self) -> float:
        """Prepare for many calls, and return the relative error that this brings."""
        count = len(self._values)
        if count > _DIRECT:
            levels = math.ceil(math.log(count, _BRANCHING))
            self._check_work(300.0 * count * levels)
            self._far = [self._window_table(_BRANCHING**level) for level in range(1, levels)]
        return max((table.error for table in self._far), default=0.0)

    @property
    def kinks(self) -> Floats:
        """The kinks that the tables of the windows came upon."""
        return np.concatenate([np.empty(0), *(table.kinks for table in self._far)])

    def __call__(self, distances: Floats) -> Floats:
        """The sums of w and of |w|, as two rows."""
        stops = self._start(distances, _BRANCHING if self._far else len(self._values) + 1)
        sums = self._between(distances, self._start(distances, 1), stops)
        for table in self._far:
            part = table(distances)
            sums += part, np.abs(part)
        return sums

    def _start(self, distances: Floats, block: int) -> Integers:
        """The first atom of the window of a block size."""
        above = np.searchsorted(self._values, distances, side="right")
        return above if block == 1 else np.minimum((-(-above // block) + 1) * block, len(self._values))

    def _window_table(self, block: int) -> Table:
        def sums(distances: Floats) -> Floats:
            return self._between(distances, *window(distances))

        def window(distances: Floats) -> tuple[Integers, Integers]:
            return self._start(distances, block), self._start(distances, block * _BRANCHING)

        seams = self._seams.crossings(self._values, self._level)
        starts, stops = window(seams)
        atoms = np.arange(len(seams))[:, None]
        breaks = np.append(seams[(starts <= atoms) & (atoms < stops)], self._seams.surpluses - self._level)
        edges = with_edges(
            np.unique(np.concatenate([[0.0], self._values[::block], self._values[-1:]])), breaks
        )
        starts, stops = window(edges)
        self._check_work(20.0 * float((stops - starts).sum()))
        target = Target(
            lambda d: sums(d)[0],
            self._length,
            1e-12,
            1e-12,
            lambda _, d: sums(d * (1 - 1e-12))[1] / 4,
            blur=1e-14,
            offset=self._seams.blur(self._level),
        )
        return approximate(target, edges, math.inf)

    def _check_work(self, more: float) -> None:
        if self._work + more > _MOST_VALUES:
            raise ValueError(
                f"this penalty is too costly on claims with {len(self._values):,} distinct values; "
                "round the losses, or use one of ruincore.penalties with a whole-number moment"
            )

    def _between(self, distances: Floats, starts: Integers, stops: Integers) -> Floats:
        """The sums of w and of |w| over the atoms from each start to its stop."""
        sums = np.zeros((2, len(distances)))
        rows = np.flatnonzero(stops > starts)
        counts = (stops - starts)[rows]
        ends = counts.cumsum()
        self._check_work(float(counts.sum()))
        self._work += float(counts.sum())
        cuts = np.flatnonzero(np.diff(ends // _CHUNK)) + 1
        for chosen, sizes in zip(np.split(rows, cuts), np.split(counts, cuts), strict=True):
            if chosen.size:
                firsts = sizes.cumsum() - sizes
                atoms = (starts[chosen] - firsts).repeat(sizes) + np.arange(sizes.sum())
                d = distances[chosen].repeat(sizes)
                x, y = d + self._level, self._values[atoms] - d - self._level
                terms = finite_where(self._weight(x, y), y >= 0, x, y) * self._masses[atoms]
                sums[:, chosen] = np.add.reduceat(terms, firsts), np.add.reduceat(np.abs(terms), firsts)
        return sums
