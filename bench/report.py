"""The measured figures as Markdown tables, aligned so that they read in a terminal too."""

import math
import os
import platform
import textwrap
from pathlib import Path

import peers
from plan import YARDSTICK


def speed(rows, figures):
    """One line for each row that was run."""
    runs = {name: run for row in rows for name, run in row.runs().items()}
    lines = []
    for row in rows:
        if row.name in figures:
            beside = [
                _beside(run, figures[name], figures[row.name])
                for name, run in row.runs().items()
                if name != row.name and name in figures
            ]
            own = _own(row.ours, figures[row.name])
            lines.append([row.title, *own, "; ".join(beside), *_verdict(row, runs, figures)])
    return _table(
        ["Case", "Time", "Error", "Against", "Memory", "Beside it", "Ratio", "Target", "Met"], lines
    )


def growth(series, figures):
    """One line for each size, with the power of the size by which the time grew from the line above."""
    lines = []
    for each in series:
        title, last = [each.title, each.expected], None
        for size, (name, run) in zip(each.sizes, each.runs().items(), strict=True):
            if name not in figures:
                continue
            seconds, power = figures[name].get("seconds"), ""
            if seconds and last:
                power = f"{math.log(seconds / last[1]) / abs(math.log(size / last[0])):.2f}"
            shown = f"{size:,}" if isinstance(size, int) else f"{size:.0e}"
            lines.append([*title, shown, power, *_own(run, figures[name])])
            title, last = ["", ""], seconds and (size, seconds)
    return _table(["Growing", "At most", "Size", "Power", "Time", "Error", "Against", "Memory"], lines)


def conditions(figures, settings, imports):
    """What the figures were measured on, and how."""
    packages = {name: peers.python_version(name) for name in ("numpy", "scipy", "voles", "aggregate")}
    packages |= {name: peers.r_version(name) for name in ("actuar", "bootruin")}
    versions = ", ".join(f"{name} {version or 'absent'}" for name, version in packages.items())
    sentences = [
        f"{_processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()};",
        f"{versions}. One BLAS thread.",
        "A smoke run: the times mean nothing."
        if settings.smoke
        else "A time is the least of several rounds.",
        "An error is the largest relative error.",
    ]
    if "seconds" in figures.get(YARDSTICK, {}):
        sentences += [
            f"Y, the time of voles for Pareto(3) on [0, 100], is {_time(figures[YARDSTICK]['seconds'])}."
        ]
    if imports:
        sentences += [f"Memory is the peak of the whole process, of which the imports take {imports:.0f} MB."]
    return textwrap.fill(" ".join(sentences), 110)


def _own(run, found):
    """The cells Time, Error, Against and Memory."""
    return [
        _time(found["seconds"]) if found["state"] == "done" else found["state"],
        run.check.pattern.format(found["error"]) if "error" in found else "",
        run.check.reference,
        f"{found['megabytes']:.0f} MB" if found.get("megabytes") else "",
    ]


def _beside(run, found, ours):
    if found["state"] != "done":
        return f"{run.label}: {found['state']}"
    text = f"{run.label}: {_time(found['seconds'])}"
    if run.check:
        text += f", error {run.check.pattern.format(found['error'])}"
    if ours["state"] == "done":
        text += f" ({_number(found['seconds'] / ours['seconds'])} x ours)"
    return text


def _verdict(row, runs, figures):
    """The cells Ratio, Target and Met."""
    target, ours, other = row.target, figures[row.name], figures.get(row.target.against, {})

    def phrase(ratio):
        if target.against == YARDSTICK:
            return f"{_number(ratio)} Y"
        label = runs[target.against].label
        label = f"row {target.against}" if label == "ruincore" else label
        return (
            f"{_number(1 / ratio)} x as fast as {label}"
            if target.ratio < 1
            else f"{_number(ratio)} x {label}"
        )

    goal = phrase(target.ratio).partition(" x ")[0] + ("" if target.against == YARDSTICK else " x")
    if ours["state"] != "done" or other.get("state") != "done":
        return ["", goal, ""]
    ratio = ours["seconds"] / other["seconds"]
    missed = {
        "time": ratio > target.ratio,
        "error": target.as_accurate and ours["error"] > other["error"],
        "memory": (ours.get("megabytes") or 0) > (row.megabytes or math.inf),
    }
    faults = ", ".join(what for what, fault in missed.items() if fault)
    return [phrase(ratio), goal, f"no: {faults}" if faults else "yes"]


def _number(value):
    return f"{float(f'{value:.3g}'):,g}"


def _time(seconds):
    return f"{_number(seconds)} s" if seconds >= 1 else f"{_number(1e3 * seconds)} ms"


def _processor():
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    return names[0].partition(": ")[2] if names else platform.processor() or platform.machine()


def _table(header, lines):
    if not lines:
        return ""
    widths = [max(map(len, column)) for column in zip(header, *lines, strict=True)]
    lines = [header, ["-" * width for width in widths], *lines]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
