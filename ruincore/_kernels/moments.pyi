from .._types import Floats, Integers

def cell_series(
    edges: Floats, starts: Integers, coefficients: Floats, cells: Floats, count: int
) -> Floats: ...
