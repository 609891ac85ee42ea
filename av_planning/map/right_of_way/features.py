"""The features of a route at which the vehicle may have to wait. Each s is that of the front bumper."""

from dataclasses import dataclass
from enum import IntEnum

from av_planning.core.arrays import Array

# Columns of `Conflict.lanes`. Each row is a straight piece of a centre line. AT is the distance along the movement at
# which the piece begins. The UPSTREAM rows that follow a row are all those from which it can be reached.
# TIME is the least that the limits and bends allow from its end to the movement.
X, Y, COS, SIN, LENGTH, AT, WIDTH, SPEED, UPSTREAM, TIME = range(10)
PIECE_COLUMNS = 10


class Regime(IntEnum):
    RANKED = 0  # one gives way to the other
    TURNS = 1  # both stop, and the first to arrive is the first to go
    SEPARATED = 2  # their lights are never green together
    ZIP = 3  # they come from one road side by side, and the one that is ahead goes first


@dataclass(frozen=True, eq=False)
class Conflict:
    """Where another movement crosses or joins ours. Its own distances count from where it begins."""

    lane: str  # the id of its first lane
    lanes: Array  # the movement and the roads that lead to it, from downstream to upstream
    enter: float  # s from which the bodies could touch
    leave: float  # s at which our tail is clear, or at which our front reaches the common lane
    regime: Regime
    yields: bool  # we do. Where neither has the right of way, this only breaks a tie
    merges: bool
    oncoming: bool
    their_enter: float  # m, of its front
    their_leave: float  # m, of its tail
    their_line: float  # m, at which it waits to enter
    their_wait: float  # m, at which it waits for us: the line, or a place within the junction
    their_fork: float  # m, from where its centre shows that it takes no way on that misses ours
    their_speed: float  # m/s, that the limit and the bend allow
    their_light: str = ""


@dataclass(frozen=True, eq=False)
class GiveWay:
    """A way through a junction, a merge or a single lane. With the right of way too, the way must be clear."""

    s: float  # of the line
    end: float  # s that the tail must pass
    d: float  # of its lane at the line. Each of a road's lanes has its own feature
    wait: float  # s at which a turn waits for oncoming traffic; that of the line, unless there is a light
    keep_clear: bool  # it is entered only with room to leave
    conflicts: tuple[Conflict, ...]
    other_lanes: Array  # all in and next to the junction but ours, with the columns of `Conflict.lanes`
    junction: str = ""
    light: str = ""

    @property
    def has_priority(self) -> bool:
        return not any(
            each.regime is Regime.TURNS or (each.yields and each.regime is Regime.RANKED) for each in self.conflicts
        )


@dataclass(frozen=True)
class StopSign:
    s: float  # of its line


@dataclass(frozen=True)
class PedestrianCrossing:
    """A crosswalk, as the rectangle round its outline."""

    id: str
    s: float  # at which the road meets it
    end: float  # s that the tail must pass
    x: float  # of its centre
    y: float
    heading: float  # rad, in which it is walked
    half_length: float  # m, that way
    half_width: float
    signalled: bool = False  # a light holds the vehicles, so it holds those at the kerb when they have green


Rule = GiveWay | StopSign | PedestrianCrossing
