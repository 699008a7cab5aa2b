"""The theory methods of a model."""

from .core import ModelCore


class TheoryMethods(ModelCore):
    pass
