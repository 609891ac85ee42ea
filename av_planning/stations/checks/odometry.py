"""The odometry's messages: their timing, their numbers and their frames."""

import math
from collections import Counter

from av_planning.components.estimation.odometry_frame import OdometryFrame
from av_planning.components.estimation.state_estimator import FRESH
from av_planning.components.runtime.component import STATE_PERIOD, VehicleContext
from av_planning.components.runtime.sensor_input import odometry_limits
from av_planning.messages.state import Odometry
from av_planning.messages.topics import ODOM
from av_planning.model.base import BaseParameters
from av_planning.stations.checks.capture import Capture
from av_planning.stations.checks.findings import Section
from av_planning.stations.checks.publishers import check_publishers
from av_planning.stations.checks.timing import Timing, check_timing
from av_planning.stations.checks.twist import twist_faults

SAME_PERIOD = 0.2  # as a share
SAME_PLACE = 0.01  # of the vehicle's length


def check_odometry(capture: Capture, context: VehicleContext) -> tuple[Section, Timing | None]:
    section, base, heard = Section("odometry"), context.settings.base, capture.heard(ODOM)
    if not check_publishers(section, capture, base, ODOM):
        return section, None
    timing = check_timing(section, capture, context, heard, odometry_limits(context))
    if timing is not None:
        _explain_timing(section, timing, base)
    for error, count in Counter(filter(None, (odometry.validation_error() for _, odometry in heard))).items():
        cure = "send finite numbers, and 0 for what is not measured"
        if error.startswith("yaw "):
            error, cure = "the orientation is no rotation", "send a unit quaternion, such as w = 1"
        section.problem(f"{error} in {count} of {len(heard)} messages; {cure}")
    last = heard[-1][1]
    section.facts.append(f"{last.child_frame_id or base.base_frame} in {last.frame_id or base.odom_frame}")
    if len(frames := sorted({odometry.frame_id or base.odom_frame for _, odometry in heard})) > 1:
        section.problem(f"its frame changes between {' and '.join(map(repr, frames))}; keep to one source")
    else:
        for fault in twist_faults(sound_odometry(capture), context.settings.body):
            section.problem(fault)
    _check_child_frame(section, capture, context, last)
    return section, timing


def sound_odometry(capture: Capture) -> list[Odometry]:
    return [odometry for _, odometry in capture.heard(ODOM) if not odometry.validation_error()]


def final_frame(capture: Capture, base: BaseParameters) -> tuple[OdometryFrame, str]:
    """The estimator's view of TF at the end, and why it could not place the odometry, if so."""
    frame, heard = OdometryFrame(base), capture.heard(ODOM)
    capture.fill(frame.tree)
    return frame, frame.update(heard[-1][1], capture.now) if heard else ""


def _explain_timing(section: Section, timing: Timing, base: BaseParameters) -> None:
    if base.period and abs(base.period - timing.period) > SAME_PERIOD * timing.period:
        section.note(
            f"base.period is {base.period:g} s and the measured period {timing.period:.2g} s;"
            " the stack goes by the measured one, so the setting can go"
        )
    if not section.has_problem and (timing.period > 1.1 * STATE_PERIOD or timing.latency > FRESH):
        section.handled(
            f"at {1 / timing.period:.3g} Hz and {timing.latency:.2f} s late, the pose is carried forward"
            f" by up to {timing.period + timing.latency:.2f} s"
        )


def _check_child_frame(section: Section, capture: Capture, context: VehicleContext, odometry: Odometry) -> None:
    base, child = context.settings.base, odometry.child_frame_id
    if child in ("", base.base_frame):
        return
    found = capture.tree.lookup(base.base_frame, child, avoiding=odometry.frame_id or base.odom_frame)
    if found is None:
        if not base.odom_offset:
            section.warning(
                f"TF does not join its child frame {child!r} to {base.base_frame!r}, so it is taken for the rear axle;"
                f" publish that transform, or set base.base_frame: {child}, and base.odom_offset if it lies ahead"
            )
        return
    x, y, yaw = found.planar
    if math.hypot(x, y) / context.settings.body.length + abs(yaw) < SAME_PLACE:
        return
    place = f"TF puts its child frame {child!r} {x:.2f} m ahead of {base.base_frame!r} and {y:.2f} m to the left"
    if base.odom_offset:
        section.problem(
            f"{place}, and base.odom_offset puts both {base.odom_offset:g} m ahead of the rear axle, so mounts count"
            f" that offset twice; set base.odom_offset: 0 if {base.base_frame!r} is the rear axle's centre, or else"
            f" base.base_frame: {child} and base.odom_offset: {base.odom_offset + x:.3g}"
        )
    else:
        section.handled(f"{place}; the pose is moved to the rear axle")
