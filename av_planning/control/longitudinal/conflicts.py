"""What each road user asks of the vehicle: to follow it, to give way to it, or to pass it with care."""

import math

from av_planning.control.longitudinal.brake_reserve import reserve_accel
from av_planning.control.longitudinal.controller import Controller
from av_planning.control.longitudinal.leaders import Band, band_at, binds_to_its_end, corridor, is_followed
from av_planning.control.longitudinal.rt_cacc import gentle_accel, safe_accel
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.perception.road_objects import (
    ACCEL,
    D_RATE,
    ENTERS,
    EXCUSED,
    GENTLE,
    HALF_LENGTH,
    HALF_WIDTH,
    HORIZON,
    ON_THE_ROAD,
    PASSES_BY,
    ROLE,
    SAFE,
    SPEED,
    SPEED_SIGMA,
    UNCONFIRMED,
    VEHICLE,
    WIDTH,
    D,
    S,
)
from av_planning.safety.swept_body import overhang, shortfall, swing
from av_planning.safety.yielding import stopping_distance, time_to_pass, yield_accel

Accels = tuple[float, float]  # m/s²: the highest for comfort, whose jerk is limited, and the highest for safety
FREE = (math.inf, math.inf)

SURE = 2.0  # standard deviations of a speed that may be noise
MERGE_DOUBT = 0.25  # of that, for a vehicle that goes our way: a cut-in is slow, and must be seen early
HEAD_ON = 2.0  # times its sideways speed; one who comes towards us faster is oncoming, and not crossing
TIME_MARGIN = 1.0  # s between one of two leaving a place and the other reaching it
NOTICEABLE = 0.25  # of comfortable braking; less may be noise
TIGHT_TURN = 4.0  # own lengths, over which a bend's shortening is allowed for
CREEP = 1 / 3  # of the passing speed, at which a plan may lead round something that it could not stop for
LEAST_PASSING_GAP = 1 / 3  # of the passing gap; with less, the vehicle stays behind whoever goes its way
WALKING = 0.2  # of the passing speed; a person or cyclist who heads for the road faster is taken to cross it
FASTEST_PASSED = 0.75  # of the passing speed; to pass anyone faster at that speed would take too long


@kernel
def road_user_accels(controller: Controller, line: Centreline, plan: Array, objects: Array) -> Accels:
    """The lowest over all of them."""
    inputs, memory, band = controller.inputs, controller.memory, corridor(controller, plan)
    memory.last_leader_gap, memory.last_merged_speed = memory.leader_gap, memory.merged_speed
    memory.leader_gap, memory.merged_speed = math.inf, math.nan
    accels, doubt, axle_s = FREE, inputs.doubt, inputs.s - controller.tuning.nose
    for row in range(len(objects)):
        gap = objects[row, S] - objects[row, HALF_LENGTH] - inputs.s
        if gap - objects[row, SPEED] * inputs.objects_ageing <= inputs.screen:  # nor is it NaN
            # On the inside of a tight turn, it is nearer than its s says. A little of that is in the standstill gap.
            near = min(objects[row, S], axle_s + TIGHT_TURN * controller.tuning.length)
            inputs.doubt = doubt + max(
                shortfall(line, axle_s, near, inputs.d) - 0.25 * controller.tuning.standstill_gap, 0.0
            )
            if objects[row, EXCUSED] > 0.0 and objects[row, ROLE] == VEHICLE:
                own = _in_its_lane(controller, plan, objects, row, band)
            else:
                own = _answer(controller, line, plan, objects, row, band)
            own = _doubted(controller, objects, row, own) if objects[row, UNCONFIRMED] else own
            objects[row, GENTLE], objects[row, SAFE] = own
            accels = _lowest(accels, own)
    inputs.doubt = doubt
    return accels


