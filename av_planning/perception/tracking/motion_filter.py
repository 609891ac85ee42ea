"""A Kalman filter for each track, along its body and across it.

The reported velocity may be noisy, as when the heading is, or wrong, as when a body slides. So the state has both
that velocity and the slip by which the positions disagree with it. The noise of each measurement is learned, so clean
ones pass as they are.
"""

import math

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.perception.tracking.track import (
    ACCEL,
    POSITION,
    SLIP,
    VELOCITY,
    VX,
    VY,
    YAW,
    Axis,
    Noise,
    Track,
    Tuning,
    X,
    Y,
)

# Random walks, in a second, as shares of the agility:
JERK_ALONG, JERK_ACROSS, SLIP_WALK = 1.0, 0.5, 0.25
FIRST_ACCEL, FIRST_SLIP = 0.5, 0.1  # of the agility, and s of it: how far a new track's may be from 0
MANOEUVRE = 6.0  # standard deviations; a larger surprise is believed at once
FASTEST_SLIDE = 1.0  # s of agility. What sets in faster than this within a frame is a jump of the position.
SLIP_DOUBT = 1.5  # standard deviations at which half of a slip is believed
STEADY_SLIP = 0.5  # s over which a slight slip is averaged; noise then leaves less than half as much
ACCEL_DOUBT = 2.0  # standard deviations within which an acceleration counts as none
SLOW = 0.5  # s of agility; below this speed a heading's noise does not show
# Until the sensor is known:
FIRST_POSITION_NOISE = 0.05  # of our width
FIRST_SPEED_NOISE = 0.1  # s of agility
FIRST_HEADING_NOISE = math.radians(2)
LEAST_NOISE = 0.01  # of those
NOISE_MEMORY = 40  # frames
MATURE = 20  # frames after which a track tells of the sensor's noise


@kernel
def first_noise(tuning: Tuning) -> tuple[float, float, float, float]:
    """Variances of the position along and across, of the speed, and of the heading."""
    position = (FIRST_POSITION_NOISE * tuning.width) ** 2
    return position, position, (FIRST_SPEED_NOISE * tuning.agility) ** 2, FIRST_HEADING_NOISE**2


@kernel
def start(track: Track, frame: Array, column: int, noise: Array, tuning: Tuning) -> None:
    """`track` is all zeros. `noise` is the sensor's, in the order of `first_noise`."""
    track.state[POSITION, 0], track.state[POSITION, 1] = frame[X, column], frame[Y, column]
    track.state[VELOCITY, 0], track.state[VELOCITY, 1] = frame[VX, column], frame[VY, column]
    lever = max(math.hypot(frame[VX, column], frame[VY, column]), SLOW * tuning.agility)
    for index, axis in enumerate((track.along, track.across)):
        axis.position.variance, axis.velocity.variance = noise[index], noise[2 + index]
        axis.covariance[POSITION, POSITION] = noise[index]
        axis.covariance[VELOCITY, VELOCITY] = noise[2 + index] * (lever**2 if index else 1.0)
        axis.covariance[ACCEL, ACCEL] = (FIRST_ACCEL * tuning.agility) ** 2
        axis.covariance[SLIP, SLIP] = (FIRST_SLIP * tuning.agility) ** 2
    _conclude(track, math.cos(frame[YAW, column]), math.sin(frame[YAW, column]))


