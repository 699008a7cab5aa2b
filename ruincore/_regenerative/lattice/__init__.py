"""The deterministic solution of M = max(M_1, X_1 + M').

With m(x) = P(M > x), the equation is m = T m, where T f(x) = E f(x - X_1), with 1 in place of f if the
cycle passes x on its way. T is discretised by Galerkin's method on a lattice of widening cells.

Every operator is a square matrix that acts on the coefficients of exp(tilt x) f(x), followed by one
more coordinate, always 1, whose column holds the boundary values. Operators are kept as T - I, since
on a wide cell T differs from the identity by less than rounding.
"""
