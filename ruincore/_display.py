"""Tables and pictures of results. pandas and matplotlib are optional, so they are imported on use."""

import importlib
import math
from collections.abc import Iterator
from types import ModuleType
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ._results import Answer
from ._theory.result import Asymptote
from ._types import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from ._simulation.paths import SamplePaths

_LOG_SPAN = 50  # values that span this factor are drawn on a logarithmic axis
_FEW_POINTS = 12  # these get markers, since the line between them is not the curve
_LEGEND_ENTRIES = 12
_AXIS_NAMES = {"u": "initial surplus", "horizon": "horizon", "threshold": "threshold"}


def to_frame(answer: Answer) -> "pd.DataFrame":
    """One row for each value."""
    return _frame(_flat_columns(answer))


def paths_frame(paths: "SamplePaths") -> "pd.DataFrame":
    """One row for each point of each path."""
    sizes = np.array([len(path.times) for path in paths], dtype=np.intp)
    columns: dict[str, Any] = {"path": np.repeat(np.arange(len(paths)), sizes)}
    names = {"time": "times", "before": "before", "surplus": "surplus", "state": "state"}
    for name, attribute in names.items():
        columns[name] = np.concatenate([getattr(path, attribute) for path in paths] or [[]])
    columns["ruined"] = columns["time"] >= np.repeat([path.ruin_time for path in paths], sizes)
    return _frame(columns)


def plot_answer(answer: Answer, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """One line for each horizon, with the answer's interval if it has one. `style` goes to the lines."""
    ax = _axes(ax)
    columns = _flat_columns(answer)
    along, across = _layout(columns)
    x = columns[along] if along else np.arange(len(columns["value"]), dtype=np.float64)
    interval = getattr(answer, "interval", None)
    band = np.reshape(interval(), (2, -1)) if interval else None
    asymptote = isinstance(answer, Asymptote)
    first = not ax.has_data()
    label = style.pop("label", "asymptote" if asymptote else None)
    for name, rows in _lines(columns, across, x):
        text = ", ".join(str(part) for part in (label, name) if part is not None)
        joined = bool(along) and len(rows) > 1
        pattern = _pattern(len(rows), joined=joined, dashed=asymptote)
        (line,) = ax.plot(x[rows], columns["value"][rows], pattern, markersize=4, label=_literal(text))
        line.set(**style)
        if band is not None:
            _shade(ax, x[rows], band[:, rows], line.get_color(), joined=joined)
    if not along:
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    if first:
        ax.set(xlabel=_AXIS_NAMES.get(along, "position"), ylabel="value")
        _choose_scales(ax, x, columns["value"], logarithmic=along == "u")
    if 0 < len(ax.get_legend_handles_labels()[1]) <= _LEGEND_ENTRIES:
        ax.legend()
    return ax


def plot_paths(paths: "SamplePaths", ax: "Axes | None" = None) -> "Axes":
    """The surplus against time, with the ruined paths in red and a cross where each ends."""
    ax = _axes(ax)
    opacity = min(1.0, max(0.1, 3 / math.sqrt(len(paths) or 1)))
    for path in paths:
        ruined = math.isfinite(path.ruin_time)
        ax.plot(
            np.repeat(path.times, 2),
            np.column_stack([path.before, path.surplus]).ravel(),
            color="tab:red" if ruined else "tab:blue",
            linewidth=0.9,
            alpha=opacity,
            marker="x" if ruined else "",
            markevery=[-1],
            zorder=3 if ruined else 2,
        )
    if paths.ruin_level:
        ax.axhline(0, color="gray", linewidth=0.8, linestyle=":")
    ax.axhline(paths.ruin_level, color="black", linewidth=1, label="ruin level")
    ax.set(xlabel="time", ylabel="surplus")
    ax.legend(loc="upper left")
    return ax


def _optional(module: str, purpose: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(f"{purpose} needs {package}; install it, or ruincore[{extra}]") from error


def _frame(columns: dict[str, Any]) -> "pd.DataFrame":
    return cast("pd.DataFrame", _optional("pandas", "to_frame()", "pandas").DataFrame(columns, copy=True))


def _axes(ax: "Axes | None") -> "Axes":
    if ax is None:
        return cast(
            "Axes", _optional("matplotlib.pyplot", "plot()", "plot").subplots(layout="constrained")[1]
        )
    if not hasattr(ax, "fill_between"):
        raise TypeError(f"ax must be a matplotlib Axes or None, not a {type(ax).__name__}")
    return ax


def _flat_columns(answer: Answer) -> dict[str, Floats]:
    shape = np.shape(answer.value)
    return {name: np.broadcast_to(column, shape).ravel() for name, column in answer._columns().items()}


def _layout(columns: dict[str, Floats]) -> tuple[str, list[str]]:
    """The coordinate with most distinct values, to go along the axis, and those that tell lines apart."""
    counts = {name: len(np.unique(columns[name])) for name in _AXIS_NAMES if name in columns}
    along = max(counts, key=counts.__getitem__, default="")
    if along and counts[along] == len(columns["value"]):
        return along, []
    return along, [name for name, count in counts.items() if name != along and count > 1]


def _lines(columns: dict[str, Floats], across: list[str], x: Floats) -> Iterator[tuple[str | None, Integers]]:
    """The name of each line, and its rows from left to right."""
    order = np.argsort(x, kind="stable")
    if not across:
        yield None, order
        return
    keys = np.column_stack([columns[name][order] for name in across])
    for key in np.unique(keys, axis=0):
        name = ", ".join(f"{name} = {number:.10g}" for name, number in zip(across, key, strict=True))
        yield name, order[(keys == key).all(axis=1)]


def _pattern(points: int, *, joined: bool, dashed: bool) -> str:
    if not joined:
        return "o"
    return "--" if dashed else "o-" if points <= _FEW_POINTS else "-"


def _shade(ax: "Axes", x: Floats, band: Floats, color: Any, *, joined: bool) -> None:
    """A band, or bars at separate points. An arrow at the top marks an upper end that is infinite."""
    if joined:
        ax.fill_between(x, band[0], band[1], color=color, alpha=0.2, linewidth=0)
    else:
        ax.vlines(x, band[0], band[1], color=color)
    unbounded = band[1] == np.inf
    if unbounded.any():
        top, frame = np.full(np.count_nonzero(unbounded), 0.98), ax.get_xaxis_transform()
        ax.plot(x[unbounded], top, "^", color=color, transform=frame, label="no upper end")
        ax.plot(x[unbounded], band[0][unbounded], "_", color=color, markersize=12)


def _choose_scales(ax: "Axes", x: Floats, values: Floats, *, logarithmic: bool) -> None:
    """Logarithmic axes for values that span decades, and for levels that are spaced in that way."""
    positive = values[(values > 0) & np.isfinite(values)]
    if logarithmic and len(positive) and values.min() >= 0 and positive.max() / _LOG_SPAN > positive.min():
        ax.set_yscale("log")
    points = np.unique(x[np.isfinite(x)])
    if (
        len(points) > 2
        and points[0] > 0
        and points[-1] / _LOG_SPAN > points[0]
        and np.median(points) < points[-1] / 5
    ):
        ax.set_xscale("log")


def _literal(text: str) -> str:
    """A label that matplotlib shows as it is: it reads $ as mathematics, and hides one that starts with _."""
    escaped = text.replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + escaped if escaped.startswith("_") else escaped
