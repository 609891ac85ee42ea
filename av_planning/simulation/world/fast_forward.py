"""Many steps of a world in one kernel, for studies. It calls what `Episode` and `World` call, in the same order."""

import numpy as np

from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import borrowed, kernel
from av_planning.simulation.drivers.humans import Habits
from av_planning.simulation.drivers.point_masses.control import Masses, command
from av_planning.simulation.drivers.point_masses.crossing import Crossing, cross
from av_planning.simulation.drivers.point_masses.dampers import Dampers, damp
from av_planning.simulation.world.entry import admit_and_release
from av_planning.simulation.world.judging.referee import Offence, offences, states_of
from av_planning.simulation.world.motion import move, take_note
from av_planning.simulation.world.road_view import NOBODY
from av_planning.simulation.world.trace import write_rows
from av_planning.simulation.world.traffic import Traffic

NANOSECONDS = 1_000_000_000


@kernel
def fast_forward(
    traffic: Traffic,
    queues: Records,
    habits: Habits,
    drivers: tuple[Masses, Dampers],
    crossing: Crossing | None,
    clock: tuple[int, int, int, int],
    moves: int,
    rows: Records,
    count: int,
) -> tuple[int, int, list[tuple[float, list[Offence], Array]]]:
    """`clock` is the start, the end, the step and the trace's period, in ns. It stops early if the rows are full.

    Returns the time reached, the count of rows, and what the referee found at its first look and at each change.
    """
    (time, end, step, trace_period), traffic, (masses, dampers) = clock, borrowed(traffic), borrowed(drivers)
    looks: list[tuple[float, list[Offence], Array]] = []
    while time < end and count + len(traffic.fleet) <= len(rows):
        start, stop = time / NANOSECONDS, (time + step) / NANOSECONDS
        admit_and_release(traffic, queues, habits.idm, start)
        present = traffic.indices[: traffic.on_road[0]]
        if not len(present) and (queues == NOBODY).all():
            return end, count, looks
        if crossing is not None:
            cross(traffic, masses, borrowed(crossing), start)
        command(traffic, masses, start)
        damp(traffic, masses, dampers, start)
        if time % trace_period == 0:
            count = write_rows(rows, count, traffic.fleet, present, start)
        for piece in range(moves):
            now, later = start + (stop - start) * piece / moves, start + (stop - start) * (piece + 1) / moves
            move(traffic, habits, False, now, later)
            take_note(traffic, later - now)
            found = offences(traffic, present)
            if not len(looks) or found != looks[-1][1]:
                pairs = np.array(found) if len(found) else np.empty((0, 2), np.int64)
                looks.append((later, found, states_of(traffic.fleet, pairs)))
        time += step
    return time, count, looks
