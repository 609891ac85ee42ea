"""The features of routes as tables for the kernels. A vehicle has one route in them, and a world all of its own."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.right_of_way.features import PIECE_COLUMNS, GiveWay, PedestrianCrossing, Rule, StopSign
from av_planning.map.route import Route

STOP_SIGN, GIVE_WAY, CROSSWALK = range(3)
NO_LIGHT = -1
STRADDLING = 0.2  # of the way between two lanes; a vehicle that near the middle heeds the conflicts of both


class RuleRow:
    kind: int
    s: float  # m
    end: float  # m
    wait: float  # m
    right: float  # m; it holds for a vehicle whose d is between this and the next
    left: float
    top: float  # m/s, our mean speed through it
    keep_clear: bool
    signalled: bool
    light: int
    first_conflict: int
    end_conflict: int
    first_piece: int  # of the other lanes
    end_piece: int
    x: float  # of a crosswalk, as in PedestrianCrossing
    y: float
    heading: float
    half_length: float
    half_width: float


class ConflictRow:
    """As `Conflict`."""

    enter: float
    leave: float
    regime: int
    yields: bool
    merges: bool
    oncoming: bool
    their_enter: float
    their_leave: float
    their_line: float
    their_wait: float
    their_fork: float
    their_speed: float
    light: int
    top: float  # m/s, our mean speed from the line until we have left it
    first_piece: int
    end_piece: int


class RuleTables(NamedTuple):
    rules: RecordArray[RuleRow]
    conflicts: RecordArray[ConflictRow]
    pieces: Array


class TableBuilder:
    def __init__(self, lights: Mapping[str, int]) -> None:
        """`lights` gives each light's place among the colours that the decision is given."""
        self.features: list[Rule] = []  # by row
        self._lights, self._rules, self._conflicts = lights, list[tuple[Any, ...]](), list[tuple[Any, ...]]()
        self._pieces: dict[int, tuple[int, Array]] = {}  # routes share them
        self._piece_count = 0

    def add(self, route: Route, speeds: Array, nose: float) -> tuple[int, int]:
        """Returns its first row and its end. `speeds` are the highest at each sample of the line, for the rear axle."""
        road, first = route.road, len(self._rules)
        if not route.rules:
            return first, first
        fronts = np.linspace(0.0, road.line.length, len(speeds)) + nose
        starts, limits = floats([each[:2] for each in road.stretches or [(0.0, road.speed_limit)]]).T
        speeds = np.minimum(speeds, limits[np.maximum(np.searchsorted(starts, fronts, "right") - 1, 0)])
        pace = np.append(0.0, np.cumsum(1.0 / np.maximum(speeds, 1e-3)))

        def top(start: float, end: float) -> float:
            low = min(int(np.searchsorted(fronts, start)), len(fronts) - 1)
            high = max(int(np.searchsorted(fronts, end)), low + 1)
            return float((high - low) / (pace[high] - pace[low]))

        # A sign comes before the junction whose line it shares.
        for each in sorted(route.rules, key=lambda each: each.s - 0.25 * road.lane_width * isinstance(each, StopSign)):
            row: dict[str, Any] = {"kind": STOP_SIGN, "s": each.s, "end": each.s, "wait": each.s, "light": NO_LIGHT}
            row |= {"right": -math.inf, "left": math.inf, "first_conflict": len(self._conflicts)}
            if isinstance(each, PedestrianCrossing):
                row |= vars(each) | {"kind": CROSSWALK, "keep_clear": True, "top": top(each.s, each.end + nose)}
            elif isinstance(each, GiveWay):
                row |= vars(each) | _lane_range(each, route.rules, road.lane_width)
                row |= {
                    "kind": GIVE_WAY,
                    "signalled": bool(each.light),
                    "light": self._lights.get(each.light, NO_LIGHT),
                }
                row |= self._rows_of(each.other_lanes)
                for conflict in each.conflicts:
                    own = {
                        "light": self._lights.get(conflict.their_light, NO_LIGHT),
                        "top": top(each.s, conflict.leave),
                    }
                    self._conflicts.append(_row(ConflictRow, vars(conflict) | own | self._rows_of(conflict.lanes)))
            self._rules.append(_row(RuleRow, row | {"end_conflict": len(self._conflicts)}))
            self.features.append(each)
        return first, len(self._rules)

    def _rows_of(self, pieces: Array) -> dict[str, int]:
        if id(pieces) not in self._pieces:
            self._pieces[id(pieces)] = self._piece_count, pieces
            self._piece_count += len(pieces)
        first = self._pieces[id(pieces)][0]
        return {"first_piece": first, "end_piece": first + len(pieces)}

    def tables(self) -> RuleTables:
        pieces = np.vstack([np.empty((0, PIECE_COLUMNS)), *(rows for _, rows in self._pieces.values())])
        return RuleTables(
            np.array(self._rules, dtype_of(RuleRow)), np.array(self._conflicts, dtype_of(ConflictRow)), pieces
        )


def lights_of(route: Route) -> list[str]:
    """Those of its junctions that bear on it: its own, and the others'."""
    junctions = [each for each in route.rules if isinstance(each, GiveWay)]
    names = [each.light for each in junctions] + [other.their_light for each in junctions for other in each.conflicts]
    return [name for name in dict.fromkeys(names) if name]


def _row(declaration: type, values: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(values.get(name, 0) for name in declaration.__annotations__)


def _lane_range(own: GiveWay, rules: Sequence[Rule], lane_width: float) -> dict[str, float]:
    abreast = (each for each in rules if isinstance(each, GiveWay) and each.s <= own.end and own.s <= each.end)
    offsets = [(0.5 + STRADDLING) * (each.d - own.d) for each in abreast if abs(each.d - own.d) > 0.5 * lane_width]
    right = max((each for each in offsets if each < 0), default=-math.inf)
    return {"right": own.d + right, "left": own.d + min((each for each in offsets if each > 0), default=math.inf)}
