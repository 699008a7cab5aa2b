"""Compiled kernels: arrays in, arrays out. They know no model, law or result."""
