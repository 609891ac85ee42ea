"""What puts the odometry on the map: a localiser on TF, or the start pose."""

import cmath
import math
from itertools import pairwise
from statistics import median_low

from av_planning.components.estimation.odometry_frame import MISSED_TRANSFORMS, OdometryFrame, placed
from av_planning.components.runtime.component import VehicleContext
from av_planning.messages.state import Odometry
from av_planning.messages.topics import TF, TF_STATIC
from av_planning.messages.transforms import Transform
from av_planning.perception.transform_tree import Found
from av_planning.stations.checks.capture import Capture, nodes_of
from av_planning.stations.checks.findings import Section, counted, fixed
from av_planning.stations.checks.odometry import final_frame, sound_odometry

LEAST_RETURNS = 3  # to an earlier value; a localiser may change its mind once or twice


def check_localiser(capture: Capture, context: VehicleContext) -> Section:
    section, base = Section("localiser"), context.settings.base
    if unheard := [each for each in capture.publishers_of(TF_STATIC) if not (each.latched and each.reliable)]:
        section.warning(
            f"{nodes_of(unheard)} publishes /tf_static with a QoS that TF cannot hear;"
            " make it reliable and transient local"
        )
    if not (poses := sound_odometry(capture)):
        return section
    (frame, fault), odometry = final_frame(capture, base), poses[-1]
    name, found = odometry.frame_id or base.odom_frame, None
    if name == base.map_frame:
        section.facts.append(f"none needed, as the odometry is in {name}")
    elif (found := frame.tree.lookup(base.map_frame, name)) is None:
        section.facts.append(f"no {base.map_frame} -> {name} on TF")
        _check_without(section, frame, context, name, fault)
    else:
        _check_rivals(section, capture, context, odometry)
        _check_with(section, capture, context, name, found)
    if frame.warning:
        section.warning(frame.warning.removeprefix("odometry: ").replace("odom_frame to it", f"odom_frame: {name}"))
    return section


def _check_without(section: Section, frame: OdometryFrame, context: VehicleContext, name: str, fault: str) -> None:
    base, parent = context.settings.base, frame.tree.parent_of(name)
    elsewhere = f"TF has {parent} -> {name}; if that is the localiser's, set base.map_frame: {parent}"
    if fault:
        cure = f"; {elsewhere}" if parent else f"; stamp it {base.odom_frame!r}" * fault.startswith("odometry")
        section.problem(fault + cure)
        return
    start = f"({base.start_x:g}, {base.start_y:g}, {base.start_yaw:g})"
    cure = elsewhere if parent else f"run one that publishes {base.map_frame} -> {name} on /tf"
    section.warning(f"none is heard, so the start pose {start} places the odometry and drift is not corrected; {cure}")


def _check_with(section: Section, capture: Capture, context: VehicleContext, name: str, found: Found) -> None:
    base, (x, y, yaw) = context.settings.base, found.planar
    link, offset = f"{base.map_frame} -> {name}", f"({fixed(x)} m, {fixed(y)} m, {fixed(math.degrees(yaw), 1)}°)"
    if math.isinf(found.heard):
        section.facts += ["/tf_static", link, offset]
        section.note(f"{link} is static, so drift is not corrected")
        return
    # In step with the transforms, as the estimator learns the localiser's period from them.
    frame, probe, times = OdometryFrame(base), Odometry(0.0, *[0.0] * 6, frame_id=name), []
    for time, topic, message in capture.timeline:
        if topic in (TF, TF_STATIC):
            frame.handlers()[topic](message, time)
            frame.update(probe, time)
            if (then := frame.tree.lookup(base.map_frame, name)) and math.isfinite(then.heard):
                times.append(then.heard)
    times = sorted({*times, found.heard})
    period = median_low([after - before for before, after in pairwise(times)] or [math.inf])
    section.facts += ["/tf", link, f"{1 / period:.2g} Hz" if len(times) > 1 else "once", offset]
    silence = f"{link} was last heard {capture.now - found.heard:.1f} s before the end"
    if frame.update(probe, capture.now):
        section.problem(f"{silence}; start the localiser again, or raise base.localiser_timeout if it is that slow")
    elif capture.now - found.heard > max(MISSED_TRANSFORMS * period, base.localiser_timeout / 2):
        section.warning(f"{silence}; the vehicle stops after base.localiser_timeout, {base.localiser_timeout:g} s")
    elif not section.findings:
        section.handled(f"the vehicle follows {link}, and the stack does not publish it")


def _check_rivals(section: Section, capture: Capture, context: VehicleContext, odometry: Odometry) -> None:
    """rclpy does not say who sent a message, so two senders are told by what they send."""
    settings, child = context.settings, odometry.frame_id or context.settings.base.odom_frame
    sent = [
        (topic, message.stamp, each)
        for _, topic, message in capture.timeline
        if topic in (TF, TF_STATIC)
        for each in message.transforms
        if each.child == child and each.is_valid and not each.is_own
    ]
    poses = [_pose_by(each, odometry, settings.body.length) for _, _, each in sent]
    tolerance = settings.estimator.jump_tolerance * settings.body.width
    leaps = [(before, after) for before, after in pairwise(poses) if _apart(before, after) > tolerance]
    returns = sum(_apart(one[0], other[1]) < _apart(*other) / 4 for one, other in pairwise(leaps))
    disorder = sum(after[1] < before[1] for before, after in pairwise(sent))
    kinds = {(topic.name, each.parent) for topic, _, each in sent}
    if len(kinds) < 2 and max(returns, disorder) < LEAST_RETURNS:
        return
    suspects = nodes_of([each for topic in (TF, TF_STATIC) for each in capture.publishers_of(topic)])
    evidence = " and ".join(f"from {parent!r} on {name}" for name, parent in sorted(kinds))
    cause = f"two nodes publish the transform to {child!r}, {evidence}"
    cure = f"keep one{f' (TF comes from {suspects})' * bool(suspects)}"
    if leaps or len({parent for _, parent in kinds}) > 1:
        size = max((_apart(*each) for each in leaps), default=0.0)
        section.problem(f"{cause}, and the pose made {counted(len(leaps), 'leap')} of up to {size:.2f} m; {cure}")
    else:
        section.warning(f"{cause}; {cure}")


def _pose_by(transform: Transform, odometry: Odometry, length: float) -> tuple[complex, complex]:
    """Two points of the vehicle. Far from the odometry's origin, the transform itself varies by much more."""
    pose = placed(odometry, Found(transform.matrix(), 0.0).planar)
    return complex(pose.x, pose.y), complex(pose.x, pose.y) + cmath.rect(length, pose.yaw)


def _apart(one: tuple[complex, complex], other: tuple[complex, complex]) -> float:
    return max(abs(one[0] - other[0]), abs(one[1] - other[1]))
