"""The keys of scenario and vehicle files."""

from typing import Literal

from pydantic import Field, field_validator, model_validator

from av_planning.components.runtime.roadside_context import ROADSIDE_NAME, RoadsideSettings
from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.parameters import Parameters, parameter, section
from av_planning.formats.site.actor_spec import ActorSpec
from av_planning.formats.site.brick_spec import BrickSpec
from av_planning.formats.site.entry_spec import EntrySpec
from av_planning.formats.site.fault_spec import FaultSpec
from av_planning.formats.site.gazebo_spec import GazeboSpec
from av_planning.formats.site.junction_schema import JunctionLayout, JunctionSpec, NamedJunctionSpec, checked_namespace
from av_planning.formats.site.map_spec import Journey, MapSpec
from av_planning.formats.site.ramp_spec import RampSpec
from av_planning.formats.site.true_body_spec import TrueBodySpec

MAX_VEHICLES = 20_000


class StretchSpec(Parameters):
    at: float = parameter(..., "m", "Where it begins. It ends where the next begins.", ge=0)
    speed_limit: float | None = parameter(None, "m/s", "By default that of the stretch before.", gt=0, le=100)
    lane_free: bool = parameter(False, "", "Vehicles that have the lane-free planner use it here.")
    first_lane: int | None = parameter(None, "", "The rightmost lane that exists here; by default as before.", ge=0)
    last_lane: int | None = parameter(None, "", "The leftmost lane that exists here; by default as before.", ge=0)


class RoadSpec(Parameters):
    file: str | None = parameter(None, "", "Centre line as CSV, GPX, KML or JSON, or CommonRoad .xml with its traffic.")
    length: float | None = parameter(None, "m", "Instead of a file: a straight, or a circle if closed.", gt=0, le=1e6)
    closed: bool = parameter(False, "", "The road is a loop.")
    speed_limit: float = parameter(13.9, "m/s", "Up to the first stretch.", gt=0, le=100)
    lanes: int = parameter(1, "", "Side by side about the centre line.", ge=1, le=20)
    oncoming_lanes: int = parameter(0, "", "So many of them, the leftmost, carry traffic the other way.", ge=0, le=19)
    lane_width: float = parameter(3.5, "m", "Of each lane.", gt=0, le=100)
    slope: float = parameter(0.0, "", "Rise per run, all along it. No vehicle is told.", ge=-0.5, le=0.5)
    noise: float | None = parameter(None, "m", "Error of the points; estimated if not given.", ge=0, le=100)
    stretches: list[StretchSpec] = Field([], description="Where the rules change, in order.", max_length=200)

    @model_validator(mode="after")
    def _one_shape(self) -> "RoadSpec":
        if (self.file is None) == (self.length is None):
            raise ValueError("give either 'file' or 'length'")
        return self


NO_ROAD = RoadSpec.model_construct(length=1.0)  # stands in where there is a map


class SignalSpec(Parameters):
    at: float = parameter(0.0, "m", "The stop line's distance along the road. Required, unless there is a map.", ge=0)
    name: str | None = parameter(
        None, "", "Its signal_id; by default its position in this list. On a map, a light's id.", max_length=256
    )
    green: float | None = parameter(None, "s", "Fixed time: length of the green.", gt=0, le=1e6)
    amber: float = parameter(3.0, "s", "Length of the amber. Vehicles count on at least this.", ge=0, le=60)
    red: float | None = parameter(None, "s", "Fixed time: length of the red.", ge=0, le=1e6)
    recording: str | None = parameter(None, "", "Instead of fixed time: CSV of phases, events or broadcast timing.")
    phase: int | None = parameter(None, "", "Which phase, or signal group, of the recording.")
    offset: float = parameter(0.0, "s", "How far into the cycle or the recording time 0 lies.", ge=-1e10, le=1e10)
    law: str | None = parameter(None, "", "A law saved by 'plan glosa --save-law'; the roadside advises from it.")
    intersection: int | None = parameter(None, "", "For the SPaT gateway: its IntersectionID.", ge=0, le=65535)
    group: int | None = parameter(None, "", "For the SPaT gateway: its signal group.", ge=0, le=255)

    @model_validator(mode="after")
    def _one_source(self) -> "SignalSpec":
        for first, second in (("green", "red"), ("recording", "phase")):
            if (getattr(self, first) is None) != (getattr(self, second) is None):
                raise ValueError(f"'{first}' and '{second}' go together")
        if self.green is not None and self.recording is not None:
            raise ValueError("give fixed times or a recording, not both")
        return self


