"""SUMO drives the humans of `traffic.routes`. Every other vehicle has a mirror there, which they see and respect."""

import math
import tempfile
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from av_planning.core.arrays import Array, Records, floats
from av_planning.core.errors import InputError, ProcessError
from av_planning.core.kernels import kernel
from av_planning.formats.maps.sumo_demand import VehicleType
from av_planning.formats.text.nested_files import checked_xml
from av_planning.simulation.bodies.fleet import change_speed, locate
from av_planning.simulation.drivers.route_lanes import LEAST_GAP, SAME_WAY
from av_planning.simulation.drivers.sumo_link import NO_CHECKS, SumoLink
from av_planning.simulation.drivers.sumo_network.lights import SumoLights
from av_planning.simulation.drivers.sumo_network.places import LanePlace, RoutePlaces
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation.world.entry import leave
from av_planning.simulation.world.judging.journeys import Journeys
from av_planning.simulation.world.judging.referee import Referee
from av_planning.simulation.world.road_view import blocks, view_of
from av_planning.simulation.world.signals import SignalController
from av_planning.simulation.world.traffic import Traffic, line_of

# A mirror moves as it is told. It announces itself at junctions as a driver does who heeds lights and rights of way.
ANNOUNCES_LAWFULLY = 0b11000
IGNORED = "junctionModel.ignoreIDs"
WAVING = 3.0  # of its lengths, within which one of ours that stands lets a driver go first
MIRROR_LENGTH = 1.08  # of the body's. At a fork, a driver draws right up to a tail that is just within another lane
# s. One that stands pauses in asking for room, so that a driver who has stopped too near to give any gets away.
ASKING_PERIOD, ASKING_PAUSE = 60.0, 3.0
IN_PLACE = 0.05  # of its length
POINT = 0.02  # of its length: that of a shadow which only asks for room
MIRRORED = ["s", "d", "goal_d", "asks_at", "heading_error", "length", "width", "standstill_gap"]
DRIVER_KEYS = {"accel": "accel", "decel": "decel", "time_gap": "tau", "standstill_gap": "minGap", "exponent": "delta"}


