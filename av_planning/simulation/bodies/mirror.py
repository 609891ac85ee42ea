"""Puts a body that moves elsewhere, in Gazebo or behind a brick, into the simulated world."""

import math

from av_planning.map.centreline import to_frenet
from av_planning.messages.state import Odometry
from av_planning.simulation.world.world import World


def start_at_rest(world: World, index: int) -> None:
    """Such a body cannot be given a scenario's first speed, and losing that speed must not count as braking."""
    world.fleet["speed"][index] = world.fleet["yaw_rate"][index] = 0.0


def mirror(world: World, index: int, pose: Odometry, elapsed: float) -> None:
    """The world moves it by its commands for one step, and the next call puts that right."""
    car, line = world.fleet[index], world.participants[index].route.road.line
    axle_s, car["d"], _ = to_frenet(line, pose.x, pose.y, float(car["s"] - car["nose"]))
    speed = max(pose.speed, 0.0)
    car["accel"] += (speed - car["speed"]) / elapsed  # the world's own guess at the step, corrected
    car["x"], car["y"], car["yaw"], car["s"] = pose.x, pose.y, math.remainder(pose.yaw, math.tau), axle_s + car["nose"]
    car["speed"], car["yaw_rate"], car["slip"] = speed, pose.yaw_rate, 0.0
    if speed > 0.01 * car["cruise_speed"]:
        car["steer"] = min(
            max(math.atan(car["wheelbase"] * pose.yaw_rate / speed), -car["max_steer"]), car["max_steer"]
        )
    car["steer_command"] = car["steer"]