@kernel
def _answer(controller: Controller, line: Centreline, plan: Array, objects: Array, row: int, band: Band) -> Accels:
    inputs, tuning, law = controller.inputs, controller.tuning, controller.law
    speed, vehicle = objects[row, SPEED], objects[row, ROLE] == VEHICLE
    ahead = objects[row, S] >= inputs.s - 0.5 * tuning.length
    side = 1.0 if 2.0 * objects[row, D] > band[0] + band[1] else -1.0
    approach, noise = -side * objects[row, D_RATE], SURE * objects[row, SPEED_SIGMA]
    stands = max(abs(speed), abs(approach)) < law.standstill_speed + noise

    managed_to = inputs.managed_oncoming_to if -speed > HEAD_ON * abs(approach) else inputs.managed_to
    if vehicle and not stands and inputs.managed_from <= objects[row, S] <= managed_to:
        turns = speed > approach and inputs.turning_from <= objects[row, S] <= inputs.turning_to
        drift = 0.0 if turns else max(approach - noise, 0.0) * _response_time(controller)
        return _kept_apart(controller, plan, objects, row, band, drift) if ahead else FREE
    aside = _aside(controller, line, objects, row, band)
    accels, on_plan = FREE, binds_to_its_end(controller, plan)
    if aside < 0.0 and ahead:
        if stands and on_plan and _aside_on_plan(controller, line, plan, objects, row) > 0.0:
            accels = _go_round(controller, line, objects, row)
        else:
            accels = _follow(controller, plan, objects, row)
            if speed < -law.standstill_speed - noise:
                accels = _lowest(accels, _head_on(controller, objects, row))
    elif aside >= 0.0 and speed > approach:
        doubt = MERGE_DOUBT * noise if vehicle else noise
        if approach > doubt:
            accels = _let_merge(controller, plan, objects, row, aside, approach, approach - doubt)
    elif aside >= 0.0 and approach > noise:
        accels = _let_cross(controller, objects, row, band[1] - band[0], aside, approach, approach - noise)
    if objects[row, ROLE] == ON_THE_ROAD and (on_plan or aside >= 0.0 or not ahead):
        if on_plan:
            aside = _aside_on_plan(controller, line, plan, objects, row)
        accels = _lowest(accels, (_pass(controller, objects, row, aside + SIDE_CLEARANCE * tuning.width), math.inf))
    return accels


@kernel
def _lowest(one: Accels, other: Accels) -> Accels:
    return min(one[0], other[0]), min(one[1], other[1])


@kernel
def _response_time(controller: Controller) -> float:
    """Ours until full braking. Others are taken to be as quick."""
    return controller.law.reaction_time + controller.law.lag + controller.law.ramp_time


@kernel
def _gap(controller: Controller, objects: Array, row: int) -> float:
    """From our front to its near end, now."""
    inputs = controller.inputs
    near_end = objects[row, S] - objects[row, HALF_LENGTH] + objects[row, SPEED] * inputs.objects_age
    return near_end - inputs.s - inputs.doubt


@kernel
def _meeting_place(controller: Controller, objects: Array, row: int) -> float:
    """The s of its centre when our front draws level with it, or at the horizon."""
    closing = controller.inputs.speed - objects[row, SPEED]
    time = min(time_to_pass(max(_gap(controller, objects, row), 0.0), closing), HORIZON)
    return objects[row, S] + objects[row, SPEED] * time


@kernel
def _aside(controller: Controller, line: Centreline, objects: Array, row: int, band: Band) -> float:
    """By how much it is clear of the band, as the body sweeps that where the two meet. Negative if it is not."""
    inputs, tuning, d = controller.inputs, controller.tuning, objects[row, D]
    side, edge = (1.0, band[1]) if 2.0 * d > band[0] + band[1] else (-1.0, band[0])
    aside = side * (d - edge) - objects[row, HALF_WIDTH]
    if len(line.samples) == 2 or not 0.0 <= aside < tuning.nose:
        return aside
    place, half = _meeting_place(controller, objects, row), objects[row, HALF_LENGTH]
    start, end, out = place - half, place + half, 0.0
    for lever in (tuning.nose, tuning.nose - tuning.length):
        corner = inputs.s - tuning.nose + lever
        if corner < end:
            out = max(out, swing(line, max(start, corner), end, lever, edge, side))
    # Half of the clearance may go, so that wide bends change nothing.
    return aside - max(out + overhang(line, place, half, side) - 0.5 * SIDE_CLEARANCE * tuning.width, 0.0)


