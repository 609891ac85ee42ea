"""A junction as vehicles and manager both know it. A position is the front bumper's distance past the stop line."""

from dataclasses import dataclass

from av_planning.core.arrays import Array, Records
from av_planning.map.road import Road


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
    standstill_gap: float  # that the manager counts on between the vehicles of a queue
    name: str = ""  # empty for a site's only junction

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
