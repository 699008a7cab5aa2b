"""The ladder objects of Zhang, Yang and Yang (2011), and the roots of Lundberg's equation."""

import pickle

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.linalg import expm

import ruincore as rc

D0, D1 = np.array([[-2.0, 0.5], [0.25, -1.0]]), np.array([[1.0, 0.5], [0.25, 0.5]])
DECAYS = np.array([[1, 0.5], [2, 1.25]])
MODEL = rc.MarkovArrival(D0, D1, [[stats.expon(scale=1 / b) for b in row] for row in DECAYS], premium=1.75)
HEAVY = rc.MarkovArrival(D0, D1, stats.lomax(3), premium=1.75)
SYMMETRIC = rc.MarkovModulated(np.ones((3, 3)) - 3 * np.eye(3), [1, 1, 1], stats.expon(), premium=1.5)
GAINS = rc.Gains(0.4, rc.PhaseType.hyperexponential([0.2, 0.8], [0.4, 0.8]))
TWO_SIDED = rc.CramerLundberg(0.6, stats.expon(scale=1 / 0.3), premium=2, volatility=2**0.5, gains=GAINS)


def gauss(low, high, count=40):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return low + (high - low) * (1 + nodes) / 2, weights * (high - low) / 2


@pytest.mark.parametrize("method", ["newton", "breuer", "roots"])
def test_p_and_g_by_each_method(method):
    # The fixed point of (17) with 60 digits.
    ladder = MODEL.ladder(0.05, method=method)
    P = [[0.8085654859048915, -0.473011618760767], [-0.3677648685338026, 0.29475990511373995]]
    G = [[0.35208764240587564, 0.30715718029564465], [0.16092718812605336, 0.31698955399857576]]
    assert_allclose(ladder.P, P, rtol=1e-11)
    assert_allclose(ladder.G, G, rtol=1e-11)
    assert ladder.residual < 1e-12
    assert (ladder.iterations > 20) == (method == "breuer")
    assert_allclose(MODEL.lundberg_roots(0.05), [0.0618095547604299, 1.0415158362582015], rtol=1e-13)


def test_functions_against_laplace_inversion():
    # With 60 digits.
    ladder = MODEL.ladder(0.05)
    g = [[0.006258580507410217, 0.018121036753898423], [0.0018185660019348637, 0.009857993053946242]]
    Pi = [[7.595474860335775e-06, 1.6461557943319205e-05], [4.406049543892394e-06, 9.549166581032181e-06]]
    V = [[57.23025479618466, -34.37250661272068], [-21.61485587625275, 15.810400487921896]]
    assert_allclose(ladder.density(4), g, rtol=1e-11)
    assert_allclose(ladder.renewal_density(30), Pi, rtol=1e-10)
    assert_allclose(ladder.homogeneous([0, 4]), [np.eye(2), V], rtol=1e-10)


def test_renewal_density_is_the_sum_of_the_convolution_powers():
    # Here g(y) = L exp(-B y) R, so the n-th power is a corner of the exponential of n such blocks in a row.
    ladder, y, terms = MODEL.ladder(0.05), 3.0, 20
    L = np.column_stack(
        [np.linalg.inv(ladder.P + b * np.eye(2))[:, i] for (i, _), b in np.ndenumerate(DECAYS)]
    )
    R = (D1 * DECAYS / 1.75).reshape(4, 1) * np.tile(np.eye(2), (2, 1))
    chain = expm(y * (np.kron(np.eye(terms, k=1), R @ L) - np.kron(np.eye(terms), np.diag(DECAYS.ravel()))))
    sums = np.cumsum([L @ chain[:4, 4 * n : 4 * n + 4] @ R for n in range(terms)], axis=0)
    Pi = ladder.renewal_density(y)
    assert_allclose(sums[0], ladder.density(y), rtol=1e-12)
    assert (sums[:8] < Pi).all()
    assert_allclose(sums[-1], Pi, rtol=1e-9)