@kernel
def _aside_on_plan(controller: Controller, line: Centreline, plan: Array, objects: Array, row: int) -> float:
    place, half = _meeting_place(controller, objects, row), objects[row, HALF_LENGTH]
    return _aside(controller, line, objects, row, band_at(controller, line, plan, place - half, place + half))


@kernel
def _kept_apart(controller: Controller, plan: Array, objects: Array, row: int, band: Band, drift: float) -> Accels:
    """Vehicles in a managed junction head for each other by design, so only what is in the way, or nearly, counts."""
    d, half_width = objects[row, D], objects[row, HALF_WIDTH]
    if objects[row, SPEED] < -controller.law.standstill_speed:  # it curves past
        drift, half_width = 0.0, 0.5 * objects[row, WIDTH]
    on_the_road = abs(d) <= controller.tuning.half_road + math.hypot(objects[row, HALF_LENGTH], half_width)
    in_the_way = max(d - band[1], band[0] - d) - half_width < drift
    return _follow(controller, plan, objects, row) if on_the_road and in_the_way else FREE


@kernel
def _in_its_lane(controller: Controller, plan: Array, objects: Array, row: int, band: Band) -> Accels:
    """One that the rules of the road account for counts only while it is in the way. It never comes along our lane."""
    inputs, law, d, accel = controller.inputs, controller.law, objects[row, D], controller.memory.actuator
    oncoming = objects[row, SPEED] < 0.0
    half_width = 0.5 * objects[row, WIDTH] if oncoming else objects[row, HALF_WIDTH]
    passed = objects[row, EXCUSED] == PASSES_BY and objects[row, SPEED] < abs(objects[row, D_RATE])
    passed |= objects[row, S] < inputs.s - 0.5 * controller.tuning.length
    if passed or max(d - band[1], band[0] - d) >= half_width:
        return FREE
    if not oncoming:
        return _follow(controller, plan, objects, row)
    gap, margin = _gap(controller, objects, row), controller.tuning.standstill_gap
    gentle = gentle_accel(law, inputs.speed, accel, gap, 0.0, margin, 0.0)
    return gentle, safe_accel(law, inputs.speed, accel, gap, 0.0, margin, 0.0)


@kernel
def _behind(controller: Controller, objects: Array, row: int, time_gap: float) -> Accels:
    """RT-CACC, as if the measurement were as old as it gets, or the bound would saw up and down with its age."""
    inputs, law, accel = controller.inputs, controller.law, controller.memory.actuator
    gap, speed, margin = _gap(controller, objects, row), objects[row, SPEED], controller.tuning.standstill_gap
    age = inputs.objects_age + inputs.objects_ageing
    gentle = gentle_accel(law, inputs.speed, accel, gap, speed, margin, time_gap)
    return gentle, safe_accel(law, inputs.speed, accel, gap - speed * age, speed, margin, age)


@kernel
def _head_on(controller: Controller, objects: Array, row: int) -> Accels:
    """All that can be done about one who comes towards us is to stand before it arrives."""
    inputs, law, accel = controller.inputs, controller.law, controller.memory.actuator
    gap, speed, margin = _gap(controller, objects, row), objects[row, SPEED], controller.tuning.standstill_gap
    left = gap + speed * (law.lag + law.ramp_time + inputs.speed / law.max_decel)
    gentle = gentle_accel(law, inputs.speed, accel, gap, speed, margin, 0.0)
    return gentle, safe_accel(law, inputs.speed, accel, left, speed, margin, inputs.objects_ageing)


