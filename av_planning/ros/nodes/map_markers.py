"""A map as RViz markers: one for each layer, and a lamp and a label for each light."""

import numpy as np
from geometry_msgs.msg import Point, Pose, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from av_planning.core.arrays import Array
from av_planning.map.lane_graph import Control, LaneGraph
from av_planning.map.layers import Layer, map_layers
from av_planning.map.routing.stop_marks import stop_marks
from av_planning.map.routing.surface import surface_of

# In lane widths:
POINT = 0.06  # of a layer's lines
LAYER_HEIGHT = 0.003  # between layers, so that they do not flicker; all lie below the route
LAMP = 0.35

UNLIT = "#50545c"  # a map does not know what its lights show, and red would say that it does


def map_markers(graph: LaneGraph, frame: str) -> MarkerArray:
    """Points are relative to a corner of the map, as RViz has too few digits for UTM coordinates."""
    header, width, layers = Header(frame_id=frame), surface_of(graph).lane_width, map_layers(graph)
    origin, markers = graph.lanes[0].centre[0].round(), []
    for order, layer in enumerate(layers):
        kind, rows = _geometry(layer, graph)
        points = [Point(x=x, y=y) for x, y in (rows - origin).tolist()]
        thickness = 1.0 if kind == Marker.TRIANGLE_LIST else POINT * width * (layer.width or 1.5)
        at = _at(origin[0], origin[1], (order - len(layers)) * LAYER_HEIGHT * width)
        look = {"scale": _cube(thickness), "color": _colour(UNLIT if layer.name == "light" else layer.colour)}
        markers.append(Marker(header=header, ns=layer.name, type=kind, pose=at, points=points, **look))
    lamps = {mark.stop.light: mark for mark in stop_marks(graph) if mark.stop.control is Control.LIGHT}
    for number, (name, mark) in enumerate(lamps.items()):
        look = {"header": header, "id": number, "scale": _cube(LAMP * width)}
        look["color"] = _colour(UNLIT)
        lamp, label = (mark.right - 1j * mark.direction * share * width for share in (LAMP, 3 * LAMP))
        markers.append(Marker(ns="lamp", type=Marker.SPHERE, pose=_at(lamp.real, lamp.imag), **look))
        at = _at(label.real, label.imag)
        markers.append(Marker(ns="light id", type=Marker.TEXT_VIEW_FACING, pose=at, text=name, **look))
    return MarkerArray(markers=markers)


def _geometry(layer: Layer, graph: LaneGraph) -> tuple[int, Array]:
    """Lanes are filled. Other areas may be concave, and get an outline."""
    if layer.name in ("lane", "junction"):
        lanes = (lane for lane in graph.lanes if bool(lane.junction) == (layer.name == "junction"))
        edges = ((lane.left_edge, lane.right_edge) for lane in lanes)
        strips = [np.stack([a[:-1], b[:-1], b[1:], a[:-1], b[1:], a[1:]], axis=1) for a, b in edges]
        if strips:
            return Marker.TRIANGLE_LIST, np.concatenate(strips).reshape(-1, 2)
    shapes = layer.shapes if layer.width else [np.vstack([each, each[:1]]) for each in layer.shapes]
    return Marker.LINE_LIST, np.concatenate([np.repeat(each, 2, axis=0)[1:-1] for each in shapes])


def _at(x: float, y: float, z: float = 0.0) -> Pose:
    return Pose(position=Point(x=float(x), y=float(y), z=z))


def _cube(size: float) -> Vector3:
    return Vector3(x=size, y=size, z=size)


def _colour(code: str) -> ColorRGBA:
    red, green, blue = (each / 255 for each in bytes.fromhex(code[1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)
