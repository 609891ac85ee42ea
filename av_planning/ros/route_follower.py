"""Takes a vehicle's route from a nav_msgs/Path topic."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from nav_msgs.msg import Path
from rclpy.node import Node

from av_planning.model.arrays import floats
from av_planning.model.errors import InputError
from av_planning.onboard.component import VehicleContext
from av_planning.onboard.rerouting import route_through
from av_planning.ros.ports import LATCHED, RELIABLE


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
        # One subscription cannot both get a latched path and accept a publisher that does not latch.
        for qos in (LATCHED, RELIABLE):
            node.create_subscription(Path, context.settings.base.route_topic, self._receive, qos)

    def _receive(self, path: Path) -> None:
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
