"""The library as a guest in someone else's program."""

import importlib.resources
import multiprocessing
import os
import pickle
import random
import shutil
import signal
import subprocess
import sys
import textwrap
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import special, stats

import ruincore as rc

U = [0, 3, 40, 900]
GENERATOR = [[-1, 1], [2, -2]]

MODELS = {
    "heavy": lambda: rc.CramerLundberg(1, stats.lomax(3), loading=0.25),
    "light": lambda: rc.CramerLundberg(1, stats.gamma(2.5), loading=0.5),
    "exact": lambda: rc.SparreAndersen(rc.PhaseType.erlang(2, rate=2), stats.expon(), premium=3),
    "atoms": lambda: rc.CramerLundberg(2, rc.Empirical([1, 2, 5]), loading=0.3),
    "debit": lambda: rc.MarkovModulated(GENERATOR, [1, 3], stats.lognorm(1), loading=0.2, debit_interest=0.1),
    "perturbed": lambda: MODELS["heavy"]().replace(volatility=0.5, gains=rc.Gains(0.5, stats.expon())),
    "fluid": lambda: rc.OnOffFluid(stats.lomax(3), stats.expon(scale=2), on_rate=3, drain_rate=1),
}
CALLS = [(name, "ruin_probability", (U,), {}) for name in MODELS] + [
    ("heavy", "ruin_probability", (U, 5), {}),
    ("heavy", "gerber_shiu", (U, rc.penalties.deficit_moment(1), 0.05), {}),
    ("heavy", "asymptotic", (U[1:],), {}),
    ("heavy", "required_capital", (0.005,), {}),
    ("heavy", "simulate", (U,), {"paths": 500, "rng": 1}),
    ("light", "simulate", (U,), {"paths": 500, "rng": 1, "workers": 2}),
    ("light", "lundberg_bound", ([0, 1e5],), {}),
    ("exact", "lundberg_roots", (0.1,), {}),
    ("debit", "deficit_distribution", (0, [40, 60]), {}),
]
NAMES = [f"{index}-{model}-{method}" for index, (model, method, _, _) in enumerate(CALLS)]
each_call = pytest.mark.parametrize("index", range(len(CALLS)), ids=NAMES)


def answer(index, model=None):
    name, method, arguments, options = CALLS[index]
    return np.asarray(getattr(model or MODELS[name](), method)(*arguments, **options))


expected = cache(answer)


def global_state():
    return {
        "errors": (np.geterr(), np.geterrcall(), special.geterr()),
        "printing": np.get_printoptions(),
        "warnings": list(warnings.filters),
        "random": (random.getstate(), pickle.dumps(np.random.get_state())),  # noqa: NPY002
        "environment": dict(os.environ),
        "ctrl-c": signal.getsignal(signal.SIGINT),
        "subnormals": (sys.float_info.min / 2).hex(),
    }


def python(script, folder):
    """Start a fresh interpreter in `folder`, so that it finds what is installed or lies there."""
    command = [sys.executable, "-c", textwrap.dedent(script)]
    return subprocess.Popen(command, cwd=folder, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)


def output(child, timeout=120):
    with child:
        try:
            return child.communicate(timeout=timeout)[0]
        finally:
            child.kill()


@each_call
def test_a_call_leaves_no_trace_and_ignores_numpys_error_settings(index, capfd):
    wanted = expected(index)
    with np.errstate(all="raise"):
        before = global_state()
        got = answer(index)
        assert global_state() == before
    assert_array_equal(got, wanted)
    assert capfd.readouterr() == ("", "")


def test_import_is_silent_and_loads_no_extra(tmp_path):
    script = """
        import sys, threading
        import numpy as np
        before = np.geterr(), np.get_printoptions()
        import ruincore
        assert (np.geterr(), np.get_printoptions()) == before
        assert sys.float_info.min / 2 > 0 and threading.active_count() == 1
        print(sorted({"matplotlib", "pandas", "tqdm", "dask", "distributed", "mpmath"} & set(sys.modules)))
    """
    assert output(python(script, tmp_path)) == "[]\n"


def test_a_checkout_that_is_not_built_says_how_to_build_it(tmp_path):
    unbuilt = shutil.ignore_patterns("*.so", "*.pyd", "__pycache__")
    shutil.copytree(Path(rc.__file__).parent, tmp_path / "ruincore", ignore=unbuilt)
    (tmp_path / "ruincore/_kernels/moments.pyx").touch()  # a wheel has no sources
    message = output(python("import ruincore", tmp_path)).splitlines()[-1]
    assert message.startswith("ImportError") and "pip install -e ." in message


@pytest.mark.parametrize("name", MODELS)
def test_many_threads_share_one_new_model(name):
    indices = [index for index, call in enumerate(CALLS) if call[0] == name] * 3
    model, start = MODELS[name](), threading.Barrier(len(indices))

    def work(index):
        start.wait()
        return answer(index, model)

    before = global_state()
    with ThreadPoolExecutor(len(indices)) as pool:
        answers = list(pool.map(work, indices))
    assert global_state() == before
    for index, got in zip(indices, answers, strict=True):
        assert_array_equal(got, expected(index))


