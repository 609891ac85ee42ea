"""Finds the leader in a forward scan or range reading, for a vehicle with no other perception."""

import math
from typing import Any

import numpy as np

from av_planning.model.arrays import floats
from av_planning.model.centreline import to_map
from av_planning.model.objects import Objects
from av_planning.model.ranging import Range, Scan
from av_planning.model.state import VehicleState
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.inputs import Latest
from av_planning.onboard.topics import OBJECTS, RANGE, SCAN, STATE, Topic

SIDE_CLEARANCE = 0.1  # of the vehicle's width
SPEED_SMOOTHING = 0.5  # s


class LeaderDetector(VehicleComponent):
    name = "leader_detector"
    sections = ("body",)
    publishes = (OBJECTS,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._body, self._road = context.settings.body, context.route.road
        self._setback = context.settings.base.ranging_setback
        self._state: Latest[VehicleState] = Latest("state", context.timeout)
        self._track: tuple[float, float, float] | None = None  # stamp, s of its tail, speed
        self._echoed: Objects | None = None

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.base.perception != "objects"

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {
            STATE: self.on_state,
            SCAN if self.context.settings.base.perception == "scan" else RANGE: self.on_reading,
        }

    def warm_up(self) -> None:
        self._state.offer(VehicleState(0.0), 0.0)
        self.on_reading(Scan(0.0, 0.0, 1.0, 0.0, 9.0, floats([1.0])), 0.0)
        to_map(self._road.line, 0.0, 0.0)

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        """Echoes are rare, so the last answer is repeated, with its own stamp, as a sign of life."""
        self._state.offer(state, now)
        return () if self._echoed is None else ((OBJECTS, self._echoed),)

    def on_reading(self, reading: Range | Scan, now: float) -> Outbox:
        """With no usable reading or state nothing new is sent, and that stops the vehicle."""
        defect, state = reading.defect(), self._state.fresh(reading.stamp)
        if defect or state is None or state.unusable():
            return self.report(now, defect and f"{self.context.settings.base.perception}: {defect}")
        travelled = state.speed * (reading.stamp - state.stamp)
        tail = self._nearest_echo(reading, state) if isinstance(reading, Range) else self._nearest_ray(reading, state)
        objects = self._leader(reading.stamp, tail + travelled, state.d)
        self._echoed = objects if isinstance(reading, Range) else None
        return ((OBJECTS, objects), *self.report(now, ""))

    def _nearest_echo(self, reading: Range, state: VehicleState) -> float:
        """An echo has no bearing, so it is taken to lie on the route."""
        heard = reading.distance < reading.max_range
        return state.s + max(reading.distance - self._setback, 0.0) if heard else math.inf

    def _nearest_ray(self, scan: Scan, state: VehicleState) -> float:
        distances = np.where(np.isneginf(scan.distances), max(scan.range_min, 0.0), scan.distances)
        rays = np.flatnonzero((distances >= scan.range_min) & (distances < scan.range_max))
        bearings, distances = state.yaw + scan.first_angle + rays * scan.angle_step, distances[rays]
        mount = self._body.nose - self._setback
        x = state.x + mount * math.cos(state.yaw) + distances * np.cos(bearings)
        y = state.y + mount * math.sin(state.yaw) + distances * np.sin(bearings)
        points = Objects(scan.stamp, [""] * len(rays), x, y, *np.zeros((4, len(rays))))
        placed = points.on_road(self._road, state.s - self._setback, 2 * distances.max(initial=0.0))
        lane_d, half = self._road.lane_centre(self._road.lane_at(state.d)), (0.5 + SIDE_CLEARANCE) * self._body.width
        right, left = min(state.d, lane_d) - half, max(state.d, lane_d) + half
        return min((point.s for point in placed if right < point.d < left), default=math.inf)

    def _leader(self, stamp: float, tail: float, d: float) -> Objects:
        """Of the vehicle's own size. It counts as standing until it has been seen to move."""
        track, body, speed = self._track, self._body, 0.0
        if math.isinf(tail):
            self._track = None
            return Objects(stamp)
        if track is not None and 0 < (elapsed := stamp - track[0]) <= self.context.timeout:
            measured = (tail - track[1]) / elapsed
            if abs(tail - track[1] - track[2] * elapsed) < body.length / 2:  # else it is something else now
                speed = max(track[2] + (measured - track[2]) * min(elapsed / SPEED_SMOOTHING, 0.5), 0.0)
        self._track = stamp, tail, speed
        pose = to_map(self._road.line, tail + body.length / 2, d)
        return Objects(stamp, ["leader"], *(floats([value]) for value in (*pose, speed, body.length, body.width)))
