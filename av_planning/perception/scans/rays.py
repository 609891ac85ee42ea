"""A scan as drivers send it, read into rays in the vehicle's frame. Points are complex: ahead + left·j of the axle."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from av_planning.core.arrays import Array, floats
from av_planning.core.kernels import kernel
from av_planning.messages.ranging import Range, Scan
from av_planning.model.base import BaseParameters
from av_planning.model.vehicle import SIDE_CLEARANCE, Body
from av_planning.perception.scans.mount import Mount

NO_ECHO, ECHO, TOO_NEAR, OWN_BODY, ERROR, ZERO = range(6)  # from OWN_BODY on, a ray is blind
RANGE_NOISE = 0.04  # m; a property of scanners, whatever the vehicle's size
END_OF_RANGE = 0.998  # of range_max; simulators add their noise to a ray that hit nothing too
SCATTERED_RAYS, SCATTERED_ANGLE = 3, math.radians(3.5)  # so many blind rays in a row, within this, hide nothing
GRAZING = math.sin(math.radians(10))  # a ray this near to the bumper's own direction may hit the sensor's housing
HIGHEST_RISE, LEAST_HEIGHT = 0.5, 0.1  # in widths: a tilted ray passes over obstacles; a sensor is above the ground
NOWHERE = complex(math.nan, math.nan)


class Sweep(NamedTuple):
    """The scanner's geometry."""

    position: complex  # m
    x_axis: complex  # of its own frame, seen from above
    y_axis: complex
    first_angle: float  # rad
    angle_step: float  # rad
    is_full_turn: bool
    range_min: float  # m
    range_max: float  # m, as far as it is of use


class Rays(NamedTuple):
    """In the vehicle's frame halfway through the sweep. Distances are measured along the ground."""

    sweep: Sweep
    kind: NDArray[Any]
    origin: NDArray[Any]  # of each ray, since the vehicle moves during a sweep
    heading: NDArray[Any]  # of the vehicle then, as a unit number
    echo: NDArray[Any]  # NaN if there is none
    limit: Array  # how far it would see if nothing were in its way
    farthest: Array  # how far it is free. A blind ray has the greater distance of the valid rays to its sides
    nearest: Array  # and here the smaller
    blind_angle: Array  # between those two; 0 for a valid ray, and for a scattered blind one


def usable_range(reading: Range | Scan, base: BaseParameters) -> float:
    """base.object_range caps the declared range, and stands in for one that is not finite."""
    declared = reading.max_range if isinstance(reading, Range) else reading.range_max
    return declared if declared < base.object_range else base.object_range


def read_scan(
    scan: Scan, mount: Mount, base: BaseParameters, body: Body, step_travel: complex = 0j, step_turn: float = 0.0
) -> Rays:
    """For a scan with no validation error. From one ray to the next, the vehicle moves by `step_travel` and turns."""
    distances, step = floats(scan.distances), abs(scan.angle_step)
    (xx, yx, _), (xy, yy, _), (x_rise, y_rise, _) = mount.rotation.tolist()
    sweep = Sweep(
        mount.position,
        complex(xx, xy),
        complex(yx, yy),
        float(scan.first_angle),
        float(scan.angle_step),
        (len(distances) + 1.5) * step >= math.tau,
        float(scan.range_min) if scan.range_min > 0 else 0.0,
        float(min(usable_range(scan, base), body.width / step)),  # further off, a vehicle fits between two rays
    )
    zero = base.ranging_zero
    kind = _classify(distances, sweep.range_min, float(scan.range_max), zero == "no_echo", zero == "auto")
    outline = float(body.nose), float(body.rear_overhang), float(body.width)
    tilt = x_rise, y_rise, max(mount.height, LEAST_HEIGHT * body.width)
    origin, heading, echo, limit, free = _trace(sweep, kind, distances, outline, tilt, step_travel, step_turn)
    return Rays(sweep, kind, origin, heading, echo, limit, *_bridge(sweep, kind, free))


@kernel
def _classify(distances: Array, range_min: float, range_max: float, zero_is_free: bool, guess_zero: bool) -> Any:
    kind = np.empty(len(distances), np.int8)
    has_echo = has_inf = False
    for ray, distance in enumerate(distances):
        has_inf |= math.isinf(distance)
        if distance == -math.inf:
            kind[ray] = TOO_NEAR
        elif distance == 0.0:
            kind[ray] = ZERO
        elif distance == math.inf or distance >= END_OF_RANGE * range_max:
            kind[ray] = NO_ECHO
        elif distance >= range_min:
            kind[ray], has_echo = ECHO, True
        else:
            kind[ray] = ERROR
    if zero_is_free or (guess_zero and has_echo and not has_inf):
        for ray in range(len(kind)):
            if kind[ray] == ZERO:
                kind[ray] = NO_ECHO
    return kind


@kernel
def _is_own_body(point: complex, forwards: float, outline: tuple[float, float, float]) -> bool:
    """`forwards` is the ray's share along the vehicle. Noise puts what touches the bumper a little inside of it."""
    nose, rear_overhang, width = outline
    if abs(point.imag) > (0.5 + SIDE_CLEARANCE) * width or point.real < -rear_overhang - SIDE_CLEARANCE * width:
        return False
    noise = min(RANGE_NOISE, 0.1 * nose)
    return point.real < nose + (-noise if forwards > GRAZING else 0.0 if forwards > 1e-3 else noise)


