"""What one reading shows of the corridor: the nearest echo in it, and how far it is seen."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, to_map
from av_planning.messages.ranging import Range
from av_planning.model.base import BaseParameters
from av_planning.perception.scans.corridor import Corridor, cross_section, gap_to, nearest_in_way
from av_planning.perception.scans.mount import Mount
from av_planning.perception.scans.rays import ECHO, RANGE_NOISE, TOO_NEAR, Rays, rays_beside, usable_range

SMALLEST_OBSTACLE = 0.25  # of the vehicle's width. A narrower shadow does not end the view
LOOK_SPACING = 0.025  # of the distance; far off, the corridor is looked at no more closely
SEEN, BLIND, UNCOVERED, HIDDEN = range(4)  # UNCOVERED: outside the field of view, or the range


class Echo(NamedTuple):
    time: float  # s
    place: complex  # m, on the map
    gap: float  # m, along the route, from the bumper
    resolution: float  # m, between two rays there
    is_too_near: bool  # to be measured, so it may be nearer than `gap`


class LaneView:
    """Gaps count from the bumper of `corridor`."""

    echo: Echo | None
    distance: float  # m, NaN if the corridor's whole width is seen nowhere within the near strip
    unblinded: float  # what it would be if every ray were valid
    clearance: float  # m
    has_too_near: bool  # the reading has a -inf, so its driver tells too near from no echo

    def __init__(self, line: Centreline, corridor: Corridor, time: float, near: float) -> None:
        self.line, self.corridor, self.time, self.near = line, corridor, time, near

    def gap_to(self, place: complex, near_gap: float) -> tuple[float, bool]:
        """Of a place on the map, and whether that is in the way."""
        return gap_to(self.line, self.corridor, self.corridor.from_map(place), near_gap)

    def free_beyond(self, place: complex, gap: float, sees_too_near: bool) -> float:
        """How far the sensor sees past a place: negative if something hides it, and NaN if it cannot tell."""
        raise NotImplementedError


class RangeView(LaneView):
    """An echo has no bearing, so it is taken to lie on the route."""

    def __init__(
        self, line: Centreline, corridor: Corridor, near: float, reading: Range, mount: Mount, base: BaseParameters
    ) -> None:
        super().__init__(line, corridor, reading.stamp, near)
        setback, reach = corridor.nose - mount.position.real, usable_range(reading, base)
        range_min = reading.min_range if reading.min_range > 0 else 0.0
        is_silent = reading.distance >= reach or (reading.distance == 0 and base.ranging_zero == "no_echo")
        self.has_too_near = reading.distance == -math.inf
        distance = reach if is_silent else range_min if self.has_too_near else max(reading.distance, 0.0)
        self.distance = self.unblinded = reach - setback
        self.clearance = abs(mount.position + distance)
        self._least_gap, self._free = range_min - setback, -math.inf if self.has_too_near else distance - setback
        gap = float(max(distance - setback, 0.0))
        place = complex(*to_map(line, corridor.s + gap, corridor.d)[:2])
        self.echo = None if is_silent else Echo(reading.stamp, place, gap, 0.0, self.has_too_near)

    def free_beyond(self, _place: complex, gap: float, sees_too_near: bool) -> float:
        can_tell = sees_too_near or self.echo is not None or gap > self._least_gap
        return self._free - gap if can_tell else math.nan


class ScanView(LaneView):
    def __init__(
        self, line: Centreline, corridor: Corridor, near: float, rays: Rays, time: float, time_step: float
    ) -> None:
        """`time` is halfway through the sweep."""
        super().__init__(line, corridor, time, near)
        self._rays, sweep = rays, rays.sweep
        span = max(sweep.position.real + sweep.range_max - corridor.nose, 0.0)
        span = min(span, line.length - corridor.nose) if line.closed and line.length > corridor.nose else span
        ray, gap = nearest_in_way(line, corridor, rays.echo, span)
        self.distance, self.unblinded = _view_ends(line, corridor, rays, span, min(near, span), gap)
        self.clearance = float(np.fmin.reduce(np.abs(rays.echo), initial=max(sweep.range_max - abs(sweep.position), 0)))
        self.has_too_near = bool((rays.kind == TOO_NEAR).any())
        self.echo = None
        if ray >= 0:
            point, time = rays.echo.item(ray), time + (ray - (len(rays.kind) - 1) / 2) * time_step
            resolution = abs((point - sweep.position) * sweep.angle_step)
            self.echo = Echo(time, corridor.on_map(point), gap, resolution, rays.kind.item(ray) == TOO_NEAR)

    def free_beyond(self, place: complex, _gap: float, sees_too_near: bool) -> float:
        rays = self._rays
        one, other, distance = rays_beside(rays.sweep, rays.origin, rays.heading, self.corridor.from_map(place))
        if one < 0 or rays.blind_angle[one] or rays.blind_angle[other]:
            return math.nan
        has_echo = rays.kind[one] == rays.kind[other] == ECHO
        can_tell = sees_too_near or has_echo or distance > rays.sweep.range_min + RANGE_NOISE / 2
        return min(rays.nearest.item(one), rays.nearest.item(other)) - distance if can_tell else math.nan


@kernel
def _view_ends(
    line: Centreline, corridor: Corridor, rays: Rays, span: float, near: float, leader: float
) -> tuple[float, float]:
    """With the blind rays, and without them.

    A part of the near strip that the scanner cannot see does not count if the whole width is seen beyond it, because
    that part was seen a moment ago. Nor does anything from the leader on hide the corridor.
    """
    ends, is_open = np.full(2, math.nan), np.ones(2, np.bool_)
    screened, before, gap = leader - corridor.width / 2, -1.0, 0.0
    while is_open[1] and before < span:
        worst = _look_across(line, corridor, rays, gap, screened)
        for allowed in (SEEN, BLIND):
            if is_open[allowed] and worst <= allowed:
                ends[allowed] = gap
            elif is_open[allowed] and (gap >= near or worst == HIDDEN):
                is_open[allowed], unseen = False, gap
                for _ in range(6 if ends[allowed] == before else 0):  # find the edge, or the view would move in steps
                    middle = (ends[allowed] + unseen) / 2
                    if _look_across(line, corridor, rays, middle, screened) <= allowed:
                        ends[allowed] = middle
                    else:
                        unseen = middle
        before, gap = gap, min(gap + max(SMALLEST_OBSTACLE * corridor.width, LOOK_SPACING * gap), span)
    return ends[0], ends[1]


@kernel
def _look_across(line: Centreline, corridor: Corridor, rays: Rays, gap: float, screened: float) -> int:
    middle, leftwards = cross_section(line, corridor, gap)
    smallest, width = SMALLEST_OBSTACLE * corridor.width, corridor.left - corridor.right
    sweep, origin, heading, limit, farthest = rays.sweep, rays.origin, rays.heading, rays.limit, rays.farthest
    blind_angle, steps, worst = rays.blind_angle, round(width / smallest), SEEN
    for step in range(steps + 1):
        point = middle + (step / steps - 0.5) * width * leftwards
        one, other, distance = rays_beside(sweep, origin, heading, point)
        if one < 0 or not sweep.range_min <= distance <= max(limit[one], limit[other]):
            worst = max(worst, UNCOVERED)
        elif gap < screened and max(farthest[one], farthest[other]) < distance:
            # Behind the bumper's line, the scanner looks along or across the vehicle itself.
            if _is_in_shadow(
                farthest, one, distance, smallest / (distance * abs(sweep.angle_step)), sweep.is_full_turn
            ):
                worst = max(worst, HIDDEN if point.real > corridor.nose else UNCOVERED)
        elif min(blind_angle[one], blind_angle[other]) * distance > smallest:
            worst = max(worst, BLIND)
    return worst


@kernel
def _is_in_shadow(farthest: Array, ray: int, distance: float, needed: float, wraps: bool) -> bool:
    """Whether the rays that end before `distance`, around this one, leave a gap of `needed` steps."""
    count, steps = len(farthest), 2
    for way in (-1, 1):
        other = ray + way
        while steps < min(needed, count):
            if not (wraps or 0 <= other < count):
                return True
            if farthest[other % count] >= distance:
                break
            steps, other = steps + 1, other + way
    return steps >= min(needed, count)
