"""The movements of one junction of a SUMO network."""

import math
import pathlib
from typing import Any

import numpy as np
import scipy

from av_planning.cooperation.intersection.zoning import Path
from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError, located
from av_planning.core.extras import import_extra
from av_planning.formats.maps.sumo_net import VEHICLE_CLASS, parse_net
from av_planning.formats.text.nested_files import read_xml
from av_planning.map.fitting.road_fit import fit_centreline
from av_planning.map.fitting.survey import along, at_distances, evenly
from av_planning.map.road import Road

ROUNDING = 0.8  # lane widths: SUMO's shapes are polygons, and their corners cannot be steered
POINTS_PER_LANE_WIDTH = 3
MAX_VIA_POINTS = 10_000


def read_sumo_paths(file: pathlib.Path, node_id: str | None, arm: float, margin: float) -> list[Path]:
    """One path for each connection that cars may use, named `fromLane>toLane`, with the junction at the origin.

    Each goes on for `arm` both ways: along its lanes, and straight on where they end.
    """
    network = _read_network(file)
    try:
        return _paths(network, node_id, arm, margin)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except (LookupError, ValueError, ArithmeticError) as error:
        raise InputError(f"{file}: the junction's lanes are broken: {type(error).__name__}: {error}") from None


def _paths(network: Any, node_id: str | None, arm: float, margin: float) -> list[Path]:
    nodes = {node.getID(): node for node in network.getNodes()}
    if node_id is None and nodes:
        node_id = max(nodes, key=lambda name: len(_connections(nodes[name])))
    if node_id not in nodes or not _connections(nodes[node_id]):
        raise InputError(f"there is no junction {node_id or ''!r} that cars can cross")
    origin, paths = floats(nodes[node_id].getCoord()), []
    for connection in _connections(nodes[node_id]):
        source, target = connection.getFromLane(), connection.getToLane()
        before = _arm(source, arm, backwards=True)
        inner = np.vstack([before[0], *_via(network, connection), target.getShape()[0]])
        points = np.vstack([before[::-1], inner, _arm(target, arm, backwards=False)]) - origin
        width = source.getWidth()
        road = Road(fit_centreline(_rounded(points, width), False, 0.0), source.getSpeed(), 1, width)
        name = f"{source.getID()}>{target.getID()}"
        paths.append(Path(name, road, arm - margin, road.line.length - arm + margin, arm))
    return paths


def _read_network(file: pathlib.Path) -> Any:
    import_extra("sumolib", "sumo", f"{file}: reading a SUMO network")
    root = read_xml(file, "a SUMO network")
    with located(file):
        return parse_net(root)


def _usable(connection: Any) -> bool:
    lanes = connection.getFromLane(), connection.getToLane()
    ordinary = all(lane.allows(VEHICLE_CLASS) and not lane.getEdge().getFunction() for lane in lanes)
    return ordinary and connection.getDirection().lower() != "t"  # SUMO's U-turns are made on the spot


def _connections(node: Any) -> list[Any]:
    lanes = sorted((lane for edge in node.getIncoming() for lane in edge.getLanes()), key=lambda lane: lane.getID())
    return [connection for lane in lanes for connection in lane.getOutgoing() if _usable(connection)]


def _via(network: Any, connection: Any) -> list[tuple[float, float]]:
    """The shape inside a junction, which may be several lanes."""
    points: list[tuple[float, float]] = []
    while connection.getViaLaneID():
        lane = network.getLane(connection.getViaLaneID())
        if len(points) > MAX_VIA_POINTS:
            raise InputError(f"the way through lane {lane.getID()!r} never leaves the junction")
        points += lane.getShape()
        connection = lane.getOutgoing()[0]
    return points


def _arm(lane: Any, length: float, backwards: bool) -> Array:
    """Points from the junction outwards."""
    step = -1 if backwards else 1
    points, guide = (floats(each.getShape()[::step]) for each in (lane, lane.getEdge().getLane(0)))
    direction = guide[-1] - guide[0]  # the same for all lanes of the edge, so that they stay side by side
    points = np.vstack([points, points[-1] + length * direction / np.hypot(*direction)])
    return np.vstack([points[along(points) < length], at_distances(points, floats([length]))])


def _rounded(points: Array, width: float) -> Array:
    """Evenly spaced, and with the corners cut as a driver would."""
    even = evenly(points, along(points)[-1] / width * POINTS_PER_LANE_WIDTH)
    reach = math.ceil(4 * ROUNDING * POINTS_PER_LANE_WIDTH)
    padded = np.pad(even, ((reach, reach), (0, 0)), "reflect", reflect_type="odd")  # so that the ends stay put
    return scipy.ndimage.gaussian_filter1d(padded, ROUNDING * POINTS_PER_LANE_WIDTH, axis=0)[reach:-reach]
