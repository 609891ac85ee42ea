"""Puts a body that moves elsewhere, in Gazebo or behind a brick, into the simulated world."""

import math

from av_planning.messages.state import Odometry
from av_planning.simulation.bodies.fleet import locate
from av_planning.simulation.world.world import World


def start_at_rest(world: World, index: int) -> None:
    """Such a body cannot be given a scenario's first speed, and losing that speed must not count as braking."""
    world.fleet["speed"][index] = world.fleet["yaw_rate"][index] = 0.0


def mirror(world: World, index: int, pose: Odometry, elapsed: float) -> None:
    """The world moves it by its commands for one step, and the next call puts that right."""
    car, line = world.fleet[index], world.participants[index].route.road.line
    locate(car, line, pose.x, pose.y, pose.yaw, 0.0)
    speed = max(pose.speed, 0.0)
    car["accel"] += (speed - car["speed"]) / elapsed  # the world's own guess at the step, corrected
    car["speed"], car["yaw_rate"], car["slip"] = speed, pose.yaw_rate, 0.0
    if speed > 0.01 * car["cruise_speed"]:
        car["steer"] = min(
            max(math.atan(car["wheelbase"] * pose.yaw_rate / speed), -car["max_steer"]), car["max_steer"]
        )
    car["steer_command"] = car["steer"]
