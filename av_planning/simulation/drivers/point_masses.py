"""Many automated vehicles in a few kernels: point masses under the vehicle's own planner and bounds."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from av_planning.components.controllers.leader_guard import comes_into, is_followed_closely
from av_planning.components.planners.lane_planner import describe_vehicle
from av_planning.control.longitudinal.rt_cacc import HOLD_SHARE, gentle_accel, safe_accel
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline
from av_planning.messages.commands import Bound
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.planning.motorway.driver import STEPS, Drivers, Reason, law_of, new_drivers
from av_planning.planning.motorway.events import look, pick_neighbours, planning_zone, wants_a_look
from av_planning.planning.motorway.lane_selection import take_rank
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE
from av_planning.planning.motorway.planner import Methods, replan
from av_planning.planning.solvers.prediction import NEIGHBOUR, SILENT, path_at
from av_planning.planning.solvers.problem import SPEED, D
from av_planning.simulation.bodies.fleet import change_speed
from av_planning.simulation.drivers.point_control import Tracking, bounded_accel, tracked_accel
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation.world.carriageway import Layout, along, place_on_road, within
from av_planning.simulation.world.path_radio import Channel, PathRadio, broadcast, listen, new_radio, newest_heard

OVERRIDES = len(Reason)  # the column after the reasons' in the count of plans
HABITS = np.dtype([(name, np.float64) for name in ("gain", "comfort_jerk", "speed_limit")])


class PointMasses:
    """They sense without noise, and move sideways exactly as planned. Drive and brakes lag as on the vehicle."""

    def __init__(self, scenario: Scenario, indices: Sequence[int]) -> None:
        spec, count = scenario.spec, len(scenario.participants)
        self.drivers = new_drivers(count)
        self.radio = new_radio(Channel(spec.seed, **spec.radio.model_dump()), count)
        self.plan_counts = np.zeros((count, OVERRIDES + 1), np.int64)
        self._habits = np.zeros(count, HABITS)
        self._methods = Methods.of(scenario.settings.motorway)
        self._period, self._sensor_range = spec.step, spec.sensors.object_range
        for index in indices:
            each = scenario.participants[index]
            context = each.context(spec.step)
            settings, habits, v2v = each.settings, each.settings.longitudinal, each.settings.v2v
            describe_vehicle(self.drivers.records[index], context)
            limit = min(each.route.road.speed_limit, settings.body.max_speed)
            self._habits[index] = min(habits.speed_gain, 1 / spec.step), habits.comfort_jerk, limit
            checks = v2v.heartbeat, v2v.timeout, v2v.position_tolerance, v2v.speed_tolerance
            self.radio.stations[index] = *checks, context.cruise_speed, settings.motorway.horizon / STEPS, 0

    def control(
        self, fleet: Records, seats: Records, order: Records, layout: Layout, bounds: Records, now: float
    ) -> None:
        records, plans, reach = self.drivers.records, self.drivers.plans, self._sensor_range
        _take_states(fleet, seats, order, records, self._habits, now)
        _plan(fleet, seats, order, layout, self.drivers, self.radio, reach, self._methods, self.plan_counts)
        _command(fleet, seats, order, layout, records, plans, self._habits, reach, self._period, bounds)

    def move(self, fleet: Records, seats: Records, order: Records, line: Centreline, now: float, later: float) -> None:
        _move(fleet, seats, order, line, self.drivers.records, self.drivers.plans, now, later)


@kernel
def _take_states(fleet: Records, seats: Records, order: Records, records: Records, habits: Records, now: float) -> None:
    for index in order:
        car, seat, me = fleet[index], seats[index], records[index]
        if seat.point_mass:
            me.now, me.s, me.d = now, car.s - 0.5 * car.length, car.d
            me.speed, me.d_rate, me.accel = car.speed, seat.d_rate, car.drive
            me.desired_speed = min(car.cruise_speed, car.speed + seat.accel_cap / habits[index].gain)


@kernel
def sense_neighbours(
    fleet: Records, seats: Records, order: Records, layout: Layout, rank: int, me: Any, radio: PathRadio, reach: float
) -> Records:
    """What `Surroundings` and `pick_neighbours` give a vehicle's planner."""
    behind, ahead = planning_zone(me)
    first, last = within(fleet, order, layout, rank, min(behind, reach), min(ahead, reach))
    seen = np.empty(last - first, NEIGHBOUR)
    for row in range(len(seen)):
        index, distance = along(fleet, order, layout, rank, first + row + int(first + row >= 0))
        car, other = fleet[index], seen[row]
        other.id, other.s, other.d, other.speed = index, car.s - 0.5 * car.length, car.d, car.speed
        other.d_rate, other.half_length, other.half_width = seats[index].d_rate, 0.5 * car.length, 0.5 * car.width
        other.goal_d, other.desired_speed, other.path, other.request = car.d, car.speed, SILENT, 0
        if seats[order[rank]].connected and seats[index].connected and abs(distance) <= radio.channel.range:
            listen(radio, order[rank], other, me.now)
        other.s = me.s + distance  # only now, because its path counts laps as the sender does
    return pick_neighbours(me, seen)


@kernel
def _desired_speeds_heard(
    fleet: Records, order: Records, layout: Layout, rank: int, radio: PathRadio, now: float
) -> Array:
    channel, stations, times, _ = radio
    first, last = within(fleet, order, layout, rank, channel.range, channel.range)
    speeds, count = np.empty(last - first), 0
    for offset in range(first, last + 1):
        sender = order[(rank + offset) % len(order)]
        if offset and newest_heard(channel, stations, times, sender, order[rank], now) != SILENT:
            speeds[count] = stations[sender].desired_speed
            count += 1
    return speeds[:count]


