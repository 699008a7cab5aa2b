"""Checks of users' arguments. Each error names the argument and the cause."""

import math
import operator
from collections.abc import Collection
from typing import Any

import numpy as np

from ._types import Flags, Floats


def every(flags: Flags) -> bool:
    """`flags.all()` at a fifth of its fixed cost, which counts in the quickest calls."""
    return int(np.count_nonzero(flags)) == flags.size


def real_array(value: Any, name: str, *, infinite: bool = False) -> Floats:
    """A private C-ordered float64 copy of `value`, without NaN and, unless allowed, infinities."""
    try:
        given = np.asarray(value)
        if given.dtype.kind not in "iufO":
            raise TypeError
        if given.dtype.kind == "O" and any(
            item is None or isinstance(item, str | bytes) for item in given.flat
        ):
            raise TypeError
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must be a real number or an array of them, not {_brief(value)}") from None
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    if not every(np.isfinite(array)):
        if np.isnan(array).any():
            raise ValueError(f"{name} contains NaN")
        if not infinite:
            raise ValueError(f"{name} must be finite")
    return array


def real(value: Any, name: str, *, infinite: bool = False) -> float:
    """One real number."""
    if type(value) in (float, int, np.float64) and abs(value) < 1e308:
        return float(value)
    array = real_array(value, name, infinite=infinite)
    if array.ndim:
        raise TypeError(f"{name} must be a single number, not an array of shape {array.shape}")
    return float(array)


def positive(value: Any, name: str, *, infinite: bool = False) -> float:
    """One number above zero."""
    number = real(value, name, infinite=infinite)
    if number <= 0:
        raise ValueError(f"{name} must be positive, got {number}")
    return number


def non_negative(value: Any, name: str, *, infinite: bool = False) -> float:
    """One number, zero or above."""
    number = real(value, name, infinite=infinite)
    if number < 0:
        raise ValueError(f"{name} must not be negative, got {number}")
    return number


def integer(value: Any, name: str, *, least: int = 0, most: float = math.inf) -> int:
    """One whole number in [least, most]. A whole float such as 1e6 counts."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not hasattr(value, "__index__") or np.ndim(value):
        raise TypeError(f"{name} must be an integer, not {_brief(value)}")
    number = operator.index(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {number}")
    if number > most:
        raise ValueError(f"{name} must be at most {most}, got {number}")
    return number


def probabilities(value: Any, name: str, size: int | None = None) -> Floats:
    """A probability vector, rescaled to remove the rounding in its sum."""
    vector = real_array(value, name)
    if vector.ndim != 1 or vector.size == 0 or size not in (None, vector.size):
        wanted = "a non-empty vector" if size is None else f"a vector of length {size}"
        raise ValueError(f"{name} must be {wanted}, got shape {vector.shape}")
    if vector.min() < 0:
        raise ValueError(f"{name} must not be negative")
    total = float(vector.sum())
    if abs(total - 1) > rounding_of(value):
        raise ValueError(f"{name} must sum to 1, not {total}")
    return vector / total


def rounding_of(value: Any) -> float:
    """The relative slack allowed in a sum that should be exact, given the precision of its terms."""
    return 1e-6 if getattr(value, "dtype", None) == np.float32 else 1e-9


def square_matrix(value: Any, name: str, *, most: int) -> Floats:
    """A square matrix of at most `most` rows."""
    if (rows := operator.length_hint(value)) > most:
        raise ValueError(f"{name} has {rows} rows; the limit is {most}")
    matrix = real_array(value, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    return matrix


def one_of(value: Any, name: str, choices: Collection[str]) -> str:
    """One of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {_brief(value)}")
    return value


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"a {type(value).__name__}"
