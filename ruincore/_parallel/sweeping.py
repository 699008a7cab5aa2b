"""One function over many models."""

import os
import pickle
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .mapping import Item, Value, ordered_map

_ERRORS_SHOWN = 3


class SweepError(RuntimeError):
    """Some models of a sweep failed. Nothing else is lost.

    Attributes
    ----------
    errors
        The exception of each failing model, by position.
    results
        One entry for each model, in order: its result, or None if it failed.
    """

    def __init__(self, errors: dict[int, Exception], results: list[Any]) -> None:
        shown = list(errors.items())[:_ERRORS_SHOWN]
        parts = [f"position {place}: {type(error).__name__}: {error}" for place, error in shown]
        if len(errors) > len(shown):
            parts.append(f"and {len(errors) - len(shown)} more")
        super().__init__(
            f"{len(errors)} of {len(results)} models failed ({'; '.join(parts)}). "
            "See this error's `errors`, and its `results` for the other models."
        )
        self.errors = errors
        self.results = results

    def __reduce__(self) -> tuple[Any, ...]:
        return SweepError, ({place: _portable(error) for place, error in self.errors.items()}, self.results)


def sweep(
    function: Callable[[Item], Value],
    models: Iterable[Item],
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool = False,
) -> list[Value]:
    """The list of `function(model)` for each model, in order.

    Parameters
    ----------
    function
        What to compute. A process pool needs one that can be pickled.
    models
        Models, or anything else that `function` takes.
    workers
        A number of threads, or -1 for one on each core.
    executor
        Instead of `workers`, any `concurrent.futures.Executor`. It is left running.
    progress
        Show a tqdm bar.

    Raises
    ------
    SweepError
        After every model has been tried, if any failed. It holds the results of the others.
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not a {type(function).__name__}")
    if not np.iterable(models):
        raise TypeError(f"models must be an iterable, not a {type(models).__name__}")
    outcomes = list(
        ordered_map(
            partial(_attempt, function, os.getpid()),
            models,
            workers=workers,
            executor=executor,
            progress=progress,
            unit="model",
            on_error=partial(_Outcome, None),
        )
    )
    results = [outcome.value for outcome in outcomes]
    errors = {place: outcome.error for place, outcome in enumerate(outcomes) if outcome.error is not None}
    if errors:
        raise SweepError(errors, results) from next(iter(errors.values()))
    return results


class _Outcome(NamedTuple):
    value: Any
    error: Exception | None


def _attempt(function: Callable[[Item], Value], home: int, model: Item) -> _Outcome:
    try:
        return _Outcome(function(model), None)
    except Exception as error:
        if os.getpid() == home:
            return _Outcome(None, error)
        sent = _portable(error)
        sent.add_note("In the worker:\n" + "".join(traceback.format_tb(error.__traceback__)))
        return _Outcome(None, sent)


def _portable(error: Exception) -> Exception:
    """`error`, or its text if it does not survive pickling: that would break a whole process pool."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
