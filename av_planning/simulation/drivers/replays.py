"""Vehicles that react to nothing: those that replay a speed along their lane, and those with recorded poses."""

import math
from collections.abc import Sequence

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.simulation.bodies.fleet import change_speed, locate
from av_planning.simulation.scenario.recorded_vehicles import Recorded
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.entry import enter, leave
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.traffic import Traffic


class SpeedReplays(Plugin):
    def __init__(self, participants: Sequence[Participant], traffic: Traffic) -> None:
        self._cars = [(traffic.fleet[index], each.trace) for index, each in enumerate(participants) if each.trace]

    def decide(self, now: float, later: float) -> None:
        for car, trace in self._cars:
            if not math.isnan(car["entered"]):
                car["accel_command"] = (np.interp(later - car["entered"], *trace) - car["speed"]) / (later - now)


class Recordings(Plugin):
    def __init__(self, participants: Sequence[Participant], traffic: Traffic) -> None:
        self._traffic, fleet = traffic, traffic.fleet
        self._recorded = {index: each for index, each in enumerate(participants) if isinstance(each, Recorded)}
        for index in self._recorded:
            fleet["scripted"][index] = fleet["moved_outside"][index] = True
            self._pose(index, 0.0)

    def admit(self, now: float) -> None:
        present = set(self._traffic.present.tolist())
        for index, each in self._recorded.items():
            showing = each.poses[0, 0] - ROUNDING <= now < each.poses[-1, 0]
            if showing and index not in present:
                self._pose(index, now)
                enter(self._traffic, index, now)
            elif index in present and not showing:
                leave(self._traffic, index, now)

    def move(self, now: float, later: float) -> None:
        for index in self._recorded.keys() & set(self._traffic.present.tolist()):
            self._pose(index, later, later - now)

    def _pose(self, index: int, time: float, elapsed: float = 0.0) -> None:
        car, each = self._traffic.fleet[index], self._recorded[index]
        x, y, yaw, speed = (float(np.interp(time, each.poses[:, 0], column)) for column in each.poses[:, 1:].T)
        if elapsed:
            change_speed(car, (speed - car["speed"]) / elapsed, elapsed)
        car["speed"], to_centre = speed, car["nose"] - car["length"] / 2
        locate(car, each.route.road.line, x - to_centre * math.cos(yaw), y - to_centre * math.sin(yaw), yaw, 0.0)
