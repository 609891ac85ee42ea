"""The stage's ends of the bridge: Gazebo's bodies, its lamps, and TF for the vehicles that drive on sensors."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import TwistStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import ColorRGBA, String

from av_planning.messages.signals import Colour
from av_planning.messages.state import Odometry
from av_planning.messages.topics import CMD_VEL, ODOM, TF, TF_STATIC
from av_planning.messages.transforms import Transform, Transforms
from av_planning.model.base import BaseParameters
from av_planning.platforms.gazebo.sensors import SensorKit
from av_planning.platforms.gazebo.signal_heads import lamp_name
from av_planning.platforms.gazebo.topics import CUES, ENTER, LAMPS, LEAVE, TICK, TRUE_POSE
from av_planning.ros.transport.conversion import NANOSECONDS, SECONDS, encode, ros_type, to_time
from av_planning.ros.transport.ports import LATCHED, RELIABLE, advertise, subscribe
from av_planning.ros.transport.serialisation import write
from av_planning.simulation.bodies.puppets import Pose
from av_planning.simulation.gazebo_world import (
    SPEED_VALID_AFTER,
    Ground,
    driven_by_stacks,
    model_names,
    sensor_kits,
    world_origin,
)
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.sensing.localiser import Localiser
from av_planning.simulation.world.signals import SignalController

REPEAT_PERIOD = 1.0  # s. Gazebo misses what is sent before it listens, and its window what is sent before it opens
STILL = (0.0, 0.0, 0.0)
GLOWS = {
    Colour.UNKNOWN: (0.1, 0.1, 0.1),
    Colour.RED: (1.0, 0.0, 0.0),
    Colour.AMBER: (1.0, 0.45, 0.0),
    Colour.GREEN: (0.0, 0.9, 0.15),
}


class Bodies:
    """Gazebo's time and its models, by their place among the scenario's participants."""

    def __init__(self, node: Node, scenario: Scenario) -> None:
        self._names, self._origin, self._step = model_names(scenario), world_origin(scenario), scenario.spec.step
        self._at_start = {index for index, each in enumerate(scenario.participants) if each.arrival is None}
        self._cues = node.create_publisher(String, CUES, RELIABLE)
        self._ground = Ground.of(scenario)
        self.time, self.resets = 0.0, 0
        self.poses: dict[int, Odometry] = {}  # on the map
        self._first_seen: dict[int, float] = {}
        self._cued: dict[str, float] = {}
        subscribe(node, ODOM, TICK, self._on_tick, RELIABLE)
        kits, driven, self._puppets = sensor_kits(scenario), driven_by_stacks(scenario), {}
        self._localisers = {name: LocaliserPort(node, scenario, kit) for name, kit in kits.items()}
        if kits:
            mounts = [Transform(k.base_frame, k.lidar_frame, k.mount, (1.0, 0.0, 0.0, 0.0)) for k in kits.values()]
            static = node.create_publisher(ros_type(Transforms), TF_STATIC.name, LATCHED)
            static.publish(encode(Transforms(0.0, mounts)))
        for index, (name, each) in enumerate(zip(self._names, scenario.participants, strict=True)):
            subscribe(node, ODOM, f"/{name}/{TRUE_POSE if name in kits else ODOM.name}", partial(self._on_pose, index))
            if each.name not in driven:
                self._puppets[index] = node.create_publisher(TwistStamped, f"/{name}/{CMD_VEL.name}", RELIABLE)

    def have_reached(self, now: float, present: list[int]) -> bool:
        """A model that has long been silent was deleted by hand, and is not waited for."""
        if self.time > now + REPEAT_PERIOD:
            return True
        expected = [index for index in present if index in self._at_start or index in self.poses]
        stamps = [self.poses[index].stamp if index in self.poses else -math.inf for index in expected]
        # One that entered later reports at a beat of its own.
        return min(stamps, default=self.time) > now - 0.99 * self._step

    def cast(self, present: list[int]) -> None:
        """Has Gazebo bring on the models that it lacks, and take off those whose vehicles have left."""
        for index in set(present) - self.poses.keys() - self._at_start:
            self._cue(ENTER.format(self._names[index]))
        for index in self.poses.keys() - set(present):
            if self.poses[index].stamp < self.time - 2 * self._step:  # it has gone
                del self.poses[index]
                continue
            if index in self._puppets:
                self.move(index, self.time, STILL)
            self._cue(LEAVE.format(self._names[index]))

    def move(self, index: int, now: float, velocity: Pose) -> None:
        stamp, names = to_time(now), ("twist.linear.x", "twist.linear.y", "twist.angular.z")
        values = {SECONDS: stamp.sec, NANOSECONDS: stamp.nanosec, **dict(zip(names, velocity, strict=True))}
        self._puppets[index].publish(write(TwistStamped, values))

    def halt(self) -> None:
        """Gazebo holds the last command for ever."""
        for index in self._puppets.keys() & self.poses.keys():
            self.move(index, self.time, STILL)

    def _cue(self, cue: str) -> None:
        if self.time >= self._cued.get(cue, -math.inf) + REPEAT_PERIOD:
            self._cued[cue] = self.time
            self._cues.publish(String(data=cue))

    def _on_tick(self, tick: Odometry) -> None:
        if tick.stamp < self.time:
            self.resets += 1
            self.poses = {index: pose for index, pose in self.poses.items() if pose.stamp <= tick.stamp}
            self._first_seen, self._cued = {}, {}
        self.time = tick.stamp

    def _on_pose(self, index: int, pose: Odometry) -> None:
        from_before_a_reset = self.resets and pose.stamp > self.time + REPEAT_PERIOD
        if from_before_a_reset or pose.validation_error() or self._ground.is_parked(pose.y):
            return
        since = self._first_seen.setdefault(index, 0.0 if index in self._at_start else pose.stamp)
        if pose.stamp < since + SPEED_VALID_AFTER:
            pose = replace(pose, speed=0.0, lateral_speed=0.0, yaw_rate=0.0)
        self.poses[index] = pose = replace(pose, x=pose.x + self._origin.real, y=pose.y + self._origin.imag)
        if localiser := self._localisers.get(self._names[index]):
            localiser.on_truth(pose)


class LocaliserPort:
    def __init__(self, node: Node, scenario: Scenario, kit: SensorKit) -> None:
        self._localiser, self._frame = Localiser(scenario.spec, kit.vehicle), kit.odom_frame
        self._send = advertise(node, TF, TF.name)
        self._truth: Odometry | None = None
        self._wheels: Odometry | None = None
        subscribe(node, ODOM, f"/{kit.vehicle}/{ODOM.name}", self._on_wheels)

    def on_truth(self, pose: Odometry) -> None:
        self._truth = pose
        self._correct()

    def _on_wheels(self, pose: Odometry) -> None:
        self._wheels = pose
        self._correct()

    def _correct(self) -> None:
        if self._truth and self._wheels and (placement := self._localiser.correction(self._truth, self._wheels)):
            x, y, yaw = placement
            turn = math.cos(yaw / 2), 0.0, 0.0, math.sin(yaw / 2)
            self._send(
                Transforms(self._truth.stamp, [Transform(BaseParameters().map_frame, self._frame, (x, y, 0.0), turn)])
            )


class Lamps:
    def __init__(self, node: Node, count: int) -> None:
        self._shown: dict[int, tuple[Colour, float]] = {}
        self._publisher: Any = None
        try:
            from ros_gz_interfaces.msg import MaterialColor
        except ImportError:
            if count:
                node.get_logger().info("ros_gz_interfaces is not installed, so the lamps will not change colour")
        else:
            self._publisher = node.create_publisher(MaterialColor, LAMPS, QoSProfile(depth=10 + count))

    def show(self, signals: Mapping[str, SignalController], now: float) -> None:
        for index, signal in enumerate(signals.values() if self._publisher else ()):
            colour, repeat = signal.showing(now)[0], now // REPEAT_PERIOD
            if self._shown.get(index) != (colour, repeat):
                self._shown[index], (red, green, blue) = (colour, repeat), GLOWS[colour]
                lamp = self._publisher.msg_type(entity_match=self._publisher.msg_type.ALL)
                lamp.entity.name = lamp_name(index)
                lamp.ambient = lamp.diffuse = lamp.emissive = ColorRGBA(r=red, g=green, b=blue, a=1.0)
                lamp.specular = ColorRGBA(r=0.01 * (repeat % 2), a=1.0)  # Gazebo drops a repeat that differs in nothing
                self._publisher.publish(lamp)
