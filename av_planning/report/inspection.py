"""What a file holds, and what of it is ignored. Each kind of file gives an `Inspection`."""

import math
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.formats.maps.loading import read_map
from av_planning.formats.road_files import is_road_file, read_roads
from av_planning.formats.road_parts import unread_parts
from av_planning.formats.v2x.capture import is_capture
from av_planning.formats.v2x.event_log import is_event_log
from av_planning.map.lane_graph import Control, LaneGraph
from av_planning.report.capture_inspection import inspect_capture, inspect_event_log
from av_planning.report.plots.lane_graph import draw_lane_graph

TABLES = (".csv", ".tsv", ".txt")


class Inspection(NamedTuple):
    facts: dict[str, Any]  # for JSON. `kind` comes first, and `ignored` holds a count for each thing left out.
    draw: Callable[[Any], None]  # on a matplotlib figure


def inspect_file(path: Path) -> Inspection:
    if is_capture(path):
        return Inspection(*inspect_capture(path))
    if Path(path.name.removesuffix(".gz")).suffix.lower() in TABLES and is_event_log(path):
        return Inspection(*inspect_event_log(path))
    return inspect_road(path) if is_road_file(path) or path.suffix.lower() == ".json" else inspect_map(path)


def inspect_map(path: Path) -> Inspection:
    graph = read_map(path)
    lanes = graph.lanes
    stops = Counter(stop.control for lane in lanes for stop in lane.stops)
    facts = {
        "kind": "map",
        "format": graph.format,
        "traffic_side": "left" if graph.left_hand_traffic else "right",
        "georeferenced": graph.projection is not None,
        **_extent(np.vstack([edge for lane in lanes for edge in (lane.left_edge, lane.right_edge)])),
        "lanes": len(lanes),
        "lane_length_m": round(sum(lane.length for lane in lanes), 2),
        "lane_width_m": _range([np.interp(lane.length / 2, lane.stations, lane.widths) for lane in lanes]),
        "speed_limit_mps": _range([lane.speed_limit for lane in lanes]),
        "two_way_lanes": sum(lane.reverse is not None for lane in lanes),
        "lane_changes": sum(
            side.may_change and not side.oncoming for lane in lanes for side in (lane.left, lane.right) if side
        ),
        "entries": sum(not before for before in graph.predecessors),
        "exits": sum(not lane.successors for lane in lanes),
        "junctions": len(junctions := sorted({lane.junction for lane in lanes} - {""})),
        "lanes_that_yield": sum(bool(lane.yields_to) for lane in lanes),
        "give_way_lines": stops[Control.GIVE_WAY],
        "stop_signs": stops[Control.STOP_SIGN],
        "lights": len(graph.lights),
        "lights_with_programme": sum(bool(light.programme) for light in graph.lights),
        "crosswalks": len(graph.crosswalks),
        "junction_ids": junctions,
        "light_ids": [light.id for light in graph.lights],
        "ignored": dict(graph.ignored),
    }
    return Inspection(facts, partial(_draw_map, graph))


def inspect_road(path: Path) -> Inspection:
    """As an open road, fitted as a scenario would by default."""
    (fit,) = read_roads([path], False, None)
    x, y, _, curvature = fit.line.samples.T
    s = np.linspace(0.0, fit.line.length, len(x))
    sharpest = float(np.abs(curvature).max())
    facts = {
        "kind": "road",
        **_extent(np.column_stack([x, y])),
        "length_m": round(fit.line.length, 2),
        "least_radius_m": round(1 / sharpest, 2) if sharpest > 1e-6 else None,
        "ends_apart_m": round(math.hypot(x[-1] - x[0], y[-1] - y[0]), 2),
        "stray_m": round(fit.stray, 3),
        "stray_at_m": [round(fit.place.real, 2), round(fit.place.imag, 2)],
        "points_out_of_order": fit.reordered,
        "ignored": unread_parts(path),
    }

    def draw(figure: Any) -> None:
        above, below = figure.subplots(2, height_ratios=(3, 1))
        above.plot(x, y, label="road")
        above.plot(x[0], y[0], "o", label="start")
        above.plot(fit.place.real, fit.place.imag, "x", label=f"farthest from its points: {fit.stray:.2g} m")
        above.set(xlabel="x (m)", ylabel="y (m)")
        above.set_aspect("equal", adjustable="datalim")
        above.legend()
        below.plot(s, curvature)
        below.set(xlabel="s (m)", ylabel="curvature (1/m)")

    return Inspection(facts, draw)


def _draw_map(graph: LaneGraph, figure: Any) -> None:
    axes = figure.subplots()
    draw_lane_graph(axes, graph)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), facecolor="#f0f1f3", fontsize="small")


def _extent(points: Array) -> dict[str, list[float]]:
    return {"x_m": _range(points[:, 0]), "y_m": _range(points[:, 1])}


def _range(values: Any) -> list[float]:
    return [round(float(np.min(values)), 2) + 0.0, round(float(np.max(values)), 2) + 0.0]
