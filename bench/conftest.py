"""The options of `pytest bench`, and the tables that it ends with."""

import os
from pathlib import Path

import cases
import growth
import memory
import pytest
import report
from plan import Settings
from threadpoolctl import threadpool_limits

FIGURES = pytest.StashKey[dict]()


def pytest_addoption(parser):
    add = parser.getgroup("ruincore").addoption
    add("--rows", metavar="A,B", help="only these rows or series; `speed` and `growth` name the two tables")
    add("--markdown", metavar="FILE", help="write the tables to this file as well")
    add(
        "--losses",
        metavar="FILE",
        help="a CSV file with a header, whose last column replaces simulated losses",
    )
    add("--no-peers", action="store_true", help="run no other solver")
    add("--no-memory", action="store_true", help="do not measure peak memory")
    add("--smoke", action="store_true", help="one round at small sizes: the times mean nothing")


def pytest_configure(config):
    config.stash[FIGURES] = {}
    config.option.benchmark_quiet = True  # its own table repeats ours
    threadpool_limits(1)
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"  # for R, and for the processes that measure memory


def read_settings(config):
    return Settings(config.option.smoke, config.option.losses)


def pytest_generate_tests(metafunc):
    """The runs of the chosen rows, and those that their targets are stated against."""
    settings = read_settings(metafunc.config)
    rows, series = cases.rows(settings), growth.series(settings)
    groups = {"speed": rows, "growth": series} | {group.name: [group] for group in rows + series}
    wanted = set()
    for choice in (metafunc.config.option.rows or "speed,growth").split(","):
        if choice not in groups:
            pytest.fail(f"--rows takes {', '.join(groups)}; not {choice!r}", pytrace=False)
        wanted |= {name for group in groups[choice] for name in group.runs()}
    wanted |= {row.target.against for row in rows if row.name in wanted}
    runs = {name: run for group in rows + series for name, run in group.runs().items() if name in wanted}
    metafunc.parametrize(("name", "run"), runs.items(), ids=list(runs))


@pytest.fixture
def settings(pytestconfig):
    return read_settings(pytestconfig)


@pytest.fixture
def figures(pytestconfig, name):
    """Where a run leaves its state, seconds, error and megabytes for the tables."""
    return pytestconfig.stash[FIGURES].setdefault(name, {})


def pytest_terminal_summary(terminalreporter, config):
    figures, settings = config.stash[FIGURES], read_settings(config)
    if not figures:
        return
    tables = [report.speed(cases.rows(settings), figures), report.growth(growth.series(settings), figures)]
    imports = None if config.option.no_memory else memory.peak(settings)
    text = "\n\n".join([*filter(None, tables), report.conditions(figures, settings, imports)])
    terminalreporter.section("ruincore")
    terminalreporter.line(text)
    if config.option.markdown:
        Path(config.option.markdown).write_text(text + "\n", encoding="utf-8")
