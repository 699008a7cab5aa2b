"""Treaties, the laws that they leave, and net models."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import ruincore as rc

PARETO = rc.CramerLundberg(1, stats.lomax(2.5, scale=2), loading=0.25)
EXPONENTIAL = rc.CramerLundberg(1, stats.expon(), loading=0.2)


def test_excess_of_loss():
    """From dense collocation, in which two degrees agree to 2e-13."""
    psi = PARETO.reinsure(rc.ExcessOfLoss(4), loading=0.5).ruin_probability([1, 5, 20])
    np.testing.assert_allclose(psi, [0.7337034791281577, 0.420416422975558, 0.049048062187148384], rtol=1e-8)


def test_quota_share_keeps_the_exact_route():
    net = EXPONENTIAL.reinsure(rc.QuotaShare(0.7), loading=0.3)
    rate = 1 / 0.7 - 1 / 0.81
    assert net.premium == pytest.approx(0.81, rel=1e-14)
    assert net.adjustment_coefficient() == pytest.approx(rate, rel=1e-12)
    psi = net.ruin_probability(10, method="exact")
    assert float(psi) == pytest.approx(0.7 / 0.81 * math.exp(-10 * rate), rel=1e-12)


@pytest.mark.parametrize(
    "claims",
    [
        stats.lomax(2.5, scale=2),
        stats.uniform(1, 4),
        stats.pareto(3, scale=6),
        stats.poisson(3),
        rc.Spliced(rc.Empirical([0.5, 1, 2, 2.1]), stats.genpareto(0.3, loc=2.5), 2.5, 0.2),
        rc.Mixture([stats.expon(), rc.Empirical([2, 4.1, 7.3])], [0.5, 0.5]),
    ],
)
@pytest.mark.parametrize(("retention", "limit"), [(2, math.inf), (2, 2.1), (0, 1.5), (0.7, 0.1)])
def test_the_net_law_and_its_price(claims, retention, limit):
    treaty = rc.ExcessOfLoss(retention, limit)
    net = treaty.net(claims)
    x = np.linspace(0.013, 12, 100)
    np.testing.assert_allclose(net.sf(x), claims.sf(np.where(x < retention, x, x + limit)), rtol=1e-12)

    end = retention + limit if limit < math.inf else retention
    start = retention if limit < math.inf else 0
    breaks = [point for point in (0.5, 1, 2, 2.1, 2.5, 3, 4) if start < point < end]
    area = integrate.quad(claims.sf, start, end, points=breaks, epsabs=0, epsrel=1e-12)[0]
    ceded = area if limit < math.inf else claims.mean() - area
    assert net.mean() == pytest.approx(claims.mean() - ceded, rel=1e-10)
    model = rc.CramerLundberg(3, claims, premium=100)
    assert model.reinsure(treaty, loading=0.5).premium == pytest.approx(100 - 4.5 * ceded, rel=1e-10)


def test_a_limit_keeps_the_tail_and_no_limit_removes_it():
    limited = PARETO.reinsure(rc.ExcessOfLoss(4, limit=10), loading=0.3)
    assert float(limited.asymptotic(1e7)) == pytest.approx(float(limited.ruin_probability(1e7)), rel=1e-4)
    with pytest.raises(ValueError, match="heavy"):
        limited.adjustment_coefficient()
    assert PARETO.reinsure(rc.ExcessOfLoss(4), loading=0.3).adjustment_coefficient() > 0


@pytest.mark.parametrize("limit", [100, 660, 690, 1e4])
def test_a_limit_that_no_claim_reaches(limit):
    limited, unlimited = (
        EXPONENTIAL.reinsure(rc.ExcessOfLoss(2, top), loading=0.3) for top in (limit, math.inf)
    )
    assert limited.claims.mean() == pytest.approx(1 - math.exp(-2), rel=1e-14)
    assert limited.adjustment_coefficient() == pytest.approx(unlimited.adjustment_coefficient(), rel=1e-12)


def test_a_limited_layer_against_simulation():
    net = PARETO.reinsure(rc.ExcessOfLoss(1, limit=3), loading=0.3)
    simulated = net.simulate([0, 4], paths=40_000, rng=1)
    assert (abs(net.ruin_probability([0, 4]).value - simulated.value) <= 4 * simulated.error + 1e-8).all()


def test_a_limit_gives_an_infinite_mean_a_price():
    model = rc.CramerLundberg(1, stats.lomax(0.5), premium=10, credit_interest=0.05)
    assert model.reinsure(rc.ExcessOfLoss(3, limit=5), loading=0).premium == pytest.approx(8, rel=1e-12)
    for treaty in (rc.ExcessOfLoss(3), rc.QuotaShare(0.5)):
        with pytest.raises(ValueError, match="infinite mean"):
            model.reinsure(treaty, loading=0)


@pytest.mark.parametrize(
    "model",
    [
        rc.SparreAndersen(stats.gamma(2), stats.gamma(2.5), loading=0.3, debit_interest=0.1),
        rc.MarkovModulated(
            [[-1, 1, 0], [0, -2, 2], [1, 0, -1]],
            [0, 1, 5],
            [None, stats.expon(), stats.lomax(3)],
            loading=0.3,
            initial=1,
        ),
        rc.MarkovArrival(
            [[-2, 1], [0.25, -1]],
            [[1, 0], [0.25, 0.5]],
            [[stats.expon(), None], [stats.gamma(3), stats.lomax(3)]],
            loading=0.3,
        ),
    ],
)
def test_a_quota_share_at_the_insurers_loading_changes_the_unit(model):
    net = model.reinsure(rc.QuotaShare(0.25), loading=0.3)
    assert type(net) is type(model)
    np.testing.assert_allclose(net.ruin_probability([0, 2]), model.ruin_probability([0, 8]), rtol=2e-8)


def test_treaties_stack_and_survive_pickling():
    net = PARETO.reinsure(rc.QuotaShare(0.5), loading=0.25).reinsure(rc.ExcessOfLoss(2), loading=0.5)
    copy = pickle.loads(pickle.dumps(net))
    assert float(copy.ruin_probability(2.5)) == pytest.approx(0.420416422975558, rel=1e-8)
    assert repr(copy.claims) == "ExcessOfLoss(2.0).net(QuotaShare(0.5).net(lomax(2.5, scale=2)))"
    rebuilt = eval(repr(net), vars(rc) | vars(stats))
    assert float(rebuilt.ruin_probability(2.5)) == pytest.approx(0.420416422975558, rel=1e-8)


@pytest.mark.parametrize("treaty", [rc.QuotaShare(1), rc.ExcessOfLoss(math.inf)])
def test_a_treaty_that_cedes_nothing(treaty):
    net = PARETO.reinsure(treaty, loading=9)
    assert net.premium == PARETO.premium
    assert float(net.ruin_probability(5)) == float(PARETO.ruin_probability(5))


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda: rc.QuotaShare(0), ValueError, "retained"),
        (lambda: rc.QuotaShare(70), ValueError, "retained"),
        (lambda: rc.ExcessOfLoss(0), ValueError, "retention"),
        (lambda: rc.ExcessOfLoss(-1), ValueError, "retention"),
        (lambda: rc.ExcessOfLoss(1, 0), ValueError, "limit"),
        (lambda: PARETO.reinsure(4, loading=0.3), TypeError, "treaty"),
        (lambda: PARETO.reinsure(rc.QuotaShare(0.5), loading=-2), ValueError, "loading"),
        (lambda: PARETO.reinsure(rc.QuotaShare(0.1), loading=1), ValueError, "net premium is not positive"),
        (
            lambda: PARETO.replace(claims=stats.uniform()).reinsure(rc.ExcessOfLoss(0, 2), loading=0),
            ValueError,
            "every claim",
        ),
    ],
)
def test_refusals(call, kind, message):
    with pytest.raises(kind, match=message):
        call()
