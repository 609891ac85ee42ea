"""The route that a vehicle is given: one road, and the features that it meets on the way."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter, itemgetter
from typing import NamedTuple

from av_planning.map.junction import Junction, Movement
from av_planning.map.lane_graph import LaneGraph, LaneSpan
from av_planning.map.right_of_way.features import Rule
from av_planning.map.road import Road, Stretch


@dataclass(frozen=True)
class StopLine:
    signal_id: str
    s: float
    amber: float  # the shortest amber that this signal shows, s
    # Of one that a roadside unit's MAP describes:
    broadcast_id: str = ""  # the signal_id of its group
    doubt: str = ""  # instead, why no group could be chosen
    signalled: bool = True


@dataclass(frozen=True)
class Passage:
    """A way through a managed junction."""

    junction: str  # its name
    movement: int
    s: float  # of its stop line
    # Other movements that fit, with the s of their lines. A path may start or end where they run together.
    alternatives: tuple[tuple[int, float], ...] = ()
    storage: float = math.inf  # m back to the exit of the passage before it, on a map


class Goal(NamedTuple):
    """Where the front bumper is to stop: on a lane's centre, with that lane's heading."""

    x: float
    y: float
    yaw: float


class GoalZone(NamedTuple):
    """A goal that is driven through. The vehicle is in it while its front bumper is between two s."""

    start: float
    end: float
    d: float  # at which it must be there


Feature = StopLine | Stretch | Passage | Rule


@dataclass(frozen=True)
class Route:
    road: Road
    features: tuple[Feature, ...] = ()  # put in order of s; the stretches, with their limits, are always the road's
    stops_at_end: bool = False
    junctions: tuple[Junction, ...] = ()  # all of the site's, since a new path may lead through any
    cut_short: str = ""  # why it ends before its path does
    graph: LaneGraph | None = None  # the map that it was compiled from
    spans: tuple[LaneSpan, ...] = ()  # that map's lanes, in order; at a lane change, two lie side by side
    goal: Goal | None = None  # on that map
    goal_zone: GoalZone | None = None  # instead
    detour: str = ""  # why a quicker way to it was not taken

    def __post_init__(self) -> None:
        given = (each for each in self.features if not isinstance(each, Stretch))
        features: list[Feature] = [*self.road.stretches, *given]
        object.__setattr__(self, "features", tuple(sorted(features, key=attrgetter("s"))))

    @cached_property
    def stop_lines(self) -> tuple[StopLine, ...]:
        return tuple(each for each in self.features if isinstance(each, StopLine))

    @cached_property
    def passages(self) -> tuple[Passage, ...]:
        return tuple(each for each in self.features if isinstance(each, Passage))

    @cached_property
    def rules(self) -> tuple[Rule, ...]:
        """Its stop signs, junctions and crosswalks."""
        return tuple(each for each in self.features if isinstance(each, Rule))

    def junction(self, name: str = "") -> Junction:
        return {each.name: each for each in self.junctions}[name]

    def lines_ahead(self, s: float) -> list[tuple[float, StopLine]]:
        """Each stop line not yet passed, with its distance, nearest first."""
        distance_ahead = self.road.distance_ahead
        ahead = [(distance, line) for line in self.stop_lines if (distance := distance_ahead(s, line.s)) >= 0]
        ahead.sort(key=itemgetter(0))
        return ahead


def own_passages(junction: Junction, road: Road) -> list[Passage]:
    """The junction's movements that were drawn on this very road."""
    return [Passage(junction.name, at, each.line) for at, each in enumerate(junction.movements) if each.road is road]


def movement_route(junction: Junction, movement: Movement) -> Route:
    """With nothing on it but that junction."""
    return Route(movement.road, tuple(own_passages(junction, movement.road)), junctions=(junction,))


class Itinerary:
    """A route's crossings of one junction, numbered in order. On a loop they never end."""

    def __init__(self, route: Route, junction: Junction) -> None:
        self._line, self._movements, self._storage = route.road.line, junction.movements, junction.storage
        self.passages = [each for each in route.passages if each.junction == junction.name]

    def choices(self, number: int) -> dict[int, float]:
        """The movements that fit a crossing, best first, with the s of their stop lines."""
        if not self.passages:
            return {0: math.inf}
        lap, place = divmod(number, len(self.passages))
        passage, before = self.passages[place], math.inf if lap and not self._line.closed else lap * self._line.length
        return {movement: line + before for movement, line in ((passage.movement, passage.s), *passage.alternatives)}

    def crossing(self, number: int) -> tuple[int, float]:
        """Its movement, and the s of its stop line, which is infinite if the route has no such crossing."""
        return next(iter(self.choices(number).items()))

    def storage(self, number: int) -> float:
        """How far before that crossing's line the vehicle begins to ask for it."""
        return min(self._storage, self.passages[number].storage) if 0 <= number < len(self.passages) else self._storage

    def next_at(self, s: float) -> int:
        """The first crossing that a vehicle at s has not left."""
        number = (int(s // self._line.length) - 2) * len(self.passages) if self._line.closed else 0
        while True:
            movement, line = self.crossing(number)
            if s < line + self._movements[movement].exit:
                return number
            number += 1
