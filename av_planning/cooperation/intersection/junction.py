"""A junction as vehicles and manager both know it. A position is the front bumper's distance past the stop line."""

import math
from dataclasses import dataclass

from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.core.arrays import Array, Records
from av_planning.map.road import Road
from av_planning.map.route import Route
from av_planning.model.vehicle import Body


@dataclass(frozen=True, eq=False)
class Movement:
    name: str
    road: Road
    line: float  # s of its stop line
    exit: float  # position at which the whole body has left the conflict zone
    entry_lane: int
    exit_lane: int


@dataclass(frozen=True, eq=False)
class Junction:
    movements: tuple[Movement, ...]
    # [i, j]: the positions between which a vehicle on i covers the local conflict zone that it shares with j.
    enter: Array  # inf if there is none
    leave: Array  # -inf if there is none
    parting: Array  # for movements from one lane: where a vehicle on i is out of the way of j
    storage: float  # length of the storage zones, before the lines
    exit_zone: float  # length of the exit zones
    longest: float  # of the vehicles that the zones were drawn for
    widest: float
    clearance: float  # that was added all round each body
    timeout: float  # s; neither side believes an older message
    usual_body: Body  # of the vehicle that the timetable counts on
    usual_habits: LongitudinalParameters

    @property
    def conflicts(self) -> Records:
        """The conflict matrix."""
        return self.leave > self.enter

    @property
    def names(self) -> list[str]:
        return [movement.name for movement in self.movements]


@dataclass(frozen=True, kw_only=True)
class JunctionRoute(Route):
    """A route through a managed junction."""

    junction: Junction
    # For a route along a path: each time that it crosses, the movements that fit, best first, with the s of their
    # lines. More than one fits a path that starts or ends where they run together.
    matches: tuple[dict[int, float], ...] | None = None
    cut_short: str = ""  # why it ends before its path does

    @property
    def crossings(self) -> tuple[dict[int, float], ...]:
        """As `matches`, for any route."""
        if self.matches is not None:
            return self.matches
        own = [(each.line, index) for index, each in enumerate(self.junction.movements) if each.road is self.road]
        return tuple({index: line} for line, index in sorted(own))

    @property
    def passages(self) -> list[int]:
        """The movements that lie on this route, in the order in which it meets them."""
        return [next(iter(choices)) for choices in self.crossings]


def junction_of(route: Route) -> Junction | None:
    return route.junction if isinstance(route, JunctionRoute) else None


class Itinerary:
    """A route's crossings, numbered in order. On a loop they never end."""

    def __init__(self, route: JunctionRoute) -> None:
        self._line, self._crossings, self._movements = route.road.line, route.crossings, route.junction.movements

    def choices(self, number: int) -> dict[int, float]:
        """The movements that fit a crossing, best first, with the s of their stop lines."""
        if not self._crossings:
            return {0: math.inf}
        lap, place = divmod(number, len(self._crossings))
        before = math.inf if lap and not self._line.closed else lap * self._line.length
        return {movement: line + before for movement, line in self._crossings[place].items()}

    def crossing(self, number: int) -> tuple[int, float]:
        """Its movement, and the s of its stop line, which is infinite if the route has no such crossing."""
        return next(iter(self.choices(number).items()))

    def next_at(self, s: float) -> int:
        """The first crossing that a vehicle at s has not left."""
        number = (int(s // self._line.length) - 2) * len(self._crossings) if self._line.closed else 0
        while True:
            movement, line = self.crossing(number)
            if s < line + self._movements[movement].exit:
                return number
            number += 1
