"""Turns each frame of objects into tracks. What a frame shows keeps its reported place and speed, so nothing lags."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array, Records, floats
from av_planning.core.kernels import kernel
from av_planning.core.records import dtype_of
from av_planning.map.centreline import Centreline
from av_planning.map.road import Road
from av_planning.messages.objects import Frame, ObjectClass, Objects, Tracks
from av_planning.messages.state import VehicleState
from av_planning.perception.tracking import motion_filter
from av_planning.perception.tracking.association import NEW, associate
from av_planning.perception.tracking.classes import guess_class
from av_planning.perception.tracking.coasting import Viewpoint, coast, shown
from av_planning.perception.tracking.track import (
    KIND,
    LENGTH,
    SPEED,
    VX,
    VY,
    WIDTH,
    YAW,
    Track,
    TrackTable,
    Tuning,
    X,
    Y,
)

SAME_FRAME = 1e-3  # s; a frame that follows sooner replaces the last
UNCONFIRMED_MEMORY = 0.5  # s within which a second sighting confirms a track
MAX_UNSEEN = 1000  # tracks
WANDER = 0.25  # of the agility: the acceleration by which an unseen track's uncertainty grows
OLDEST_VIEWPOINT = 6.0  # s between our own state and a frame; over base.perception_max_latency's range
SETTLED = 10.0  # s after which a longer history makes no better tracks
ACCEL, POSITION_SIGMA, VELOCITY_SIGMA, UNSEEN_FOR = range(8, 12)  # the result's rows, after a frame's first eight
NO_TRACKS: Records = np.zeros(0, dtype_of(Track))
NONE_SEEN = Tracks(0.0)


class _History(NamedTuple):
    """Never changed, so that trackers can share it."""

    stamp: float = -math.inf
    since: float = math.inf  # the stamp of its first frame
    table: Records = NO_TRACKS
    names: list[str] = []  # noqa: RUF012
    noise: Array = floats([math.nan] * 4)
    has_unseen: bool = False


class _Result(NamedTuple):
    frame: Frame
    tuning: tuple[Any, ...]
    located_at: float  # the stamp of the state that it was made with
    before: _History
    after: _History
    tracks: Tracks


class Tracker:
    _latest: _Result | None = None  # of any tracker; the components of a process get the same message in turn

    def __init__(self, tuning: Tuning, road: Road) -> None:
        self._tuning, self._road = tuple(tuning), road  # numba takes a plain tuple in a fraction of the time
        self._longest_gap = max(tuning.memory, SETTLED)
        self._state: VehicleState | None = None
        self._located_at = -math.inf
        self._before = self._history = _History()

    def locate(self, state: VehicleState, road: Road) -> None:
        """Without a recent call, unseen tracks go straight on."""
        self._road = road
        if not state.fault:
            self._state, self._located_at = state, state.stamp

    def warm_up(self) -> None:
        self._track(Objects(0.0, [""], *[floats([1.0])] * 6), _History())

    def update(self, frame: Frame) -> Tracks:
        """`frame` is valid, and in the map's frame."""
        elapsed, latest = frame.stamp - self._history.stamp, Tracker._latest
        if 0 <= elapsed < SAME_FRAME:
            before = self._before
        else:
            before = self._history if 0 < elapsed <= self._longest_gap else _History()
        if latest is None or not self._can_adopt(latest, frame, before):
            tracked = self._track(frame, before)
            latest = Tracker._latest = _Result(frame, self._tuning, self._located_at, before, *tracked)
        self._before, self._history = latest.before, latest.after
        return latest.tracks

    def _can_adopt(self, other: _Result, frame: Frame, before: _History) -> bool:
        """Another has tracked this very message, and knew no less."""
        return (
            other.frame is frame
            and (other.after.stamp, other.before.stamp, other.tuning) == (frame.stamp, before.stamp, self._tuning)
            and other.before.since <= max(before.since, frame.stamp - SETTLED)
            and other.located_at >= self._located_at
            and (other.before is before or not before.has_unseen)  # what was assumed of those must stand
        )

    def _track(self, frame: Frame, before: _History) -> tuple[_History, Tracks]:
        ids, now, count = frame.ids, frame.stamp, len(frame.ids)
        if not (count or before.names):
            return before._replace(stamp=now, since=min(before.since, now)), replace(NONE_SEEN, stamp=now)
        if isinstance(frame, Objects):
            columns = floats(frame.columns())
        else:
            columns = floats([*frame.as_objects().columns(), frame.vx, frame.vy, frame.kinds])
        table, noise = np.zeros(count + len(before.table), NO_TRACKS.dtype), before.noise.copy()
        hashes, own = np.fromiter(map(hash, ids), np.int64, count), self._viewpoint(now)
        rest = noise, float(before.stamp), float(now), tuple(self._road.line), own, self._tuning
        rows, result, kinds, confirmed = _step(before.table, table, columns, hashes, *rest)
        names = _names(rows.tolist(), ids, before.names, now)
        x, y, yaw, speed, length, width, vx, vy, accel, position_sigma, velocity_sigma, unseen_for = result
        estimates = kinds, vx, vy, accel, position_sigma, velocity_sigma, confirmed, unseen_for
        tracks = Tracks(now, names[: len(x)], x, y, yaw, speed, length, width, *estimates)
        return _History(now, min(before.since, now), table[: len(rows)], names, noise, len(rows) > count), tracks

    def _viewpoint(self, stamp: float) -> tuple[float, ...]:
        state, road = self._state, self._road
        if state is None or abs(stamp - state.stamp) > OLDEST_VIEWPOINT:
            return (math.nan,) * len(Viewpoint._fields)
        later, vx, vy = stamp - state.stamp, state.speed * math.cos(state.yaw), state.speed * math.sin(state.yaw)
        place = state.x + later * vx, state.y + later * vy, vx, vy, state.s + later * state.speed, state.d
        return tuple(map(float, (*place, road.width, road.lane_width)))


