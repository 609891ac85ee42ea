"""Where the vehicle is."""

from dataclasses import dataclass

from av_planning.model.message import Message


@dataclass
class Odometry(Message):
    """The rear axle's pose in the map, and its velocity in the vehicle's frame."""

    x: float
    y: float
    yaw: float
    speed: float
    lateral_speed: float
    yaw_rate: float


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
        defect = self.defect() or ("speed is negative" if self.speed < 0 else "")
        return self.fault or (defect and f"state: {defect}")
