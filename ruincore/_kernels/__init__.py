"""Compiled kernels: arrays in, arrays out. They know no model, law or result."""

from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path


def _require_build(folder: Path) -> None:
    if any(folder.glob("*.pyx")) and not any(folder.glob(f"*{EXTENSION_SUFFIXES[0]}")):
        raise ImportError(
            f"ruincore is being imported from the checkout {folder.parents[1]}, whose kernels are not "
            "compiled for this Python. Build them with `python -m pip install -e .` in that folder or, "
            "if ruincore is already installed, start Python in another folder."
        )


_require_build(Path(__file__).parent)
