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
    """An open route with the known one's width, and those of its stop lines and stretches that lie on the way."""
    if not np.all(np.abs(points) < LARGEST_VALUE):
        raise InputError("a point is not finite")
    old = known.road
    road = replace(old, line=fit_centreline(points, closed=False))

    def moved(s: float) -> float:
        return first_pass(road.line, *to_map(old.line, s, 0.0)[:2], 0.0, road.line.length, road.width / 2)

    lines = [replace(line, s=s) for line in known.stop_lines if not np.isnan(s := moved(line.s))]
    if old.stretches:
        first = old.stretch_at(old.locate(*to_map(road.line, 0.0, 0.0)))._replace(start=0.0)
        later = sorted(each._replace(start=s) for each in old.stretches if (s := moved(each.start)) > 0)
        road = replace(road, stretches=(first, *later))
    return Route(road, tuple(lines), stops_at_end=True)
