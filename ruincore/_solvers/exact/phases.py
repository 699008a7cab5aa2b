"""Matrix-exponential claims and gains without interest: the Gerber-Shiu matrix is S exp(U u) B.

The surplus is redrawn as a fluid that moves at unit speed. It rises between claims and through the phases
of a gain, and falls through the phases of a claim. Until the next event, a Brownian motion falls to its
minimum and then rises, by independent exponential amounts, so it only adds one falling phase to each state.
U is the generator of the falling phase at each new minimum. No roots are found, so they may be repeated.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from ..._kernels.fluid import first_return, transition
from ..._process import Arrivals, Process
from ..._types import Floats
from ..query import Query, Values
from . import deficit

_EPS = float(np.finfo(float).eps)
_LOST = 0.01  # a relative error beyond which its first-order estimate means nothing
_MOST_PHASES = 1200
_MOST_STORED = 60_000_000  # entries of the squares of exp(U step)
_THINNEST_LAYER = 1e-100  # the boundary layer of the Brownian motion, in mean claims
_NO_PHASES = np.empty(0), np.empty((0, 0))


class _Fluid(NamedTuple):
    """Moves per unit of level as `first_return` takes them, and the payoff of each falling phase."""

    rates: Floats
    rising: int
    payoffs: Floats


def counts(process: Process) -> tuple[int, int]:
    """The numbers of rising and of falling phases."""
    arrivals, m = process.arrivals, process.arrivals.states
    rising = m * (1 + len(_gain_form(process)[0]))
    falling = m if process.volatility else 0
    for k, law in enumerate(arrivals.laws):
        assert law.matrix_exponential is not None
        copies = 1 if _renews(arrivals) else len(_claim_moves(arrivals, k)[1])
        falling += len(law.matrix_exponential[0]) * copies
    return rising, falling


def obstacle(process: Process, top: float) -> str | None:
    """Why these formulas cannot serve up to the level `top`, for matrix-exponential claims."""
    if process.gain_law is not None and process.gain_law.matrix_exponential is None:
        return "the gains are not exponential, phase-type or an ErlangCombination"
    rising, falling = counts(process)
    if rising + falling > _MOST_PHASES:
        return f"the model has {rising + falling} phases in all; the limit is {_MOST_PHASES}"
    mean = min(law.mean for law in process.arrivals.laws)
    layer = process.volatility / process.premium * process.volatility if process.volatility else mean
    if layer < _THINNEST_LAYER * mean:
        return "the volatility is too small"
    if falling**2 * (20 + math.log2(1 + top / min(mean, layer))) > _MOST_STORED:
        return f"the levels are too far out for a model with {falling} phases of claims"
    return None


class PhaseCurve:
    """The solution, with an error from the number of roundings that reach each level."""

    method = "exact"

    def __init__(self, process: Process, query: Query) -> None:
        self._states = process.arrivals.states
        self._spread = _spread(process)
        fluid = _fluid(process, query, len(self._spread))
        self._descent = _Descent(process, query, fluid, 0.5)
        self._floor = _EPS * (16 + len(fluid.rates)) + deficit.ERROR * (query.penalty.kind != "one")
        self._twin = None
        if _signed(process):
            # Negative weights cancel by an amount that only a second, differently rounded run reveals.
            jitter = 1 + 4 * _EPS * np.cos(np.arange(fluid.rates.size) ** 2).reshape(fluid.rates.shape)
            self._twin = _Descent(process, query, fluid._replace(rates=fluid.rates * jitter), 0.37)

    def at(self, levels: Floats) -> Values:
        both, count = self._descent.at(levels), len(levels)
        causes, targets = both.shape[2] // len(self._spread), len(self._spread)
        size = both[:, :, 0] if both.shape[2] == 1 else np.einsum("uij->ui", both)
        blur = self._descent.blur * levels
        error = np.abs(size) * (self._floor + blur)[:, None]
        if np.count_nonzero(lost := blur > _LOST):
            # Rounding may be all that made these values small; the last level to be trusted bounds them.
            trusted = self._descent.at(np.array([_LOST / self._descent.blur]))
            error[lost] = np.abs(size[lost]) + 2 * np.abs(trusted).sum(axis=2).max()
        if self._twin is not None:
            error = 4 * error + 16 * np.abs(both - self._twin.at(levels)).sum(axis=2)
        if not (self._descent.converged and math.isfinite(error.sum())):
            error[np.isnan(error) | (not self._descent.converged)] = math.inf
        if targets < self._states:
            both = both.reshape(-1, targets).dot(self._spread)
        parts = both.reshape(count, self._states, causes, self._states)
        return Values(parts[:, :, 0], parts[:, :, 1] if causes == 2 else None, error)


class _Descent:
    """S, U and B. The last phase of U stands for a discount or an escape to infinity."""

    def __init__(self, process: Process, query: Query, fluid: _Fluid, thickness: float) -> None:
        rates, rising, self._payoffs = fluid
        m, size = process.arrivals.states, len(self._payoffs)
        returns = first_return(rates, rising, thickness)
        self.converged = all(map(math.isfinite, returns.flat))
        if not self.converged:
            returns = np.ones_like(returns)
        drift = process.drift
        if drift <= 0 and not query.discount:
            returns[:, -1] = 0
        self._generator = np.zeros((size, size))
        np.add(rates[rising:, rising:], rates[rising:, :rising].dot(returns), out=self._generator[:-1])
        self._start = np.eye(m, size) if process.volatility else returns[:m]
        # The relative error per unit of level. The chance of another descent is rounded once for each
        # descent, unless the drift keeps it near 1; and the rate of decay has its own rounding.
        exits = rates[rising:].sum(axis=1)
        leak = max(map(abs, self._generator[:, -1].tolist()))
        descents = 1 / _ladder_height(rates[rising:, rising:-1], exits, returns[:, :-1])
        if drift < 0 or not leak:
            descents = min(descents, 3 * leak * _downward_flow(process, query.discount) / (-drift or 1.0))
        self.blur = _EPS * ((6 if process.volatility else 3) * descents + 4 * min(leak, *exits.tolist()))

    def at(self, levels: Floats) -> Floats:
        return transition(self._generator, self._start, self._payoffs, np.ascontiguousarray(levels))


def _downward_flow(process: Process, discount: float) -> float:
    """About how far the fluid falls per unit of time."""
    events = discount + process.gain_rate - float(process.arrivals.D0.diagonal().min())
    return process.arrivals.outflow + process.volatility * math.sqrt(events)


def _ladder_height(moves: Floats, exits: Floats, returns: Floats) -> float:
    """The least mean distance that the fluid goes on falling once it has returned."""
    leaving = -moves
    leaving.flat[:: len(exits) + 1] = exits
    weights, remaining = np.abs(returns), dgesv(leaving, np.ones(len(exits)))[2]
    sums = zip(weights.dot(remaining).tolist(), weights.sum(axis=1).tolist(), strict=True)
    return min((height / chance for height, chance in sums if height > 0), default=math.inf)


def _gain_form(process: Process) -> tuple[Floats, Floats]:
    form = None if process.gain_law is None else process.gain_law.matrix_exponential
    return form or _NO_PHASES


def _signed(process: Process) -> bool:
    """Whether some law has negative weights."""
    return any(
        law is not None and law.phase_type is None for law in (*process.arrivals.laws, process.gain_law)
    )


def _renews(arrivals: Arrivals) -> bool:
    return arrivals.wait is not None or arrivals.states == 1


def _spread(process: Process) -> Floats:
    """From the columns of B to the states. The state after a renewal is independent of all else."""
    arrivals = process.arrivals
    return arrivals.initial[None] if _renews(arrivals) and not process.volatility else np.eye(arrivals.states)


def _claim_moves(arrivals: Arrivals, law: int) -> tuple[Floats, Floats]:
    """The rates of claims with one law as a product: into a copy of its phases, and from it to a state."""
    if _renews(arrivals):
        return arrivals.D1.sum(axis=1, keepdims=True), arrivals.initial[None]
    rates = arrivals.rates_of(law)
    targets = rates.any(axis=0)
    return rates[:, targets], np.eye(arrivals.states)[targets]


def _fluid(process: Process, query: Query, columns: int) -> _Fluid:
    """The phases in order: states, gains, the falls of the Brownian motion, claims."""
    arrivals, m = process.arrivals, process.arrivals.states
    rising, falling = counts(process)
    rates = np.zeros((rising + falling, rising + falling + 1))
    payoffs = np.zeros((falling + 1, 2 * m if process.volatility else columns))
    entry = rising if process.volatility else 0  # the phase in which state 0 begins

    def add_jump(at: int, form: tuple[Floats, Floats], entering: Floats, leaving: Floats) -> int:
        alpha, T = form
        end = at + len(alpha)
        rates[:m, at:end] = entering[:, None] * alpha
        rates[at:end, at:end] = T
        rates[at:end, entry : entry + m] = deficit.exit_rates(T)[:, None] * leaving
        return end

    at = m
    if process.gain_rate:
        for state in np.eye(m):
            at = add_jump(at, _gain_form(process), process.gain_rate * state, state)
    at += m if process.volatility else 0
    for k, law in enumerate(arrivals.laws):
        assert law.matrix_exponential is not None
        payoff = deficit.payoffs(query.penalty, law.matrix_exponential[1], 0.0)
        entering, leaving = _claim_moves(arrivals, k)
        for copy, target in enumerate(leaving):
            ending = target if columns == m else 1.0
            payoffs[at - rising : at - rising + len(payoff), :columns] = payoff[:, None] * ending
            at = add_jump(at, law.matrix_exponential, entering[:, copy], target)
    rates[:m, entry : entry + m] = np.maximum(arrivals.D0, 0)
    rates[:m, -1] = query.discount
    rates.flat[:: rates.shape[1] + 1] = 0
    if process.volatility:
        _add_diffusion(process, rates, rising)
        payoffs[:m, m:] = np.eye(m) * query.penalty(np.zeros(1), np.zeros(1))
    else:
        rates[:m] /= process.premium
    return _Fluid(rates, rising, payoffs)


def _add_diffusion(process: Process, rates: Floats, rising: int) -> None:
    """Turn the rates of events per unit time into the two Wiener-Hopf factors of each state."""
    states, sigma = np.arange(process.arrivals.states), process.volatility
    events = rates[states].sum(axis=1)
    speed = (process.premium + np.hypot(process.premium, sigma * np.sqrt(2 * events))) / 2
    rates[states] /= speed[:, None]
    rates[rising + states, states] = 2 * speed / sigma / sigma
