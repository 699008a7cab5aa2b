"""The ruin methods of a model."""

from .core import ModelCore


class RuinMethods(ModelCore):
    pass
