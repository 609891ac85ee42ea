"""The highest speed at each place from which every curve and speed limit ahead can be reached comfortably."""

import math

import numpy as np

from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.core.records import dtype_of
from av_planning.map.road import Road
from av_planning.model.vehicle import Body

STEER_RATE_SHARE = 0.8  # the rest is left for corrections
BRAKING_SHARE = 0.75  # the same for the brakes
SIDEWAYS_SHARE = 0.98  # the same for `lateral_accel`
LEAD = 0.5  # s, or half of a shorter look-ahead: what is nearer than that no longer sets the speed
SETTLING = 1.5  # of that, for the speed's error to die down before a lower limit
CUT = 1 / 12  # of the vehicle's width

# A table has a row for each sample of the centre line, and then one for each speed limit.
SPEED = 0
TO_NEXT_FALL = 1  # of a sample: the number of rows to the next that is lower than the one before it
START = 1  # of a limit, m


class Envelope:
    """How to read one vehicle's rows of a table, which may hold those of others too."""

    first_row: int
    intervals: int  # between its samples
    limit_count: int
    spacing: float  # m
    lap: float  # m, the length of a loop; 0 on an open road
    top_speed: float  # m/s, the road's highest limit
    nose: float  # m, from the rear axle
    look_ahead: float  # s
    lead: float  # s
    decel: float  # m/s²
    power: float  # W/kg


class SpeedEnvelope:
    def __init__(self, road: Road, body: Body, parameters: LongitudinalParameters) -> None:
        line, curvature = road.line, road.bends
        spacing, decel = line.length / (len(curvature) - 1), min(parameters.comfort_decel, body.max_decel)

        # The wheel may take two wheelbases to swing over, or less where that would cut the bend by too much.
        along = np.arange(len(curvature)) * spacing
        steer = np.arctan(body.wheelbase * curvature)
        period = line.length if line.closed else None
        ahead, behind = (np.interp(along + body.wheelbase * side, along, steer, period=period) for side in (1, -1))
        with np.errstate(divide="ignore"):
            change = np.abs(np.tan(ahead) - np.tan(behind)) / body.wheelbase
            way = np.minimum(np.sqrt(24 * CUT * body.width / change), 2 * body.wheelbase)  # it cuts by change·way²/24
            grip_speed = np.sqrt(SIDEWAYS_SHARE * parameters.lateral_accel / np.abs(curvature))
            steering_speed = STEER_RATE_SHARE * body.max_steer_rate * way / np.abs(ahead - behind)
        samples = np.ones((len(curvature), 2))
        samples[:, SPEED] = np.minimum(np.minimum(grip_speed, steering_speed), 2 * body.max_speed)
        _brake_backwards(samples, 2 * BRAKING_SHARE * decel * spacing, line.closed)

        limits = [(each.speed_limit, each.start) for each in road.stretches]
        self.table: Array = np.vstack([samples, *limits])
        rows, look_ahead = (0, len(samples) - 1, len(limits)), 1 / parameters.speed_gain
        times = look_ahead, min(LEAD, look_ahead / 2)
        fields = *rows, spacing, road.layout.lap, road.speed_limit, body.nose, *times, decel, body.max_power
        self.record: Envelope = np.array([fields], dtype_of(Envelope))[0]
        self._bend_speeds, self._cut = samples[:, SPEED], 0.0

    def cut_bends(self, cut: float) -> None:
        """Lowers the speed in every bend by this share."""
        if cut != self._cut:
            self.table[: len(self._bend_speeds), SPEED], self._cut = (1 - cut) * self._bend_speeds, cut

    def accel(self, axle_s: float, speed: float) -> float:
        return envelope_accel(self.record, self.table, axle_s, speed)


@kernel
def envelope_accel(envelope: Envelope, table: Array, axle_s: float, speed: float) -> float:
    """For the curves, the drive's power, and limits below the road's highest."""
    curves, limit = curve_accel(envelope, table, axle_s, speed), speed_limit(envelope, table, axle_s, speed)
    curves = min(curves, envelope.power / speed) if speed > 0.0 else curves
    if limit >= envelope.top_speed:
        return curves
    return min(curves, max((limit - speed) / envelope.look_ahead, -envelope.decel))


@kernel
def speed_limit(envelope: Envelope, table: Array, axle_s: float, speed: float) -> float:
    """The limit at the front bumper, lowered so that the next one is kept from where it begins."""
    first, here, lowest = envelope.first_row + envelope.intervals + 1, envelope.top_speed, math.inf
    for row in range(first, first + envelope.limit_count):
        front = (axle_s + envelope.nose) % envelope.lap if envelope.lap else axle_s + envelope.nose
        distance = table[row, START] - front
        if distance <= 0.0 or row == first:
            here = table[row, SPEED]
        distance = distance % envelope.lap if envelope.lap else distance
        if distance > 0.0:
            lowest = min(lowest, _towards(envelope, table[row, SPEED], distance, speed))
    return min(here, lowest)


@kernel
def _towards(envelope: Envelope, limit: float, distance: float, speed: float) -> float:
    """The speed to aim for, such that the speed loop brakes evenly down to a limit that lies so far ahead."""
    way, sight = distance - SETTLING * speed * envelope.lead, speed * envelope.look_ahead
    if way >= sight or speed <= limit:
        return math.sqrt(limit**2 + 2.0 * BRAKING_SHARE * envelope.decel * max(way - sight, 0.0))
    return speed + (limit - speed) * envelope.look_ahead / max(way / speed, envelope.lead)


@kernel
def curve_accel(envelope: Envelope, table: Array, axle_s: float, speed: float) -> float:
    """The acceleration that meets the lowest speed within the look-ahead: a lower one by the time that it is there."""
    intervals, end_s = envelope.intervals, axle_s + speed * envelope.look_ahead
    first, last = math.floor((axle_s + speed * envelope.lead) / envelope.spacing), math.ceil(end_s / envelope.spacing)
    if envelope.lap:
        first, last = first % intervals, first % intervals + min(last - first, intervals)
    else:
        first, last = min(max(first, 0), intervals), min(max(last, 0), intervals)
    accel, before = math.inf, 0.0 if envelope.lap else max(-end_s, 0.0)  # on the straight before the road begins
    while first <= last:
        row = envelope.first_row + (first - intervals if first > intervals else first)
        allowed, time = table[row, SPEED], envelope.look_ahead
        if before:
            allowed = math.sqrt(allowed**2 + 2.0 * BRAKING_SHARE * envelope.decel * before)
        elif allowed < speed:
            time = max(time - (last - first) * envelope.spacing / speed, envelope.lead)
        accel, first = min(accel, (allowed - speed) / time), first + int(table[row, TO_NEXT_FALL])
    return max(accel, -1.5 * envelope.decel)


@kernel
def _brake_backwards(samples: Array, gain_per_sample: float, closed: bool) -> None:
    for _ in range(2 if closed else 1):
        if closed:
            samples[-1, SPEED] = min(samples[-1, SPEED], samples[0, SPEED])
        for row in range(len(samples) - 2, -1, -1):
            following = samples[row + 1, SPEED]
            samples[row, SPEED] = min(samples[row, SPEED], math.sqrt(following**2 + gain_per_sample))
            falls = following < samples[row, SPEED]
            samples[row, TO_NEXT_FALL] = 1.0 if falls else 1.0 + samples[row + 1, TO_NEXT_FALL]