@pytest.mark.parametrize("interest", [0, 0.125])
def test_equations_30_and_12_give_the_solvers_answer(interest):
    model, discount, u = MODEL.replace(debit_interest=interest), 0.05, 3.0
    ladder, depth = model.ladder(discount), -model.ruin_level
    # For exponential claims B_r(x) is the sum over i, k of exp(-b_ik x) e_i D1_ik (row k of `below[i, k]`).
    below = np.exp(-DECAYS * depth)[:, :, None] * np.eye(2)
    if interest:
        t, weights = gauss(-depth, 0, 60)
        negative = model.gerber_shiu(t, discount=discount, rtol=1e-10).by_state
        below += np.einsum(
            "t,ikt,tkj->ikj", weights, DECAYS[..., None] * np.exp(DECAYS[..., None] * t), negative
        )
    parts = [
        (b, np.outer(np.eye(2)[i], D1[i, k] * below[i, k]) / 1.75) for (i, k), b in np.ndenumerate(DECAYS)
    ]

    def B(x):
        return sum(np.multiply.outer(np.exp(-b * x), part) for b, part in parts)

    def Z(x):
        return sum(
            np.multiply.outer(np.exp(-b * x), np.linalg.solve(ladder.P + b * np.eye(2), p)) for b, p in parts
        )

    y, weights = gauss(0, u)
    start, expected = model.gerber_shiu([0, u], discount=discount, rtol=1e-10).by_state
    assert_allclose(Z(0), start, rtol=1e-9)  # equation (23)
    assert_allclose(
        Z(u) + np.tensordot(weights, ladder.renewal_density(y) @ Z(u - y), 1), expected, rtol=1e-9
    )
    by_12 = ladder.homogeneous(u) @ Z(0) - np.tensordot(weights, ladder.homogeneous(y) @ B(u - y), 1)
    assert_allclose(by_12, expected, rtol=1e-8)


@pytest.mark.parametrize("discount", [0, 0.05])
def test_lemmas_4_and_5(discount):
    ladder, y = HEAVY.ladder(discount), np.array([1e3, 1e4, 1e5])
    for exact, asymptote in [
        (ladder.density, ladder.density_asymptote),
        (ladder.renewal_density, ladder.renewal_density_asymptote),
    ]:
        misses = np.abs(exact(y) / asymptote(y) - 1).max(axis=(1, 2))
        assert (misses[1:] < 0.15 * misses[:-1]).all()
        assert misses[-1] < 2e-3


def test_discounted_density_keeps_its_digits_far_out():
    # g = f / rho + f' / rho**2 + ..., with f(y) = 3 (1 + y)**-4.
    ladder, y = rc.CramerLundberg(1, stats.lomax(3), premium=2).ladder(0.5), np.array([1e6, 1e12])
    rho = ladder.P[0, 0]
    expected = 3 / (2 * rho) * (1 + y) ** -4 * (1 - 4 / (rho * (1 + y)) + 20 / (rho * (1 + y)) ** 2)
    assert_allclose(ladder.density(y)[:, 0, 0], expected, rtol=1e-11)


def test_claims_of_one_size():
    # Without discount g is b on [0, 1), and V solves V'(u) = b (V(u) - V(u - 1)); Pi is V'.
    ladder, b, u = (
        rc.CramerLundberg(1, rc.Empirical([1]), premium=1.25).ladder(),
        0.8,
        np.array([0.5, 1, 1.5]),
    )
    late = (u >= 1) * np.exp(b * (u - 1))
    V = np.exp(b * u) - b * (u - 1) * late
    assert_allclose(ladder.density(u).ravel(), [b, 0, 0])
    assert_allclose(ladder.homogeneous(u).ravel(), V, rtol=1e-11)
    assert_allclose(ladder.renewal_density(u).ravel(), b * (V - late), rtol=1e-10)


def test_renewal_density_with_many_atoms():
    # Without discount c V' = rate (V - f * V), and Pi is V'.
    losses = np.random.default_rng(1).lognormal(size=40)
    model, y = rc.CramerLundberg(1, rc.Empirical(losses), loading=0.2), np.array([0.3, 2, 9])
    ladder, gaps = model.ladder(), y[:, None] - losses
    past = (ladder.homogeneous(np.maximum(gaps, 0), rtol=1e-8)[..., 0, 0] * (gaps >= 0)).mean(axis=1)
    expected = (ladder.homogeneous(y, rtol=1e-8).ravel() - past) / model.premium
    assert_allclose(ladder.renewal_density(y).ravel(), expected, rtol=1e-6)


