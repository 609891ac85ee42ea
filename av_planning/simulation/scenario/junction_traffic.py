"""Puts each of a scenario's vehicles on its movement through the junctions."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_planning.components.runtime.roadside_context import ROADSIDE_NAME, roadside_name
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.cooperation.intersection.layouts import TURNS, turn_of
from av_planning.cooperation.intersection.zoning import Path
from av_planning.formats.site.junction_loading import JunctionLoader, Network
from av_planning.formats.text.document import Key
from av_planning.map.junction import Junction
from av_planning.map.route import Itinerary, Route
from av_planning.model.vehicle import Body
from av_planning.simulation.scenario.scenario import Kind, Participant

USUAL_SHARES = {"right": 0.2, "straight": 0.6, "left": 0.2}


class JunctionTraffic(JunctionLoader):
    def load(
        self, route: Route, settings: VehicleSettings, bodies: list[Body], participants: Sequence[Participant]
    ) -> tuple[Route, tuple[Participant, ...]]:
        """The scenario's own route and its vehicles, which until now knew nothing of the junctions."""
        self._check_vehicles(participants, list(self._file.managed))
        network = self.network(route, settings, bodies)
        placed = self._place(participants, network)
        for junction in network.main.junctions:
            self._check_start(placed, junction)
        return network.main, placed

    def check_on_map(self, junctions: Sequence[Junction], participants: Sequence[Participant]) -> None:
        """There the routes come with their passages."""
        file, ours = self._file, [each for each in participants if each.kind is Kind.AUTOMATED]
        self._check_vehicles(participants, [each.name for each in junctions])
        mixed = file.traffic.point_masses is None and len({each.trip is None for each in ours}) > 1
        self._refuse_any(
            {
                ("humans", "simulator"): file.humans.simulator != "own"
                and "SUMO's drivers know nothing of a manager, and would heed the lights that it replaces; use 'own'",
                ("traffic", "point_masses"): mixed
                and "full stacks and point masses share no radio, and so no manager; set this to true or to false",
            }
        )
        for junction in junctions:
            self._check_start(participants, junction)

    def _weights(self, name: str, paths: list[Path]) -> list[float]:
        shares = self._file.managed[name].shares or USUAL_SHARES
        known = [*TURNS, *(path.name for path in paths)]
        for unknown in shares.keys() - known:
            raise self._document.error((*self._keys[name], "shares", unknown), f"use one of {', '.join(known)}")
        return [shares.get(path.name, shares.get(turn_of(path), 0.0)) for path in paths]

    def _place(self, participants: Sequence[Participant], network: Network) -> tuple[Participant, ...]:
        weights = [weight for name, paths in network.paths.items() for weight in self._weights(name, paths)]
        if not sum(weights):
            key = self._keys[next(iter(network.paths))]
            raise self._document.error((*key, "shares"), "no movement has a share above 0")
        rng, routes = np.random.default_rng([self._file.seed, *b"movements"]), list(network.routes.values())
        drawn = rng.choice(len(routes), len(participants), p=[weight / sum(weights) for weight in weights]).tolist()
        chosen = [
            network.main if each.arrival is None or each.cue else routes[draw]
            for each, draw in zip(participants, drawn, strict=True)
        ]
        for index, vehicle in enumerate(self._file.vehicles):
            if vehicle.movement not in (None, *network.routes):
                raise self._document.error(("vehicles", index, "movement"), f"use one of {', '.join(network.routes)}")
            chosen[index] = network.routes[vehicle.movement] if vehicle.movement else network.main
        placed = []
        for each, route in zip(participants, chosen, strict=True):
            d = each.d if route.road.lanes == each.route.road.lanes else 0.0
            speed = each.speed if each.arrival is None else min(each.speed, route.road.speed_limit)
            placed.append(replace(each, route=route, d=d, speed=speed))
        return tuple(placed)

    def _check_vehicles(self, participants: Sequence[Participant], junctions: Sequence[str]) -> None:
        mute = any(each.kind is Kind.AUTOMATED and not each.connected for each in participants)
        faults: dict[Key, object] = {
            ("traffic", "connected"): mute and "an automated vehicle needs its radio to get the right of way",
        }
        names = {each.name for each in participants}
        for name in (name for name in junctions if roadside_name(name) in names):
            key = (*self._keys[name], "name") if name in self._keys else ("junctions",)
            faults[key] = f"a vehicle has its manager's name, {roadside_name(name)}"
        spec = self._file.junction
        for index, stall in enumerate(spec.stalls if spec else ()):
            faults["junction", "stalls", index, "vehicle"] = stall.vehicle not in names and "there is no such vehicle"
        for index, outage in enumerate(spec.outages if spec else ()):
            unknown = outage.station not in {*names, ROADSIDE_NAME}
            faults["junction", "outages", index, "station"] = unknown and "there is no such station"
        self._refuse_any(faults)

    def _check_start(self, participants: Sequence[Participant], junction: Junction) -> None:
        """Nobody has the right of way at the start, so everybody must be able to wait for it."""
        near = []
        for index, each in enumerate(participants):
            if each.arrival is None:
                itinerary = Itinerary(each.route, junction)
                movement, line = itinerary.crossing(itinerary.next_at(each.s))
                key = (
                    ("vehicles", index, "from" if junction.map_id else "at")
                    if index < len(self._file.vehicles)
                    else ("traffic", "count")
                )
                body, position = each.settings.body, each.s - line
                way = each.speed * (body.accel_lag + self._file.step) + each.speed**2 / (2 * body.max_decel)
                if each.speed and position + way > 0 and each.kind is Kind.AUTOMATED:
                    raise self._document.error(key, f"{each.name} starts too fast to stop before the {junction.label}")
                near.append((each, movement, position, key))
        for (one, own, position, key), (other, its, its_position, _) in itertools.permutations(near, 2):
            one_lane = junction.movements[own].entry_lane == junction.movements[its].entry_lane
            one_lane &= not junction.map_id  # there they may be in any street, and their bodies have been compared
            if one_lane and one.route is not other.route and 0 <= position - its_position < one.settings.body.length:
                raise self._document.error(key, f"{one.name} and {other.name} overlap at the start")
            if junction.conflicts[own, its] and min(position, its_position) > 0:
                raise self._document.error(key, f"{one.name} and {other.name} both start in the conflict zone")
