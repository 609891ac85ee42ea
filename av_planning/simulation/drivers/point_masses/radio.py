"""The V2V link between point masses."""

from typing import NamedTuple

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import Ego
from av_planning.planning.motorway.merging import intent_of
from av_planning.planning.solvers.prediction import PATH_POINTS, SILENT, Neighbour, attach_intent, attach_path
from av_planning.simulation.drivers.point_masses.chance import Channel, delay_of

KEPT = 8  # messages per sender
STATION = np.dtype(
    [(name, np.float64) for name in ("heartbeat", "timeout", "position_tolerance", "speed_tolerance")]
    + [("desired_speed", np.float64), ("step", np.float64), ("sent", np.int64)]
)


class PathRadio(NamedTuple):
    channel: Channel
    stations: Records
    times: Array  # [row, (sent at, planned at, request, and an Intent)], with KEPT rows per station
    paths: Array  # a table of paths, with the same rows


def new_radio(channel: Channel, count: int) -> PathRadio:
    rows = count * KEPT
    return PathRadio(channel, np.zeros(count, STATION), np.zeros((rows, 7)), np.zeros((rows, PATH_POINTS, 3)))


@kernel
def broadcast(radio: PathRadio, sender: int, plans: Array, ego: Ego, now: float) -> None:
    """Send the plan if it is new, or if a heartbeat is due. The part in a merge goes in the same message."""
    _, stations, times, paths = radio
    planned_at = ego.memory.planned_at
    station = stations[sender]
    last = sender * KEPT + (station.sent - 1) % KEPT
    if station.sent and times[last, 1] == planned_at and now - times[last, 0] < station.heartbeat - ROUNDING:
        return
    row = sender * KEPT + station.sent % KEPT
    station.sent += 1
    times[row, 0], times[row, 1], times[row, 2] = now, planned_at, ego.memory.request
    times[row, 3], times[row, 4], times[row, 5], times[row, 6] = intent_of(ego)
    for point in range(PATH_POINTS):
        for column in range(3):
            paths[row, point, column] = plans[sender, point, column]


@kernel
def listen(radio: PathRadio, receiver: int, other: Neighbour, now: float) -> None:
    """Give a sensed neighbour the newest of its paths that has arrived, if that is fresh and can be believed."""
    channel, stations, times, paths = radio
    sender, own = stations[other.id], stations[receiver]
    row = newest_heard(channel, stations, times, other.id, receiver, now)
    if row != SILENT and attach_path(
        other, paths, row, sender.step, now - times[row, 1], own.position_tolerance, own.speed_tolerance
    ):
        other.desired_speed, other.request = sender.desired_speed, int(times[row, 2])
        attach_intent(other, times[row, 3:], now - times[row, 0])


@kernel
def newest_heard(channel: Channel, stations: Records, times: Array, sender: int, receiver: int, now: float) -> int:
    """The row of the newest fresh message that has arrived, or SILENT."""
    sent = stations[sender].sent
    for number in range(sent - 1, max(sent - KEPT, 0) - 1, -1):
        row = sender * KEPT + number % KEPT
        waited = now - times[row, 0]
        if waited > stations[receiver].timeout + ROUNDING:
            break
        if waited > 0.0 and waited + ROUNDING >= delay_of(channel, sender, receiver, number):
            return row
    return SILENT
