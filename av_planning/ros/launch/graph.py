"""The names on a station's node graph, and its processes."""

from collections.abc import Collection
from typing import Any

from av_planning.core.errors import InputError
from av_planning.messages.topics import Link, Topic
from av_planning.ros.launch.process_spec import Process
from av_planning.stations.stack import Station

SIMULATOR, RECORDER, VISUALISER = "simulator", "recorder", "visualiser"
GAZEBO_STAGE = "gazebo_stage"  # in the simulator's place
STEP_DONE = "_step_done"  # a driver's answer to /clock
SPAT_GATEWAY = "spat_gateway"
EMERGENCY_STOP, CLEAR_EMERGENCY_STOP = "emergency_stop", "clear_emergency_stop"
LAYOUTS = ("shared", "separate")


def topic_name(topic: Topic[Any], sending: bool, simulated_radio: bool) -> str:
    """Within a station's namespace. Real stations share the radio's topics; simulated ones each have their own."""
    if topic.link is not Link.RADIO:
        return topic.name
    return f"radio/{'out' if sending else 'in'}/{topic.name}" if simulated_radio else f"/v2x/{topic.name}"


def station_processes(
    station: Station, namespace: str, layout: str, parameters: dict[str, Any], apart: Collection[str | None] = ()
) -> list[Process]:
    """The nodes named in `apart` get a process of their own in any layout."""
    if layout not in LAYOUTS:
        raise InputError(f"processes: must be {' or '.join(LAYOUTS)}, not {layout!r}")
    alone = [kind.name for kind in station.components if kind.own_process or kind.name in apart or layout == "separate"]
    together = tuple(kind.name for kind in station.components if kind.name not in alone)
    groups = [(*together, VISUALISER) if station.is_vehicle else together, *((name,) for name in alone)]
    return [Process(nodes, namespace, parameters) for nodes in groups if nodes]
