"""The roads with everything on them. Drivers, bodies and outside simulators are plugged in, and combine freely."""

import math
from typing import Any

import numpy as np

from av_planning.components.runtime.component import Outbox
from av_planning.core.arrays import Records
from av_planning.messages.commands import Bound, Command
from av_planning.messages.topics import OBJECTS
from av_planning.simulation.bodies.fleet import bodies
from av_planning.simulation.bodies.true_bodies import DeadTimes, give_true_bodies
from av_planning.simulation.drivers.actors import Actors
from av_planning.simulation.drivers.humans import Habits
from av_planning.simulation.drivers.point_masses.plugin import PointMasses
from av_planning.simulation.drivers.point_masses.selection import as_point_masses
from av_planning.simulation.drivers.replays import Recordings, SpeedReplays
from av_planning.simulation.drivers.road_rules import RoadRules
from av_planning.simulation.drivers.route_lanes import RouteLanes
from av_planning.simulation.drivers.sumo import Sumo
from av_planning.simulation.drivers.sumo_network.link import SumoNetwork
from av_planning.simulation.scenario.recorded_vehicles import Recorded
from av_planning.simulation.scenario.scenario import Kind, Scenario
from av_planning.simulation.scenario.traffic import human_time_gap
from av_planning.simulation.world.entry import admit_and_release, enter, form_queues, has_room
from av_planning.simulation.world.fast_forward import NANOSECONDS, fast_forward
from av_planning.simulation.world.judging.journeys import Journeys
from av_planning.simulation.world.judging.map_referee import MapReferee
from av_planning.simulation.world.judging.problem_journeys import ProblemJourneys
from av_planning.simulation.world.judging.referee import Referee
from av_planning.simulation.world.light_board import LightBoard
from av_planning.simulation.world.managed_junction import ManagedJunction, junction_summary
from av_planning.simulation.world.motion import move, take_note
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.road_view import survey
from av_planning.simulation.world.signals import signal_controller
from av_planning.simulation.world.stacks import Stacks
from av_planning.simulation.world.trace import TraceRecorder
from av_planning.simulation.world.traffic import build_traffic

# Humans react, and the referee looks, at least this often. Queues on one lane need the finer step,
# and so do bodies that cross or meet.
FINE_MOVE, COARSE_MOVE = 0.05, 0.1  # s


