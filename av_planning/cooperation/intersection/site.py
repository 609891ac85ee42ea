"""A junction and its usual vehicle, in the form that the manager's kernels take."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.cooperation.intersection.parameters import ManagerParameters
from av_planning.cooperation.intersection.zoning import poses
from av_planning.core.arrays import Array, Records, floats
from av_planning.core.kernels import kernel
from av_planning.map.centreline import Centreline
from av_planning.map.junction import Junction, Movement
from av_planning.model.vehicle import Body

SAMPLES_PER_LENGTH = 8
SIGHT_SHARE = 0.75  # of the storage zone; the rest is for a vehicle to be heard in, before it counts as a stranger
NOTICE = 2.0  # s, on top of the latency, by which a grant should precede comfortable braking
MOVEMENT = np.dtype(
    [
        ("entry_lane", np.int64),
        ("exit_lane", np.int64),
        ("lanes", np.int64),  # of its road, which the manager treats as one queue
        ("exit", float),
        ("half_width", float),  # of its road
        ("top_speed", float),
        ("line_speed", float),  # of a vehicle that nothing holds up
        ("least_speed", float),  # of that vehicle, between the line and the exit
        ("lead", float),  # s before the line at which it must be let in, or brake
        ("length", float),  # of the largest vehicle that may take it
        ("width", float),
        ("fork", float),  # this and the next two as in Movement
        ("room", float),
        ("alone", np.bool_),
        ("variant", np.bool_),  # it lies on another's path
    ],
    align=True,
)


class Rules(NamedTuple):
    storage: float
    sight: float  # a stranger holds its zones from this far before the line; nobody further out is granted
    exit_zone: float
    longest: float
    usual: float  # the length for which the exits and the pitch are reckoned
    clearance: float
    start: float  # position of the first sample of the site's tables
    spacing: float
    pitch: float  # bumper to bumper in a standing queue
    time_gap: float
    accel: float
    decel: float
    max_decel: float
    standstill_speed: float
    timeout: float
    patience: float  # negative for first come, first served
    slack: float
    forget_after: float
    max_rate: float
    sensor: bool
    on_map: bool  # vehicles change lanes on the approaches, join them and turn off them


class Site(NamedTuple):
    rules: Rules
    movements: Records
    enter: Array  # this and the next as in Junction
    leave: Array
    lead: Array  # [i, j]: s before the line at which a vehicle on i must have the zone that it shares with j, or brake
    free_time: Array  # [movement, sample]: when a vehicle that nothing holds up is there, from the line
    samples: Array  # [movement]: a Centreline's samples, from rules.start


def survey(
    junction: Junction, parameters: ManagerParameters, body: Body, habits: LongitudinalParameters, law: Following
) -> Site:
    """The last three are the usual vehicle's. They shape the timetable, on which safety never rests."""
    spacing = junction.longest / SAMPLES_PER_LENGTH
    start = -junction.storage - junction.longest
    end = max(movement.exit for movement in junction.movements) + junction.exit_zone
    positions = np.arange(start, end + spacing, spacing)
    movements, times, leads = np.zeros(len(junction.movements), MOVEMENT), [], []
    entered = np.where(junction.enter < junction.standstill_gap, 0.0, junction.enter)  # nobody is let in for less
    for index, movement in enumerate(junction.movements):
        speeds = free_speeds(movement, positions, body, habits)
        time = np.cumsum(spacing / speeds)
        time -= np.interp(0.0, positions, time)
        needed = speeds * (law.reaction_time + law.delay) + speeds**2 / (2 * law.max_decel) + habits.stop_line_gap / 2
        reach = np.maximum.accumulate(positions + needed)
        leads.append(-np.interp(entered[index], reach, time))
        least = speeds[(positions >= -spacing) & (positions <= movement.exit)].min()
        lanes, road = (movement.entry_lane, movement.exit_lane, movement.road.lanes), movement.road
        pace, largest = (
            (speeds.max(), np.interp(0, positions, speeds), least, -np.interp(0, reach, time)),
            movement.body,
        )
        size = (largest.length, largest.width) if largest else (junction.longest, junction.widest)
        own = movement.fork, movement.room, movement.alone, movement.variant
        movements[index] = (*lanes, movement.exit, road.width / 2, *pace, *size, *own)
        times.append(time)
    rules = Rules(
        storage=junction.storage,
        sight=SIGHT_SHARE * junction.storage,
        exit_zone=junction.exit_zone,
        longest=junction.longest,
        usual=float(movements["length"].min()),
        clearance=junction.clearance,
        start=start,
        spacing=spacing,
        pitch=float(movements["length"].min()) + junction.standstill_gap,
        time_gap=habits.time_gap,
        accel=habits.comfort_accel,
        decel=law.comfort_decel,
        max_decel=law.max_decel,
        standstill_speed=habits.standstill_speed,
        timeout=junction.timeout,
        patience=parameters.patience if parameters.policy == "grouping" else -1.0,
        slack=parameters.slack,
        forget_after=max(parameters.forget_after, 2 * junction.timeout),
        max_rate=parameters.max_rate,
        sensor=parameters.sensor,
        on_map=bool(junction.map_id),
    )
    samples = floats([poses(movement.road, movement.line + positions) for movement in junction.movements])
    for line in samples:
        line[:, 2] = np.unwrap(line[:, 2])  # a loop's heading jumps where it closes
    return Site(rules, movements, floats(junction.enter), floats(junction.leave), floats(leads), floats(times), samples)


