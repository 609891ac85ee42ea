"""The reference speed, found online: the traffic's mean speed, plus what slowly uses up a spare gap."""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.planning.waves.laws import Law, Situation, damper_accel

AGE, TRAFFIC_SPEED, SPARE_GAP, GAP_VARIANCE, TARGET, REFERENCE = range(6)
AVERAGES = 6
# With little seen yet, all times are shorter. They reach their full length within this many averaging times.
FIRST_MATURITY, MATURING = 0.05, 7.0


class Search(NamedTuple):
    averaging_time: float  # s
    closing_time: float  # s
    buffer: float
    standstill_gap: float  # m
    time_gap: float  # s, below which a bound acts
    top_speed: float  # m/s
    fixed_reference: float  # m/s; 0 if it is to be found
    standstill_speed: float  # m/s
    length: float  # m, of the vehicle


@kernel
def damper_step(
    search: Search, law: Law, averages: Array, memory: Array, seen: Situation, traffic_speed: float, elapsed: float
) -> tuple[float, float]:
    """The acceleration to propose, and the reference speed."""
    # After a standstill its averages say that traffic stands, which would stay true while it waited.
    stands_idle = seen.speed < search.standstill_speed and seen.gap > search.standstill_gap + search.length
    if stands_idle and averages[AGE] > search.averaging_time:
        averages[:], memory[:] = 0.0, 0.0
    reference = search.fixed_reference or update_reference(
        search, averages, seen.speed, seen.gap, traffic_speed, elapsed
    )
    return damper_accel(law, memory, seen, reference, elapsed), reference


@kernel
def update_reference(
    search: Search, averages: Array, speed: float, gap: float, traffic_speed: float, elapsed: float
) -> float:
    """Several averaging stages in a row, because each driver behind amplifies whatever wave is let through."""
    spare = gap - search.standstill_gap - search.time_gap * speed
    if not averages[AGE]:
        averages[SPARE_GAP], averages[GAP_VARIANCE] = spare, 0.0
        averages[TRAFFIC_SPEED], averages[TARGET], averages[REFERENCE] = traffic_speed, speed, speed
    averages[AGE] += elapsed
    maturity = min(FIRST_MATURITY + averages[AGE] / (MATURING * search.averaging_time), 1.0)
    share = -math.expm1(-elapsed / (maturity * search.averaging_time))
    averages[TRAFFIC_SPEED] += share * (traffic_speed - averages[TRAFFIC_SPEED])
    averages[GAP_VARIANCE] += 0.5 * share * ((spare - averages[SPARE_GAP]) ** 2 - averages[GAP_VARIANCE])
    averages[SPARE_GAP] += share * (spare - averages[SPARE_GAP])
    usable = spare - search.buffer * math.sqrt(averages[GAP_VARIANCE])
    target = min(max(averages[TRAFFIC_SPEED] + usable / (maturity * search.closing_time), 0.0), search.top_speed)
    averages[TARGET] += 2 * share * (target - averages[TARGET])
    averages[REFERENCE] += 2 * share * (averages[TARGET] - averages[REFERENCE])
    return averages[REFERENCE]
