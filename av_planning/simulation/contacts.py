"""How hard each contact was, and who is to blame for it, from the true state."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records, floats
from av_planning.map.centreline import to_frenet
from av_planning.simulation.outlines import half_extent, separation
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.world.judging.referee import ACCEL, COURSE, SPEED, YAW, Incident
from av_planning.simulation.world.world import World

REACTION_TIME = 0.5  # s that anybody is allowed before full braking
LOOK_BACK = 10.0  # s; who has been in another's way for longer did not cut in
SWERVE_TIME = 1.0  # s over which it is judged who moved across the road
LONGEST_MOVE = 0.1  # s by which the referee can be late
ALONG = math.cos(math.radians(45))  # the least share of its speed by which a body goes along the road
POSE = [0, 1, YAW, SPEED]


class Contact(NamedTuple):
    t: float
    vehicles: tuple[str, ...]
    speeds: tuple[float, ...]  # m/s of each, at the first touch
    impact_speed: float  # m/s of one relative to the other
    blame: tuple[str, ...]
    cause: str
    place: tuple[float, float]  # of the smaller body's centre


class Across(NamedTuple):
    """A body in a road's frame, over time."""

    s: Array
    d: Array
    half_length: Array
    half_width: Array
    speed: Array
    along: Array  # the share of the speed that is along the road


def judge_contact(world: World, rows_of: Callable[[str], Records], incident: Incident) -> Contact:
    """`rows_of` gives a vehicle's trace."""
    states, names = world.referee.impacts[incident], incident.vehicles
    headings = np.column_stack([np.cos(states[:, COURSE]), np.sin(states[:, COURSE])])
    velocities = headings * states[:, [SPEED]]
    ago, normal = _first_touch(states, velocities[0] - velocities[1])
    speeds = np.maximum(states[:, SPEED] - ago * states[:, ACCEL], 0.0)
    velocities = headings * speeds[:, None]
    order = [0, 1] if velocities[0] @ normal >= -velocities[1] @ normal else [1, 0]  # who moved into whom
    pair = [world.participants[world.index_of[names[at]]] for at in order]
    host = pair[pair[0].kind is Kind.ACTOR]  # whose road gives the frame
    histories = _histories(host, pair, [rows_of(each.name) for each in pair], states[order], incident.t)
    blamed, cause = _blame(host, pair, *histories)
    impact = float(np.hypot(*(velocities[0] - velocities[1])))
    x, y = states[states[:, 3].argmin(), :2].tolist()
    return Contact(incident.t, names, (*speeds.tolist(),), impact, (*(each.name for each in blamed),), cause, (x, y))


def _first_touch(states: Array, closing: Array) -> tuple[float, Array]:
    """How long ago it was, and the normal of the edge that was touched, from the first body to the second."""
    gaps, axes = separation(*states)
    rates = axes @ closing
    times = np.divide(-gaps, rates, out=np.full(4, math.inf), where=rates > 0)
    if times.min() > LONGEST_MOVE * (1 + 1e-6):  # it was a turn or a slide that brought them together
        return 0.0, axes[gaps.argmax()]
    return max(float(times.min()), 0.0), axes[times.argmin()]


def _histories(
    host: Participant, pair: list[Participant], traces: list[Records], states: Array, time: float
) -> tuple[Array, Across, Across]:
    """The times of the trace up to the contact, and both bodies in the frame of the host's road."""
    times = np.intersect1d(traces[0]["t"], traces[1]["t"])
    times = times[(times < time) & (times >= time - LOOK_BACK)]
    road, bodies = host.route.road, []
    last_s = road.locate(*states[int(host is pair[1]), :3])
    for each, trace, state in zip(pair, traces, states, strict=True):
        rows, body = trace[np.isin(trace["t"], times)], each.settings.body
        ahead, s, places = body.nose - body.length / 2, last_s, []
        centres = rows["x"] + ahead * np.cos(rows["yaw"]), rows["y"] + ahead * np.sin(rows["yaw"])
        for x, y, yaw, speed in reversed([*zip(*centres, rows["yaw"], rows["speed"], strict=True), state[POSE]]):
            s, d, heading = to_frenet(road.line, x, y, s)
            extents = half_extent(floats([x, y, yaw, body.length, body.width]), heading + floats([0, math.pi / 2]))
            places.append((s, d, *extents, speed, math.cos(yaw + state[COURSE] - state[YAW] - heading)))
        bodies.append(Across(*floats(places[::-1]).T))
    return np.append(times, time), bodies[0], bodies[1]


def _blame(
    host: Participant, pair: list[Participant], times: Array, own: Across, its: Across
) -> tuple[list[Participant], str]:
    """The first of the pair moved into the second."""
    (striker, struck), road = pair, host.route.road
    on_foot = any(isinstance(each, Actor) and each.role == "pedestrian" for each in pair)
    moving = min(own.speed[-1], its.speed[-1]) > host.settings.longitudinal.standstill_speed
    ways = own.along[-1], its.along[-1]
    at_junction = all(each.route.passages for each in pair) and striker.route.road is not struck.route.road
    if moving and not on_foot and min(ways) < -ALONG and max(ways) > ALONG:
        right = max(each.d[-1] - each.half_width[-1] for each in (own, its))
        left = min(each.d[-1] + each.half_width[-1] for each in (own, its))
        on_its_side = (road.lane_at((right + left) / 2) < road.own_lanes) == (own.along[-1] > 0)
        return (pair, "crossing") if at_junction else ([struck if on_its_side else striker], "wrong_way")
    if not _cut_in(striker, times, own, its):
        return [striker], "ran_into"
    return (pair, "crossing") if at_junction else ([struck], "cut_in")


def _cut_in(striker: Participant, times: Array, own: Across, its: Across) -> bool:
    """The other came across into the striker's way, nearer than the striker could stop behind it."""
    clear = np.flatnonzero(np.abs(own.d - its.d)[:-1] >= (own.half_width + its.half_width)[:-1])
    if not len(clear):
        return False
    last, body = clear[-1], striker.settings.body
    first, side = np.searchsorted(times, times[last] - SWERVE_TIME), np.sign(its.d[last] - own.d[last])
    own_edge, its_edge = side * own.d + own.half_width, its.half_width - side * its.d
    if its_edge[last + 1] - its_edge[first] <= max(own_edge[last + 1] - own_edge[first], 0.01 * body.width):
        return False
    gap = abs(its.s[last] - own.s[last]) - own.half_length[last] - its.half_length[last]
    speed, leaving = own.speed[last], max(its.speed[last] * its.along[last] * np.sign(own.along[last]), 0.0)
    return bool(gap < speed * REACTION_TIME + (speed**2 - leaving**2) / (2 * body.max_decel))
