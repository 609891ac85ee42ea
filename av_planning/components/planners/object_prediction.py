"""What a planner knows of other vehicles: the sensed objects, each with its broadcast path if that can be believed."""

import zlib
from typing import NamedTuple

import numpy as np

from av_planning.components.runtime.component import Handlers, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.core.arrays import Array, Records, floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline, first_pass, to_frenet
from av_planning.messages.merge_intent import MergeIntent
from av_planning.messages.objects import Objects, Tracks
from av_planning.messages.planned_path import PlannedPath
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import PLANNED_PATH
from av_planning.perception.road_objects import RoadObject, objects_on_road
from av_planning.planning.solvers.prediction import (
    NEIGHBOUR,
    PATH_POINTS,
    SILENT,
    Neighbours,
    attach_intent,
    attach_path,
)
from av_planning.planning.solvers.problem import SPEED, D, S

MAX_SENDERS = 1000
UNHEARD = (SILENT, 0.0, 0.0, 0, 0, 0.0, False, 0.0)  # a Neighbour from `path` on


class Scene(NamedTuple):
    neighbours: Records
    paths: Array


class _Heard(NamedTuple):
    start: float  # s
    step: float  # s
    sender: str
    desired_speed: float  # m/s
    request: int
    points: Array  # on the vehicle's own route


def in_line(objects: Objects, own: VehicleContext, state: VehicleState, start: float, span: float) -> list[RoadObject]:
    """Those within [start, start + span] that overlap the vehicle sideways, in order of s."""
    found = objects_on_road(objects, own.route.road, start, span) if objects.ids else []
    overlapping = (other for other in found if abs(other.d - state.d) < other.half_width + own.settings.body.width / 2)
    return sorted(overlapping, key=lambda other: other.s)


