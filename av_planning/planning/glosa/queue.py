"""The vehicles ahead at a signal: where the last of them will stand, and how long it takes to get out of the way."""

from collections.abc import Sequence
from typing import NamedTuple


class Ahead(NamedTuple):
    """A vehicle in the lane. Positions count from our front bumper."""

    front: float  # m
    length: float  # m
    speed: float  # m/s


class Discharge(NamedTuple):
    gap: float  # m, between standing vehicles
    start_delay: float  # s, from one vehicle moving off to the next
    accel: float  # m/s²
    standing_speed: float  # m/s, a slower vehicle has not moved off


class Queue(NamedTuple):
    place: float  # m, where we would stand
    delay: float  # s, until the way on from there is clear


def queue_at_red(rule: Discharge, vehicles: Sequence[Ahead], line: float, speed: float) -> Queue:
    """The delay counts from the green. `vehicles` come nearest the line first; `speed` is that at which we join."""
    place = line
    for each in vehicles:
        front = each.front if each.speed < rule.standing_speed else max(place, each.front)
        place = front - each.length - rule.gap
    return Queue(place, len(vehicles) * rule.start_delay + _speeding_up(rule, speed) if vehicles else 0.0)


def queue_at_green(rule: Discharge, vehicles: Sequence[Ahead], line: float, speed: float) -> Queue:
    """What is left of a queue that is moving off. The delay counts from now, and is 0 if nothing is left."""
    slow = [index for index, each in enumerate(vehicles) if each.speed < rule.accel * _speeding_up(rule, speed)]
    if not slow:
        return Queue(line, 0.0)
    last = vehicles[slow[-1]]
    place = queue_at_red(rule, vehicles[slow[-1] + 1 :], last.front - last.length - rule.gap, speed).place
    to_start = sum(each.speed < rule.standing_speed for each in vehicles[: slow[-1]]) + len(vehicles) - slow[-1] - 1
    return Queue(place, to_start * rule.start_delay + _speeding_up(rule, speed) - max(last.speed, 0.0) / rule.accel)


def _speeding_up(rule: Discharge, speed: float) -> float:
    """A vehicle that speeds up from rest is like one that leaves at `speed`, this much later."""
    return 0.5 * speed / rule.accel
