"""A picture of one plan: position, speed and acceleration over time."""

import io
from pathlib import Path

from av_planning.core.arrays import Array
from av_planning.core.errors import InputError
from av_planning.core.files import check_replaceable, write_atomically

FORMATS = (".png", ".svg", ".pdf", ".html")
MARK = "Made by av_planning"


def plot_plan(
    path: Path,
    title: str,
    t: Array,
    position: Array,
    speed: Array,
    accel: Array,
    red: tuple[float, float, float] | None,
) -> None:
    """`accel` is held between the times. `red` is the line's position, and the earliest and latest green."""
    from matplotlib.figure import Figure  # slow to import

    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"--plot {path}: the name must end in one of {', '.join(FORMATS)}")
    check_replaceable(path, MARK)
    figure = Figure(figsize=(8, 7), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True)
    top.plot(t, position)
    middle.plot(t, speed)
    bottom.stairs(accel, t, baseline=None, linewidth=1.5)
    if red is not None:
        line, earliest, latest = red
        top.hlines(line, 0, earliest, color="#d93025", linewidth=4, label="red")
        if latest > earliest:
            top.hlines(line, earliest, latest, color="#d93025", alpha=0.35, linewidth=4, label="red or green")
        top.legend(loc="lower right")
    for axes, label in ((top, "position (m)"), (middle, "speed (m/s)"), (bottom, "acceleration (m/s²)")):
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    top.set_title(title)
    bottom.set_xlabel("time (s)")

    picture = io.BytesIO()
    figure.savefig(picture, format="svg" if suffix == ".html" else suffix[1:], metadata={"Creator": MARK})
    data = picture.getvalue()
    if suffix == ".html":
        data = b'<!doctype html><meta charset="utf-8"><title>Plan</title>' + data[data.index(b"<svg") :]
    write_atomically(path, [data], MARK)
