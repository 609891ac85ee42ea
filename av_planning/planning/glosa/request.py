"""One GLOSA problem as a user states it: checked, then solved."""

from pathlib import Path

from av_planning.core.errors import InputError
from av_planning.planning.glosa import law_file
from av_planning.planning.glosa.lattice import THESIS_GRID
from av_planning.planning.glosa.problem import Plan, Problem, Switch
from av_planning.planning.glosa.solve import SOLVERS, solve, solve_with_law

MARGIN_TIME = 0.5  # s of reaction before braking at max_decel, which must still end at the line
MAX_STEPS = 5000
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
    **limits: float,
) -> Plan:
    """Plan the approach to a light that turns green after `switch` seconds, or uniformly within a pair.

    `limits` are exit_distance, exit_speed, max_speed, max_accel, max_decel, step and time_weight. `bare` drops
    the stopping margin. `solver` is ddp, dddp or sdp; the last two use accelerations `grid` apart, and sdp can
    save its feedback law. Raises InputError, or its subclass InfeasibleError.
    """
    if solver not in SOLVERS:
        raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if save_law is not None and solver != "sdp":
        raise InputError(f"only the solver sdp has a feedback law to save, not {solver}")
    if unknown := limits.keys() - RANGES.keys():
        raise InputError(f"unknown option {min(unknown)!r}; the options are {', '.join(list(RANGES)[2:])}")
    problem = Problem(distance, speed, **limits)
    for name, (low, high) in RANGES.items():
        if not low <= getattr(problem, name) <= high:
            raise InputError(f"{name} must be between {low:g} and {high:g}, not {getattr(problem, name):g}")
    if problem.exit_speed > problem.max_speed:
        raise InputError(f"infeasible: exit_speed {problem.exit_speed:g} is above max_speed {problem.max_speed:g}")
    earliest, latest = (switch, switch) if isinstance(switch, int | float) else switch
    if not 0 <= earliest <= latest <= MAX_STEPS * problem.step:
        raise InputError(f"switch must satisfy 0 ≤ MIN ≤ MAX ≤ {MAX_STEPS} steps, not {earliest:g}:{latest:g}")
    if not bare:
        problem = problem._replace(margin_time=MARGIN_TIME, margin_decel=problem.max_decel)
    window = Switch.uniform(earliest, latest, problem.step)
    if save_law is None:
        return solve(problem, window, solver, float(grid))
    plan, law = solve_with_law(problem, window, float(grid))
    law_file.save_law(law, Path(save_law))
    return plan