@pytest.mark.parametrize("loading", [1e-2, 1e-9, 0, -1e-9, -0.3])
@pytest.mark.parametrize("discount", [0, 1e-12, 50])
def test_newton_near_zero_drift(loading, discount):
    model = rc.MarkovArrival(D0, D1, stats.lomax(1.5), loading=loading)
    ladder = model.ladder(discount)
    assert ladder.iterations <= 7
    assert_allclose(
        model.premium * ladder.P @ (np.eye(2) - ladder.G),
        discount * np.eye(2) - D0 - D1,
        atol=1e-13 * (1 + discount),
    )  # equation (33)
    if not discount:
        stationary = np.array([1, 2]) / 3
        assert_allclose(stationary @ ladder.G.sum(axis=1), min(1, 1 / (1 + loading)), rtol=1e-12)


def test_repeated_roots():
    # The generator has the eigenvalues 0, -3, -3, and each gives a quadratic equation.
    roots = [Polynomial([-0.1 + shift, 0.4 + shift, 1.5]).roots().max() for shift in (0, -3, -3)]
    assert_allclose(SYMMETRIC.lundberg_roots(0.1), roots, rtol=1e-13)
    assert_allclose(SYMMETRIC.ladder(0.1).P, roots[1] * np.eye(3) + (roots[0] - roots[1]) / 3, rtol=1e-12)


def test_lemma_1_is_refused_where_p_is_nearly_defective():
    # Claims hardly matter, so P is almost the Jordan block of the Erlang wait.
    model = rc.SparreAndersen(rc.PhaseType.erlang(8, rate=8), stats.gamma(6), premium=1)
    with pytest.raises(ValueError, match="distinct roots"):
        model.ladder(100, method="roots")
    assert_allclose(model.ladder(100).P, 108 * np.eye(8) - 8 * np.eye(8, k=1), atol=1e-10)
    with pytest.warns(rc.AccuracyWarning, match="eigenvalues"):
        model.lundberg_roots(100)


def test_oscillating_modes_with_atoms():
    phases, sizes = 12, np.array([1, 2.2])
    model = rc.SparreAndersen(rc.PhaseType.erlang(phases, rate=phases), rc.Empirical(sizes), loading=0.05)
    roots = model.lundberg_roots()
    assert len(set(roots)) == phases
    assert_array_equal(np.sort(roots.conj()), roots)
    expected = (1 - model.premium * roots / phases) ** phases
    assert_allclose(np.exp(-np.outer(roots, sizes)).mean(axis=1), expected, atol=1e-12)
    assert_allclose(model.ladder(method="roots").P, model.ladder().P, atol=1e-10)


def test_breuer_stops_on_the_distance_or_warns(monkeypatch):
    model = rc.MarkovArrival(D0, D1, stats.expon(), loading=0.01)
    assert_allclose(model.ladder(method="breuer").P, model.ladder().P, rtol=1e-11)
    monkeypatch.setattr("ruincore._ladder.passage._BREUER_EFFORT", 1e7)
    with pytest.warns(rc.AccuracyWarning, match="newton"):
        model.ladder(method="breuer")


@pytest.mark.parametrize("volatility", [0, 1e-5, 1.5])
@pytest.mark.parametrize(
    ("sizes", "above", "below"),
    [
        (None, [1], [1]),
        (rc.PhaseType.erlang(3, rate=2), [8], [8, -12, 6, -1]),
        (rc.PhaseType.hyperexponential([0.5, 0.5], [2, 2]), [2], [2, -1]),
        (rc.ErlangCombination([2, -1], [1, 1], [1, 2]), [2], [2, -3, 1]),
    ],
)
def test_roots_with_volatility_and_gains(volatility, sizes, above, below):
    # E exp(s gain) is above(s) / below(s). The three alike states give each shift of the discount its roots.
    s, above, below = Polynomial([0, 1]), Polynomial(above), Polynomial(below)
    expected = []
    for shift in (0, -3, -3):
        rest = volatility**2 / 2 * s**2 + 1.5 * s - 1.5 - 0.1 + shift
        equation = (rest * below + 0.5 * above) * (1 + s) + below
        roots = 1 / Polynomial(equation.trim().coef[::-1]).roots()
        expected += list(roots[roots.real > 0])
    model = SYMMETRIC.replace(volatility=volatility, gains=sizes and rc.Gains(0.5, sizes))
    found = model.lundberg_roots(0.1)
    assert (np.diff(found.real) >= 0).all()
    assert_allclose(np.poly(found), np.poly(expected), rtol=1e-10)


def test_roots_of_the_two_sided_example():
    # Zhang, Yang and Li, section 6; bisection with 60 digits.
    expected = [0.17094983873495007, 0.44311861151767323, 0.9580531614025111]
    assert_allclose(TWO_SIDED.lundberg_roots(0.3), expected, rtol=1e-13)


