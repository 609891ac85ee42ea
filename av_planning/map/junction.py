"""A junction as vehicles and manager both know it. A position is the front bumper's distance past the stop line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import light_kernel
from av_planning.map.centreline import Centreline, to_frenet
from av_planning.map.road import Road
from av_planning.model.vehicle import Body

# On a map, a route has a line and an s of its own.
SLIP = 0.25  # body lengths by which a body may be before or behind the one that the zones were drawn for
ALLOWANCE = 0.5  # of the clearance, and on top of it: by how much it may stand out from that
LEAST_HEADWAY = 0.5  # m that it has really gone for each of its s, even on the inside of a turn


@dataclass(frozen=True, eq=False)
class Movement:
    name: str
    road: Road
    line: float  # s of its stop line
    exit: float  # position at which the whole body has left the conflict zone
    entry_lane: int
    exit_lane: int
    # The rest is for a map's junction.
    lanes: Mapping[int, float] = field(default_factory=dict)  # from its entry to its exit, with the s where each begins
    body: Body | None = None  # the largest that may take it
    drawn: Body | None = None  # that its zones were swept with; a longer one that keeps within that leaves them later
    alone: bool = False  # it conflicts with every movement from another lane, and so may be driven along any line
    variant: bool = False  # it has another's path, and is for other bodies or lines
    fork: float = math.inf  # m before the line, from where all traffic comes for it and has had time to ask
    room: float = math.inf  # m from its exit to the next manager's line

    def takes(self, body: Body) -> bool:
        return self.body is None or (body.length <= self.body.length and body.width <= self.body.width)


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
    standstill_gap: float  # that the manager counts on between the vehicles of a queue
    name: str = ""  # empty for a site's only junction
    map_id: str = ""  # empty unless it is a map's

    @property
    def conflicts(self) -> Records:
        """The conflict matrix."""
        return self.leave > self.enter

    @property
    def label(self) -> str:
        """For messages."""
        return f"junction {self.name}".strip()

    @property
    def names(self) -> list[str]:
        return [movement.name for movement in self.movements]

    @property
    def full_names(self) -> list[str]:
        """Of the movements, unique on the site."""
        return [f"{self.name}.{each}" if self.name else each for each in self.names]


@light_kernel
def place_on(path: Centreline, line: float, x: float, y: float, nose: float, way: float) -> tuple[float, float]:
    """The position on a map's movement, and the offset from its path, of a vehicle whose rear axle is at x and y.

    `line` is the stop line's s on the path, and `way` is how far the vehicle is past it by the s of its own route.
    That counts before the line, where it may be in another street, and once it has turned off the path.
    """
    s, d, _ = to_frenet(path, x, y, line + way - nose)
    return way if way <= 0.0 else max(s + nose - line, LEAST_HEADWAY * way), d
