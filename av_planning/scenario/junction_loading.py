"""Builds a scenario's junction, and puts each vehicle on its movement."""

import itertools
import pathlib
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from av_planning.cooperation.intersection.junction import Itinerary, Junction, JunctionRoute
from av_planning.cooperation.intersection.layouts import TURNS, four_leg, self_crossing, side_road, turn_of
from av_planning.cooperation.intersection.zoning import Path, zone_junction
from av_planning.model.errors import InputError
from av_planning.model.road import Road, Route
from av_planning.model.vehicle import Body
from av_planning.onboard.roadside import ROADSIDE_NAME
from av_planning.onboard.settings import VehicleSettings
from av_planning.scenario.document import Document, Key
from av_planning.scenario.junction_schema import JunctionSpec
from av_planning.scenario.road_files import read_roads
from av_planning.scenario.scenario import Kind, Participant
from av_planning.scenario.schema import ScenarioFile
from av_planning.scenario.sumo_junction import read_sumo_paths

USUAL_SHARES = {"right": 0.2, "straight": 0.6, "left": 0.2}
CLEARANCE_SHARE = 0.15  # of the width
MARGIN_LENGTHS = 4  # vehicle lengths before and after a junction in which conflicts are looked for


class JunctionLoader:
    def __init__(
        self, document: Document, file: ScenarioFile, spec: JunctionSpec, find: Callable[[Key, str], pathlib.Path]
    ) -> None:
        self._document, self._file, self._spec, self._find = document, file, spec, find
        self._on_the_road = spec.layout in ("self_crossing", "side_road")  # else `road` only gives the measures

    def load(
        self, route: Route, settings: VehicleSettings, bodies: list[Body], participants: Sequence[Participant]
    ) -> tuple[Route, tuple[Participant, ...]]:
        """The scenario's own route and its vehicles, which until now knew nothing of the junction."""
        self._check_keys(participants)
        paths, routes = self._movements(route, settings, bodies)
        junction = routes[0].junction
        placed = self._place(participants, junction, routes, self._weights(paths))
        self._check_start(placed, junction)
        return routes[0], placed

    def first_route(self, route: Route, settings: VehicleSettings, bodies: list[Body]) -> JunctionRoute:
        """That of a vehicle which the file does not list."""
        self._check_keys(())
        return self._movements(route, settings, bodies)[1][0]

    def _movements(
        self, route: Route, settings: VehicleSettings, bodies: list[Body]
    ) -> tuple[list[Path], list[JunctionRoute]]:
        files = [
            self._find(("junction", "movements", index, "file"), each.file)
            for index, each in enumerate(self._spec.movements)
        ]
        files += [self._find(("junction", "network"), self._spec.network)] if self._spec.network else []
        try:
            paths, junction = self._build(route, settings, bodies, files)
        except InputError as error:
            raise self._document.error(("junction",), str(error)) from None
        main = JunctionRoute(route.road, route.stop_lines, route.stops_at_end, junction=junction)
        routes = [main if path.road is route.road else JunctionRoute(path.road, junction=junction) for path in paths]
        return paths, routes

    def _build(
        self, route: Route, settings: VehicleSettings, bodies: list[Body], files: list[pathlib.Path]
    ) -> tuple[list[Path], Junction]:
        spec, road, habits = self._spec, route.road, settings.longitudinal
        longest, widest = max(body.length for body in bodies), max(body.width for body in bodies)
        speed = min(self._limit_near(road), settings.body.max_speed)
        # Room to stop and then to reach full speed again.
        storage = spec.storage or speed**2 / 2 * (1 / habits.comfort_decel + 1 / habits.comfort_accel) + 6 * longest
        margin = MARGIN_LENGTHS * longest
        if spec.layout == "four_leg":
            paths = four_leg(road, spec.turn_radius or 2 / min(body.max_curvature for body in bodies), margin)
        elif spec.layout == "self_crossing":
            paths = self_crossing(road)
        elif spec.layout == "side_road":
            if (spec.at or 0.0) > road.line.length:
                raise InputError(f"'at' is past the road's end at {road.line.length:.1f} m")
            paths = side_road(road, spec.at or 0.0, storage + road.width + margin, margin)
        elif spec.layout == "sumo":
            paths = read_sumo_paths(files[0], spec.node, max(road.line.length / 2, 2 * margin), margin)
        else:
            lines = read_roads(files, False, self._file.road.noise)
            paths = [
                Path(each.name, replace(road, line=line), 0.0, line.length)
                for each, line in zip(spec.movements, lines, strict=True)
            ]
        if len({path.name for path in paths}) < len(paths):
            raise InputError("two movements have the same name")
        clearance = CLEARANCE_SHARE * widest if spec.clearance is None else spec.clearance
        return paths, zone_junction(paths, bodies, clearance, storage, spec.timeout, (settings.body, habits))

    def _limit_near(self, road: Road) -> float:
        return road.speed_limit if self._spec.at is None else road.stretch_at(self._spec.at).speed_limit

    def _weights(self, paths: list[Path]) -> list[float]:
        shares = self._spec.shares or USUAL_SHARES
        names = [path.name for path in paths]
        for name in shares.keys() - {*names, *TURNS}:
            raise self._document.error(("junction", "shares", name), f"use one of {', '.join([*TURNS, *names])}")
        weights = [shares.get(path.name, shares.get(turn_of(path), 0.0)) for path in paths]
        if not sum(weights):
            raise self._document.error(("junction", "shares"), "no movement has a share above 0")
        return [weight / sum(weights) for weight in weights]

    def _place(
        self, participants: Sequence[Participant], junction: Junction, routes: list[JunctionRoute], weights: list[float]
    ) -> tuple[Participant, ...]:
        rng = np.random.default_rng([self._file.seed, *b"movements"])
        drawn = rng.choice(len(routes), len(participants), p=weights).tolist()
        chosen = [
            0 if each.arrival is None or each.cue else draw for each, draw in zip(participants, drawn, strict=True)
        ]
        for index, vehicle in enumerate(self._file.vehicles):
            if vehicle.movement not in (None, *junction.names):
                raise self._document.error(("vehicles", index, "movement"), f"use one of {', '.join(junction.names)}")
            chosen[index] = junction.names.index(vehicle.movement) if vehicle.movement else 0
        placed = []
        for each, movement in zip(participants, chosen, strict=True):
            road = routes[movement].road
            d = each.d if road.lanes == each.route.road.lanes else 0.0
            speed = each.speed if each.arrival is None else min(each.speed, road.speed_limit)
            placed.append(replace(each, route=routes[movement], d=d, speed=speed))
        return tuple(placed)

    def _check_keys(self, participants: Sequence[Participant]) -> None:
        file, layout = self._file, f"'layout: {self._spec.layout}'"
        mute = any(each.kind is Kind.AUTOMATED and not each.connected for each in participants)
        faults: dict[Key, object] = {
            ("traffic", "connected"): mute and "an automated vehicle needs its radio to get the right of way",
        }
        period = max(file.step, file.roadside.junction_manager.period)
        if self._spec.timeout < 4 * period:
            faults["junction", "timeout"] = f"it must be at least four times the manager's period of {period:g} s"
        if not self._on_the_road:
            faults |= {
                ("signals",): file.signals and f"{layout} has no one road to put them on",
                ("traffic", "count"): file.traffic.count and f"{layout} has no one road to put them on; use 'inflow'",
                ("road", "stretches"): file.road.stretches and f"{layout} has no one road to put them on",
                ("road", "lanes"): file.road.lanes > 1 and f"under {layout} each movement has one lane",
                ("road", "closed"): file.road.closed and f"under {layout} the roads are open",
            }
        names = {each.name for each in participants}
        for index, stall in enumerate(self._spec.stalls):
            faults["junction", "stalls", index, "vehicle"] = stall.vehicle not in names and "there is no such vehicle"
        for index, outage in enumerate(self._spec.outages):
            unknown = outage.station not in {*names, ROADSIDE_NAME}
            faults["junction", "outages", index, "station"] = unknown and "there is no such station"
        for key, fault in faults.items():
            if fault:
                raise self._document.error(key, str(fault))

    def _check_start(self, participants: Sequence[Participant], junction: Junction) -> None:
        """Nobody has the right of way at the start, so everybody must be able to wait for it."""
        near = []
        for index, each in enumerate(participants):
            if each.arrival is None and isinstance(each.route, JunctionRoute):
                itinerary = Itinerary(each.route)
                movement, line = itinerary.crossing(itinerary.next_at(each.s))
                key = ("vehicles", index, "at") if index < len(self._file.vehicles) else ("traffic", "count")
                body, position = each.settings.body, each.s - line
                way = each.speed * (body.accel_lag + self._file.step) + each.speed**2 / (2 * body.max_decel)
                if each.speed and position + way > 0 and each.kind is Kind.AUTOMATED:
                    raise self._document.error(key, f"{each.name} starts too fast to stop before the junction")
                near.append((each, movement, position, key))
        for (one, own, position, key), (other, its, its_position, _) in itertools.permutations(near, 2):
            one_lane = junction.movements[own].entry_lane == junction.movements[its].entry_lane
            if one_lane and one.route is not other.route and 0 <= position - its_position < one.settings.body.length:
                raise self._document.error(key, f"{one.name} and {other.name} overlap at the start")
            if junction.conflicts[own, its] and min(position, its_position) > 0:
                raise self._document.error(key, f"{one.name} and {other.name} both start in the conflict zone")
