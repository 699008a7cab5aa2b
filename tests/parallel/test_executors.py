"""`sweep`, `simulate` and `bootstrap` give the serial answer on threads, processes and a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from operator import call, methodcaller
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ruincore as rc
from ruincore._parallel import ordered_map

MODEL = rc.CramerLundberg(1, stats.expon(), premium=1.25)
MODELS = [MODEL.replace(premium=premium) for premium in np.linspace(1.1, 2, 12)]
OBSERVED = rc.CramerLundberg(1, rc.Empirical([0.5, 1, 1.5, 2, 4]), premium=5)
RUIN = methodcaller("ruin_probability", [0, 3], rtol=1e-4)


@pytest.fixture(scope="module")
def context():
    """Fresh processes; where possible from a server that has done the imports once for all of them."""
    if "forkserver" not in multiprocessing.get_all_start_methods():
        return multiprocessing.get_context("spawn")
    from multiprocessing import forkserver

    forkserver.set_forkserver_preload(["ruincore", "scipy.stats", "distributed", "pytest"])
    forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")


@pytest.fixture(scope="module")
def dask(context):
    import cloudpickle
    import distributed
    from dask import config

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    with (
        config.set({"distributed.worker.multiprocessing-method": context.get_start_method()}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, processes=True, host="127.0.0.1", dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):  # fmt: skip
        yield client


@pytest.fixture(scope="module")
def processes(context):
    with ProcessPoolExecutor(2, context) as pool:
        yield pool


@pytest.fixture(params=["workers", "threads", "processes", "dask"])
def where(request):
    if request.param == "workers":
        yield {"workers": 3}
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield {"executor": pool}
    else:
        runner = request.getfixturevalue(request.param)
        yield {"executor": runner.get_executor() if request.param == "dask" else runner}


def test_sweep_keeps_values_and_order(where):
    found = rc.sweep(RUIN, iter(MODELS), **where)
    assert np.array_equal(found, [RUIN(model) for model in MODELS])


def test_one_failing_model_loses_no_other(where):
    with pytest.raises(rc.SweepError, match=r"1 of 3 models failed \(position 1: AttributeError") as caught:
        rc.sweep(RUIN, [MODELS[0], "not a model", MODELS[2]], **where)
    error = pickle.loads(pickle.dumps(caught.value))
    assert list(error.errors) == [1]
    assert error.results[1] is None
    assert np.array_equal(error.results[::2], [RUIN(MODELS[0]), RUIN(MODELS[2])])


@pytest.mark.parametrize(
    "model",
    [
        rc.SparreAndersen(stats.uniform(0, 2), stats.weibull_min(1.5), loading=1, volatility=0.5),
        rc.CramerLundberg(1, stats.lomax(3), loading=0.5),
    ],
)
def test_simulate_is_identical_to_the_last_bit(where, model):
    run = partial(model.simulate, [1, 6, 6], [3, 3, np.inf], paths=2100, rng=7)
    serial, spread = run(), run(**where)
    for name in ("value", "error", "bias", "claims"):
        assert np.array_equal(getattr(serial, name), getattr(spread, name))


def test_bootstrap_is_identical_to_the_last_bit(where):
    run = partial(rc.bootstrap, RUIN, OBSERVED, resamples=10, level=0.8, rng=7)
    assert np.array_equal(run().samples, run(**where).samples)


@pytest.mark.parametrize("runner", ["processes", "dask"])
def test_accuracy_warnings_come_home(runner, request):
    pool = request.getfixturevalue(runner)
    doubtful = methodcaller("simulate", 1, 5, penalty=rc.penalties.deficit_moment(2), paths=4000, rng=1)
    with pytest.warns(rc.AccuracyWarning, match="infinite variance"):
        executor = pool.get_executor() if runner == "dask" else pool
        rc.sweep(doubtful, [MODEL.replace(claims=stats.lomax(3))], executor=executor)


class Fatal:
    """Calls `function`, but the first worker process to make a second call ends abruptly instead."""

    def __init__(self, function, folder):
        self.function, self.folder, self.home = function, Path(folder), os.getpid()

    def __call__(self, *arguments):
        seen = self.folder / str(os.getpid())
        if os.getpid() != self.home and seen.exists():
            try:
                (self.folder / "lost").touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        seen.touch()
        return self.function(*arguments)


@pytest.mark.parametrize(
    ("function", "run"),
    [
        (RUIN, lambda f, **where: rc.sweep(f, MODELS, **where)),
        (np.hypot, lambda f, **where: MODEL.simulate(1, penalty=f, paths=8000, rng=1, **where)),
        (RUIN, lambda f, **where: rc.bootstrap(f, OBSERVED, resamples=10, level=0.8, rng=1, **where).samples),
    ],
    ids=["sweep", "simulate", "bootstrap"],
)
def test_dask_survives_a_lost_worker(dask, tmp_path, function, run):
    found = run(Fatal(function, tmp_path), executor=dask.get_executor())
    assert (tmp_path / "lost").exists()
    assert np.array_equal(found, run(function))


def test_a_broken_process_pool_keeps_what_was_finished(context):
    with (
        ProcessPoolExecutor(1, context) as pool,
        pytest.raises(rc.SweepError, match="BrokenProcessPool") as caught,
    ):
        rc.sweep(call, [int, partial(os._exit, 1), int], executor=pool)
    assert caught.value.results == [0, None, None]


class AwkwardError(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


def awkward(number):
    if number == 1:
        raise AwkwardError("this", "that")
    return number


def test_an_error_that_cannot_be_unpickled_does_not_break_the_pool(processes):
    with pytest.raises(rc.SweepError, match="AwkwardError: this and that") as caught:
        rc.sweep(awkward, range(3), executor=processes)
    assert caught.value.results == [0, None, 2]


def test_a_client_is_told_how_to_become_an_executor(dask):
    with pytest.raises(TypeError, match="get_executor"):
        rc.sweep(abs, [1], executor=dask)


def test_only_a_few_tasks_are_in_flight():
    items = iter(range(10_000))
    results = ordered_map(abs, items, workers=2)
    assert next(results) == 0
    results.close()
    assert next(items) <= 16


@pytest.mark.skipif(sys.platform == "win32", reason="needs pthread_kill")
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_paths_that_would_never_end(workers):
    interrupt = threading.Timer(0.2, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        interrupt.start()
        with pytest.raises(KeyboardInterrupt):
            MODEL.replace(premium=1 + 1e-9).simulate(1e9, paths=4096, rng=1, workers=workers)
    finally:
        signal.signal(signal.SIGINT, handler)
    deadline = time.monotonic() + 60
    while any(thread.name.startswith("ruincore") for thread in threading.enumerate()):
        assert time.monotonic() < deadline, "the threads were left running"
        time.sleep(0.01)


def test_progress_is_shown_only_on_request(capsys):
    rc.sweep(abs, [1, 2, 3])
    assert capsys.readouterr() == ("", "")
    rc.sweep(abs, [1, 2, 3], progress=True)
    MODEL.simulate(1, paths=2000, progress=True)
    shown = capsys.readouterr().err
    assert "3/3" in shown
    assert "2/2" in shown


def test_progress_without_tqdm(monkeypatch):
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="progress"):
        rc.sweep(abs, [1], progress=True)


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        ((MODELS, RUIN), {}, TypeError, "function"),
        ((RUIN, MODEL), {}, TypeError, "models"),
        ((RUIN, []), {"workers": 1.5}, TypeError, "workers"),
        ((RUIN, []), {"workers": 10**6}, ValueError, "workers"),
        ((RUIN, []), {"workers": 2, "executor": ThreadPoolExecutor(1)}, ValueError, "not both"),
        ((RUIN, []), {"progress": "yes"}, TypeError, "progress"),
    ],
)
def test_bad_arguments_are_named(arguments, options, error, words):
    with pytest.raises(error, match=words):
        rc.sweep(*arguments, **options)
