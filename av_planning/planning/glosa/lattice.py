"""The grid of the discrete dynamic programmes (Typaldos, 4.4.3), and one step of Bellman's recursion on it.

Accelerations are multiples of Δ, so speeds are multiples of Δ·T. In place of the position x, a column counts
y = x − v·T/2. A step adds v·T to y whatever the acceleration, so the search over accelerations runs along whole rows,
and the half of the thesis's grid that no vehicle can reach is left out.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array
from av_planning.core.errors import InfeasibleError, InputError
from av_planning.core.kernels import kernel
from av_planning.planning.glosa.ddp import stopping_point
from av_planning.planning.glosa.escape import escape_duration, transfer_energy
from av_planning.planning.glosa.problem import Problem
from av_planning.planning.glosa.tree import distance_left

Policy = NDArray[np.int16]  # by row and column, the row to go to
NO_WAY = -1
THESIS_GRID = 0.125  # m/s²
SLACK = 1e-9


class Window(NamedTuple):
    """A rectangle of the lattice."""

    row: int
    column: int
    rows: int
    columns: int


class Lattice(NamedTuple):
    """Column 0 is where the problem's vehicle is after one step, so its own speed need not lie on the grid."""

    problem: Problem
    grid: float  # m/s², Δ

    @property
    def speed_unit(self) -> float:
        return self.grid * self.problem.step

    @property
    def top_row(self) -> int:
        return math.floor(self.problem.max_speed / self.speed_unit + SLACK)

    def locate(self, x: float, v: float) -> tuple[float, float]:
        """The row and the column, unrounded."""
        step = self.problem.step
        return v / self.speed_unit, (x - 0.5 * step * (v + self.problem.speed)) / (self.speed_unit * step)

    def states(self, window: Window) -> tuple[Array, Array]:
        """Positions, and a column of speeds."""
        step = self.problem.step
        v = self.speed_unit * (window.row + np.arange(window.rows, dtype=float))[:, None]
        y = self.speed_unit * step * (window.column + np.arange(window.columns, dtype=float))
        return y + 0.5 * step * (v + self.problem.speed), v

    def up_to(self, position: float) -> Window:
        """Every state from position 0 to this one."""
        first = math.floor(self.locate(0.0, self.problem.max_speed)[1])
        return Window(0, first, self.top_row + 1, max(math.ceil(self.locate(position, 0.0)[1]), 0) + 1 - first)

    def escape_costs(self, window: Window, waiting: bool) -> Array:
        """Infinite where the vehicle may not be: past its stopping margin if `waiting`, else at the exit."""
        x, v = self.states(window)
        return _escape_costs(self.problem, x, v.ravel(), waiting)

    def back_up(self, later: Array, there: Window, here: Window) -> tuple[Array, Policy]:
        """The least cost-to-go from each state `here`, given that of arriving `there` a step later."""
        problem = self.problem
        down, up = (math.floor(limit / self.grid + SLACK) for limit in (problem.max_decel, problem.max_accel))
        return _back_up(later, there, here, down, up, 0.5 * problem.step * self.grid**2)

    def first_row(self, later: Array, there: Window) -> tuple[int, float]:
        """The best row after the first step, and the cost-to-go from the start."""
        problem = self.problem
        accel = (self.speed_unit * (there.row + np.arange(there.rows)) - problem.speed) / problem.step
        costs = np.full(there.rows, np.inf)
        if 0 <= -there.column < there.columns:
            possible = (-problem.max_decel - SLACK <= accel) & (accel <= problem.max_accel + SLACK)
            costs[possible] = (0.5 * problem.step * accel**2 + later[:, -there.column])[possible]
        if costs.min() == np.inf:
            raise InfeasibleError(f"infeasible on a grid of {self.grid:g} m/s²; use a finer grid, or DDP")
        return there.row + int(costs.argmin()), float(costs.min())

    def checked(self) -> "Lattice":
        coarsest = min(self.problem.max_accel, self.problem.max_decel, self.problem.max_speed / self.problem.step)
        finest = self.problem.max_speed / self.problem.step / np.iinfo(np.int16).max
        if not finest <= self.grid <= coarsest:
            raise InputError(f"grid must be between {finest:.2g} and {coarsest:g} for these limits, not {self.grid:g}")
        return self


def hazards(switch: Array) -> Array:
    """The probability of switching at each step if it has not happened before: crop and scale (4.26)."""
    left = np.cumsum(switch[::-1])[::-1]
    return np.divide(switch, left, out=np.ones_like(switch), where=left > 0)


def expectation(chance: float, if_so: Array, if_not: Array) -> Array:
    """Safe with infinite costs, which must not be multiplied by zero."""
    if chance in (0.0, 1.0):
        return if_so if chance else if_not
    return chance * if_so + (1.0 - chance) * if_not


def arrival_costs(hazard: float, escape: Array, still_red: Array) -> Array:
    """The cost-to-go on arriving at a state under a red light, before seeing whether it has switched (4.30)."""
    return np.where(escape < np.inf, expectation(hazard, escape, still_red), np.inf)


def follow(row: int, column: int, laws: list[tuple[Policy, Window]]) -> list[int]:
    """The rows from this one on, while the laws have a way."""
    rows = [row]
    for policy, window in laws:
        inside = 0 <= row - window.row < window.rows and 0 <= column - window.column < window.columns
        if not inside or (chosen := int(policy[row - window.row, column - window.column])) == NO_WAY:
            break
        row, column = chosen, column + row
        rows.append(row)
    return rows


@kernel
def _escape_costs(problem: Problem, x: Array, speeds: Array, waiting: bool) -> Array:
    costs = np.full(x.shape, np.inf)
    for row, v in enumerate(speeds):
        duration = 0.0
        for column in range(x.shape[1]):
            if waiting and stopping_point(problem, x[row, column], v) > problem.distance + SLACK:
                break
            if x[row, column] > problem.distance + 0.99 * problem.exit_distance:
                break
            distance = distance_left(problem, x[row, column])
            duration = escape_duration(distance, v, problem.exit_speed, problem.time_weight, duration)
            costs[row, column] = transfer_energy(distance, v, problem.exit_speed, duration)
            costs[row, column] += problem.time_weight * duration
    return costs


@kernel
def _back_up(later: Array, there: Window, here: Window, down: int, up: int, unit_cost: float) -> tuple[Array, Policy]:
    values = np.full((here.rows, here.columns), np.inf)
    policy = np.full((here.rows, here.columns), NO_WAY, np.int16)
    for index in range(here.rows):
        row = here.row + index
        shift = here.column + row - there.column
        first, last = max(-shift, 0), min(there.columns - shift, here.columns)
        if first >= last:
            continue
        best, choice = values[index, first:last], policy[index, first:last]
        for target in range(max(row - down, there.row), min(row + up + 1, there.row + there.rows)):
            effort, costs = unit_cost * (target - row) ** 2, later[target - there.row, first + shift : last + shift]
            for column in range(len(best)):  # without branches, so that it is vectorised
                cost = effort + costs[column]
                choice[column] = np.int16(target) if cost < best[column] else choice[column]
                best[column] = min(cost, best[column])
    return values, policy
