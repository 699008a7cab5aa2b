"""Each regime and example of Palmowski and Zwart, against an independent computation or a simulation."""

import math

import numpy as np
import pytest
from regenerative_oracles import Disguised
from scipy import integrate, optimize, special, stats

import ruincore as rc
from ruincore._regenerative.diffusion import cycle_shortfall

EXPONENTIAL = stats.expon()
EXTRAPOLATION = np.array([1, -6, 8]) / 3  # from x / 4, x / 2 and x to infinity


def fluid(on, off, on_rate=3, **terms):
    return rc.OnOffFluid(on, off, on_rate=on_rate, drain_rate=1, **terms)


def ratio_to_solver(model, x, rtol=1e-4):
    return model.asymptotic(x).value / model.ruin_probability(x, rtol=rtol).value


def limiting_ratio(model, x, rtol=1e-5):
    """The ratio is 1 + a / x + b / x**2 + ..., so three levels show its limit."""
    return float(EXTRAPOLATION @ ratio_to_solver(model, [x / 4, x / 2, x], rtol))


def assert_simulated(model, x, expected, paths=4000):
    estimate = model.simulate(x, paths=paths, rng=1)
    assert estimate.error < 0.05 * expected
    assert abs(estimate.value - expected) < 4 * estimate.error + estimate.bias


def test_theorem_1_heavy_on_periods():
    model = fluid(stats.lomax(3), stats.expon(scale=2))
    tail = model.asymptotic(1e4)
    assert (tail.regime, tail.mean_increment) == ("heavy-tailed", pytest.approx(-1))
    assert tail.value == pytest.approx(5001**-2.0, rel=1e-9)
    assert limiting_ratio(model, 1e6) == pytest.approx(1, abs=1e-5)


def test_section_3_1_heavy_shared_term():
    model = fluid(stats.expon(scale=0.5), stats.expon(scale=3), shared=stats.lomax(3))
    assert model.asymptotic(5000).regime == "heavy-tailed"
    assert limiting_ratio(model, 2000, 1e-3) == pytest.approx(1, abs=3e-3)


def test_theorem_2_shared_exponential_term():
    """Section 3.1. With a net rate of 1/2, M_1 has the tail E exp(E1) exp(-2 x)."""
    model = fluid(stats.expon(scale=0.2), stats.expon(scale=3), 1.5, shared=EXPONENTIAL)
    tail, growth = model.asymptotic(20), 1.25 / 2 / 7
    assert (tail.regime, tail.increment_mgf) == ("dominating perturbations", pytest.approx(growth))
    assert tail.value == pytest.approx(1.25 / (1 - growth) * math.exp(-40), rel=1e-9)
    assert_simulated(model, 20, float(tail))
    with pytest.raises(ValueError, match="no adjustment coefficient"):
        model.adjustment_coefficient()


def test_section_3_1_cramer_case():
    model = fluid(stats.expon(scale=0.5), stats.expon(scale=3), shared=stats.expon(scale=0.5))
    root = optimize.brentq(lambda s: (1 - s) * (1 + 3 * s) * (1 - s / 2) - 1, 0.1, 0.9, xtol=1e-15)
    tail = model.asymptotic(30)
    assert (tail.regime, tail.adjustment_coefficient) == ("Cramer-Lundberg", pytest.approx(root, rel=1e-10))
    assert tail.lower_bound < tail.constant < tail.upper_bound
    assert_simulated(model, 30, float(tail))


def test_the_boundary_of_section_3_1_is_refused():
    """E exp(X) at the rate 1 of M_1 is 2 * 1 * 1/2."""
    model = fluid(stats.expon(scale=0.5), EXPONENTIAL, 2, shared=EXPONENTIAL)
    with pytest.raises(ValueError, match="boundary"):
        model.asymptotic(10)


@pytest.mark.parametrize("shared", [None, stats.expon(scale=0.5)])
def test_theorem_3_on_periods_in_s_alpha(shared):
    """Section 3.2. The on periods have the rate 1/2, so with a net rate of 2 that of M_1 is 1/4."""
    model = fluid(stats.invgauss(1), stats.expon(scale=15), shared=shared)
    tail = model.asymptotic([600, 1200, 2400])
    assert (tail.regime, tail.decay_rate) == ("intermediate", pytest.approx(0.25))
    ratios = tail.value / model.ruin_probability(tail.u, rtol=1e-4).value
    assert EXTRAPOLATION @ ratios == pytest.approx(1, abs=3e-4)


