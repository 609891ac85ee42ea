"""Reads a CommonRoad file's recorded vehicles and starts, and for `road.file` one carriageway of it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError, located
from av_planning.core.extras import import_extra
from av_planning.formats.maps.commonroad_map import parse_commonroad
from av_planning.formats.site.schema import MAX_VEHICLES, RoadSpec, ScenarioFile
from av_planning.formats.text.nested_files import read_xml
from av_planning.map.fitting.road_fit import fit_centreline
from av_planning.map.fitting.survey import evenly
from av_planning.map.road import Road
from av_planning.map.routing.surface import as_points, nearest_on

OBSTACLE_TAGS = ("dynamicObstacle", "staticObstacle", "obstacle")
POINTS_PER_WIDTH = 1.0  # of the fitted centre line
MAP_NOISE = 0.03  # lane widths by which drawn lane boundaries wobble


class RecordedVehicle(NamedTuple):
    name: str
    length: float
    width: float
    poses: Array  # rows of t, the centre's x and y, unwrapped yaw, and speed


class CommonRoadFile(NamedTuple):
    root: Element
    scene: Any  # commonroad-io's Scenario
    starts: dict[int, tuple[int, Array]]  # by planning problem: its step, and the centre's x and y, yaw and speed
    first_step: int  # the first problem's, which is time 0
    vehicles: list[RecordedVehicle]


class Recording(NamedTuple):
    road: Road
    start: Array  # our vehicle's centre x and y, yaw and speed
    vehicles: list[RecordedVehicle]
    duration: float  # s

    def complete(self, spec: ScenarioFile) -> ScenarioFile:
        """With the recording's duration, unless the scenario gives one."""
        given = "duration" in spec.model_fields_set or not self.duration
        return spec if given else spec.model_copy(update={"duration": self.duration})


def open_commonroad(path: Path) -> CommonRoadFile:
    import_extra("commonroad.common.file_reader", "commonroad", f"{path}: reading CommonRoad")
    root = read_xml(path, "a CommonRoad file", dict.fromkeys(OBSTACLE_TAGS, MAX_VEHICLES))
    with _blaming(path):
        scene, problems = parse_commonroad(root)
        states = {number: each.initial_state for number, each in problems.planning_problem_dict.items()}
        if not states:
            raise InputError("there is no planning problem to say where the vehicle starts")
        starts = {key: (int(each.time_step), _pose(each, "the planning problem")) for key, each in states.items()}
        first_step = next(iter(starts.values()))[0]
        obstacles = [*scene.dynamic_obstacles, *scene.static_obstacles]
        vehicles = [_vehicle(each, scene.dt, first_step) for each in obstacles]
    return CommonRoadFile(root, scene, starts, first_step, [each for each in vehicles if each.poses[-1, 0] > 0])


def read_commonroad(path: Path, spec: RoadSpec) -> Recording:
    """The road is the carriageway on which the first planning problem starts."""
    _, scene, starts, _, vehicles = open_commonroad(path)
    _, start = next(iter(starts.values()))
    fastest = max(start[3], *(each.poses[:, 4].max() for each in vehicles), 0.0)
    limit = spec.speed_limit if "speed_limit" in spec.model_fields_set else max(fastest, spec.speed_limit)
    with _blaming(path):
        road = _road(scene.lanelet_network, start, float(limit))
    ends = [float(each.poses[-1, 0]) for each in vehicles if math.isfinite(each.poses[-1, 0])]
    return Recording(road, start, vehicles, round(max(ends, default=0.0), 6))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    with located(path):
        try:
            yield
        except InputError:
            raise
        except (AttributeError, TypeError, ValueError, ArithmeticError) as error:
            raise InputError(f"its lanelets or obstacles are broken: {type(error).__name__}: {error}") from None


def _pose(state: Any, owner: str) -> Array:
    try:
        pose = floats([*state.position, state.orientation, getattr(state, "velocity", None) or 0.0])
    except (AttributeError, TypeError, ValueError):
        pose = floats()
    if pose.shape != (4,) or not np.isfinite(pose).all():
        raise InputError(f"{owner} needs an exact position, orientation and velocity at step {state.time_step}")
    return pose


