"""Whether a sensor can see the strip straight ahead of the body. It takes no route and no pose.

Each text stays the same from one reading to the next, since every change is a status message.
"""

import cmath
import math

import numpy as np

from av_planning.messages.ranging import Range, Scan
from av_planning.model.base import BaseParameters
from av_planning.model.vehicle import Body
from av_planning.perception.scans.mount import Mount
from av_planning.perception.scans.rays import ERROR, OWN_BODY, ZERO, Rays, ray_towards, read_scan, usable_range

MAX_TILT = math.radians(10)
WIDEST_BLIND = 0.5  # of the strip's width. A narrower blind sector only shortens the view
ZERO_CURE = "set base.ranging_zero to no_echo if this driver sends 0 for no echo"
BLIND_CAUSES = {
    OWN_BODY: "the vehicle's own body, or something on it, hides the lane ahead; check body.length, and {cure}",
    ERROR: "the rays straight ahead have no valid reading (NaN, or under range_min); clean or uncover the scanner",
    ZERO: f"the rays straight ahead read 0, which counts as an error; {ZERO_CURE}",
}


def near_strip(body: Body, mount: Mount, range_min: float) -> float:
    """Within this distance from the bumper, a sensor need not see the body's whole width."""
    return max(body.length, 2 * body.width, mount.position.real + range_min - body.nose + body.width)


def sensor_fault(reading: Range | Scan, mount: Mount, base: BaseParameters, body: Body) -> str:
    """Why this reading says nothing about the lane ahead, or an empty string."""
    fault = setup_fault(reading, mount, base, body)
    if fault or isinstance(reading, Range):
        return fault
    return rays_fault(read_scan(reading, mount, base, body), mount, body)


def setup_fault(reading: Range | Scan, mount: Mount, base: BaseParameters, body: Body) -> str:
    """What can be said before a scan's rays are read."""
    if error := reading.validation_error():
        return error
    if abs(mount.position - (body.nose - body.length / 2)) > body.length + body.width:
        return f"the sensor is not on the vehicle; {mount.cure}"
    if usable_range(reading, base) <= body.nose - mount.position.real:
        return f"its range ends before the front bumper; check base.object_range, and {mount.cure}"
    if isinstance(reading, Scan):
        is_level = abs(mount.rotation[2, 2]) >= math.cos(MAX_TILT)
        return "" if is_level else f"the scanner is tilted by over {math.degrees(MAX_TILT):.0f}°; {mount.cure}"
    cone = min(reading.field_of_view / 2, math.pi / 4) if reading.field_of_view > 2 * MAX_TILT else MAX_TILT
    if mount.rotation[0, 0] < math.cos(cone):
        return f"the sensor does not point ahead; {mount.cure}"
    if reading.distance == 0 and base.ranging_zero == "error":
        return f"it reads 0, which counts as an error; {ZERO_CURE}"
    return ""


def rays_fault(rays: Rays, mount: Mount, body: Body) -> str:
    sweep, kind = rays.sweep, rays.kind
    if kind.min() >= ERROR:
        return f"every ray reads 0; {ZERO_CURE}" if kind.max() == ZERO else "no ray has a valid reading"
    ahead = body.nose + near_strip(body, mount, sweep.range_min) - sweep.position
    right, left, step = ahead - 0.5j * body.width, ahead + 0.5j * body.width, abs(sweep.angle_step)
    strip, ends = abs(cmath.phase(left / right)), sorted(ray_towards(sweep, edge) for edge in (right, left))
    spans_seam = (ends[1] - ends[0]) * step > math.pi
    if not sweep.is_full_turn and (spans_seam or ends[1] > len(kind) - 1):
        return f"the lane ahead is outside the scanner's field of view; {mount.cure}"
    if step > strip:
        return "its rays are too far apart to find a vehicle ahead; use base.perception: range for a single beam"
    first, last = math.ceil(ends[0]), math.ceil(ends[1])
    towards = np.r_[last : len(kind), :first] if spans_seam else slice(first, last)
    is_blind = rays.blind_angle[towards] > WIDEST_BLIND * strip
    if np.count_nonzero(is_blind) * step < WIDEST_BLIND * strip / 2:  # one that only clips the strip's edge is no fault
        return ""
    return BLIND_CAUSES[int(np.bincount(kind[towards][is_blind]).argmax())].format(cure=mount.cure)
