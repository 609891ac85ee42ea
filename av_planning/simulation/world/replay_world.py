"""Recorded vehicles, each where its recording puts it, around vehicles that we simulate."""

import math

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.map.centreline import to_frenet, wrap_angle
from av_planning.simulation.bodies.fleet import change_speed
from av_planning.simulation.scenario.recorded_vehicles import Recorded
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.referee import COLLISION, ROAD_DEPARTURE
from av_planning.simulation.world.world import World


class ReplayWorld(World):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._poses = {index: each.poses for index, each in enumerate(self.participants) if isinstance(each, Recorded)}
        self._simulated = [index for index in self.present.tolist() if index not in self._poses]
        for index in self._poses:
            self._pose(index, 0.0)

    def admit_and_release(self, now: float) -> None:
        showing = [index for index, poses in self._poses.items() if poses[0, 0] - ROUNDING <= now < poses[-1, 0]]
        for index in showing:
            if self.entered.setdefault(index, now) == now:
                self._pose(index, now)
        for index in self.entered.keys() - {*showing, *self._simulated}:
            self.left.setdefault(index, now)
        self.present = np.array(sorted([*self._simulated, *showing]), np.int64)

    def _move(self, now: float, later: float) -> None:
        super()._move(now, later)
        for index in self._poses.keys() & set(self.present.tolist()):
            self._pose(index, later, later - now)

    def _is_simulated(self, index: int) -> bool:
        return index not in self._poses

    def _judge(self, now: float, later: float) -> None:
        """What recorded vehicles do to each other, or on ramps beside our road, is no result of the run."""
        incidents = self.referee.incidents
        known = len(incidents)
        super()._judge(now, later)
        incidents[known:] = [
            each
            for each in incidents[known:]
            if each.kind not in (COLLISION, ROAD_DEPARTURE)
            or any(self.index_of[name] not in self._poses for name in each.vehicles)
        ]

    def _pose(self, index: int, time: float, elapsed: float = 0.0) -> None:
        car, poses = self.fleet[index], self._poses[index]
        x, y, yaw, speed = (float(np.interp(time, poses[:, 0], column)) for column in poses[:, 1:].T)
        if elapsed:
            change_speed(self.fleet, index, (speed - car["speed"]) / elapsed, elapsed)
        to_centre = car["nose"] - car["length"] / 2
        x, y = x - to_centre * math.cos(yaw), y - to_centre * math.sin(yaw)
        axle_s, car["d"], _ = to_frenet(self.scenario.route.road.line, x, y, car["s"] - car["nose"])
        car["x"], car["y"], car["yaw"], car["speed"], car["s"] = x, y, wrap_angle(yaw), speed, axle_s + car["nose"]
