"""A map from above: as plain shapes, which the plots, the report and RViz draw."""

from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.map.lane_graph import Control, Lane, LaneGraph

STOP_COLOURS = {Control.LIGHT: "#d93025", Control.STOP_SIGN: "#8e44ad", Control.GIVE_WAY: "#f29900"}
ARROW_SPACING = 12.0  # lane widths
MAX_ARROWS = 20  # on one lane


class Layer(NamedTuple):
    name: str
    shapes: list[Array]  # each of rows of x and y
    colour: str
    width: float = 0.0  # of its lines, in points; 0 for filled outlines
    dashed: bool = False


def map_layers(graph: LaneGraph) -> list[Layer]:
    """From the bottom up, without those that are empty."""
    roads, inside = ([lane for lane in graph.lanes if bool(lane.junction) == each] for each in (False, True))
    edges = [
        (edge, side) for lane in roads for edge, side in ((lane.left_edge, lane.left), (lane.right_edge, lane.right))
    ]
    layers = [
        Layer("junction", [*graph.paved, *map(_outline, inside)], "#e9e2cf"),
        Layer("lane", [_outline(lane) for lane in roads], "#d5d9df"),
        Layer("crosswalk", [each.outline for each in graph.crosswalks], "#7fc8a9"),
        Layer("edge", [edge for edge, side in edges if not (side and side.may_change)], "#4a4f57", 0.6),
        Layer("lane change", [edge for edge, side in edges if side and side.may_change], "#ffffff", 0.8, dashed=True),
        Layer("way through", [lane.centre for lane in inside if not lane.yields_to], "#8b929c", 0.6),
        Layer("way that yields", [lane.centre for lane in graph.lanes if lane.yields_to], "#c77700", 0.6, dashed=True),
        Layer("direction", [arrow for lane in roads for arrow in _arrows(lane)], "#1f6fd0", 0.8),
    ]
    for control, colour in STOP_COLOURS.items():
        lines = [across(lane, stop.at) for lane in graph.lanes for stop in lane.stops if stop.control is control]
        layers.append(Layer(control.value, lines, colour, 2.5))
    return [layer for layer in layers if layer.shapes]


def _outline(lane: Lane) -> Array:
    return np.vstack([lane.left_edge, lane.right_edge[::-1]])


def across(lane: Lane, at: float) -> Array:
    """From the left edge to the right one. A place before the lane lies straight behind its start."""
    ends = floats(
        [[np.interp(at, lane.stations, axis) for axis in edge.T] for edge in (lane.left_edge, lane.right_edge)]
    )
    return ends + min(at, 0.0) * (lane.centre[1] - lane.centre[0]) / lane.stations[1]


def _arrows(lane: Lane) -> list[Array]:
    width = float(np.median(lane.widths))
    if not lane.length > width > 0:
        return []
    count = min(int(lane.length / width / ARROW_SPACING) + 1, MAX_ARROWS)
    places = (np.arange(count) + (0.5 if lane.reverse is None else 0.3)) * lane.length / count
    tips, tails = (np.interp(at, lane.stations, lane.centre @ [1, 1j]) for at in (places, places - 0.3 * width))
    corners = np.column_stack([tails + 0.7j * (tips - tails), tips, tails - 0.7j * (tips - tails)])
    return list(np.stack([corners.real, corners.imag], axis=-1))