class VehicleSpec(Journey):
    name: str = parameter(..., "", "Also its ROS namespace: letters, digits and single underscores.")
    at: float = parameter(0.0, "m", "The front bumper's distance along the road.", ge=-1e6, le=1e7)
    speed: float = parameter(0.0, "m/s", "At the start.", ge=0, le=100)
    lane: int = parameter(0, "", "At the start, from the right.", ge=0)
    oncoming: bool = parameter(False, "", "It drives the other way; `at` and `lane` count as it sees the road.")
    movement: str | None = parameter(None, "", "Its way over the junction, or JUNCTION.MOVEMENT; by default the first.")
    lateral_offset: float = parameter(0.0, "m", "At the start, left of the lane's centre.", ge=-100, le=100)
    enters: EntrySpec | None = Field(None, description="Keeps it off the road until then, and until there is room.")
    driver: Literal["automated", "idm"] = parameter("automated", "", "Our stack, or a human driver model.")
    replay: str | None = parameter(None, "", "Instead of a driver: CSV of speed over time.")
    replay_column: str | int | None = parameter(None, "", "Its column of speeds: a heading, or with none a number.")
    replay_time_column: str | int | None = parameter(None, "", "Likewise, its column of times.")
    model: str | None = parameter(None, "", "Its vehicle description, if not the scenario's.")
    settings: VehicleSettings = section(VehicleSettings, "Changes to its description.")
    true_body: TrueBodySpec = section(TrueBodySpec, "Changes to the scenario's.")

    @field_validator("name")
    @classmethod
    def _fits_a_namespace(cls, name: str) -> str:
        if name == ROADSIDE_NAME:
            raise ValueError(f"{name!r} is the namespace of the nodes at the roadside")
        return checked_namespace(name)

    @model_validator(mode="after")
    def _one_driver(self) -> "VehicleSpec":
        if self.replay is not None and "driver" in self.model_fields_set:
            raise ValueError("give 'driver' or 'replay', not both")
        if self.replay is None and (self.replay_column, self.replay_time_column) != (None, None):
            raise ValueError("a column is named, but no 'replay' to find it in")
        return self


class Spread(Parameters):
    min: float = parameter(..., "", "The lowest value.", gt=0, le=100)
    max: float = parameter(..., "", "The highest. Values between are equally likely.", gt=0, le=100)

    @model_validator(mode="after")
    def _in_order(self) -> "Spread":
        if self.min > self.max:
            raise ValueError("'min' is above 'max'")
        return self


class VehicleClass(Parameters):
    length: float = parameter(..., "m", "Bumper to bumper. Wheelbase and overhang are scaled with it.", gt=0, le=30)
    width: float = parameter(..., "m", "Side to side.", gt=0, le=5)


class MixSpec(Parameters):
    classes: list[VehicleClass] = Field([], description="Sizes, each as likely as the others.", max_length=100)
    evenly_automated: bool = parameter(False, "", "Space the automated vehicles of `count` evenly, not at random.")


class TrafficSpec(Parameters):
    count: int = parameter(0, "", "Vehicles spread evenly over the road at the start.", ge=0, le=MAX_VEHICLES)
    inflow: float = parameter(0.0, "veh/h", "Arrivals at the start of an open road.", ge=0, le=1e5)
    oncoming: float = parameter(0.0, "veh/h", "Humans on the oncoming lanes, from the start.", ge=0, le=1e5)
    routes: str | None = parameter(None, "", "On a map: a SUMO route or trip file, whose vehicles are the traffic.")
    begin: float = parameter(0.0, "s", "The time of that file that becomes time 0.", ge=0, le=1e10)
    end: float | None = parameter(None, "s", "The time of that file from which nobody sets off.", gt=0, le=1e10)
    automated: float = parameter(0.0, "", "Share of generated vehicles that run our stack.", ge=0, le=1)
    connected: float = parameter(1.0, "", "Share of those that have a radio.", ge=0, le=1)
    mix: MixSpec = section(MixSpec, "Their sizes and order.")
    desired_speed: Spread | None = parameter(None, "m/s", "Gives each vehicle a cruise speed of its own.")
    time_gap: Spread | None = parameter(None, "s", "Gives each vehicle, human or not, a time gap of its own.")
    point_masses: bool | None = parameter(
        None, "", "Step automated vehicles without nodes; by default those of `routes`, or over 14 with an MPC planner."
    )

    @model_validator(mode="after")
    def _one_source(self) -> "TrafficSpec":
        if self.routes is None and (self.begin or self.end):
            raise ValueError("'begin' and 'end' are times of the file in 'routes'")
        if self.end is not None and self.end <= self.begin:
            raise ValueError("'end' must be after 'begin'")
        if self.routes is not None and (self.count or self.inflow or self.oncoming or self.mix.model_fields_set):
            raise ValueError("'routes' says who drives where, and takes no 'count', 'inflow', 'oncoming' or 'mix'")
        return self


