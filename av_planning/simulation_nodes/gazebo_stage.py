"""The simulator's part when Gazebo has the bodies and the clock: signals, radio, objects, humans and the results."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from geometry_msgs.msg import Point
from rclpy.executors import Executor
from std_msgs.msg import ColorRGBA

from av_planning.control.lateral.baselines import PurePursuit
from av_planning.control.lateral.reference_path import ReferencePath
from av_planning.messages.commands import Twist
from av_planning.messages.signals import Colour
from av_planning.messages.state import Odometry, VehicleState
from av_planning.messages.topics import CMD_VEL, ODOM
from av_planning.ros.launch.graph import GAZEBO_STAGE
from av_planning.ros.transport.ports import RELIABLE, advertise, subscribe
from av_planning.ros.viewers.scene import LIGHTS
from av_planning.simulation.bodies.mirror import mirror, start_at_rest
from av_planning.simulation.gazebo_world import LIGHT_TOPIC, SPEED_VALID_FROM, lamp_name, lamp_place
from av_planning.simulation.in_process import warm_up
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation_nodes.simulator import Simulator

LAMP_PERIOD = 1.0  # s between repeats, as Gazebo's window misses what is sent before it opens


class GazeboStage(Simulator):
    def __init__(self) -> None:
        super().__init__(GAZEBO_STAGE, owns_clock=False)
        self._world = world = self._episode.world
        warm_up(self._episode.scenario)  # Gazebo will not wait for the compiler
        self._poses: dict[str, Odometry] = {}
        for index, each in enumerate(world.participants):
            subscribe(self, ODOM, f"/{each.name}/{ODOM.name}", partial(self._on_pose, each.name))
            if each.kind is not Kind.REPLAY:  # which asks for its trace's speed, whatever happens
                start_at_rest(world, index)
        self._drivers = {
            each.name: advertise(self, CMD_VEL, f"/{each.name}/{CMD_VEL.name}")
            for each in world.participants
            if each.kind is not Kind.AUTOMATED
        }
        self._shown: dict[str, tuple[Colour, float]] = {}
        self._lamps: Any = None
        try:
            from ros_gz_interfaces.msg import Light
        except ImportError:
            self.get_logger().info("ros_gz_interfaces is not installed, so the lamps will not change colour")
        else:
            self._lamps = self.create_publisher(Light, LIGHT_TOPIC, RELIABLE)

    def finish(self) -> None:
        for send in self._drivers.values():  # Gazebo holds the last command for ever
            send(Twist(self._episode.now, 0.0, 0.0))
        super().finish()

    def _on_pose(self, name: str, pose: Odometry) -> None:
        if pose.stamp < SPEED_VALID_FROM:
            pose = replace(pose, speed=0.0, lateral_speed=0.0, yaw_rate=0.0)
        if not pose.validation_error():
            self._poses[name] = pose

    def _step(self, executor: Executor, stopping: Callable[[], bool]) -> None:
        episode, world = self._episode, self._world
        now, step = episode.now, episode.scenario.spec.step
        while not all(name in self._poses and self._poses[name].stamp > now - step / 2 for name in world.names):
            if stopping():
                return
            executor.spin_once(timeout_sec=0.1)
        for index, name in enumerate(world.names):
            pose = _carried_to(now, self._poses[name])
            if name in self._drivers:  # whose speed is an intention; feeding the measured one back adds up its error
                pose = replace(pose, speed=float(world.fleet["speed"][index]))
            mirror(world, index, pose, step)
        for name, inbox in episode.observe().items():
            self._deliver(name, [(topic, message) for topic, message in inbox if topic is not ODOM])
        self._show_lamps(now)
        turns = {name: self._curvature(name) for name in self._drivers}
        episode.advance()
        for name, send in self._drivers.items():
            speed = float(world.fleet["speed"][world.index_of[name]])
            send(Twist(now, speed, speed * turns[name]))

    def _curvature(self, name: str) -> float:
        """Humans and replayed vehicles keep their lane by pure pursuit."""
        index = self._world.index_of[name]
        each, car = self._world.participants[index], self._world.fleet[index]
        x, y, yaw, speed, s = (float(car[key]) for key in ("x", "y", "yaw", "speed", "s"))
        state = VehicleState(0.0, x, y, yaw, speed, s=s)
        law = PurePursuit(each.settings.lateral, each.settings.body, self._episode.scenario.spec.step)
        return math.tan(law.steer(state, ReferencePath(each.route.road.line, each.d))) / each.settings.body.wheelbase

    def _show_lamps(self, now: float) -> None:
        road = self._episode.scenario.route.road
        for index, (signal_id, signal) in enumerate(self._world.signals.items() if self._lamps else ()):
            colour, repeat = signal.showing(now)[0], now // LAMP_PERIOD
            if self._shown.get(signal_id) != (colour, repeat):
                self._shown[signal_id] = colour, repeat
                (red, green, blue), (x, y, z) = LIGHTS[colour], lamp_place(road, signal.line)
                lamp = self._lamps.msg_type(
                    name=lamp_name(index), range=3.0 * z, attenuation_constant=0.3, intensity=1.0
                )
                # Gazebo drops a repeat that differs in nothing. A light's alpha has no effect.
                lamp.diffuse = ColorRGBA(r=red, g=green, b=blue, a=1.0 - 0.01 * (repeat % 2))
                lamp.pose.position = Point(x=x, y=y, z=float(z))
                self._lamps.publish(lamp)


def _carried_to(time: float, pose: Odometry) -> Odometry:
    """Gazebo's odometry has a rhythm of its own."""
    distance, turn = pose.speed * (time - pose.stamp), pose.yaw_rate * (time - pose.stamp)
    heading = pose.yaw + turn / 2
    return replace(
        pose, x=pose.x + distance * math.cos(heading), y=pose.y + distance * math.sin(heading), yaw=pose.yaw + turn
    )
