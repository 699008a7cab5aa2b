"""The other solvers, each at its best setting. None is imported unless it is run."""

import shutil
import subprocess
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from plan import GRID, SECONDS, Run

VOLES_SETTING = {"coll_divs": 4, "kernel_interp_degree": 7}


def python_version(package):
    """The version of a Python package, or None if it is absent."""
    return find_spec(package) and version(package)


def r_version(package):
    """The version of an R package, or None if it or R is absent."""
    if shutil.which("Rscript") is None:
        return None
    asked = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
    return subprocess.run(asked, capture_output=True, text=True).stdout or None


def pareto_equation(count):
    """Kernel and forcing of the renewal equation of the Pareto case, from their closed forms."""
    inverse = 1 / (1 + GRID * np.arange(count))
    forcing = 0.8 * inverse * inverse
    return 2 * forcing * inverse, forcing


def voles_renewal(inputs, check):
    """voles on a sampled kernel and forcing."""
    return Run(_voles, inputs, check, "voles", partial(python_version, "voles"))


def voles_pareto(u, check):
    """voles on the Pareto case. It is given the kernel in closed form, where ruincore gets a SciPy law."""
    index = np.rint(u / GRID).astype(int)

    def call():
        return _voles(*pareto_equation(index.max() + 1))[index]

    return Run(call, tuple, check, "voles", partial(python_version, "voles"))


def _voles(kernel, forcing):
    from voles import solve_VIE_2

    return solve_VIE_2(kernel_values=kernel, g_values=forcing, time_step=GRID, **VOLES_SETTING)


def aggregate_pareto(u, check):
    """aggregate's Pollaczek-Khinchine formula. It is of first order, so no setting comes near 1e-8."""

    def call():
        from aggregate import Aggregate

        book = Aggregate("book", exp_en=1, sev_name="lomax", sev_a=3, sev_scale=1, freq_name="poisson")
        book.update(log2=18, bs=1 / 128, padding=1)
        return book.pollaczeck_khinchine(0.25, padding=1)[0].loc[u].to_numpy()

    return Run(call, tuple, check, "aggregate", partial(python_version, "aggregate"))


def actuar(u, wait, claims, check):
    """actuar's `ruin`, with the loosest tolerance for its iteration that passes the check."""

    def call():
        data = {"u": u, "wait_alpha": wait[0], "wait_T": wait[1], "alpha": claims[0], "T": claims[1]}
        for digits in range(8, 16):
            answer = _in_r("actuar", seconds=0, tol=10.0**-digits, **data)[1]
            if check.error(answer) <= check.allowed:
                break
        return _in_r("actuar", seconds=SECONDS, tol=10.0**-digits, **data)

    return Run(call, tuple, check, "actuar", partial(r_version, "actuar"), keeps_own_time=True)


def bootruin(level, losses, loading, check):
    """bootruin's recursion, which gives one level a call."""

    def call():
        return _in_r("bootruin", seconds=SECONDS, u=level, losses=losses(), loading=loading, interval=1 / 64)

    return Run(call, tuple, check, "bootruin, one level", partial(r_version, "bootruin"), keeps_own_time=True)


def _in_r(package, **data):
    """The least time that peers.R measured, and its answer."""
    lines = [" ".join([name, *map(str, np.ravel(values).tolist())]) for name, values in data.items()]
    command = ["Rscript", Path(__file__).with_suffix(".R"), package]
    output = subprocess.check_output(command, input="\n".join(lines) + "\n", text=True)
    seconds, *answer = map(float, output.split())
    return seconds, np.array(answer)