@kernel
def _follow(controller: Controller, plan: Array, objects: Array, row: int) -> Accels:
    law, memory, gap = controller.law, controller.memory, _gap(controller, objects, row)
    gentle, safe = _behind(controller, objects, row, law.time_gap)
    margin = controller.tuning.standstill_gap
    early = reserve_accel(law, controller.inputs.speed, memory.actuator, gap, objects[row, SPEED], margin)
    if not is_followed(controller, plan, objects, row, gap + controller.inputs.doubt):
        gentle = early = math.inf
    if gap >= memory.leader_gap or objects[row, UNCONFIRMED]:
        return gentle, min(safe, early)
    memory.leader_gap = gap
    memory.merged_speed = _merged_speed(controller, objects, row, gap) if safe < -law.comfort_decel else math.nan
    return (gentle, min(safe, early)) if math.isnan(memory.merged_speed) else (-law.comfort_decel, math.inf)


@kernel
def _go_round(controller: Controller, line: Centreline, objects: Array, row: int) -> Accels:
    """Something that stands, and that the plan clears. While still in line with it, be able to stop, or creep."""
    inputs, tuning, half = controller.inputs, controller.tuning, (0.5 + SIDE_CLEARANCE) * controller.tuning.width
    if _aside(controller, line, objects, row, (inputs.d - half, inputs.d + half)) >= 0.0:
        return FREE
    creep = tuning.speed_gain * (CREEP * tuning.passing_speed - inputs.speed)
    return math.inf, max(_behind(controller, objects, row, 0.0)[1], creep)


@kernel
def _merged_speed(controller: Controller, objects: Array, row: int, gap: float) -> float:
    """For a leader inside the bound: the speed that it must keep if we are to drop back in comfort, or NaN.

    That is granted only to one that has merged, is not closing, and leaves room to stop if it brakes as we can.
    """
    inputs, law, memory, tuning = controller.inputs, controller.law, controller.memory, controller.tuning
    speed, kept = objects[row, SPEED], memory.last_merged_speed - 0.5 * law.comfort_decel * inputs.elapsed
    if gap < memory.last_leader_gap - 0.5 * tuning.length:
        kept = speed
    if not speed >= kept - NOTICEABLE * law.comfort_decel - SURE * objects[row, SPEED_SIGMA]:
        return math.nan
    delay = law.lag + law.ramp_time + inputs.period + inputs.objects_age + inputs.objects_ageing
    room, closing = gap - 0.5 * tuning.standstill_gap, max(inputs.speed - speed, 0.0)
    can_stop = stopping_distance(inputs.speed, delay, law.max_decel) < room + speed**2 / (2.0 * law.max_decel)
    not_closing = stopping_distance(closing, _response_time(controller), 0.5 * law.comfort_decel) < room
    return max(speed, kept) if speed > 0.0 and can_stop and not_closing else math.nan


@kernel
def _commitment(controller: Controller, approach: float) -> float:
    """How much nearer it comes, even if it now thinks better of it."""
    return stopping_distance(approach, _response_time(controller), controller.tuning.others_decel)


@kernel
def _lane_margin(controller: Controller) -> float:
    """Between the band of a vehicle in the middle of its lane, and the lane's edge."""
    tuning = controller.tuning
    return max(0.5 * tuning.lane_width - (0.5 + SIDE_CLEARANCE) * tuning.width, 0.0)


@kernel
def _spare_time(controller: Controller, objects: Array, row: int, enters: float) -> float:
    """By how long our tail is past it before it comes in, at the present speeds."""
    way = _gap(controller, objects, row) + 2.0 * objects[row, HALF_LENGTH] + controller.tuning.length
    return math.inf if way <= 0.0 else enters - time_to_pass(way, controller.inputs.speed - objects[row, SPEED])


@kernel
def _to_yield(controller: Controller, objects: Array, row: int, margin: float, enters: float, leaves: float) -> float:
    """The braking that it takes. As in the bound, it is worked out for the point that has no lag."""
    inputs, law, its_speed = controller.inputs, controller.law, objects[row, SPEED]
    ramp = law.ramp_time * min(1.0 + controller.memory.actuator / law.max_decel, 1.0)
    room = _gap(controller, objects, row) - margin - max(inputs.speed - its_speed, 0.0) * (law.lag + ramp)
    speed = max(inputs.speed + law.lag * controller.memory.actuator, 0.0)
    return yield_accel(room, speed, its_speed, max(enters - law.lag - ramp, inputs.period), leaves)


