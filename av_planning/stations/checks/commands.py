"""Whether a base would get the commands, and whether somebody else sends it some."""

from av_planning.messages.topics import CMD_VEL, COMMAND
from av_planning.model.base import BaseParameters
from av_planning.stations.checks.capture import Capture, Endpoint, nodes_of
from av_planning.stations.checks.findings import Section, counted

SETTINGS_FOR = {
    "geometry_msgs/msg/Twist": "base.command_type: twist and base.stamped: false",
    "geometry_msgs/msg/TwistStamped": "base.command_type: twist and base.stamped: true",
    "ackermann_msgs/msg/AckermannDrive": "base.command_type: ackermann and base.stamped: false",
    "ackermann_msgs/msg/AckermannDriveStamped": "base.command_type: ackermann and base.stamped: true",
}
CHECK_NODE = "av_planning_check"
# How the names of nodes begin that listen and move nothing.
ONLOOKERS = (CHECK_NODE, "recorder", "visualiser", "rosbag2_recorder", "_ros2cli", "rqt", "rviz", "foxglove")
MAX_SUGGESTIONS = 4


def check_commands(capture: Capture, base: BaseParameters) -> Section:
    section, name, wanted = Section("commands"), capture.names[CMD_VEL], capture.types[CMD_VEL]
    ends = _bases(capture, name)
    fitting = [each for each in ends if each.type == wanted]
    direct = [each for each in _bases(capture, capture.names[COMMAND]) if each.type == capture.types[COMMAND]]
    if direct and not fitting:
        section.facts += [capture.names[COMMAND], capture.types[COMMAND], f"to {nodes_of(direct)}"]
        _check_qos(section, direct, reliable=True)
    else:
        section.facts += [name, wanted, f"to {nodes_of(fitting) or 'nobody'}"]
        _check_qos(section, fitting, base.cmd_vel_qos == "reliable")
    if ends and not fitting:
        cause, settings = f"{ends[0].node} takes {ends[0].type} on {name}, not {wanted}", SETTINGS_FOR.get(ends[0].type)
        cure = f"set {settings}" if settings else f"the stack cannot send that, so {_other_topics(capture)}"
        (section.warning if direct else section.problem)(f"{cause}; {cure}")
    elif not (fitting or direct):
        section.problem(f"nobody subscribes to {name} or {capture.names[COMMAND]}; {_other_topics(capture)}")
    _check_rivals(section, capture)
    return section


def _bases(capture: Capture, name: str) -> list[Endpoint]:
    ends = (each for each in capture.subscribers.get(name, []) if not capture.is_ours(each))
    return [each for each in ends if not each.node.rpartition("/")[2].startswith(ONLOOKERS)]


def _other_topics(capture: Capture) -> str:
    cures = {
        f"base.cmd_vel_topic: {name}" + f" with {SETTINGS_FOR[end.type]}" * (end.type != capture.types[CMD_VEL])
        for name in capture.subscribers
        for end in _bases(capture, name)
        if end.type in SETTINGS_FOR
    }
    if not cures:
        return "start the base's driver, or check base.cmd_vel_topic"
    return f"set {', or '.join(sorted(cures)[:MAX_SUGGESTIONS])}"


def _check_qos(section: Section, ends: list[Endpoint], reliable: bool) -> None:
    if demanding := [each for each in ends if each.latched or each.has_deadline]:
        section.problem(
            f"{nodes_of(demanding)} asks for transient local durability or a deadline, which the gate does not offer;"
            " make its subscription volatile, with no deadline"
        )
    if not reliable and (demanding := [each for each in ends if each.reliable]):
        section.problem(
            f"{nodes_of(demanding)} subscribes reliably, and cannot hear best effort; set base.cmd_vel_qos: reliable"
        )


def _check_rivals(section: Section, capture: Capture) -> None:
    """The gate sends one message on each of the two topics at once, so a surplus on either is somebody else's."""
    for topic, twin in ((CMD_VEL, COMMAND), (COMMAND, CMD_VEL)):
        ends = capture.publishers_of(topic)
        if not (rivals := [each for each in ends if not capture.is_ours(each)]):
            continue
        gates = capture.commands.get(twin, 0) if len(rivals) < len(ends) else 0
        surplus, name = capture.commands.get(topic, 0) - gates, capture.names[topic]
        cure = (
            "stop it, or put a multiplexer such as twist_mux before the base and name its input in base.cmd_vel_topic"
        )
        if surplus > gates / 10 + 1:
            sent = counted(surplus, "command")
            section.problem(f"{nodes_of(rivals)} sent {sent} on {name}, and would fight the gate; {cure}")
        else:
            section.warning(f"{nodes_of(rivals)} has a publisher on {name} too, which was quiet; if it sends, {cure}")
