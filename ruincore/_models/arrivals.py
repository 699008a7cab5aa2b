"""From each model's own arguments to one validated `Arrivals`."""

from typing import Any

import numpy as np

from .. import _checks, _limits
from .._laws import Law, as_law, is_law
from .._process import Arrivals
from .._types import Floats, Integers, LawLike


def poisson(rate: float, claims: LawLike) -> Arrivals:
    """Claims at a constant rate."""
    return _one_state(_checks.positive(rate, "rate"), _claim_law(claims, "claims"), None)


def renewal(wait: LawLike, claims: LawLike) -> Arrivals:
    """Independent waits between claims. The phases of a phase-type wait become the states."""
    waiting, law = as_law(wait, "wait"), _claim_law(claims, "claims")
    if not 0 < waiting.mean < np.inf:
        raise ValueError(f"wait must have a positive, finite mean, not {waiting.mean}")
    if waiting.phase_type is None:
        return _one_state(1 / waiting.mean, law, waiting)
    alpha, T = waiting.phase_type
    if len(alpha) > _limits.STATES:
        raise ValueError(f"wait has {len(alpha)} phases; the limit is {_limits.STATES}")
    D1 = np.maximum(-T.sum(axis=1, keepdims=True), 0) * alpha
    return _assemble(_off_diagonal(T), D1, (law,), np.where(D1 > 0, 0, -1), alpha, "wait", waiting)


def modulated(generator: Any, rates: Any, claims: Any, initial: Any) -> Arrivals:
    """Claims at a rate, and with a law, set by the state of a Markov chain."""
    Q = _checks.square_matrix(generator, "generator", most=_limits.STATES)
    switches = _switches(Q, "generator")
    _check_rows(Q.sum(axis=1), np.abs(Q).sum(axis=1), _checks.rounding_of(generator), "generator")
    intensity = _checks.real_array(rates, "rates")
    if intensity.shape != (len(Q),):
        raise ValueError(f"rates must hold one rate for each of {len(Q)} states, got shape {intensity.shape}")
    D1 = _claim_rates(np.diag(intensity), "rates")
    if is_law(claims):
        laws, index = _one_law(claims, D1)
    else:
        given = _sequence(claims, len(Q), "claims must be one law, or one for each state")
        laws, index = _distinct_laws({(i, i): (law, f"claims[{i}]") for i, law in enumerate(given)}, D1)
    return _assemble(switches, D1, laws, index, initial, "generator")


def markovian(D0: Any, D1: Any, claims: Any, initial: Any) -> Arrivals:
    """A general Markovian arrival process."""
    quiet = _checks.square_matrix(D0, "D0", most=_limits.STATES)
    loud = _claim_rates(_checks.square_matrix(D1, "D1", most=_limits.STATES), "D1")
    if loud.shape != quiet.shape:
        raise ValueError(f"D0 and D1 must have one shape, got {quiet.shape} and {loud.shape}")
    switches = _switches(quiet, "D0")
    slack = max(_checks.rounding_of(D0), _checks.rounding_of(D1))
    _check_rows((quiet + loud).sum(axis=1), np.abs(quiet).sum(axis=1), slack, "D0 + D1")
    if is_law(claims):
        laws, index = _one_law(claims, loud)
    else:
        m = len(loud)
        wanted = f"claims must be one law, or a {m} x {m} table of laws"
        entries = {
            (i, j): (law, f"claims[{i}][{j}]")
            for i, row in enumerate(_sequence(claims, m, wanted))
            for j, law in enumerate(_sequence(row, m, wanted))
        }
        laws, index = _distinct_laws(entries, loud)
    return _assemble(switches, loud, laws, index, initial, "D0 + D1")


def stationary_law(switches: Floats) -> Floats:
    """The stationary law of an irreducible chain, by the subtraction-free elimination of Grassmann et al."""
    rates = switches.copy()
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += rates[:k, k, None] * rates[k, :k]
    law = np.ones(len(rates))
    for k in range(1, len(rates)):
        law[k] = law[:k] @ rates[:k, k]
    return law / float(law.sum())


def _one_state(rate: float, law: Law, wait: Law | None) -> Arrivals:
    D0, D1, one = np.array([[-rate]]), np.array([[rate]]), np.array([1.0])
    return Arrivals(np.zeros((1, 1)), D0, D1, (law,), np.zeros((1, 1), np.intp), one, one, wait)