class ObjectPrediction:
    """Paths go to planners only. The safety bound never sees one, so none can loosen it."""

    def __init__(self, context: VehicleContext) -> None:
        self._context, self._parameters = context, context.settings.v2v
        self.objects = ObjectsInput(context)
        self._messages: dict[str, PlannedPath] = {}
        self._heard: dict[str, _Heard] = {}  # the messages that have been placed on the route so far
        self._intents: dict[str, MergeIntent] = {}  # only of those who have sent a path
        self.complaint = ""  # about the last message, if it was malformed

    def handlers(self) -> Handlers:
        return self.objects.handlers() | ({PLANNED_PATH: self.on_path} if self._parameters.enabled else {})

    def warm_up(self) -> None:
        """Leaves made-up inputs behind, so call it on a throwaway instance."""
        x, y = (floats([value] * 2) for value in self._context.route.road.line.samples[0, :2])
        self.objects.offer(Objects(0.0, ["", ""], x, y, *[floats([0.0, 0.0])] * 4), 0.0)
        self.on_path(PlannedPath(0.0, "", 0.0, floats([0, 1]), x, y, floats([0, 0])), 0.0)
        self.around(VehicleState(0.0), 100.0, 100.0)

    def on_path(self, path: PlannedPath, now: float) -> None:
        if path.sender == self._context.name:
            return
        error = path.validation_error()
        self.complaint = error and f"path from {path.sender[:64]} dropped: {error}"
        if error or not -self._context.timeout <= now - path.stamp <= self._parameters.timeout:
            return
        known = self._messages.get(path.sender)
        if len(self._messages) < MAX_SENDERS if known is None else known.stamp <= path.stamp:
            self._messages[path.sender] = path
            self._heard.pop(path.sender, None)

    def on_intent(self, intent: MergeIntent, now: float) -> None:
        if error := intent.validation_error():
            self.complaint = f"merge intent from {intent.sender[:64]} dropped: {error}"
        elif intent.sender in self._messages:
            newest = self._intents.get(intent.sender, intent).stamp
            if newest <= intent.stamp <= now + self._context.timeout:
                self._intents[intent.sender] = intent

    def around(self, state: VehicleState, behind: float, ahead: float) -> Scene | None:
        """Those with their centre so far behind and ahead of the vehicle's, at the state's time. None if blind."""
        objects, road = self.objects.fresh(state.stamp), self._context.route.road
        self.objects.locate(state, road)
        if objects is None:
            if self.objects.expected:
                return None
            objects = Tracks(state.stamp)
        if road.line.closed and behind + ahead > road.line.length:
            behind, ahead = (reach * road.line.length / (behind + ahead) for reach in (behind, ahead))
        start, span = state.s - self._context.settings.body.length / 2 - behind, behind + ahead
        age = state.stamp - objects.stamp
        rows = [
            (zlib.crc32(objects.ids[row].encode()), s + speed * age, d, speed, *rest, d, speed, *UNHEARD)
            for row, s, d, speed, *rest in objects_on_road(objects, road, start, span)
        ]
        neighbours = np.array(rows, NEIGHBOUR)
        heard = self._fresh_paths(state.stamp, start, span)
        paths = floats([each.points for each in heard]).reshape(-1, PATH_POINTS, 3)
        if heard:
            news = floats([self._news(each, state.stamp) for each in heard])
            _match(neighbours, paths, news, self._parameters.position_tolerance, self._parameters.speed_tolerance)
        return Scene(neighbours, paths)

    def desired_speeds(self) -> Array:
        """Of all whose paths were fresh at the last call of `around`, sensed or not."""
        return floats([self._messages[sender].desired_speed for sender in sorted(self._messages)])

    def _news(self, heard: _Heard, now: float) -> tuple[float, ...]:
        """The path's age and step, the desired speed and the request; then the intent's age, and the Intent."""
        intent = self._intents.get(heard.sender)
        if intent is None or abs(now - intent.stamp) > self._parameters.timeout + ROUNDING:
            intent = MergeIntent(now, heard.sender)
        merging = now - intent.stamp, intent.side, intent.distance, intent.offers, intent.offer_from
        return now - heard.start, heard.step, heard.desired_speed, heard.request, *merging

    def _fresh_paths(self, now: float, start: float, span: float) -> list[_Heard]:
        road = self._context.route.road
        for sender, path in list(self._messages.items()):
            if abs(now - path.stamp) > self._parameters.timeout + ROUNDING:
                del self._messages[sender]
                self._intents.pop(sender, None)
                self._heard.pop(sender, None)
            elif sender not in self._heard:
                near = first_pass(road.line, path.x.item(0), path.y.item(0), start, span, road.width + road.lane_width)
                if not np.isnan(near):
                    points = _on_route(road.line, floats([path.t, path.x, path.y, path.speed]), near)
                    step = (path.t[-1] - path.t[0]) / (PATH_POINTS - 1)
                    begins = path.stamp + path.t[0]
                    self._heard[sender] = _Heard(begins, step, sender, path.desired_speed, path.request, points)
        return [self._heard[sender] for sender in sorted(self._heard)]


@kernel
def _on_route(line: Centreline, columns: Array, near: float) -> Array:
    """Resample rows of t, x, y and speed evenly in time. Interpolating in road coordinates keeps a bend's shape."""
    t, count = columns[0], columns.shape[1]
    given, points = np.empty((count, 3)), np.empty((PATH_POINTS, 3))
    for i in range(count):
        near, given[i, D], _ = to_frenet(line, columns[1, i], columns[2, i], near)
        given[i, S], given[i, SPEED] = near, columns[3, i]
    i = 0
    for point in range(PATH_POINTS):
        time = t[0] + (t[count - 1] - t[0]) * point / (PATH_POINTS - 1)
        while i < count - 2 and t[i + 1] < time:
            i += 1
        share = (time - t[i]) / (t[i + 1] - t[i])
        for column in range(3):
            points[point, column] = given[i, column] + share * (given[i + 1, column] - given[i, column])
    return points


@kernel
def _match(
    neighbours: Neighbours, paths: Array, news: Array, position_tolerance: float, speed_tolerance: float
) -> None:
    """By place, because a tracker's ids are not the senders' names. A path that nobody is on is left out."""
    for row in range(len(paths)):
        age, step = news[row, 0], news[row, 1]
        for other in neighbours:
            if other.path == SILENT and attach_path(other, paths, row, step, age, position_tolerance, speed_tolerance):
                other.desired_speed, other.request = news[row, 2], int(news[row, 3])
                attach_intent(other, news[row, 5:], news[row, 4])
                break
