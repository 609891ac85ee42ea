"""A road with several lanes: humans change between them, and automated vehicles may be point masses."""

import math
from typing import Any

import numpy as np

from av_planning.components.runtime.component import Outbox
from av_planning.core.arrays import Records
from av_planning.core.errors import InputError
from av_planning.simulation.bodies.plants import drive_bicycle, ride_lane
from av_planning.simulation.drivers.humans import idm_accel, idm_of
from av_planning.simulation.drivers.mobil import Mobil, decide, move_humans
from av_planning.simulation.drivers.point_masses import PointMasses
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation.scenario.traffic import human_time_gap
from av_planning.simulation.traffic_figures import traffic_figures
from av_planning.simulation.world.carriageway import SEAT, Layout, gap_at_entrance, in_road_order, take_note
from av_planning.simulation.world.referee import contacts
from av_planning.simulation.world.world import World

MOST_FULL_STACKS = 14  # as many as `run` can start
ENTRY_BRAKING = 0.25  # share of IDM's comfortable braking that a human will enter with


class LaneWorld(World):
    longest_move = 0.1

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        spec, road = scenario.spec, scenario.route.road
        self.layout = Layout(road.lanes, road.lane_width, road.line.length if road.line.closed else 0.0)
        self.seats = np.zeros(len(self.fleet), SEAT)
        self.seats["last_d"] = self.seats["goal_d"] = self.fleet["d"]
        self.seats["accel_cap"] = math.inf
        for index, each in enumerate(self.participants):
            seat, human = self.seats[index], each.kind is Kind.HUMAN
            seat["human"], seat["lane"] = human, road.lane_at(each.d)
            seat["time_gap"] = human_time_gap(scenario, index) if human else each.settings.longitudinal.time_gap
            seat["connected"] = each.kind is Kind.AUTOMATED and each.connected and each.settings.v2v.enabled
        simplified = _as_point_masses(scenario)
        self.seats["point_mass"][simplified] = True
        self.point_masses = PointMasses(scenario, simplified) if simplified else None
        self._one_by_one = ~(self.seats["human"] | self.seats["point_mass"])
        self._idm, self._mobil = idm_of(spec.humans), Mobil(**spec.humans.lane_changes.model_dump())
        self._free_road = not (
            self.signals or scenario.route.stops_at_end or road.stretches or road.line.samples[:, 3].any()
        )
        self._alarmed = True

    @property
    def order(self) -> Records:
        return in_road_order(self.fleet, self.present, self.layout)

    def sense(self, now: float) -> dict[str, Outbox]:
        if self.point_masses is None:
            return super().sense(now) if self._one_by_one[self.present].any() else {}
        self.point_masses.control(self.fleet, self.seats, self.order, self.layout, self.bounds, now)
        return {}

    def antennas(self) -> dict[str, tuple[float, float]]:
        return super().antennas() if self._one_by_one[self.present].any() else {}

    def figures(self, now: float) -> dict[str, Any]:
        return {"traffic": traffic_figures(self, now)}

    def _can_enter(self, index: int) -> bool:
        """As on one lane. A human also waits until IDM is nearly at ease, or its braking would jam the entrance."""
        each, seat = self.participants[index], self.seats[index]
        habits, time_gap = each.settings.longitudinal, float(seat["time_gap"])
        gap, leader_speed = gap_at_entrance(self.fleet, self.seats, self.present, index)
        room = gap - habits.standstill_gap - time_gap * each.speed
        speed = min(each.speed, math.sqrt(leader_speed**2 + 2 * habits.comfort_decel * max(room, 0.0)))
        if seat["human"]:
            idm = self._idm._replace(time_gap=time_gap)
            tries = (speed, min(speed, leader_speed))
            at_ease = [
                v for v in tries if idm_accel(idm, v, each.speed, gap, leader_speed) >= -ENTRY_BRAKING * idm.decel
            ]
            if not at_ease:
                return False
            speed = at_ease[0]
        self.fleet["speed"][index] = speed
        return gap >= habits.standstill_gap + time_gap * speed

    def _move(self, now: float, later: float) -> None:
        order, line = self.order, self.scenario.route.road.line
        if not self._free_road:
            self._heed_the_road(now)
        self._let_humans_decide(order, now)
        for index in self.present[self._one_by_one[self.present]].tolist():
            if (trace := self.participants[index].trace) is None:
                drive_bicycle(self.fleet, index, line, self._dynamic, later - now)
            else:
                self.fleet["accel_command"][index] = self._replay_accel(index, trace, now, later)
                ride_lane(self.fleet, index, line, later - now)
        if self.point_masses is not None:
            self.point_masses.move(self.fleet, self.seats, order, line, now, later)
        self._move_humans(order, now, later)

    def _let_humans_decide(self, order: Records, now: float) -> None:
        decide(self.fleet, self.seats, order, self.layout, self._idm, self._mobil, now)

    def _move_humans(self, order: Records, now: float, later: float) -> None:
        move_humans(self.fleet, self.seats, order, self.scenario.route.road.line, self.layout, self._mobil, later - now)

    def _heed_the_road(self, now: float) -> None:
        """Curves, signals and the road's end, which the kernels know only as a cap on acceleration."""
        caps = self.seats["accel_cap"]
        for index in self.present[~self._one_by_one[self.present]].tolist():
            car = self.fleet[index]
            if self.participants[index].kind is Kind.HUMAN:
                caps[index] = self._driver(index).accel(car, (math.inf, 0.0), self.signals, now)
            else:
                caps[index] = self._envelope(index).accel(float(car["s"] - car["nose"]), float(car["speed"]))

    def _judge(self, now: float, later: float) -> None:
        """The referee goes through the vehicles one by one, so it is called only when there may be something to see."""
        line = self.scenario.route.road.line
        off_road = take_note(self.fleet, self.seats, self.order, line, self.layout, later - now)
        was_alarmed, self._alarmed = self._alarmed, bool(self.signals or off_road or contacts(self.fleet, self.present))
        if was_alarmed or self._alarmed:
            super()._judge(now, later)


def _as_point_masses(scenario: Scenario) -> list[int]:
    """All automated vehicles or none, because the two kinds do not share a radio."""
    automated = [index for index, each in enumerate(scenario.participants) if each.kind is Kind.AUTOMATED]
    settings = [scenario.participants[index].settings.motorway for index in automated]
    common = scenario.settings.motorway
    hindrances = {
        "every automated vehicle needs settings.motorway.enabled": not all(each.enabled for each in settings),
        "they need the scenario's solver and first guess": any(
            (each.solver, each.first_guess) != (common.solver, common.first_guess) for each in settings
        ),
        "they do not heed signals": bool(scenario.signals),
        "they have no other planner": any(
            each.settings.lane_free.enabled or each.settings.wave_damper.enabled for each in scenario.participants
        ),
        "they have no nodes to fail": bool(scenario.spec.faults),
        "they hear no sirens": any(each.settings.emergency.enabled for each in scenario.participants),
        "they need a loop or an inflow": scenario.route.stops_at_end,
    }
    hindrance = next((reason for reason, holds in hindrances.items() if holds), "")
    wanted = scenario.spec.traffic.point_masses
    if wanted and hindrance:
        raise InputError(f"{scenario.path}: traffic.point_masses: {hindrance}")
    return automated if wanted or (wanted is None and len(automated) > MOST_FULL_STACKS and not hindrance) else []
