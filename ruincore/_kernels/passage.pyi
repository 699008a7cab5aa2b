from .._types import Floats

class Equation:
    def __init__(
        self,
        series: Floats,
        step: float,
        count: int,
        tail: Floats,
        Q: Floats,
        diffusion: Floats,
        damping: Floats,
        left: Floats,
    ) -> None: ...
    def integral(self, P: Floats) -> Floats: ...
    def residual(self, P: Floats) -> float: ...
    def breuer(self, P: Floats, root: float, tolerance: float, most: int) -> tuple[int, float]: ...
    def newton(self, P: Floats, warm_up: int, most: int) -> int: ...
