"""A scan or a range reading in; how far the lane is seen, and the leader on it, out."""

import cmath
import math

import numpy as np

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.core.arrays import floats
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Level
from av_planning.messages.objects import Objects
from av_planning.messages.ranging import Range, Scan, Visibility
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS, RANGE, SCAN, STATE, TF, TF_STATIC, VISIBILITY
from av_planning.messages.transforms import Transforms
from av_planning.perception.pose_history import PoseHistory
from av_planning.perception.scans.corridor import corridor_at
from av_planning.perception.scans.faults import near_strip, rays_fault, setup_fault
from av_planning.perception.scans.lane_view import LaneView, RangeView, ScanView
from av_planning.perception.scans.leader_track import Leader, LeaderTracker, warm_up_tracking
from av_planning.perception.scans.mount import Mount, find_mount
from av_planning.perception.scans.rays import read_scan
from av_planning.perception.scans.steady_view import SteadyView
from av_planning.perception.transform_tree import TransformTree

SHORTEST_HISTORY = 2.0  # s
CLOCKS_DISAGREE = "stamped far in the past or the future; the clocks disagree, so check use_sim_time on every node"
TOO_NEAR = "something is nearer than the sensor can measure (-inf); if it is a part of the vehicle, filter it out"
OUT_OF_SIGHT = (
    "an obstacle came too near to be seen, and counts until the sensor sees past its place;"
    " raise longitudinal.standstill_gap to stop where it is still seen"
)


