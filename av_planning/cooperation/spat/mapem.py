"""Reads MAP (UPER, by pycrate): each intersection's lanes for vehicles, and their connections."""

import cmath
import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from av_planning.cooperation.spat.framing import J2735, MalformedError, Payload
from av_planning.cooperation.spat.spatem import decode_body, standard
from av_planning.core.arrays import floats
from av_planning.map.geodesy import metres_per_degree
from av_planning.map.polyline import Points
from av_planning.messages.intersection_map import NO_LANE, IntersectionMap

CENTIMETRE, DEGREE_STEP, ANGLE_STEP, SCALE_STEP = 0.01, 1e-7, math.radians(0.0125), 0.0005
NO_ANGLE, NO_GROUP = 28800, 0
USUAL_WIDTH = 366  # cm, where a MAP gives none
FARTHEST_NODE = 5000.0  # m from the reference point
ON_THE_ROAD = ("vehicle", "bikeLane", "trackedVehicle", "parking")  # real connections lead to any of these
Geometry = dict[str, Any]  # an IntersectionGeometry, as pycrate gives it


class _Lane(NamedTuple):
    nodes: Points  # m east and north of the reference point
    width: float  # m


def signal_name(intersection: int | str, group: int | str) -> str:
    """The signal_id of a group that nobody has named."""
    return f"{intersection}/{group}"


class MapReader:
    """ETSI sends a large junction in parts, with layers such as 21 and 22 for the first and the second of two."""

    def __init__(self, most_parts: int) -> None:
        self._most_parts = most_parts
        self._parts: dict[tuple[int, int, int], Geometry] = {}  # by intersection, revision and layer

    def read(self, payload: Payload, ignored: Counter[str]) -> list[IntersectionMap]:
        """Those that are complete, with a stamp of 0. What is left out is added to `ignored`."""
        content, is_j2735 = decode_body(standard().DSRC.MapData, payload), payload.layers[-1] == J2735
        ignored["road segments"] += len(content.get("roadSegments", ()))
        layer = 0 if is_j2735 else content.get("layerID", 0)
        whole = (self._joined(each, layer) for each in content.get("intersections", ()))
        return [_Junction(each, is_j2735, ignored).message() for each in whole if each]

    def _joined(self, part: Geometry, layer: int) -> Geometry | None:
        count, number = divmod(layer, 10)
        if count < 2 or not 1 <= number <= count:
            return part
        key = part["id"]["id"], part["revision"]
        self._parts[(*key, layer)] = part
        if len(self._parts) > self._most_parts:
            del self._parts[next(iter(self._parts))]
        parts = [self._parts.get((*key, 10 * count + each)) for each in range(1, count + 1)]
        lanes = {lane["laneID"]: lane for each in parts if each for lane in each["laneSet"]}
        return part | {"laneSet": list(lanes.values())} if all(parts) else None