def _names(rows: list[int], ids: list[str], old: list[str], now: float) -> list[str]:
    """A track keeps the id under which it was first seen, made unique if another track has it."""
    if NEW not in rows:
        return [old[row] for row in rows]
    names, used = [], {old[row] for row in rows if row != NEW}
    for column, row in enumerate(rows):
        if row != NEW:
            names.append(old[row])
            continue
        names.append(ids[column] if ids[column] not in used else f"{ids[column][:200]}#{column}@{now:.3f}")
        used.add(names[-1])
    return names


@kernel
def _step(
    old: TrackTable,
    new: TrackTable,
    columns: Array,
    ids: Records,
    noise: Array,
    before: float,
    now: float,
    centreline: tuple[Any, ...],
    viewpoint: tuple[float, ...],
    constants: tuple[Any, ...],
) -> tuple[Records, Array, Records, Records]:
    """Fills `new` with the frame's tracks in its order, then the unseen ones, and last those that await confirmation.

    Returns the row in `old` of each, and the arrays of `Tracks` for all but the last group.
    """
    line, own, tuning = Centreline(*centreline), Viewpoint(*viewpoint), Tuning(*constants)
    frame, count = _with_velocities(columns), len(ids)
    if math.isnan(noise[0]):
        noise[0], noise[1], noise[2], noise[3] = motion_filter.first_noise(tuning)
    rows, continued, worst = np.empty(len(new), np.int64), np.zeros(len(old), np.bool_), np.zeros(4)
    for column, row in enumerate(associate(old, frame, ids, now, tuning)):
        rows[column] = row
        if row == NEW:
            motion_filter.start(new[column], frame, column, noise, tuning)
        else:
            new[column], continued[row] = old[row], True  # type: ignore[index]
            motion_filter.update(new[column], frame, column, now - old[row].seen_at, noise, tuning)
        _note_sighting(new[column], frame, column, ids[column], now)
        motion_filter.tell_noise(new[column], worst, tuning)
    for index in range(4):
        noise[index] = worst[index] if worst[index] > 0.0 else noise[index]
    total = listed = count
    for confirmed in (True, False):
        memory = tuning.memory if confirmed else min(tuning.memory, UNCONFIRMED_MEMORY)
        for row in range(len(old)):
            if continued[row] or (old[row].frames > 1) != confirmed or now - old[row].seen_at > memory + SAME_FRAME:
                continue
            if total - count < MAX_UNSEEN:
                new[total], rows[total] = old[row], row  # type: ignore[index]
                total += coast(new[total], now, now - before, line, own, tuning)
        listed = total if confirmed else listed
    return (rows[:total], *_tabulate(new, listed, frame, now, tuning))


