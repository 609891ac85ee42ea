"""The node graph, described once. The launch files and `av-planning run` both start these processes."""

import json
import sys
from pathlib import Path
from typing import Any, NamedTuple

from av_planning.model.errors import InputError
from av_planning.onboard.stack import Station
from av_planning.onboard.topics import Link, Topic
from av_planning.scenario.scenario import Scenario

SIMULATOR, RECORDER, VISUALISER = "simulator", "recorder", "visualiser"
GAZEBO_STAGE = "gazebo_stage"  # in the simulator's place
STEP_DONE = "_step_done"  # a driver's answer to /clock
READY = "every node is ready"
SPAT_GATEWAY = "spat_gateway"
PROGRESS = "simulated seconds: "  # the simulator prints such lines
LAYOUTS = ("shared", "separate")
MAX_PROCESSES = 30  # Fast DDS looks for 32 participants on one computer


class Process(NamedTuple):
    nodes: tuple[str, ...]  # they share one single-threaded executor
    namespace: str
    parameters: dict[str, Any]

    @property
    def label(self) -> str:
        return ".".join(filter(None, [self.namespace, self.nodes[0] if len(self.nodes) == 1 else "stack"]))

    def command(self) -> list[str]:
        """The command line that starts it without launch_ros."""
        assignments = (f"{name}:={json.dumps(value, ensure_ascii=False)}" for name, value in self.parameters.items())
        arguments = [word for assignment in assignments for word in ("-p", assignment)]
        program = [sys.executable, "-m", "av_planning.ros.process"]
        return [*program, *self.nodes, "--ros-args", "-r", f"__ns:=/{self.namespace}", *arguments]


def topic_name(topic: Topic[Any], sending: bool, simulated_radio: bool) -> str:
    """Within a station's namespace. Real stations share the radio's topics; simulated ones each have their own."""
    if topic.link is not Link.RADIO:
        return topic.name
    return f"radio/{'out' if sending else 'in'}/{topic.name}" if simulated_radio else f"/v2x/{topic.name}"


def virtual_port(out: Path, robot: str) -> Path:
    return out.absolute() / "logs" / f"{robot}.port"


def source_parameters(scenario: Scenario) -> dict[str, Any]:
    """What a node needs to load the same scenario. ROS cannot type an empty list, so that is left out."""
    overrides = {"overrides": list(scenario.overrides)} if scenario.overrides else {}
    return {"scenario": str(scenario.path.absolute()), **overrides}


def station_processes(station: Station, namespace: str, layout: str, parameters: dict[str, Any]) -> list[Process]:
    if layout not in LAYOUTS:
        raise InputError(f"processes: must be {' or '.join(LAYOUTS)}, not {layout!r}")
    alone = [kind.name for kind in station.components if kind.own_process or layout == "separate"]
    together = tuple(kind.name for kind in station.components if kind.name not in alone)
    groups = [(*together, VISUALISER) if station.is_vehicle else together, *((name,) for name in alone)]
    return [Process(nodes, namespace, parameters) for nodes in groups if nodes]


def scenario_processes(
    scenario: Scenario, out: Path, layout: str = "shared", rate: float = 0.0, leader: str = SIMULATOR
) -> list[Process]:
    """The simulator comes first; the run is over when it ends."""
    source = source_parameters(scenario)
    if any(each.has_brick and each.settings.nxt.port for each in scenario.participants):
        rate = 1.0  # a physical robot lives in real time
    results = {**source, "out": str(out.absolute())}
    processes = [Process((leader,), "", {**results, "rate": float(rate)}), Process((RECORDER,), "", results)]
    for station in scenario.stations():
        parameters = {**source, "station": station.name, "use_sim_time": True, "simulated_radio": True}
        if station.is_vehicle and station.context.settings.nxt.enabled:
            parameters["nxt.port"] = station.context.settings.nxt.port or str(virtual_port(out, station.name))
        processes += station_processes(station, station.name, layout, parameters)
    if len(processes) > MAX_PROCESSES:
        raise InputError(
            f"{scenario.path}: its automated vehicles need {len(processes)} processes, and the limit is"
            f" {MAX_PROCESSES}; automate fewer, or use 'av-planning simulate'"
        )
    return [process._replace(parameters=process.parameters | {"peers": len(processes)}) for process in processes]