def test_theorem_4_constant_and_bounds():
    """With exponential rises of mean 2 and falls of mean 3, M is exponential with the rate 1/6."""
    tail = fluid(EXPONENTIAL, stats.expon(scale=3)).asymptotic(40)
    assert tail.value == pytest.approx(0.0012726338013398068, rel=1e-7)
    expected = {"adjustment_coefficient": 1 / 6, "constant": 1, "lower_bound": 2 / 3, "upper_bound": 9}
    assert {name: tail.constants[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_the_lower_bound_is_the_constant_of_the_walk():
    """At an on rate of twice the drain rate a shared term leaves the walk of cycle ends as it is."""
    tail = fluid(stats.expon(scale=2), stats.expon(scale=3), 2, shared=stats.expon(scale=0.5)).asymptotic(1)
    assert tail.lower_bound == pytest.approx(2 / 3, rel=1e-4)


def test_section_3_3_noise_has_half_the_printed_constant():
    model, x = fluid(stats.pareto(2), stats.expon(scale=0.5), 1, volatility=1), 2000
    tail = model.asymptotic(x)
    printed = 2**3 * special.gamma(2.5) / math.sqrt(math.pi) / 0.5 * x**-3.0 / 3
    assert tail.normal_moment == pytest.approx(stats.norm.moment(4))
    assert tail.value == pytest.approx(printed / 2, rel=1e-9)
    assert limiting_ratio(model, 400, 1e-3) == pytest.approx(1, abs=3e-3)


def test_noise_on_a_draining_on_period_behaves_as_proposition_1():
    model = fluid(stats.lomax(2.5), stats.expon(scale=2), 0.5, volatility=1)
    assert model.asymptotic(1).regime == "dominating perturbations"
    assert limiting_ratio(model, 600, 1e-3) == pytest.approx(1, abs=3e-3)


def test_section_4_1_bjork_grandell():
    model = rc.BjorkGrandell(
        [0.5, 1.5], [0.75, 0.25], [stats.expon(scale=2), EXPONENTIAL], EXPONENTIAL, premium=1
    )
    tail = model.asymptotic(100)
    assert tail.value == pytest.approx(3.819913597976742e-13, rel=1e-6)  # dense collocation
    root = tail.adjustment_coefficient
    reach = 0.75 / (1 - root / (1 - root)) + 0.25 / (1 - 1.5 * root / (1 - root))
    assert tail.upper_bound == pytest.approx(reach / (root * tail.tilted_mean))
    assert tail.lower_bound < tail.constant < tail.upper_bound


def test_proposition_1():
    """At the level 0.6 with unit exponential claims, the root is 0.4, the speed 2/3 and the constant 0.6."""
    model = rc.BjorkGrandell(
        [0.1, 0.6], [0.5, 0.5], [stats.expon(scale=4), stats.lomax(2.5)], EXPONENTIAL, premium=1
    )
    tail, growth = model.asymptotic(50), 0.5 + 0.5 / (1 + 4 / 3)
    assert tail.regime == "dominating perturbations"
    assert tail.value == pytest.approx(0.5 * 0.6 * 76**-2.5 * math.exp(-20) / (1 - growth), rel=1e-9)
    assert limiting_ratio(model, 1500, 1e-3) == pytest.approx(1, abs=3e-3)


@pytest.mark.parametrize(
    ("rates", "mean", "regime"),
    [
        ([0.1, 0.6, 0.7], 1, "dominating perturbations"),
        ([0.1, 0.6, 0.7], 13, "Cramer-Lundberg"),
        ([0.1, 1.2, 1.3], 1, "heavy-tailed"),
    ],
)
def test_a_heavy_duration_below_the_highest_level(rates, mean, regime):
    durations = [stats.expon(scale=4), stats.lomax(2.5), stats.expon(scale=mean)]
    model = rc.BjorkGrandell(rates, [0.4, 0.4, 0.2], durations, EXPONENTIAL, premium=1)
    if regime == "Cramer-Lundberg":
        assert 0.3 < model.adjustment_coefficient() < 0.4
        return
    tail = model.asymptotic(1500)
    assert tail.regime == regime
    if regime == "heavy-tailed":
        assert tail.value == pytest.approx(0.4 * 0.2 / 1.5 * 7501**-1.5 / -tail.mean_increment, rel=1e-9)
    else:
        assert limiting_ratio(model, 1500, 1e-3) == pytest.approx(1, abs=3e-3)


def test_heavy_claims_in_both_cox_models():
    claims = stats.lomax(3, scale=2)
    switching = rc.BjorkGrandell([0.5, 1.5], [0.75, 0.25], EXPONENTIAL, claims, premium=1)
    assert ratio_to_solver(switching, 1e5) == pytest.approx(1, abs=1e-3)
    assert ratio_to_solver(rc.OrnsteinUhlenbeckCox(2, 0.2, claims, premium=1), 1e4, 1e-3) == pytest.approx(
        1, abs=3e-3
    )


def test_claims_in_s_alpha_match_the_classical_constant():
    """With one level, the constant is rate (1 - rate E U) alpha / phi(alpha)**2, and E exp(U / 2) = e."""
    tail = rc.BjorkGrandell([0.1], [1], EXPONENTIAL, stats.invgauss(1), premium=1).asymptotic(10)
    assert tail.regime == "intermediate"
    assert abs(tail.constant - 0.1 * 0.9 * 0.5 / (0.1 * (math.e - 1) - 0.5) ** 2) < tail.constant_error


@pytest.mark.parametrize(("b", "mean"), [(1, 1.5), (2, 1.0), (0.4, 0.75)])
def test_ornstein_uhlenbeck_coefficient(b, mean):
    closed = (
        (b * mean + 1) / (2 * mean) * (1 - math.sqrt(1 - 2 * mean * (2 * b - mean) / (b * mean + 1) ** 2))
    )
    model = rc.OrnsteinUhlenbeckCox(b, 0, stats.expon(scale=mean), premium=1)
    assert closed <= b / 2
    assert model.adjustment_coefficient() == pytest.approx(closed, rel=1e-11)


def test_the_closed_form_has_a_spurious_root():
    model = rc.OrnsteinUhlenbeckCox(1, 0, stats.expon(scale=0.5), premium=1)
    for call in (model.adjustment_coefficient, lambda: model.asymptotic(10)):
        with pytest.raises(ValueError, match="no adjustment coefficient"):
            call()


def printed_h(s, eta):
    def d(x):
        return special.pbdv(-s / eta, x)[0]

    def cross(x, y):
        return math.exp((x * x + y * y) / 4) * (d(-x) * d(y) - d(x) * d(-y))

    r = math.sqrt(2 * eta)
    return (cross(r, 0) + cross(0, -r)) / cross(r, -r) * math.exp(eta / 2) * d(r) / d(0)


def test_ornstein_uhlenbeck_bound():
    model = rc.OrnsteinUhlenbeckCox(1, 0, stats.expon(scale=1.8), premium=1)
    tail = model.asymptotic(200)
    root = tail.adjustment_coefficient
    eta = math.sqrt(1 - 2 * (1 / (1 - 1.8 * root) - 1))
    assert tail.upper_bound == pytest.approx(printed_h(-root, eta) / (root * tail.tilted_mean), rel=1e-8)
    # The mean length of a cycle, from the scale and speed of R.
    length = 2 * integrate.quad(lambda r: math.exp(eta * r * r), 0, 1)[0] * math.sqrt(math.pi / eta) / 2
    assert tail.tilted_mean == pytest.approx((1.8 / (1 - 1.8 * root) ** 2 / (2 * eta) - 1) * length, rel=1e-8)
    assert tail.lower_bound < tail.constant < tail.upper_bound
    assert_simulated(model, 40, float(model.asymptotic(40)), paths=500)


def test_h_has_poles_inside_the_printed_range():
    assert printed_h(-0.4999, 0.5) > 1000 > -1000 > printed_h(-0.5001, 0.5)
    pole = optimize.brentq(lambda s: special.hyp1f1(s / 4, 0.5, 2), -1.9, -0.01)
    assert printed_h(pole + 1e-4, 2) > 1000 > -1000 > printed_h(pole - 1e-4, 2)
    assert 1 - cycle_shortfall(np.array([0.3 + 0j]), np.array([2 + 0j]))[0] == pytest.approx(
        printed_h(0.3, 2)
    )
    tail = rc.OrnsteinUhlenbeckCox(4, 0, stats.expon(scale=1.5), premium=1).asymptotic(1)
    eta = math.sqrt(16 - 2 * (1 / (1 - 1.5 * tail.adjustment_coefficient) - 1))
    assert tail.adjustment_coefficient < eta
    assert printed_h(-tail.adjustment_coefficient, eta) < 0
    assert tail.upper_bound == math.inf


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (lambda: fluid(Disguised(stats.lognorm(1)), stats.expon(scale=9)), "tail class of on is unknown"),
        (lambda: fluid(stats.weibull_min(0.7), stats.expon(scale=9), volatility=1), "sqrt"),
        (lambda: fluid(EXPONENTIAL, stats.expon(scale=2)), "drift is not negative"),
        (lambda: fluid(stats.uniform(), stats.uniform(2, 1)), "no cycle ends above"),
    ],
)
def test_no_guess_outside_the_theorems(model, cause):
    with pytest.raises(ValueError, match=cause):
        model().asymptotic(10)
