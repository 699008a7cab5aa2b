"""Finite-time ruin for purely discrete claims, exact to round-off, at the kinks in time as well."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter

import numpy as np

from ..._process import Process
from ..._types import Floats
from ..exact import characteristics, seal
from ..exact.sums import common_span, most_events, reachable_sums
from ..query import Values

_MOST_WORK = 3e9  # multiplications: a few seconds
_MOST_CELLS = 1e5
_MOST_ATOMS = 3000


def ruin_by(process: Process, levels: Floats, times: Floats) -> Values | None:
    """P(ruin by times[k], state) from levels[k], or None where this method does not apply or is too large."""
    arrivals = process.arrivals
    if process.debit or process.credit or process.volatility or process.gain_rate or not arrivals.markov:
        return None
    events = float(arrivals.D1.sum(axis=1).max()) * float(times.max())
    if not all(law.discrete for law in arrivals.laws) or events > _MOST_WORK:
        return None
    m = arrivals.states
    value, error = np.zeros((len(levels), m, m)), np.zeros((len(levels), m))
    # From the other levels ruin takes so many claims that its probability underflows.
    live = (times > 0) & (levels < most_events(events) * max(law.support[1] for law in arrivals.laws))
    if live.any():
        methods = [
            method for method in _methods(process, levels[live], times[live]) if method[0] < _MOST_WORK
        ]
        if not methods:
            return None
        with np.errstate(under="ignore"):
            value[live], _, error[live] = min(methods, key=itemgetter(0))[1]()
    return Values(value, None, error)


def _methods(process: Process, levels: Floats, times: Floats) -> list[tuple[float, Callable[[], Values]]]:
    """The recursions that apply, each with its cost."""
    top = float((levels + process.premium * times).max()) * (1 + 1e-12)
    atoms = np.unique(np.concatenate([law.atoms[0] for law in process.arrivals.laws]))
    atoms = atoms[(atoms > 0) & (atoms <= top)]
    options: list[tuple[float, Callable[[], Values]]] = []
    if len(atoms) > _MOST_ATOMS:
        return options
    if (sums := reachable_sums(atoms, top)) is not None:
        given = (process, sums, levels, times)
        options.append((characteristics.forward_work(*given), partial(characteristics.forward, *given)))
        if process.arrivals.states == 1:
            options.append((seal.work(*given), partial(seal.solve, *given)))
    if atoms.size and (span := common_span(atoms, top / _MOST_CELLS)) is not None:
        spaced = (process, span, levels, times)
        options.append((characteristics.lattice_work(*spaced), partial(characteristics.on_lattice, *spaced)))
    return options
