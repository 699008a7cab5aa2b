"""Finite-time ruin for discrete claims."""

import itertools
import math

import mpmath as mp
import numpy as np
import pytest
from exact_oracles import picard_lefevre
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc
from ruincore._solvers.exact import characteristics, seal
from ruincore._solvers.exact.sums import reachable_sums
from ruincore._solvers.horizon.atoms import ruin_by

D0, D1 = [[-2.0, 0.5], [0.25, -1.0]], [[1.0, 0.5], [0.25, 0.5]]


def table(levels, times):
    return np.array(list(itertools.product(levels, times)), dtype=float).T.copy()


def run(method, model, levels, times, span=1.0):
    process = model._process
    if method is characteristics.on_lattice:
        return method(process, span, levels, times)
    atoms = np.unique(np.concatenate([law.atoms[0] for law in process.arrivals.laws]))
    return method(
        process, reachable_sums(atoms, (levels + model.premium * times).max() + 1e-9), levels, times
    )


@pytest.mark.parametrize("method", [seal.solve, characteristics.forward, characteristics.on_lattice])
def test_picard_and_lefevre_at_kinks_and_between(method):
    model = rc.CramerLundberg(2, rc.Empirical([0, 1, 3], weights=[0.5, 0.375, 0.125]), premium=2)
    levels, times = table([0, 1, 2.25, 3], [1e-9, 0.375, 0.5, 0.5 + 1e-7, 1.7, 6])
    levels, times = np.append(levels, [40, 40.5]), np.append(times, [0.01, 2])
    expected = [picard_lefevre(1, {1: 0.75, 3: 0.25}, 2, u, T) for u, T in zip(levels, times, strict=True)]
    found = run(method, model, levels, times)
    assert np.all(np.abs(found.by_state.ravel() - expected) <= found.error.ravel())
    assert_allclose(found.by_state.ravel(), expected, rtol=1e-12)


def test_seal_for_unit_claims_deep_in_the_tail():
    def poisson(k, mean):
        return mp.exp(-mean) * mean**k / mp.factorial(k)

    def survival(t):
        return mp.fsum(poisson(k, t) * (1 - k / (c * t)) for k in range(int(c * t) + 1))

    with mp.workdps(320):
        c, u, T = mp.mpf(1.25), mp.mpf(200.5), mp.mpf(7)
        last = int(u + c * T)
        returns = mp.fsum(poisson(k, (k - u) / c) * survival(T - (k - u) / c) for k in range(201, last + 1))
        expected = float(1 - mp.fsum(poisson(k, T) for k in range(last + 1)) + returns)
    model = rc.CramerLundberg(1, rc.Empirical([1]), premium=1.25)
    assert 1e-290 < expected < 1e-200
    for method in (seal.solve, characteristics.forward, characteristics.on_lattice):
        assert_allclose(run(method, model, np.array([200.5]), np.array([7.0])).by_state, expected, rtol=1e-11)


def test_atoms_without_a_common_span():
    model = rc.CramerLundberg(1, rc.Empirical([1, math.sqrt(2), math.pi]), loading=0.1)
    levels, times = table([0, math.sqrt(2), 6.1], [0.2, 3])
    expected = run(characteristics.forward, model, levels, times).by_state
    assert_allclose(run(seal.solve, model, levels, times).by_state, expected, rtol=1e-12)


def test_the_state_at_ruin_on_a_shared_lattice():
    claims = [
        [rc.Empirical([0.1, 0.3]), rc.Empirical([0.7])],
        [rc.Empirical([0, 0.2]), rc.Empirical([0.1, 50])],
    ]
    model = rc.MarkovArrival(D0, D1, claims, premium=0.45)
    levels, times = table([0, 0.3, 0.137, 0.911, 4.2], [1e-9, 0.21, 1, 2.53, 3.3])
    expected = run(characteristics.forward, model, levels, times).by_state
    assert_allclose(run(characteristics.on_lattice, model, levels, times, 0.1).by_state, expected, rtol=1e-10)


def test_a_long_horizon_gives_ultimate_ruin_by_state():
    model = rc.MarkovArrival(D0, D1, stats.randint(1, 3), premium=4)
    levels, times = table([0, 1.5], [25])
    expected = model.ruin_probability(levels).by_state
    assert_allclose(ruin_by(model._process, levels, times).by_state, expected, rtol=1e-8)


def test_renewal_arrivals_before_the_first_kink():
    """Until the premium has paid for one claim, the first claim ruins."""
    model = rc.SparreAndersen(stats.gamma(3, scale=0.5), rc.Empirical([5, 7.5]), premium=2)
    times = np.array([1e-5, 0.4, 2])
    found = model.ruin_probability(1, horizon=times)
    assert_allclose(found, stats.gamma(3, scale=0.5).cdf(times), rtol=1e-12)


def test_a_whole_table_shares_its_work():
    levels, times = table(np.linspace(0, 15, 1000), np.arange(1, 11) / 4)
    claims = rc.Empirical([1, 2], weights=[0.6, 0.4])
    one = ruin_by(rc.CramerLundberg(2, claims, premium=3.3)._process, levels, times)
    two = ruin_by(rc.MarkovModulated([[-1, 1], [3, -3]], [2, 2], claims, premium=3.3)._process, levels, times)
    assert_allclose(two.by_state.sum(axis=2), np.tile(one.by_state[:, 0], 2), rtol=1e-10)


def test_levels_out_of_reach_cost_nothing():
    model = rc.CramerLundberg(1, rc.Empirical([1]), premium=1.25)
    found = ruin_by(model._process, np.array([0, 1e12]), np.array([0.5, 0.5]))
    assert_allclose(found.by_state.ravel(), [-math.expm1(-0.5), 0], rtol=1e-14)


@pytest.mark.parametrize(
    "model",
    [
        rc.CramerLundberg(1, stats.expon(), premium=2),
        rc.CramerLundberg(1, rc.Empirical([1]), premium=2, volatility=1),
        rc.CramerLundberg(1, rc.Empirical([1]), premium=2, credit_interest=0.1),
        rc.CramerLundberg(1e7, rc.Empirical([1]), loading=0.1),
        rc.CramerLundberg(10, rc.Empirical(np.random.default_rng(0).lognormal(size=2000)), loading=0.1),
    ],
)
def test_what_is_not_covered_or_too_large_is_declined(model):
    assert ruin_by(model._process, np.array([5.0]), np.array([10.0])) is None
