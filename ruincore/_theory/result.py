"""What `asymptotic` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._results import Answer, warn_inaccurate
from .._types import Floats

CRAMER = "Cramer-Lundberg"


class Constants(Mapping[str, Any]):
    """A read-only mapping that, unlike `types.MappingProxyType`, can be pickled."""

    def __init__(self, items: Mapping[str, Any]) -> None:
        self._items = {name: _frozen(item) for name, item in items.items()}

    def __getitem__(self, name: str) -> Any:
        return self._items[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __reduce__(self) -> tuple[Any, ...]:
        return Constants, (self._items,)

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True, eq=False, repr=False)
class Asymptote(Answer):
    """A formula whose ratio to the true value tends to 1 as the surplus grows.

    It is neither a bound nor a probability: at a small surplus it can exceed 1.

    Attributes
    ----------
    u, value
        The levels, and the formula there.
    regime
        Which formula applies.
    by_state
        Shape ``u.shape + (m, m)``: start in state i, ruined in state j. None for a model without states.
    constants
        The constants of the formula, by name. Each can also be read as an attribute.
    error
        The standard error of `value` if a constant was estimated by simulation, else None.
        It does not measure the distance between the formula and the true value.
    horizon
        The horizon of each value if it was a finite number, else None.
    """

    regime: str
    by_state: Floats | None = None
    constants: Mapping[str, Any] = field(default_factory=dict)
    error: Floats | None = None
    horizon: Floats | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "constants", Constants(self.constants))

    def __getattr__(self, name: str) -> Any:
        constants = self.__dict__.get("constants", {})
        if name not in constants:
            known = ", ".join(constants) or "none"
            raise AttributeError(f"this asymptote has no attribute {name!r}; its constants are: {known}")
        return constants[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.constants]

    def _columns(self) -> dict[str, Floats]:
        columns = {"u": self.u, "horizon": self.horizon, "value": self.value, "error": self.error}
        return {name: column for name, column in columns.items() if column is not None}

    def _labels(self) -> dict[str, object]:
        numbers = {name: item for name, item in self.constants.items() if not isinstance(item, np.ndarray)}
        return {"regime": self.regime} | numbers


def checked(found: Asymptote, doubt: float) -> Asymptote:
    """`found`, after a warning if it follows the tail of a law down to its absolute error, `doubt`."""
    if doubt and found.regime != CRAMER and np.any(np.abs(found.value) < 1e3 * doubt):
        warn_inaccurate(
            f"the asymptote may be out by {doubt:.1e}, since the sf of a law runs out of digits, as "
            "1 - cdf does; write sf directly, or give a pdf"
        )
    return found


def _frozen(item: Any) -> Any:
    if not isinstance(item, np.ndarray | np.generic):
        return item
    if item.ndim == 0:
        return item.item()
    array = np.array(item)
    array.flags.writeable = False
    return array
