"""The reference speed, found online: the traffic's mean speed, plus what slowly uses up a spare gap."""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.waves.laws import Situation

AGE, TRAFFIC_SPEED, SPARE_GAP, VARIANCE, TARGET, REFERENCE = range(6)
AVERAGES = 6
# With little seen yet, all times are shorter. They reach their full length within this many averaging times.
FIRST_MATURITY, MATURING = 0.13, 2.5
MEAN_TIME, VARIANCE_TIME, STAGE_TIME = 0.33, 1.0, 0.6  # in averaging times
UNSEEN_SWING = 2.3  # the gap's quick mean follows much of a wave, so its deviation from that mean is this much too low
PRESSING = 0.04  # s of gap that it would like to take from the bound, so that it ends there and not short of it
# In flowing traffic:
FLOWING_MEAN_TIME, FLOWING_CLOSING = 2.0, 4.0  # in averaging times, and in closing times
STEADINESS = 0.25  # share of the reference that is the traffic's past mean
SWING_TIME = 12.0  # s for which a swing of the traffic's speed lasts, and so fills the gap


class Search(NamedTuple):
    averaging_time: float  # s
    closing_time: float  # s
    buffer: float
    wave_depth: float
    flowing_speed: float  # m/s
    fixed_reference: float  # m/s; 0 if it is to be found
    top_speed: float  # m/s
    standstill_speed: float  # m/s
    standstill_gap: float  # m
    time_gap: float  # s, of gentle following
    safe_time_gap: float  # s, of the safety bound
    braking_excess: float  # s²/m: by how much its braking distance exceeds a leader's, per speed squared
    length: float  # m, of the vehicle
    lag: float  # s, of its drive and brakes
    full_accel: float  # m/s²
    called_for_jams: bool  # another planner drives until there is one


@kernel
def spare_gap(search: Search, seen: Situation) -> float:
    """Beyond the gap at which a bound would act in steady following."""
    safe = 0.5 * search.standstill_gap + (search.safe_time_gap + search.braking_excess * seen.speed) * seen.speed
    return seen.gap - max(search.standstill_gap + search.time_gap * seen.speed, safe)


@kernel
def update_reference(search: Search, averages: Array, seen: Situation, traffic_speed: float, elapsed: float) -> float:
    """Several averaging stages in a row, because each driver behind amplifies whatever wave is let through."""
    spare = spare_gap(search, seen)
    if not averages[AGE]:
        averages[SPARE_GAP], averages[VARIANCE] = spare, 0.0
        averages[TRAFFIC_SPEED], averages[TARGET], averages[REFERENCE] = traffic_speed, seen.speed, seen.speed
    maturity = _mature(search, averages, elapsed)
    passed = elapsed / (maturity * search.averaging_time)
    _average(averages, TRAFFIC_SPEED, traffic_speed, passed / MEAN_TIME)
    _average(averages, VARIANCE, (spare - averages[SPARE_GAP]) ** 2, passed / VARIANCE_TIME)
    _average(averages, SPARE_GAP, spare, passed / MEAN_TIME)
    usable = spare + PRESSING * seen.speed - search.buffer * UNSEEN_SWING * math.sqrt(averages[VARIANCE])
    target = min(max(averages[TRAFFIC_SPEED] + usable / (maturity * search.closing_time), 0.0), search.top_speed)
    _average(averages, TARGET, target, passed / STAGE_TIME)
    _average(averages, REFERENCE, averages[TARGET], passed / STAGE_TIME)
    return averages[REFERENCE]


@kernel
def flowing_reference(search: Search, averages: Array, seen: Situation, traffic_speed: float, elapsed: float) -> float:
    """Mostly the present mean speed ahead. A steady one would leave hundreds of metres, and race to regain them."""
    if not averages[AGE]:
        averages[TRAFFIC_SPEED], averages[VARIANCE] = traffic_speed, 0.0
    maturity = _mature(search, averages, elapsed)
    passed = elapsed / (FLOWING_MEAN_TIME * search.averaging_time)
    _average(averages, TRAFFIC_SPEED, traffic_speed, passed)
    swing = traffic_speed - averages[TRAFFIC_SPEED]
    _average(averages, VARIANCE, swing**2, 0.5 * passed)
    usable = spare_gap(search, seen) - search.buffer * SWING_TIME * math.sqrt(averages[VARIANCE])
    reference = traffic_speed - STEADINESS * swing + usable / (maturity * FLOWING_CLOSING * search.closing_time)
    return min(max(reference, 0.0), search.top_speed)


@kernel
def _mature(search: Search, averages: Array, elapsed: float) -> float:
    averages[AGE] += elapsed
    return min(FIRST_MATURITY + averages[AGE] / (MATURING * search.averaging_time), 1.0)


@kernel
def _average(averages: Array, slot: int, value: float, time_constants: float) -> None:
    averages[slot] -= math.expm1(-time_constants) * (value - averages[slot])
