"""The lane-free MPC (chapter 3): check for an event, plan if there is one, and lay the path to drive."""

from typing import Any

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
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
from av_planning.planning.lane_free.driver import STEPS, Event, Rule
from av_planning.planning.lane_free.emergency import Corridor, give_way
from av_planning.planning.lane_free.events import nearest, nearness_of, remember, replanning_event
from av_planning.planning.lane_free.formulation import first_guess, heed, is_leaving, open_gradually, pose
from av_planning.planning.lane_free.path import lateral_start, lay_path
from av_planning.planning.lane_free.side_room import edge_limit
from av_planning.planning.solvers.first_order import solve_fda
from av_planning.planning.solvers.newton import solve_newton
from av_planning.planning.solvers.problem import D, System

NEWTON_ITERATIONS, NEWTON_TOLERANCE = 30, 2e-4
FDA_ITERATIONS, FDA_TOLERANCE = 100, 1e-3


@kernel
def drive(
    me: Any, line: Centreline, neighbours: Records, paths: Array, corridor: Corridor, now: float, fda: bool | None
) -> Event:
    """Call every `me.step`, with the measured fields of `me` filled in. Leaves the path to follow in `me.path`.

    `fda` is None where no vehicle uses that solver, which saves compiling it.
    """
    right, left, drift = give_way(corridor, me.d, edge_limit(me), 0.5 * me.width * (1.0 + me.side_clearance))
    curvature = frame_at(line, me.s)[3]
    nearness = nearness_of(me, neighbours, curvature)
    event = replanning_event(me, neighbours, nearness, now)
    if event == Event.NONE and (right != me.right or left != me.left or drift != me.drift):
        event = Event.SIREN
    d, d_rate = lateral_start(me, now)
    if event != Event.NONE:
        heed(me, right, left, drift, now)
        obstacles = nearest(neighbours, nearness)
        problem = pose(me, neighbours, obstacles, paths, curvature, now)
        first_guess(me, d, d_rate, curvature, now)
        plan(me, problem, obstacles, now, fda)
        remember(me, obstacles, problem.tracks, now)
    lay_path(me, line, neighbours, d, d_rate, now)
    return event


@kernel
def plan(me: Any, problem: Problem, obstacles: Records, now: float, fda: bool | None) -> None:
    """Solve from the guess in `me`, and again under each emergency rule that the result calls for."""
    system, me.rule = bounded_system(me, me.right, me.left), Rule.NONE.value
    open_gradually(me, system, now)
    for rule in (Rule.NONE, Rule.HOLD_SIDEWAYS, Rule.FOLLOW):
        if rule == Rule.NONE or _impose(me, system, problem.tracks, obstacles, rule):
            me.rule = rule.value
            if fda is not None:  # noqa: SIM102, numba drops a branch only on this test alone
                if me.by_fda:
                    solve_fda(problem, system, me.states, me.controls, FDA_ITERATIONS, FDA_TOLERANCE)
                    continue
            solve_newton(problem, system, me.states, me.controls, NEWTON_ITERATIONS, NEWTON_TOLERANCE)


@kernel
def _impose(me: Any, system: System, tracks: Array, obstacles: Records, rule: Rule) -> bool:
    """Tighten the bounds by an emergency rule, if the plan has a collision that it cures."""
    met, d = first_collision(me, me.states, obstacles, tracks, rule), me.states[0, D]
    if met < 0:
        return False
    if rule == Rule.FOLLOW:
        keep_behind(system, me.step, tracks[met], emergency_distance(me, obstacles[met]))
    elif is_leaving(me, d):
        return False  # it goes on saying that it must leave, for its neighbours to make room
    else:
        hold = HOLD_SHARE * me.width
        for k in range(STEPS):
            keep_between(system, k, min(max(d - hold, me.right), me.left), max(min(d + hold, me.left), me.right))
    return True
