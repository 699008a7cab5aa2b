"""Piecewise polynomials: the one form in which laws and penalties reach the kernels."""

from dataclasses import dataclass

from .._types import Floats, Integers


@dataclass(frozen=True, eq=False)
class Table:
    """A function on [0, reach], right-continuous, and zero from `edges[-1]` on.

    On `[edges[k], edges[k + 1])` it is the Legendre series `coefficients[starts[k]:starts[k + 1]]`
    (1 to 16 terms) in the variable that maps the piece onto [-1, 1]. `edges[0]` is 0.

    `reach` is `edges[-1]` if the table was cut short, and infinite if the function is zero or has
    underflowed there. `error` estimates the relative error of the values.

    `kinks` are the sorted points above 0 where the function is not analytic, and `jumps` its steps
    there (right limit minus left; 0 where it is continuous).
    """

    edges: Floats
    starts: Integers
    coefficients: Floats
    reach: float
    error: float
    kinks: Floats
    jumps: Floats