class LeaderDetector(VehicleComponent):
    name = "leader_detector"
    sections = ("body",)
    publishes = (VISIBILITY, OBJECTS)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        settings = context.settings
        self._body, self._base = settings.body, settings.base
        self._span = max(SHORTEST_HISTORY, 2 * (self._base.perception_max_latency + self._base.perception_max_period))
        self._poses = PoseHistory(self._span, settings.longitudinal.standstill_speed)
        self._tree, self._has_tf = TransformTree(), False
        self._static_mounts: dict[str, Mount] = {}  # by frame
        self._tracker, self._steady = self._new_tracker(), SteadyView()
        self._last_stamp = -math.inf
        self._echoed: Objects | None = None

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.base.perception != "objects"

    def handlers(self) -> Handlers:
        handlers: Handlers = {}
        if not self.context.simulated:
            handlers = {TF_STATIC: self.on_static_transforms, TF: self._tree.add}
        return {**handlers, STATE: self.on_state, SCAN if self._base.perception == "scan" else RANGE: self.on_reading}

    def rerouted(self, context: VehicleContext) -> "LeaderDetector":
        """In place: what it remembers is on the map, and not along the route."""
        self.context = context
        self._steady.forget_route()
        return self

    def warm_up(self) -> None:
        """Past the checks, which a made-up reading might fail with the user's settings."""
        body, base, road, pose = self._body, self._base, self.context.route.road, VehicleState(0.0)
        scan = Scan(0.0, -math.pi, math.tau / 100, 0.0, 9.0, np.ones(100))
        mount, corridor = find_mount(scan, base, body, self._tree), corridor_at(pose, pose, road, body)
        view: LaneView = RangeView(road.line, corridor, 1.0, Range(0.0, 0.0, 1.0, 1.0), mount, base)
        if base.perception == "scan":
            rays = read_scan(scan, mount, base, body)
            rays_fault(rays, mount, body)
            view = ScanView(road.line, corridor, 1.0, rays, 0.0, 0.0)
        view.free_beyond(0j, view.gap_to(0j, 0.0)[0], False)
        warm_up_tracking()

    def on_static_transforms(self, transforms: Transforms, now: float) -> None:
        self._tree.add_static(transforms, now)
        self._static_mounts.clear()

    def on_state(self, state: VehicleState, _now: float) -> Outbox:
        """Echoes are rare, so the last answer is repeated, with its own stamp, as a sign of life."""
        self._poses.add(state)
        return () if self._echoed is None else ((OBJECTS, self._echoed),)

    def on_reading(self, reading: Range | Scan, now: float) -> Outbox:
        """With no usable reading or state no new objects are sent, and that stops the vehicle."""
        if not abs(now - reading.stamp) <= self._span:
            return self._fail(now, CLOCKS_DISAGREE, now)
        if reading.stamp <= self._last_stamp <= now:
            return ()  # late or repeated
        self._last_stamp = reading.stamp
        mount = self._static_mounts.get(reading.frame_id) or self._find_mount(reading)
        view = setup_fault(reading, mount, self._base, self._body) or self._look(reading, mount, now)
        if isinstance(view, str):
            return self._fail(reading.stamp, view, now) if view else self.report(now, "")
        correction, speed = self._poses.correction_at(view.time), view.corridor.speed
        leader = self._tracker.update(view, correction, reading.stamp)
        distance, warning = self._steady.update(view)
        distance = distance and max(distance + speed * (view.time - reading.stamp), 0.0)
        objects = self._objects(reading.stamp, view, leader)
        self._echoed = objects if isinstance(reading, Range) else None
        if view.echo is not None and view.echo.is_too_near:
            warning = TOO_NEAR
        elif leader is not None and leader.is_out_of_sight:
            warning = OUT_OF_SIGHT
        warning = warning or mount.warning
        status = self.report(now, warning and f"{self._base.perception}: {warning}", Level.WARN)
        return ((VISIBILITY, Visibility(reading.stamp, distance, view.clearance)), (OBJECTS, objects), *status)

    def _find_mount(self, reading: Range | Scan) -> Mount:
        mount = find_mount(reading, self._base, self._body, self._tree)
        if mount.is_static:
            self._static_mounts[reading.frame_id] = mount
        if mount.from_tf and not self._has_tf:  # the settings may have put all earlier echoes in the wrong place
            self._tracker, self._has_tf = self._new_tracker(), True
        return mount

    def _new_tracker(self) -> LeaderTracker:
        limits = self.context.settings.longitudinal
        return LeaderTracker(self._body, limits.leader_decel, limits.standstill_gap)

    def _look(self, reading: Range | Scan, mount: Mount, now: float) -> LaneView | str:
        """The view, or the fault. That is empty if only the pose is lacking, which the estimator explains."""
        base, body, road, newest = self._base, self._body, self.context.route.road, self._poses.newest
        if isinstance(reading, Range):
            if (pose := self._poses.at(reading.stamp)) is None or newest is None:
                return ""
            near = near_strip(body, mount, reading.min_range if reading.min_range > 0 else 0.0)
            return RangeView(road.line, corridor_at(pose, newest, road, body), near, reading, mount, base)
        duration = reading.sweep_time
        # A sweep has ended when it arrives, though some drivers stamp it only then.
        time = min(reading.stamp, max(now - duration, reading.stamp - abs(duration))) + duration / 2
        pose, time_step = self._poses.at(time), duration / max(len(reading.distances) - 1, 1)
        motion = pose or VehicleState(time)
        travel = cmath.rect(motion.speed * time_step, motion.slip)
        rays = read_scan(reading, mount, base, body, travel, float(motion.yaw_rate * time_step))
        if (fault := rays_fault(rays, mount, body)) or pose is None or newest is None:
            return fault
        near = near_strip(body, mount, rays.sweep.range_min)
        return ScanView(road.line, corridor_at(pose, newest, road, body), near, rays, time, time_step)

    def _fail(self, stamp: float, cause: str, now: float) -> Outbox:
        fault = f"{self._base.perception}: {cause}"
        return ((VISIBILITY, Visibility(stamp, 0.0, 0.0, fault)), *self.report(now, fault))

    def _objects(self, stamp: float, view: LaneView, leader: Leader | None) -> Objects:
        """The leader is given the vehicle's own size, and its place across the road."""
        if leader is None:
            return Objects(stamp)
        body, corridor = self._body, view.corridor
        pose = to_map(view.line, float(corridor.s + leader.gap + body.length / 2), corridor.d)
        return Objects(stamp, ["leader"], *(floats([each]) for each in (*pose, leader.speed, body.length, body.width)))