def _vehicle(obstacle: Any, period: float, first_step: int) -> RecordedVehicle:
    owner, shape = f"obstacle {obstacle.obstacle_id}", obstacle.obstacle_shape
    if hasattr(shape, "radius"):
        length = width = 2 * shape.radius
    elif hasattr(shape, "length") and hasattr(shape, "width"):
        length, width = shape.length, shape.width
    else:
        raise InputError(f"{owner} is neither a rectangle nor a circle")
    prediction = getattr(obstacle, "prediction", None)
    if prediction is not None and not hasattr(prediction, "trajectory"):
        raise InputError(f"{owner} has a set of occupancies, and no trajectory to replay")
    states = [obstacle.initial_state, *(prediction.trajectory.state_list if prediction else ())]
    poses = floats([[(state.time_step - first_step) * period, *_pose(state, owner)] for state in states])
    if prediction is None:  # it stands there for good
        poses = floats([[time, *poses[0, 1:4], 0.0] for time in (0.0, math.inf)])
    poses[:, 3] = np.unwrap(poses[:, 3])
    shift = getattr(shape, "origin_x_shift", 0.0)
    poses[:, 1:3] -= shift * np.column_stack([np.cos(poses[:, 3]), np.sin(poses[:, 3])])
    return RecordedVehicle(f"recorded{obstacle.obstacle_id}", float(length), float(width), poses)


def _road(network: Any, start: Array, speed_limit: float) -> Road:
    """The lanes that run beside the vehicle's from end to end, evened out to one width."""
    found = network.find_lanelet_by_position([start[:2]])[0]
    if not found:
        raise InputError("the planning problem does not start on a lanelet")
    chain = [min(map(network.find_lanelet_by_id, sorted(found)), key=lambda each: _turn_onto(each, start))]
    for end, link in ((0, "predecessor"), (-1, "successor")):
        while onward := [each for each in getattr(chain[end], link) if each not in {at.lanelet_id for at in chain}]:
            chain.insert(0 if end == 0 else len(chain), network.find_lanelet_by_id(onward[0]))
    left, right = ([_beside(network, each, side) for each in chain] for side in ("left", "right"))
    to_left, to_right = min(map(len, left)) - 1, min(map(len, right)) - 1
    lanes = to_left + to_right + 1
    edges: list[Array] = []
    for lefts, rights in zip(left, right, strict=True):
        sides = lefts[to_left].left_vertices, rights[to_right].right_vertices
        lane_width = math.dist(sides[0][0], sides[1][0]) / lanes
        count = POINTS_PER_WIDTH * lefts[0].distance[-1] / lane_width + 1
        edges.append(np.stack([evenly(side, count) for side in sides])[:, 1 if edges else 0 :])
    left_edge, right_edge = np.concatenate(edges, axis=1)
    lane_width = float(np.linalg.norm(left_edge - right_edge, axis=1).mean()) / lanes
    line = fit_centreline((left_edge + right_edge) / 2, False, MAP_NOISE * lane_width)
    return Road(line, speed_limit, lanes, lane_width)


def _turn_onto(lanelet: Any, start: Array) -> float:
    """In rad, from the start's heading to the lanelet's there."""
    centre = as_points(floats(lanelet.center_vertices)[:, :2])
    row = nearest_on(centre, complex(start[0], start[1]))[0]
    return abs(float(np.angle((centre[row + 1] - centre[row]) * np.exp(-1j * start[2]))))


def _beside(network: Any, lanelet: Any, side: str) -> list[Any]:
    """The lanelet itself, then its neighbours to one side that run the same way."""
    row = [lanelet]
    while getattr(row[-1], f"adj_{side}_same_direction") and len(row) <= len(network.lanelets):
        neighbour = network.find_lanelet_by_id(getattr(row[-1], f"adj_{side}"))
        if neighbour is None:
            break
        row.append(neighbour)
    return row
