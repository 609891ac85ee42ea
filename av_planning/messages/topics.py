"""Every topic: its name within a station's namespace, its message, and how it travels."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cache
from typing import Any, Generic, TypeVar

from av_planning.messages.commands import (
    AccelRequest,
    Command,
    ControlMode,
    DrivePermit,
    Status,
    SteeringReport,
    SteeringRequest,
    SteeringResponse,
    TurnRequest,
    Twist,
)
from av_planning.messages.crossing import CrossingExit, CrossingRequest, CrossingSequence
from av_planning.messages.decision import Decision
from av_planning.messages.goal_pose import GoalPose, LaneGoal
from av_planning.messages.intersection_map import IntersectionMap
from av_planning.messages.map_route import MapRoute
from av_planning.messages.merge_intent import MergeIntent
from av_planning.messages.message import Message
from av_planning.messages.objects import ClassifiedObjects, Objects
from av_planning.messages.planned_path import LaneRequest, PlannedPath
from av_planning.messages.ranging import Range, Scan, Visibility
from av_planning.messages.route_line import RouteLine, RoutePath
from av_planning.messages.signals import SignalAdvice, SignalAdviceRequest, SignalForecast, SignalTiming, SignalView
from av_planning.messages.siren import Siren
from av_planning.messages.state import Odometry, StateUncertainty, VehicleState
from av_planning.messages.telegram import Telegram
from av_planning.messages.trajectory import Trajectory
from av_planning.messages.transforms import Transforms
from av_planning.messages.wave_report import WaveReport

M = TypeVar("M", bound=Message)
QUEUE_DEPTH = 50  # of a subscription; several senders share the radio's topics, and several signals one view


# The messages that have no file in msg/.
STANDARD_TYPES: dict[type[Message], str] = {
    GoalPose: "geometry_msgs/PoseStamped",
    Odometry: "nav_msgs/Odometry",
    Range: "sensor_msgs/Range",
    RoutePath: "nav_msgs/Path",
    Scan: "sensor_msgs/LaserScan",
    Transforms: "tf2_msgs/TFMessage",
    Twist: "geometry_msgs/TwistStamped",
}


class Link(Enum):
    LOCAL = auto()  # between the components of one station
    SENSOR = auto()  # from the vehicle's hardware, or the simulator
    RADIO = auto()  # between stations; may be lost, late or reordered
    SERIAL = auto()  # between a driver and its hardware; never on the ROS graph


@dataclass(frozen=True, eq=False)
class Topic(Generic[M]):
    name: str
    message: type[M]
    link: Link = Link.LOCAL
    journalled: bool = False  # a simulation keeps these messages for its report
    latched: bool = False  # a late subscriber gets each publisher's last message


ODOM = Topic("odom", Odometry, Link.SENSOR)
STEERING_REPORT = Topic("steering_report", SteeringReport, Link.SENSOR)
OBJECTS = Topic("objects", Objects, Link.SENSOR)
CLASSIFIED_OBJECTS = Topic("classified_objects", ClassifiedObjects, Link.SENSOR)
RANGE = Topic("range", Range, Link.SENSOR)
SCAN = Topic("scan", Scan, Link.SENSOR)
TF = Topic("/tf", Transforms, Link.SENSOR)
TF_STATIC = Topic("/tf_static", Transforms, Link.SENSOR, latched=True)
PATH = Topic("path", RoutePath, Link.SENSOR)  # under the name in base.route_topic
GOAL_POSE = Topic("/goal_pose", GoalPose, Link.SENSOR)  # under the name in base.goal_topic
SIGNAL_VIEW = Topic("signal_view", SignalView, Link.SENSOR)
SIGNAL_TIMING = Topic("signal_timing", SignalTiming, Link.RADIO)
INTERSECTION_MAP = Topic("intersection_map", IntersectionMap, Link.RADIO, latched=True)
STATE = Topic("state", VehicleState)
MEASURED_STATE = Topic("measured_state", VehicleState)  # at the odometry's stamp, with no s or d
STATE_UNCERTAINTY = Topic("state_uncertainty", StateUncertainty)
PLACED_OBJECTS = Topic("objects_in_map", Objects)  # those that came in another frame
PLACED_CLASSIFIED_OBJECTS = Topic("classified_objects_in_map", ClassifiedObjects)
TRACKS = Topic("tracks", ClassifiedObjects)
VISIBILITY = Topic("visibility", Visibility)
ROUTE_LINE = Topic("route_line", RouteLine, latched=True)
GOAL = Topic("goal", GoalPose, latched=True)  # on the map, and stamped with when it was taken
LANE_GOAL = Topic("lane_goal", LaneGoal, latched=True)
MAP_ROUTE = Topic("map_route", MapRoute, journalled=True, latched=True)
PROPOSAL = Topic("proposal", Trajectory)
TRAJECTORY = Topic("trajectory", Trajectory, journalled=True)
STEERED_PATH = Topic("steered_path", Trajectory)  # while it differs from the trajectory
STEERING_REQUEST = Topic("steering_request", SteeringRequest)
STEERING_RESPONSE = Topic("steering_response", SteeringResponse)
ACCEL_REQUEST = Topic("accel_request", AccelRequest)
DECISION = Topic("decision", Decision)  # only while somebody subscribes
TURN_REQUEST = Topic("turn_request", TurnRequest)
CONTROL_MODE = Topic("control_mode", ControlMode, latched=True)
DRIVE_PERMIT = Topic("drive_permit", DrivePermit)
COMMAND = Topic("command", Command)
CMD_VEL = Topic("cmd_vel", Twist)
STATUS = Topic("status", Status, journalled=True, latched=True)
CROSSING_REQUEST = Topic("crossing_request", CrossingRequest, Link.RADIO)
CROSSING_EXIT = Topic("crossing_exit", CrossingExit, Link.RADIO)
CROSSING_SEQUENCE = Topic("crossing_sequence", CrossingSequence, Link.RADIO, journalled=True)
PLANNED_PATH = Topic("planned_path", PlannedPath, Link.RADIO)
LANE_REQUEST = Topic("lane_request", LaneRequest)
MERGE_INTENT = Topic("merge_intent", MergeIntent, Link.RADIO)
WAVE_REPORT = Topic("wave_report", WaveReport, Link.RADIO)
SIREN = Topic("siren", Siren, Link.RADIO)
FORECAST = Topic("signal_forecast", SignalForecast, journalled=True)
ADVICE_REQUEST = Topic("signal_advice_request", SignalAdviceRequest, Link.RADIO)
ADVICE = Topic("signal_advice", SignalAdvice, Link.RADIO)
TO_BRICK, FROM_BRICK = Topic("to_brick", Telegram, Link.SERIAL), Topic("from_brick", Telegram, Link.SERIAL)

# Each topic of objects, with the one on which they are sent again in the map's frame.
OBJECT_TOPICS: dict[Topic[Any], Topic[Any]] = {OBJECTS: PLACED_OBJECTS, CLASSIFIED_OBJECTS: PLACED_CLASSIFIED_OBJECTS}


@cache  # topics are told apart by identity
def at_junction(topic: Topic[M], junction: str) -> Topic[M]:
    """Each named junction has crossing topics of its own, so one manager's grant never reaches another's clients."""
    return replace(topic, name=f"{junction}/{topic.name}") if junction else topic
