from .._types import Floats, Integers

def nodes(lefts: Floats, rights: Floats, points: Floats, offset: float) -> Floats: ...
def fit(
    values: Floats,
    matrix: Floats,
    lefts: Floats,
    rights: Floats,
    floors: Floats,
    tight: float,
    loose: float,
    noise: float,
    length: float,
    offset: float,
) -> tuple[Floats, Integers, Floats, Integers]: ...
def divide(lefts: Floats, rights: Floats, plans: Integers) -> tuple[Floats, Floats, Integers]: ...
def evaluate(edges: Floats, starts: Integers, coefficients: Floats, x: Floats, slope: bool) -> Floats: ...
def integrate(
    edges: Floats, starts: Integers, coefficients: Floats, beyond: float
) -> tuple[Integers, Floats]: ...
