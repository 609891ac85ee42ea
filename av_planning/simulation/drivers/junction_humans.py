"""How a human driver, who has no radio, gets over a junction: by giving way to what he sees in it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from av_planning.map.junction import Junction


class Approacher(NamedTuple):
    """A vehicle and its next crossing, by its true state."""

    vehicle: int
    crossing: int
    movement: int
    position: float
    speed: float


class GivingWay:
    def __init__(self, junction: Junction, decel: float, max_decel: float) -> None:
        self._junction, self._decel, self._max_decel = junction, decel, max_decel
        self._going: dict[int, int] = {}  # the crossing that each driver has decided to make
        self._waiting_since: dict[tuple[int, int], float] = {}

    def stop_distance(self, driver: Approacher, everybody: Sequence[Approacher], now: float) -> float:
        """To the line, or inf if the driver goes on."""
        # He looks at the junction from somewhat more than a comfortable braking distance.
        decides = -driver.position < driver.speed**2 / self._decel + 2 * self._junction.longest
        if self._goes(driver) and self._is_cut_off(driver, everybody):
            del self._going[driver.vehicle]
        if self._goes(driver) or not decides:
            return math.inf
        since = self._waiting_since.setdefault(driver[:2], now)
        if driver.position <= 0 and any(self._hinders(other, driver, since, everybody) for other in everybody):
            return -driver.position
        self._going[driver.vehicle] = driver.crossing
        del self._waiting_since[driver[:2]]
        return math.inf

    def _is_cut_off(self, driver: Approacher, everybody: Sequence[Approacher]) -> bool:
        """The one ahead stops after all, or somebody pulls out, and hard braking still stops the driver in time."""
        can_stop = driver.position + driver.speed**2 / (2 * self._max_decel) < 0
        leave = self._junction.leave[:, driver.movement]
        return can_stop and any(
            0 < other.position < leave[other.movement] or self._queues_behind(driver, other) for other in everybody
        )

    def _goes(self, each: Approacher) -> bool:
        return self._going.get(each.vehicle) == each.crossing

    def _claims(self, vehicle: Approacher) -> bool:
        return self._goes(vehicle) or vehicle.position + vehicle.speed**2 / (2 * self._decel) > 0

    def _queues_behind(self, vehicle: Approacher, other: Approacher) -> bool:
        lanes = {self._junction.movements[each.movement].entry_lane for each in (vehicle, other)}
        return len(lanes) == 1 and vehicle.position < other.position and not self._claims(other)

    def _hinders(self, other: Approacher, driver: Approacher, since: float, everybody: Sequence[Approacher]) -> bool:
        if not other.position < self._junction.leave[other.movement, driver.movement]:
            return self._queues_behind(driver, other)
        if self._goes(other) or other.position > 0:
            return True
        if other[:2] not in self._waiting_since:
            return self._claims(other)
        # Drivers take turns, among those who are first in their lanes.
        earlier = (self._waiting_since[other[:2]], other.vehicle) < (since, driver.vehicle)
        return earlier and not any(self._queues_behind(other, third) for third in everybody)