class SumoNetwork(SumoLink):
    """A vehicle that is in two lanes, or asks for room in a second, has a shadow there besides its mirror."""

    def __init__(
        self,
        scenario: Scenario,
        traffic: Traffic,
        referee: Referee,
        longest_move: float,
        signals: MutableMapping[str, SignalController],
        journeys: Journeys,
    ) -> None:
        graph, everybody, self._journeys = journeys.graph, scenario.participants, journeys
        needs = {
            "'traffic.routes' on a map": not scenario.is_district,
            "a SUMO network as the map": graph.format != "SUMO",
            "a network with internal links": any(lane.junction and ">" in lane.id for lane in graph.lanes),
        }
        super().__init__(scenario, traffic, referee, longest_move, needs)
        fleet, self._graph = self.fleet, graph
        self._theirs = fleet["human"] & fleet["on_trip"]
        fleet["human"][self._theirs], fleet["span"][self._theirs] = False, 0.0
        fleet["moved_outside"][self._theirs] = fleet["judged_outside"][self._theirs] = True
        for index in np.flatnonzero(self._theirs).tolist():  # they enter by the rule that ours do
            fleet["time_gap"][index] = everybody[index].settings.longitudinal.time_gap
        self._places: dict[int, RoutePlaces] = {}
        self._mirrors: dict[int, tuple[RoutePlaces, float]] = {}  # the route of each, and its s there
        self._shadows: set[int] = set()
        self._arrived: set[int] = set()
        self._waved: dict[int, list[str]] = {}  # whom each of its drivers need not wait for
        self._teleports, self._mirrored = 0, fleet[MIRRORED]
        self._types = dict.fromkeys((each.trip.type for each in everybody if each.trip), "")
        self._start()
        self._lights = SumoLights(self._sumo, scenario, graph, signals)

    def _start(self) -> None:
        types = ElementTree.Element("additional")
        ElementTree.SubElement(types, "vType", id="ours", vClass="ignoring", speedDev="0", sigma="0")
        for number, kind in enumerate(self._types):
            self._types[kind] = f"type{number}"
            ElementTree.SubElement(types, "vType", self._driver(kind), id=self._types[kind])
        assert self.scenario.map_file is not None
        with checked_xml(self.scenario.map_file, "a SUMO network") as net, tempfile.TemporaryDirectory() as folder:
            ElementTree.ElementTree(types).write(additional := Path(folder, "types.xml"))
            try:
                self._load(net, additional, {})
            except ProcessError as error:
                raise InputError(f"{self.scenario.path}: {error}; check the network and the vTypes") from None

    def _driver(self, kind: VehicleType) -> dict[str, str]:
        """With `sumo_krauss` the file's own, but for what the scenario gives; with `sumo` IDM as ours."""
        humans, is_idm = self.scenario.spec.humans, self.scenario.spec.humans.simulator == "sumo"
        own = {"vClass": kind.vehicle_class, **({"accel": str(kind.accel)} if kind.accel else {}), **dict(kind.driver)}
        own |= {"carFollowModel": "IDM", "speedDev": "0"} if is_idm else {}
        given = (key for key in DRIVER_KEYS if is_idm or key in humans.model_fields_set)
        return own | {DRIVER_KEYS[key]: str(getattr(humans, key)) for key in given}

    def _places_of(self, index: int) -> RoutePlaces:
        route = self._journeys.route_of(index)
        if id(route) not in self._places:
            self._places[id(route)] = RoutePlaces(self._sumo, f"route{len(self._places)}", route, self._graph)
        return self._places[id(route)]

    def _insert(self, index: int) -> None:
        if self.scenario.participants[index].kind is Kind.ACTOR:
            return
        places, car = self._places_of(index), self.fleet[index]
        s = float(car["s"]) - self._journeys.origin(index, math.inf)
        self._add(self._ids[index], index, places.at(s, places.road.lane_at(float(car["d"]))))
        if not self._theirs[index]:
            self._mirrors[index] = places, s

    def _add(self, name: str, index: int, place: LanePlace) -> None:
        vehicle, each, car = self._sumo.vehicle, self.scenario.participants[index], self.fleet[index]
        trip = each.trip if self._theirs[index] else None
        arrival = "max" if trip is None or trip.arrival_position is None else str(trip.arrival_position)
        try:
            vehicle.add(
                name, self._places_of(index).name, self._types[trip.type] if trip else "ours", arrivalPos=arrival
            )
        except self._sumo.TraCIException as error:
            raise InputError(f"{self.scenario.path}: SUMO refuses {each.name[:80]!r}: {error}") from None
        vehicle.setLength(name, car["length"] * (1.0 if trip else MIRROR_LENGTH))
        vehicle.setWidth(name, car["width"])
        vehicle.setMaxSpeed(name, max(min(car["max_speed"], each.settings.longitudinal.cruise_speed), 1e-3))
        if not trip:
            vehicle.setAccel(name, each.settings.longitudinal.comfort_accel)
            # An impatient driver pulls out if the other can brake. Those behind it still allow for harder braking.
            vehicle.setDecel(name, min(car["comfort_decel"], vehicle.getApparentDecel(name)))
            vehicle.setMinGap(name, LEAST_GAP * car["standstill_gap"])
            vehicle.setSpeedMode(name, ANNOUNCES_LAWFULLY)
            vehicle.setLaneChangeMode(name, NO_CHECKS)
        vehicle.moveTo(name, *place)
        vehicle.setPreviousSpeed(name, car["speed"], 0.0)

    def _remove(self, index: int) -> None:
        if self._mirrors.pop(index, None) is not None:
            super()._remove(index)
        self._drop_shadow(index)

    def _drop_shadow(self, index: int) -> None:
        if index in self._shadows:
            self._shadows.remove(index)
            self._sumo.vehicle.remove(f"shadow{index}")

    def admit(self, now: float) -> None:
        for index in sorted(self._arrived):
            leave(self._traffic, index, now)
        self._arrived.clear()

    def move(self, now: float, later: float) -> None:
        sumo = self._sumo
        self._lights.write(now)
        for index in [*self._mirrors]:
            self._mirror(index, later)
        self._wave_on()
        sumo.simulationStep()
        self._lights.read(later)
        self._teleports += sumo.simulation.getStartingTeleportNumber()
        for name in sumo.simulation.getArrivedIDList():
            if not name.isdigit():
                self._shadows.remove(int(name.removeprefix("shadow")))
            elif self._mirrors.pop(int(name), None) is None:
                self._arrived.add(int(name))
            elif self.fleet["on_trip"][int(name)]:  # at once, since a driver may take its mirror's place in this step
                leave(self._traffic, int(name), later)
        present = self._traffic.present
        humans = [index for index in present[self._theirs[present]].tolist() if index not in self._arrived]
        vehicle, names = sumo.vehicle, (self._ids[index] for index in humans)
        states = floats(
            [(*vehicle.getPosition(name), vehicle.getAngle(name), vehicle.getSpeed(name)) for name in names]
        )
        follow_sumo(self._traffic, np.array(humans, np.int64), states.reshape(-1, 4), later - now)

    def _mirror(self, index: int, later: float) -> None:
        """Puts it where it was before this move, with the speed that takes it to where it is."""
        if self._mirrors[index][0] is not self._places_of(index):  # it has taken a new route
            self._remove(index)
            self._insert(index)
        places, before = self._mirrors[index]
        s, d, goal_d, asks_at, askew, length, width, gap = self._mirrored[index].item()
        road, s = places.road, s - self._journeys.origin(index, later)
        lane, speed, self._mirrors[index] = road.lane_at(d), max(s - before, 0.0) / self._step, (places, s)
        self._steer(self._ids[index], places.at(before, lane), speed, MIRROR_LENGTH * length)
        half = (width + length * abs(math.sin(askew))) / 2
        sides = (min(d - half, goal_d), max(d + half, goal_d)) if road.lanes > 1 else ()
        others = sorted({road.lane_at(side) for side in sides} - {lane}, key=lambda at: abs(road.lane_centre(at) - d))
        if second := places.at(before, others[0]) if others else places.beside(before, lane, length):
            self._shadow(index, second, speed, length)
        elif not math.isnan(asks_at) and (speed or later % ASKING_PERIOD > ASKING_PAUSE):
            behind = places.at(before - length - LEAST_GAP * gap, lane + (1 if asks_at > d else -1))
            self._shadow(index, behind, speed, POINT * length)
        else:
            self._drop_shadow(index)

    def _shadow(self, index: int, place: LanePlace, speed: float, length: float) -> None:
        if index not in self._shadows:
            self._shadows.add(index)
            self._add(f"shadow{index}", index, place)
        self._sumo.vehicle.setLength(f"shadow{index}", length)
        self._steer(f"shadow{index}", place, speed, length)
        if self._is_in_the_way(f"shadow{index}", speed, float(self.fleet["comfort_decel"][index])):
            self._drop_shadow(index)

    def _is_in_the_way(self, shadow: str, speed: float, decel: float) -> bool:
        """A driver follows only the nearest, so a shadow that could not stop would lead him into the one beyond it.

        Ours drive through shadows, so one that they cannot stop for would hide them from a driver who changes lanes.
        One that stands must not hold a driver who is beside it already.
        """
        vehicle = self._sumo.vehicle
        leader, gap = vehicle.getLeader(shadow, speed**2 / decel + 1.0) or ("", 0.0)
        if leader and (vehicle.getLaneID(leader) == (lane := vehicle.getLaneID(shadow)) or not lane.startswith(":")):
            braking = max(speed**2 - vehicle.getSpeed(leader) ** 2, 0.0) / (2 * decel)
            if gap + vehicle.getMinGap(shadow) < braking + speed * self._step:
                return True
        follower, gap = vehicle.getFollower(shadow)
        if not follower:
            return False
        if follower.isdigit() and not self._theirs[int(follower)]:
            closing = max(vehicle.getSpeed(follower) ** 2 - speed**2, 0.0)
            return bool(gap + vehicle.getMinGap(follower) < closing / (2 * decel))
        return not speed and gap + vehicle.getMinGap(follower) < 0

    def _steer(self, name: str, place: LanePlace, speed: float, length: float) -> None:
        """SUMO loses the tail of a vehicle that is put across the start of a lane, so it drives over those."""
        vehicle = self._sumo.vehicle
        lane = vehicle.getLaneID(name)
        behind = place.position - vehicle.getLanePosition(name) if lane == place.lane else math.inf
        if abs(behind) < IN_PLACE * length or (place.position < length and behind < math.inf):
            speed = max(speed + min(behind, IN_PLACE * length) / self._step, 0.0)
        elif place.position >= length or not speed or self._is_beside(lane, place.lane):
            vehicle.moveTo(name, *place)
        vehicle.setSpeed(name, speed)

    @staticmethod
    def _is_beside(lane: str, other: str) -> bool:
        return not lane.startswith(":") and lane.rpartition("_")[0] == other.rpartition("_")[0]

    def _wave_on(self) -> None:
        """A driver who waits in a junction may reach into our lane. Ours then stops for him, and he must not for it."""
        waved: dict[int, list[str]] = {}
        for driver, ours in waiting_for_nothing(self._traffic):
            if driver in self._waved or self.fleet["speed"][driver] < self.fleet["standstill_speed"][driver]:
                waved.setdefault(driver, []).extend((self._ids[ours], f"shadow{ours}"))
        for driver in (waved.keys() | self._waved.keys()) - self._arrived:
            if waved.get(driver) != self._waved.get(driver) and math.isnan(self.fleet["left"][driver]):
                self._sumo.vehicle.setParameter(self._ids[driver], IGNORED, " ".join(waved.get(driver, ["nobody"])))
        self._waved = waved

    def _collisions(self) -> list[list[int]]:
        """Not a shadow's, and not of two mirrors: those are for our referee, who knows where they are."""
        pairs = ((each.collider, each.victim) for each in self._sumo.simulation.getCollisions())
        real = [[int(name) for name in pair] for pair in pairs if all(name.isdigit() for name in pair)]
        return [pair for pair in real if self._theirs[pair].any() and self._could_touch(*self.fleet[pair])]

    @staticmethod
    def _could_touch(one: Any, other: Any) -> bool:
        """Else SUMO has lost a mirror's tail."""
        apart = math.hypot(one["centre_x"] - other["centre_x"], one["centre_y"] - other["centre_y"])
        return bool(apart < one["length"] + other["length"])

    def figures(self) -> dict[str, Any]:
        return {"teleports": self._teleports}