class _Junction:
    def __init__(self, geometry: Geometry, is_j2735: bool, ignored: Counter[str]) -> None:
        self._id, self._ignored = geometry["id"]["id"], ignored
        self._east = int(is_j2735)  # its longitudes count from one step further east than ETSI's
        self._origin = self._degrees(geometry["refPoint"]["lat"], geometry["refPoint"]["long"])
        self._scale = metres_per_degree(self._origin.imag)
        self._width = geometry.get("laneWidth") or USUAL_WIDTH
        self._given = {lane["laneID"]: lane for lane in geometry["laneSet"]}
        if len(self._given) < len(geometry["laneSet"]):
            raise MalformedError(f"the MAP of intersection {self._id} uses a lane's id twice")

    def message(self) -> IntersectionMap:
        lanes: dict[int, _Lane] = {}
        for number, given in self._given.items():
            if (kind := given["laneAttributes"]["laneType"][0]) not in ON_THE_ROAD:
                self._ignored[f"lanes of the type {kind}"] += 1
            elif (lane := self._lane(given)) is None:
                self._ignored["lanes without a shape"] += 1
            else:
                lanes[number] = lane
        if not lanes:
            raise MalformedError(f"the MAP of intersection {self._id} has no lane for vehicles")
        nodes = np.concatenate([lane.nodes for lane in lanes.values()])
        if np.abs(nodes).max() > FARTHEST_NODE:
            raise MalformedError(f"the MAP of intersection {self._id} has a node over {FARTHEST_NODE:g} m away")
        message = IntersectionMap(0.0, str(self._id), list(lanes), [len(lane.nodes) for lane in lanes.values()])
        message.lane_width = floats([lane.width for lane in lanes.values()])
        message.longitude = self._origin.real + nodes.real / self._scale[0]
        message.latitude = self._origin.imag + nodes.imag / self._scale[1]
        for number in lanes:
            self._connect(message, self._given[number])
        if error := message.validation_error():
            raise MalformedError(f"the MAP of intersection {self._id}: {error}")
        return message

    def _connect(self, message: IntersectionMap, lane: dict[str, Any]) -> None:
        """A lane with connections leads in, whatever its flags say: real units have those the wrong way round."""
        for connection in lane.get("connectsTo", ()):
            if lane["laneAttributes"]["laneType"][0] != "vehicle":
                self._ignored["connections of bicycles and trams"] += 1
                continue
            onward, group = connection["connectingLane"], connection.get("signalGroup", NO_GROUP)
            is_here = onward["lane"] in message.lane_ids and "remoteIntersection" not in connection
            message.from_lane.append(lane["laneID"])
            message.to_lane.append(onward["lane"] if is_here else NO_LANE)
            message.maneuvers.append(onward.get("maneuver", lane.get("maneuvers", (0, 12)))[0] >> 8)
            message.signal_ids.append("" if group == NO_GROUP else signal_name(self._id, group))

    def _lane(self, given: dict[str, Any]) -> _Lane | None:
        form, shape = given["nodeList"]
        if form != "computed":
            return self._drawn(shape) if form == "nodes" else None
        form, nodes = self._given.get(shape["referenceLaneId"], given)["nodeList"]
        if form != "nodes" or (model := self._drawn(nodes)) is None:
            return None
        away, angle = model.nodes - model.nodes[0], shape.get("rotateXY", 0) % NO_ANGLE * ANGLE_STEP
        east, north = (1 + SCALE_STEP * shape.get(key, 0) for key in ("scaleXaxis", "scaleYaxis"))
        shift = CENTIMETRE * complex(shape["offsetXaxis"][1], shape["offsetYaxis"][1])
        turned = (east * away.real + 1j * north * away.imag) * cmath.rect(1.0, -angle)  # it counts towards the east
        return model._replace(nodes=model.nodes[0] + shift + turned)

    def _drawn(self, nodes: list[dict[str, Any]]) -> _Lane | None:
        places = [0j]
        for form, delta in (node["delta"] for node in nodes):
            if form == "node-LatLon":
                away = self._degrees(delta["lat"], delta["lon"]) - self._origin
                places.append(complex(((away.real + 180) % 360 - 180) * self._scale[0], away.imag * self._scale[1]))
            elif form.startswith("node-XY"):
                places.append(places[-1] + CENTIMETRE * complex(delta["x"], delta["y"]))
            else:
                return None
        points = np.array(places[1:])
        points = points[np.append(True, np.diff(points) != 0)]
        width = self._width + nodes[0].get("attributes", {}).get("dWidth", 0)
        return _Lane(points, CENTIMETRE * (width if width > 0 else self._width)) if len(points) > 1 else None

    def _degrees(self, latitude: int, longitude: int) -> complex:
        if abs(latitude) >= 900_000_000 or longitude + self._east > 1_800_000_000:
            raise MalformedError(f"the MAP of intersection {self._id} does not say where it is")
        return DEGREE_STEP * complex(longitude + self._east, latitude)
