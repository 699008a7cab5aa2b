from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Integers

class TwoPoint:
    def __init__(
        self,
        edges: Floats,
        premium: Floats,
        D: float,
        W: Floats,
        U: Floats,
        Q: Floats,
        blocks: Floats,
        index: NDArray[np.intc],
        sources: Integers,
        links: Integers,
        rates: Floats,
        forcing: Floats,
        boundary: Floats,
    ) -> None: ...
    def solve(
        self, discount: complex, terms: int, jitter: float, flat_end: bool, watched: int
    ) -> tuple[NDArray[Any], NDArray[Any], Floats]: ...
