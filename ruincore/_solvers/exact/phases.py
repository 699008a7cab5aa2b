"""Matrix-exponential claims and gains without interest: the Gerber-Shiu matrix is S exp(U u) B.

The surplus is redrawn as a fluid that moves at unit speed. It rises between claims and through the phases
of a gain, and falls through the phases of a claim. Until the next event, a Brownian motion falls to its
minimum and then rises, by independent exponential amounts, so it only adds one falling phase to each state.
U is the generator of the falling phase at each new minimum. No roots are found, so they may be repeated.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._kernels.fluid import first_return, transition
from ..._process import Arrivals, Process
from ..._types import Floats
from ..query import Query, Values
from . import deficit

_EPS = float(np.finfo(float).eps)
_MOST_PHASES = 1200
_MOST_STORED = 60_000_000  # entries of the squares of exp(U step)
_THINNEST_LAYER = 1e-100  # the boundary layer of the Brownian motion, in mean claims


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
        falling += len(law.matrix_exponential[0]) * len(_claim_moves(arrivals, k)[1])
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
        self._diffuses = bool(process.volatility)
        fluid = _fluid(process, query)
        self._descent = _Descent(process, query, fluid, 0.5)
        self._floor = _EPS * (16 + len(fluid.rates)) + deficit.ERROR * (query.penalty.kind != "one")
        self._twin = None
        if fluid.rates.min() < 0:
            # Negative weights cancel by an amount that only a second, differently rounded run reveals.
            jitter = 1 + 4 * _EPS * np.cos(np.arange(fluid.rates.size) ** 2).reshape(fluid.rates.shape)
            self._twin = _Descent(process, query, fluid._replace(rates=fluid.rates * jitter), 0.37)

    def at(self, levels: Floats) -> Values:
        m, both = self._states, self._descent.at(levels)
        ones = np.ones(both.shape[2])
        size = np.abs(both.reshape(-1, len(ones)) @ ones).reshape(-1, m)
        roundings = 2 * np.abs(np.log(size + 1e-300)) + self._descent.roundings * levels[:, None]
        error = size * (self._floor + _EPS * roundings)
        if self._twin is not None:
            error = 4 * error + 16 * np.abs(both - self._twin.at(levels)) @ ones
        if not self._descent.converged or not math.isfinite(error.sum()):
            error = np.where(np.isnan(error) | (not self._descent.converged), math.inf, error)
        return Values(both[:, :, :m], both[:, :, m:] if self._diffuses else None, error)


class _Descent:
    """S, U and B. The last phase of U stands for a discount or an escape to infinity."""

    def __init__(self, process: Process, query: Query, fluid: _Fluid, thickness: float) -> None:
        rates, rising, self._payoffs = fluid
        m, size = process.arrivals.states, len(self._payoffs)
        returns = first_return(rates, rising, thickness)
        self.converged = math.isfinite(returns.sum())
        if not self.converged:
            returns = np.ones_like(returns)
        certain = not query.discount and process.certain_ruin
        if certain:
            returns[:, -1] = 0
        self._generator = np.zeros((size, size))
        self._generator[:-1] = rates[rising:, rising:] + rates[rising:, :rising] @ returns
        self._start = np.eye(m, size) if process.volatility else returns[:m]
        # The chance of another descent is rounded once for each descent, unless it is known to be near 1.
        self.roundings = 0.0 if certain else 3 / _ladder_height(fluid, returns)
        if query.discount and process.drift < 0:
            decay = float(np.abs(self._generator[:, -1]).max())
            self.roundings = min(self.roundings, 8 * decay * process.arrivals.outflow / -process.drift)

    def at(self, levels: Floats) -> Floats:
        return transition(self._generator, self._start, self._payoffs, np.ascontiguousarray(levels))


def _ladder_height(fluid: _Fluid, returns: Floats) -> float:
    """The least mean distance that the fluid goes on falling once it has returned."""
    rates, rising, _ = fluid
    falling = rates[rising:, rising:-1]
    leaving = np.diag(rates[rising:].sum(axis=1)) - falling
    weights = np.abs(returns[:, :-1])
    with np.errstate(invalid="ignore"):
        heights = weights @ np.linalg.solve(leaving, np.ones(len(falling))) / weights.sum(axis=1)
    return float(np.fmin.reduce(heights, initial=math.inf))


def _gain_form(process: Process) -> tuple[Floats, Floats]:
    form = None if process.gain_law is None else process.gain_law.matrix_exponential
    return form or (np.empty(0), np.empty((0, 0)))


def _claim_moves(arrivals: Arrivals, law: int) -> tuple[Floats, Floats]:
    """The rates of claims with one law as a product: into a copy of its phases, and from it to a state."""
    if arrivals.wait is not None or arrivals.states == 1:
        return arrivals.D1.sum(axis=1, keepdims=True), arrivals.initial[None]
    rates = arrivals.rates_of(law)
    targets = rates.any(axis=0)
    return rates[:, targets], np.eye(arrivals.states)[targets]


def _fluid(process: Process, query: Query) -> _Fluid:
    """The phases in order: states, gains, the falls of the Brownian motion, claims."""
    arrivals, m = process.arrivals, process.arrivals.states
    rising, falling = counts(process)
    rates = np.zeros((rising + falling, rising + falling + 1))
    payoffs = np.zeros((falling + 1, 2 * m if process.volatility else m))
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
            payoffs[at - rising : at - rising + len(payoff), :m] = payoff[:, None] * target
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
