"""Shows a vehicle's map, its route and what its controller decides, with standard types, for RViz and Foxglove."""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.runtime.broadcast_signals import with_map
from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.route_switch import on_own_route, with_line
from av_planning.components.runtime.start_up import awaits_order
from av_planning.formats.description import DESCRIPTION, describe
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Bound, Level, Status
from av_planning.messages.decision import Decision
from av_planning.messages.intersection_map import IntersectionMap
from av_planning.messages.route_line import RouteLine
from av_planning.messages.signals import SignalForecast
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import DECISION, FORECAST, INTERSECTION_MAP, STATE, STATUS, TF, Topic
from av_planning.messages.transforms import Transform, Transforms
from av_planning.ros.launch.graph import VISUALISER, topic_name
from av_planning.ros.launch.node_settings import node_sections
from av_planning.ros.nodes.map_markers import map_markers
from av_planning.ros.nodes.node_parameters import declare_settings, declare_station
from av_planning.ros.transport.base_ports import advertise_for, subscribe_for
from av_planning.ros.transport.cdr import UndecodableError
from av_planning.ros.transport.conversion import decode, ros_type, to_time
from av_planning.ros.transport.limited_subscription import LimitedSubscription
from av_planning.ros.transport.ports import ALL_LATCHED, ANY_PUBLISHER, LATCHED, RELIABLE
from av_planning.ros.viewers.layouts import view_frame
from av_planning.ros.viewers.road import draw_roads
from av_planning.ros.viewers.scene import Scene, bound_name
from av_planning.ros.viewers.shapes import Shapes, to_pose

MAP_MARKERS, DRIVEN = "map_markers", "route_lanes"
LIVE = {"plan": Path, "markers": MarkerArray, "bound": String}  # made only while somebody subscribes to one
STANDING = {"route": Path, DESCRIPTION: String, MAP_MARKERS: MarkerArray, DRIVEN: Path}  # latched
# Seconds:
PERIOD = 0.25  # between looks for watchers
SHORTEST_PERIOD = 0.09  # between pictures, however fast the decisions come
SILENCE = 0.7  # without a decision, after which the last one is taken away
LIFETIME = 2  # of a marker
MAX_ROUTE_POSES = 2000
MAX_PATH_POSES = 200  # drawing may share a process with the command path, and paths come again and again


