from typing import Any

from .._types import Floats, Integers

def margins(
    motion: Any,
    levels: Floats,
    starts: Integers,
    marks: Integers,
    gaps: Floats,
    jumps: Floats,
    brownian: Floats | None,
    terminal: float,
) -> Floats: ...
