"""The ladder methods of a model."""

from .core import ModelCore


class LadderMethods(ModelCore):
    pass
