"""Objects, scans and range readings: whether they can be placed, and how fast they let the vehicle drive."""

import cmath
import math
from collections import Counter
from itertools import pairwise
from typing import Any

from av_planning.components.controllers.guards.range_guard import RangeGuard
from av_planning.components.estimation.odometry_frame import ON_THE_MAP, OdometryFrame
from av_planning.components.runtime.component import VehicleContext
from av_planning.components.runtime.sensor_input import ObjectsInput, perception_limits
from av_planning.control.longitudinal.brake_response import BrakeResponse
from av_planning.messages.objects import Frame, Objects
from av_planning.messages.ranging import Range, Scan, Visibility
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import CLASSIFIED_OBJECTS, OBJECT_TOPICS, OBJECTS, Topic
from av_planning.perception.object_placement import place_objects
from av_planning.perception.pose_history import PoseHistory
from av_planning.perception.scans.faults import MAX_TILT, sensor_fault
from av_planning.perception.scans.mount import Mount, find_mount
from av_planning.perception.scans.rays import read_scan, usable_range
from av_planning.stations.checks.capture import Capture
from av_planning.stations.checks.findings import Section, fixed
from av_planning.stations.checks.odometry import sound_odometry
from av_planning.stations.checks.publishers import PERCEPTION, check_publishers
from av_planning.stations.checks.scan_motion import mount_error
from av_planning.stations.checks.timing import Timing, check_timing

SAME_SPEED = 0.97  # as a share; the measured latency moves the limit a little from one check to the next


def check_perception(capture: Capture, context: VehicleContext, has_route: bool, trust_odometry: bool) -> Section:
    settings, base = context.settings, context.settings.base
    section, topic = Section(base.perception), PERCEPTION[base.perception]
    topic = _object_topic(section, capture) if topic is OBJECTS else topic
    heard: list[tuple[float, Any]] = capture.heard(topic)
    if not (heard or settings.longitudinal.require_objects):
        section.facts += [capture.names[topic], "nothing heard"]
        section.note("longitudinal.require_objects is false, so the vehicle drives without looking for obstacles")
        return section
    if not check_publishers(section, capture, base, topic):
        return section
    timing = check_timing(section, capture, context, heard, perception_limits(context))
    section.facts.append(f"in {heard[-1][1].frame_id or (base.map_frame if topic in OBJECT_TOPICS else 'no frame')}")
    if topic in OBJECT_TOPICS:
        _check_objects(section, capture, context, heard)
        reach, cure = base.object_range - settings.body.length, "raise base.object_range if the sensors see further"
    else:
        readings = [reading for _, reading in heard]
        mount = find_mount(readings[-1], base, settings.body, capture.tree)
        _check_readings(section, context, readings, mount)
        _check_mount(section, capture, context, readings, mount, trust_odometry and timing is not None)
        if sensor_fault(readings[-1], mount, base, settings.body):
            return section
        reach, cure = _reach(readings[-1], mount, context)
    top = math.inf if timing is None else _top_speed(context, reach, timing)
    if top <= settings.longitudinal.standstill_speed:
        section.problem(f"it sees {reach:.3g} m ahead, too little to drive; {cure}")
    elif has_route and top < SAME_SPEED * context.cruise_speed:
        section.warning(
            f"it sees {reach:.3g} m ahead, which limits the speed to {top:.3g} m/s of the route's"
            f" {context.cruise_speed:.3g}; {cure}, or set longitudinal.cruise_speed: {top:.3g}"
        )
    return section


def _object_topic(section: Section, capture: Capture) -> Topic[Any]:
    """The one that is in use, or that somebody meant to use."""
    heard = [topic for topic in OBJECT_TOPICS if capture.heard(topic)]
    if len(heard) > 1:
        section.warning(f"they come on {' and '.join(capture.names[each] for each in heard)}, and get mixed; keep one")
    return heard[-1] if heard else CLASSIFIED_OBJECTS if capture.publishers_of(CLASSIFIED_OBJECTS) else OBJECTS


def _check_objects(
    section: Section, capture: Capture, context: VehicleContext, heard: list[tuple[float, Frame]]
) -> None:
    base = context.settings.base
    for problem, count in Counter(filter(None, (objects.validation_error() for _, objects in heard))).items():
        section.problem(f"{problem} in {count} of {len(heard)} messages, and each of those stops the vehicle")
    poses = PoseHistory(context.timeout)
    poses.add(VehicleState(0.0))  # any pose will do, as only the frame is in question
    for frame in sorted({objects.frame_id for _, objects in heard if not base.is_map(objects.frame_id)}):
        if place_objects(Objects(0.0, frame_id=frame), base, poses, capture.tree, ON_THE_MAP, capture.now):
            section.handled(f"they come in {frame!r}, and are placed on the map as of their stamp")
        elif any(capture.tree.lookup(each, frame) for each in (base.base_frame, base.odom_frame, base.map_frame)):
            section.problem(
                f"their frame {frame!r} is not level, as a camera's optical frame, or its transform has ceased;"
                f" send them in {base.base_frame!r}"
            )
        else:
            section.problem(
                f"TF cannot place their frame {frame!r}; publish its transform from {base.base_frame!r}, or name it"
                " in base.base_frame, base.odom_frame or base.map_frame"
            )


