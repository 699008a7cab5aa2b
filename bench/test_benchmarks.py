"""Time each run and check its answer. A wrong answer fails; a missed target only shows in the table."""

import time
import warnings

import memory
import pytest
from plan import SECONDS


def test_run(name, run, settings, figures, request):
    figures["state"] = "failed"
    if run.present and (request.config.option.no_peers or not run.present()):
        figures["state"] = "not run" if request.config.option.no_peers else "absent"
        pytest.skip(f"{run.label}: {figures['state']}")

    with warnings.catch_warnings(action="ignore" if run.present else "error"):
        if run.keeps_own_time:
            figures["seconds"], answer = run.call()
        else:
            figures["seconds"], answer = least_time(request.getfixturevalue("benchmark"), run, settings.smoke)

    if run.check:
        figures["error"] = run.check.error(answer)
    if run.label == "ruincore":
        assert figures["error"] <= run.check.allowed
        if not request.config.option.no_memory:
            figures["megabytes"] = memory.peak(settings, name)
    figures["state"] = "done"


def least_time(benchmark, run, once):
    """The least time of several rounds, each on new inputs, and the answer."""
    rounds = 1
    if not once:
        start = time.perf_counter()
        run.call(*run.inputs())
        took = time.perf_counter() - start
        rounds = max(round(SECONDS / took), 5 if took < SECONDS else 2)
    answer = benchmark.pedantic(run.call, setup=lambda: (run.inputs(), {}), rounds=rounds)
    return benchmark.stats["min"], answer
