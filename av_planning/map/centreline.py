"""The Frenet frame: kernels on a centre line sampled evenly along its length."""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array
from av_planning.core.kernels import light_kernel


class Centreline(NamedTuple):
    samples: Array  # rows of x, y, unwrapped heading and curvature, from s = 0 to s = length
    length: float  # m
    closed: bool


@light_kernel
def wrap_angle(angle: float) -> float:
    return (angle + math.pi) % (2.0 * math.pi) - math.pi


@light_kernel
def frame_at(line: Centreline, s: float) -> tuple[float, float, float, float]:
    """x, y, heading and curvature. A loop repeats; an open line runs straight on from its ends."""
    samples = line.samples
    last = len(samples) - 1
    if not math.isfinite(s):
        return math.nan, math.nan, math.nan, math.nan
    if line.closed:
        s %= line.length
    elif s < 0.0 or s > line.length:
        end, beyond = (0, s) if s < 0.0 else (last, s - line.length)
        heading = samples[end, 2]
        x, y = samples[end, 0] + beyond * math.cos(heading), samples[end, 1] + beyond * math.sin(heading)
        return x, y, heading, 0.0
    spacing = line.length / last
    row = min(int(s / spacing), last - 1)
    along = s - row * spacing
    share = along / spacing
    turn = share * (samples[row + 1, 2] - samples[row, 2])
    chord_heading = samples[row, 2] + 0.5 * turn
    return (
        samples[row, 0] + along * math.cos(chord_heading),
        samples[row, 1] + along * math.sin(chord_heading),
        samples[row, 2] + turn,
        samples[row, 3] + share * (samples[row + 1, 3] - samples[row, 3]),
    )


@light_kernel
def to_map(line: Centreline, s: float, d: float) -> tuple[float, float, float]:
    """x and y of a Frenet point, and the road's heading there."""
    x, y, heading, _ = frame_at(line, s)
    return x - d * math.sin(heading), y + d * math.cos(heading), heading


@light_kernel
def to_frenet(line: Centreline, x: float, y: float, near_s: float) -> tuple[float, float, float]:
    """s, d and the road's heading at the foot point next to `near_s`.

    The search slides along the line, so it keeps to its branch at a crossing and to its lap on a loop.
    """
    s, d, heading = near_s, 0.0, 0.0
    for _ in range(40):
        foot_x, foot_y, heading, curvature = frame_at(line, s)
        cos, sin = math.cos(heading), math.sin(heading)
        ahead = (x - foot_x) * cos + (y - foot_y) * sin
        d = (y - foot_y) * cos - (x - foot_x) * sin
        step = ahead / max(1.0 - curvature * d, 0.5)
        s += step / max(1.0, 2.0 * abs(step * curvature))  # at most half a radian of road at a time
        if abs(step) < 1e-6:
            break
    return s, d, heading


@light_kernel
def first_pass(line: Centreline, x: float, y: float, start: float, span: float, reach: float) -> float:
    """The first s in [start, start + span] at which the line passes the point within `reach`, or NaN."""
    s = start
    while s <= start + span + reach:
        line_x, line_y, _, _ = frame_at(line, s)
        distance = math.hypot(x - line_x, y - line_y)
        if distance <= 1.5 * reach:
            foot, d, _ = to_frenet(line, x, y, s)
            if start <= foot <= start + span and abs(d) <= reach:
                return foot
        # The line cannot come within reach any sooner than a straight one would.
        s += max(distance - reach, reach)
    return math.nan
