"""How the claims see the jumps of the discrete solution.

The plain Galerkin method is stable for any drift. But on cells much wider than the claims, a jump at one
edge causes nearly as large a jump at the next, so errors made near the origin would swamp a heavy tail.
If the claims see the jump spread over its cell, only the net drift acts on it and the echo dies at once.
That is stable where the net drift is upward, in every state that the cell is too narrow to average over.
"""

import numpy as np

from ..._process import Process
from ..._types import Flags, Floats

_WIDE = 8.0  # in typical claims
_RESOLUTION = 1 / 64  # the part of a cell over which a jump of its polynomial is felt


def rising_cells(process: Process, edges: Floats, premium: Floats, means: Floats) -> Flags:
    """The wide cells with an upward net drift. `means` is (laws, cells), of the survival functions."""
    arrivals, widths = process.arrivals, edges[1:] - edges[:-1]
    income = premium[:-1]
    if process.gain_law is not None:
        gain = process.gain_law.mean
        income = income + process.gain_rate * gain / (1 + gain / (_RESOLUTION * widths))
    # Claims larger than the cell do not act as a drift on it.
    capped = np.cumsum(means * widths, axis=1)[:, np.minimum(edges.searchsorted(widths), len(widths)) - 1]
    wide = widths > _WIDE * min(law.scale for law in arrivals.laws)
    rising = np.zeros(len(widths), bool)
    if arrivals.states == 1:
        rising[wide] = (income > arrivals.D1[0, 0] * capped[0])[wide]
    elif wide.any():
        speed = np.abs(arrivals.generator).max()
        time = np.minimum(_RESOLUTION * widths / income, 1e10 / speed)[wide, None, None]
        claims = arrivals.D1 * (capped / income).T[wide][:, arrivals.law_index]
        root = np.sqrt(arrivals.stationary)
        drift = (np.eye(arrivals.states) - claims - time * arrivals.generator) * (root[:, None] / root)
        drift = np.nan_to_num(drift + drift.swapaxes(1, 2), posinf=0, neginf=0)
        rising[wide] = np.linalg.eigvalsh(drift)[:, 0] > 0
    return rising & (income > 0)
