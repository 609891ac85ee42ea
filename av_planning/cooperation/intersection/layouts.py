"""The paths of the junctions that need no drawing."""

import math

import numpy as np
import scipy

from av_planning.cooperation.intersection.zoning import Path, poses
from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import Centreline, frame_at, wrap_angle
from av_planning.map.road import Road

# In this order the movements are 1 to 12 of Hao's Figure 3.15.
LEGS = {"south": math.pi / 2, "west": 0.0, "north": -math.pi / 2, "east": math.pi}  # and the heading of those who come
TURNS = {"right": -1, "straight": 0, "left": 1}
SAMPLES_PER_LANE_WIDTH = 8


def four_leg(like: Road, radius: float, margin: float) -> list[Path]:
    """Two two-way roads as long as `like`, crossing at the origin; traffic keeps right and turns right on `radius`.

    Each direction has the lanes of `like`. Every lane goes straight on, and the outer ones also turn to their side.
    """
    offsets = [like.width / 2 - like.lane_centre(lane) for lane in range(like.lanes)]  # right of the median
    half_box = radius + offsets[0]
    arm = like.line.length / 2 - half_box
    if arm < margin:
        raise InputError(f"four legs need a road of at least {2 * (half_box + margin):.3g} m")
    paths = []
    ways = [("right", 0), *(("straight", lane) for lane in range(like.lanes)), ("left", like.lanes - 1)]
    for leg, heading in LEGS.items():
        for turn, lane in ways:
            start, side = _beside(0.0, 0.0, heading, -half_box - arm, -offsets[lane]), TURNS[turn]
            name = f"{leg}_{turn}_{lane}" if lane and not side else f"{leg}_{turn}"
            bend = half_box + side * offsets[lane]
            inner = bend * math.pi / 2 if side else 2 * half_box
            line = _bent_line(start, heading, arm, inner, side / bend, like.lane_width / SAMPLES_PER_LANE_WIDTH)
            road = Road(line, like.speed_limit, 1, like.lane_width)
            paths.append(Path(name, road, arm - margin, arm + inner + margin))
    return paths


def side_road(main: Road, at: float, arm: float, margin: float) -> list[Path]:
    """`main` goes straight over a two-way road at right angles, whose arms are `arm` long."""
    x, y, heading, _ = frame_at(main.line, at)
    reach, limit = main.width + margin, main.stretch_at(at).speed_limit
    paths = [Path("main", main, at - reach, at + reach)]
    for name, side in (("from_right", 1), ("from_left", -1)):
        across = heading + side * math.pi / 2
        ends = [_beside(x, y, across, along, -main.lane_width / 2) for along in (-arm, arm)]
        line = Centreline(floats([[*end, across, 0.0] for end in ends]), 2 * arm, False)
        paths.append(Path(name, Road(line, limit, 1, main.lane_width), arm - reach, arm + reach))
    return paths


def self_crossing(road: Road) -> list[Path]:
    """The two passes of a road over the one point at which it crosses itself."""
    length = road.line.length
    along = np.arange(0.0, length, road.lane_width / SAMPLES_PER_LANE_WIDTH)
    frames = poses(road, along)
    pairs = scipy.spatial.KDTree(frames[:, :2]).query_pairs(along[1], output_type="ndarray")
    apart = np.abs(along[pairs[:, 0]] - along[pairs[:, 1]])
    apart = np.minimum(apart, length - apart) if road.line.closed else apart
    pairs = pairs[apart > road.lane_width]
    if not len(pairs):
        raise InputError("the road does not cross itself")
    places = frames[pairs[:, 0], :2]
    if np.ptp(places, axis=0).max() > 2 * road.lane_width:
        raise InputError("the road meets itself in more than one place, and one manager serves one junction")
    first, second = sorted(along[pairs[0]].tolist())
    reach = min(second - first, length - second + first if road.line.closed else math.inf) / 3
    return [Path(name, road, s - reach, s + reach) for name, s in (("first", first), ("second", second))]


def turn_of(path: Path) -> str:
    """A key of TURNS."""
    angle = wrap_angle(frame_at(path.road.line, path.end)[2] - frame_at(path.road.line, path.start)[2])
    return "straight" if abs(angle) < math.pi / 4 else "left" if angle > 0 else "right"


def _beside(x: float, y: float, heading: float, ahead: float, left: float) -> tuple[float, float]:
    cos, sin = math.cos(heading), math.sin(heading)
    return x + ahead * cos - left * sin, y + ahead * sin + left * cos


def _bent_line(
    start: tuple[float, float], heading: float, arm: float, inner: float, curvature: float, spacing: float
) -> Centreline:
    """A straight, an arc and a straight."""
    length = 2 * arm + inner
    along = np.linspace(0.0, length, math.ceil(length / spacing) + 1)
    arc = np.clip(along - arm, 0.0, inner)
    turn: Array = curvature * arc
    chord, beyond = arc * np.sinc(turn / math.tau), np.maximum(along - arm - inner, 0.0)
    place = complex(*start) + np.exp(1j * heading) * (
        np.minimum(along, arm) + chord * np.exp(0.5j * turn) + beyond * np.exp(1j * turn)
    )
    bend = np.where((arc > 0) & (arc < inner), curvature, 0.0)
    return Centreline(floats(np.column_stack([place.real, place.imag, heading + turn, bend])), length, False)
