"""One GLOSA problem as a user states it: checked, then solved."""

import math
from pathlib import Path

import numpy as np

from av_planning.core.errors import InputError
from av_planning.planning.glosa import law_file
from av_planning.planning.glosa.lattice import THESIS_GRID
from av_planning.planning.glosa.problem import Cycle, Plan, Problem, Switch
from av_planning.planning.glosa.solve import SOLVERS, solve, solve_cycle, solve_with_law

MARGIN_TIME = 0.5  # s of reaction before braking at max_decel, which must still end at the line
AMBER = 3.0  # s
MAX_STEPS = 5000
MAX_CYCLE_STEPS = 1000  # each step of the green has a red of its own to solve
RANGES = {
    "distance": (0, 1e5),
    "speed": (0, 100),
    "exit_distance": (1e-3, 1e5),
    "exit_speed": (1e-3, 100),
    "max_speed": (1e-3, 100),
    "max_accel": (1e-3, 100),
    "max_decel": (1e-3, 100),
    "step": (1e-3, 60),
    "time_weight": (1e-9, 1e3),
}


def plan_glosa(
    distance: float,
    speed: float,
    switch: float | tuple[float, float],
    *,
    bare: bool = False,
    solver: str = "ddp",
    grid: float = THESIS_GRID,
    save_law: str | Path | None = None,
    green_end: float | tuple[float, float] | None = None,
    amber: float | None = None,
    **limits: float,
) -> Plan:
    """Plan the approach to a light that turns green after `switch` seconds, or uniformly within a pair.

    `limits` are exit_distance, exit_speed, max_speed, max_accel, max_decel, step and time_weight. `bare` drops
    the stopping margin. `solver` is ddp, dddp or sdp; the last two use accelerations `grid` apart, and sdp can
    save its feedback law. Raises InputError, or its subclass InfeasibleError.

    With `green_end` the light is green until then, and `switch` is the next green: the full cycle, by ddp or sdp.
    The vehicle passes if its speed takes it to the line within `amber` seconds of that end: 3, or 0 if `bare`.
    """
    if solver not in SOLVERS:
        raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if save_law is not None and solver != "sdp":
        raise InputError(f"only the solver sdp has a feedback law to save, not {solver}")
    problem = _checked(distance, speed, limits)
    earliest, latest = _ends(switch)
    if not 0 <= earliest <= latest <= MAX_STEPS * problem.step:
        raise InputError(f"switch must satisfy 0 ≤ MIN ≤ MAX ≤ {MAX_STEPS} steps, not {earliest:g}:{latest:g}")
    if not bare:
        problem = problem._replace(margin_time=MARGIN_TIME, margin_decel=problem.max_decel)
    window = Switch.uniform(earliest, latest, problem.step)
    if green_end is not None:
        if solver == "dddp" or save_law is not None:
            raise InputError("the full cycle is solved by ddp or sdp, and has no law to save")
        amber = (0.0 if bare else AMBER) if amber is None else float(amber)
        return solve_cycle(problem, _cycle(_ends(green_end), amber, window, problem.step), solver, float(grid))
    if amber is not None:
        raise InputError("amber needs green_end: it follows a green")
    if save_law is None:
        return solve(problem, window, solver, float(grid))
    plan, law = solve_with_law(problem, window, float(grid))
    law_file.save_law(law, Path(save_law))
    return plan


def _checked(distance: float, speed: float, limits: dict[str, float]) -> Problem:
    if unknown := limits.keys() - RANGES.keys():
        raise InputError(f"unknown option {min(unknown)!r}; the options are {', '.join(list(RANGES)[2:])}")
    problem = Problem(distance, speed, **limits)
    for name, (low, high) in RANGES.items():
        if not low <= getattr(problem, name) <= high:
            raise InputError(f"{name} must be between {low:g} and {high:g}, not {getattr(problem, name):g}")
    if problem.exit_speed > problem.max_speed:
        raise InputError(f"infeasible: exit_speed {problem.exit_speed:g} is above max_speed {problem.max_speed:g}")
    return problem


def _ends(window: float | tuple[float, float]) -> tuple[float, float]:
    return (window, window) if isinstance(window, int | float) else window


def _cycle(green_end: tuple[float, float], amber: float, switch: Switch, step: float) -> Cycle:
    earliest, latest = green_end
    if not step <= earliest <= latest < math.inf:
        raise InputError(f"green_end must satisfy one step ({step:g} s) ≤ MIN ≤ MAX, not {earliest:g}:{latest:g}")
    if not 0 <= amber < math.inf:
        raise InputError(f"amber must be 0 s or more, not {amber:g}")
    if switch.times[0] <= latest + amber + 1e-6 * step:
        raise InputError(
            f"switch is the next green, so it must come after green_end and the amber ({latest + amber:g} s),"
            f" not at {switch.times[0]:g}"
        )
    if switch.times[-1] > MAX_CYCLE_STEPS * step:
        raise InputError(f"a full cycle may last {MAX_CYCLE_STEPS} steps, not {switch.times[-1] / step:.0f}")
    ends = Switch.uniform(earliest, latest, step)
    # The green must hold at a step for the vehicle to commit there, so its end is rounded down.
    ends = ends._replace(times=step * np.floor(ends.times / step + 1e-9))
    return Cycle(ends.per_step(step), switch.per_step(step), clear_time=amber)
