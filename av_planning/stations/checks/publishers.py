"""Whether an input has a publisher that the stack can hear."""

from typing import Any

from av_planning.messages.topics import CLASSIFIED_OBJECTS, OBJECTS, ODOM, PATH, RANGE, SCAN, Topic
from av_planning.model.base import BaseParameters
from av_planning.stations.checks.capture import Capture, nodes_of
from av_planning.stations.checks.findings import Section

PERCEPTION: dict[str, Topic[Any]] = {"objects": OBJECTS, "scan": SCAN, "range": RANGE}
TOPIC_SETTINGS: dict[Topic[Any], str] = {
    ODOM: "base.odom_topic",
    SCAN: "base.ranging_topic",
    RANGE: "base.ranging_topic",
    PATH: "base.route_topic",
}
MAX_SUGGESTIONS = 4


def check_publishers(section: Section, capture: Capture, base: BaseParameters, topic: Topic[Any]) -> bool:
    """Returns whether any message was heard."""
    name, wanted, ends = capture.names[topic], capture.types[topic], capture.publishers_of(topic)
    fitting, heard = [each for each in ends if each.type == wanted], bool(capture.heard(topic))
    section.facts += [name] if heard else [name, "nothing heard"]
    if topic in capture.refused:
        section.problem(f"the nodes refuse messages on {name}: {capture.refused[topic]}")
    elif fitting and not heard:
        silence = f"{nodes_of(fitting)} has a publisher on {name}, and sent nothing"
        if topic is PATH:
            section.warning(f"{silence}; the vehicle stands until a path comes, so give the planner a goal")
        else:
            section.problem(f"{silence}; start or activate that node, or check the network to it")
    elif not heard:
        cause = f"{nodes_of(ends)} publishes {ends[0].type} on {name}, not {wanted}" if ends else ""
        section.problem(f"{cause or f'nobody publishes {name}'}; {_other_sources(capture, topic)}")
    if topic is PATH:  # whose subscriptions accept every publisher
        return heard
    if base.sensor_qos == "reliable" and fitting and not any(each.reliable for each in fitting):
        section.problem(
            f"{nodes_of(fitting)} publishes best effort, which a reliable subscription cannot hear;"
            " set base.sensor_qos: best_effort"
        )
    if len({each.node for each in fitting}) > 1:
        section.warning(f"{nodes_of(fitting)} all publish {name}, and their messages get mixed; keep one")
    return heard


def _other_sources(capture: Capture, topic: Topic[Any]) -> str:
    cures = []
    if names := _topics_like(capture, topic):
        cures.append(f"set {TOPIC_SETTINGS[topic]}: {names}" if topic in TOPIC_SETTINGS else f"remap {names} to it")
    for perception, other in PERCEPTION.items() if topic in PERCEPTION.values() else ():
        if other not in (topic, OBJECTS) and (names := _topics_like(capture, other)):
            cures.append(f"set base.perception: {perception} and base.ranging_topic: {names}")
    if topic is OBJECTS and (names := _topics_like(capture, CLASSIFIED_OBJECTS)):
        cures.append(f"remap {names} to {capture.names[CLASSIFIED_OBJECTS]}")
    senders = capture.publishers_of(OBJECTS) + capture.publishers_of(CLASSIFIED_OBJECTS)
    if topic in (SCAN, RANGE) and not all(map(capture.is_ours, senders)):
        cures.append("set base.perception: objects")
    if cures:
        return ", or ".join(cures)
    setting = TOPIC_SETTINGS.get(topic, "base.perception")
    return f"no topic has the type {capture.types[topic]}, so start its driver, or check {setting}"


def _topics_like(capture: Capture, topic: Topic[Any]) -> str:
    names = [
        name
        for name, ends in sorted(capture.publishers.items())
        if any(each.type == capture.types[topic] and not capture.is_ours(each) for each in ends)
    ]
    return " or ".join(names[:MAX_SUGGESTIONS])
