"""What a run leaves behind. Every figure comes from the plants' true state."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Records, floats
from av_planning.map.lane_graph import LaneGraph
from av_planning.messages.commands import Level, Status
from av_planning.messages.message import Message
from av_planning.messages.trajectory import Trajectory
from av_planning.simulation.contacts import Contact, judge_contact
from av_planning.simulation.scenario.recorded_vehicles import Recorded
from av_planning.simulation.traffic_figures import district_figures, traffic_figures
from av_planning.simulation.world.judging.referee import COLLISION, RED_CROSSING, ROAD_DEPARTURE
from av_planning.simulation.world.world import World

SUMMARY_FORMAT = 1


class Entry(NamedTuple):
    station: str
    message: Message


@dataclass(frozen=True)
class Results:
    world: World
    duration: float
    trace: Records  # in order of time; `vehicle` indexes world.participants
    journal: list[Entry]

    @property
    def graph(self) -> LaneGraph | None:
        return self.world.scenario.route.graph

    @cached_property
    def _rows_by_vehicle(self) -> list[Records]:
        order = np.argsort(self.trace["vehicle"], kind="stable")
        counts = np.bincount(self.trace["vehicle"], minlength=len(self.world.names))
        return np.split(order, np.cumsum(counts)[:-1])

    def of(self, name: str) -> Records:
        """One vehicle's rows of the trace."""
        return self.trace[self._rows_by_vehicle[self.world.index_of[name]]]

    @cached_property
    def _lateral_plans(self) -> dict[str, list[Trajectory]]:
        plans = defaultdict(list)
        for station, plan in self.journal:
            if isinstance(plan, Trajectory) and len(plan.d) and not plan.validation_error():
                plans[station].append(plan)
        return plans

    def lateral_error(self, name: str) -> Records:
        """The rear axle's distance to the left of its plan, or with none, of the nearest lane's centre."""
        index, journeys = self.world.index_of[name], self.world.journeys
        road, rows = self.world.participants[index].route.road, self.of(name)
        centres = floats([road.lane_centre(lane) for lane in range(road.lanes)])
        wanted = centres[np.abs(rows["d"][:, None] - centres).argmin(axis=1)]
        for plan in self._lateral_plans.get(name, ()):
            span = slice(*np.searchsorted(rows["t"], [plan.stamp, plan.stamp + plan.lifetime]))
            s = rows["s"][span] - (journeys.origin(index, plan.stamp) if journeys else 0.0)
            if road.line.closed and len(s):  # the vehicle counts laps from where it first found itself
                s = s + road.line.length * round((plan.s[0] - s[0]) / road.line.length)
            wanted[span] = np.interp(s, np.maximum.accumulate(plan.s), plan.d)
        return rows["d"] - wanted

    def count(self, kind: str) -> int:
        return sum(incident.kind == kind for incident in self.world.referee.incidents)

    @cached_property
    def contacts(self) -> list[Contact]:
        collisions = (each for each in self.world.referee.incidents if each.kind == COLLISION)
        return [judge_contact(self.world, self.of, each) for each in collisions]

    def summary(self) -> dict[str, Any]:
        world, scenario = self.world, self.world.scenario
        alerts = [(station, status) for station, status in self.journal if isinstance(status, Status)]
        faults = [fault.model_dump(exclude_defaults=True) for fault in world.faults[: len(scenario.spec.faults)]]
        return {
            "format": SUMMARY_FORMAT,
            "scenario": scenario.name,
            "seed": scenario.spec.seed,
            "duration_s": self.duration,
            "complete": self.duration >= scenario.spec.duration - 1e-6,
            "collisions": self.count(COLLISION),
            "red_crossings": self.count(RED_CROSSING),
            "road_departures": self.count(ROAD_DEPARTURE),
            "never_entered": int(np.isnan(world.fleet["entered"]).sum()),
            **self._traffic_figures(),
            **world.figures(),
            "vehicles": {world.names[index]: self._vehicle_summary(index) for index in world.entered},
            "incidents": [
                {"t": round(t, 3), "kind": kind, "vehicles": list(names)} for t, kind, names in world.referee.incidents
            ],
            "contacts": [
                {
                    "t": round(each.t, 3),
                    "vehicles": list(each.vehicles),
                    "speeds_mps": [round(speed, 3) for speed in each.speeds],
                    "impact_speed_mps": round(each.impact_speed, 3),
                    "blame": list(each.blame),
                    "cause": each.cause,
                }
                for each in self.contacts
            ],
            "alerts": [
                {"t": round(status.stamp, 3), "vehicle": station, "node": status.source, "reason": status.reason}
                for station, status in alerts
                if status.level is not Level.OK
            ],
            **({"faults": faults} if faults else {}),
        }

    def _traffic_figures(self) -> dict[str, Any]:
        world, masses = self.world, self.world.point_masses
        if world.scenario.is_district:
            return {"trips": district_figures(world, self.duration)}
        counted = world.has_lanes or (masses and not masses.lane_free)
        return {"traffic": traffic_figures(world, self.duration)} if counted else {}

    def _vehicle_summary(self, index: int) -> dict[str, Any]:
        world = self.world
        each, car = world.participants[index], world.fleet[index]
        rows, body = self.of(each.name), each.settings.body
        distance = car["s"] - each.s
        if isinstance(each, Recorded) and world.journeys:  # on a map, its s is along another's route
            distance = np.hypot(np.diff([*rows["x"], car["x"]]), np.diff([*rows["y"], car["y"]])).sum()
        time = np.fmin(car["left"], self.duration) - car["entered"]
        figures = {
            "length_m": body.length,
            "width_m": body.width,
            "rear_overhang_m": body.rear_overhang,
            "fuel_ml": car["fuel"],
            "mean_speed_mps": distance / time if time else each.speed,
            "distance_m": distance,
            "time_s": time,
            "max_decel_mps2": -rows["accel"].min(initial=0.0),
            "max_lateral_error_m": np.abs(self.lateral_error(each.name)).max(initial=0.0),
        }
        rounded = {name: round(float(value), 4) + 0.0 for name, value in figures.items()}
        kind = "emergency" if each.settings.emergency.enabled else each.kind.value
        journey = world.journeys.figures_of(index) if world.journeys else {}
        return {"kind": kind, **rounded, "stops": int(car["stops"]), **journey}
