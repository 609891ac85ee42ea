"""How a vehicle comes up to its line (Hao, 3.5 to 3.7). The bound on the gap keeps it safe; the rest is pacing."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters, gentle_accel, safe_accel
from av_planning.cooperation.intersection.parameters import CrossingParameters
from av_planning.cooperation.intersection.site import free_speeds, least_time
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.map.junction import Junction
from av_planning.model.vehicle import Body

STRATEGIES = ("rt_caccs", "rt_cacc", "early", "late")
RT_CACCS, RT_CACC, EARLY, LATE = range(4)
SETTING_OFF = 0.5  # of the speed at the line
RUN_UP = 3.0  # own lengths on a map, where one that waited further back would block lanes and other junctions
BLEND_TIME = 1.0  # s over which the smoothness strategy turns from braking to speeding up


class Style(NamedTuple):
    strategy: int
    accel: float
    top_speed: float
    line_speed: float  # at which the curves let it pass the line
    line_gap: float
    standstill_gap: float
    timeout: float
    run_up: float = math.inf  # m before the line at which it waits, at most


def style_for(
    junction: Junction, movement: int, parameters: CrossingParameters, body: Body, habits: LongitudinalParameters
) -> Style:
    speeds = free_speeds(junction.movements[movement], np.linspace(-junction.storage, 0.0, 8), body, habits)
    gaps = habits.stop_line_gap, habits.standstill_gap
    strategy = STRATEGIES.index(parameters.strategy)
    run_up = RUN_UP * body.length if junction.map_id else math.inf
    return Style(strategy, habits.comfort_accel, float(speeds.max()), speeds.item(-1), *gaps, junction.timeout, run_up)


@kernel
def worst_case(speed: float, age: float, decel: float) -> tuple[float, float]:
    """The way covered and the speed now, had a vehicle braked fully since it was measured (3.5.1)."""
    braking = min(max(age, 0.0), speed / decel)
    return (speed - 0.5 * decel * braking) * braking, speed - decel * braking


@kernel
def smooth_profile(distance: float, time: float, speed: float, final_speed: float) -> tuple[float, float]:
    """Solves (3.6): the speed at the turning point, and the first stage's acceleration. The second's is opposite."""
    mean = distance / time
    spread = math.sqrt(0.5 * ((speed - mean) ** 2 + (final_speed - mean) ** 2))
    turning = mean - spread if 2.0 * mean <= speed + final_speed else mean + spread
    return turning, (2.0 * turning - speed - final_speed) / time


@kernel
def smoothness(style: Style, decel: float, distance: float, time: float, speed: float) -> float:
    """The acceleration that reaches the line after `time` at full speed, or inf if the vehicle cannot be early."""
    early = time - least_time(distance, speed, style.accel, style.top_speed)
    if early <= 0.0:
        return math.inf
    turning, accel = smooth_profile(distance, time, speed, style.line_speed)
    if turning >= 0.0 and abs(accel) <= style.accel:
        first_stage = min((turning - speed) / accel, BLEND_TIME) if accel else 0.0
        return accel * (2.0 * first_stage / BLEND_TIME - 1.0)
    # Too long a wait, or too short a way, for one smooth dip: stop where a run-up to full speed begins.
    room = distance - min(style.line_speed**2 / (2.0 * style.accel), style.run_up)
    braking = -decel
    if room > 0.0:
        needed, rolling = speed**2 / (2.0 * room), 0.25 * decel
        braking = -min(needed, decel) if needed > rolling else (math.sqrt(2.0 * rolling * room) - speed) / BLEND_TIME
    onward = style.accel if speed < style.line_speed - style.accel * BLEND_TIME else 0.0
    return max(braking, onward - 2.0 * style.accel * early / BLEND_TIME)


@kernel
def approach(
    tickets: Records, at: int, law: Following, style: Style, position: float, speed: float, now: float
) -> tuple[float, float, bool]:
    """The gap within which it must be able to stop, the comfortable acceleration, and whether the gap set that.

    The gap is to the stop line, or to the first zone that is not its own. It is infinite if all are.
    """
    ticket, distance = tickets[at], -position
    informed, holds_back = abs(now - ticket.heard) <= style.timeout, False
    if ticket.granted:
        can_stop = speed * (law.lag + law.ramp_time) + speed**2 / (2.0 * law.max_decel) < distance
        # Others may have seen it stand, and a warning would not reach it: so it does not set off on an old grant.
        holds_back = can_stop and (ticket.warned if informed else speed < SETTING_OFF * style.line_speed)
        distance += 0.0 if holds_back else ticket.limit
        if distance == math.inf:
            return distance, math.inf, False
    at_line = gentle_accel(law, speed, 0.0, distance, 0.0, style.line_gap, 0.0)
    if holds_back or not informed or style.strategy == LATE:
        return distance, at_line, True

    following = -math.inf
    if not math.isnan(ticket.leader_way):
        way, leader_speed = worst_case(ticket.leader_speed, now - ticket.leader_measured, law.max_decel)
        # On the imagined lane, its tail passes the place where we must stop just as we may go further.
        gap = distance - ticket.leader_way + way
        if style.strategy == RT_CACCS:
            following = safe_accel(law, speed, 0.0, gap, leader_speed, style.line_gap, 0.0)
        else:
            following = gentle_accel(law, speed, 0.0, gap, leader_speed, style.standstill_gap, law.time_gap)
            following = max(following, -law.comfort_decel)
        if style.strategy == EARLY:  # the case rule as printed above (3.5)
            return distance, min(following, at_line), at_line < following
    # Keeping behind the virtual leader is enough, and so is stopping at the line: the milder of the two will do.
    accel = max(following, at_line)
    if style.strategy == RT_CACCS and (position < 0.0 or not ticket.granted):
        paced = smoothness(style, law.comfort_decel, -position, ticket.slot - now, speed)
        if paced < accel:
            return distance, paced, False
    return distance, accel, at_line >= following
