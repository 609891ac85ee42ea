"""The SUMO link: SUMO drives the humans and judges collisions, in this process and with its sublane model.

SUMO gets the road straightened out, so its x and y are our s and d.
"""

import math
import tempfile
from pathlib import Path

import numpy as np

from av_planning.core.arrays import Array, Records, floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline
from av_planning.map.lanes import lane_end
from av_planning.map.road import Stretch
from av_planning.simulation.bodies.fleet import change_speed, place_on_road
from av_planning.simulation.drivers.sumo_link import NO_CHECKS, SumoLink
from av_planning.simulation.drivers.sumo_road import SumoRoad
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.judging.referee import Referee
from av_planning.simulation.world.traffic import Traffic

SUBLANES = 4  # per lane
OVERRUN = 5.0  # s at the speed limit for which SUMO's road goes on past each end of ours
IN_PLACE = 1e-3  # lane widths


class Sumo(SumoLink):
    def __init__(self, scenario: Scenario, traffic: Traffic, referee: Referee, longest_move: float) -> None:
        route, road = scenario.route, scenario.route.road
        needs = {
            "an open road with a traffic.inflow": road.line.closed or route.stops_at_end,
            "no signals or junctions": any(not isinstance(each, Stretch) for each in route.features),
            "no lane-free stretch": any(each.lane_free for each in road.stretches),
        }
        super().__init__(scenario, traffic, referee, longest_move, needs)
        self.fleet["moved_outside"], self.fleet["human"] = self.fleet["human"], False
        self._network = SumoRoad(road, OVERRUN * road.speed_limit - min(0.0, float(self.fleet["s"].min())))
        self._sumo_d = self.fleet["d"].copy()
        self._sumo_s = self.fleet["s"].copy()
        with tempfile.TemporaryDirectory() as folder:
            self._start(Path(folder))

    def _start(self, folder: Path) -> None:
        road, humans = self.scenario.route.road, self.scenario.spec.humans
        net, routes = self._network.write(folder), folder / "road.rou.xml"
        eager = float(humans.lane_changes.enabled)
        routes.write_text(
            f'<routes>{self._network.routes()}<vType id="human" speedDev="0" accel="{humans.accel}"'
            f' carFollowModel="{"IDM" if humans.simulator == "sumo" else "Krauss"}" decel="{humans.decel}"'
            f' minGap="{humans.standstill_gap}" delta="{humans.exponent}" lcSpeedGain="{eager}"'
            f' lcKeepRight="{eager * humans.lane_changes.keep_right}"/>'
            '<vType id="ours" speedDev="0" latAlignment="arbitrary" maxSpeedLat="10" lcAccelLat="1000"'
            f' minGap="{humans.standstill_gap}" decel="{humans.decel}" lcMaxSpeedLatStanding="10"/></routes>'
        )
        sublanes = {"lateral-resolution": road.lane_width / SUBLANES if humans.sublanes else -1}
        self._load(net, routes, sublanes | {"lanechange.overtake-right": not humans.lane_changes.keep_right})

    def _insert(self, index: int) -> None:
        vehicle, name, road = self._sumo.vehicle, self._ids[index], self.scenario.route.road
        car = self.fleet[index]
        lane, human = road.lane_at(float(car["d"])), car["moved_outside"]
        edge, number, along = self._network.place(float(car["s"]), lane)
        vehicle.add(name, edge, "human" if human else "ours", departLane=str(number))
        vehicle.setLength(name, car["length"])
        vehicle.setWidth(name, car["width"])
        vehicle.setTau(name, car["time_gap"])
        vehicle.setEmergencyDecel(name, car["max_decel"])
        vehicle.setMaxSpeed(name, max(car["cruise_speed"], 1e-3) if human else car["max_speed"])
        vehicle.moveTo(name, f"{edge}_{number}", along)
        vehicle.setLateralLanePosition(name, car["d"] - road.lane_centre(lane))
        vehicle.setPreviousSpeed(name, car["speed"], 0.0)
        if not human:
            vehicle.setSpeedMode(name, NO_CHECKS)
            vehicle.setLaneChangeMode(name, NO_CHECKS)

    def move(self, now: float, later: float) -> None:
        vehicle, ids, present, road = self._sumo.vehicle, self._ids, self._traffic.present, self.scenario.route.road
        is_human = self.fleet["moved_outside"][present]
        humans, ours = present[is_human], present[~is_human]
        speeds = np.maximum(self.fleet["s"][ours] - self._sumo_s[ours], 0.0) / self._step
        self._sumo_s[ours] += speeds * self._step
        for index, speed in zip(ours.tolist(), speeds.tolist(), strict=True):
            vehicle.setSpeed(ids[index], speed)
        offsets = self.fleet["d"]
        moved = ours[np.abs(offsets[ours] - self._sumo_d[ours]) > IN_PLACE * road.lane_width].tolist()
        for index in moved:
            self._move_across(index, offsets.item(index))
        self._sumo.simulationStep()
        for index in moved:
            self._sumo_d[index] = self.seen_by_sumo(index)[1]
        places = floats([self.seen_by_sumo(index) for index in humans.tolist()]).reshape(-1, 2)
        _follow_sumo(self.fleet, humans, places, road.line, later - now)

    def _move_across(self, index: int, d: float) -> None:
        """SUMO's drivers hold back for one who must merge, but not while it is told to move sideways.

        So it is put there instead, until its body reaches their lane. That stands for its indicator.
        """
        road, car, before = self.scenario.route.road, self.fleet[index], self._sumo_d.item(index)
        lane = road.lane_at(before)
        offset = d - road.lane_centre(lane)
        within = 2 * max(abs(offset), abs(before - road.lane_centre(lane))) + car["width"] < road.lane_width
        if within and road.lacks_lanes and lane_end(road.layout, float(car["s"]), lane) < math.inf:
            self._sumo.vehicle.setLateralLanePosition(self._ids[index], offset)
        else:
            self._sumo.vehicle.changeSublane(self._ids[index], d - before)

    def seen_by_sumo(self, index: int) -> tuple[float, float]:
        """s and d."""
        return self._sumo.vehicle.getPosition(self._ids[index])


@kernel
def _follow_sumo(fleet: Records, humans: Records, places: Array, line: Centreline, elapsed: float) -> None:
    for row in range(len(humans)):
        car = fleet[humans[row]]
        s, d = places[row, 0], places[row, 1]
        distance = s - car.s  # SUMO moves a vehicle at its new speed for the whole step
        change_speed(car, (distance / elapsed - car.speed) / elapsed, elapsed)
        car.s, car.d = s, d
        place_on_road(car, line)  # along the lane, as SUMO's bodies are
