"""A picture of one plan: position, speed and acceleration over time."""

from pathlib import Path

from av_planning.planning.eco.problem import EcoPlan
from av_planning.planning.glosa.problem import Plan
from av_planning.report.plots.picture import picture

AnyPlan = Plan | EcoPlan


def plot_plan(
    path: Path,
    title: str,
    plan: AnyPlan,
    red: tuple[float, float, float] | None,
    green_end: tuple[float, float] | None = None,
) -> None:
    """`red` is the stop line's position (m), and the earliest and latest green (s). A green may come before it."""
    with picture(path, "Plan", (8, 7)) as figure:
        top, middle, bottom = figure.subplots(3, sharex=True)
        top.plot(plan.t, plan.position)
        middle.plot(plan.t, plan.speed)
        bottom.stairs(plan.acceleration, plan.t, baseline=None, linewidth=1.5)
        if red is not None:
            line, earliest, latest = red
            may_end, has_ended = green_end or (0.0, 0.0)
            if green_end:
                top.hlines(line, 0, may_end, color="#188038", linewidth=4, label="green")
            top.hlines(line, has_ended, earliest, color="#d93025", linewidth=4, label="red")
            if doubtful := [span for span in ((may_end, has_ended), (earliest, latest)) if span[1] > span[0]]:
                starts, ends = zip(*doubtful, strict=True)
                lines = [line] * len(doubtful)
                top.hlines(lines, starts, ends, color="#d93025", alpha=0.35, linewidth=4, label="red or green")
            top.legend(loc="lower right")
        for axes, label in ((top, "position (m)"), (middle, "speed (m/s)"), (bottom, "acceleration (m/s²)")):
            axes.set_ylabel(label)
            axes.grid(alpha=0.3)
        top.set_title(title)
        bottom.set_xlabel("time (s)")
