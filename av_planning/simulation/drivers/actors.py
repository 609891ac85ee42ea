"""Moves the actors along their paths. They belong to no road, and each road's view sees them when they are near."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import Array, Records, floats
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.centreline import wrap_angle
from av_planning.simulation.bodies.fleet import set_pose
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.road_view import NOBODY

NO_ROAD = -1


class Script:
    """One actor's rows in the table that all share, and its cue."""

    index: int  # in the fleet
    first_point: int
    first_speed: int  # which is also the end of its points
    end_speed: int
    yaw: float  # rad, or NaN for along the path
    earliest: float  # s
    cue: int  # the vehicle that must first be `past` a place, or NOBODY
    past: float  # m
    started: float  # s, or inf


class Actors(Plugin):
    def __init__(self, participants: Sequence[Participant], fleet: Records, index_of: Mapping[str, int]) -> None:
        scripts, tables, rows = [], [], 0
        for index, each in enumerate(participants):
            if isinstance(each, Actor):
                spans = rows, rows + len(each.path), rows + len(each.path) + len(each.profile)
                cue = (index_of[each.trigger.vehicle or ""], each.trigger.past) if each.trigger else (NOBODY, 0.0)
                scripts.append((index, *spans, each.yaw, each.start_time, *cue, math.inf))
                tables += [each.path, each.profile]
                rows = spans[-1]
        self._fleet, self._scripts, self._table = fleet, np.array(scripts, dtype_of(Script)), floats(np.vstack(tables))
        indices = self._scripts["index"]
        fleet["scripted"][indices] = fleet["moved_outside"][indices] = True
        fleet["road"][indices], fleet["steer"][indices], fleet["yaw_rate"][indices] = NO_ROAD, 0.0, 0.0
        self.move(0.0, 0.0)

    def move(self, now: float, later: float) -> None:
        _act(self._fleet, self._scripts, self._table, now, later)


@kernel
def _act(fleet: Records, scripts: RecordArray[Script], table: Array, now: float, later: float) -> None:
    for script in scripts:
        if script.started == math.inf and later >= script.earliest - ROUNDING:
            script.started = max(script.earliest, _cue_time(fleet, script, now, later))
        if later and script.started == math.inf:
            continue
        car, path = fleet[script.index], table[script.first_point : script.first_speed]
        way, car.speed, car.accel = 0.0, 0.0, 0.0
        if script.started < math.inf:
            profile = table[script.first_speed : script.end_speed]
            way, car.speed, car.accel = _progress(profile, max(later - script.started, 0.0))
        if way >= path[-1, 0]:
            way, car.speed, car.accel = path[-1, 0], 0.0, 0.0
        _place(car, path, way, script.yaw)


@kernel
def _cue_time(fleet: Records, script: Script, now: float, later: float) -> float:
    """When in this move the vehicle passed the place; inf if it has not."""
    if script.cue == NOBODY:
        return 0.0
    car = fleet[script.cue]
    if math.isnan(car.entered) or car.s < script.past:
        return math.inf
    return max(later - (car.s - script.past) / car.speed, now) if car.speed > 0.0 else later


@kernel
def _progress(profile: Array, time: float) -> tuple[float, float, float]:
    """The way, the speed and the acceleration."""
    row = np.searchsorted(profile[:, 0], time, side="right") - 1
    since, speed, accel = time - profile[row, 0], profile[row, 2], 0.0
    if row + 1 < len(profile):
        accel = (profile[row + 1, 2] - speed) / (profile[row + 1, 0] - profile[row, 0])
    return profile[row, 1] + (speed + 0.5 * accel * since) * since, speed + accel * since, accel


@kernel
def _place(car: Any, path: Array, way: float, yaw: float) -> None:
    """Unless its yaw is fixed, it points along the chord between its ends, and so turns gradually at a corner."""
    x, y, course = _point_at(path, way)
    if math.isnan(yaw):
        back_x, back_y, _ = _point_at(path, way - 0.5 * car.length)
        front_x, front_y, _ = _point_at(path, way + 0.5 * car.length)
        turns_back = math.hypot(front_x - back_x, front_y - back_y) < 0.5 * car.length
        yaw = course if turns_back else math.atan2(front_y - back_y, front_x - back_x)
    set_pose(car, x, y, yaw)
    car.s, car.crab = way, wrap_angle(course - yaw)


@kernel
def _point_at(path: Array, way: float) -> tuple[float, float, float]:
    """x, y and the direction. The path runs straight on from its ends."""
    if len(path) == 1:
        return path[0, 1], path[0, 2], 0.0
    row = min(max(int(np.searchsorted(path[:, 0], way, side="right")) - 1, 0), len(path) - 2)
    share = (way - path[row, 0]) / (path[row + 1, 0] - path[row, 0])
    dx, dy = path[row + 1, 1] - path[row, 1], path[row + 1, 2] - path[row, 2]
    return path[row, 1] + share * dx, path[row, 2] + share * dy, math.atan2(dy, dx)
