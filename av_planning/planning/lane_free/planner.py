"""The lane-free MPC (chapter 3): check for an event, plan if there is one, and lay the path to drive."""

from av_planning.core.arrays import Array
from av_planning.core.kernels import borrowed, kernel
from av_planning.map.centreline import Centreline, frame_at
from av_planning.planning.lane_free.bounds import (
    HOLD_SHARE,
    bounded_system,
    emergency_distance,
    first_collision,
    keep_behind,
    keep_between,
)
from av_planning.planning.lane_free.cost import Problem
from av_planning.planning.lane_free.driver import STEPS, Ego, Event, Rule
from av_planning.planning.lane_free.emergency import Corridor, give_way
from av_planning.planning.lane_free.events import (
    closest_approaches,
    replanning_event,
    select_obstacles,
    store_predictions,
)
from av_planning.planning.lane_free.formulation import (
    first_guess,
    formulate,
    is_in_corridor,
    ramp_siren_bounds,
    store_siren_bounds,
)
from av_planning.planning.lane_free.path import build_path, lateral_start
from av_planning.planning.lane_free.side_room import edge_limit
from av_planning.planning.lane_free.zipper import drop_back, goes_first
from av_planning.planning.solvers.first_order import solve_fda
from av_planning.planning.solvers.newton import solve_newton
from av_planning.planning.solvers.prediction import Neighbours
from av_planning.planning.solvers.problem import D, System

NEWTON_ITERATIONS, NEWTON_TOLERANCE = 30, 2e-4
FDA_ITERATIONS, FDA_TOLERANCE = 100, 1e-3


@kernel
def plan_step(
    ego: Ego, line: Centreline, neighbours: Neighbours, paths: Array, corridor: Corridor, now: float, fda: bool | None
) -> Event:
    """Call every `ego.tuning.step`, with `ego.inputs` filled in. Leaves the path to follow in `ego.memory.path`.

    `fda` is None where no vehicle uses that solver, which saves compiling it.
    """
    inputs, memory = ego.inputs, ego.memory
    line, neighbours, paths = borrowed(line), borrowed(neighbours), borrowed(paths)
    half_room = 0.5 * ego.vehicle.width * (1.0 + ego.tuning.side_clearance)
    right, left, drift = give_way(corridor, inputs.d, edge_limit(ego), half_room)
    curvature = frame_at(line, inputs.s)[3]
    approaches = closest_approaches(ego, neighbours, curvature)
    event = replanning_event(ego, neighbours, approaches, now)
    if event == Event.NONE and (right != memory.min_d or left != memory.max_d or drift != memory.drift):
        event = Event.SIREN
    d, d_rate = lateral_start(ego, now)
    if event != Event.NONE:
        store_siren_bounds(ego, right, left, drift, now)
        obstacles = select_obstacles(neighbours, approaches)
        problem = formulate(ego, neighbours, obstacles, paths, curvature, now)
        first_guess(ego, d, d_rate, curvature, now)
        plan(ego, problem, obstacles, now, fda)
        store_predictions(ego, obstacles, problem.tracks, now)
    build_path(ego, line, neighbours, d, d_rate, now)
    return event


@kernel
def plan(ego: Ego, problem: Problem, obstacles: Neighbours, now: float, fda: bool | None) -> None:
    """Solve from the guess in `ego.memory`, and again under each emergency rule that the result calls for."""
    system, ego.memory.rule = bounded_system(ego, ego.memory.min_d, ego.memory.max_d), Rule.NONE.value
    ramp_siren_bounds(ego, system, now)
    first = goes_first(ego, obstacles, now)
    if first >= 0:
        drop_back(ego, system, problem.tracks[first], emergency_distance(ego, obstacles[first]))
    for rule in (Rule.NONE, Rule.HOLD_SIDEWAYS, Rule.FOLLOW):
        if rule == Rule.NONE or _apply_rule(ego, system, problem.tracks, obstacles, rule, first):
            ego.memory.rule = rule.value
            if fda is not None:  # noqa: SIM102, numba drops a branch only on this test alone
                if ego.uses_fda:
                    solve_fda(problem, system, ego.memory.states, ego.memory.controls, FDA_ITERATIONS, FDA_TOLERANCE)
                    continue
            solve_newton(problem, system, ego.memory.states, ego.memory.controls, NEWTON_ITERATIONS, NEWTON_TOLERANCE)


@kernel
def _apply_rule(ego: Ego, system: System, tracks: Array, obstacles: Neighbours, rule: Rule, first: int) -> bool:
    """Tighten the bounds by an emergency rule, if the plan has a collision that it cures.

    `first` is the obstacle that it is dropping behind already, or -1.
    """
    memory = ego.memory
    hit, d = first_collision(ego, memory.states, obstacles, tracks, rule), memory.states[0, D]
    if hit < 0 or (hit == first and rule == Rule.FOLLOW):
        return False
    if rule == Rule.FOLLOW:
        keep_behind(system, ego.tuning.step, tracks[hit], emergency_distance(ego, obstacles[hit]))
    elif is_in_corridor(ego, d):
        return False  # it goes on saying that it must leave, for its neighbours to make room
    else:
        hold, right, left = HOLD_SHARE * ego.vehicle.width, memory.min_d, memory.max_d
        for k in range(STEPS):
            keep_between(system, k, min(max(d - hold, right), left), max(min(d + hold, left), right))
    return True
