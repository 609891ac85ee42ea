"""Every check, in the order in which one's findings explain the next one's."""

from av_planning.components.estimation.leader_detector import LeaderDetector
from av_planning.components.runtime.component import VehicleContext
from av_planning.stations.checks.capture import Capture
from av_planning.stations.checks.commands import check_commands
from av_planning.stations.checks.findings import Diagnosis, Section
from av_planning.stations.checks.localiser import check_localiser
from av_planning.stations.checks.odometry import check_odometry, sound_odometry
from av_planning.stations.checks.path import check_path
from av_planning.stations.checks.perception import check_perception
from av_planning.stations.checks.pose import check_jumps, check_place
from av_planning.stations.checks.replay import Replay
from av_planning.stations.checks.running_stack import check_stack
from av_planning.stations.checks.timing import check_clock


def diagnose(capture: Capture, context: VehicleContext, has_route: bool) -> Diagnosis:
    """Without `has_route`, the context's route is a stand-in."""
    base = context.settings.base
    clock, (odometry, timing) = check_clock(capture), check_odometry(capture, context)
    localiser, pose = check_localiser(capture, context), Section("pose")
    perception = check_perception(capture, context, has_route, trust_odometry=not odometry.has_problem)
    if sound_odometry(capture):
        is_sound = not (odometry.has_problem or localiser.has_problem)
        looks = is_sound and LeaderDetector.wanted(context) and not perception.has_problem
        replay = Replay(capture, context, looks and (has_route or bool(base.route_topic)), timing is not None)
        has_line = replay.context.routed_at is not None if base.route_topic else has_route
        if not any("twist." in each.text for each in odometry.findings):
            check_place(pose, capture, replay, has_line)
        if is_sound and timing is not None:
            check_jumps(pose, capture, replay, timing, has_line)
        reason = replay.last_reason(LeaderDetector.name).removeprefix(f"{perception.subject}: ")
        if reason and not any(reason in each.text for each in perception.findings):
            perception.warning(reason)
    sections = [clock, odometry, localiser, pose, perception]
    if base.route_topic:
        sections.append(check_path(capture, context))
    if not context.settings.nxt.enabled:  # whose base is one of the stack's own nodes
        sections.append(check_commands(capture, base))
    if not any(capture.publishers.values()):
        clock.note("no publisher was found at all; check ROS_DOMAIN_ID and ROS_AUTOMATIC_DISCOVERY_RANGE")
    return Diagnosis([*sections, check_stack(capture, context, sections)])