@kernel
def _with_velocities(columns: Array) -> Array:
    if len(columns) > KIND:
        return columns
    frame = np.zeros((KIND + 1, columns.shape[1]))
    for column in range(columns.shape[1]):
        for row in range(VX):
            frame[row, column] = columns[row, column]
        speed, yaw = columns[SPEED, column], columns[YAW, column]
        frame[VX, column], frame[VY, column] = speed * math.cos(yaw), speed * math.sin(yaw)
    return frame


@kernel
def _note_sighting(track: Track, frame: Array, column: int, sender_id: int, now: float) -> None:
    seen, believed = track.seen, track.believed
    seen.x, seen.y, seen.yaw = frame[X, column], frame[Y, column], frame[YAW, column]
    believed.x, believed.y, believed.yaw = seen.x, seen.y, seen.yaw
    seen.vx, seen.vy = frame[VX, column], frame[VY, column]
    track.length, track.width = frame[LENGTH, column], frame[WIDTH, column]
    track.kind = int(frame[KIND, column]) or track.kind
    track.sender_id, track.seen_at, track.frames, track.braked_from = sender_id, now, track.frames + 1, math.nan
    track.top_speed = max(track.top_speed, math.sqrt(believed.vx**2 + believed.vy**2) - 2.0 * track.velocity_sigma)


@kernel
def _tabulate(
    tracks: TrackTable, count: int, frame: Array, now: float, tuning: Tuning
) -> tuple[Array, Records, Records]:
    result, kinds, confirmed = np.empty((UNSEEN_FOR + 1, count)), np.empty(count, np.uint8), np.empty(count, np.bool_)
    for row in range(count):
        track = tracks[row]
        pose, unseen = track.believed, now - track.seen_at
        if row < frame.shape[1]:
            x, y, vx, vy, speed = pose.x, pose.y, pose.vx, pose.vy, frame[SPEED, row]
        else:
            x, y, vx, vy = shown(track, now, tuning)
            speed = vx * math.cos(pose.yaw) + vy * math.sin(pose.yaw)
        result[X, row], result[Y, row], result[YAW, row], result[SPEED, row] = x, y, pose.yaw, speed
        result[LENGTH, row], result[WIDTH, row], result[VX, row], result[VY, row] = track.length, track.width, vx, vy
        wander = WANDER * tuning.agility * unseen
        result[VELOCITY_SIGMA, row] = math.sqrt(track.velocity_sigma**2 + wander**2)
        drift = unseen**2 * (track.velocity_sigma**2 + 0.25 * wander**2)
        result[POSITION_SIGMA, row] = math.sqrt(track.position_sigma**2 + drift)
        result[ACCEL, row], result[UNSEEN_FOR, row], confirmed[row] = track.accel, unseen, track.frames > 1
        known = track.kind != ObjectClass.UNKNOWN.value
        kinds[row] = track.kind if known else guess_class(track.length, track.width, track.top_speed, tuning)
    return result, kinds, confirmed
