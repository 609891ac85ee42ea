"""Gives a vehicle a route that arrives as points while it runs."""

from dataclasses import replace

import numpy as np

from av_planning.model.arrays import Array
from av_planning.model.centreline import first_pass, to_map
from av_planning.model.errors import InputError
from av_planning.model.message import LARGEST_VALUE
from av_planning.model.road import Route
from av_planning.model.road_fit import fit_centreline


def route_through(points: Array, known: Route) -> Route:
    """An open route with the known one's width and limit, and those of its stop lines that lie on the way."""
    if not np.all(np.abs(points) < LARGEST_VALUE):
        raise InputError("a point is not finite")
    road = replace(known.road, line=fit_centreline(points, closed=False))
    lines = []
    for line in known.stop_lines:
        x, y, _ = to_map(known.road.line, line.s, 0.0)
        s = first_pass(road.line, x, y, 0.0, road.line.length, road.width / 2)
        if not np.isnan(s):
            lines.append(replace(line, s=s))
    return Route(road, tuple(lines), stops_at_end=True)
