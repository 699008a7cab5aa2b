"""Objects that are defined by the arguments of their constructor."""

import copy
from typing import Any, ClassVar, Self

import numpy as np

from .._laws import describe


class Immutable:
    """Gives a class `replace`, pickling and a repr that reads like the call, and forbids assignment.

    The constructor hands its arguments to `_remember`, leaving out those at their defaults.
    """

    _positional: ClassVar[tuple[str, ...]] = ()
    _arguments: dict[str, Any]

    def _remember(self, **arguments: Any) -> None:
        self._set(_arguments={name: _snapshot(value) for name, value in arguments.items()})

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; use replace({name}=...)")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable")

    def replace(self, **changes: Any) -> Self:
        """A new object with some arguments changed."""
        return type(self)(**(self._arguments | changes))

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._arguments)

    def __repr__(self) -> str:
        parts = [
            _show(value) if name in self._positional else f"{name}={_show(value)}"
            for name, value in self._arguments.items()
        ]
        return f"{type(self).__name__}({', '.join(parts)})"


def _rebuild(kind: type[Immutable], arguments: dict[str, Any]) -> Immutable:
    return kind(**arguments)


def _snapshot(value: Any) -> Any:
    """A copy that the caller's later changes to a list or an array cannot reach."""
    if isinstance(value, list | tuple):
        return tuple(_snapshot(item) for item in value)
    if hasattr(value, "__array__") and not isinstance(value, np.generic):
        array = copy.copy(np.asarray(value))
        array.flags.writeable = False
        return array
    return value


def _show(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        return f"<array of shape {value.shape}>" if value.size > 100 else _show(value.tolist())
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_show, value))}]"
    return describe(value)
