"""The compiled kernels. Everything else is in pyproject.toml."""

import sys
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("ruincore/_kernels")

extensions = [
    Extension(
        f"ruincore._kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix(), np.get_include()],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
        extra_compile_args=[] if sys.platform == "win32" else ["-O3", "-fno-math-errno", "-fcx-limited-range"],
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]
directives = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}

setup(ext_modules=cythonize(extensions, compiler_directives=directives))
