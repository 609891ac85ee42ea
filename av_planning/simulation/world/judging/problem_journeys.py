"""Follows the vehicles of CommonRoad's planning problems, and judges their goals as CommonRoad does."""

import math
from collections.abc import Sequence

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import Array, floats
from av_planning.formats.maps.commonroad_problem import GoalState
from av_planning.map.centreline import wrap_angle
from av_planning.map.lane_graph import LaneGraph
from av_planning.simulation.scenario.planning_problems import Solver
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.judging.journeys import Journeys
from av_planning.simulation.world.stacks import Stacks
from av_planning.simulation.world.traffic import Traffic

X, Y, STEER, SPEED, YAW = range(5)  # of a state; the place is the body's centre, and the yaw is unwrapped


class ProblemJourneys(Journeys):
    def __init__(self, graph: LaneGraph, participants: Sequence[Participant], traffic: Traffic, stacks: Stacks) -> None:
        super().__init__(graph, participants, traffic, stacks)
        self.problems = {index: each.problem for index, each in enumerate(participants) if isinstance(each, Solver)}
        self.states: dict[int, list[Array]] = {index: [] for index in self.problems}  # by step, until it arrives
        self._last = {index: (-1.0, self._state(index, each.start[2])) for index, each in self.problems.items()}
        self.arrivals |= dict.fromkeys(self.problems, math.nan)
        self.judge(0.0)

    def judge(self, now: float) -> None:
        super().judge(now)
        for index, problem in self.problems.items():
            (then, before), states = self._last[index], self.states[index]
            self._last[index] = now, (state := self._state(index, before[YAW]))
            # A solution has at least one move.
            while (time := len(states) * problem.period) <= now + ROUNDING and (
                math.isnan(self.arrivals[index]) or len(states) < 2
            ):
                states.append(before + (state - before) * min((time - then) / (now - then), 1.0))
                if math.isnan(self.arrivals[index]) and any(_is_reached(goal, states) for goal in problem.goals):
                    self.arrivals[index] = time

    def _state(self, index: int, near_yaw: float) -> Array:
        car = self._fleet[index]
        yaw = near_yaw + wrap_angle(car["yaw"] - near_yaw)
        return floats([car["centre_x"], car["centre_y"], car["steer"], car["speed"], yaw])


def _is_reached(goal: GoalState, states: list[Array]) -> bool:
    state, (slowest, fastest) = states[-1], goal.speeds or (-math.inf, math.inf)
    if not (goal.steps[0] <= len(states) - 1 <= goal.steps[1] and slowest <= state[SPEED] <= fastest):
        return False
    return bool(goal.region.holds(np.array([complex(state[X], state[Y])]), state[YAW : YAW + 1]).item())
