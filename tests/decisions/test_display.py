"""Tables and pictures."""

import math
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import ruincore as rc

MODEL = rc.CramerLundberg(1, stats.expon(), loading=0.25)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_table_has_a_row_for_each_value_and_can_be_edited():
    result = MODEL.ruin_probability([[0], [5]], [1, math.inf])
    frame = result.to_frame()
    assert list(frame) == ["u", "horizon", "value", "error"]
    assert frame[["u", "horizon"]].to_numpy().tolist() == [[0, 1], [0, math.inf], [5, 1], [5, math.inf]]
    frame.loc[1, "value"] = 7
    assert result.value[0, 1] == pytest.approx(0.8)
    assert len(MODEL.ruin_probability(3).to_frame()) == 1


def test_a_curve_is_sorted_and_its_asymptote_dashed():
    levels = [50, 0, 10]
    ax = MODEL.ruin_probability(levels).plot(lw=3, color="black")
    assert MODEL.asymptotic(levels).plot(ax) is ax
    curve, asymptote = ax.lines
    np.testing.assert_allclose(curve.get_xydata(), [[u, 0.8 * math.exp(-u / 5)] for u in (0, 10, 50)])
    assert (curve.get_linewidth(), curve.get_color(), asymptote.get_linestyle()) == (3, "black", "--")
    assert (ax.get_xscale(), ax.get_yscale(), legend(ax)) == ("linear", "log", ["asymptote"])


def test_scales_follow_the_data():
    assert MODEL.ruin_probability([0, 1, 2]).plot().get_yscale() == "linear"
    assert MODEL.ruin_probability(np.geomspace(0.1, 1e4, 9)).plot().get_xscale() == "log"


def test_a_table_has_a_line_for_each_horizon():
    ax = MODEL.ruin_probability(np.arange(4.0)[:, None], [1, math.inf]).plot(label="book")
    assert legend(ax) == ["book, horizon = 1", "book, horizon = inf"]
    assert MODEL.ruin_probability(3, [1, 1.5]).plot().get_xlabel() == "horizon"


def test_a_simulation_is_drawn_with_its_interval():
    estimate = MODEL.simulate([0, 1, 2], 5, paths=500, rng=1)
    (band,) = estimate.plot().collections
    assert set(band.get_paths()[0].vertices[:, 1]) == set(np.ravel(estimate.interval()))


def test_a_band_without_an_upper_end_says_so():
    band = rc.bootstrap(lambda x: [x.mean(), math.inf if x.max() < 3 else 1], [1, 2, 3], resamples=99, rng=1)
    assert list(band.to_frame()) == ["value", "lower", "upper"]
    ax = band.plot()
    assert legend(ax) == ["no upper end"]
    assert np.isfinite(ax.get_ylim()).all()


def test_a_label_stays_text():
    ax = MODEL.ruin_probability([0, 1]).plot(label=r"_$\nonsense$")
    ax.figure.canvas.draw()
    assert legend(ax) == ["\N{ZERO WIDTH SPACE}" + r"_\$\nonsense\$"]


def test_sample_paths():
    paths = MODEL.replace(debit_interest=1).sample_paths(0, 10, paths=8, rng=1)
    frame, ax = paths.to_frame(), paths.plot()
    ruined = [k for k, path in enumerate(paths) if path.ruin_time < math.inf]
    assert 0 < len(ruined) < 8
    assert frame.path[frame.ruined].tolist() == ruined
    assert frame.surplus[frame.path == 2].tolist() == paths[2].surplus.tolist()
    assert [k for k, line in enumerate(ax.lines) if line.get_color() == "tab:red"] == ruined
    assert ax.lines[-1].get_ydata() == [-1.25, -1.25]
    assert paths[:0].to_frame().empty


@pytest.mark.parametrize(
    ("module", "method", "extra"), [("pandas", "to_frame", "pandas"), ("matplotlib.pyplot", "plot", "plot")]
)
def test_a_missing_extra_is_named(monkeypatch, module, method, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"ruincore\[{extra}\]"):
        getattr(MODEL.ruin_probability(1), method)()


def test_ax_must_be_axes():
    with pytest.raises(TypeError, match="ax must be"):
        MODEL.ruin_probability(1).plot("red")
