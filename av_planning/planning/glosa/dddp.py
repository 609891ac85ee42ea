"""Discrete differential dynamic programming (Typaldos, 5.4): SDP in a corridor about the last trajectory."""

import math
from contextlib import suppress

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InfeasibleError
from av_planning.planning.glosa.ddp import solve_ddp
from av_planning.planning.glosa.lattice import Lattice, Window, arrival_costs, follow, hazards
from av_planning.planning.glosa.problem import positions

HALVINGS = 2  # from the first grid to the last
CORRIDOR_ROWS, CORRIDOR_COLUMNS = 4, 20  # to either side: the thesis's C
WIDENINGS = (1, 4, 16)  # of the corridor, if it holds no feasible trajectory on the last grid


def solve_dddp(lattice: Lattice, switch: Array, red_steps: int) -> Array:
    """The speed at each step. See `red_chain`."""
    problem, count = lattice.problem, len(switch) - 1
    # The first trajectory is the pessimist's: the best one if the light switches as late as it can.
    speeds = solve_ddp(problem, floats([0.0] * count + [1.0]), red_steps)[1]
    if not count:
        return speeds
    for halvings in range(HALVINGS, 0, -1):
        coarse = lattice._replace(grid=lattice.grid * 2**halvings)
        with suppress(InfeasibleError):
            speeds = _descend(coarse, switch, red_steps, speeds, 1)
    for widening in WIDENINGS[:-1]:
        with suppress(InfeasibleError):
            return _descend(lattice, switch, red_steps, speeds, widening)
    return _descend(lattice, switch, red_steps, speeds, WIDENINGS[-1])


def _descend(lattice: Lattice, switch: Array, red_steps: int, speeds: Array, widening: int) -> Array:
    """Move the corridor until that gains nothing."""
    best = math.inf
    while True:
        found, cost = _best_within(lattice, switch, red_steps, _corridor(lattice, speeds, widening))
        if cost >= best * (1 - 1e-12):
            return speeds
        speeds, best = found, cost


def _corridor(lattice: Lattice, speeds: Array, widening: int) -> list[Window]:
    rows, columns, windows = widening * CORRIDOR_ROWS, widening * CORRIDOR_COLUMNS, []
    for x, v in zip(positions(speeds, lattice.problem.step), speeds, strict=True):
        row, column = map(round, lattice.locate(x, v))
        row = min(row, lattice.top_row)
        lowest, highest = max(row - rows, 0), min(row + rows, lattice.top_row)
        windows.append(Window(lowest, column - columns, highest - lowest + 1, 2 * columns + 1))
    return windows


def _best_within(lattice: Lattice, switch: Array, red_steps: int, windows: list[Window]) -> tuple[Array, float]:
    hazard, count, laws = hazards(switch), len(switch) - 1, []
    later = lattice.escape_costs(windows[count], count <= red_steps)
    for k in range(count - 1, 0, -1):
        values, policy = lattice.back_up(later, windows[k + 1], windows[k])
        later = arrival_costs(hazard[k], lattice.escape_costs(windows[k], k <= red_steps), values)
        laws.append((policy, windows[k]))
    row, cost = lattice.first_row(later, windows[1])
    return np.append(lattice.problem.speed, lattice.speed_unit * floats(follow(row, 0, laws[::-1]))), cost
