"""Autoware's topics, and the constants of its messages. A message is a flat dictionary: {"stamp.sec": 3, ...}."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, ClassVar

from av_planning.components.runtime.component import VehicleComponent, VehicleContext
from av_planning.messages.topics import Link, Topic
from av_planning.messages.transforms import yaw_of
from av_planning.model.autoware import AutowareParameters

Fields = dict[str, Any]

ODOMETRY_TOPIC = "/localization/kinematic_state"  # a standard type, which the estimator reads itself


@dataclass(frozen=True, eq=False)
class AutowareTopic(Topic[Any]):
    """It has none of our messages, so only Autoware's nodes put it on the graph."""

    message: Any = dict
    link: Link = Link.SERIAL
    kind: str = ""  # package/Type
    ungated_name: str = ""  # where it goes without Autoware's gate

    def name_for(self, parameters: AutowareParameters) -> str:
        chosen = {ROUTE: parameters.route_topic, ROUTE_STATE: parameters.route_state_topic}.get(self)
        return chosen or (self.ungated_name if parameters.output == "vehicle" else "") or self.name


def _command(name: str, kind: str, ungated: str) -> AutowareTopic:
    """Latched, as those of Autoware's gate are, which suits subscribers of either durability."""
    return AutowareTopic(name, kind=kind, latched=True, ungated_name=f"/control/command/{ungated}")


PREDICTED_OBJECTS = AutowareTopic(
    "/perception/object_recognition/objects", kind="autoware_perception_msgs/PredictedObjects"
)
TRACKED_OBJECTS = AutowareTopic(
    "/perception/object_recognition/tracking/objects", kind="autoware_perception_msgs/TrackedObjects"
)
LIGHTS = AutowareTopic(
    "/perception/traffic_light_recognition/traffic_signals", kind="autoware_perception_msgs/TrafficLightGroupArray"
)
STEERING_STATUS = AutowareTopic("/vehicle/status/steering_status", kind="autoware_vehicle_msgs/SteeringReport")
ROUTE = AutowareTopic("route", kind="autoware_planning_msgs/LaneletRoute", latched=True)
ROUTE_STATE = AutowareTopic("route_state", kind="autoware_planning_msgs/RouteState", latched=True)
OPERATION_MODE = AutowareTopic(
    "/system/operation_mode/state", kind="autoware_adapi_v1_msgs/OperationModeState", latched=True
)
MRM_STATE = AutowareTopic("/system/fail_safe/mrm_state", kind="autoware_adapi_v1_msgs/MrmState")
PLANNED_TRAJECTORY = AutowareTopic("/planning/trajectory", kind="autoware_planning_msgs/Trajectory")
PREDICTED_TRAJECTORY = AutowareTopic(
    "/control/trajectory_follower/lateral/predicted_trajectory", kind="autoware_planning_msgs/Trajectory"
)
CONTROL = _command("/control/trajectory_follower/control_cmd", "autoware_control_msgs/Control", "control_cmd")
GEAR = _command("/control/shift_decider/gear_cmd", "autoware_vehicle_msgs/GearCommand", "gear_cmd")
TURN_INDICATORS = _command(
    "/planning/turn_indicators_cmd", "autoware_vehicle_msgs/TurnIndicatorsCommand", "turn_indicators_cmd"
)
HAZARD_LIGHTS = _command(
    "/planning/hazard_lights_cmd", "autoware_vehicle_msgs/HazardLightsCommand", "hazard_lights_cmd"
)
PACKAGES = tuple(f"autoware_{name}_msgs" for name in ("adapi_v1", "control", "perception", "planning", "vehicle"))

ObjectLabel = IntEnum(
    "ObjectLabel",
    "UNKNOWN CAR TRUCK BUS TRAILER MOTORCYCLE BICYCLE PEDESTRIAN ANIMAL HAZARD OVER_DRIVABLE UNDER_DRIVABLE",
    start=0,
)
ShapeType = IntEnum("ShapeType", "BOUNDING_BOX CYLINDER POLYGON", start=0)
LampColour = IntEnum("LampColour", "UNKNOWN RED AMBER GREEN", start=0)
LampShape = IntEnum(
    "LampShape", {"UNKNOWN": 0, "CIRCLE": 1, "LEFT_ARROW": 2, "RIGHT_ARROW": 3, "UP_ARROW": 4, "CROSS": 10}
)
LampStatus = IntEnum("LampStatus", "UNKNOWN SOLID_OFF SOLID_ON FLASHING", start=0)
RouteState = IntEnum(
    "RouteState", "UNKNOWN INITIALIZING UNSET ROUTING SET REROUTING ARRIVED ABORTED INTERRUPTED", start=0
)
Mode = IntEnum("Mode", "UNKNOWN STOP AUTONOMOUS LOCAL REMOTE", start=0)
MrmState = IntEnum("MrmState", "UNKNOWN NORMAL", start=0)
Gear = IntEnum("Gear", {"NONE": 0, "DRIVE": 2, "PARK": 22})
Indicator = IntEnum("Indicator", "DISABLE ENABLE_LEFT ENABLE_RIGHT", start=1)
Hazard = IntEnum("Hazard", "DISABLE ENABLE", start=1)


def seconds(fields: Fields, name: str) -> float:
    return fields[f"{name}.sec"] + fields[f"{name}.nanosec"] / 1e9


def time_fields(name: str, time: float) -> Fields:
    sec, nanosec = divmod(round(time * 1e9), 1_000_000_000)
    return {f"{name}.sec": sec, f"{name}.nanosec": nanosec}


def planar_pose(fields: Fields, name: str) -> tuple[complex, float]:
    """Its place, and its yaw, which is NaN if the orientation is no rotation."""
    place = complex(fields[f"{name}.position.x"], fields[f"{name}.position.y"])
    return place, yaw_of(*(fields[f"{name}.orientation.{part}"] for part in "wxyz"))


def frame_of(fields: Fields) -> str:
    return fields["header.frame_id"].lstrip("/")


class AutowareComponent(VehicleComponent):
    sections: ClassVar[tuple[str, ...]] = ("body", "autoware")
    watches: ClassVar[AutowareTopic | None] = None  # a topic on which only one node may publish
    rival = ""  # the name of another node that does; its own node keeps this up to date

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.in_autoware
