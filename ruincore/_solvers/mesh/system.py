"""The process as a system of equations in the distance x to the ruin level:

    W (p(x) Phi' + D Phi'' - discount Phi) + U Phi' + Q Phi - sum over laws of R (S * dPhi) + f = 0.

The first m states are those of the arrivals. A gain is a spell in extra states, where the level
rises at unit speed and no time passes: these are the rows of U.
"""

from dataclasses import dataclass, replace

import numpy as np

from ... import _limits
from ..._process import Process
from ..._types import Floats, Integers


@dataclass(frozen=True, eq=False)
class System:
    """The matrices of the equation. `rates[law]` is R; `paid[law]` times omega is f, by state at ruin.

    `boundary` marks the state in which each oscillation column ends, and `observed` maps the states
    to the m that are reported. `struck` lists the states that a claim can lead to: the claim columns.
    """

    W: Floats
    U: Floats
    Q: Floats
    rates: Floats
    paid: Floats
    boundary: Floats
    observed: Floats
    struck: Integers

    @property
    def size(self) -> int:
        return len(self.W)

    def with_clock(self, generator: Floats, pays: Floats, start: Floats) -> "System":
        """This system beside a chain that runs in time, starts from `start` and pays `pays` at ruin."""
        _check_size(self.size * len(start), "the states times the phases of the clock")
        same, column = np.eye(len(start)), pays[:, None]
        return replace(
            self,
            W=_kron(same, self.W),
            U=_kron(same, self.U),
            Q=_kron(same, self.Q) + _kron(generator, self.W),
            rates=_kron(same, self.rates),
            paid=_kron(column, self.paid),
            boundary=_kron(column, self.boundary),
            observed=_kron(start, self.observed),
        )


def system_of(process: Process) -> System:
    """The equations of a process with Markov arrivals and matrix-exponential gains."""
    arrivals = process.arrivals
    m, laws = arrivals.states, len(arrivals.laws)
    Q, balance = _with_gains(process)
    size = len(Q)
    rates = np.zeros((laws, size, size))
    rates[:, :m, :m] = (arrivals.law_index == np.arange(laws)[:, None, None]) * arrivals.D1
    same = np.eye(size)
    W, U = same.copy(), same.copy()
    W[m:] = U[:m] = 0
    if size > 1:
        # On a wide cell Q dwarfs the rest and its rounding would act as a discount. One equation is
        # therefore replaced by the stationary mean of all, from which Q drops out exactly.
        row = int(np.argmax(arrivals.stationary))
        W[row], U[row], rates[:, row], Q[row] = balance @ W, balance @ U, balance @ rates, 0
    struck = np.flatnonzero(arrivals.D1.any(axis=0))
    boundary = same[:, : m if process.volatility else 0]
    return System(W, U, Q, rates, rates[:, :, struck], boundary, same[:m], struck)


def _with_gains(process: Process) -> tuple[Floats, Floats]:
    """The generator over all states, and its left null vector."""
    arrivals = process.arrivals
    if process.gain_law is None:
        return arrivals.generator.copy(), arrivals.stationary
    assert process.gain_law.matrix_exponential is not None
    alpha, T = process.gain_law.matrix_exponential
    m, n = arrivals.states, len(alpha)
    _check_size(m * (1 + n), "the states times one more than the phases of the gains")
    Q = np.zeros((m * (1 + n), m * (1 + n)))
    Q[:m, :m] = arrivals.generator - process.gain_rate * np.eye(m)
    for i in range(m):
        spell = slice(m + i * n, m + (i + 1) * n)
        Q[i, spell], Q[spell, spell], Q[spell, i] = process.gain_rate * alpha, T, -T.sum(axis=1)
    visits = process.gain_rate * np.linalg.solve(-T.T, alpha)
    return Q, np.concatenate([arrivals.stationary, np.outer(arrivals.stationary, visits).ravel()])


def _kron(clock: Floats, matrix: Floats) -> Floats:
    return np.asarray(np.kron(clock, matrix), np.float64)


def _check_size(size: int, what: str) -> None:
    if size > _limits.STATES:
        raise ValueError(f"{what} make {size}; the solver's limit is {_limits.STATES}. Use simulate.")
