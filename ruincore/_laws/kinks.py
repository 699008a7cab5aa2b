"""Finding the point at which a function jumps or bends."""

from collections.abc import Callable

import numpy as np

from .._types import Floats

_CELLS = 64
_ORDER = 6
_GRID = np.linspace(0, 1, _CELLS + 1)
_EPSILON = float(np.finfo(float).eps)


def locate_kinks(
    function: Callable[[Floats], Floats],
    lefts: Floats,
    rights: Floats,
    noise: float,
    blur: float,
    offset: float,
) -> Floats:
    """One kink strictly inside each interval, or 0 where there is none.

    High differences on an even grid peak at a kink, so the grid closes in on the peak until that sinks
    into the rounding or the grid runs out of digits. If the last peak stood alone it was a kink.
    """
    margins = 4 * _EPSILON * (rights + offset)
    low, high = lefts + margins, rights - margins
    kinks = np.zeros(len(lefts))
    active = np.flatnonzero(high > low)
    for _ in range(24):
        if not active.size:
            break
        rows, width = np.arange(len(active)), high[active] - low[active]
        x = low[active, None] + width[:, None] * _GRID
        values = function(x.ravel()).reshape(x.shape)
        bends, steps = np.abs(np.diff(values, _ORDER)), np.abs(np.diff(values))
        place = bends.argmax(axis=1)
        peak = bends[rows, place]
        usual = np.sort(steps)[:, _CELLS // 2] * _CELLS * ((high[active] + offset) / width)
        size = np.abs(values).max(axis=1) + 1e-300
        clear = peak > 100 * (noise + blur * size + _EPSILON * (size * (1 + np.abs(np.log(size))) + usual))
        alone = np.sort(bends)[:, _CELLS // 2] < 0.02 * peak
        finest = width < 8 * _EPSILON * high[active]
        best = np.where(finest, x[rows, steps.argmax(axis=1) + 1], x[rows, place + _ORDER // 2])
        kinks[active[clear]] = np.where(alone | finest, best, 0.0)[clear]
        low[active], high[active] = x[rows, place], x[rows, place + _ORDER]
        active = active[clear & ~finest & (high[active] > low[active])]
    return np.where((kinks > lefts + 4 * margins) & (kinks < rights - 4 * margins), kinks, 0.0)
