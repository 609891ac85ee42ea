"""Many automated vehicles in a few kernels: point masses under the vehicle's own planner and bounds."""

from collections.abc import Sequence

import numpy as np

from av_planning.components.controllers.leader_guard import comes_into, is_followed_closely
from av_planning.components.planners.lane_planner import describe_vehicle
from av_planning.control.longitudinal.rt_cacc import HOLD_SHARE, gentle_accel, safe_accel
from av_planning.core.arrays import Array, Records
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray
from av_planning.map.centreline import Centreline
from av_planning.messages.commands import Bound
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import SIDE_CLEARANCE
from av_planning.planning.motorway.driver import STEPS, Drivers, Ego, Reason, law_of, new_drivers
from av_planning.planning.motorway.events import is_check_due, pick_neighbours, planning_zone, replan_reason
from av_planning.planning.motorway.lane_selection import update_speed_rank
from av_planning.planning.motorway.manoeuvres import MAX_SLOPE
from av_planning.planning.motorway.planner import Methods, replan
from av_planning.planning.solvers.prediction import NEIGHBOUR, SILENT, Neighbour, Neighbours, path_at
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
            describe_vehicle(self.drivers.egos[index], context)
            limit = min(each.route.road.speed_limit, settings.body.max_speed)
            self._habits[index] = min(habits.speed_gain, 1 / spec.step), habits.comfort_jerk, limit
            checks = v2v.heartbeat, v2v.timeout, v2v.position_tolerance, v2v.speed_tolerance
            self.radio.stations[index] = *checks, context.cruise_speed, settings.motorway.horizon / STEPS, 0

    def control(
        self, fleet: Records, seats: Records, order: Records, layout: Layout, bounds: Records, now: float
    ) -> None:
        egos, plans, reach = self.drivers.egos, self.drivers.plans, self._sensor_range
        _take_states(fleet, seats, order, egos, self._habits, now)
        _plan(fleet, seats, order, layout, self.drivers, self.radio, reach, self._methods, self.plan_counts)
        _command(fleet, seats, order, layout, egos, plans, self._habits, reach, self._period, bounds)

    def move(self, fleet: Records, seats: Records, order: Records, line: Centreline, now: float, later: float) -> None:
        _move(fleet, seats, order, line, self.drivers.egos, self.drivers.plans, now, later)


@kernel
def _take_states(
    fleet: Records, seats: Records, order: Records, egos: RecordArray[Ego], habits: Records, now: float
) -> None:
    for index in order:
        car, seat, ego = fleet[index], seats[index], egos[index]
        if seat.point_mass:
            ego.inputs.now, ego.inputs.s, ego.inputs.d = now, car.s - 0.5 * car.length, car.d
            ego.inputs.speed, ego.inputs.d_rate, ego.inputs.accel = car.speed, seat.d_rate, car.drive
            ego.inputs.desired_speed = min(car.cruise_speed, car.speed + seat.accel_cap / habits[index].gain)


@kernel
def sense_neighbours(
    fleet: Records, seats: Records, order: Records, layout: Layout, rank: int, ego: Ego, radio: PathRadio, reach: float
) -> Neighbours:
    """What `ObjectPrediction` and `pick_neighbours` give a vehicle's planner."""
    behind, ahead = planning_zone(ego)
    first, last = within(fleet, order, layout, rank, min(behind, reach), min(ahead, reach))
    seen = np.empty(last - first, NEIGHBOUR)
    for row in range(len(seen)):
        index, distance = along(fleet, order, layout, rank, first + row + int(first + row >= 0))
        car = fleet[index]
        other: Neighbour = seen[row]
        other.id, other.s, other.d, other.speed = index, car.s - 0.5 * car.length, car.d, car.speed
        other.d_rate, other.half_length, other.half_width = seats[index].d_rate, 0.5 * car.length, 0.5 * car.width
        other.goal_d, other.desired_speed, other.path, other.request = car.d, car.speed, SILENT, 0
        if seats[order[rank]].connected and seats[index].connected and abs(distance) <= radio.channel.range:
            listen(radio, order[rank], other, ego.inputs.now)
        other.s = ego.inputs.s + distance  # only now, because its path counts laps as the sender does
    return pick_neighbours(ego, seen)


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
        ego = drivers.egos[index]
        inputs, memory = ego.inputs, ego.memory
        if not seats[index].point_mass:
            continue
        if is_check_due(ego):
            neighbours = sense_neighbours(fleet, seats, order, layout, rank, ego, radio, reach)
            reason = replan_reason(drivers, index, neighbours)
            if reason != Reason.NONE.value:
                if seats[index].connected:
                    heard = _desired_speeds_heard(fleet, order, layout, rank, radio, inputs.now)
                    update_speed_rank(ego, heard, neighbours)
                replan(drivers, index, neighbours, radio.paths, methods)
                counts[index, reason] += 1
                counts[index, OVERRIDES] += memory.overridden
        if seats[index].connected:
            broadcast(radio, index, drivers.plans, memory.planned_at, memory.request, inputs.now)


