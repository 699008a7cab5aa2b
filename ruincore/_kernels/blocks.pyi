import numpy as np
from numpy.typing import NDArray

from .._types import Floats, Integers

class BlockStore:
    blocks: Floats
    count: int
    def __init__(self, limit: int) -> None: ...
    def assemble(
        self,
        table: int,
        edges: Floats,
        starts: Integers,
        coefficients: Floats,
        cells: Floats,
        spread: NDArray[np.uint8],
        reach: Floats,
        index: NDArray[np.intc],
    ) -> bool: ...
