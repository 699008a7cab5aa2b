"""Confidence bands from resampled losses."""

import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import ruincore as rc

LOSSES = np.random.default_rng(1).gamma(2, size=100)
MODEL = rc.CramerLundberg(1, rc.Empirical(LOSSES), loading=0.5)


def mean_claim(model):
    return model.claims.mean()


def test_the_premium_stays_while_the_claims_vary():
    """psi(0) is the mean claim over the premium, so its resamples are those of the mean."""
    band = rc.bootstrap(lambda model: model.ruin_probability([0, 5]), MODEL, resamples=40, rng=2)
    means = rc.bootstrap(np.mean, LOSSES, resamples=40, rng=2)
    np.testing.assert_allclose(band.samples[:, 0], means.samples / MODEL.premium, rtol=1e-6)
    np.testing.assert_array_equal(band.value, MODEL.ruin_probability([0, 5]).value)
    assert band.u.tolist() == [0, 5]
    assert (band.unprofitable, means.unprofitable) == (0, None)


def test_the_band_of_a_mean_is_the_normal_one():
    band = rc.bootstrap(np.mean, LOSSES, resamples=4000, level=0.9, rng=3)
    error = LOSSES.std() / 10
    assert band.error == pytest.approx(error, rel=0.05)
    assert (band.lower, band.upper) == pytest.approx(
        stats.norm(float(band), error).interval(0.9), abs=error / 6
    )
    ordered = np.sort(band.samples)
    assert band.interval(0.99) == (ordered[19], ordered[-20])


def test_one_seed_gives_one_band_wherever_it_runs():
    serial = rc.bootstrap(mean_claim, MODEL, resamples=250, rng=4)
    with ThreadPoolExecutor(3) as pool:
        for place in ({"workers": 2}, {"executor": pool}):
            other = rc.bootstrap(mean_claim, MODEL, resamples=250, rng=4, **place)
            np.testing.assert_array_equal(other.samples, serial.samples)
    assert len(np.unique(serial.samples)) == 250
    assert pickle.loads(pickle.dumps(serial)).upper == serial.upper


def test_resamples_without_net_profit_count():
    thin = MODEL.replace(loading=0.05)
    band = rc.bootstrap(lambda model: model.required_capital(0.05), thin, resamples=39, rng=5)
    losing = rc.bootstrap(mean_claim, thin, resamples=39, rng=5).samples >= thin.premium
    np.testing.assert_array_equal(np.isinf(band.samples), losing)
    assert band.unprofitable == losing.sum() > 0
    assert band.lower < band.value < band.upper == band.error == math.inf
    assert f"unprofitable={band.unprofitable}" in repr(band)


def test_a_failing_resample_is_named_and_not_dropped():
    with pytest.raises(ValueError, match="net profit") as caught:
        rc.bootstrap(lambda model: model.adjustment_coefficient(), MODEL.replace(loading=0.05), rng=5)
    assert "resample" in caught.value.__notes__[0]


def test_a_net_model_resamples_its_gross_losses():
    net = MODEL.reinsure(rc.ExcessOfLoss(3), loading=0.6)
    capped = rc.bootstrap(lambda losses: np.minimum(losses, 3).mean(), LOSSES, resamples=40, rng=6)
    np.testing.assert_allclose(rc.bootstrap(mean_claim, net, resamples=40, rng=6).samples, capped.samples)


def test_weights_are_counts():
    model = MODEL.replace(claims=rc.Empirical([1, 3], [200, 200]))
    assert rc.bootstrap(mean_claim, model, rng=7).error == pytest.approx(1 / 20, rel=0.1)


def test_each_regime_resamples_its_own_losses():
    laws = [rc.Empirical(LOSSES), rc.Empirical(100 + LOSSES), stats.expon()]
    model = rc.MarkovModulated(np.ones((3, 3)) - 3 * np.eye(3), [1, 1, 1], laws, loading=0.2)
    band = rc.bootstrap(lambda model: [law.mean() for law in model.claims], model, resamples=200, rng=8)
    np.testing.assert_allclose(band.error, [LOSSES.std() / 10, LOSSES.std() / 10, 0], rtol=0.2)


def test_tiny_figures_keep_their_spread_and_the_data_are_untouched():
    def figure(losses):
        losses *= 1e-250
        return losses.mean()

    data = LOSSES.copy()
    assert rc.bootstrap(figure, data, rng=9).error * 1e250 == pytest.approx(LOSSES.std() / 10, rel=0.1)
    np.testing.assert_array_equal(data, LOSSES)


@pytest.mark.parametrize(
    ("function", "data", "options", "kind", "message"),
    [
        (LOSSES, np.mean, {}, TypeError, "function"),
        (np.mean, [1.0], {}, ValueError, "data"),
        (np.mean, [1.0, math.nan], {}, ValueError, "NaN"),
        (np.mean, MODEL.claims, {}, TypeError, "not a law"),
        (np.mean, LOSSES, {"resamples": 38}, ValueError, "at least 39"),
        (np.mean, LOSSES, {"level": 95}, ValueError, "level"),
        (np.unique, LOSSES, {}, ValueError, "one shape"),
        (lambda losses: math.nan, LOSSES, {}, ValueError, "NaN"),
        (mean_claim, MODEL.replace(claims=stats.expon()), {}, ValueError, "nothing to resample"),
        (mean_claim, MODEL.replace(claims=rc.Empirical([1, 2], [0.3, 0.7])), {}, ValueError, "counts"),
        (
            mean_claim,
            MODEL.replace(claims=rc.Spliced(MODEL.claims, stats.expon(4), 4, 0.1)),
            {},
            ValueError,
            "too narrow",
        ),
    ],
)
def test_refusals(function, data, options, kind, message):
    with pytest.raises(kind, match=message):
        rc.bootstrap(function, data, rng=1, **options)


def test_losses_under_two_treaties_are_one_sample():
    """Half of each loss has half of the mean, in every resample."""
    losses = rc.Empirical(LOSSES)
    claims = [losses, rc.QuotaShare(0.5).net(losses)]
    model = rc.MarkovModulated([[-1, 1], [1, -1]], [1, 2], claims, loading=0.2)
    for data in (model, pickle.loads(pickle.dumps(model))):
        band = rc.bootstrap(lambda m: [law.mean() for law in m.claims], data, resamples=40, rng=1)
        assert band.error[0] > 0.05
        np.testing.assert_allclose(band.samples[:, 0], 2 * band.samples[:, 1], rtol=1e-14)
