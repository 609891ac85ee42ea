"""A route on a map, for the nodes of a vehicle that is given a new one while it runs."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass

import numpy as np

from av_planning.core.arrays import Array
from av_planning.messages.route_line import RouteLine

MAX_SAMPLES = 80_000  # so that it stays within the size that a node accepts


@dataclass
class MapRoute(RouteLine):
    offset: Array
    lanes: float
    oncoming_lanes: float
    lane_width: float
    stretch_s: Array
    speed_limit: Array
    first_lane: Array
    last_lane: Array
    lane_ids: list[str]
    lane_start: Array
    lane_end: Array
    signal_ids: list[str]
    signal_s: Array
    amber: Array
    goal_x: float
    goal_y: float
    goal_yaw: float
    detour: str

    def names(self) -> Iterable[str]:
        return self.signal_ids

    def validation_error(self) -> str:
        tables: tuple[tuple[Sized, ...], ...] = (
            (self.x, self.offset),
            (self.stretch_s, self.speed_limit, self.first_lane, self.last_lane),
            (self.lane_ids, self.lane_start, self.lane_end),
            (self.signal_ids, self.signal_s, self.amber),
        )
        if any(len({len(each) for each in columns}) > 1 for columns in tables) or not (
            len(self.stretch_s) and self.lane_ids
        ):
            return "its arrays differ in length, or are too short"
        if error := super().validation_error():
            return error
        exist = (self.first_lane >= 0) & (self.first_lane <= self.last_lane) & (self.last_lane < self.lanes)
        if not (exist.all() and 0 <= self.oncoming_lanes < self.lanes <= 99 and self.lane_width > 0):
            return "its lanes do not fit each other"
        in_order = self.stretch_s[0] == 0 and (np.diff(self.stretch_s) > 0).all()
        return "" if in_order and (self.speed_limit > 0).all() else "its stretches are out of order, or have no speed"
