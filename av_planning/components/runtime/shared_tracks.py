"""The tracker needs numba. So the longitudinal controller, which has one, passes its tracks on to the light nodes."""

import math

import numpy as np

from av_planning.components.runtime.component import Handlers, Outbox, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.map.road import Road
from av_planning.messages.objects import MAX_CLASSIFIED, ClassifiedObjects, Tracks
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import TRACKS

PERIOD = 0.1  # s


class TracksOutput:
    def __init__(self, objects: ObjectsInput) -> None:
        self._objects, self._sent_at, self._first_frame = objects, -math.inf, math.inf

    def send(self, state: VehicleState) -> Outbox:
        """While they are fresh. What one frame alone shows may be a ghost, unless there has been no other frame."""
        seen = self._objects.fresh(state.stamp)
        if seen is None or 0.0 <= state.stamp - self._sent_at < PERIOD - ROUNDING:
            return ()
        self._first_frame = min(self._first_frame, seen.stamp)
        self._sent_at, ids = state.stamp, seen.ids
        columns = [seen.kind, seen.x, seen.y, seen.yaw, seen.vx, seen.vy, seen.length, seen.width]
        if len(ids) > MAX_CLASSIFIED or not all(seen.confirmed.tolist()):
            rows = np.hypot(seen.x - state.x, seen.y - state.y).argsort()
            rows = rows[seen.confirmed[rows] | (seen.stamp == self._first_frame)][:MAX_CLASSIFIED]
            ids, columns = [ids[row] for row in rows], [column[rows] for column in columns]
        return ((TRACKS, ClassifiedObjects(seen.stamp, ids, columns[0].tolist(), *columns[1:])),)


class TracksInput:
    """Read as an `ObjectsInput` is. A message is only unpacked if it is asked for."""

    def __init__(self, context: VehicleContext) -> None:
        self.expected, self._timeout = context.settings.longitudinal.require_objects, context.timeout + PERIOD
        self._heard: ClassifiedObjects | None = None
        self._heard_at, self._tracks = -math.inf, Tracks(-math.inf)

    def handlers(self) -> Handlers:
        return {TRACKS: self._on_tracks}

    def warm_up(self) -> None:
        """It has no kernel."""

    def locate(self, state: VehicleState, road: Road) -> None:
        """The sender has done that."""

    @property
    def message(self) -> Tracks | None:
        heard, self._heard = self._heard, None
        if heard is not None and not heard.validation_error():
            self._tracks = heard.as_tracks()
        return self._tracks if self._tracks.stamp > -math.inf else None

    def fresh(self, now: float) -> Tracks | None:
        return self.message if abs(now - self._heard_at) <= self._timeout + ROUNDING else None

    def _on_tracks(self, tracks: ClassifiedObjects, now: float) -> None:
        self._heard, self._heard_at, self.expected = tracks, now, True
