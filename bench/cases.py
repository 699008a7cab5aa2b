"""The rows of the table of speed."""

from dataclasses import replace
from functools import partial

import numpy as np
import oracles
import peers
from plan import GRID, YARDSTICK, Check, Row, Run, Target, against, levels, relative_error, self_checked
from scipy import fft, stats

import ruincore as rc

D0, D1 = [[-2.0, 0.5], [0.25, -1.0]], [[1.0, 0.5], [0.25, 0.5]]
LOSS_LOADING = 0.2
CLAIMS_PER_PATH = 993  # in the simulation, up to ruin or the horizon


def rows(settings):
    """Every row, in the order of the table. Nothing is computed until a run is called."""
    return [
        *classical_rows(),
        *phase_type_rows(),
        *renewal_rows(2**11 + 1 if settings.smoke else 2**17 + 1),
        two_states_row(),
        large_book_row(),
        losses_row(settings.losses),
        horizon_row(),
        *perturbed_rows(),
        *simulation_rows(1000 if settings.smoke else 20_000),
        *sweep_rows(10 if settings.smoke else 1000),
    ]


def pareto():
    return (stats.lomax(3),)


def classical(u, rtol=1e-8):
    """Classical ruin with Pareto(3) claims and a loading of 0.25."""

    def call(claims):
        return rc.CramerLundberg(1, claims, loading=0.25).ruin_probability(u, rtol=rtol)

    def error(answer):
        some = slice(None, None, len(u) // 1000)
        return relative_error(np.asarray(answer)[some], oracles.pareto(u[some]))

    return Run(call, pareto, Check("Laplace inversion", error, rtol))


def classical_rows():
    u = levels(0, 100)
    ours = classical(u)
    beside = {"voles": peers.voles_pareto(u, ours.check), "aggregate": peers.aggregate_pareto(u, ours.check)}
    yield Row("pareto_100", "Classical, Pareto(3), u in [0, 100]", ours, beside, Target(YARDSTICK, 1 / 4))
    u = levels(0, 1e4)
    ours = classical(u)
    beside = {"voles": peers.voles_pareto(u, ours.check)}
    yield Row("pareto_1e4", "The same, u in [0, 1e4]", ours, beside, Target("pareto_1e4-voles", 1 / 200))
    ours = classical(np.append(0, np.geomspace(0.01, 1e6, 999)))
    yield Row("pareto_1e6", "The same, u in [0, 1e6]", ours, target=Target(YARDSTICK, 2))


def phase_type_rows():
    """The first two are examples of Asmussen and Rolski (1991), as given in the manual of actuar."""
    claims = np.array([0.5614, 0.4386]), np.array([[-8.64, 1.997], [0.101, -1.095]])
    rate = 1 / (1.1 * np.linalg.solve(-claims[1].T, claims[0]).sum())
    slow = (0.4 / 5 + 0.6) * rate
    mixed = [0.4, 0.6], np.diag([-5 * slow, -slow])
    yield phase_type_row("two_phase", "Two-phase claims, Poisson arrivals", erlang(1, rate), claims, 5)
    yield phase_type_row("hyperexponential", "The same, hyperexponential waits", mixed, claims, 15)
    yield phase_type_row("erlang", "Erlang(20) claims, Erlang(3) waits", erlang(3, 2.5), erlang(20, 20), 30)


def erlang(shape, rate):
    return np.eye(shape)[0], rate * (np.eye(shape, k=1) - np.eye(shape))


def phase_type_row(name, title, wait, claims, speedup):
    u = levels(0, 50)

    def call(waits, sizes):
        if len(wait[0]) == 1:
            return rc.CramerLundberg(-wait[1][0, 0], sizes, premium=1).ruin_probability(u)
        return rc.SparreAndersen(waits, sizes, premium=1).ruin_probability(u)

    check = against("Lundberg roots", partial(oracles.phase_type, u, wait, claims))
    ours = Run(call, lambda: (rc.PhaseType(*wait), rc.PhaseType(*claims)), check)
    beside = {"actuar": peers.actuar(u, wait, claims, check)}
    return Row(name, title, ours, beside, Target(f"{name}-actuar", 1 / speedup))


def renewal_rows(count):
    """The equation of the Pareto case, alone and times a matrix: then each eigenvalue gives a scalar one."""
    yield renewal_row("renewal_scalar", "scalar", count, np.array(1.0), 200)
    weights = np.array([[5, 1, 1, 1], [2, 4, 1, 1], [1, 1, 4, 2], [1, 1, 3, 5]])
    yield renewal_row("renewal_matrix", "4 x 4", count, weights / weights.sum(axis=1, keepdims=True), 1000)


def renewal_row(name, shape, count, matrix, megabytes):
    index = np.union1d(np.arange(200), np.linspace(0, count - 1, 800).astype(int))

    def inputs():
        return tuple(np.multiply.outer(samples, matrix) for samples in peers.pareto_equation(count))

    def error(answer):
        factors, vectors = np.linalg.eig(np.atleast_2d(matrix))
        modes = np.transpose([oracles.pareto(index * GRID, 0.8 * factor) for factor in factors.real])
        truth = ((vectors * modes[:, None, :]) @ np.linalg.inv(vectors)).real
        return relative_error(np.asarray(answer)[index].reshape(truth.shape), truth)

    def convolve(kernel, forcing):
        size = fft.next_fast_len(2 * count - 1, real=True)
        product = np.matmul if matrix.ndim else np.multiply
        return fft.irfft(
            product(fft.rfft(kernel, size, axis=0), fft.rfft(forcing, size, axis=0)), size, axis=0
        )

    check = Check("Laplace inversion", error)
    ours = Run(lambda kernel, forcing: rc.volterra.solve_renewal(kernel, forcing, GRID), inputs, check)
    beside = {
        "voles": peers.voles_renewal(inputs, check),
        "fft": Run(convolve, inputs, label="one FFT convolution"),
    }
    target = Target(f"{name}-voles", 1 / 5, as_accurate=True)
    return Row(name, f"solve_renewal, {count:,} points, {shape}", ours, beside, target, megabytes)


def four_laws():
    return ([[stats.expon(), stats.lomax(3.5, scale=4)], [stats.gamma(2.5, scale=0.4), stats.lognorm(0.8)]],)


def two_states(u, rtol, claims):
    model = rc.MarkovArrival(D0, D1, claims, premium=1.75, debit_interest=0.125)
    return model.gerber_shiu(u, discount=0.05, rtol=rtol)


def two_states_row():
    # Dense collocation on two meshes that agree to 2e-13.
    known = {
        -13: 0.9087224088744,
        -5: 0.3086324008228,
        0: 0.08175804052132,
        2: 0.051248946147,
        20: 0.002350812436321,
        200: 2.733390778823e-06,
    }
    ours = self_checked(two_states, four_laws, levels(-13, 200, known), known=known)
    title = "Two states, four laws, debit interest, discount 0.05"
    return Row("two_states", title, ours, target=Target(YARDSTICK, 5))


def large_book_row():
    def solve(u, rtol, claims):
        return rc.CramerLundberg(1e4, claims, loading=0.005, debit_interest=0.04).ruin_probability(
            u, rtol=rtol
        )

    ours = self_checked(solve, lambda: (stats.gamma(2.5),), levels(-7500, 2500))
    title = "Gamma(2.5), loading 0.005, rate / debit interest 250,000"
    return Row("large_book", title, ours, target=Target(YARDSTICK, 10))


def simulated_losses(count):
    """Pareto losses above 1, like large fire losses, the largest at 300."""
    quantiles = (np.arange(count) + np.random.default_rng(1).random(count)) / count
    return np.random.default_rng(2).permutation((1 - quantiles * (1 - 300**-1.3)) ** (-1 / 1.3))


def observed(losses):
    """Classical ruin for the losses `losses()`. Making the law from them is on the clock."""
    u = levels(0, 400)

    def call(values):
        return rc.CramerLundberg(197, rc.Empirical(values), loading=LOSS_LOADING).ruin_probability(
            u, rtol=1e-6
        )

    check = against("fine lattice", lambda: oracles.observed(u, losses(), LOSS_LOADING), 1e-6)
    return Run(call, lambda: (losses(),), check)


def losses_row(path):
    def losses():
        return np.loadtxt(path, delimiter=",", skiprows=1, usecols=-1) if path else simulated_losses(2000)

    check = against("fine lattice", lambda: oracles.observed(np.array([100.0]), losses(), LOSS_LOADING))
    beside = {"bootruin": peers.bootruin(100, losses, LOSS_LOADING, check)}
    title = f"{len(losses()):,} {'observed' if path else 'simulated'} losses, u in [0, 400], 1e-6"
    return Row("losses", title, observed(losses), beside, Target(YARDSTICK, 2))


def horizon_row():
    def solve(u, rtol, claims):
        model = rc.CramerLundberg(1, claims, premium=0.8, credit_interest=0.05)
        return model.ruin_probability(u, horizon=10, rtol=rtol)

    # Dense collocation on two meshes that agree to 5e-10.
    known = {0: 0.6616348102837315, 10: 0.01991082814911511, 100: 5.710682997101682e-05}
    ours = self_checked(solve, lambda: (stats.lomax(2.5),), levels(0, 100, known), 1e-6, known)
    return Row("horizon", "Finite horizon with interest, Pareto, 1e-6", ours, target=Target(YARDSTICK, 15))


def perturbed_rows():
    def solve(u, rtol, claims, sizes=None):
        gains = sizes and rc.Gains(0.5, sizes)
        model = rc.CramerLundberg(1, claims, loading=0.25, volatility=0.5, gains=gains)
        return model.ruin_probability(u, rtol=rtol)

    u, target = levels(0, 100), Target("pareto_100", 5)
    check = against("Laplace inversion", partial(oracles.pareto, u, diffusion=0.5**2 / (2 * 0.625)))
    ours = Run(partial(solve, u, 1e-8), pareto, check)
    yield Row("perturbed", "Pareto(3) with diffusion, u in [0, 100]", ours, target=target)
    ours = self_checked(solve, lambda: (*pareto(), stats.expon(scale=0.5)), u)
    yield Row("gains", "The same with gains as well", ours, target=target)


def simulation_rows(paths):
    """Plain paths, in which each claim takes two exponential numbers."""
    level, horizon = 100, 1000
    book = partial(rc.CramerLundberg, 1, loading=0)

    def call(claims, workers=1):
        return book(claims).simulate(level, horizon, paths=paths, rng=1, method="crude", workers=workers)

    def error(answer):
        truth = book(stats.expon()).ruin_probability(level, horizon)
        return abs(float(answer) - float(truth)) / float(answer.error)

    def draw():
        rng, block = np.random.default_rng(1), np.empty(2**14)
        for _ in range(round(2 * paths * CLAIMS_PER_PATH / block.size)):
            rng.standard_exponential(out=block)

    one = Run(call, lambda: (stats.expon(),), Check("solver", error, 4, "{:.1f} s.e."))
    title = f"Simulation of {paths * CLAIMS_PER_PATH / 1e6:.3g} million exponential claims"
    beside = {"numpy": Run(draw, label="NumPy's draws")}
    yield Row("simulation", title, one, beside, Target("simulation-numpy", 1.5))
    two = replace(one, call=partial(call, workers=2))
    yield Row("simulation_threads", "The same on two threads", two, target=Target("simulation", 1 / 1.7))


def sweep_rows(count):
    """The two-state model over a range of loadings. Without interest its kernels have little to do."""
    yield sweep_row("sweep", f"Sweep of {count:,} Markov models, absolute ruin, two threads", count, 0.125)
    yield sweep_row("sweep_plain", "The same without interest", count, 0)


def sweep_row(name, title, count, interest):
    u = levels(0, 100)

    def call(claims, workers=1):
        first = rc.MarkovArrival(D0, D1, claims, loading=0.1, debit_interest=interest)
        models = [first.replace(loading=each) for each in np.linspace(0.1, 0.5, count)]
        return rc.sweep(lambda model: model.ruin_probability(u).value, models, workers=workers)

    check = against("one thread", lambda: np.array(call(*four_laws())), 0)
    two = Run(partial(call, workers=2), four_laws, check)
    beside = {"serial": Run(call, four_laws, label="one thread")}
    return Row(name, title, two, beside, Target(f"{name}-serial", 1 / 1.6), megabytes=None)