class World:
    def __init__(self, scenario: Scenario) -> None:
        spec, participants, simplified = scenario.spec, scenario.participants, as_point_masses(scenario)
        self.scenario, self.participants = scenario, participants
        self.names = [each.name for each in participants]
        self.index_of = {name: index for index, name in enumerate(self.names)}
        self.traffic = build_traffic(participants, simplified, scenario.is_district * spec.sensors.object_range)
        self.fleet = fleet = self.traffic.fleet
        for index in np.flatnonzero(fleet["human"]).tolist():
            fleet["time_gap"][index], fleet["lagged"][index] = human_time_gap(scenario, index), spec.humans.actuator_lag
        give_true_bodies(scenario, fleet)
        self.is_actor = np.array([each.kind is Kind.ACTOR for each in participants])
        self.lost_tracks: dict[str, list[int]] = {}  # whom each station does not see now
        self.signals = {signal.line.signal_id: signal_controller(signal) for signal in scenario.signals}
        self.referee = Referee(participants, self.traffic, self.signals, on_map=spec.map is not None)
        self.faults = list(scenario.faults)  # one that begins at a place gets its time when it does
        self._habits, self._dynamic = Habits.of(spec.humans), spec.plant == "dynamic"
        coarse = scenario.route.road.lanes > 1 or spec.humans.simulator != "own" or len(simplified) == len(fleet)
        coarse |= scenario.is_district
        crossed = spec.actors or (spec.map and spec.vehicles) or scenario.route.road.oncoming_lanes
        self._longest_move = COARSE_MOVE if coarse and not crossed else FINE_MOVE
        self.point_masses = None
        if simplified or spec.traffic.point_masses:
            self.point_masses = PointMasses(scenario, self.traffic, simplified)
        self.has_stations = not self.point_masses or bool(fleet["steered"].any())
        self.stacks = Stacks(scenario, self.traffic, self.signals)
        self.junctions = [ManagedJunction(scenario, each, self.stacks.rerouted) for each in scenario.route.junctions]
        graph = scenario.route.graph
        journeys = ProblemJourneys if spec.map and spec.map.problem else Journeys
        self.journeys = graph and journeys(graph, participants, self.traffic, self.stacks)
        self.plugins = self._plugins()
        self._cued = [index for index, each in enumerate(participants) if each.cue is not None]
        waiting = [at for at, each in enumerate(participants) if each.arrival is not None and each.cue is None]
        self._queues = form_queues(self.traffic, participants, [at for at in waiting if not fleet["scripted"][at]])
        # A recording's road is only as long as the map, and the drive goes on.
        if not any(isinstance(each, Recorded) for each in participants):
            ways = ((each.route.road.line, each.route.stops_at_end) for each in participants)
            fleet["exit_s"] = [math.inf if line.closed or stops else line.length for line, stops in ways]
            fleet["exit_s"][self.is_actor] = math.inf
            fleet["exit_s"][fleet["on_trip"]] = [each.exit_s for each in participants if each.trip]
            fleet["exit_s"][fleet["judged_outside"]] = math.inf  # SUMO says when they are through
        survey(self.traffic)

    def _plugins(self) -> list[Plugin]:
        scenario, participants, traffic = self.scenario, self.participants, self.traffic
        plugins: list[Plugin] = [self.point_masses] if self.point_masses else []
        if scenario.is_district:
            plugins.append(RouteLanes(traffic))
        if scenario.spec.humans.simulator != "own":
            link = scenario, traffic, self.referee, self._longest_move
            plugins.append(SumoNetwork(*link, self.signals, self.journeys) if self.journeys else Sumo(*link))
        ruled, humans = self.signals or any(each.route.rules for each in participants), self.fleet["human"].any()
        if (ruled and self.point_masses) or (humans and (ruled or self.junctions)):
            board = LightBoard(self.signals, scenario.spec.radio.range)
            plugins.append(rules := RoadRules(scenario, traffic, board, self.junctions, self._habits.idm))
            if ruled and self.point_masses:
                self.point_masses.heed(rules)
        if any(each.trace for each in participants):
            plugins.append(SpeedReplays(participants, traffic))
        if any(isinstance(each, Recorded) for each in participants):
            plugins.append(Recordings(participants, traffic))
        if self.is_actor.any():
            plugins.append(Actors(participants, self.fleet, self.index_of))
        if (dead_times := DeadTimes(scenario, self.fleet)).lines:
            plugins.append(dead_times)
        if self.journeys:
            plugins += [self.journeys, MapReferee(self.journeys, traffic, self.signals, self.referee)]
        return plugins

    @property
    def present(self) -> Records:
        return self.traffic.present

    @property
    def entered(self) -> list[int]:
        """The vehicles that are, or have been, on the road. Actors are none."""
        return np.flatnonzero(~np.isnan(self.fleet["entered"]) & ~self.is_actor).tolist()

    @property
    def left(self) -> list[int]:
        """Those that have gone past its end."""
        return np.flatnonzero(~np.isnan(self.fleet["left"])).tolist()

    @property
    def has_lanes(self) -> bool:
        road = self.scenario.route.road
        vehicles = (each for each in self.participants if each.kind is not Kind.ACTOR)
        return road.lanes > 1 and not all(each.settings.ignores_lanes(road) for each in vehicles)

    def admit_and_release(self, now: float) -> None:
        for plugin in self.plugins:
            plugin.admit(now)
        for index in [index for index in self._cued if self._is_called(index, now)]:
            if has_room(self.participants[index], bodies(self.fleet, self.present, self.names, now)):
                self._cued.remove(index)
                enter(self.traffic, index, now)
        admit_and_release(self.traffic, self._queues, self._habits.idm, now)

    def _is_called(self, index: int, now: float) -> bool:
        each = self.participants[index]
        if each.cue is None or now < (each.arrival or 0.0):
            return False
        other = self.index_of.get(each.cue.vehicle or "")
        return other is None or (self.fleet["entered"][other] >= 0 and self.fleet["s"][other] >= each.cue.past)

    def sense(self, now: float) -> dict[str, Outbox]:
        """The sensor messages of each station. Point masses have none, and take their control step here."""
        if self.point_masses:
            self.point_masses.control(now)
        if not self.has_stations:
            return {}
        sensed = self.stacks.sense(now, self.lost_tracks)
        for each in self.junctions if self.scenario.spec.roadside.junction_manager.sensor else ():
            lost = self.lost_tracks.get(each.station)
            seen = np.setdiff1d(self.present, lost) if lost else self.present
            sensed[each.station] = ((OBJECTS, each.overview(self.fleet, seen, now)),)
        return sensed

    def actuate(self, name: str, command: Command) -> None:
        car = self.fleet[self.index_of[name]]
        car["accel_command"], car["steer_command"] = command.accel, command.steer
        car["bound"] = Bound.FAULT if car["broken_down"] else command.bound

    def advance(self, start: float, end: float) -> None:
        count = self._moves_in(end - start)
        for piece in range(count):
            now, later = start + (end - start) * piece / count, start + (end - start) * (piece + 1) / count
            for plugin in self.plugins:
                plugin.decide(now, later)
            move(self.traffic, self._habits, self._dynamic, now, later)
            for plugin in self.plugins:
                plugin.move(now, later)
            take_note(self.traffic, later - now)
            self.referee.watch(self.present, now, later)
            for plugin in self.plugins:
                plugin.judge(later)

    def _moves_in(self, seconds: float) -> int:
        return math.ceil(seconds / self._longest_move - 1e-6)

    def fast_forward(self, clock: tuple[int, int, int, int], trace: TraceRecorder) -> int:
        """Take many steps at once, if none of them needs Python. Returns the time reached, in ns as in `clock`."""
        masses = self.point_masses
        if self.has_stations or not masses or masses.mpc:
            return clock[0]
        if len(self.plugins) > 1 or self.signals or self.faults or self._cued:
            return clock[0]
        trace.make_room(len(self.fleet))
        drivers = self._habits, (masses.masses, masses.dampers), next(iter(masses.crossings), None)
        steps = clock, self._moves_in(clock[2] / NANOSECONDS)
        time, trace.count, looks = fast_forward(self.traffic, self._queues, *drivers, *steps, trace.rows, trace.count)
        for look, found, states in looks:
            self.referee.note(found, states, look)
        return time

    def figures(self) -> dict[str, Any]:
        """What its junctions and plugins add to the summary."""
        own = junction_summary(self.junctions, self.fleet)
        return own | {key: value for plugin in self.plugins for key, value in plugin.figures().items()}
