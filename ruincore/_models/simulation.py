"""The simulation methods of a model."""

from .core import ModelCore


class SimulationMethods(ModelCore):
    pass
