"""Eco-driving by the feasible direction algorithm (Typaldos, 2.4.2 and 2.4.3.2).

The thesis's penalties on the final state, on reversing and on the stop point each get a multiplier here, so that
moderate weights meet them.
"""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.model.fuel import FuelModel, smooth_fuel_rate
from av_planning.planning.eco.closed_form import Motion, QuadraticFuel
from av_planning.planning.eco.problem import Trip
from av_planning.planning.solvers.fda import Direction, advance, start_search

STEPS = 120
USUAL_LIMIT = 3.0  # m/s². Braking costs no fuel, so without a limit the best braking is instant.
STIFFNESS = 300.0  # a miss of the whole distance, or speed, costs this many times the trip's cost
ROUNDS = 25  # of updating the multipliers
MAX_ITERATIONS = 400  # per round
MISS = 1e-5  # of the distance or the speed


class _Transcription(NamedTuple):
    trip: Trip
    model: FuelModel
    quadratic: QuadraticFuel  # minimised in place of the model unless it is zero
    steps: Array
    stop: int  # the step at whose end the stop point is released; -1 without one
    x: Array  # at the end of each step
    v: Array
    # Per bound: the final position, the final speed, the stop point, then reversing at each step.
    weights: Array
    prices: Array
    next_prices: Array


def descend(
    trip: Trip, model: FuelModel, quadratic: QuadraticFuel, guess: Motion, direction: Direction
) -> tuple[Array, Array, int]:
    """Times, speeds, and the number of iterations. The guess must be feasible."""
    t, stop = _times(trip)
    steps, speeds = np.diff(t), guess(t)[1]
    accel, top = np.diff(speeds) / steps, max(speeds.max(), trip.distance / trip.duration)
    limit = np.full(len(steps), max(USUAL_LIMIT, 1.5 * np.abs(accel).max()))
    scales = np.array([trip.distance, top, trip.distance, *np.full(len(steps), top * math.sqrt(STEPS / 10))])
    x, v, (weights, prices, next_prices) = np.empty(len(steps)), np.empty(len(steps)), np.zeros((3, len(scales)))
    work = _Transcription(trip, model, quadratic, steps, stop, x, v, weights, prices, next_prices)
    cost = _cost(work, accel, np.empty(len(steps)))
    weights[:] = STIFFNESS * cost / scales**2
    iterations, miss = 0, math.inf
    for _ in range(ROUNDS):
        search = start_search(accel, -limit, limit, direction, MAX_ITERATIONS, 1e-4 * cost / STEPS)
        while advance(search, _cost(work, search.trial, search.gradient)):
            pass
        accel, iterations = search.controls, iterations + int(search.progress[0]["iterations"])
        miss, before = float(np.abs((next_prices - prices) / weights / scales).max()), miss
        if miss < MISS:
            break
        prices[:] = next_prices
        weights *= 3.0 if miss > 0.5 * before else 1.0
    return t, _exact(trip, t, stop, np.append(trip.speed, v)), iterations


def _times(trip: Trip) -> tuple[Array, int]:
    if trip.stop_at >= trip.distance or not trip.stop_until:
        return np.linspace(0.0, trip.duration, STEPS + 1), -1
    before = min(max(round(STEPS * trip.stop_until / trip.duration), STEPS // 10), STEPS - STEPS // 10)
    waiting = np.linspace(0.0, trip.stop_until, before + 1)
    return np.append(waiting, np.linspace(trip.stop_until, trip.duration, STEPS - before + 1)[1:]), before - 1


def _exact(trip: Trip, t: Array, stop: int, speed: Array) -> Array:
    """Take out what is left of the misses, by scaling the speeds before the stop point and after it."""
    speed = np.maximum(speed, 0.0)
    speed[-1] = trip.final_speed

    def covered(first: int, last: int) -> float:
        return float(0.5 * (speed[first:last] + speed[first + 1 : last + 1]) @ np.diff(t[first : last + 1]))

    def scale(first: int, last: int, free: slice, distance: float) -> None:
        whole, kept = covered(first, last), speed[free].copy()
        speed[free] = 0.0
        fixed = covered(first, last)
        speed[free] = kept * (max(distance - fixed, 0.0) / (whole - fixed) if whole > fixed else 1.0)

    start = stop + 1
    if start and covered(0, start) > trip.stop_at:
        scale(0, start, slice(1, start + 1), trip.stop_at)
    scale(0, len(t) - 1, slice(start + 1, -1), trip.distance)
    return speed


@kernel
def _penalty(work: _Transcription, bound: int, excess: float, equality: bool) -> float:
    """The augmented Lagrangian's term. Its slope is left in `next_prices`."""
    weight, price = work.weights[bound], work.prices[bound]
    slope = price + weight * excess if equality else max(price + weight * excess, 0.0)
    work.next_prices[bound] = slope
    return (slope**2 - price**2) / (2.0 * weight) if weight else 0.0


@kernel
def _cost(work: _Transcription, accel: Array, gradient: Array) -> float:
    """The states forwards, then the co-states and the reduced gradient backwards (2.32 to 2.36)."""
    trip, quadratic, x, v = work.trip, work.quadratic, 0.0, work.trip.speed
    for k, step in enumerate(work.steps):
        x, v = x + step * (v + 0.5 * step * accel[k]), v + step * accel[k]
        work.x[k], work.v[k] = x, v
    cost = _penalty(work, 0, x - trip.distance, True) + _penalty(work, 1, v - trip.final_speed, True)
    by_x, by_v = work.next_prices[0], work.next_prices[1]
    for k in range(len(accel) - 1, -1, -1):
        step, a = work.steps[k], accel[k]
        if k == work.stop:
            cost += _penalty(work, 2, work.x[k] - trip.stop_at, False)
            by_x += work.next_prices[2]
        cost += _penalty(work, 3 + k, -work.v[k], False)
        by_v -= work.next_prices[3 + k]
        v = work.v[k] - 0.5 * step * a
        if quadratic.by_accel:
            rate_by_v, rate_by_a = quadratic.by_speed * v, quadratic.by_accel * a
            rate = 0.5 * (rate_by_v * v + rate_by_a * a)
        else:
            rate, rate_by_v, rate_by_a = smooth_fuel_rate(work.model, v, a)
        cost += step * rate
        gradient[k] = step * (rate_by_a + by_v + 0.5 * step * (rate_by_v + by_x))
        by_v += step * (rate_by_v + by_x)
    return cost
