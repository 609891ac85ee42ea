"""One Frenet frame for a route that changes lanes. The frame follows one lane, and the others lie at an offset."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.map.centreline import Centreline
from av_planning.map.polyline import Points, distances_along
from av_planning.map.routing.changes import EASY_CHANGE, SHORTEST_CHANGE
from av_planning.map.routing.compilation.cross_section import NONE, Beside
from av_planning.map.routing.compilation.driving_line import bends
from av_planning.map.routing.compilation.strip import FEWEST_SAMPLES, SAMPLES_PER_LENGTH, Strip, tangents
from av_planning.model.vehicle import Body

DISTORTION = 1.7  # at most, between a metre of the frame's line and a metre of the lane that is driven
DRAWN_COST = 1e3  # against the square of the logarithm of that ratio, summed over body lengths


class Joint(NamedTuple):
    """A lane change."""

    sample: int  # the first in the new lane
    leg: int
    side: int
    before: int  # samples for which both lanes exist
    after: int
    roomy: bool  # it may be enough for the lane planner


def joints_of(strip: Strip, beside: dict[int, Beside], body: Body) -> list[Joint]:
    changes = [(strip.first_sample(place), place, leg.side) for place, leg in enumerate(strip.legs) if leg.side]
    bounds, per_length = [0, *(sample for sample, _, _ in changes), len(strip.leg)], body.length / strip.spacing
    joints = []
    for (sample, leg, side), first, end in zip(changes, bounds, bounds[2:], strict=False):
        rooms: list[int] = []
        for lanes, rows in ((beside.get(side), slice(first, sample)), (beside.get(-side), slice(sample, end))):
            there = [] if lanes is None else (lanes.lane[rows] != NONE) & (lanes.width[rows] >= body.width)
            rooms.append(int(np.append(there[::-1] if not rooms else there, False).argmin()))
        roomy = sum(rooms) >= 0.7 * SHORTEST_CHANGE * per_length and min(sample - first, end - sample) >= FEWEST_SAMPLES
        most = round(EASY_CHANGE * per_length / 4)
        joints.append(Joint(sample, leg, side, min(rooms[0], most), min(rooms[1], most), roomy))
    return joints


def lane_numbers(joints: list[Joint], line: Points, width: float) -> list[int]:
    """For each part between two changes, how many lanes it lies left of the frame's line.

    In a tight turn that must be few. Where no choice does, a change is drawn into the line, and the number stays.
    """
    bend, count = bends(line), len(joints)
    parts = np.split(bend, [joint.sample for joint in joints])

    def strain(part: Array, number: int) -> float:
        ratio = 1 + part * number * width
        if len(part) and not 1 / DISTORTION <= ratio.min() <= ratio.max() <= DISTORTION:
            return math.inf
        return float((np.log(ratio) ** 2).sum() + 1e-6 * abs(number) * len(part)) / SAMPLES_PER_LENGTH

    best = {number: (strain(parts[0], number), [number]) for number in range(-min(count, 4), min(count, 4) + 1)}
    for joint, part in zip(joints, parts[1:], strict=True):
        reached: dict[int, tuple[float, list[int]]] = {}
        for number, (cost, numbers) in best.items():
            for onward, price in ((number, DRAWN_COST), *([(number + joint.side, 0.0)] if joint.roomy else [])):
                option = cost + price + strain(part, onward), [*numbers, onward]
                if option[0] < reached.get(onward, (math.inf,))[0]:
                    reached[onward] = option
        best = reached
    return min(best.values())[1]


def resampled(line: Points, length: float) -> Centreline:
    """Evenly sampled, and cut off or carried straight on to be of that length."""
    along, heading, bend = distances_along(line), np.unwrap(np.angle(tangents(line))), bends(line)
    s = np.linspace(0.0, length, max(math.ceil(length / along[-1] * (len(line) - 1)), 1) + 1)
    inside = np.minimum(s, along[-1])
    row = np.minimum(np.searchsorted(along, inside, "right") - 1, len(line) - 2)
    step, yaw = line[row + 1] - line[row], np.interp(s, along, heading)
    share = (inside - along[row]) / np.abs(step)
    bulge = 0.5j * (1 - share) * (heading[row + 1] - heading[row])
    points = line[row] + step * share * (1 - bulge) + (s - inside) * np.exp(1j * yaw)
    columns = points.real, points.imag, yaw, np.interp(s, along, bend, right=0.0)
    return Centreline(floats(np.column_stack(columns)), float(length), False)
