"""Shows a vehicle's map, route, plan and sensed objects with standard types, for RViz and Foxglove."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Pose, PoseStamped, Vector3
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header, String
from visualization_msgs.msg import Marker, MarkerArray

from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.route_switch import with_line
from av_planning.cooperation.v2v.sender_position import body_centre
from av_planning.formats.description import DESCRIPTION, describe
from av_planning.map.centreline import to_map
from av_planning.messages.route_line import RouteLine
from av_planning.messages.signals import Colour, SignalView
from av_planning.messages.state import NO_GOAL
from av_planning.messages.topics import (
    CLASSIFIED_OBJECTS,
    OBJECT_TOPICS,
    OBJECTS,
    SIGNAL_VIEW,
    STATE,
    TRAJECTORY,
    M,
    Topic,
)
from av_planning.ros.launch.graph import VISUALISER
from av_planning.ros.launch.node_settings import node_sections
from av_planning.ros.nodes.map_markers import map_markers
from av_planning.ros.nodes.node_parameters import declare_settings, declare_station
from av_planning.ros.transport.base_ports import subscribe_for
from av_planning.ros.transport.cdr import UndecodableError
from av_planning.ros.transport.conversion import decode, ros_type, to_quaternion, to_time
from av_planning.ros.transport.limited_subscription import LimitedSubscription
from av_planning.ros.transport.ports import ANY_PUBLISHER, LATCHED, RELIABLE

SHOWN = {"route": Path, DESCRIPTION: String, "plan": Path, "markers": MarkerArray}
MAP_MARKERS, DRIVEN = "map_markers", "route_lanes"  # latched, and only on a map
PERIOD = 0.25  # s
MAX_ROUTE_POSES = 2000
# Drawing may share a process with the command path, so what is drawn again and again is kept small.
MAX_PLAN_POSES = 100
MAX_PATH_POSES = 200
MAX_OBJECTS = 100  # the nearest
OWN, OTHER = (0.1, 0.4, 0.9), (0.6, 0.6, 0.6)
LIGHTS = {
    Colour.UNKNOWN: OTHER,
    Colour.RED: (0.9, 0.1, 0.1),
    Colour.AMBER: (1.0, 0.7, 0.0),
    Colour.GREEN: (0.1, 0.7, 0.2),
}


def _pose(x: float, y: float, yaw: float) -> Pose:
    return Pose(position=Point(x=float(x), y=float(y)), orientation=to_quaternion(yaw))


class Visualiser(Node):
    def __init__(self) -> None:
        super().__init__(VISUALISER)
        context = declare_settings(self, declare_station(self).context, node_sections(VISUALISER))
        self._setting, self._frame = context, context.settings.base.map_frame
        self._route, self._body = context.route, context.settings.body
        self._out = {
            name: self.create_publisher(kind, name, LATCHED if name in ("route", DESCRIPTION) else RELIABLE)
            for name, kind in SHOWN.items()
        }
        # Kept as bytes, because only a few of them are ever looked at.
        self._newest: dict[Topic[Any], bytes] = {}
        self._inputs: list[LimitedSubscription] = []
        self._views: dict[str, SignalView] = {}
        self.create_timer(PERIOD, self._show_what_is_watched)
        if graph := context.route.graph:
            self._out[DRIVEN] = self.create_publisher(Path, DRIVEN, LATCHED)
            self.create_publisher(MarkerArray, MAP_MARKERS, LATCHED).publish(map_markers(graph, self._frame))
        for topic in context.route_topics:
            subscribe_for(self, context.settings.base, topic, topic.name, self._on_line)
        if not context.awaits_route:
            self._show_route(context)

    def _on_line(self, line: RouteLine) -> None:
        if (context := with_line(self._setting, line, self.get_clock().now().nanoseconds / 1e9)) is not None:
            self._setting = context
            self._show_route(context)

    def _show_route(self, context: VehicleContext) -> None:
        self._route, line = context.route, context.route.road.line
        most = MAX_ROUTE_POSES if context.routed_at is None or context.on_map else MAX_PATH_POSES
        along = np.linspace(0.0, line.length, min(len(line.samples), most))
        self._out[DESCRIPTION].publish(String(data=describe(context)))
        self._out["route"].publish(self._path(0.0, ((s, 0.0) for s in along)))
        if context.on_map:
            self._out[DRIVEN].publish(self._path(0.0, ((s, context.route.road.offset_at(s)) for s in along)))

    def _on_view(self, data: bytes) -> None:
        view = decode(SignalView, data)
        if any(line.signal_id == view.signal_id for line in self._route.stop_lines):
            self._views[view.signal_id] = view

    def _read(self, topic: Topic[M]) -> M | None:
        try:
            message = decode(topic.message, self._newest[topic])
        except (KeyError, UndecodableError):
            return None
        return None if message.validation_error() else message

    def _path(self, stamp: float, points: Iterable[tuple[float, float]]) -> Path:
        header = Header(stamp=to_time(stamp), frame_id=self._frame)
        poses = (_pose(*to_map(self._route.road.line, s, d)) for s, d in points)
        return Path(header=header, poses=[PoseStamped(header=header, pose=pose) for pose in poses])

    def _show_what_is_watched(self) -> None:
        """While nobody watches it does not even listen, which saves waking for each state."""
        shows = {"plan": self._show_plan, "markers": self._show_markers}
        watched = [show for name, show in shows.items() if self._out[name].get_subscription_count()]
        if watched and not self._inputs:
            self._listen()
        while self._inputs and not watched:
            self._inputs.pop().destroy()
            self._newest.clear()
        for show in watched:
            show()

    def _listen(self) -> None:
        callbacks: dict[Topic[Any], Any] = {SIGNAL_VIEW: self._on_view}
        kept = (STATE, *OBJECT_TOPICS, *OBJECT_TOPICS.values(), TRAJECTORY)
        callbacks |= {topic: partial(self._newest.__setitem__, topic) for topic in kept}
        self._inputs = [
            LimitedSubscription(self, ros_type(topic.message), topic.name, callback, ANY_PUBLISHER)
            for topic, callback in callbacks.items()
        ]

    def _show_plan(self) -> None:
        state, plan = self._read(STATE), self._read(TRAJECTORY)
        if state is not None and plan is not None:
            del self._newest[TRAJECTORY]
            offsets = plan.d if len(plan.d) else np.full(len(plan.s), state.d)
            shown = slice(0, None, 1 + len(plan.s) // MAX_PLAN_POSES)
            self._out["plan"].publish(self._path(plan.stamp, zip(plan.s[shown], offsets[shown], strict=True)))

    def _show_markers(self) -> None:
        state, body, road = self._read(STATE), self._body, self._route.road
        if state is None or (state.fault and not state.fault.startswith(NO_GOAL)):
            return
        sensed: Topic[Any] = CLASSIFIED_OBJECTS if CLASSIFIED_OBJECTS in self._newest else OBJECTS
        objects = self._read(sensed)
        if objects is not None and not self._setting.settings.base.is_map(objects.frame_id):
            objects = self._read(OBJECT_TOPICS[sensed])
        boxes = [(_pose(*body_centre(state, body), state.yaw), body.length, body.width, OWN)]
        if objects is not None:
            nearest = np.argsort(np.hypot(objects.x - state.x, objects.y - state.y))[:MAX_OBJECTS]
            rows = np.array([objects.x, objects.y, objects.yaw, objects.length, objects.width]).T[nearest].tolist()
            boxes += [(_pose(x, y, yaw), length, width, OTHER) for x, y, yaw, length, width in rows]
        for line in self._route.stop_lines:
            view = self._views.get(line.signal_id)
            colour = view.colour if view and abs(state.stamp - view.stamp) < 4 * PERIOD else Colour.UNKNOWN
            boxes.append((_pose(*to_map(road.line, line.s, 0.0)), body.length / 10, road.width, LIGHTS[colour]))
        if goal := self._route.goal:
            boxes.append((_pose(*goal), body.length / 10, body.width, OWN))
        header = Header(stamp=to_time(state.stamp), frame_id=self._frame)
        markers = [Marker(header=header, ns="clear", action=Marker.DELETEALL)]
        for number, (pose, length, width, (red, green, blue)) in enumerate(boxes):
            size = Vector3(x=float(length), y=float(width), z=min(length, width) * 0.75)
            paint = ColorRGBA(r=red, g=green, b=blue, a=1.0)
            markers.append(Marker(header=header, id=number, type=Marker.CUBE, pose=pose, scale=size, color=paint))
        self._out["markers"].publish(MarkerArray(markers=markers))
