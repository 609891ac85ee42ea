"""Stochastic dynamic programming over the whole lattice: the red light (Typaldos, 4.4) and the full cycle (6.3)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.planning.glosa.lattice import (
    NO_WAY,
    Lattice,
    Policy,
    Window,
    arrival_costs,
    expectation,
    follow,
    hazards,
)
from av_planning.planning.glosa.problem import Cycle

MAX_BYTES = 700e6
WORKING_BYTES = 80  # per state, besides two for each step of a law


@dataclass(frozen=True)
class FeedbackLaw:
    """What to do at every step and state while the light stays red."""

    lattice: Lattice
    window: Window
    policy: Policy  # by step

    def speeds(self, step: int, row: int, column: int) -> Array:
        """From this state on."""
        rows = follow(row, column, [(policy, self.window) for policy in self.policy[step:]])
        return self.lattice.speed_unit * floats(rows)

    def advise(self, elapsed: float, distance: float, speed: float) -> Array:
        """The speed at each step from now, `elapsed` into the red; nothing for a state that the law does not cover."""
        problem = self.lattice.problem
        row = round(speed / self.lattice.speed_unit)
        # Time is rounded down and position up, so that the advice errs on the side of arriving late.
        column = math.ceil(self.lattice.locate(problem.distance - distance, row * self.lattice.speed_unit)[1] - 1e-6)
        speeds = self.speeds(math.floor(elapsed / problem.step + 1e-6), row, column)
        return speeds if len(speeds) > 1 else floats()


def solve_sdp(lattice: Lattice, switch: Array, red_steps: int) -> tuple[Array, FeedbackLaw]:
    """The speed at each step for the problem's own vehicle, and the law for any other. See `red_chain`."""
    problem, count = lattice.problem, len(switch) - 1
    window = _window(lattice, problem.distance + (problem.exit_distance if count > red_steps else 0.0), count)
    escapes = {waiting: lattice.escape_costs(window, waiting) for waiting in {red_steps > 0, count <= red_steps}}
    law = FeedbackLaw(lattice, window, np.empty((count, window.rows, window.columns), np.int16))
    if not count:
        return floats([problem.speed]), law
    values = later = escapes[count <= red_steps]
    for k, hazard in reversed(list(enumerate(hazards(switch)))[1:]):
        later = arrival_costs(hazard, escapes[k <= red_steps], values)
        values, law.policy[k - 1] = lattice.back_up(later, window, window)
    return np.append(problem.speed, law.speeds(1, lattice.first_row(later, window)[0], 0)), law


@dataclass(frozen=True)
class CycleLaw:
    objective: float  # the expected w·tₑ + ½∫a², with time counted from now
    first_row: int
    green: FeedbackLaw
    red: FeedbackLaw
    passes: NDArray[np.bool_]

    def speeds(self, green_end: int, next_green: int) -> Array:
        """The speed at each step until the vehicle leaves for the exit, if the light switches at these steps."""
        lattice = self.green.lattice
        speeds = self.green.speeds(1, self.first_row, 0)[:green_end]
        rows = np.rint(speeds / lattice.speed_unit).astype(int)
        row, column = int(rows[-1]), int(rows[:-1].sum())
        if not self.passes[row, column - self.green.window.column]:
            red = self.red.speeds(green_end, row, column)
            speeds = np.append(speeds, red[1 : next_green - green_end + 1])
        return np.append(lattice.problem.speed, speeds)


def solve_cycle_sdp(lattice: Lattice, cycle: Cycle) -> CycleLaw:
    """One value function for green and one for red. The red's end must count from now, and follow the green's."""
    problem, last_green, count = lattice.problem, len(cycle.green_end) - 1, len(cycle.next_green) - 1
    if cycle.follows or cycle.green_end[0] or cycle.next_green[: last_green + 1].any():
        raise InputError("SDP needs a green that lasts a step, and a next green that begins after its latest end")
    window = _window(lattice, problem.distance + problem.max_speed * problem.step, count + last_green)
    x, v = lattice.states(window)
    passes = x + v * (cycle.clear_time + 0.5 * v / cycle.clear_decel) > problem.distance
    leaving, escape = lattice.escape_costs(window, False), lattice.escape_costs(window, True)
    green_law, red_law = (np.empty((steps, window.rows, window.columns), np.int16) for steps in (last_green, count))
    to_red, to_green, waiting = hazards(cycle.green_end), hazards(cycle.next_green), problem.time_weight * problem.step
    red = green = later = escape
    for k in range(count, 0, -1):
        in_red = arrival_costs(to_green[k], escape, red)
        if k <= last_green:
            later = waiting + np.where(passes, leaving, expectation(to_red[k], in_red, green))
            green, green_law[k - 1] = lattice.back_up(later, window, window)
        red, red_law[k - 1] = lattice.back_up(waiting + in_red, window, window)
    green_law[:, passes] = NO_WAY
    first_row, objective = lattice.first_row(later, window)
    laws = FeedbackLaw(lattice, window, green_law), FeedbackLaw(lattice, window, red_law)
    return CycleLaw(objective, first_row, *laws, passes)


def _window(lattice: Lattice, position: float, steps: int) -> Window:
    window = lattice.up_to(position)
    needed = window.rows * window.columns * (WORKING_BYTES + 2 * steps)
    if needed > MAX_BYTES:
        raise InputError(
            f"SDP on a grid of {lattice.grid:g} m/s² would need {needed / 1e9:.1f} GB; use a coarser grid, DDDP or DDP"
        )
    return window
