"""The estimator's part in base.route_topic: a planner's path in, the line that all nodes drive by out."""

import cmath

import numpy as np

from av_planning.components.estimation.odometry_frame import OdometryFrame, Placement
from av_planning.components.runtime.component import Outbox, VehicleContext
from av_planning.components.runtime.route_switch import as_message
from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import Centreline
from av_planning.map.fitting.path_fit import continues, fit_path
from av_planning.messages.route_line import STAMP_STEP, RoutePath
from av_planning.messages.topics import ROUTE_LINE
from av_planning.perception.pose_history import PoseHistory


class PathInput:
    def __init__(self, frame: OdometryFrame, poses: PoseHistory) -> None:
        self._frame, self._poses = frame, poses
        self._path: RoutePath | None = None
        self._line: Centreline | None = None
        self._sent_at = -np.inf
        self.pending = False  # the path has yet to be placed
        self.refusal = ""

    def warm_up(self, context: VehicleContext) -> None:
        """Steps on a grid, whose smoothing loads a part of scipy."""
        cell, steps = context.settings.body.width / 8, np.arange(200.0)
        self.offer(RoutePath(0.0, cell * steps, cell * np.floor(steps / 3)))
        self.fit(context, 0.0)

    def offer(self, path: RoutePath) -> None:
        self._path, self.pending = path, True

    def place_again(self) -> None:
        """A path in the odometry's frame was placed by the start pose, until a localiser came."""
        self.pending = self._path is not None

    def fit(self, context: VehicleContext, now: float) -> Outbox:
        path, body = self._path, context.settings.body
        if path is None or not self.pending:
            return ()
        if (placement := self._frame.placement_of(path.frame_id, path.stamp, self._poses)) is None:
            self.refusal = f"the path was refused: TF does not place its frame {path.frame_id!r} on the map"
            return ()
        self.pending, self.refusal = False, ""
        lane_width, spins = context.route.road.lane_width, context.turns_on_the_spot
        try:
            points = _on_map(path, placement)
            if self._line is not None and continues(self._line, points, body, lane_width, turns_on_the_spot=spins):
                return ()
            self._line = fit_path(points, body, lane_width, turns_on_the_spot=spins)
        except InputError as error:
            self.refusal = f"the path was refused: {error}"
            return ()
        self._sent_at = max(now, self._sent_at + STAMP_STEP)
        return ((ROUTE_LINE, as_message(self._sent_at, self._line)),)


def _on_map(path: RoutePath, placement: Placement) -> Array:
    if problem := path.validation_error():
        raise InputError(problem)
    points = complex(*placement[:2]) + (path.x + 1j * path.y) * cmath.exp(1j * placement[2])
    return floats(np.column_stack([points.real, points.imag]))
