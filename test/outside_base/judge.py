"""What really happened, from the plant's true state alone."""

import math
from dataclasses import dataclass

import numpy as np

from .plant import Truth
from .world import STEP

FELT_OVER = 0.2  # s; acceleration is averaged over this long, and jerk is its change over as long again
PLACED_EVERY = 10  # steps


@dataclass
class Verdict:
    distance: float  # m driven
    top_speed: float
    final_speed: float
    max_offset: float  # m between the rear axle and the road's centre line
    min_gap: float  # m between the body and the nearest box; 0 is contact
    final_gap: float
    max_accel: float
    max_decel: float
    max_jerk: float  # while it moves: the brakes' grip at the moment of standstill is left out
    max_steer_rate: float
    timeouts: int  # times that the base braked by itself for want of commands


def trace(world, since=0.0, until=math.inf):
    """A Truth whose fields are arrays."""
    rows = np.array(world.history)
    return Truth(*rows[(rows[:, 0] >= since) & (rows[:, 0] <= until)].T)


def judge(world, since=0.0, until=math.inf):
    truth, window = trace(world, since, until), round(FELT_OVER / STEP)
    accel = (truth.speed[window:] - truth.speed[:-window]) / FELT_OVER
    jerk = (accel[window:] - accel[:-window]) / FELT_OVER
    moving = np.convolve(truth.speed == 0, np.ones(2 * window + 1), "valid")[: len(jerk)] == 0
    poses = [Truth(*row).pose for row in np.transpose(truth)[::-PLACED_EVERY].tolist()]
    gaps = [_gap(world, pose) for pose in poses]
    return Verdict(
        distance=float(truth.speed.sum() * STEP),
        top_speed=float(truth.speed.max()),
        final_speed=float(truth.speed[-1]),
        max_offset=max(abs(world.road.locate(pose.x, pose.y)[1]) for pose in poses),
        min_gap=min(gaps),
        final_gap=gaps[0],
        max_accel=float(accel.max(initial=0)),
        max_decel=float(-accel.min(initial=0)),
        max_jerk=float(np.abs(jerk[moving]).max(initial=0)),
        max_steer_rate=float(np.abs(truth.steer[window:] - truth.steer[:-window]).max(initial=0) / FELT_OVER),
        timeouts=sum(since <= time <= until for time in world.plant.timeouts),
    )


def _gap(world, pose):
    body = world.plant.vehicle.outline(pose)
    return min((body.gap(box) for box in world.boxes.values()), default=math.inf)