@kernel
def _trace(
    sweep: Sweep,
    kind: Any,
    distances: Array,
    outline: tuple[float, float, float],
    tilt: tuple[float, float, float],
    step_travel: complex,
    step_turn: float,
) -> tuple[Any, Any, Any, Array, Array]:
    """Also corrects `kind`, for echoes from the ground and from the vehicle itself."""
    count, (x_rise, y_rise, height) = len(kind), tilt
    origin, heading, echo = np.empty(count, np.complex128), np.empty(count, np.complex128), np.full(count, NOWHERE)
    limit, free = np.empty(count), np.empty(count)
    aim, next_aim = cmath.rect(1.0, sweep.first_angle), cmath.rect(1.0, sweep.angle_step)
    half_turn, next_half_turn = cmath.rect(1.0, -step_turn * (count - 1) / 4), cmath.rect(1.0, step_turn / 2)
    for ray in range(count):
        heading[ray] = half_turn * half_turn
        origin[ray] = (ray - (count - 1) / 2) * step_travel * half_turn + heading[ray] * sweep.position
        direction, rise = aim.real * sweep.x_axis + aim.imag * sweep.y_axis, aim.real * x_rise + aim.imag * y_rise
        level = math.sqrt(max(1.0 - rise * rise, 0.0))
        useful = (HIGHEST_RISE * outline[2] if rise > 0.0 else 0.9 * height) / abs(rise)
        limit[ray] = free[ray] = level * min(sweep.range_max, useful)
        distance = sweep.range_min if kind[ray] == TOO_NEAR else distances[ray]
        if kind[ray] == ECHO and rise < 0.0 and distance > useful:
            kind[ray] = NO_ECHO
        elif kind[ray] == ECHO or kind[ray] == TOO_NEAR:
            if _is_own_body(sweep.position + distance * direction, direction.real, outline):
                kind[ray] = OWN_BODY
            else:
                echo[ray] = origin[ray] + distance * direction * heading[ray]
                free[ray] = min(level * distance, limit[ray]) if kind[ray] == ECHO else 0.0
        aim, half_turn = aim * next_aim, half_turn * next_half_turn
    return origin, heading, echo, limit, free


@kernel
def _bridge(sweep: Sweep, kind: Any, free: Array) -> tuple[Array, Array, Array]:
    count, step = len(kind), abs(sweep.angle_step)
    farthest, nearest, blind_angle = free.copy(), free.copy(), np.zeros(count)
    valid = np.flatnonzero(kind < OWN_BODY)
    if not len(valid):
        return farthest, nearest, np.full(count, math.tau)
    for place in range(1 if sweep.is_full_turn else 0, len(valid) + 1):
        before = valid[place - 1] if place else -1
        after = valid[place] if place < len(valid) else valid[0] + count if sweep.is_full_turn else count
        run = after - before - 1
        if run == 0:
            continue
        one = free[valid[max(place - 1, 0)]]
        other = free[after % count if after < count or sweep.is_full_turn else before]
        is_scattered = run == 1 or (run <= SCATTERED_RAYS and run * step <= SCATTERED_ANGLE)
        for ray in range(before + 1, after):
            farthest[ray % count], nearest[ray % count] = max(one, other), min(one, other)
            blind_angle[ray % count] = 0.0 if is_scattered else (run + 1) * step
    return farthest, nearest, blind_angle


@kernel
def ray_towards(sweep: Sweep, offset: complex) -> float:
    """The index, with its fraction, of the ray in that direction from the scanner. It may be past the last."""
    x_axis, y_axis = sweep.x_axis, sweep.y_axis
    handedness = (x_axis.conjugate() * y_axis).imag
    along_x, along_y = (offset.conjugate() * y_axis).imag, (x_axis.conjugate() * offset).imag
    turned = (math.atan2(along_y * handedness, along_x * handedness) - sweep.first_angle) / math.tau
    turned = turned if sweep.angle_step > 0.0 else -turned
    return (turned - math.floor(turned)) * math.tau / abs(sweep.angle_step)


@kernel
def rays_beside(sweep: Sweep, origin: Any, heading: Any, point: complex) -> tuple[int, int, float]:
    """The rays to either side of a point, and its distance from the scanner. -1 outside the field of view."""
    last = len(origin) - 1
    ray, index, offset = last // 2, 0.0, 0j
    for _ in range(3):  # which ray it is depends on where the scanner then was
        offset = (point - origin[ray]) * heading[ray].conjugate()
        index = ray_towards(sweep, offset)
        is_past_last = index - last < math.tau / abs(sweep.angle_step) - index
        before, ray = ray, int(index) if index <= last else last if is_past_last else 0
        if origin[0] == origin[last] or abs(ray - before) <= 1:
            break
    distance = math.sqrt(offset.real**2 + offset.imag**2)
    if index < last and abs(ray - before) <= last // 2 + 1:
        return ray, ray + 1, distance
    # A turning vehicle leaves a seam between the last ray and the first.
    return (last, 0, distance) if sweep.is_full_turn else (-1, -1, distance)
