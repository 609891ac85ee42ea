"""The leader from one reading to the next: its speed, and its place while it is not seen."""

import math
from collections import deque
from typing import NamedTuple

from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import kernel
from av_planning.model.vehicle import Body
from av_planning.perception.scans.lane_view import Echo, LaneView
from av_planning.perception.scans.rays import RANGE_NOISE

SPEED_WINDOW = 0.65  # s of sightings for one speed
HOLD_TIME, HOLD_READINGS = 0.5, 2  # an obstacle is gone once it has been missed for both
ODOMETRY_ERROR = 0.1  # of the vehicle's own speed, at which what stands may seem to move
MAX_TRACKS = 4


class Leader(NamedTuple):
    gap: float  # m, from the view's bumper to its tail, at the time asked for
    speed: float  # m/s
    is_out_of_sight: bool  # where the sensor cannot tell whether it is still there


class _Sighting(NamedTuple):
    time: float  # s
    place: complex  # m, on the map, less the pose's corrections until then
    correction: complex  # m
    travel: float  # m, along the route, since the first sighting
    travel_on_map: float  # the same, with the corrections in it


class _Track:
    """Places are kept on the map and travel as a sum of steps, so a new route changes neither."""

    def __init__(self, echo: Echo, correction: complex) -> None:
        self.sightings = deque([_Sighting(echo.time, echo.place - correction, correction, 0.0, 0.0)])
        self.gap, self.is_measured = echo.gap, not echo.is_too_near  # the gap is that of the last sighting's place
        self.slope = 0.0  # of its travel, believed or not
        self.speed = 0.0
        self.surprise = 0.0  # by how much the last sighting was further off than its speed explains
        self.misses, self.is_out_of_sight = 0, False

    def add(self, echo: Echo, view: LaneView, correction: complex) -> None:
        sightings, last = self.sightings, self.sightings[-1]
        step, step_on_map = echo.gap - self.gap, echo.gap - view.gap_to(last.place + last.correction, self.gap)[0]
        place = echo.place - correction
        sightings.append(_Sighting(echo.time, place, correction, last.travel + step, last.travel_on_map + step_on_map))
        while len(sightings) > 3 and sightings[1].time <= echo.time - SPEED_WINDOW:
            sightings.popleft()
        self.gap, self.misses, self.is_out_of_sight = echo.gap, 0, False