def test_theorem_2_of_the_two_sided_model():
    # Their formulas for a and g, in which f is the density of the claims.
    ladder, roots, y = (
        TWO_SIDED.ladder(0.3),
        TWO_SIDED.lundberg_roots(0.3).real,
        np.array([0, 0.1, 1, 5, 200]),
    )
    weights = (roots - 0.4) * (roots - 0.8) / Polynomial.fromroots(roots).deriv()(roots)
    a = 2 + weights @ roots
    factor = 0.6 * 0.3 * (weights / (roots + 0.3)).sum()
    assert_allclose(2 + ladder.P[0, 0], a, rtol=1e-12)
    assert_allclose(
        ladder.density(y).ravel(), factor * (np.exp(-0.3 * y) - np.exp(-a * y)) / (a - 0.3), 1e-11
    )
    assert_allclose(ladder.G, factor / (0.3 * a), rtol=1e-12)
    # Equation (4.2) at u = 5, against Laplace inversion with 60 digits.
    x, shares = gauss(0, 5)
    by_oscillation = np.exp(-5 * a) + shares @ (ladder.renewal_density(x).ravel() * np.exp(-a * (5 - x)))
    assert_allclose(by_oscillation, 0.027406832040777245, rtol=1e-9)


def test_gains_without_volatility():
    model = rc.CramerLundberg(2, stats.lomax(2.5), premium=1.25, gains=rc.Gains(0.5, stats.expon(scale=0.5)))
    ladder, (x, shares) = model.ladder(), gauss(0, 0.5)
    G = ladder.G[0, 0]
    # One less the ruin probability at 0.5, from Laplace inversion with 60 digits.
    assert_allclose(
        (1 - G) * (1 + shares @ ladder.renewal_density(x).ravel()), 1 - 0.8399420997739595, rtol=1e-9
    )


@pytest.mark.parametrize(("money", "time"), [(1e9, 1), (1e-7, 1e5)])
def test_units(money, time):
    def build(money, time):
        claims = stats.gamma(0.5, scale=money)
        return rc.MarkovArrival(D0 / time, D1 / time, claims, loading=0.2).ladder(0.05 / time)

    plain, scaled = build(1, 1), build(money, time)
    assert_allclose(scaled.P * money, plain.P, rtol=1e-12)
    assert_allclose(scaled.renewal_density(2 * money) * money, plain.renewal_density(2), rtol=1e-9)


def test_the_ladder_is_a_frozen_picklable_value():
    ladder = HEAVY.ladder(0.1)
    assert_array_equal(pickle.loads(pickle.dumps(ladder)).density([1, 2]), ladder.density([1, 2]))
    assert ladder.density(np.ones((3, 0))).shape == (3, 0, 2, 2)
    assert_array_equal(ladder.renewal_density([[2, 0], [2, 1]])[1, 0], ladder.renewal_density([2, 1, 0])[0])
    assert "iterations" in repr(ladder)
    with pytest.raises(ValueError, match="read-only"):
        ladder.P[0, 0] = 1


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: MODEL.ladder(-1), ValueError, "discount"),
        (lambda: MODEL.lundberg_roots(np.nan), ValueError, "discount"),
        (lambda: MODEL.ladder(method="secant"), ValueError, "method"),
        (lambda: MODEL.ladder().density(-1), ValueError, "y must not be negative"),
        (lambda: MODEL.ladder().homogeneous(1, rtol=0), ValueError, "rtol"),
        (lambda: MODEL.ladder().homogeneous(1e4), OverflowError, "grows"),
        (lambda: MODEL.ladder().density_asymptote(1), ValueError, "heavy"),
        (lambda: HEAVY.replace(premium=0.1).ladder().density_asymptote(1), ValueError, "net profit"),
        (lambda: MODEL.replace(volatility=1).ladder(), NotImplementedError, "volatility"),
        (lambda: TWO_SIDED.replace(volatility=0).ladder(method="breuer"), NotImplementedError, "gains"),
        (lambda: TWO_SIDED.ladder().homogeneous(1), NotImplementedError, "volatility"),
        (
            lambda: MODEL.replace(gains=rc.Gains(1, stats.lomax(3))).lundberg_roots(),
            NotImplementedError,
            "gains",
        ),
        (
            lambda: rc.SparreAndersen(stats.lomax(3), stats.expon(), premium=3).ladder(),
            NotImplementedError,
            "wait",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
