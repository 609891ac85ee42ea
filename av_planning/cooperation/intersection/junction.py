"""A junction as vehicles and manager both know it. A position is the front bumper's distance past the stop line."""

from dataclasses import dataclass

from av_planning.control.rt_cacc import LongitudinalParameters
from av_planning.model.arrays import Array, Records
from av_planning.model.road import Road, Route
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

    @property
    def passages(self) -> list[int]:
        """The movements that lie on this route, in the order in which it meets them."""
        movements = self.junction.movements
        own = [index for index, movement in enumerate(movements) if movement.road is self.road]
        return sorted(own, key=lambda index: movements[index].line)


def junction_of(route: Route) -> Junction | None:
    return route.junction if isinstance(route, JunctionRoute) else None


class Itinerary:
    """A route's crossings, numbered in order. On a loop they never end."""

    def __init__(self, route: JunctionRoute) -> None:
        self._line, self._passages, self._movements = route.road.line, route.passages, route.junction.movements

    def crossing(self, number: int) -> tuple[int, float]:
        """Its movement, and the s of its stop line, which is infinite if the route has no such crossing."""
        lap, place = divmod(number, len(self._passages))
        movement = self._passages[place]
        if lap and not self._line.closed:
            return movement, float("inf")
        return movement, self._movements[movement].line + lap * self._line.length

    def next_at(self, s: float) -> int:
        """The first crossing that a vehicle at s has not left."""
        number = (int(s // self._line.length) - 2) * len(self._passages) if self._line.closed else 0
        while True:
            movement, line = self.crossing(number)
            if s < line + self._movements[movement].exit:
                return number
            number += 1