@kernel
def _following_plan(ego: Ego, tracking: Tracking, plans: Array, index: int) -> float:
    step, age = ego.tuning.horizon / STEPS, ego.inputs.now - ego.memory.planned_at
    s, _, speed, _ = path_at(plans, index, step, age)
    k = min(int((age + ego.law.lag + 0.5 * tracking.period) / step), STEPS - 1)
    planned = (plans[index, k + 1, SPEED] - plans[index, k, SPEED]) / step
    accel = tracked_accel(tracking, law_of(ego), planned, speed - ego.inputs.speed, s - ego.inputs.s, ego.inputs.accel)
    resting = max(speed, ego.inputs.speed) < ego.law.standstill_speed and accel < 0.05 * ego.vehicle.comfort_accel
    return min(accel, -HOLD_SHARE * ego.law.comfort_decel) if resting else accel


@kernel
def _leader_bounds(
    fleet: Records, seats: Records, order: Records, layout: Layout, rank: int, ego: Ego, plans: Array, reach: float
) -> tuple[float, float]:
    """The gentle and the safe acceleration, over the vehicles that `LeaderGuard` would name."""
    inputs, vehicle, own, law = ego.inputs, ego.vehicle, order[rank], law_of(ego)
    margin = vehicle.standstill_gap
    right = left = inputs.d
    for k in range(int((inputs.now - ego.memory.planned_at) * STEPS / ego.tuning.horizon), STEPS + 1):
        right, left = min(right, plans[own, k, D]), max(left, plans[own, k, D])
    half, preview = (1.0 + 2.0 * SIDE_CLEARANCE) * vehicle.half_width, law.reaction_time + law.lag + law.ramp_time
    fastest = inputs.speed + fleet[own].max_accel * preview
    sight = fastest * max(preview + fastest / (2.0 * law.max_decel), law.time_gap) + margin
    gentle = safe = np.inf
    for offset in range(1, len(order)):
        index, distance = along(fleet, order, layout, rank, offset)
        if distance > min(sight + 8.0 * vehicle.half_length, reach):
            break
        other = fleet[index]
        if comes_into(other.d, seats[index].d_rate * preview, 0.5 * other.width, right - half, left + half):
            gap = distance - vehicle.half_length - 0.5 * other.length
            safe = min(safe, safe_accel(law, inputs.speed, inputs.accel, gap, other.speed, margin, 0.0))
            aside = max(abs(other.d - inputs.d), abs(other.d - plans[own, STEPS, D])) - 0.5 * other.width - half
            if is_followed_closely(gap - margin, aside, law.time_gap * inputs.speed):
                comfortable = gentle_accel(law, inputs.speed, inputs.accel, gap, other.speed, margin, law.time_gap)
                gentle = min(gentle, comfortable)
    return gentle, safe


@kernel
def _command(
    fleet: Records,
    seats: Records,
    order: Records,
    layout: Layout,
    egos: RecordArray[Ego],
    plans: Array,
    habits: Records,
    reach: float,
    period: float,
    bounds: Records,
) -> None:
    for rank in range(len(order)):
        index = order[rank]
        car, ego, own = fleet[index], egos[index], habits[index]
        if not seats[index].point_mass:
            continue
        speed = max(ego.inputs.speed + ego.law.lag * ego.inputs.accel, 0.0)
        gentle, safe = _leader_bounds(fleet, seats, order, layout, rank, ego, plans, reach)
        tracking = Tracking(own.gain, ego.vehicle.comfort_accel, own.comfort_jerk, car.max_accel, period)
        wanted, bound = _following_plan(ego, tracking, plans, index), Bound.PLAN.value
        for limit, name in (
            (max(own.gain * (own.speed_limit - speed), -ego.law.comfort_decel), Bound.SPEED_LIMIT.value),
            (seats[index].accel_cap, Bound.CURVE.value),
            (gentle, Bound.LEADER.value),
        ):
            if limit < wanted:
                wanted, bound = limit, name
        car.accel_command = bounded_accel(tracking, law_of(ego), wanted, safe, ego.inputs.speed, car.accel_command)
        bounds[index] = Bound.LEADER.value if safe < wanted else bound


@kernel
def _move(
    fleet: Records,
    seats: Records,
    order: Records,
    line: Centreline,
    egos: RecordArray[Ego],
    plans: Array,
    now: float,
    later: float,
) -> None:
    elapsed = later - now
    for index in order:
        car, ego = fleet[index], egos[index]
        if seats[index].point_mass:
            mean_drive = actuator_response(car.drive, car.accel_command, car.accel_lag, car.max_jerk, 0.5 * elapsed)
            car.drive = actuator_response(car.drive, car.accel_command, car.accel_lag, car.max_jerk, elapsed)
            distance = change_speed(fleet, index, mean_drive, elapsed)
            sideways = path_at(plans, index, ego.tuning.horizon / STEPS, later - ego.memory.planned_at)[1] - car.d
            sideways = min(max(sideways, -MAX_SLOPE * distance), MAX_SLOPE * distance)
            place_on_road(fleet, index, line, distance, car.d + sideways)