@kernel
def _let_merge(
    controller: Controller, plan: Array, objects: Array, row: int, aside: float, approach: float, sure: float
) -> Accels:
    """One who goes our way and comes in from the side will stay. Be past it by then, or else behind it.

    It does so at `approach` m/s, and at `sure` m/s even if the rest is noise.
    """
    inputs, tuning, law = controller.inputs, controller.tuning, controller.law
    ahead, accels = objects[row, S] >= inputs.s - 0.5 * tuning.length, FREE
    speed, accel = objects[row, SPEED], objects[row, ACCEL]
    accel = accel if accel > NOTICEABLE * law.comfort_decel else 0.0
    # One who pulls out from the kerb comes in ever faster, on the same heading.
    way = aside * speed / approach
    enters = 2.0 * way / (speed + math.sqrt(speed**2 + 2.0 * accel * way)) - inputs.objects_age
    to_lane = aside - _lane_margin(controller)
    committed = _commitment(controller, sure) > to_lane
    past_its_centre = objects[row, ROLE] == VEHICLE and to_lane + objects[row, HALF_WIDTH] < 0.5 * tuning.lane_width
    # Where traffic keeps to no lanes, a drift tells nothing of where it will end.
    if inputs.keeps_lanes and enters < HORIZON and (committed or past_its_centre):
        objects[row, ENTERS] = enters
        spare, grace = _spare_time(controller, objects, row, enters), SIDE_CLEARANCE * tuning.width / approach
        if math.isfinite(spare):
            spare -= 0.5 * accel * enters**2 / (inputs.speed - speed)
        needed = _to_yield(controller, objects, row, 0.5 * tuning.standstill_gap, enters, math.inf)
        if spare > TIME_MARGIN or (spare > 0.0 and needed < -law.comfort_decel):
            return FREE
        too_late = _to_yield(controller, objects, row, 0.0, enters + grace, math.inf) < -law.max_decel
        # Going on is then the only chance, and noise must not spoil it with spells of braking.
        slowest = max(approach - SURE * objects[row, SPEED_SIGMA], 0.5 * approach)
        if too_late and (spare + (enters + grace) * approach / slowest > enters or not ahead):
            return FREE  # braking would keep us beside it
        if needed < -NOTICEABLE * law.comfort_decel and (ahead or inputs.speed > speed):
            hard = committed and needed < -law.comfort_decel
            accels = max(needed, -law.comfort_decel), needed if hard else math.inf
    if ahead and sure * _response_time(controller) > aside:
        return _lowest(accels, _follow(controller, plan, objects, row))
    return accels


