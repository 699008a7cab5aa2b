from collections.abc import Callable
from typing import Any

import numpy as np

from .._types import Floats, Integers

class Walker:
    @property
    def claims(self) -> int: ...
    def __init__(
        self,
        chain: Any,
        generator: np.random.Generator,
        fills: list[Callable[[], Floats]],
        scales: Floats,
        fineness: float = 1,
    ) -> None: ...
    def walk(self, levels: Floats, horizons: Floats, barrier: float, roulette: int, most: int) -> Floats: ...
    def events(self, horizons: Floats, most: int) -> tuple[Floats, Integers, Integers]: ...
    def replay(
        self,
        levels: Floats,
        starts: Integers,
        times: Floats,
        jumps: Floats,
        premiums: Floats,
        trace: Floats | None = None,
    ) -> Floats: ...
