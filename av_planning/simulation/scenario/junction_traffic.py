"""Puts each of a scenario's vehicles on its movement through the junction."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_planning.components.runtime.roadside_context import ROADSIDE_NAME
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.cooperation.intersection.junction import Itinerary, Junction, JunctionRoute
from av_planning.cooperation.intersection.layouts import TURNS, turn_of
from av_planning.cooperation.intersection.zoning import Path
from av_planning.formats.site.junction_loading import JunctionLoader
from av_planning.formats.text.document import Key
from av_planning.map.route import Route
from av_planning.model.vehicle import Body
from av_planning.simulation.scenario.scenario import Kind, Participant

USUAL_SHARES = {"right": 0.2, "straight": 0.6, "left": 0.2}


class JunctionTraffic(JunctionLoader):
    def load(
        self, route: Route, settings: VehicleSettings, bodies: list[Body], participants: Sequence[Participant]
    ) -> tuple[Route, tuple[Participant, ...]]:
        """The scenario's own route and its vehicles, which until now knew nothing of the junction."""
        self._check_keys()
        self._check_vehicles(participants)
        paths, routes = self._movements(route, settings, bodies)
        junction = routes[0].junction
        placed = self._place(participants, junction, routes, self._weights(paths))
        self._check_start(placed, junction)
        return routes[0], placed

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

    def _check_vehicles(self, participants: Sequence[Participant]) -> None:
        mute = any(each.kind is Kind.AUTOMATED and not each.connected for each in participants)
        faults: dict[Key, object] = {
            ("traffic", "connected"): mute and "an automated vehicle needs its radio to get the right of way",
        }
        names = {each.name for each in participants}
        for index, stall in enumerate(self._spec.stalls):
            faults["junction", "stalls", index, "vehicle"] = stall.vehicle not in names and "there is no such vehicle"
        for index, outage in enumerate(self._spec.outages):
            unknown = outage.station not in {*names, ROADSIDE_NAME}
            faults["junction", "outages", index, "station"] = unknown and "there is no such station"
        self._refuse_any(faults)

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