@kernel
def _plan(
    fleet: Records,
    seats: Records,
    order: Records,
    layout: Layout,
    drivers: Drivers,
    radio: PathRadio,
    reach: float,
    methods: Methods,
    counts: Records,
) -> None:
    for rank in range(len(order)):
        index = order[rank]
        me = drivers.records[index]
        if not seats[index].point_mass:
            continue
        if wants_a_look(me):
            neighbours = sense_neighbours(fleet, seats, order, layout, rank, me, radio, reach)
            reason = look(drivers, index, neighbours)
            if reason != Reason.NONE.value:
                if seats[index].connected:
                    take_rank(me, _desired_speeds_heard(fleet, order, layout, rank, radio, me.now), neighbours)
                replan(drivers, index, neighbours, radio.paths, methods)
                counts[index, reason] += 1
                counts[index, OVERRIDES] += me.overridden
        if seats[index].connected:
            broadcast(radio, index, drivers.plans, me.planned_at, me.request, me.now)


@kernel
def _following_plan(me: Any, tracking: Tracking, plans: Array, index: int) -> float:
    step, age = me.horizon / STEPS, me.now - me.planned_at
    s, _, speed, _ = path_at(plans, index, step, age)
    k = min(int((age + me.lag + 0.5 * tracking.period) / step), STEPS - 1)
    planned = (plans[index, k + 1, SPEED] - plans[index, k, SPEED]) / step
    accel = tracked_accel(tracking, law_of(me), planned, speed - me.speed, s - me.s, me.accel)
    resting = max(speed, me.speed) < me.standstill_speed and accel < 0.05 * me.comfort_accel
    return min(accel, -HOLD_SHARE * me.comfort_decel) if resting else accel


@kernel
def _leader_bounds(
    fleet: Records, seats: Records, order: Records, layout: Layout, rank: int, me: Any, plans: Array, reach: float
) -> tuple[float, float]:
    """The gentle and the safe acceleration, over the vehicles that `LeaderGuard` would name."""
    own, law = order[rank], law_of(me)
    right = left = me.d
    for k in range(int((me.now - me.planned_at) * STEPS / me.horizon), STEPS + 1):
        right, left = min(right, plans[own, k, D]), max(left, plans[own, k, D])
    half, preview = (1.0 + 2.0 * SIDE_CLEARANCE) * me.half_width, me.reaction_time + me.lag + me.ramp_time
    fastest = me.speed + fleet[own].max_accel * preview
    sight = fastest * max(preview + fastest / (2.0 * me.max_decel), me.time_gap) + me.standstill_gap
    gentle = safe = np.inf
    for offset in range(1, len(order)):
        index, distance = along(fleet, order, layout, rank, offset)
        if distance > min(sight + 8.0 * me.half_length, reach):
            break
        other = fleet[index]
        if comes_into(other.d, seats[index].d_rate * preview, 0.5 * other.width, right - half, left + half):
            gap = distance - me.half_length - 0.5 * other.length
            safe = min(safe, safe_accel(law, me.speed, me.accel, gap, other.speed, me.standstill_gap, 0.0))
            aside = max(abs(other.d - me.d), abs(other.d - plans[own, STEPS, D])) - 0.5 * other.width - half
            if is_followed_closely(gap - me.standstill_gap, aside, me.time_gap * me.speed):
                comfortable = gentle_accel(law, me.speed, me.accel, gap, other.speed, me.standstill_gap, me.time_gap)
                gentle = min(gentle, comfortable)
    return gentle, safe


@kernel
def _command(
    fleet: Records,
    seats: Records,
    order: Records,
    layout: Layout,
    records: Records,
    plans: Array,
    habits: Records,
    reach: float,
    period: float,
    bounds: Records,
) -> None:
    for rank in range(len(order)):
        index = order[rank]
        car, me, own = fleet[index], records[index], habits[index]
        if not seats[index].point_mass:
            continue
        speed = max(me.speed + me.lag * me.accel, 0.0)
        gentle, safe = _leader_bounds(fleet, seats, order, layout, rank, me, plans, reach)
        tracking = Tracking(own.gain, me.comfort_accel, own.comfort_jerk, car.max_accel, period)
        wanted, bound = _following_plan(me, tracking, plans, index), Bound.PLAN.value
        for limit, name in (
            (max(own.gain * (own.speed_limit - speed), -me.comfort_decel), Bound.SPEED_LIMIT.value),
            (seats[index].accel_cap, Bound.CURVE.value),
            (gentle, Bound.LEADER.value),
        ):
            if limit < wanted:
                wanted, bound = limit, name
        car.accel_command = bounded_accel(tracking, law_of(me), wanted, safe, me.speed, car.accel_command)
        bounds[index] = Bound.LEADER.value if safe < wanted else bound


@kernel
def _move(
    fleet: Records,
    seats: Records,
    order: Records,
    line: Centreline,
    records: Records,
    plans: Array,
    now: float,
    later: float,
) -> None:
    elapsed = later - now
    for index in order:
        car, me = fleet[index], records[index]
        if seats[index].point_mass:
            mean_drive = actuator_response(car.drive, car.accel_command, car.accel_lag, car.max_jerk, 0.5 * elapsed)
            car.drive = actuator_response(car.drive, car.accel_command, car.accel_lag, car.max_jerk, elapsed)
            distance = change_speed(fleet, index, mean_drive, elapsed)
            sideways = path_at(plans, index, me.horizon / STEPS, later - me.planned_at)[1] - car.d
            sideways = min(max(sideways, -MAX_SLOPE * distance), MAX_SLOPE * distance)
            place_on_road(fleet, index, line, distance, car.d + sideways)
