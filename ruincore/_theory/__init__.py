"""Adjustment coefficients, bounds and asymptotes."""
