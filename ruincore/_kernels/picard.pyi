from .._types import Floats

def iterate(
    K: Floats, first: Floats, group: int, tolerance: float, most: int
) -> tuple[Floats, int, float]: ...
