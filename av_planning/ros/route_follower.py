"""Takes a vehicle's route from a nav_msgs/Path topic."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.serialization import deserialize_message

from av_planning.model.arrays import floats
from av_planning.model.centreline import to_map
from av_planning.model.errors import InputError
from av_planning.model.road import Route
from av_planning.onboard.component import VehicleContext
from av_planning.onboard.rerouting import route_through
from av_planning.ros.intake import MIB, Inlet
from av_planning.ros.ports import LATCHED, NEWEST
from av_planning.ros.wire import UndecodableError

MAX_PATH_BYTES = 4 * MIB  # some 50,000 poses


def warm_up_rerouting(known: Route) -> None:
    """A later path arrives while the vehicle drives."""
    line = known.road.line
    stretch = np.linspace(0.0, min(line.length / 4, 10 * known.road.width), 10).tolist()
    with suppress(InputError):
        route_through(floats([to_map(line, s, 0.0)[:2] for s in stretch]), known)


class RouteFollower:
    """Calls `on_route` with the context for each new path, or `on_refusal` with why the old route stays."""

    def __init__(
        self,
        node: Node,
        context: VehicleContext,
        on_route: Callable[[VehicleContext], None],
        on_refusal: Callable[[str], None],
    ) -> None:
        self._context, self._on_route, self._on_refusal = context, on_route, on_refusal
        self._points = floats()
        warm_up_rerouting(context.route)
        # One subscription cannot both get a latched path and accept a publisher that does not latch.
        for qos in (LATCHED, NEWEST):
            Inlet(node, Path, context.settings.base.route_topic, self._receive, qos, max_bytes=MAX_PATH_BYTES)

    def _receive(self, data: bytes) -> None:
        try:
            path = deserialize_message(data, Path)
        except (RuntimeError, ValueError) as error:  # text that is not UTF-8 is a ValueError
            raise UndecodableError(str(error)) from None
        points = floats([(pose.pose.position.x, pose.pose.position.y) for pose in path.poses]).reshape(-1, 2)
        frame = self._context.settings.base.map_frame
        if np.array_equal(points, self._points):
            return
        try:
            if path.header.frame_id not in ("", frame):
                raise InputError(f"its frame is {path.header.frame_id!r}, not {frame!r}")
            route = route_through(points, self._context.route)
        except InputError as error:
            self._on_refusal(f"the path was refused: {error}")
        else:
            self._points = points
            self._on_route(replace(self._context, route=route))
