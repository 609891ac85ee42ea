"""What the check of a plan and the free corridor both count on."""

from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.road import Road
from av_planning.model.vehicle import SIDE_CLEARANCE, Body

SWERVE_SHARE = 0.5  # of full braking: the most that a plan may add sideways, and what undoes a sideways motion
STEERING_DELAY = 0.2  # s, besides the steering's lag, until a new path takes effect
DRIFT_TIME = 1.0  # s for which another's sideways motion is taken to go on
TOLERANCE = 0.05  # of the vehicle's width; a smaller move is noise


class Margins(NamedTuple):
    body: Body
    comfort_accel: float  # m/s²
    comfort_decel: float  # m/s²
    reaction_time: float  # s that a follower is given before it brakes fully
    time_gap: float  # s
    standstill_gap: float  # m
    standstill_speed: float  # m/s
    passing_clearance: float  # m to a cyclist or a person
    creep_speed: float  # m/s, to which the bound keeps a vehicle that is steering out from behind a standing one
    lane_free: bool = False  # vehicles pass each other closely here

    @property
    def swerve_accel(self) -> float:
        return SWERVE_SHARE * self.body.max_decel

    @property
    def tolerance(self) -> float:
        return TOLERANCE * self.body.width

    @property
    def clearance(self) -> float:
        """The least room in m to anything alongside."""
        return SIDE_CLEARANCE * self.body.width

    @property
    def wanted_clearance(self) -> float:
        """The room in m to a vehicle alongside, if the lane has it."""
        return self.clearance * (1.0 if self.lane_free else 3.0)

    def safe_gap(self, rear_speed: float, front_speed: float) -> float:
        """In m. With less, the one behind could not stop if the other braked fully."""
        rear, front = max(rear_speed, 0.0), max(front_speed, 0.0)
        braking = (rear**2 - front**2) / (2.0 * self.body.max_decel)
        return 0.5 * self.standstill_gap + max(rear * self.reaction_time + braking, 0.0)


def lanes_to_use(
    road: Road, margins: Margins, s: Array, speed: Array, sides: tuple[float, float]
) -> tuple[Array, Array]:
    """As `lane_spans`, for each place of the front bumper. `sides` are the d of the body's, at the first place.

    A lane that the body is not on yet must go on for long enough to stop, as a plan may end there at any moment.
    """
    if not road.lacks_lanes:
        return lane_spans(road, s, s)
    rear = np.append(s[0], s[:-1]) - margins.body.length
    stop = margins.standstill_gap + speed * margins.time_gap + speed**2 / margins.body.max_decel
    (right, left), (far_right, far_left) = lane_spans(road, rear, s), lane_spans(road, rear, s + stop)
    under_right, under_left = (road.lane_centre(road.lane_at(side)) for side in sides)
    return np.maximum(right, np.minimum(far_right, under_right)), np.minimum(left, np.maximum(far_left, under_left))


def lane_spans(road: Road, rear: Array, front: Array) -> tuple[Array, Array]:
    """The centres of the rightmost and of the leftmost lane that exist all the way from each `rear` to its `front`."""
    right, left = np.full(len(rear), road.lane_centre(0)), np.full(len(rear), road.lane_centre(road.lanes - 1))
    if not road.lacks_lanes:
        return right, left
    lap, sections = road.layout.lap, road.layout.sections.tolist()
    starts = [0.0 if lap else -np.inf, *(section[0] for section in sections[1:]), lap or np.inf]
    for start, end, (_, first, last) in zip(starts, starts[1:], sections, strict=False):
        laps = np.floor((front - start) / lap) * lap if lap else 0.0
        there = (front - laps >= start) & (rear - laps < end)
        right[there] = np.maximum(right[there], road.lane_centre(int(first)))
        left[there] = np.minimum(left[there], road.lane_centre(int(last)))
    return right, left
