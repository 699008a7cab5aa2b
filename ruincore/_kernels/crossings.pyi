from .._types import Floats

class Formula:
    def __init__(
        self,
        edges: Floats,
        series: Floats,
        masses: Floats,
        survival: Floats,
        rate: float,
        nodes: Floats,
        weights: Floats,
    ) -> None: ...
    def ruin(self, levels: Floats, income: Floats, panels: int) -> Floats: ...