def curve_speeds(movement: Movement, along: Array, body: Body, habits: LongitudinalParameters) -> Array:
    """The speed that the curves allow, with the rear axle at each s."""
    envelope = SpeedEnvelope(movement.road, body, habits)
    return floats([envelope.accel(s, 0.0) / habits.speed_gain for s in along.tolist()])


def free_speeds(movement: Movement, positions: Array, body: Body, habits: LongitudinalParameters) -> Array:
    """Of a vehicle that nothing holds up, at evenly spaced positions."""
    top = min(movement.road.speed_limit, body.max_speed, max(habits.cruise_speed, habits.standstill_speed))
    speeds = np.minimum(curve_speeds(movement, movement.line + positions - body.nose, body, habits), top)
    gain = 2 * habits.comfort_accel * (positions[1] - positions[0])
    for sample in range(1, len(speeds)):
        speeds[sample] = min(speeds[sample], math.sqrt(speeds[sample - 1] ** 2 + gain))
    return speeds


@kernel
def path_of(site: Site, movement: int) -> Centreline:
    """Its s is 0 at the position `rules.start`."""
    return Centreline(site.samples[movement], site.rules.spacing * (site.samples.shape[1] - 1), False)


@kernel
def free_time_at(free_time: Array, rules: Rules, movement: int, position: float) -> float:
    place = (position - rules.start) / rules.spacing
    sample = min(max(int(place), 0), free_time.shape[1] - 2)
    before = free_time[movement, sample]
    return before + (place - sample) * (free_time[movement, sample + 1] - before)


@kernel
def notice(rules: Rules, speed: float, latency: float) -> float:
    """How far before its line a vehicle needs the right of way."""
    return speed * (NOTICE + 2.0 * latency) + speed**2 / (2.0 * rules.decel) + rules.pitch


@kernel
def least_time(distance: float, speed: float, accel: float, top_speed: float) -> float:
    """To cover a distance, speeding up as far as `top_speed`."""
    if distance <= 0.0:
        return 0.0
    top_speed = max(top_speed, speed)
    reached = min(math.sqrt(speed**2 + 2.0 * accel * distance), top_speed)
    return (reached - speed) / accel + (distance - (reached**2 - speed**2) / (2.0 * accel)) / top_speed
