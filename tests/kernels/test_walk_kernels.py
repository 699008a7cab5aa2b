"""The simulator's kernels against their plain twins, on the same random numbers."""

import numpy as np
import pytest
from reference import walk as twin
from scipy import stats

import ruincore as rc
from ruincore._kernels.margins import margins
from ruincore._simulation.chain import NEVER, Chain, Motion
from ruincore._simulation.exponent import Exponent
from ruincore._simulation.sampling import Supply
from ruincore._simulation.scripts import drawn_script

CLAIMS = stats.gamma(1.5)
MODELS = [
    rc.CramerLundberg(1, CLAIMS, loading=0.1),
    rc.SparreAndersen(stats.gamma(2.5), CLAIMS, loading=0.1),
    rc.MarkovArrival([[-2, 0.5], [0.25, -1]], [[1, 0.5], [0.25, 0.5]], CLAIMS, loading=0.1),
]
TERMS = [
    {},
    {"debit_interest": 0.5, "credit_interest": 0.05},
    {"volatility": 1.0, "gains": rc.Gains(0.3, stats.uniform())},
]


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("tilts", [[], [0.1], [0.05, 0.2]])
def test_walk(model, terms, tilts):
    process = model.replace(**terms)._process
    edges = np.array([3.0] * (len(tilts) - 1))
    if len(edges) and not process.debit:
        edges, tilts = edges[:0], tilts[1:]
    chain = Chain(process, [Exponent(process).at(z) for z in tilts], edges)
    outcome = chain.walker(np.random.default_rng(1)).walk(
        np.array([2.0]), np.full(40, 15.0), np.inf, NEVER, NEVER
    )
    rng = np.random.default_rng(1)
    streams = [twin.draws(Supply(source, rng, 32_768)) for source in chain.sources]
    expected = np.transpose([twin.walk(chain, rng, streams, 2.0, 15.0) for _ in range(40)])
    assert expected[0].any()
    np.testing.assert_allclose(outcome[:, :, 0], expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("terms", TERMS[:2])
def test_replay_of_many_levels(terms):
    chain, levels = Chain(MODELS[2].replace(**terms)._process), np.array([0.0, 1.0, 5.0])
    walker = chain.walker(np.random.default_rng(1))
    script = drawn_script(chain, walker, np.full(30, 8.0))
    outcome = script.replay(walker, levels)
    for path, rows in enumerate(np.split(np.arange(len(script.times)), script.starts[1:-1])):
        gaps = np.diff(script.times[rows], prepend=0)
        ruined = [not twin.survives(chain.motion, x, gaps, script.jumps[rows]) for x in levels]
        assert outcome[0, path].tolist() == ruined
    assert 0 < outcome[0].mean() < 1


@pytest.mark.parametrize(
    "motion",
    [
        Motion(1, 0, 0, 0, 0, 0),
        Motion(1, 0, 0.1, 0, 0, 0),
        Motion(1, 0.5, 0.1, 0, -2, np.nextafter(-2, 0)),
        Motion(1, 0, 0, 1, 0, 0),
    ],
)
def test_margins(motion):
    rng, levels = np.random.default_rng(1), np.array([0.0, 2.0, 9.0])
    gaps, jumps, noise = rng.exponential(size=120), rng.normal(-1, 1.2, 120), rng.normal(size=120)
    brownian = np.stack([noise, np.minimum(gaps + noise, 0) - rng.random(120)]) if motion.volatility else None
    starts = np.arange(0, 121, 6)
    marks = starts[:-1] + rng.integers(6, size=20)
    sizes = margins(motion, levels, starts, marks, gaps, jumps, brownian, -np.inf)
    for path, start in enumerate(starts[:-1]):
        rows = slice(start, start + 6)
        own = None if brownian is None else brownian[:, rows]
        expected = [twin.margin(motion, x, marks[path] - start, gaps[rows], jumps[rows], own) for x in levels]
        np.testing.assert_allclose(np.maximum(sizes[path], 0), expected, atol=1e-9)
