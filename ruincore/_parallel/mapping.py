"""A map that keeps its order, on the calling thread, on threads of its own, or on any executor."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, Generic, TypeVar

from .. import _checks
from .relay import relayed

Item = TypeVar("Item")
Value = TypeVar("Value")

MOST_WORKERS = 1024
_IN_FLIGHT = 256  # an executor does not say how many workers it has
_POLL = 0.1  # seconds; an untimed wait ignores Ctrl-C on Windows

_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)


def checkpoint() -> None:
    """End the running task if its map has been abandoned, as after Ctrl-C. Long tasks call this often."""
    event = _abandoned.get()
    if event is not None and event.is_set():
        raise CancelledError


def check_workers(workers: int | None, executor: Executor | None) -> int:
    """The number of threads asked for: 1 by default, and one for each core if `workers` is -1."""
    if executor is not None and not isinstance(executor, Executor):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise TypeError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}{hint}"
        )
    if workers is None:
        return 1
    if executor is not None:
        raise ValueError("give workers or executor, not both")
    count = _checks.integer(workers, "workers", least=-1, most=MOST_WORKERS)
    if count == 0:
        raise ValueError("workers must be at least 1, or -1 for one thread on each core")
    if count > 0:
        return count
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(
    function: Callable[[Item], Value],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    total: int | None = None,
    unit: str = "task",
    on_error: Callable[[Exception], Value] | None = None,
) -> Generator[Value, None, None]:
    """Yield `function(item)` for each item, in order, with a bounded number of tasks in flight.

    The first error is raised, unless `on_error` is there to turn it into a value. Closing the
    generator cancels what is left, so consume it in `contextlib.closing` or in one `list(...)`.
    """
    threads = check_workers(workers, executor)
    if not isinstance(progress, bool):
        raise TypeError(f"progress must be True or False, not {progress!r}")
    if total is None and hasattr(items, "__len__"):
        total = len(items)  # type: ignore[arg-type]
    if executor is None and threads == 1:
        getters = _in_turn(function, items)
    else:
        getters = _submitted(function, items, executor, threads)
    with closing(getters), _bar(progress, total, unit) as tick:
        for get in getters:
            try:
                value = get()
            except Exception as error:
                if on_error is None:
                    raise
                value = on_error(error)
            tick()
            yield value


class _Task(Generic[Item, Value]):
    """One call, in a wrapper that Dask does not search for tasks of its own."""

    def __init__(self, function: Callable[[Item], Value], item: Item, stop: threading.Event | None) -> None:
        self.function, self.item, self.stop = function, item, stop

    def __reduce__(self) -> tuple[Any, ...]:
        return _Task, (self.function, self.item, None)

    def __dask_tokenize__(self) -> str:
        """Equal calls stay separate tasks: the function may be random."""
        return self.__dict__.setdefault("token", os.urandom(16).hex())  # type: ignore[no-any-return]

    def __call__(self) -> Value:
        token = _abandoned.set(self.stop or _abandoned.get())
        try:
            return self.function(self.item)
        finally:
            _abandoned.reset(token)


def _perform(task: _Task[Item, Value], home: int) -> tuple[Value, list[str]]:
    if os.getpid() == home:
        return task(), []
    with relayed() as messages:
        return task(), messages


def _received(future: Future[tuple[Value, list[str]]]) -> Value:
    from .._results import warn_inaccurate  # which imports this package

    value, messages = future.result()
    for message in messages:
        warn_inaccurate(message)
    return value


def _in_turn(
    function: Callable[[Item], Value], items: Iterable[Item]
) -> Generator[Callable[[], Value], None, None]:
    for item in items:
        checkpoint()
        yield _Task(function, item, None)


def _submitted(
    function: Callable[[Item], Value], items: Iterable[Item], executor: Executor | None, threads: int
) -> Generator[Callable[[], Value], None, None]:
    pool = executor or ThreadPoolExecutor(threads, thread_name_prefix="ruincore")
    window = _IN_FLIGHT if executor else 8 * threads
    stop = threading.Event()
    pending: deque[Future[tuple[Value, list[str]]]] = deque()
    try:
        for item in items:
            pending.append(_submit(pool, _Task(function, item, stop)))
            if len(pending) >= window:
                yield partial(_received, _next_finished(pending))
        while pending:
            yield partial(_received, _next_finished(pending))
    finally:
        stop.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=not pending)


def _submit(pool: Executor, task: _Task[Item, Value]) -> Future[tuple[Value, list[str]]]:
    """A pool that is broken, or cannot pickle the task, fails this task and not those before it."""
    try:
        return pool.submit(_perform, task, os.getpid())
    except Exception as error:
        failed: Future[tuple[Value, list[str]]] = Future()
        failed.set_exception(error)
        return failed


def _next_finished(pending: deque[Future[Value]]) -> Future[Value]:
    while not pending[0].done():
        checkpoint()
        wait([pending[0]], _POLL)
    return pending.popleft()


@contextmanager
def _bar(shown: bool, total: int | None, unit: str) -> Iterator[Callable[[], object]]:
    if not shown:
        yield lambda: None
        return
    try:
        from tqdm.auto import tqdm  # type: ignore[import-untyped,unused-ignore]
    except ImportError as error:
        raise ImportError("progress=True needs tqdm; install ruincore with the extra 'progress'") from error
    with tqdm(total=total, unit=unit) as bar:
        yield bar.update
