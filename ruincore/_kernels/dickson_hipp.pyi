from typing import Any

from numpy.typing import NDArray

from .._types import Floats

def sweep(T: NDArray[Any], edges: Floats, series: NDArray[Any], end: NDArray[Any]) -> NDArray[Any]: ...