@kernel
def waiting_for_nothing(traffic: Traffic) -> list[tuple[int, int]]:
    """Each SUMO driver who reaches into the way of one of ours that stands, and is clear of his; with that one."""
    fleet, found = traffic.fleet, []
    for index in traffic.indices[: traffic.on_road[0]]:
        car = fleet[index]
        if car.speed >= car.standstill_speed or car.accel_command > 0.0 or car.moved_outside:
            continue
        for seen in view_of(traffic, car.road):
            driver = fleet[seen.id]
            ahead = 0.0 < seen.s - car.s < WAVING * car.length and abs(seen.d - car.d) - seen.half_width < car.width
            if ahead and driver.judged_outside and math.cos(driver.yaw - car.yaw) < SAME_WAY:
                in_his_way = False
                for other in view_of(traffic, driver.road):
                    in_his_way |= other.id == index and blocks(other, driver.d, driver.width)
                if not in_his_way:
                    found.append((seen.id, index))
    return found


@kernel
def follow_sumo(traffic: Traffic, humans: Records, states: Array, elapsed: float) -> None:
    """`states` has rows of the front bumper's x and y, the compass heading in degrees, and the speed."""
    for row in range(len(humans)):
        car, yaw = traffic.fleet[humans[row]], math.radians(90.0 - states[row, 2])
        travelled = change_speed(car, (states[row, 3] - car.speed) / elapsed, elapsed)
        x, y = states[row, 0] - car.nose * math.cos(yaw), states[row, 1] - car.nose * math.sin(yaw)
        locate(car, line_of(traffic, car.road), x, y, yaw, travelled)