def _assemble(
    switches: Floats,
    D1: Floats,
    laws: tuple[Law, ...],
    index: Integers,
    initial: Any,
    name: str,
    wait: Law | None = None,
) -> Arrivals:
    moves = switches + _off_diagonal(D1)
    if wait is None:  # every phase of a wait is reached and left
        _check_irreducible(moves, name)
    stationary = stationary_law(moves)
    generator, D0 = _leaving(moves, moves), _leaving(switches, switches + D1)
    start = _start(initial, stationary) if wait is None else initial
    return Arrivals(generator, D0, D1, laws, index, stationary, start, wait)


def _leaving(moves: Floats, exits: Floats) -> Floats:
    """`moves` with minus the row sums of `exits` on its diagonal."""
    matrix = moves.copy()
    matrix.flat[:: len(matrix) + 1] = -exits.sum(axis=1)
    return matrix


def _start(initial: Any, stationary: Floats) -> Floats:
    m = len(stationary)
    if initial is None:
        return stationary
    if np.ndim(initial) == 0:
        start = np.zeros(m)
        start[_checks.integer(initial, "initial", most=m - 1)] = 1
        return start
    return _checks.probabilities(initial, "initial", m)


def _off_diagonal(matrix: Floats) -> Floats:
    result = matrix.copy()
    result.flat[:: len(result) + 1] = 0
    return result


def _switches(matrix: Floats, name: str) -> Floats:
    switches = _off_diagonal(matrix)
    if switches.min() < 0:
        raise ValueError(f"{name} must not be negative off its diagonal")
    return switches


def _claim_rates(D1: Floats, name: str) -> Floats:
    if D1.min() < 0:
        raise ValueError(f"{name} must not be negative")
    if not D1.any():
        raise ValueError(f"{name} is all zero, so no claim ever arrives")
    return D1


def _check_rows(sums: Floats, sizes: Floats, slack: float, name: str) -> None:
    wrong = np.flatnonzero(np.abs(sums) > slack * sizes)
    if wrong.size:
        raise ValueError(f"each row of {name} must sum to zero; row {wrong[0]} sums to {sums[wrong[0]]}")


def _check_irreducible(moves: Floats, name: str) -> None:
    reach = np.sign(moves) + np.eye(len(moves))
    for _ in range((len(moves) - 2).bit_length()):
        reach = np.sign(reach @ reach)
    if not reach.all():
        i, j = np.argwhere(reach == 0)[0]
        raise ValueError(f"{name} must be irreducible, but state {j} cannot be reached from state {i}")


def _sequence(value: Any, length: int, wanted: str) -> list[Any]:
    if isinstance(value, str) or not np.iterable(value):
        raise TypeError(f"{wanted}, not a {type(value).__name__}")
    items = list(value)
    if len(items) != length:
        raise ValueError(f"{wanted}; expected {length} entries, got {len(items)}")
    return items


def _claim_law(candidate: LawLike, name: str) -> Law:
    law = as_law(candidate, name)
    if law.support[1] <= 0:
        raise ValueError(f"{name} is always zero; it must be positive with some probability")
    return law


def _one_law(claims: LawLike, D1: Floats) -> tuple[tuple[Law, ...], Integers]:
    return (_claim_law(claims, "claims"),), np.where(D1 > 0, 0, -1)


def _distinct_laws(
    entries: dict[tuple[int, int], tuple[LawLike, str]], D1: Floats
) -> tuple[tuple[Law, ...], Integers]:
    """The laws in use, each once, and the index of each transition's law among them."""
    laws: list[Law] = []
    seen: dict[int, int] = {}
    index = np.full(D1.shape, -1, np.intp)
    for place, (given, name) in entries.items():
        if D1[place] == 0:
            if given is not None and not is_law(given):
                raise TypeError(f"{name} must be a law or None, not a {type(given).__name__}")
        elif given is None:
            raise ValueError(f"{name} is None, but claims arrive there at rate {D1[place]}")
        else:
            if id(given) not in seen:
                seen[id(given)] = len(laws)
                laws.append(as_law(given, name))
            index[place] = seen[id(given)]
    if all(law.support[1] <= 0 for law in laws):
        raise ValueError("claims are always zero; they must be positive with some probability")
    return tuple(laws), index
