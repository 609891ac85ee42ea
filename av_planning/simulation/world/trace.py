"""The true state of the vehicles on the road, row by row."""

import numpy as np

from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel

TRUE_COLUMNS = ("x", "y", "yaw", "speed", "accel", "steer", "s", "d", "fuel")
ROW = np.dtype([("t", float), ("vehicle", np.int32), *((name, float) for name in TRUE_COLUMNS), ("bound", np.int8)])


class TraceRecorder:
    def __init__(self) -> None:
        self.rows, self.count = np.empty(1024, ROW), 0

    def make_room(self, more: int) -> None:
        if self.count + more > len(self.rows):
            rows, self.rows = self.rows[: self.count], np.empty(2 * (self.count + more), ROW)
            self.rows.view(np.uint8)[: rows.nbytes] = rows.view(np.uint8)  # ten times as fast as field by field

    def record(self, fleet: Records, present: Records, now: float) -> None:
        self.make_room(len(present))
        self.count = write_rows(self.rows, self.count, fleet, present, now)

    def finish(self) -> Records:
        return self.rows[: self.count]


@kernel
def write_rows(rows: Records, count: int, fleet: Records, present: Records, now: float) -> int:
    """After the first `count`. Returns how many there are then."""
    for index in present:
        row, car = rows[count], fleet[index]
        row.t, row.vehicle, row.bound, row.x, row.y, row.yaw = now, index, car.bound, car.x, car.y, car.yaw
        row.speed, row.accel, row.steer, row.s, row.d, row.fuel = (
            car.speed,
            car.accel,
            car.steer,
            car.s,
            car.d,
            car.fuel,
        )
        count += 1
    return count
