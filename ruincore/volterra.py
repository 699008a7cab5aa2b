"""Renewal equations on sampled kernels."""
