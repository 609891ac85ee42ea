"""The two closed forms: least ½∫a² (Typaldos, approach 1-a) and the quadratic model of fuel (approach 1)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from av_planning.core.arrays import Array
from av_planning.model.fuel import FuelModel
from av_planning.planning.eco.problem import Trip
from av_planning.planning.glosa.closed_form import Arc

Motion = Callable[[Array], tuple[Array, Array]]  # positions and speeds at given times


def least_energy(trip: Trip) -> list[Arc]:
    """Arcs of constant jerk. If the stop point acts, they meet there at the moment that it is released."""
    free = _leg(0.0, trip.speed, trip.distance, trip.final_speed, trip.duration)
    if along(free)(np.array([trip.stop_until]))[0][0] <= trip.stop_at or trip.stop_at >= trip.distance:
        return free

    def legs(speed: float) -> list[Arc]:
        rest = trip.distance - trip.stop_at, trip.final_speed, trip.duration - trip.stop_until
        return _leg(0.0, trip.speed, trip.stop_at, speed, trip.stop_until) + _leg(trip.stop_at, speed, *rest)

    if trip.stop_at == 0:
        return legs(0.0)
    fastest = 3 * max(
        trip.stop_at / trip.stop_until, (trip.distance - trip.stop_at) / (trip.duration - trip.stop_until)
    )
    best = scipy.optimize.minimize_scalar(
        lambda speed: sum(arc.energy for arc in legs(speed)), bounds=(0, fastest), method="bounded"
    )
    return legs(float(best.x))


def _leg(start: float, speed: float, distance: float, final_speed: float, duration: float) -> list[Arc]:
    """One arc; or, where that would reverse, one to rest, a wait, and one from rest with the same jerk."""
    powers = speed**1.5 + final_speed**1.5
    slowing, rising = (3 * distance * math.sqrt(each) / powers if powers else duration for each in (speed, final_speed))
    if slowing + rising >= duration:
        return [Arc.between(start, speed, distance, final_speed, duration)]
    rest = start + speed * slowing / 3
    arcs = [Arc(duration - slowing - rising, rest, 0.0, 0.0, 0.0)]
    if slowing:
        arcs.insert(0, Arc.between(start, speed, rest - start, 0.0, slowing))
    if rising:
        arcs.append(Arc.between(rest, 0.0, final_speed * rising / 3, final_speed, rising))
    return arcs


def along(arcs: list[Arc]) -> Motion:
    def motion(t: Array) -> tuple[Array, Array]:
        position, speed, start = np.zeros_like(t), np.zeros_like(t), 0.0
        for arc in arcs:
            reached = t >= start
            position[reached], speed[reached] = arc.at(t[reached] - start)
            start += arc.duration
        return position, np.maximum(speed, 0.0)

    return motion


class QuadraticFuel(NamedTuple):
    """Second derivatives of the fuel rate while speeding up. Its other terms (2.14) depend on the ends alone."""

    by_speed: float
    by_accel: float

    @classmethod
    def about(cls, model: FuelModel, speed: float) -> "QuadraticFuel":
        by_speed = model.efficiency * (2 * model.engine_drag + 6 * model.air_drag * speed)
        return cls(by_speed, 2 * model.accel_efficiency * model.mass / 1000 * speed)


def least_quadratic(trip: Trip, fuel: QuadraticFuel) -> Motion:
    """Without bounds: a constant speed, and an exponential from each end."""
    rate, duration = math.sqrt(fuel.by_speed / fuel.by_accel), trip.duration
    if rate * duration < 0.01:  # the limit, in which the system below is singular
        return along([Arc.between(0.0, trip.speed, trip.distance, trip.final_speed, duration)])
    decay, reach = math.exp(-rate * duration), -math.expm1(-rate * duration) / rate
    conditions = [[1.0, 1.0, decay], [1.0, decay, 1.0], [duration, reach, reach]]
    steady, first, last = np.linalg.solve(conditions, [trip.speed, trip.final_speed, trip.distance])

    def motion(t: Array) -> tuple[Array, Array]:
        fading, growing = np.exp(-rate * t), np.exp(rate * (t - duration))
        position = steady * t + (first * (1 - fading) + last * (growing - decay)) / rate
        return position, steady + first * fading + last * growing

    return motion
