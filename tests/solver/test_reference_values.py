"""Calls whose values were computed independently. Each case names its source."""

import builtins
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ruincore as rc

CASES = json.loads(Path(__file__).with_name("reference_values.json").read_text())
SOLVED = [
    case
    for case in CASES
    if "expected" in case
    and (".ruin_probability(" in case["call"] or ".gerber_shiu(" in case["call"])
    and "horizon=" not in case["call"]
]


def check(case):
    if "make_distribution" in case["call"] and not hasattr(stats, "make_distribution"):
        pytest.skip("needs SciPy 1.15")
    names = {"rc": rc, "stats": stats, "np": np}
    if "raises" in case:
        with pytest.raises(getattr(builtins, case["raises"]), match=f"(?i){case['mentions']}"):
            eval(case["call"], names)
        return
    result, expected = eval(case["call"], names), np.array(case["expected"])
    assert np.shape(np.asarray(result)) == expected.shape
    np.testing.assert_allclose(np.asarray(result), expected, rtol=case["rtol"])
    if isinstance(result, rc.Result) and "60 digits" in case["source"]:
        assert np.all(abs(result.value - expected) <= result.error + 1e-15 * abs(expected))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_default_route(case):
    check(case)


@pytest.mark.parametrize("case", SOLVED, ids=lambda case: case["name"])
def test_general_solver(case, mesh_only):
    check(case)
