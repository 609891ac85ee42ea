"""Where the vehicle is."""

from dataclasses import dataclass, field

from av_planning.messages.message import FramedMessage, Message

SLIP_SPEED = 10  # standstill speeds; below it the direction of travel is mostly noise
OFF_ROUTE, AGAINST_ROUTE = "the vehicle is off its route", "the vehicle faces against its route"  # faults
NO_GOAL = "waiting for a goal"  # how that fault begins


@dataclass
class Odometry(FramedMessage):
    """The pose of the child frame in `frame_id`, and its velocity in its own frame."""

    x: float
    y: float
    yaw: float
    speed: float
    lateral_speed: float
    yaw_rate: float
    child_frame_id: str = field(default="", kw_only=True)


@dataclass
class VehicleState(Message):
    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    speed: float = 0.0
    slip: float = 0.0
    yaw_rate: float = 0.0
    s: float = 0.0
    d: float = 0.0
    fault: str = ""

    def unusable(self) -> str:
        """Why no command may be based on this state, or an empty string."""
        error = self.validation_error() or ("speed is negative" if self.speed < 0 else "")
        return self.fault or (error and f"state: {error}")


@dataclass
class StateUncertainty(Message):
    age: float = 0.0
    along: float = 0.0
