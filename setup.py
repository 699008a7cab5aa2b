"""The compiled kernels. Everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("ruincore/_kernels")
CHECKED = os.environ.get("RUINCORE_CHECKED") == "1"  # see tools/sanitize


def compiler_flags() -> list[str]:
    """Flags that need no particular CPU and leave the floating-point mode alone."""
    if sys.platform == "win32":
        return []
    flags = ["-fwrapv", "-fno-math-errno"]
    if not any(flag.startswith("-O") for flag in os.environ.get("CFLAGS", "").split()):
        flags += ["-O3", "-g0"]
    if sys.platform == "linux" and "clang" not in os.environ.get("CC", ""):
        flags += ["-fcx-fortran-rules"]  # complex products inline; division keeps its full range
    return flags


def extension(source: Path) -> Extension:
    return Extension(
        f"ruincore._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix(), np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=compiler_flags(),
    )


# Cython generates this one: its memoryview code, which would otherwise be most of each kernel's build.
shared = extension(KERNELS / "_cyutility.c")
extensions = cythonize(
    [shared, *map(extension, sorted(KERNELS.glob("*.pyx")))],
    shared_utility_qualified_name=shared.name,
    compiler_directives={
        "language_level": 3,
        "boundscheck": CHECKED,
        "initializedcheck": CHECKED,
        "wraparound": False,
        "cdivision": True,
    },
    build_dir="build/checked" if CHECKED else "build/c",
)

setup(ext_modules=extensions, options={"build_ext": {"parallel": True}})
