"""Which track each object of a frame continues. Its place decides, and its id only helps."""

import math

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.perception.tracking.track import LENGTH, VX, VY, WIDTH, Track, TrackTable, Tuning, X, Y

NEW = -1
GATE = 5.0  # standard deviations
ROUNDS = 3  # in which an object that lost its nearest track to another may try the next


@kernel
def associate(tracks: TrackTable, frame: Array, ids: Records, now: float, tuning: Tuning) -> Records:
    """For each object, its track's row, or NEW."""
    rows, taken = np.full(len(ids), NEW), np.zeros(len(tracks), np.bool_)
    row, left = 0, len(ids)
    for column in range(len(ids)):
        for _ in range(len(tracks)):  # on from the last one found, as most senders keep their order
            row = row + 1 if row + 1 < len(tracks) else 0
            if tracks[row].sender_id == ids[column] and not taken[row] and _is_on(tracks[row], frame, column, now):
                rows[column], taken[row], left = row, True, left - 1
                break
    for _ in range(ROUNDS if left else 0):
        if not _claim_nearest(tracks, frame, ids, now, tuning, rows, taken):
            break
    return rows


@kernel
def _claim_nearest(
    tracks: TrackTable, frame: Array, ids: Records, now: float, tuning: Tuning, rows: Records, taken: Records
) -> bool:
    """Each new object claims the nearest free track, which goes to its nearest claimant. False if none did."""
    claims, costs, any_claim = np.full(len(tracks), NEW), np.full(len(tracks), math.inf), False
    for column in range(len(ids)):
        best, least = NEW, math.inf
        for row in range(len(tracks) if rows[column] == NEW else 0):
            cost = math.inf if taken[row] else _cost(tracks[row], frame, column, ids[column], now, tuning)
            if cost < least:
                best, least = row, cost
        if best != NEW and least < costs[best]:
            claims[best], costs[best], any_claim = column, least, True
    for row in range(len(tracks)):
        if claims[row] != NEW:
            rows[claims[row]], taken[row] = row, True
    return any_claim


@kernel
def _is_on(track: Track, frame: Array, column: int, now: float) -> bool:
    """So near to where it was expected that no other body could be there."""
    elapsed, seen = now - track.seen_at, track.seen
    dx, dy = frame[X, column] - seen.x - elapsed * seen.vx, frame[Y, column] - seen.y - elapsed * seen.vy
    return dx**2 + dy**2 <= (0.5 * min(track.length, track.width)) ** 2


@kernel
def _cost(track: Track, frame: Array, column: int, sender_id: int, now: float, tuning: Tuning) -> float:
    """In m; infinite if the object cannot be this track."""
    elapsed, seen, believed = now - track.seen_at, track.seen, track.believed
    x, y, speed = frame[X, column], frame[Y, column], math.sqrt(seen.vx**2 + seen.vy**2)
    noise = GATE * (math.sqrt(2.0) * track.position_sigma + track.velocity_sigma * elapsed)
    slack = noise + 0.5 * tuning.hard_decel * elapsed**2
    dx = x - seen.x - 0.5 * elapsed * (seen.vx + frame[VX, column])
    dy = y - seen.y - 0.5 * elapsed * (seen.vy + frame[VY, column])
    distance = math.sqrt(dx**2 + dy**2)
    if track.sender_id == sender_id:
        reach = slack + speed * elapsed + max(track.length, tuning.length)
        return distance - 0.5 * track.width if distance <= reach else math.inf
    if distance > slack + 0.5 * max(track.length, track.width):
        return math.inf
    size, other_size = track.length + track.width, frame[LENGTH, column] + frame[WIDTH, column]
    change = math.hypot(frame[VX, column] - seen.vx, frame[VY, column] - seen.vy)
    heading_noise = math.sqrt(2.0 * track.across.velocity.variance) * speed
    if max(size, other_size) > 2.0 * min(size, other_size):
        return math.inf
    if change > tuning.hard_decel * elapsed + tuning.agility + GATE * (heading_noise + track.velocity_sigma):
        return math.inf
    # However long it was away, a newcomer in the next lane must not take its place.
    cos, sin = math.cos(believed.yaw), math.sin(believed.yaw)
    aside = min(abs(dy * cos - dx * sin), abs((y - believed.y) * cos - (x - believed.x) * sin))
    allowed = 0.5 * track.width + min(noise + 0.5 * tuning.agility * elapsed**2, 0.75 * tuning.width)
    return distance if aside <= allowed else math.inf
