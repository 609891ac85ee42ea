"""What is assumed of a track that the newest frame does not show."""

import math
from typing import NamedTuple

from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, first_pass, frame_at, to_frenet, to_map
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception.road_objects import shadow
from av_planning.perception.tracking.track import Track, Tuning

SIGNIFICANT = 2.0  # standard deviations; a slower drift across the road is noise, and is not carried on


class Viewpoint(NamedTuple):
    """Our own vehicle at the time of a frame. s is NaN if that is not known."""

    x: float
    y: float
    vx: float
    vy: float
    s: float  # of the front bumper
    d: float
    road_width: float
    lane_width: float


@kernel
def coast(track: Track, now: float, elapsed: float, line: Centreline, own: Viewpoint, tuning: Tuning) -> bool:
    """Moves its believed pose on by `elapsed`. Returns whether it may still be there."""
    pose = track.believed
    s = math.nan if math.isnan(own.s) else _place(track, line, own, tuning)
    if math.isnan(s):
        pose.x, pose.y, track.accel = pose.x + elapsed * pose.vx, pose.y + elapsed * pose.vy, 0.0
    elif not _follow_road(track, s, now - track.seen_at, elapsed, line, own, tuning):
        return False
    dx, dy = pose.x - own.x, pose.y - own.y
    recedes = dx * (pose.vx - own.vx) + dy * (pose.vy - own.vy) > 0.0
    return math.isnan(own.s) or math.hypot(dx, dy) + (track.length if recedes else 0.0) <= tuning.reach


@kernel
def shown(track: Track, now: float, tuning: Tuning) -> tuple[float, float, float, float]:
    """x, y, vx and vy for the controllers.

    For one reaction time, a body that is assumed to brake is shown at its old speed, and so much further back that it
    would stop at the same place. The safety bound is the same either way, and the ride stays smooth over a few misses.
    """
    pose = track.believed
    cos, sin = math.cos(pose.yaw), math.sin(pose.yaw)
    speed, before = pose.vx * cos + pose.vy * sin, track.seen.vx * cos + track.seen.vy * sin
    if not (now - track.seen_at <= tuning.reaction_time and before > 0.9 * track.braked_from):
        return pose.x, pose.y, pose.vx, pose.vy
    lost = max(track.braked_from - speed, 0.0)
    back = lost * (2.0 * speed + lost) / (2.0 * tuning.hard_decel)
    return pose.x - back * cos, pose.y - back * sin, pose.vx + lost * cos, pose.vy + lost * sin


@kernel
def _place(track: Track, line: Centreline, own: Viewpoint, tuning: Tuning) -> float:
    """s, or NaN if it is neither on the road nor beside it."""
    x, y, reach = track.believed.x, track.believed.y, 0.5 * (own.road_width + track.length) + own.lane_width
    start, span = own.s - tuning.length, min(tuning.reach, 0.5 * line.length) if line.closed else tuning.reach
    s = first_pass(line, x, y, start, span, reach)
    behind = first_pass(line, x, y, start - span, span, reach)
    if math.isnan(s) or math.isnan(behind):
        return behind if math.isnan(s) else s
    # The route passes it twice, as at a hairpin.
    return s if abs(to_frenet(line, x, y, s)[1]) <= abs(to_frenet(line, x, y, behind)[1]) else behind


@kernel
def _follow_road(
    track: Track, s: float, unseen: float, elapsed: float, line: Centreline, own: Viewpoint, tuning: Tuning
) -> bool:
    pose, own_speed = track.believed, math.hypot(own.vx, own.vy)
    s, d, heading = to_frenet(line, pose.x, pose.y, s)
    cos, sin = math.cos(heading), math.sin(heading)
    speed, d_rate = pose.vx * cos + pose.vy * sin, pose.vy * cos - pose.vx * sin
    d_rate = d_rate if abs(d_rate) >= SIGNIFICANT * track.velocity_sigma else 0.0
    half_length, half_width = shadow(
        track.length, track.width, math.cos(pose.yaw - heading), math.sin(pose.yaw - heading)
    )
    # Only just after it was seen: later on, it may have stopped short of the end.
    if not (line.closed or tuning.stops_at_end) and unseen <= max(tuning.reaction_time, elapsed) + 1e-6:
        unbraked = speed if math.isnan(track.braked_from) else track.braked_from
        front = s + half_length + speed * elapsed + (unbraked - speed) * unseen
        if unbraked > SIGNIFICANT * track.velocity_sigma and front >= line.length - 0.5 * half_length:
            return False
    in_lane = abs(d - own.d) < max(0.5 * own.lane_width, half_width + (0.5 + SIDE_CLEARANCE) * tuning.width)
    ahead = s > own.s - 0.5 * tuning.length - own_speed * elapsed
    travel, aside = speed * elapsed, d_rate * elapsed
    if in_lane and ahead and abs(d_rate) <= max(speed, tuning.agility):  # one that crosses faster cannot stop in it
        if speed > 0.0:
            track.braked_from = speed if math.isnan(track.braked_from) else track.braked_from
            travel, speed = _brake(speed, elapsed, tuning.hard_decel)
        aside, d_rate = _stay_in_the_way(d - own.d, d_rate, elapsed, tuning.hard_decel)
        if unseen > tuning.reaction_time:
            track.accel = -tuning.hard_decel if speed > 0.0 else 0.0
    else:
        track.braked_from, track.accel = math.nan, 0.0
        if abs(d_rate) > abs(speed):  # it does not follow this road's bends
            pose.x, pose.y = pose.x + elapsed * pose.vx, pose.y + elapsed * pose.vy
            return True
        room = own.s - tuning.length - half_length - s
        if in_lane and not ahead and -half_length < room < travel:  # a follower does not drive through us
            travel, speed = max(room, 0.0), min(speed, own_speed)
    s += travel / max(1.0 - frame_at(line, s)[3] * d, 0.5)
    pose.x, pose.y, new_heading = to_map(line, s, d + aside)
    cos, sin = math.cos(new_heading), math.sin(new_heading)
    pose.vx, pose.vy = speed * cos - d_rate * sin, speed * sin + d_rate * cos
    pose.yaw += new_heading - heading
    return True


@kernel
def _stay_in_the_way(beside: float, d_rate: float, elapsed: float, decel: float) -> tuple[float, float]:
    """As `_brake`, sideways: it comes on as far as the middle of our way, and stops if it was leaving."""
    if beside * (beside + d_rate * elapsed) <= 0.0:
        return -beside, 0.0
    return _brake(d_rate, elapsed, decel) if beside * d_rate > 0.0 else (d_rate * elapsed, d_rate)


@kernel
def _brake(speed: float, elapsed: float, decel: float) -> tuple[float, float]:
    """The way that it goes, and the speed that is left."""
    time = min(elapsed, abs(speed) / decel)
    left = 0.0 if time < elapsed else speed - math.copysign(decel * time, speed)
    return 0.5 * (speed + left) * time, left
