"""A scenario with its files read and its traffic generated: all that a simulation needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.roadside_context import RoadsideContext
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError
from av_planning.formats.data_files import Interval, SpeedTrace
from av_planning.formats.maps.sumo_demand import Trip
from av_planning.formats.site.fault_spec import FaultSpec
from av_planning.formats.site.schema import ScenarioFile, SignalSpec
from av_planning.formats.site.true_body_spec import TrueBodySpec
from av_planning.map.centreline import to_map, wrap_angle
from av_planning.map.route import Route, StopLine
from av_planning.map.routing.stop_marks import StopMark
from av_planning.messages.signals import Colour, SignalTiming
from av_planning.model.base import BaseParameters
from av_planning.planning.glosa.sdp import FeedbackLaw
from av_planning.platforms.gazebo.sensors import SensorKit
from av_planning.simulation.scenario.all_faults import all_faults
from av_planning.stations.stack import Station, roadside_station, vehicle_station


class Kind(str, Enum):
    AUTOMATED = "automated"
    HUMAN = "human"
    REPLAY = "replay"
    ACTOR = "actor"


class Cue(NamedTuple):
    vehicle: str | None  # that must first be past a place
    past: float


@dataclass(frozen=True)
class Participant:
    name: str
    kind: Kind
    settings: VehicleSettings
    route: Route
    s: float
    d: float
    speed: float
    arrival: float | None = None  # when it asks to enter; None if it is there from the start
    connected: bool = True
    trace: SpeedTrace | None = None  # its times count from the vehicle's entry
    cue: Cue | None = None  # of a named vehicle that enters later
    oncoming: bool = False  # its road is the scenario's, from the other end
    heading_error: float = 0.0  # rad at the start, from the road's direction
    trip: Trip | None = None  # of one of `traffic.routes`
    exit_s: float | None = None  # where that ends

    @property
    def start_pose(self) -> tuple[float, float, float]:
        """Of the rear axle."""
        x, y, heading = to_map(self.route.road.line, self.s - self.settings.body.nose, self.d)
        return x, y, heading + self.heading_error

    @property
    def has_brick(self) -> bool:
        return self.kind is Kind.AUTOMATED and self.settings.nxt.enabled

    def context(self, step: float, object_range: float = BaseParameters().object_range) -> VehicleContext:
        """A simulated vehicle's own topics, frames and sensors give way to the simulator's."""
        base = self.settings.base
        changes: dict[str, object] = {"drive": base.drive, "odom_frame": base.map_frame, "tf": "none"}
        changes |= {"object_range": object_range, "goal_topic": base.goal_topic}
        changes |= {name: getattr(base, name) for name in ("track_memory", "vanished_memory", "road_user_scale")}
        if self.has_brick:
            # The simulated robots are invisible to a physical one's sonar, so it gets their objects instead.
            sensing = "objects" if self.settings.nxt.port else base.perception
            changes |= dict(zip(("start_x", "start_y", "start_yaw"), self.start_pose, strict=True))
            changes |= {"period": base.period, "perception": sensing, "ranging_setback": base.ranging_setback}
        gate = self.settings.gate.model_copy(update={"auto_engage": True})
        settings = self.settings.model_copy(update={"base": BaseParameters().model_copy(update=changes), "gate": gate})
        return VehicleContext(self.name, settings, self.route, step, simulated=True)


@dataclass(frozen=True)
class Signal:
    line: StopLine
    spec: SignalSpec
    recorded: list[Interval]
    announced: Sequence[SignalTiming] = ()
    law: FeedbackLaw | None = None
    programme: tuple[tuple[Colour, float], ...] = ()  # of a map's light, from time 0
    marks: tuple[StopMark, ...] = ()  # that light's lines. `line.s` is then on the scenario's route, or else NaN


@dataclass(frozen=True)
class Scenario:
    path: Path
    overrides: tuple[str, ...]
    spec: ScenarioFile
    route: Route
    settings: VehicleSettings  # of a vehicle that changes nothing
    signals: tuple[Signal, ...]
    participants: tuple[Participant, ...]
    map_file: Path | None = None
    ignored: Mapping[str, int] = field(default_factory=dict)  # of `traffic.routes`, and how many of each
    takes_goals: bool = False  # on a ROS graph, where its vehicles may be sent anywhere on the map

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def is_district(self) -> bool:
        """It has traffic of a route file."""
        return self.spec.traffic.routes is not None

    @cached_property
    def faults(self) -> list[FaultSpec]:
        return all_faults(self.spec)

    @cached_property
    def true_bodies(self) -> dict[int, TrueBodySpec]:
        """By participant, of the driven vehicles that have any of its keys."""
        usual = self.spec.true_body
        own = {
            index: usual.model_copy(update=each.true_body.model_dump(exclude_unset=True))
            for index, each in enumerate(self.spec.vehicles)
            if each.true_body.model_fields_set
        }
        return {
            index: own.get(index, usual)
            for index, each in enumerate(self.participants)
            if (index in own or usual.model_fields_set) and each.kind in (Kind.AUTOMATED, Kind.HUMAN)
        }

    def stations(self) -> list[Station]:
        """Every automated vehicle but a district's point masses, then the roadside."""
        stacks = self.spec.traffic.point_masses is False
        automated = (each for each in self.participants if each.kind is Kind.AUTOMATED and (stacks or not each.trip))
        contexts = map(self._context, automated)
        vehicles = [vehicle_station(each.for_any_goal() if self.takes_goals else each) for each in contexts]
        return [*vehicles, *self.roadsides()]

    def _context(self, each: Participant) -> VehicleContext:
        """One with Gazebo's sensors is set up as a real vehicle is. In one process there is no Gazebo."""
        context, own = each.context(self.spec.step, self.spec.sensors.object_range), self.spec.gazebo
        if not (self.takes_goals and each.name in own.lidar):
            return context
        kit, start = SensorKit.of(each.name, each.settings.body, self.spec), each.start_pose
        base = {"perception": "scan", "odom_frame": kit.odom_frame, "base_frame": kit.base_frame, "tf": "map_to_odom"}
        settings = context.settings.changed(
            "base",
            **base,
            **dict(zip(("start_x", "start_y", "start_yaw"), (*start[:2], wrap_angle(start[2])), strict=True)),
            require_localiser=own.localiser_period > 0,
        )
        return replace(context, settings=settings, simulated=False)

    def roadsides(self) -> list[Station]:
        """The units at the roadside that have anything to do."""
        names = dict.fromkeys(["", *(junction.name for junction in self.route.junctions)])
        return [station for station in map(self.roadside, names) if station.components]

    def roadside(self, junction: str = "") -> Station:
        """A named junction's unit, or else the one that serves the signals and a junction without a name."""
        managed = next((each for each in self.route.junctions if each.name == junction), None)
        laws = {each.line.signal_id: each.law for each in self.signals if each.law is not None and not junction}
        return roadside_station(RoadsideContext(self.spec.roadside, self.settings, self.spec.step, managed, laws))

    def station(self, name: str) -> Station:
        stations = {station.name: station for station in self.stations()}
        if name not in stations:
            raise InputError(f"{self.path}: there is no station {name!r}, only {', '.join(stations) or 'none'}")
        later = any(each.name == name and (each.cue or each.arrival is not None) for each in self.participants)
        # A fault may keep its sensors silent for good, and that must be said.
        return stations[name]._replace(enters_later=later and all(each.station != name for each in self.faults))

    def own_vehicle(self, name: str) -> Station:
        """A vehicle that is not listed, such as a real one, on this scenario's route."""
        return vehicle_station(VehicleContext(name, self.settings, self.route, self.spec.step))

    def until(self, duration: float) -> "Scenario":
        return replace(self, spec=self.spec.model_copy(update={"duration": duration}))

    def with_human_drivers(self) -> "Scenario":
        """The baseline for fuel: the same vehicles and signals, with IDM in place of our stack."""
        humans = (replace(each, kind=Kind.HUMAN) if each.kind is Kind.AUTOMATED else each for each in self.participants)
        return replace(self, participants=tuple(humans))