@kernel
def update(track: Track, frame: Array, column: int, elapsed: float, noise: Array, tuning: Tuning) -> None:
    x, y, vx, vy = frame[X, column], frame[Y, column], frame[VX, column], frame[VY, column]
    cos, sin = math.cos(frame[YAW, column]), math.sin(frame[YAW, column])
    state, seen, slopes = track.state, track.seen, track.slopes
    speed, slow = math.sqrt(vx**2 + vy**2), SLOW * tuning.agility
    for part in range(2):
        state[POSITION, part] += elapsed * (
            state[VELOCITY, part] + state[SLIP, part] + elapsed * state[ACCEL, part] / 2
        )
        state[VELOCITY, part] += elapsed * state[ACCEL, part]
    travel = (x - seen.x) / elapsed, (y - seen.y) / elapsed
    change = (vx - seen.vx) / elapsed, (vy - seen.vy) / elapsed
    least, between = first_noise(tuning), 0.5 * (elapsed + track.interval)
    for index, axis in enumerate((track.along, track.across)):
        ux, uy = (-sin, cos) if index else (cos, sin)
        lever = max(speed, slow) if index else 1.0
        if track.frames > 1:
            # Three points on a smooth curve leave a residual that is noise alone.
            spread = 2.0 * (1.0 / elapsed**2 + 1.0 / (elapsed * track.interval) + 1.0 / track.interval**2)
            bend = ux * (travel[0] - slopes[0, 0] - between * state[ACCEL, 0])
            bend += uy * (travel[1] - slopes[0, 1] - between * state[ACCEL, 1])
            kink = (ux * (change[0] - slopes[1, 0]) + uy * (change[1] - slopes[1, 1])) / lever
            _learn(axis.position, bend**2 / spread, track.frames - 1, LEAST_NOISE**2 * least[index])
            _learn(axis.velocity, kink**2 / spread, track.frames - 1, LEAST_NOISE**2 * least[2 + index])
        if index and speed < slow:
            axis.velocity.variance = max(axis.velocity.variance, noise[3])
        _predict(axis.covariance, elapsed, (JERK_ACROSS if index else JERK_ALONG) * tuning.agility, tuning)
        _measure_velocity(state, axis, ux, uy, ux * vx + uy * vy, axis.velocity.variance * lever**2, elapsed, tuning)
        _measure_position(state, axis, ux, uy, ux * x + uy * y, elapsed, tuning)
        slip = ux * state[SLIP, 0] + uy * state[SLIP, 1]
        axis.steady_slip += (slip - axis.steady_slip) * elapsed / (STEADY_SLIP + elapsed)
    slopes[0, 0], slopes[0, 1] = travel
    slopes[1, 0], slopes[1, 1] = change
    track.interval = elapsed
    _conclude(track, cos, sin)


@kernel
def tell_noise(track: Track, worst: Array, tuning: Tuning) -> None:
    """Raises each of `worst` to the track's own, if it has learned that."""
    if track.frames >= MATURE:
        worst[0], worst[1] = max(worst[0], track.along.position.variance), max(worst[1], track.across.position.variance)
        if track.seen.vx**2 + track.seen.vy**2 > (SLOW * tuning.agility) ** 2:
            worst[2] = max(worst[2], track.along.velocity.variance)
            worst[3] = max(worst[3], track.across.velocity.variance)