class LaneChangeSpec(Parameters):
    enabled: bool = parameter(True, "", "Humans change lanes.")
    keep_right: bool = parameter(False, "", "They return to the right, and do not pass on the right.")
    politeness: float = parameter(0.3, "", "MOBIL's weight of the followers' loss, p.", ge=0, le=1)
    threshold: float = parameter(0.1, "m/s²", "MOBIL's least gain in acceleration.", ge=0, le=20)
    safe_decel: float = parameter(4.0, "m/s²", "MOBIL's hardest braking that a change may cause.", gt=0, le=20)
    duration: float = parameter(4.0, "s", "Time from one lane's centre to the next.", gt=0, le=60)


class HumanSpec(Parameters):
    model: Literal["idm", "mitsim"] = parameter("idm", "", "How drivers follow the vehicle ahead.")
    actuator_lag: bool = parameter(False, "", "Their vehicles answer through body.accel_lag, as ours do.")
    accel: float = parameter(1.4, "m/s²", "IDM's acceleration, a.", gt=0, le=20)
    decel: float = parameter(2.0, "m/s²", "IDM's comfortable braking, b.", gt=0, le=20)
    time_gap: float = parameter(1.5, "s", "IDM's time gap, T.", gt=0, le=10)
    standstill_gap: float = parameter(2.0, "m", "IDM's gap at standstill, s₀.", gt=0, le=20)
    exponent: float = parameter(4.0, "", "IDM's exponent, δ.", gt=0, le=20)
    lane_changes: LaneChangeSpec = section(LaneChangeSpec, "On a road with several lanes.")
    simulator: Literal["own", "sumo", "sumo_krauss"] = parameter(
        "own", "", "Who drives the humans: we do, or SUMO with IDM, or SUMO with its default model."
    )
    sublanes: bool = parameter(True, "", "SUMO's drivers cross over gradually. If not, they jump, as by its default.")


class RadioSpec(Parameters):
    loss: float = parameter(0.0, "", "Share of messages that a receiver misses.", ge=0, le=1)
    delay: float = parameter(0.0, "s", "Mean time on the way.", ge=0, le=60)
    jitter: float = parameter(0.0, "s", "Standard deviation of that time.", ge=0, le=60)
    range: float = parameter(500.0, "m", "Nothing is heard from further away.", gt=0, le=1e6)


class SensorSpec(Parameters):
    position_noise: float = parameter(0.01, "m", "Standard deviation of the vehicle's own position.", ge=0, le=10)
    yaw_noise: float = parameter(0.001, "rad", "Of its heading, and per second of its yaw rate.", ge=0, le=1)
    speed_noise: float = parameter(0.02, "m/s", "Of its own and others' speeds, while they move.", ge=0, le=10)
    steering_report: bool = parameter(True, "", "The base reports its steering angle when the vehicle appears.")
    object_noise: float = parameter(0.03, "m", "Of others' positions.", ge=0, le=10)
    object_range: float = parameter(250.0, "m", "Others are sensed within this distance.", gt=0, le=1e4)
    object_yaw_noise: float | None = parameter(None, "rad", "Of others' headings; by default yaw_noise.", ge=0, le=1)
    object_latency: float = parameter(0.0, "s", "Objects arrive so long after their stamp.", ge=0, le=10)
    occlusion: bool = parameter(False, "", "Motor vehicles hide what is wholly behind them.")
    miss_rate: float = parameter(0.0, "", "Share of the frames from which each object is missing.", ge=0, le=1)
    id_swap_rate: float = parameter(0.0, "1/s", "How often each object's id changes.", ge=0, le=1000)
    ghost_rate: float = parameter(0.0, "1/s", "False objects on the road ahead, each in one frame.", ge=0, le=100)
    classified: bool = parameter(False, "", "Send ClassifiedObjects, with class and velocity, in place of Objects.")
    signal_range: float = parameter(150.0, "m", "A signal's colour is seen within this distance.", ge=0, le=1e4)

    @property
    def flawed(self) -> bool:
        """Beyond noise and range."""
        return any((self.object_latency, self.occlusion, self.miss_rate, self.id_swap_rate, self.ghost_rate))


