"""One example from each of the five papers, beside a closed form, a printed value or an asymptote."""

import numpy as np
from scipy import stats

import ruincore as rc


def compare(title, levels, computed, name, reference):
    print(f"{title}\n{'u':>10} {'computed':>14} {name:>14} {'ratio':>11}")
    for u, value, other in zip(levels, np.asarray(computed), np.asarray(reference), strict=True):
        print(f"{u:10g} {value:14.6e} {other:14.6e} {value / other:11.7f}")
    print()


def cai():
    """Below zero the closed form is an incomplete gamma function; above, it falls exponentially."""
    rate, mean, premium, interest = 1.0, 2.0, 2.4, 0.1
    model = rc.CramerLundberg(rate, stats.expon(scale=mean), premium=premium, debit_interest=interest)
    u = np.array([-20.0, -10, 0, 10, 100])
    gamma, decay = stats.gamma(rate / interest, scale=mean), 1 / mean - rate / premium
    above = gamma.pdf(premium / interest) / decay
    below = gamma.cdf(premium / interest) - gamma.cdf(premium / interest + np.minimum(u, 0))
    closed = (above * np.exp(-decay * np.maximum(u, 0)) + below) / (above + gamma.cdf(premium / interest))
    title = "Cai (2007): absolute ruin with exponential claims"
    compare(title, u, model.ruin_probability(u, method="lattice"), "closed form", closed)


def zhang_yang_yang():
    D0, D1 = [[-2, 0.5], [0.25, -1]], [[1, 0.5], [0.25, 0.5]]
    model = rc.MarkovArrival(D0, D1, stats.lomax(3), premium=1.75, debit_interest=0.125)
    u = [1e2, 1e3, 1e4, 1e5]
    title = "Zhang, Yang and Yang (2011), Theorem 3(a): discounted absolute ruin with Markov arrivals"
    compare(title, u, model.gerber_shiu(u, discount=0.05), "asymptote", model.asymptotic(u, discount=0.05))


def zhang_yang_li():
    gains = rc.Gains(0.4, rc.PhaseType.hyperexponential([0.2, 0.8], [0.4, 0.8]))
    model = rc.CramerLundberg(0.6, stats.expon(scale=1 / 0.3), premium=2, volatility=2**0.5, gains=gains)
    u = np.array([0.1, 1, 5, 20])
    printed = 0.06033 * np.exp(-0.15783 * u) + 0.93967 * np.exp(-2.51429 * u)
    title = "Zhang, Yang and Li, section 6: discounted ruin by oscillation, with two-sided jumps"
    compare(title, u, model.gerber_shiu(u, discount=0.3).by_oscillation, "as printed", printed)


def tang():
    model = rc.CramerLundberg(1, stats.lomax(2.5), premium=0.8, credit_interest=0.05)
    u = [1e1, 1e2, 1e3, 1e4]
    title = "Tang (2005): ruin within ten years, with interest and Pareto claims"
    compare(title, u, model.ruin_probability(u, horizon=10), "asymptote", model.asymptotic(u, horizon=10))


def palmowski_zwart():
    model = rc.OnOffFluid(stats.lomax(3), stats.expon(scale=2), on_rate=3, drain_rate=1)
    u = [1e1, 1e2, 1e3, 1e4]
    title = "Palmowski and Zwart, Theorem 1: the buffer of an on-off source with Pareto on periods"
    compare(title, u, model.ruin_probability(u), "asymptote", model.asymptotic(u))


if __name__ == "__main__":
    for example in (cai, zhang_yang_yang, zhang_yang_li, tang, palmowski_zwart):
        example()
