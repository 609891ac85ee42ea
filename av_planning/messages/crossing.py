"""What vehicles and the manager tell each other."""

from dataclasses import dataclass, field
from enum import IntEnum

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import Message

LONGEST_NAME = 64


class Standing(IntEnum):
    WAITING = 0
    GRANTED = 1
    INTRUDING = 2
    EXITED = 3
    ADMITTED = 4  # it may pass the line, up to the zone that it shares with its leader; with no leader, no further


class Refusal(IntEnum):
    MALFORMED = 0
    IMPOSSIBLE = 1
    TOO_FREQUENT = 2
    OUT_OF_DATE = 3
    OVER_CAPACITY = 4


@dataclass
class CrossingReport(Message):
    vehicle: str
    crossing: int
    movement: int
    position: float
    speed: float

    def validation_error(self) -> str:
        if not 0 < len(self.vehicle) <= LONGEST_NAME:
            return f"the vehicle's name must have 1 to {LONGEST_NAME} characters"
        if max(abs(self.crossing), abs(self.movement)) >= 2**31:
            return "crossing or movement is out of range"
        return super().validation_error()


@dataclass
class CrossingRequest(CrossingReport):
    length: float
    width: float
    granted: bool = False
    emergency: bool = False
    offset: float = 0.0


@dataclass
class CrossingExit(CrossingReport):
    pass


@dataclass
class CrossingSequence(Message):
    vehicles: list[str] = field(default_factory=list)
    crossing: Array = field(default_factory=floats)
    movement: Array = field(default_factory=floats)
    standing: Array = field(default_factory=floats)
    position: Array = field(default_factory=floats)
    speed: Array = field(default_factory=floats)
    measured: Array = field(default_factory=floats)
    slot: Array = field(default_factory=floats)
    leader: Array = field(default_factory=floats)
    warned: Array = field(default_factory=floats)
    refused: Array = field(default_factory=floats)

    def validation_error(self) -> str:
        if {len(getattr(self, name)) for name in COLUMNS} != {len(self.vehicles)}:
            return "its arrays differ in length"
        return super().validation_error()

    def entry(self, vehicle: str, crossing: int) -> int | None:
        if vehicle not in self.vehicles:
            return None
        entries = range(self.vehicles.index(vehicle), len(self.vehicles))
        return next((at for at in entries if self.vehicles[at] == vehicle and self.crossing[at] == crossing), None)


COLUMNS = ("crossing", "movement", "standing", "position", "speed", "measured", "slot", "leader", "warned")