@kernel
def _let_cross(
    controller: Controller, objects: Array, row: int, width: float, aside: float, approach: float, sure: float
) -> Accels:
    """One who crosses a band of that width, or comes towards us. While it can stop short, comfort limits braking."""
    inputs, tuning, law, speed = controller.inputs, controller.tuning, controller.law, objects[row, SPEED]
    aside -= sure * inputs.objects_age
    enters, oncoming = aside / approach, -speed > HEAD_ON * approach
    if enters > HORIZON or objects[row, S] < inputs.s - 0.5 * tuning.length:
        return FREE
    if oncoming and _commitment(controller, sure) < aside - _lane_margin(controller):
        return FREE
    braking = -objects[row, ACCEL]
    if braking > NOTICEABLE * law.comfort_decel and approach * math.hypot(speed, approach) < 2.0 * braking * aside:
        return FREE  # it is stopping short
    objects[row, ENTERS] = enters
    spare = _spare_time(controller, objects, row, enters)
    leaves = enters + min((width + 2.0 * objects[row, HALF_WIDTH]) / approach, HORIZON)
    needed = _to_yield(controller, objects, row, 0.0, enters, leaves + (0.0 if speed < 0.0 else TIME_MARGIN))
    if spare > TIME_MARGIN or (spare > 0.0 and needed < -law.max_decel):
        return FREE
    early = math.inf
    if oncoming:
        gentle, safe = _head_on(controller, objects, row)
    else:  # as if it stood at the nearest place that it will take up in our way
        gap, accel = _gap(controller, objects, row) + min(speed * enters, speed * leaves), controller.memory.actuator
        gentle = gentle_accel(law, inputs.speed, accel, gap, 0.0, tuning.standstill_gap, 0.0)
        safe = safe_accel(law, inputs.speed, accel, gap, 0.0, tuning.standstill_gap, 0.0)
        early = reserve_accel(law, inputs.speed, accel, gap, 0.0, tuning.standstill_gap)
        early = max(
            early, min(-law.reserve_decel, needed * law.max_decel / law.reserve_decel)
        )  # it may be gone by then
        safe = min(safe, early)
    if needed < 0.0 and _commitment(controller, sure) > aside:
        return gentle, safe
    comfortable = max(min(gentle, safe), -law.comfort_decel)
    begun = controller.memory.command < -law.reserve_decel  # noise must not break hard braking off
    # Waiting until it cannot stop at all would need the full brakes, which a wet road does not give.
    if needed < 0.0 and _means_to_cross(controller, objects, row, aside, 2.0 * approach - sure if begun else sure):
        return comfortable, early
    pressing = needed < -law.comfort_decel and aside < sure * HORIZON  # no time to build the braking up gently
    return comfortable, max(early, -law.comfort_decel) if pressing else math.inf


@kernel
def _means_to_cross(controller: Controller, objects: Array, row: int, aside: float, approach: float) -> bool:
    """It could still stop short, but would have to brake hard, or has left the pavement, or hurries."""
    tuning, role = controller.tuning, objects[row, ROLE]
    if role == ON_THE_ROAD or (role != VEHICLE and approach > WALKING * tuning.passing_speed):
        return True
    return _commitment(controller, approach) + approach**2 / (2.0 * tuning.others_decel) > aside


@kernel
def _pass(controller: Controller, objects: Array, row: int, clearance: float) -> float:
    """Cyclists and people are passed with the passing gap, or the more slowly the nearer, or not at all."""
    inputs, tuning, law = controller.inputs, controller.tuning, controller.law
    gap, share = _gap(controller, objects, row), max(clearance, 0.0) / tuning.passing_gap
    if share >= 1.0 or gap + 2.0 * objects[row, HALF_LENGTH] + tuning.length < 0.0:
        return math.inf
    its_speed = max(objects[row, SPEED], 0.0)
    goes_our_way = its_speed > law.standstill_speed + SURE * objects[row, SPEED_SIGMA]
    if gap > 0.0 and goes_our_way and (share < LEAST_PASSING_GAP or its_speed > FASTEST_PASSED * tuning.passing_speed):
        return _behind(controller, objects, row, law.time_gap)[0]
    faster = share * max(tuning.passing_speed - its_speed, (1.0 - FASTEST_PASSED) * tuning.passing_speed)
    # The speed loop needs some time constants to settle, and a quarter of comfortable braking is left to it.
    way = max(gap - 3.0 * max(inputs.speed - objects[row, SPEED], 0.0) / tuning.speed_gain, 0.0)
    allowed = its_speed + math.sqrt(faster**2 + 1.5 * law.comfort_decel * way)
    return max(tuning.speed_gain * (allowed - inputs.speed), -law.comfort_decel)


@kernel
def _doubted(controller: Controller, objects: Array, row: int, accels: Accels) -> Accels:
    """What one frame alone shows may be a ghost. It gets comfortable braking, if the next frame comes in time."""
    inputs, law = controller.inputs, controller.law
    delay = law.lag + law.ramp_time + inputs.period + inputs.objects_ageing
    closing = max(inputs.speed + law.lag * max(controller.memory.actuator, 0.0) - objects[row, SPEED], 0.0)
    if stopping_distance(closing, delay, law.max_decel) >= _gap(controller, objects, row):
        return accels
    return max(min(accels[0], accels[1]), -law.comfort_decel), math.inf
