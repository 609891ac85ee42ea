"""The route that a vehicle is given: one road, and what it meets on the way."""

from dataclasses import dataclass
from operator import itemgetter

from av_planning.map.road import Road


@dataclass(frozen=True)
class StopLine:
    signal_id: str
    s: float
    amber: float  # the shortest amber that this signal shows, s


@dataclass(frozen=True)
class Route:
    road: Road
    stop_lines: tuple[StopLine, ...] = ()
    stops_at_end: bool = False

    def lines_ahead(self, s: float) -> list[tuple[float, StopLine]]:
        """Each stop line not yet passed, with its distance, nearest first."""
        distance_ahead = self.road.distance_ahead
        ahead = [(distance, line) for line in self.stop_lines if (distance := distance_ahead(s, line.s)) >= 0]
        ahead.sort(key=itemgetter(0))
        return ahead
