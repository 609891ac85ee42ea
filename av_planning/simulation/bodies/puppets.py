"""Makes a body in Gazebo keep up with the road user that it stands for."""

import cmath
import math

from av_planning.messages.state import Odometry

Pose = tuple[float, float, float]
GAIN = 2.0  # 1/s. Gazebo does not wait, and this stays stable through a delay of over half a second


def puppet_velocity(seen: Odometry, now: float, pose: Pose, step: float, next_pose: Pose) -> Pose:
    """Forwards, to the left and about its axis, for a body that was `seen` at a time of its own."""
    place, gain, ahead = complex(*pose[:2]), min(GAIN, 0.5 / step), seen.stamp - now
    velocity = (complex(*next_pose[:2]) - place) / step
    yaw_rate = math.remainder(next_pose[2] - pose[2], math.tau) / step
    velocity += gain * (place + velocity * ahead - complex(seen.x, seen.y))
    yaw_rate += gain * math.remainder(pose[2] + yaw_rate * ahead - seen.yaw, math.tau)
    own = velocity * cmath.rect(1.0, -seen.yaw - yaw_rate * (step / 2 - ahead))
    return own.real, own.imag, yaw_rate
