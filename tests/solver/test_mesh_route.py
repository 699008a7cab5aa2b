"""The general solver and Picard's iteration, where they are most likely to fail."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ruincore as rc

D0, D1 = [[-2.0, 0.5], [0.25, -1.0]], [[1.0, 0.5], [0.25, 0.5]]
LOSSES = rc.Empirical(np.random.default_rng(3).pareto(2, 500) + 1)


@pytest.mark.parametrize("loading", [0.01, 0.3])
@pytest.mark.parametrize("index", [1.25, 3, 7])
def test_far_in_a_heavy_tail_the_answer_is_the_integrated_tail(index, loading):
    """Errors made near the origin must not echo outward, nor the generator's rounding act as a discount."""
    model = rc.MarkovArrival(D0, D1, stats.lomax(index), loading=loading, debit_interest=0.1)
    level = 1e15 if index > 2 else 1e60
    assert model.ruin_probability(level).value == pytest.approx(level ** (1 - index) / loading, rel=1e-8)


@pytest.mark.parametrize(
    ("claims", "penalty"),
    [
        (LOSSES, None),
        (LOSSES, rc.penalties.deficit_at_most(2)),
        (stats.uniform(1, 2), rc.penalties.surplus_at_most(1.5)),
        (stats.weibull_min(0.4), rc.penalties.deficit_moment(1)),
    ],
)
def test_mesh_and_renewal_lattice_agree(claims, penalty, request):
    model, levels = rc.MarkovArrival(D0, D1, claims, loading=0.2), np.linspace(0, 40, 60)
    renewal = model.gerber_shiu(levels, penalty, 0.02)
    request.getfixturevalue("mesh_only")
    mesh = model.gerber_shiu(levels, penalty, 0.02)
    assert np.all(abs(mesh.value - renewal.value) <= mesh.error + renewal.error)


@pytest.mark.parametrize("loading", [0, -0.2])
def test_penalty_without_net_profit(loading, mesh_only):
    model = rc.CramerLundberg(1, stats.expon(scale=2), loading=loading)
    assert_allclose(model.gerber_shiu([0, 30, 1e4], rc.penalties.deficit_moment(2)).value, 8, rtol=1e-8)


def test_a_penalty_that_starts_far_above_the_levels_is_not_missed(mesh_only):
    """From 0, the surplus before ruin has the density (rate / premium) sf."""
    model = rc.CramerLundberg(1, stats.lomax(3), premium=1)
    assert model.gerber_shiu(0, lambda x, y: x > 1e9).value == pytest.approx(0.5 / (1 + 1e9) ** 2, rel=1e-8)


def test_an_infinite_value_is_refused():
    with pytest.raises(ValueError, match="deficit is infinite"):
        rc.CramerLundberg(1, stats.lomax(3), loading=0.25).gerber_shiu(0, rc.penalties.deficit_moment(2))


@pytest.mark.parametrize(
    ("model", "discount"),
    [
        (rc.CramerLundberg(1, stats.expon(), premium=1.1, debit_interest=0.1), 0),
        (rc.CramerLundberg(1, stats.lomax(3), loading=0.25), 0),
        (rc.CramerLundberg(1, stats.expon(), premium=0.8), 0.01),
        (rc.MarkovArrival(D0, D1, stats.gamma(2.5), loading=0.3, debit_interest=0.2), 0.05),
        (rc.CramerLundberg(1, stats.expon(), premium=1, volatility=1, gains=rc.Gains(1, stats.expon())), 0),
    ],
)
def test_picard_reaches_the_limit(model, discount):
    levels = [model.ruin_level / 2, 1, 10]
    picard = model.gerber_shiu(levels, discount=discount, method="picard")
    assert picard.method == "picard"
    assert_allclose(picard.by_state, model.gerber_shiu(levels, discount=discount).by_state, rtol=2e-8)


@pytest.mark.parametrize("rtol", [1e-2, 1e-4])
@pytest.mark.parametrize("claims", [stats.gamma(3.13), stats.lognorm(1.92), stats.lomax(1.455)])
def test_the_error_covers_a_mesh_that_ends_early_at_a_tiny_loading(mesh_only, claims, rtol):
    found = rc.CramerLundberg(1, claims, loading=3e-7).ruin_probability(0, rtol=rtol)
    assert abs(found.value - 1 / (1 + 3e-7)) <= found.error


@pytest.mark.parametrize("penalty", [None, rc.penalties.surplus_at_most(0.3)])
@pytest.mark.parametrize(("chance", "size", "rtol"), [(1e-5, 500, 1e-4), (1e-20, 1e16, 1e-8)])
def test_the_mesh_reaches_a_faint_part_of_very_large_claims(mesh_only, penalty, chance, size, rtol):
    claims = rc.Mixture([stats.expon(), stats.gamma(3, scale=size)], [1 - chance, chance])
    model = rc.CramerLundberg(1, claims, premium=1.25)
    # From 0, the surplus before ruin has the density sf(x) rate / premium.
    below = -np.expm1(-0.3) * (1 - chance) + 0.3 * chance
    truth = (below if penalty else 1 - chance + 3 * size * chance) / 1.25
    found = model.gerber_shiu(0, penalty, rtol=rtol)
    assert abs(found.value - truth) <= found.error
