"""Which green to aim for, at which signal, and so which problem to solve."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.signals import SignalTiming
from av_planning.planning.glosa.closed_form import leaving_speeds
from av_planning.planning.glosa.cycle import clearing_point, plan_cycle
from av_planning.planning.glosa.ddp import can_wait, solve_ddp, stopping_point
from av_planning.planning.glosa.forecast import Green, distribution, greens
from av_planning.planning.glosa.problem import Cycle, Problem, Switch, positions
from av_planning.planning.glosa.queue import Ahead, Discharge, Queue, queue_at_green, queue_at_red

DOUBT = 0.04  # anything less likely is not planned for; the stop line's bound still covers it
JOINING_SHARE = 0.6  # of the cruising speed, at most, on joining a queue that moves off
SLOWEST_EXIT = 0.3  # of the cruising speed
BRAKE_RESERVE = 1.1  # a stop at amber may use this much more than the braking that decides on it
LOOK_PAST_ARRIVAL = 20.0  # s; a green that ends later than this after the arrival is lumped together


class Outlook(NamedTuple):
    """One signal ahead."""

    distance: float  # m, to where the vehicle would stop
    timing: SignalTiming
    end: Switch | None  # of the present colour; only a green may have none
    amber: float  # s, the shortest that it shows
    vehicles: Sequence[Ahead] = ()  # between here and the line, nearest the line first


class Motion(NamedTuple):
    step: float  # s
    speed: Array  # m/s
    aim: str
    free: bool = False  # no signal is in the way: this is only the way back to cruising speed

    @property
    def t(self) -> Array:
        return self.step * np.arange(len(self.speed), dtype=float)

    @property
    def position(self) -> Array:
        return positions(self.speed, self.step)

    def time_at(self, position: float) -> float:
        """Past its end, it goes on at its last speed."""
        along = self.position
        beyond = max(position - along[-1], 0.0) / max(self.speed[-1], 1e-9)
        return float(np.interp(position, along, self.t) + beyond)


class _Target(NamedTuple):
    green: Green
    queue: Queue
    opens: Switch | None  # when the way on from the queue's end is clear; None if it is already


class ApproachPlanner:
    def __init__(self, limits: Problem, amber_delay: float, amber_decel: float, discharge: Discharge) -> None:
        """`limits` exits at cruising speed. At amber the vehicle stops if `amber_decel` after `amber_delay` will do."""
        self.limits, self._discharge, self._cruise = limits, discharge, limits.exit_speed
        self._amber = Cycle(floats(), floats(), True, amber_delay, amber_decel)

    def plan(self, speed: float, *signals: Outlook) -> Motion | None:
        """For one signal or more, nearest first. None if the vehicle is too close for a comfortable plan."""
        motion = self._plan_for(speed, *signals[:2])
        if motion is None or not motion.free:
            return motion
        # The first lights are no obstacle, so plan for the one that is, as long as that loses none of them.
        for place in range(1, len(signals)):
            onward = self._plan_for(speed, *signals[place : place + 2])
            if onward is None:
                break
            if not onward.free:
                keeps = all(self._keeps_green(speed, each, motion, onward) for each in signals[:place])
                return onward._replace(aim=f"{onward.aim} at the next signal") if keeps else motion
        return motion

    def _keeps_green(self, speed: float, signal: Outlook, free: Motion, slower: Motion) -> bool:
        end = self._target(signal, speed, free.time_at(self._commitment(signal, speed))).green.end
        return end is None or end.chance_by(slower.time_at(signal.distance)) <= DOUBT

    def _plan_for(self, speed: float, signal: Outlook, then: Outlook | None = None) -> Motion | None:
        problem = self.limits._replace(distance=signal.distance, speed=speed, max_speed=max(self._cruise, speed))
        free = Motion(problem.step, leaving_speeds(problem, speed), "green", True)
        commitment = self._commitment(signal, speed)
        green, queue, opens = self._target(signal, speed, self._earliest_arrival(speed, commitment))
        braking = free.time_at(queue.place - stopping_point(problem, 0.0, self._cruise))
        if opens is not None and opens.chance_by(braking) < 1.0 - DOUBT:
            problem = problem._replace(distance=max(queue.place, 0.0))
            if then is not None:
                problem = self._with_exit_for(problem, then, max(opens.quantile(0.5), free.time_at(queue.place)))
            return _wait_for(problem, opens, "queue" if queue.delay else "red")
        arrival = free.time_at(commitment)
        if green.end is None or commitment <= 0 or green.end.chance_by(arrival + problem.step) <= DOUBT:
            return free
        return self._through_cycle(problem, green.end, green.closed, arrival)

    def _commitment(self, signal: Outlook, speed: float) -> float:
        """From about here on, the vehicle passes even if the green ends."""
        reached = min(self._top_speed(speed, signal.distance), max(speed, self._cruise))
        start = signal.distance - clearing_point(self._amber, 0.0, speed)
        return start if start <= 0 else max(signal.distance - clearing_point(self._amber, 0.0, reached), 0.5 * start)

    def _top_speed(self, speed: float, distance: float) -> float:
        return math.sqrt(speed**2 + 2 * self.limits.max_accel * max(distance, 0.0))

    def _earliest_arrival(self, speed: float, distance: float) -> float:
        top = min(self._top_speed(speed, distance), max(self._cruise, speed))
        speeding_up = (top - speed) / self.limits.max_accel
        return speeding_up + max(distance - speeding_up * (top + speed) / 2, 0.0) / max(top, 1e-9)

    def _target(self, signal: Outlook, speed: float, arrival: float) -> _Target:
        """The first green that the vehicle, and the queue ahead of it, may get through."""
        vehicles, joining = signal.vehicles, min(speed, JOINING_SHARE * self._cruise)
        for green in greens(signal.timing, signal.end, signal.amber):
            if green.start is None:
                queue = queue_at_green(self._discharge, vehicles, signal.distance, joining)
                opens = Switch.known(queue.delay) if queue.delay else None
            else:
                queue = queue_at_red(self._discharge, vehicles, signal.distance, joining)
                opens = green.start.delayed(queue.delay)
            through = 0.0 if opens is None else opens.quantile(DOUBT)
            through += self._earliest_arrival(joining, signal.distance - queue.place) if queue.delay else 0.0
            if green.end is None or green.end.chance_by(max(arrival, through)) < 1.0 - DOUBT:
                break
            vehicles = self._left_behind(signal.distance, vehicles, green.start, green.end)
        return _Target(green, queue, opens)

    def _left_behind(self, line: float, vehicles: Sequence[Ahead], start: Switch | None, end: Switch) -> list[Ahead]:
        """Those who will not get through this green either."""
        rule, ends = self._discharge, end.quantile(0.5)
        moves_off = 0.0 if start is None else start.quantile(0.5)
        for index, each in enumerate(vehicles):
            stands = start is not None or each.speed < rule.standing_speed
            moves_off += rule.start_delay if stands else 0.0
            stacked = index * (each.length + rule.gap)
            from_rest = moves_off + self._earliest_arrival(0.0, min(stacked, line - each.front)) if stands else 0.0
            driving_on = self._earliest_arrival(max(each.speed, 0.0), line - each.front)
            if max(driving_on, from_rest) > ends + rule.start_delay:
                return list(vehicles[index:])
        return []

    def _with_exit_for(self, problem: Problem, then: Outlook, passing: float) -> Problem:
        """Leave no faster than meets the next signal's green. `passing` is when this one is left behind."""
        apart = then.distance - problem.distance
        _, queue, opens = self._target(then._replace(vehicles=()), self._cruise, passing + apart / self._cruise)
        if opens is None or opens.quantile(0.5) <= passing + apart / self._cruise:
            return problem
        wanted = (queue.place - problem.distance) / (opens.quantile(0.5) - passing)
        exit_speed = max(wanted, SLOWEST_EXIT * self._cruise)
        return problem._replace(exit_speed=exit_speed, exit_distance=problem.exit_distance * exit_speed / self._cruise)

    def _through_cycle(self, problem: Problem, end: Switch, closed: Array, arrival: float) -> Motion | None:
        amber, step = self._amber, problem.step
        end = Switch(np.clip(end.times, step, arrival + LOOK_PAST_ARRIVAL), end.probabilities)
        # The green must hold at a step for the vehicle to commit there, so an end counts at the step before it.
        green_end = Switch(np.maximum(end.times - 0.999 * step, step), end.probabilities).per_step(step)
        cycle = amber._replace(green_end=green_end, next_green=distribution(np.maximum(closed, step)).per_step(step))
        stopping = problem._replace(
            max_decel=BRAKE_RESERVE * amber.clear_decel, margin_time=amber.clear_time, margin_decel=amber.clear_decel
        )
        plan = plan_cycle(stopping, cycle)
        if plan.objective == math.inf:
            return None
        if plan.passing:
            return _then_leaving(problem, plan.speed, "this green")
        return Motion(step, np.maximum(np.append(plan.speed, plan.speed[-1]), 0.0), "next green")


def _wait_for(problem: Problem, opens: Switch, aim: str) -> Motion | None:
    likeliest = opens.quantile(0.5)
    if likeliest > 0.5 * problem.step:  # a switch is rounded up to a step, so let one fall on it
        problem = problem._replace(step=likeliest / round(likeliest / problem.step))
    switch = opens.per_step(problem.step)
    if not can_wait(problem, len(switch) - 1):
        return None
    _, speed, _, _, _, converged = solve_ddp(problem, switch, len(switch) - 1)
    return _then_leaving(problem, speed, aim) if converged else None


def _then_leaving(problem: Problem, speed: Array, aim: str) -> Motion:
    speed = np.maximum(speed, 0.0)
    return Motion(problem.step, np.concatenate([speed[:-1], leaving_speeds(problem, speed[-1])]), aim)