class Visualiser(Node):
    def __init__(self) -> None:
        super().__init__(VISUALISER)
        context = declare_settings(self, declare_station(self).context, node_sections(VISUALISER))
        base = context.settings.base
        self._setting, self._frame = context, base.map_frame
        self._out = {name: self.create_publisher(kind, name, LATCHED) for name, kind in STANDING.items()}
        self._out |= {name: self.create_publisher(kind, name, RELIABLE) for name, kind in LIVE.items()}
        self._send_tf = advertise_for(self, base, TF, TF.name)  # a frame of its own, so base.tf has no say
        self._inputs: list[LimitedSubscription] = []
        self._state: bytes | None = None  # kept as bytes, because few are ever looked at
        self._pose = VehicleState(0.0, base.start_x, base.start_y, base.start_yaw)  # the last that was known
        self._gate = Status(0.0, CommandGate.name, Level.OK, "")
        self._forecasts: dict[str, SignalForecast] = {}
        self._decided_at, self._owes_road = -math.inf, False
        self.create_timer(PERIOD, self._look_for_watchers)
        if graph := context.route.graph:
            self._out[MAP_MARKERS].publish(map_markers(graph, self._frame))
        for topic in context.route_topics:
            subscribe_for(self, base, topic, topic.name, self._on_line)
        if context.projection:
            subscribe_for(self, base, INTERSECTION_MAP, topic_name(INTERSECTION_MAP, False, False), self._on_map)
        if not context.awaits_route:
            self._show_route(context)

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1e9

    def _on_line(self, line: RouteLine) -> None:
        if (context := with_line(self._setting, line, self._now())) is not None:
            self._setting = context
            self._show_route(context)

    def _on_map(self, junction: IntersectionMap) -> None:
        before, self._setting = self._setting, with_map(self._setting, junction) or self._setting
        if self._setting.route is not before.route:
            self._show_route(self._setting)

    def _show_route(self, context: VehicleContext) -> None:
        road = context.route.road
        most = MAX_ROUTE_POSES if context.routed_at is None or context.on_map else MAX_PATH_POSES
        along = np.linspace(0.0, road.line.length, min(len(road.line.samples), most))
        self._out[DESCRIPTION].publish(String(data=describe(context)))
        self._out["route"].publish(self._path(0.0, ((s, 0.0) for s in along)))
        self._out[DRIVEN].publish(self._path(0.0, ((s, road.offset_at(s)) for s in along if context.on_map)))
        self._owes_road = not context.on_map

    def _path(self, stamp: float, points: Iterable[tuple[float, float]]) -> Path:
        header = Header(stamp=to_time(stamp), frame_id=self._frame)
        poses = (to_pose(*to_map(self._setting.route.road.line, s, d)) for s, d in points)
        return Path(header=header, poses=[PoseStamped(header=header, pose=pose) for pose in poses])

    def _is_watched(self, name: str) -> bool:
        return self._out[name].get_subscription_count() > 0

    def _look_for_watchers(self) -> None:
        """While nobody watches it does not even listen, and so the controller explains nothing."""
        if self._owes_road and self._is_watched(MAP_MARKERS):
            shapes, self._owes_road = Shapes(0.0, self._frame), False
            draw_roads(shapes, self._setting.route)
            self._out[MAP_MARKERS].publish(shapes.message())
        if not any(map(self._is_watched, LIVE)):
            while self._inputs:
                self._inputs.pop().destroy()
        elif not self._inputs:
            self._listen()
        elif abs(self._now() - self._decided_at) > SILENCE:
            self._show(None)

    def _listen(self) -> None:
        callbacks: dict[Topic[Any], Callable[[bytes], None]] = {STATE: partial(setattr, self, "_state")}
        handlers: dict[Topic[Any], Callable[[Any], None]] = {
            DECISION: self._on_decision,
            STATUS: self._on_status,
            FORECAST: self._on_forecast,
        }
        callbacks |= {topic: partial(_if_valid, topic, handler) for topic, handler in handlers.items()}
        for topic, callback in callbacks.items():
            qos = ALL_LATCHED if topic.latched else ANY_PUBLISHER
            self._inputs.append(LimitedSubscription(self, ros_type(topic.message), topic.name, callback, qos))
        self._state = None

    def _on_status(self, status: Status) -> None:
        self._gate = status if status.source == CommandGate.name else self._gate

    def _on_forecast(self, forecast: SignalForecast) -> None:
        if any(line.signal_id == forecast.signal_id for line in self._setting.route.stop_lines):
            self._forecasts[forecast.signal_id] = forecast

    def _on_decision(self, decision: Decision) -> None:
        now = self._now()
        if abs(now - self._decided_at) >= SHORTEST_PERIOD:
            self._decided_at = now
            self._show(decision)

    def _locate(self, decision: Decision | None) -> VehicleState | None:
        """None if the place is unknown: a state whose odometry has failed holds zeros."""
        if decision is not None and decision.bound is not Bound.FAULT:
            return decision.state
        found: list[VehicleState] = []
        if self._state is not None:
            with suppress(UndecodableError):
                _if_valid(STATE, found.append, self._state)
        self._state = None
        return next((each for each in found if each.x or each.y or not each.fault or awaits_order(each.fault)), None)

    def _show(self, decision: Decision | None) -> None:
        state, context = self._locate(decision), self._setting
        pose = self._pose = state or self._pose
        stamp = self._now() if decision is None else decision.stamp
        # The nodes take a new route one by one, and s means nothing on another.
        on_route = decision is not None and on_own_route(context, own := decision.state) is own
        bound, words = self._account(decision)
        view = Transform.own(self._frame, view_frame(self.get_namespace()), pose.x, pose.y, pose.yaw)
        self._send_tf(Transforms(stamp, [view]))
        self._out["bound"].publish(String(data=bound))
        if self._is_watched("plan"):
            shown = decision if decision and on_route else Decision(stamp)
            axle = zip(shown.plan_s - context.settings.body.nose, shown.plan_d, strict=True)
            self._out["plan"].publish(self._path(stamp, axle))
        if not self._is_watched("markers"):
            return
        shapes = Shapes(stamp, self._frame, LIFETIME)
        scene = Scene(shapes, context)
        scene.draw_label(pose, words, self._gate.level is not Level.OK)
        if not context.awaits_route:
            scene.draw_goal()
        if state is not None:
            scene.draw_vehicle(state)
        if decision is not None:
            scene.draw_decision(decision, self._forecasts, on_route)
        self._out["markers"].publish(shapes.message())

    def _account(self, decision: Decision | None) -> tuple[str, list[str]]:
        """What sets the command, in a word and in full. The gate comes after the controller, and may overrule it."""
        gate = self._gate
        if gate.reason:
            return ("waiting" if gate.level is Level.OK else bound_name(Bound.FAULT)), [gate.reason]
        if decision is None:
            return "unknown", ["waiting for the longitudinal controller"]
        name = bound_name(decision.bound)
        figures = f"{decision.speed:.3g} m/s, {decision.accel:+.2f} m/s^2" + ", safety bound" * decision.for_safety
        return name, [": ".join(filter(None, [name, decision.cause])), figures]


def _if_valid(topic: Topic[Any], handler: Callable[[Any], None], data: bytes) -> None:
    message = decode(topic.message, data)
    if not message.validation_error():
        handler(message)
