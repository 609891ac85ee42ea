"""When an oncoming lane may be used: the vehicle must be back before anything, seen or not, could get there."""

import math
from collections.abc import Callable

import numpy as np

from av_planning.map.road import Road
from av_planning.messages.objects import Tracks
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from av_planning.model.base import BaseParameters
from av_planning.model.vehicle import Body
from av_planning.perception.nearby import Nearby, frames_at
from av_planning.perception.sight import eye_of, hiders
from av_planning.safety.plans.forecast import Forecast
from av_planning.safety.plans.margins import Margins

SPEEDING = 1.2  # times the speed limit, at which oncoming traffic may drive
SPARE_TIME = 2.0  # s between being back and meeting it
LOOKS = np.linspace(0.0, 1.0, 129)  # along the sensors' range


def divider(road: Road) -> float:
    """d of the line to the oncoming lanes."""
    return road.lane_centre(road.own_lanes) - road.lane_width / 2 if road.oncoming_lanes else math.inf


def oncoming_error(
    plan: Trajectory,
    motion: Forecast,
    back: int,
    road: Road,
    margins: Margins,
    others: list[Nearby],
    sight: Callable[[], float],
) -> str:
    """`back` is the first point of the forecast after those in an oncoming lane."""
    if back == len(motion.t):
        return "it enters an oncoming lane and does not come back"
    if not _keeps_time(plan, margins):
        return "it enters an oncoming lane, and its s, speed and accel do not fit each other"
    time, rear, end = motion.t.item(back) + SPARE_TIME, motion.s.item(0) - margins.body.length, motion.s.item(back)
    fastest, line = SPEEDING * road.speed_limit, divider(road)
    for other in others:
        if other.speed < -margins.standstill_speed and other.d > line and other.s > rear:
            speed = -other.speed if other.vulnerable else max(-other.speed, fastest)
            if other.d < road.width / 2 and other.s - other.half_length - speed * time < end:
                return "it steers into oncoming traffic"
    if motion.s.item(0) + sight() - fastest * time < end:
        return "it enters an oncoming lane of which too little is seen"
    return ""


def _keeps_time(plan: Trajectory, margins: Margins) -> bool:
    """The controller tracks all three, so a plan that contradicts itself would be slower than forecast."""
    step = np.diff(plan.t)
    late = np.cumsum(0.5 * (plan.speed[1:] + plan.speed[:-1]) * step) - (plan.s[1:] - plan.s[0])
    drag = np.diff(plan.speed) / step - plan.accel[:-1]
    return bool((late < margins.body.length).all() and (drag < 0.5 * margins.comfort_accel).all())


def sight_distance(tracks: Tracks, state: VehicleState, road: Road, base: BaseParameters, body: Body) -> float:
    """How far ahead of the front bumper, in m, the middle of each oncoming lane is seen without a break."""
    ahead, eye = base.object_range * LOOKS, eye_of(state, body, base)
    x, y, heading, _ = frames_at(road.line, state.s + ahead)
    hidden = np.zeros(len(ahead), np.bool_)
    for lane in range(road.own_lanes, road.lanes):
        points = x + 1j * y + 1j * np.exp(1j * heading) * road.lane_centre(lane)
        hidden |= np.abs(points - complex(state.x, state.y)) > base.object_range - body.length
        hidden |= hiders(tracks, eye, points).any(axis=0)
    return ahead.item(max(int(hidden.argmax()) - 1, 0) if hidden.any() else -1)