@pytest.mark.skipif(sys.platform != "linux", reason="system libraries elsewhere do not survive a fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")  # BLAS has threads
def test_a_forked_child_can_use_its_parents_models():
    models = {name: make() for name, make in MODELS.items()}

    def answers():
        return [answer(index, models[call[0]]) for index, call in enumerate(CALLS)]

    wanted = answers()
    fork = multiprocessing.get_context("fork")
    receiver, sender = fork.Pipe(duplex=False)
    child = fork.Process(target=lambda: sender.send(answers()))
    child.start()
    sender.close()
    try:
        assert receiver.poll(120), "the child hangs"
        np.testing.assert_equal(receiver.recv(), wanted)
    finally:
        receiver.close()
        child.kill()
        child.join()


def read_only(values):
    array = np.array(values, float)
    array.flags.writeable = False
    return array


def unaligned(values):
    array = np.ndarray(np.shape(values), float, bytearray(8 * np.size(values) + 1), offset=1)
    array[...] = values
    return array


FORMS = {
    "float64": lambda values: np.array(values, float),
    "read-only": read_only,
    "strided": lambda values: np.repeat(np.array(values, float), 2, axis=-1)[..., ::2],
    "reversed": lambda values: np.array(values[::-1], float)[::-1],
    "fortran": lambda values: np.array(values, float, order="F"),
    "unaligned": unaligned,
    "big-endian": lambda values: np.array(values, ">f8"),
    "int16": lambda values: np.array(values, np.int16),
    "float32": lambda values: np.array(values, np.float32),
    "pandas": lambda values: (pd.Series, pd.DataFrame)[np.ndim(values) - 1](
        values, range(len(values), 0, -1)
    ),
}
USES = {
    "levels": lambda form: MODELS["heavy"]().ruin_probability(form([40, 0, 3, 3])),
    "horizons": lambda form: MODELS["exact"]().ruin_probability(form([3, 0]), form([2, 1])),
    "simulated": lambda form: MODELS["light"]().simulate(form([3, 0]), 5, paths=100, rng=1),
    "losses": lambda form: solved(rc.CramerLundberg, 1, rc.Empirical(form([5, 1, 2]), form([1, 2, 1]))),
    "phases": lambda form: solved(rc.CramerLundberg, 1, rc.PhaseType(form([1, 0]), form([[-3, 2], [1, -4]]))),
    "regimes": lambda form: solved(
        rc.MarkovModulated, form(GENERATOR), form([1, 3]), stats.expon(), initial=form([0, 1])
    ),
    "arrivals": lambda form: solved(
        rc.MarkovArrival, form([[-3, 1], [0, -2]]), form([[1, 1], [2, 0]]), stats.expon()
    ),
    "renewal": lambda form: rc.volterra.solve_renewal(form(range(40, 0, -1)), form(range(40)), 1 / 1024),
}


def solved(kind, *arguments, **options):
    return kind(*arguments, loading=0.5, **options).ruin_probability([0, 4])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("use", USES)
def test_any_kind_of_array_works_and_is_left_alone(use, form):
    given = []

    def convert(values):
        array = FORMS[form](list(values))
        given.append((array, list(values), np.asarray(array).flags.writeable))
        return array

    got = np.asarray(USES[use](convert))
    assert_array_equal(got, np.asarray(USES[use](list)), strict=True)
    for array, values, writeable in given:
        assert_array_equal(array, values)
        assert np.asarray(array).flags.writeable == writeable


def test_later_changes_to_an_input_reach_neither_model_nor_result():
    u, losses, rates = np.array([0.0, 4.0]), np.array([1.0, 2.0, 5.0]), np.array([1.0, 3.0])
    model = rc.MarkovModulated(GENERATOR, rates, rc.Empirical(losses), loading=0.5)
    result = model.ruin_probability(u)
    for array in (u, losses, rates):
        array *= 2
    assert_array_equal(result.u, [0, 4])
    for same in (model, model.replace(), pickle.loads(pickle.dumps(model))):
        assert_array_equal(same.ruin_probability([0, 4]).value, result.value)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_ends_a_long_solve_and_leaves_the_library_usable(tmp_path):
    script = """
        import signal
        import numpy as np, ruincore as rc
        from scipy import stats
        signal.signal(signal.SIGINT, signal.default_int_handler)
        generator, rates = np.ones((40, 40)) - 40 * np.eye(40), np.linspace(1, 9, 40)
        model = rc.MarkovModulated(generator, rates, stats.lognorm(1), loading=0.1, debit_interest=0.05)
        try:
            print("solving", flush=True)
            model.ruin_probability(10, horizon=np.geomspace(0.1, 1e4, 50))  # takes minutes
        except KeyboardInterrupt:
            print(f"{rc.CramerLundberg(1, stats.lomax(3), loading=0.25).ruin_probability(0).value:.6f}")
    """
    child = python(script, tmp_path)
    first = child.stdout.readline()
    time.sleep(1)
    child.send_signal(signal.SIGINT)
    assert first + output(child, timeout=20) == "solving\n0.800000\n"


def test_annotations_are_shipped():
    assert (importlib.resources.files(rc) / "py.typed").is_file()
    kernels = Path(rc.__file__).parent / "_kernels"
    compiled = {
        path.name.partition(".")[0] for path in kernels.glob("[!._]*") if path.suffix in (".so", ".pyd")
    }
    assert compiled == {path.stem for path in kernels.glob("*.pyi")}
