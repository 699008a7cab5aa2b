"""Carries accuracy warnings home from other processes, where nobody would see them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_messages: ContextVar[list[str] | None] = ContextVar("messages", default=None)


def relay(message: str) -> None:
    """Keep a copy of a warning's message, if this is a task that came from another process."""
    messages = _messages.get()
    if messages is not None:
        messages.append(message)


@contextmanager
def relayed() -> Iterator[list[str]]:
    """The messages given to `relay` meanwhile. Unlike `warnings.catch_warnings`, it is thread-safe."""
    messages: list[str] = []
    token = _messages.set(messages)
    try:
        yield messages
    finally:
        _messages.reset(token)
