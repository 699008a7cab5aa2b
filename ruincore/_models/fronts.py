"""The four risk models."""

from typing import Any

from numpy.typing import ArrayLike

from .._types import Floats, LawLike
from . import arrivals
from .core import Gains
from .decisions import DecisionMethods
from .ladder import LadderMethods
from .ruin import RuinMethods
from .simulation import SimulationMethods
from .theory import TheoryMethods


class RiskModel(DecisionMethods, TheoryMethods, LadderMethods, SimulationMethods, RuinMethods):
    """The methods that every risk model has."""


class CramerLundberg(RiskModel):
    """Claims that arrive as a Poisson process.

    Parameters
    ----------
    rate
        Expected number of claims per unit time.
    claims
        The law of a claim.
    premium, loading
        Exactly one: the premium per unit time, or its excess over the expected claims as a fraction.
    debit_interest
        Force of interest r on a negative surplus. If positive, ruin is absolute ruin, at -premium / r.
    credit_interest
        Force of interest on a positive surplus.
    volatility
        Sigma of an added Brownian motion.
    gains
        Upward jumps.
    """

    _positional = ("rate", "claims")

    def __init__(
        self,
        rate: float,
        claims: LawLike,
        *,
        premium: float | None = None,
        loading: float | None = None,
        debit_interest: float = 0.0,
        credit_interest: float = 0.0,
        volatility: float = 0.0,
        gains: Gains | None = None,
    ) -> None:
        flow = arrivals.poisson(rate, claims)
        own = {"rate": rate, "claims": claims}
        self._build(flow, own, premium, loading, debit_interest, credit_interest, volatility, gains)

    @property
    def rate(self) -> float:
        """Expected number of claims per unit time."""
        return float(self._process.arrivals.D1[0, 0])


class SparreAndersen(RiskModel):
    """Claims separated by independent waits with the law `wait`, starting at a claim epoch.

    The solvers need a phase-type `wait`, whose phases are the states of `by_state`; `simulate` and
    `adjustment_coefficient` take any. The keywords are those of `CramerLundberg`.
    """

    _positional = ("wait", "claims")

    def __init__(
        self,
        wait: LawLike,
        claims: LawLike,
        *,
        premium: float | None = None,
        loading: float | None = None,
        debit_interest: float = 0.0,
        credit_interest: float = 0.0,
        volatility: float = 0.0,
        gains: Gains | None = None,
    ) -> None:
        flow = arrivals.renewal(wait, claims)
        own = {"wait": wait, "claims": claims}
        self._build(flow, own, premium, loading, debit_interest, credit_interest, volatility, gains)

    @property
    def wait(self) -> LawLike:
        """The law of the time between claims."""
        return self._arguments["wait"]


class _MarkovModel(RiskModel):
    @property
    def initial(self) -> Floats:
        """The law of the state at time 0."""
        return self._process.arrivals.initial.copy()

    @property
    def generator(self) -> Floats:
        """The intensity matrix of the states."""
        return self._process.arrivals.generator.copy()


class MarkovModulated(_MarkovModel):
    """Claims whose rate and law follow a Markov chain of regimes.

    Parameters
    ----------
    generator
        The m x m intensity matrix of the regimes, irreducible.
    rates
        The claim rate in each regime.
    claims
        One law, or one for each regime.
    initial
        A state index or a probability vector. The default is the stationary law.

    The other keywords are those of `CramerLundberg`.
    """

    _positional = ("generator", "rates", "claims")

    def __init__(
        self,
        generator: ArrayLike,
        rates: ArrayLike,
        claims: Any,
        *,
        initial: ArrayLike | None = None,
        premium: float | None = None,
        loading: float | None = None,
        debit_interest: float = 0.0,
        credit_interest: float = 0.0,
        volatility: float = 0.0,
        gains: Gains | None = None,
    ) -> None:
        flow = arrivals.modulated(generator, rates, claims, initial)
        own = {"generator": generator, "rates": rates, "claims": claims} | _if_given(initial)
        self._build(flow, own, premium, loading, debit_interest, credit_interest, volatility, gains)

    @property
    def rates(self) -> Floats:
        """The claim rate in each regime."""
        return self._process.arrivals.D1.diagonal().copy()


class MarkovArrival(_MarkovModel):
    """Claims from a Markovian arrival process: the model of Zhang, Yang and Yang (2011).

    Parameters
    ----------
    D0, D1
        The m x m intensities of moves without and with a claim. D0 + D1 is an irreducible generator.
    claims
        One law, or an m x m table of them, with None allowed where D1 is 0.
    initial
        A state index or a probability vector. The default is the stationary law.

    The other keywords are those of `CramerLundberg`.
    """

    _positional = ("D0", "D1", "claims")

    def __init__(
        self,
        D0: ArrayLike,
        D1: ArrayLike,
        claims: Any,
        *,
        initial: ArrayLike | None = None,
        premium: float | None = None,
        loading: float | None = None,
        debit_interest: float = 0.0,
        credit_interest: float = 0.0,
        volatility: float = 0.0,
        gains: Gains | None = None,
    ) -> None:
        flow = arrivals.markovian(D0, D1, claims, initial)
        own = {"D0": D0, "D1": D1, "claims": claims} | _if_given(initial)
        self._build(flow, own, premium, loading, debit_interest, credit_interest, volatility, gains)

    @property
    def D0(self) -> Floats:
        """The intensities of moves without a claim."""
        return self._process.arrivals.D0.copy()

    @property
    def D1(self) -> Floats:
        """The intensities of moves with a claim."""
        return self._process.arrivals.D1.copy()


def _if_given(initial: ArrayLike | None) -> dict[str, Any]:
    return {} if initial is None else {"initial": initial}
