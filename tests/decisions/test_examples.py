"""The examples run, without the optional packages, and print what they should."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[2] / "python" / "examples"


@pytest.fixture
def run(monkeypatch, capsys):
    def run(name, *arguments, bare=True):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        for module in ("matplotlib", "matplotlib.pyplot", "pandas") if bare else ():
            monkeypatch.setitem(sys.modules, module, None)
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


def table(text):
    return np.loadtxt([line for line in text.splitlines() if re.fullmatch(r"[-+.e\d ]+", line)])


def test_absolute_ruin(run):
    levels, ruin, absolute, _ = table(run("absolute_ruin.py")).T
    assert ruin[levels == 0] == pytest.approx(1 / 1.1)
    assert (absolute <= ruin).all()
    assert (np.diff(absolute) < 0).all()


def test_regime_switching(run):
    found = re.search(r"solved (\S+), simulated (\S+) \+- (\S+)", run("regime_switching.py"))
    solved, simulated, error = map(float, found.groups())
    assert abs(solved - simulated) < 4 * error


def test_papers(run):
    ratios = [table(part)[-1, -1] for part in run("papers.py").strip().split("\n\n")]
    assert ratios == pytest.approx([1] * 5, abs=2e-3)


def test_simulated_losses_say_so(run):
    output = run("losses_to_retention.py", "--resamples", 39)
    assert "simulated" in output.splitlines()[0]
    gross, net = (float(re.search(rf"{words} +(\S+)", output)[1]) for words in ("ever:", "a capital of"))
    assert 0 < net < gross


def test_losses_from_a_file(run, tmp_path):
    losses = np.random.default_rng(1).gamma(2, size=400).round(1)
    source, picture = tmp_path / "losses.csv", tmp_path / "ruin.png"
    source.write_text("loss,year\n" + "".join(f"{loss},2020\n" for loss in losses))
    options = ["--csv", source, "--column", "loss", "--years", 4, "--resamples", 39, "--plot", picture]
    output = run("losses_to_retention.py", *options, bare=False)
    plt.close("all")
    assert f"100 claims a year, of mean {losses.mean():.4g}" in output
    assert "simulated" not in output
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot read"),
        (b"", "first line"),
        (b"1.5\n2.5\n", "first line"),
        (b"\xff\xfe\x00\x01", "decode"),
        (b"loss\n1\nn/a\n", "line 3"),
        (b"loss\n1\n-2\n", "line 3"),
        (b"year;loss\n1980;1,5\n", "2 fields"),
        (b"loss\n", "fewer than two"),
        (b"loss\n1\n2\n", "--years"),
    ],
)
def test_a_file_that_cannot_be_read(run, capsys, tmp_path, content, message):
    source = tmp_path / "losses.csv"
    if content is not None:
        source.write_bytes(content)
    with pytest.raises(SystemExit, match="2"):
        run("losses_to_retention.py", "--csv", source)
    assert message in capsys.readouterr().err.splitlines()[-1]
