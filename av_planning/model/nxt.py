"""How an NXT robot is built. `av-planning nxt check` measures the motors' and the light sensor's values."""

import math
from typing import Literal

from av_planning.core.parameters import Parameters, parameter

MotorPort = Literal["A", "B", "C"]


class NxtParameters(Parameters):
    enabled: bool = parameter(False, "", "The base is an NXT brick.")
    port: str = parameter("", "", "A serial device such as /dev/rfcomm0, or usb. Empty in a scenario: a virtual brick.")
    left_motor: MotorPort = parameter("C", "", "Port of the left motor.")
    right_motor: MotorPort = parameter("B", "", "Port of the right motor.")
    light_port: int = parameter(3, "", "Port of the light sensor; 0 for none.", ge=0, le=4)
    sonar_port: int = parameter(4, "", "Port of the ultrasonic sensor; 0 for none.", ge=0, le=4)
    wheel_radius: float = parameter(0.028, "m", "Of both wheels.", gt=0, le=1)
    track: float = parameter(0.115, "m", "Between the wheels' middles.", gt=0, le=2)
    dead_band: float = parameter(8.0, "%", "Power at which the wheels begin to turn.", ge=0, le=80)
    motor_gain: float = parameter(9.5, "°/s/%", "Wheel speed per power above that, at 8 V.", gt=0, le=100)
    low_battery: float = parameter(6.3, "V", "Below this the robot does not drive.", ge=0, le=12)
    lease: float = parameter(0.21, "s", "How long the motors run on after the nodes' last answer.", gt=0, le=5)
    reply_timeout: float = parameter(1.0, "s", "Silence after which the link is opened again.", gt=0, le=30)
    light_ahead: float = parameter(0.06, "m", "The light sensor's place ahead of the axle.", ge=-1, le=1)
    white: int = parameter(600, "", "The light sensor's reading on the bare floor.", ge=0, le=1023)
    black: int = parameter(330, "", "And on a mark.", ge=0, le=1023)
    mark_width: float = parameter(0.04, "m", "Of the tape that marks the route.", gt=0, le=1)
    mark_spacing: float = parameter(0.5, "m", "Between the cross marks.", gt=0, le=100)

    @property
    def metres_per_degree(self) -> float:
        return math.radians(self.wheel_radius)

    @property
    def motor_ports(self) -> tuple[int, int]:
        """Left and right, as telegrams number them."""
        return "ABC".index(self.left_motor), "ABC".index(self.right_motor)

    def contradiction(self) -> str:
        if self.left_motor == self.right_motor or self.light_port == self.sonar_port != 0:
            return "nxt: two motors or two sensors are on one port"
        return "nxt.white must be above nxt.black" if self.white <= self.black else ""
