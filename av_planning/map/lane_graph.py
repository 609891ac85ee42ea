"""A map of any format, as lanes that lead into one another. Lanes refer to each other by their place in the graph."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from av_planning.core.arrays import Array
from av_planning.map.junction import Junction
from av_planning.messages.signals import Colour


class Control(str, Enum):
    GIVE_WAY = "give way"
    STOP_SIGN = "stop sign"
    LIGHT = "light"


class LaneStop(NamedTuple):
    """A stop line. It holds for everybody who passes that place of the lane."""

    at: float  # m along the lane's centre
    control: Control
    light: str = ""  # its id, for Control.LIGHT


class Neighbour(NamedTuple):
    lane: int
    may_change: bool = True
    oncoming: bool = False


@dataclass(frozen=True, eq=False)
class Lane:
    """One way only: a lane that is driven both ways is there twice. Left and right are as its driver sees them."""

    id: str  # the file's own, where it has one
    centre: Array  # rows of x and y, in the direction of travel
    left_edge: Array  # as many rows, each abreast of the centre's
    right_edge: Array
    speed_limit: float  # m/s
    successors: tuple[int, ...] = ()
    left: Neighbour | None = None
    right: Neighbour | None = None
    stops: tuple[LaneStop, ...] = ()
    yields_to: tuple[int, ...] = ()  # lanes that cross or join it and have right of way, also when both have green
    junction: str = ""  # the id of the junction that it lies in
    reverse: int | None = None  # the same strip of road, driven the other way
    name: str = ""  # of its street
    heights: Array | None = None  # m, of each row, if the map has any; they tell a bridge from a crossing
    turn: str = ""  # "left", "right" or "straight", where the map says so

    @cached_property
    def stations(self) -> Array:
        """The distance along the centre to each of its rows."""
        return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(self.centre, axis=0).T))])

    @cached_property
    def length(self) -> float:
        return float(self.stations[-1])

    @cached_property
    def widths(self) -> Array:
        return np.hypot(*(self.left_edge - self.right_edge).T)


class Light(NamedTuple):
    """A signal group. Those of one controller share a cycle, which starts at time 0."""

    id: str
    controller: str
    programme: tuple[tuple[Colour, float], ...] = ()  # each colour with its length in s; empty if the map has none
    amber: float | None = None  # s, the shortest, where that is known without a programme


class Crosswalk(NamedTuple):
    id: str
    outline: Array  # rows of x and y
    lanes: tuple[int, ...]  # that cross it


class Projection(Protocol):
    def __call__(self, latitude: float, longitude: float) -> tuple[float, float]:
        """x and y on the map, from degrees."""


@dataclass(frozen=True, eq=False)
class LaneGraph:
    lanes: tuple[Lane, ...]
    lights: tuple[Light, ...] = ()
    crosswalks: tuple[Crosswalk, ...] = ()
    left_hand_traffic: bool = False
    projection: Projection | None = None  # None if the map is not tied to the earth
    paved: tuple[Array, ...] = ()  # outlines of road that belongs to no lane, such as a junction's surface
    format: str = ""
    ignored: Mapping[str, int] = field(default_factory=dict)  # what the reader left out, and how many of each
    managed: tuple[Junction, ...] = ()  # the junctions that a site has given to managers

    @cached_property
    def index(self) -> dict[str, int]:
        """Of each lane, by its id."""
        return {lane.id: number for number, lane in enumerate(self.lanes)}

    @cached_property
    def managed_ids(self) -> frozenset[str]:
        return frozenset(each.map_id for each in self.managed)

    @cached_property
    def predecessors(self) -> tuple[tuple[int, ...], ...]:
        found: list[list[int]] = [[] for _ in self.lanes]
        for number, lane in enumerate(self.lanes):
            for successor in lane.successors:
                found[successor].append(number)
        return tuple(map(tuple, found))


class LaneSpan(NamedTuple):
    """Where a route runs along a lane."""

    lane: int
    start: float  # s of the route at which the lane begins; negative if the route starts within it
    end: float
