"""The lanes of a signalised junction, as its roadside unit broadcasts them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.message import Message

NO_LANE = -1
U_TURN, RIGHT, LEFT, STRAIGHT = 1, 2, 4, 8
MAX_INTERSECTIONS = 64  # that the gateway or a vehicle keeps
MAX_LANES, MAX_NODES, MAX_CONNECTIONS = 255, 4096, 512


@dataclass
class IntersectionMap(Message):
    intersection: str
    lane_ids: list[int] = field(default_factory=list)
    lane_nodes: list[int] = field(default_factory=list)
    lane_width: Array = field(default_factory=floats)
    latitude: Array = field(default_factory=floats)
    longitude: Array = field(default_factory=floats)
    from_lane: list[int] = field(default_factory=list)
    to_lane: list[int] = field(default_factory=list)
    maneuvers: list[int] = field(default_factory=list)
    signal_ids: list[str] = field(default_factory=list)

    def names(self) -> Iterable[str]:
        return self.intersection, *self.signal_ids

    def same_as(self, other: "IntersectionMap") -> bool:
        """But for the stamp."""
        pairs: Iterable[Any] = ((getattr(self, each.name), getattr(other, each.name)) for each in fields(self)[1:])
        return all(np.array_equal(*pair) for pair in pairs)

    def validation_error(self) -> str:
        if not (
            len(self.lane_ids) == len(self.lane_nodes) == len(self.lane_width)
            and len(self.latitude) == len(self.longitude) == sum(self.lane_nodes)
            and len(self.from_lane) == len(self.to_lane) == len(self.maneuvers) == len(self.signal_ids)
        ):
            return "its arrays differ in length"
        if len(self.lane_ids) > MAX_LANES or len(self.latitude) > MAX_NODES or len(self.from_lane) > MAX_CONNECTIONS:
            return f"it has more than {MAX_LANES} lanes, {MAX_NODES} nodes or {MAX_CONNECTIONS} connections"
        if error := super().validation_error():
            return error
        if min(self.lane_nodes, default=2) < 2 or (self.lane_width <= 0).any():
            return "a lane has no length or no width"
        if (np.abs(self.latitude) > 90).any() or (np.abs(self.longitude) > 360).any():
            return "a node is not on the Earth"
        lanes = set(self.lane_ids)
        fits = len(lanes) == len(self.lane_ids) and set(self.from_lane) <= lanes >= set(self.to_lane) - {NO_LANE}
        return "" if fits else "a lane's id is used twice, or a connection names a lane that is not there"
