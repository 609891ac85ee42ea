"""The one interface to a vehicle: odometry in, a twist out, and where objects and the route come from."""

import math
from typing import Literal

from av_planning.core.parameters import Parameters, parameter

Reliability = Literal["best_effort", "reliable"]


class BaseParameters(Parameters):
    drive: Literal["ackermann", "differential"] = parameter(
        "ackermann", "", "A differential drive turns on the spot to face its route. It also sets the Gazebo model."
    )
    period: float = parameter(
        0.0, "s", "Time between odometry messages. It is measured, so this only allows a longer one.", ge=0, le=4
    )
    odom_max_period: float = parameter(0.3, "s", "Stop if odometry usually comes less often than this.", gt=0, le=4)
    odom_max_latency: float = parameter(0.35, "s", "Stop if odometry is usually older on arrival.", gt=0, le=2)
    command_timeout: float = parameter(
        0.0, "s", "A simulated base brakes when commands cease for this long; 0 for gate.timeout.", ge=0, le=1e6
    )
    steers_without_gate: bool = parameter(
        False, "", "While it brakes so, a simulated base follows steering_request. False: it holds the wheel."
    )
    odom_topic: str = parameter("odom", "", "nav_msgs/Odometry from the base.")
    cmd_vel_topic: str = parameter("cmd_vel", "", "Commands to the base.")
    command_type: Literal["twist", "ackermann"] = parameter(
        "twist", "", "Their type: speed and yaw rate as Twist, or speed and wheel angle as AckermannDrive."
    )
    stamped: bool = parameter(True, "", "Send TwistStamped or AckermannDriveStamped. False: the plain type.")
    sensor_qos: Reliability = parameter("best_effort", "", "Of sensor topics. Best effort accepts any publisher.")
    cmd_vel_qos: Reliability = parameter("reliable", "", "Of cmd_vel. Reliable suits any subscriber.")
    map_frame: str = parameter("map", "", "Frame of the route.")
    odom_frame: str = parameter("odom", "", "Frame of the odometry.")
    base_frame: str = parameter("base_link", "", "Frame of the vehicle, odom_offset ahead of the rear axle.")
    tf: Literal["none", "map_to_odom", "all"] = parameter(
        "map_to_odom", "", "Transforms to publish unless another node does. all adds odom to base."
    )
    require_localiser: bool = parameter(False, "", "Wait for map to odom on TF, and never use the start pose.")
    localiser_timeout: float = parameter(
        3.0, "s", "Stop when a localiser on /tf is silent this long, and for over three of its periods.", gt=0, le=1e6
    )
    start_x: float = parameter(0.0, "m", "With no localiser: the odometry's origin on the map.", ge=-1e8, le=1e8)
    start_y: float = parameter(0.0, "m", "The same, in y.", ge=-1e8, le=1e8)
    start_yaw: float = parameter(0.0, "rad", "Its heading there.", ge=-7, le=7)
    odom_offset: float = parameter(0.0, "m", "How far ahead of the rear axle odometry is measured.", ge=-30, le=30)
    route_topic: str = parameter("", "", "Wait for a nav_msgs/Path here, and drive that in place of the road.")
    goal_topic: str = parameter("/goal_pose", "", "On a map: take each geometry_msgs/PoseStamped here as the goal.")
    perception: Literal["objects", "scan", "range"] = parameter(
        "objects", "", "Objects as such, or a leader found in a forward LaserScan or Range."
    )
    perception_max_period: float = parameter(0.4, "s", "Stop if it usually comes less often than this.", gt=0, le=10)
    perception_max_latency: float = parameter(0.5, "s", "Stop if it is usually older on arrival.", gt=0, le=5)
    perception_timeout: float = parameter(0.0, "s", "Stop after this silence; 0 to go by its rate.", ge=0, le=10)
    object_range: float = parameter(
        250.0, "m", "Objects are reported this far from the rear axle. The speed allows a stop within it.", gt=0, le=1e4
    )
    track_memory: float = parameter(3.0, "s", "A road user who is no longer reported is kept this long.", ge=0, le=60)
    vanished_memory: float = parameter(
        15.0, "s", "Stop this long for one who stood in the way and vanished; then creep. 0: drive on.", ge=0, le=1e6
    )
    road_user_scale: float = parameter(
        1.0, "", "Size of the others against life size, to guess their class: 0.05 in a 1:20 town.", gt=0, le=10
    )
    ranging_topic: str = parameter("", "", "Of that sensor, if not scan or range.")
    ranging_setback: float = parameter(0.0, "m", "Without TF: how far behind the front bumper it sits.", ge=0, le=30)
    ranging_left: float = parameter(0.0, "m", "Without TF: how far left of the middle it sits.", ge=-5, le=5)
    ranging_yaw: float = parameter(0.0, "rad", "Without TF: where its zero angle points, left positive.", ge=-7, le=7)
    ranging_upside_down: bool = parameter(False, "", "Without TF: its angles run clockwise, seen from above.")
    ranging_zero: Literal["auto", "no_echo", "error"] = parameter(
        "auto", "", "What a range of 0 means. auto: no echo if the scan has echoes and no inf, else an error."
    )

    def is_map(self, frame: str) -> bool:
        return frame in ("", self.map_frame)

    def from_map(self, x: float, y: float, yaw: float) -> tuple[float, float, float]:
        """A pose of the rear axle in the odometry's frame."""
        cos, sin = math.cos(self.start_yaw), math.sin(self.start_yaw)
        x, y = x - self.start_x, y - self.start_y
        return x * cos + y * sin, y * cos - x * sin, yaw - self.start_yaw
