"""Gives the simulated vehicles the bodies that they truly have, and delays their commands by their dead times."""

import math
from collections import deque
from typing import Any

import numpy as np

from av_planning.core.arrays import Records
from av_planning.map.centreline import Centreline
from av_planning.model.vehicle import GRAVITY
from av_planning.simulation.bodies.fleet import place_on_road
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation.world.plugin import Plugin


def give_true_bodies(scenario: Scenario, fleet: Records) -> None:
    """Human drivers know their vehicles, so only the grip concerns them."""
    spec = scenario.spec
    if slope := spec.road.slope:
        fleet["incline"] = [math.atan(-slope if each.oncoming else slope) for each in scenario.participants]
    for index, body in scenario.true_bodies.items():
        car, grip = fleet[index], body.grip or math.inf
        if scenario.participants[index].kind is Kind.AUTOMATED:
            car["steer_offset"], car["understeer"] = body.steer_offset, body.understeer
            car["brake_gain"], car["grip"] = body.brake_gain, grip
        else:
            car["max_decel"], car["max_accel"] = min(car["max_decel"], grip), min(car["max_accel"], grip)
    for index in np.flatnonzero(fleet["steered"]).tolist():
        _settle(fleet[index], scenario.participants[index].route.road.line, spec.plant == "dynamic")


def _settle(car: Any, line: Centreline, dynamic: bool) -> None:
    """It has kept its lane so far: its wheel is trimmed, and in a bend its tyres slip as they must."""
    load, understeer = car["speed"] * car["yaw_rate"] / GRAVITY, car["understeer"]
    if dynamic and load:
        car["heading_error"] = rear_slip = load / car["rear_stiffness"]
        place_on_road(car, line)
        car["slip"] = car["front_load"] * car["wheelbase"] * car["yaw_rate"] / car["speed"] - rear_slip
        understeer += 1 / car["front_stiffness"] - 1 / car["rear_stiffness"]
    car["steer"] = car["steer_command"] = car["steer"] + understeer * load - car["steer_offset"]


class DeadTime:
    """A delay line for one command of one vehicle."""

    def __init__(self, seconds: float, first: float) -> None:
        self._seconds, self._given = seconds, deque([(-math.inf, first)])  # each value from the time that it acts

    @property
    def newest(self) -> float:
        return self._given[-1][1]

    def delayed(self, command: float, now: float, later: float) -> float:
        """The mean of what comes out until `later`, so that a dead time need not be a whole number of moves."""
        given = self._given
        given.append((now + self._seconds, command))
        while len(given) > 1 and given[1][0] <= now:
            given.popleft()
        total, end = 0.0, later
        for start, value in reversed(given):
            if start < end:
                total, end = total + value * (end - max(start, now)), start
        return total / (later - now)


class DeadTimes(Plugin):
    """For the length of a move, the delayed commands take the place of the given ones."""

    def __init__(self, scenario: Scenario, fleet: Records) -> None:
        self.lines = [
            (fleet[index], field, DeadTime(seconds, fleet[field].item(index)))
            for index, body in scenario.true_bodies.items()
            for field, seconds in (("steer_command", body.steer_delay), ("accel_command", body.accel_delay))
            if seconds and fleet["steered"][index]
        ]

    def decide(self, now: float, later: float) -> None:
        for car, field, line in self.lines:
            car[field] = line.delayed(car[field], now, later)

    def move(self, _now: float, _later: float) -> None:
        for car, field, line in self.lines:
            car[field] = line.newest