class LeaderTracker:
    """A reading has one nearest echo. Several tracks let the leader outlast a miss, or a stray echo before it."""

    def __init__(self, body: Body, leader_decel: float, standstill_gap: float) -> None:
        self._body, self._leader_decel, self._standstill_gap = body, leader_decel, standstill_gap
        self._tracks: list[_Track] = []
        self._sees_too_near = False

    def update(self, view: LaneView, correction: complex, time: float) -> Leader | None:
        """The nearest obstacle at `time`. `correction` is the sum of the pose's corrections at the view's time."""
        self._sees_too_near |= view.has_too_near
        self._tracks = [track for track in self._tracks if self._is_still_ahead(track, view, correction)]
        seen = None
        if (echo := view.echo) is not None:
            if seen := self._track_of(echo):
                seen.add(echo, view, correction)
                self._estimate_speed(seen, view, echo.resolution)
            else:
                self._tracks.append(seen := _Track(echo, correction))
        for track in self._tracks:
            track.misses += track is not seen and not track.is_out_of_sight
        kept = [
            (self._predict(track, time, track is seen), track)
            for track in self._tracks
            if track.misses < HOLD_READINGS or view.time - track.sightings[-1].time <= HOLD_TIME
        ]
        kept.sort(key=lambda entry: entry[0].gap)
        self._tracks = [track for _, track in kept[:MAX_TRACKS]]
        return kept[0][0] if kept else None

    def _is_still_ahead(self, track: _Track, view: LaneView, correction: complex) -> bool:
        """Also brings its gap up to date."""
        last = track.sightings[-1]
        place = last.place + correction
        track.gap, is_in_way = view.gap_to(place, track.gap)
        # Beyond the near strip, the speed already allows for whatever cannot be seen.
        track.is_out_of_sight = track.gap < view.near and not self._is_in_sight(track, place, view)
        # Its nearest point is often at the corridor's edge, and may be just outside of it now.
        is_in_way = is_in_way or (view.echo is not None and not track.misses and not track.is_out_of_sight)
        return is_in_way and track.gap + track.speed * min(view.time - last.time, HOLD_TIME) > -self._body.nose / 4

    def _is_in_sight(self, track: _Track, place: complex, view: LaneView) -> bool:
        """What was coming nearer may have slipped under range_min with its next step."""
        sightings = track.sightings
        approach = sightings[0].travel - sightings[-1].travel
        step = approach / (len(sightings) - 1) if len(sightings) > 2 and approach > 2 * RANGE_NOISE else 0.0
        beyond = view.free_beyond(place - step * view.corridor.heading, track.gap - step, self._sees_too_near)
        return beyond > -RANGE_NOISE

    def _track_of(self, echo: Echo) -> _Track | None:
        matches = []
        for track in self._tracks:
            elapsed, step = echo.time - track.sightings[-1].time, echo.gap - track.gap
            # As something that stands leaves the view, the nearest point that is still seen of it moves away.
            is_leaving_view = track.is_out_of_sight and not track.speed and step > 0
            if echo.is_too_near or not track.is_measured or is_leaving_view or not 0 < elapsed <= 2 * SPEED_WINDOW:
                continue
            is_new, error = len(track.sightings) == 1, abs(step - track.slope * elapsed)
            unforeseen = 2 * self._body.max_speed if is_new else self._leader_decel * elapsed
            if error < self._body.length / 4 + echo.resolution + RANGE_NOISE + unforeseen * elapsed:
                matches.append((is_new, error, track))
        return min(matches, key=lambda match: match[:2])[2] if matches else None

    def _estimate_speed(self, track: _Track, view: LaneView, resolution: float) -> None:
        """It counts as standing until it has been seen to move away."""
        sightings = track.sightings
        times, travel = floats([[each.time - view.time for each in sightings], [each.travel for each in sightings]])
        middle, was_moving = (len(times) - 1) // 2, track.speed > 0
        track.slope, track.speed = _fit(times[middle:], travel[middle:])[0], 0.0
        if len(times) > 2:
            # A jump, as from one surface to another, is in one half only.
            speed = min(track.slope, _fit(times[: middle + 1], travel[: middle + 1])[0])
            # Few sightings say little about the noise. Once it moves, its braking would pass for noise too.
            scatter = 0.0 if was_moving else _fit(times, travel)[1] * (4 + 30 / (len(times) - 2) ** 2)
            moved = min(speed * (times[-1] - times[0]), sightings[-1].travel_on_map - sightings[0].travel_on_map)
            is_moving = moved > max(RANGE_NOISE + resolution, scatter) and speed > ODOMETRY_ERROR * view.corridor.speed
            track.speed = speed if is_moving and self._has_left_its_place(track, view) else 0.0
        track.surprise = max(travel[-1] - travel[-2] - track.speed * (times[-1] - times[-2]), 0.0)

    def _has_left_its_place(self, track: _Track, view: LaneView) -> bool:
        """The nearest point in the corridor also moves when it slides along a wall, but the wall stays."""
        last = track.sightings[-1]
        for earlier in list(track.sightings)[: len(track.sightings) // 2]:
            moved = last.travel - earlier.travel
            gap = track.gap - moved
            beyond = view.free_beyond(earlier.place + last.correction, gap, self._sees_too_near)
            if gap < 0 or (math.isnan(beyond) and gap < view.near):
                return True
            if not math.isnan(beyond):
                return beyond > max(min(moved, self._body.width / 2) / 2, RANGE_NOISE)
        return False

    def _predict(self, track: _Track, time: float, is_seen: bool) -> Leader:
        elapsed, gap = time - track.sightings[-1].time, track.gap - track.surprise
        if not any(other.is_measured and other.gap < track.gap + 2 * RANGE_NOISE for other in self._tracks):
            gap = min(gap, self._standstill_gap)  # it may be anywhere within range_min, so do not close up
        if is_seen or elapsed <= 0:
            return Leader(gap + track.speed * elapsed, track.speed, False)
        # Unseen, it may have braked as hard as the safety bound allows for.
        braking = min(elapsed, track.speed / self._leader_decel)
        speed = max(track.speed - self._leader_decel * braking, 0.0)
        return Leader(gap + (track.speed + speed) / 2 * braking, speed, track.is_out_of_sight and elapsed > HOLD_TIME)


def warm_up_tracking() -> None:
    _fit(floats([0, 1]), floats([0, 1]))


@kernel
def _fit(times: Array, values: Array) -> tuple[float, float]:
    """The slope of the least-squares line, and the deviation about it."""
    times, values = times - times.mean(), values - values.mean()
    slope = (times * values).sum() / (times * times).sum()
    return slope, math.sqrt(((values - slope * times) ** 2).sum() / max(len(times) - 2, 1))
