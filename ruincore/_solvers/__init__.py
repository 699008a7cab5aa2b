"""Deterministic solvers for the Gerber-Shiu function, and the choice between them."""