def _check_readings(section: Section, context: VehicleContext, readings: list[Range | Scan], mount: Mount) -> None:
    faults = [sensor_fault(each, mount, context.settings.base, context.settings.body) for each in readings]
    stops = len(faults) == 1 or any(one and other for one, other in pairwise(faults))
    for fault, count in Counter(filter(None, faults)).items():
        text = f"in {count} of {len(readings)} readings, {fault}"
        if stops:
            section.problem(text + "; clean or uncover it, or check its driver" * (";" not in fault))
        else:
            section.handled(f"{text}; a single bad reading counts as a dropped one")


def _check_mount(
    section: Section,
    capture: Capture,
    context: VehicleContext,
    readings: list[Range | Scan],
    mount: Mount,
    compare_with_odometry: bool,
) -> None:
    base, body, frame = context.settings.base, context.settings.body, readings[-1].frame_id
    yaw, upside_down = math.atan2(mount.rotation[1, 0], mount.rotation[0, 0]), bool(mount.rotation[2, 2] < 0)
    on_tf = frame != base.base_frame and capture.tree.lookup(base.base_frame, frame, base.odom_frame) is not None
    is_set = base.ranging_setback or base.ranging_left or base.ranging_yaw or base.ranging_upside_down
    in_base_frame = frame == base.base_frame and isinstance(readings[-1], Scan)
    source = "by TF" if on_tf else "by base.ranging_*" if is_set else "by its frame" if in_base_frame else "assumed"
    turn = f"turned by {fixed(math.degrees(yaw), 0)}°{' and upside down' * upside_down}"
    place = f"({fixed(mount.position.real)} m, {fixed(mount.position.imag)} m) from the rear axle"
    section.facts.append(f"mount {place} {turn} ({source})")
    error = 0.0
    if compare_with_odometry:
        axle = OdometryFrame(base)
        capture.fill(axle.tree)
        poses = [axle.at_rear_axle(each) for each in sound_odometry(capture)]
        scans = [each for each in readings if isinstance(each, Scan) and not each.validation_error()]
        error = mount_error(scans, poses, mount, base, body)
    if error:
        true = cmath.phase(cmath.rect(1.0, yaw + error))
        cure = f"correct the yaw of its transform to {true:.2f}" if on_tf else f"set base.ranging_yaw: {true:.2f}"
        section.problem(
            f"as the vehicle moves, the echoes move the wrong way: the scanner is turned by about"
            f" {math.degrees(true):.0f}°, not {fixed(math.degrees(yaw), 0)}°; {cure}"
        )
    elif mount.warning:
        section.warning(f"{mount.warning}; publish that transform, or correct base.base_frame")
    elif source == "assumed":
        section.warning(
            f"its frame {frame!r} is not on TF, so it is assumed to face forwards from the front bumper; publish its"
            " transform, or set base.ranging_setback, base.ranging_left, base.ranging_yaw and base.ranging_upside_down"
        )
    elif (abs(yaw) > MAX_TILT or upside_down) and not section.has_problem:
        section.handled(f"it is {turn} ({source}), and is read accordingly")
    elif is_set and not (on_tf or base.ranging_yaw):
        section.note(f"its frame {frame!r} is not on TF; if it does not face forwards, set base.ranging_yaw")


def _reach(reading: Range | Scan, mount: Mount, context: VehicleContext) -> tuple[float, str]:
    """From the bumper, on an empty straight; and how to lengthen it."""
    base, body = context.settings.base, context.settings.body
    reach = usable = usable_range(reading, base)
    cure = "raise base.object_range" if usable == base.object_range else "use a sensor with a longer range"
    if isinstance(reading, Scan) and (reach := read_scan(reading, mount, base, body).sweep.range_max) < usable:
        cure = "use a scanner whose rays are closer together"
    return reach - (body.nose - mount.position.real), cure


def _top_speed(context: VehicleContext, reach: float, timing: Timing) -> float:
    """What the range guard asks a standing vehicle to speed up to, just before the next reading."""
    objects = ObjectsInput(context)
    objects.offer(Objects(0.0), timing.latency)
    guard = RangeGuard(context, BrakeResponse(context.settings.body, context.law), objects)
    guard.on_visibility(Visibility(0.0, reach, reach), 0.0)
    accel, _ = guard.check(VehicleState(timing.latency + timing.period), None).pace
    return accel / context.settings.longitudinal.speed_gain
