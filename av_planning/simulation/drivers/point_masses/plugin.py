"""Point masses in a world. Drive and brakes lag as on the vehicle; there are no messages and no steering controller."""

from typing import Any

from av_planning.components.runtime.component import VehicleContext
from av_planning.planning.lane_free.driver import Event
from av_planning.simulation.drivers.point_masses.chance import Channel
from av_planning.simulation.drivers.point_masses.control import command, new_masses, steer
from av_planning.simulation.drivers.point_masses.crossing import cross, new_crossing
from av_planning.simulation.drivers.point_masses.dampers import damp, new_dampers
from av_planning.simulation.drivers.point_masses.glosa_planners import GlosaPlanners
from av_planning.simulation.drivers.point_masses.lane_free_planners import LaneFreePlanners
from av_planning.simulation.drivers.point_masses.lane_planners import LanePlanners
from av_planning.simulation.drivers.point_masses.selection import DAMPER, LANE_FREE, LANES, planners_of
from av_planning.simulation.drivers.road_rules import RoadRules
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.traffic import Traffic


class PointMasses(Plugin):
    def __init__(self, scenario: Scenario, traffic: Traffic, indices: list[int]) -> None:
        spec, fleet, count = scenario.spec, traffic.fleet, len(traffic.fleet)
        fleet["point_mass"][indices] = fleet["lagged"][indices] = True
        fleet["steered"][indices] = False
        contexts: dict[int, VehicleContext] = {}
        shared: dict[
            tuple[int, int], VehicleContext
        ] = {}  # by vehicles that are alike, of which there may be thousands
        for index in indices:
            each = scenario.participants[index]
            key = id(each.settings), id(each.route)
            contexts[index] = shared[key] = shared.get(key) or each.context(spec.step)
            fleet["connected"][index] = each.connected and each.settings.v2v.enabled
        planner = planners_of(contexts[indices[0]].settings) if indices else ()
        channel, self._traffic = Channel(spec.seed, **spec.radio.model_dump()), traffic
        self.masses = new_masses(contexts, count, spec.sensors.object_range)
        records: Any = self.masses.records
        records["controller"]["tuning"]["nose"][fleet["on_trip"]] = 0.0  # neither end swings out
        self.lanes = LanePlanners(contexts, self.masses, channel) if LANES in planner else None
        self.lane_free = LaneFreePlanners(contexts, self.masses, channel) if LANE_FREE in planner else None
        self.dampers = new_dampers(contexts if DAMPER in planner else {}, count, spec)
        self.crossings = [
            new_crossing(contexts, scenario, each, channel) for each in scenario.route.junctions if indices
        ]
        self._rules: RoadRules | None = None
        self._glosa: GlosaPlanners | None = None
        self._hearing = {index: each for index, each in contexts.items() if scenario.participants[index].connected}
        self.mpc, self._damped = self.lanes or self.lane_free, DAMPER in planner

    def heed(self, rules: RoadRules) -> None:
        """In a world with lights, or with a map's rules of the road."""
        self._rules = rules
        if rules.board.numbers:
            self._glosa = GlosaPlanners(self._hearing, self._traffic, self.masses, rules.board)

    def control(self, now: float) -> None:
        """One period of every controller and planner. As in a vehicle, a plan is followed from the next state on."""
        for crossing in self.crossings:
            cross(self._traffic, self.masses, crossing, now)
        if self._rules:
            self._rules.hold(self.masses, now)
        command(self._traffic, self.masses, now)
        if self._glosa:
            self._glosa.plan(now)
        if self.mpc:
            self.mpc.plan(self._traffic, self.masses, now)
        if self._damped:
            damp(self._traffic, self.masses, self.dampers, now)

    def decide(self, now: float, later: float) -> None:
        if self.mpc:
            steer(self._traffic, self.masses, later, later - now)

    def figures(self) -> dict[str, Any]:
        if self.lane_free is None:
            return {}
        return {"replans": {event.name.lower(): int(self.lane_free.events[event]) for event in Event if event}}
