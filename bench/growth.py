"""How time and memory grow with each size of a problem."""

from functools import partial

import numpy as np
from cases import classical, four_laws, observed, simulated_losses, two_states
from plan import Run, Series, against, levels, self_checked
from scipy import stats

import ruincore as rc


def series(settings):
    """Every series. A smoke run keeps the two smallest sizes of each."""

    def grow(name, title, expected, run_at, sizes):
        return Series(
            name, title, expected, {size: run_at(size) for size in sizes[: 2 if settings.smoke else None]}
        )

    tolerances, states = [1e-4, 1e-6, 1e-8, 1e-10], [2, 5, 10, 20, 50]
    return [
        grow("levels", "Levels, Pareto(3)", "linear", at_levels, [10**3, 10**4, 10**5, 10**6]),
        grow("range", "Largest u, Pareto(3)", "logarithmic", up_to, [1e2, 1e3, 1e4, 1e6, 1e8]),
        grow("loss_count", "Losses, 1e-6", "linear", with_losses, [2000, 20_000, 200_000, 10**6]),
        grow("states", "States", "cubic", with_states, states),
        grow("states_debit", "States, debit interest", "cubic", partial(with_states, interest=0.125), states),
        grow("tolerance", "Tolerance, Pareto(3)", "", partial(classical, levels(0, 100)), tolerances),
        grow("tolerance_debit", "Tolerance, two states, debit interest", "", to_tolerance, tolerances),
    ]


def at_levels(count):
    return classical(np.linspace(0, 100, count))


def up_to(top):
    return classical(np.append(0, np.geomspace(0.01, top, 999)))


def with_losses(count):
    return observed(partial(simulated_losses, count))


def to_tolerance(rtol):
    return self_checked(two_states, four_laws, levels(-13, 200), rtol)


def with_states(count, interest=0.0):
    """Regimes that all lead to one another, with claim rates from 0.5 to 2 and two laws in turn."""
    generator = np.random.default_rng(1).uniform(0.5, 1.5, (count, count)) / count
    generator -= np.diag(generator.sum(axis=1))
    rates = np.linspace(0.5, 2, count)

    def solve(u, rtol, *laws, credit=0.0):
        claims = [laws[state % 2] for state in range(count)]
        terms = {"loading": 0.25, "debit_interest": interest, "credit_interest": credit}
        return rc.MarkovModulated(generator, rates, claims, **terms).ruin_probability(u, rtol=rtol)

    def laws():
        return stats.lomax(3), stats.lognorm(0.8)

    u = levels(0, 100)
    if interest:
        return self_checked(solve, laws, u)
    # A tighter solve would use the same lattice. A trace of interest calls the other solver.
    check = against("mesh solver", lambda: solve(u, 1e-9, *laws(), credit=1e-30).value)
    return Run(partial(solve, u, 1e-8), laws, check)
