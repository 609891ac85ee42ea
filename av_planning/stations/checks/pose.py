"""Where the vehicle is on its route, and whether its pose jumps."""

import cmath
import math

from av_planning.components.estimation.lane_room import LaneRoom
from av_planning.components.estimation.odometry_frame import OdometryFrame, placed
from av_planning.components.estimation.pose_jump_detector import PoseJumpDetector
from av_planning.components.runtime.component import VehicleContext
from av_planning.map.centreline import to_frenet, to_map
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.routing.places import NoRouteError, Place, starts_at
from av_planning.messages.state import NO_GOAL, VehicleState
from av_planning.messages.topics import ODOM, SIGNAL_TIMING, SIGNAL_VIEW, TF
from av_planning.stations.checks.capture import Capture
from av_planning.stations.checks.findings import Section, counted, fixed
from av_planning.stations.checks.odometry import final_frame, sound_odometry
from av_planning.stations.checks.replay import Replay
from av_planning.stations.checks.timing import Timing

JUMPED, OFF_ROUTE = "the pose jumped", "its route"  # as the estimator words them


def check_place(section: Section, capture: Capture, replay: Replay, has_route: bool) -> None:
    state, context = replay.state, replay.context
    if state is None:
        return
    if state.fault and not (state.fault.endswith(OFF_ROUTE) or state.fault.startswith(NO_GOAL)):
        if "moving backwards" in state.fault or "body.max_speed" in state.fault:
            speed = sound_odometry(capture)[-1].speed
            fault = state.fault.removeprefix("odometry: ")
            section.problem(f"{fault}: twist.linear.x is {speed:.3g}, and should be in m/s, forwards positive")
        return
    section.facts.append(f"at ({fixed(state.x)} m, {fixed(state.y)} m, {fixed(math.degrees(state.yaw), 1)}°)")
    if context.awaits_goal and context.route.graph:
        _check_lane(section, capture, context, context.route.graph, Place(state.x, state.y, state.yaw))
        return
    if not has_route:
        section.facts.append("no route to compare with")
        return
    route, body = context.route, context.settings.body
    heading = to_frenet(route.road.line, state.x, state.y, state.s - body.nose)[2]
    error = abs(math.degrees(math.remainder(state.yaw - heading, math.tau)))
    aside = f"{abs(state.d):.2f} m to its {'left' if state.d > 0 else 'right'}"
    section.facts += [f"{state.s:.1f} m along the route", aside, f"turned by {error:.0f}°"]
    if state.fault:
        section.problem(f"{state.fault}, {aside} and turned by {error:.0f}°; {_way_onto_route(capture, context)}")
    elif route.stops_at_end and state.s >= route.road.line.length:
        section.warning(f"the vehicle is past the route's end, and stays there; {_way_onto_route(capture, context)}")
    elif error > 90:
        section.handled(f"the vehicle faces {error:.0f}° away from its route, and turns on the spot first")
    lines = len(route.stop_lines)
    _check_lights(section, capture, f"the route has {counted(lines, 'stop line')}" if lines else "")


def _check_lane(section: Section, capture: Capture, context: VehicleContext, graph: LaneGraph, place: Place) -> None:
    try:
        starts = starts_at(graph, place, context.settings.body)
    except NoRouteError as error:
        cure = "correct the localiser's pose, or without one set base.start_x, base.start_y and base.start_yaw"
        section.problem(f"no goal would get a route: {error}; {cure}")
    else:
        section.facts.append(f"in lane {graph.lanes[min(starts, key=lambda each: each.cost).lane].id!r}")
    section.note(f"the vehicle stands until it gets a goal on {context.settings.base.goal_topic}")
    _check_lights(section, capture, f"the map has {counted(len(graph.lights), 'light')}" if graph.lights else "")


def _check_lights(section: Section, capture: Capture, lights: str) -> None:
    if lights and not (capture.publishers_of(SIGNAL_VIEW) or capture.publishers_of(SIGNAL_TIMING)):
        section.note(
            f"{lights}, and nobody publishes {capture.names[SIGNAL_VIEW]} or {capture.names[SIGNAL_TIMING]};"
            " the vehicle waits at each for a green"
        )


def _way_onto_route(capture: Capture, context: VehicleContext) -> str:
    base, road = context.settings.base, context.route.road
    (frame, _), odometry = final_frame(capture, base), sound_odometry(capture)[-1]
    x, y, yaw = to_map(road.line, 0.0, road.nearest_centre(0.0, 0.0))
    if frame.localised or odometry.frame_id == base.map_frame != base.odom_frame:
        return (
            f"the route starts at ({fixed(x)} m, {fixed(y)} m, {fixed(math.degrees(yaw), 0)}°), so move the vehicle"
            " there, or correct the localiser's pose, or give the route in the localiser's map"
        )
    axle = frame.at_rear_axle(odometry)
    turn = math.remainder(yaw - axle.yaw, math.tau)
    origin = complex(x, y) - complex(axle.x, axle.y) * cmath.exp(1j * turn)
    return (
        f"if it stands at the route's start, set base.start_x: {fixed(origin.real, 3)},"
        f" base.start_y: {fixed(origin.imag, 3)}, base.start_yaw: {fixed(turn, 4)}"
    )


def check_jumps(section: Section, capture: Capture, replay: Replay, timing: Timing, has_route: bool) -> None:
    cure = "mend its source, or send corrections as a transform on TF and keep the odometry smooth"
    if final_frame(capture, replay.context.settings.base)[0].localised:
        cure = "mend the localiser or the odometry, or check road.lane_width"
    refusal = next((each.reason for each in replay.statuses if JUMPED in each.reason), "")
    if has_route and refusal:
        section.problem(f"{refusal.removeprefix('odometry: ').partition(';')[0]}, so the vehicle stops; {cure}")
    elif jumps := _jumps(capture, replay.context, timing):
        shift, turn = (max(each) for each in zip(*jumps, strict=True))
        cause = f"{counted(len(jumps), 'jump')} of up to {shift:.2f} m and {math.degrees(turn):.1f}°"
        room = LaneRoom(replay.context)
        if has_route:
            section.handled(f"{cause}, for which the lane has room")
        elif shift > math.hypot(room.along, room.across):
            section.problem(f"{cause}, so the vehicle stops; {cure}")
        else:
            section.warning(f"{cause}; give --route to learn whether the lane has room for that")


def _jumps(capture: Capture, context: VehicleContext, timing: Timing) -> list[tuple[float, float]]:
    """The size and the angle of each, be it the odometry's or the localiser's."""
    frame, detector = OdometryFrame(context.settings.base), PoseJumpDetector(context)
    jumps, stamp = [], -math.inf
    for topic, transforms in capture.first_transforms:
        frame.handlers()[topic](transforms, 0.0)
    for time, topic, message in capture.timeline:
        if topic is TF:
            frame.tree.add(message, time)
        elif topic is ODOM and not message.validation_error() and message.stamp > stamp:
            stamp = message.stamp
            frame.update(message, time)
            detector.see(placed(frame.at_rear_axle(message), frame.placement), timing.period, timing.silence)
            if detector.jumped:
                jumps.append((abs(detector.shift), abs(detector.turn)))
                detector.shift, detector.turn = 0j, 0.0
    return jumps


def last_state(capture: Capture, frame: OdometryFrame) -> VehicleState | None:
    """The rear axle on the map, whatever the estimator would object to."""
    if not (poses := sound_odometry(capture)):
        return None
    pose = placed(frame.at_rear_axle(poses[-1]), frame.placement)
    return VehicleState(capture.now, pose.x, pose.y, pose.yaw)
