"""Lattices whose step doubles."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._types import Floats, Integers

_MOST_SPANS = 4096


@dataclass(frozen=True, eq=False)
class Lattice:
    """Level l has `counts[l]` cells of width `step * 2**l` from 0 on; it serves past the level before."""

    step: float
    counts: list[int]

    @classmethod
    def covering(cls, top: float, base: float, ends: Mapping[int, float], least: int) -> "Lattice":
        """The least lattice over [0, top] whose cells are no wider than base * 2**k up to ends[k]."""
        counts: list[int] = []
        power, known = min(ends), 0
        step = width = math.ldexp(base, power)
        while True:
            count = max(least, known + 1, math.ceil(min(ends.get(power, 0.0), top) / width))
            count += count % 2
            if count * width >= top:
                return cls(step, [*counts, max(known + 1, math.ceil(top / width))])
            counts.append(count)
            power, width, known = power + 1, 2 * width, count // 2

    def cells(self) -> tuple[Floats, Floats]:
        """The edges and the widths of the cells in use."""
        new = [count - before // 2 for count, before in zip(self.counts, [0, *self.counts], strict=False)]
        widths = np.exp2(np.arange(len(new), dtype=np.float64)).repeat(new)
        edges = np.zeros(len(widths) + 1)
        widths.cumsum(out=edges[1:])
        return edges * self.step, widths * self.step

    def refined(self, top: float, halvings: Integers, ends: Floats, least: int) -> "Lattice":
        """The lattice on which each cell is halved so often, as far as its entry of `ends`."""
        powers = np.rint(np.log2(self.cells()[1] / self.step)).astype(np.intp) - halvings
        wanted = {level: count * math.ldexp(self.step, level) for level, count in enumerate(self.counts)}
        for power in np.unique(powers[halvings > 0]).tolist():
            wanted[power] = max(wanted.get(power, 0.0), float(ends[powers == power].max()))
        return self.covering(top, self.step, wanted, least)

    def effort(self, size: int, columns: int) -> float:
        """About how many multiplications a solve takes, with `size` unknowns to a cell and column."""
        return size**2 * float(sum(count * min(count + 20, 200) * columns + size for count in self.counts))


def common_span(kinks: Floats) -> float | None:
    """The largest number of which all the sorted kinks are modest multiples, if there is one."""
    if not 0 < len(kinks) <= _MOST_SPANS:
        return None
    span, finest = float(kinks[0]), float(kinks[-1]) / _MOST_SPANS
    while span >= finest:
        multiples = kinks / span
        off = np.abs(multiples - np.rint(multiples)) > 1e-13 * multiples
        if not off.any():
            return span
        larger, smaller = float(kinks[off.argmax()]), span
        while smaller >= finest / 2:  # Euclid's algorithm
            larger, smaller = smaller, abs(math.remainder(larger, smaller))
        parts = round(span / larger)
        if parts < 2:
            return None
        span /= parts
    return None