@kernel
def _learn(noise: Noise, square: float, count: int, least: float) -> None:
    """A manoeuvre or a jump spoils two residuals at most, so only a third large one in a row counts in full."""
    lasting = min(square, noise.last, noise.before_last)
    noise.before_last, noise.last = noise.last, square
    square = min(square, 9.0 * max(noise.variance, 3.0 * lasting))
    noise.variance += (square - noise.variance) / min(count + 3, NOISE_MEMORY)
    noise.recent += (square - noise.recent) / min(count, NOISE_MEMORY // 4)
    if count >= 4:  # a first guess that is far too high is given up quickly
        noise.variance = min(noise.variance, (1.0 + 100.0 / min(count - 3, 20)) * noise.recent)
    noise.variance = max(noise.variance, least)


@kernel
def _predict(covariance: Array, elapsed: float, jerk: float, tuning: Tuning) -> None:
    p, half = covariance, 0.5 * elapsed**2
    for i in range(4):
        p[POSITION, i] += elapsed * (p[VELOCITY, i] + p[SLIP, i]) + half * p[ACCEL, i]
        p[VELOCITY, i] += elapsed * p[ACCEL, i]
    for i in range(4):
        p[i, POSITION] += elapsed * (p[i, VELOCITY] + p[i, SLIP]) + half * p[i, ACCEL]
        p[i, VELOCITY] += elapsed * p[i, ACCEL]
    # Each changes at the start of the interval. Spread over it, they would make the filter ring on clean input.
    _widen(p, (half, elapsed, 1.0, 0.0), jerk**2 * elapsed)
    _widen(p, (elapsed, 0.0, 0.0, 1.0), (SLIP_WALK * tuning.agility) ** 2 * elapsed)


@kernel
def _widen(covariance: Array, effect: tuple[float, float, float, float], variance: float) -> None:
    for i in range(4):
        for j in range(4):
            covariance[i, j] += variance * effect[i] * effect[j]


@kernel
def _measure_velocity(
    state: Array, axis: Axis, ux: float, uy: float, measured: float, variance: float, elapsed: float, tuning: Tuning
) -> None:
    surprise, p = measured - ux * state[VELOCITY, 0] - uy * state[VELOCITY, 1], axis.covariance
    if surprise**2 > MANOEUVRE**2 * (p[VELOCITY, VELOCITY] + variance):
        if abs(surprise) < 2.0 * tuning.hard_decel * elapsed:
            _widen(p, (0.5 * elapsed, 1.0, 1.0 / elapsed, 0.0), surprise**2)
        else:  # no acceleration explains it, and nothing says when it happened
            _widen(p, (0.5 * elapsed, 1.0, 0.0, 0.0), 100.0 * surprise**2)
        p[POSITION, POSITION] += (0.5 * elapsed * surprise) ** 2
    _correct(state, p, VELOCITY, ux, uy, surprise, variance)


@kernel
def _measure_position(
    state: Array, axis: Axis, ux: float, uy: float, measured: float, elapsed: float, tuning: Tuning
) -> None:
    surprise, p = measured - ux * state[POSITION, 0] - uy * state[POSITION, 1], axis.covariance
    jumped_before, axis.jumped = axis.jumped, False
    if surprise**2 > MANOEUVRE**2 * (p[POSITION, POSITION] + axis.position.variance):
        axis.jumped = not jumped_before and abs(surprise) > FASTEST_SLIDE * tuning.agility * elapsed
        _widen(p, (1.0, 0.0, 0.0, 0.0 if axis.jumped else 1.0 / elapsed), surprise**2)
    _correct(state, p, POSITION, ux, uy, surprise, axis.position.variance)


@kernel
def _correct(state: Array, p: Array, row: int, ux: float, uy: float, surprise: float, variance: float) -> None:
    column, weight = (p[0, row], p[1, row], p[2, row], p[3, row]), 1.0 / (p[row, row] + variance)
    for i in range(4):
        state[i, 0] += column[i] * weight * surprise * ux
        state[i, 1] += column[i] * weight * surprise * uy
        for j in range(4):
            p[i, j] -= column[i] * column[j] * weight


@kernel
def _conclude(track: Track, cos: float, sin: float) -> None:
    """Most bodies do not slip. As far as the slip may be noise, the velocity is the one that holds if there is none."""
    state, believed = track.state, track.believed
    vx, vy, variance = state[VELOCITY, 0] + state[SLIP, 0], state[VELOCITY, 1] + state[SLIP, 1], 0.0
    for index, axis in enumerate((track.along, track.across)):
        ux, uy = (-sin, cos) if index else (cos, sin)
        p, slip = axis.covariance, ux * state[SLIP, 0] + uy * state[SLIP, 1]
        shared, own = p[VELOCITY, SLIP] + p[SLIP, SLIP], max(p[SLIP, SLIP], 1e-30)
        evidence = max(abs(slip), 2.5 * abs(axis.steady_slip)) ** 2 / (SLIP_DOUBT**2 * own)
        doubted = shared / own / (1.0 + evidence**3)
        vx, vy = vx - doubted * slip * ux, vy - doubted * slip * uy
        variance = max(variance, p[VELOCITY, VELOCITY] + p[VELOCITY, SLIP] + shared * (1.0 - doubted))
    believed.vx, believed.vy, track.velocity_sigma = vx, vy, math.sqrt(variance)
    speed = math.sqrt(vx**2 + vy**2)
    if speed > 2.0 * track.velocity_sigma:
        cos, sin = vx / speed, vy / speed
    accel = cos * state[ACCEL, 0] + sin * state[ACCEL, 1]
    track.accel = accel if accel**2 > ACCEL_DOUBT**2 * track.along.covariance[ACCEL, ACCEL] else 0.0
    track.position_sigma = math.sqrt(max(track.along.position.variance, track.across.position.variance))