class VehicleFile(VehicleSettings):
    format: Literal[1] = parameter(1, "", "Version of this file's format.")
    extends: str | None = parameter(None, "", "Another description, which this one changes.")


class ScenarioFile(Parameters):
    format: Literal[1] = parameter(1, "", "Version of this file's format.")
    duration: float = parameter(60.0, "s", "Simulated time.", gt=0, le=1e6)
    step: float = parameter(0.05, "s", "Period of the sensors, and so of the controllers.", ge=0.001, le=4)
    trace_period: float = parameter(0.1, "s", "Time between a vehicle's rows in trace.csv.", ge=0.001, le=1e6)
    seed: int = parameter(0, "", "Of all noise and generated traffic; --seed overrides it.", ge=0, lt=2**63)
    plant: Literal["kinematic", "dynamic"] = parameter("kinematic", "", "Bicycle model of automated vehicles.")
    model: str = parameter("car", "", "Vehicle description: car, robot or a file.")
    settings: VehicleSettings = section(VehicleSettings, "Changes to every vehicle's description.")
    road: RoadSpec = Field(default_factory=lambda: NO_ROAD, description="The road. Required, unless there is a map.")
    map: MapSpec | None = Field(
        None, description="Instead of a road: a map, on which each vehicle has `from` and `to`."
    )
    ramps: list[RampSpec] = Field([], description="On-ramps, each with traffic of its own.", max_length=32)
    signals: list[SignalSpec] = Field([], description="Traffic signals.", max_length=1000)
    junction: JunctionSpec | None = Field(None, description="A junction with a manager in place of lights.")
    junctions: list[NamedJunctionSpec] = Field([], description="Or several, each with its own manager.", max_length=32)
    vehicles: list[VehicleSpec] = Field([], description="Named vehicles.", max_length=MAX_VEHICLES)
    actors: list[ActorSpec] = Field([], description="Road users who react to nothing.", max_length=MAX_VEHICLES)
    true_body: TrueBodySpec = section(TrueBodySpec, "How the automated vehicles differ from their descriptions.")
    traffic: TrafficSpec = section(TrafficSpec, "Generated vehicles.")
    humans: HumanSpec = section(HumanSpec, "The human driver model.")
    roadside: RoadsideSettings = section(RoadsideSettings, "The nodes at the roadside.")
    radio: RadioSpec = section(RadioSpec, "The radio between vehicles and the roadside.")
    sensors: SensorSpec = section(SensorSpec, "Noise, range and flaws of the simulated sensors.")
    faults: list[FaultSpec] = Field([], description="What goes wrong, and when.", max_length=1000)
    bricks: BrickSpec = section(BrickSpec, "The virtual NXT bricks and their links.")
    gazebo: GazeboSpec = section(GazeboSpec, "Gazebo's pace and sensors. Other simulations ignore these.")

    @property
    def total_inflow(self) -> float:
        """In veh/h, with that of the ramps."""
        return self.traffic.inflow + sum(ramp.inflow for ramp in self.ramps)

    @property
    def managed(self) -> dict[str, JunctionLayout]:
        """A road's junctions by name, which is empty for `junction`."""
        if self.map:
            return {}
        return {"": self.junction} if self.junction else {each.name: each for each in self.junctions}

    @model_validator(mode="after")
    def _drivers_are_ours(self) -> "ScenarioFile":
        if self.humans.simulator != "own" and (self.humans.model != "idm" or self.humans.actuator_lag):
            raise ValueError("humans.model and humans.actuator_lag need our own drivers, not SUMO's")
        return self
