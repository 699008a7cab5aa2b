"""The decisions methods of a model."""

from .ruin import RuinMethods


class DecisionMethods(RuinMethods):
    pass
