from .._types import Floats, Integers

def evaluate(
    edges: Floats, values: Floats, slopes: Floats, x: Floats, cells: Integers, curves: Integers
) -> Floats: ...
