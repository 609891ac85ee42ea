"""What the controllers ask for, what the gate lets through, and how each is doing."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar

from av_planning.messages.message import Message


class Bound(IntEnum):
    """What set the acceleration."""

    CRUISE = 0
    PLAN = 1
    SPEED_LIMIT = 2
    CURVE = 3
    LEADER = 4
    VIRTUAL_LEADER = 5
    STOP_LINE = 6
    ROUTE_END = 7
    FAULT = 8


class Level(IntEnum):
    OK = 0
    WARN = 1
    ERROR = 2


@dataclass
class SteeringRequest(Message):
    frame: ClassVar[str] = "base_link"
    steer: float
    fault: str = ""


@dataclass
class SteeringReport(Message):
    frame: ClassVar[str] = "base_link"
    steer: float


@dataclass
class SteeringResponse(Message):
    frame: ClassVar[str] = "base_link"
    offset: float = 0.0
    understeer: float = 0.0
    delay: float = 0.0
    bend_cut: float = 0.0
    max_speed: float = 0.0

    def validation_error(self) -> str:
        plausible = abs(self.offset) < 1.5 and abs(self.understeer) <= 0.02 and 0 <= self.delay <= 2.5
        in_range = plausible and 0 <= self.bend_cut <= 0.75 and self.max_speed >= 0
        return super().validation_error() or ("" if in_range else "a value is out of range")


@dataclass
class AccelRequest(Message):
    frame: ClassVar[str] = "base_link"
    accel: float
    speed: float
    bound: Bound
    fault: str = ""


@dataclass
class TurnRequest(Message):
    frame: ClassVar[str] = "base_link"
    yaw_rate: float


@dataclass
class ControlMode(Message):
    engaged: bool


@dataclass
class DrivePermit(Message):
    in_control: bool
    refusal: str


@dataclass
class Command(Message):
    frame: ClassVar[str] = "base_link"
    accel: float
    speed: float
    steer: float
    bound: Bound
    fault: str = ""


@dataclass
class Twist(Message):
    frame: ClassVar[str] = "base_link"
    speed: float
    yaw_rate: float
    steer: float = 0.0  # for a base that takes the wheel's angle; no part of ROS's Twist


@dataclass
class Status(Message):
    source: str
    level: Level
    reason: str
