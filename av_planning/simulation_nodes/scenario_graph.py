"""A whole scenario as processes. The launch files and `av-planning run` both start these."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from av_planning.core.errors import InputError
from av_planning.formats.site.fault_spec import FaultSpec
from av_planning.formats.site.gazebo_spec import GazeboSpec
from av_planning.messages.topics import GOAL_POSE, Link, Topic
from av_planning.ros.launch.graph import RECORDER, SIMULATOR, station_processes
from av_planning.ros.launch.process_spec import Process as Process
from av_planning.simulation.gazebo_world import world_origin
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.stations.stack import Station

READY = "every node is ready"
PROGRESS = "simulated seconds: "  # the simulator prints such lines
OWN_CLOCK = "_clock"  # of a station whose clock will jump
UNDAMAGED = "_undamaged"  # where a topic that a fault will hit is published, for the simulator to pass on
STATE_FOLDER = "state."  # how the name of a run's begins
MAX_PROCESSES = 30  # Fast DDS looks for 32 participants on one computer


def virtual_port(out: Path, robot: str) -> Path:
    return out.absolute() / "logs" / f"{robot}.port"


def source_parameters(scenario: Scenario) -> dict[str, Any]:
    """What a node needs to load the same scenario. ROS cannot type an empty list, so that is left out."""
    overrides = {"overrides": list(scenario.overrides)} if scenario.overrides else {}
    return {"scenario": str(scenario.path.absolute()), **overrides}


def faults_of(scenario: Scenario, station: str, *kinds: str) -> list[FaultSpec]:
    return [fault for fault in scenario.faults if fault.station == station and fault.kind in kinds]


def damaged_topics(scenario: Scenario, station: Station) -> list[Topic[Any]]:
    """Those that a fault will hit, and that do not pass through the simulator anyway."""
    names = {fault.topic for fault in faults_of(scenario, station.name, "silence", "nan")}
    published = dict.fromkeys(topic for kind in station.components for topic in kind.publishes)
    return [topic for topic in published if topic.name in names and topic.link is not Link.RADIO]


def pid_file_path(state_folder: str, station: str, node: str) -> str:
    return str(Path(state_folder, f"{station}.{node}"))


def scenario_processes(
    scenario: Scenario, out: Path, layout: str = "shared", rate: float = 0.0, leader: str = SIMULATOR
) -> list[Process]:
    """The simulator comes first; the run is over when it ends."""
    if leader == SIMULATOR and scenario.spec.gazebo.lidar:  # which it does not have
        spec = scenario.spec.model_copy(update={"gazebo": GazeboSpec()})
        scenario = replace(scenario, spec=spec, overrides=(*scenario.overrides, "gazebo.lidar=[]"))
    source, origin = source_parameters(scenario), 0j if leader == SIMULATOR else world_origin(scenario)
    if any(each.has_brick and each.settings.nxt.port for each in scenario.participants):
        rate = 1.0  # a physical robot lives in real time
    if scenario.spec.faults and leader != SIMULATOR:
        raise InputError(f"{scenario.path}: faults: only the built-in simulator carries them out, not Gazebo")
    # A new one each time, so that no run inherits an emergency stop.
    kept = {"state_folder": str(out.absolute() / "logs" / f"{STATE_FOLDER}{os.urandom(4).hex()}")}
    results = {**source, "out": str(out.absolute())}
    processes = [
        Process((leader,), "", {**results, **kept, "rate": float(rate)}, respawn=False, ends_launch=True),
        Process((RECORDER,), "", results, respawn=False),  # it would start its bag afresh
    ]
    for place, station in enumerate(replace(scenario, takes_goals=True).stations()):
        parameters = {**source, **kept, "station": station.name, "use_sim_time": True, "simulated_radio": True}
        is_later = place and station.is_vehicle and station.context.on_map
        if is_later and station.context.settings.base.goal_topic == GOAL_POSE.name:
            parameters["base.goal_topic"] = GOAL_POSE.name.lstrip("/")  # one click must not send them all to one place
        if origin and station.is_vehicle and station.context.simulated:  # its odometry is in Gazebo's frame
            parameters |= {"base.start_x": origin.real, "base.start_y": origin.imag}
        if station.is_vehicle and station.context.settings.nxt.enabled:
            parameters["nxt.port"] = station.context.settings.nxt.port or str(virtual_port(out, station.name))
        processes += _exposed_to_faults(scenario, station, layout, parameters)
    if len(processes) > MAX_PROCESSES:
        raise InputError(
            f"{scenario.path}: its automated vehicles need {len(processes)} processes, and the limit is"
            f" {MAX_PROCESSES}; automate fewer, or use 'av-planning simulate'"
        )
    return [process._replace(parameters=process.parameters | {"peers": len(processes)}) for process in processes]


def _exposed_to_faults(scenario: Scenario, station: Station, layout: str, parameters: dict[str, Any]) -> list[Process]:
    name, damaged = station.name, damaged_topics(scenario, station)
    mortal = {fault.node for fault in faults_of(scenario, name, "kill", "freeze")}
    remappings = [("/clock", f"/{name}/{OWN_CLOCK}")] if faults_of(scenario, name, "clock_jump") else []
    for kind in station.components:
        hit = (topic.name for topic in kind.publishes if topic in damaged)
        remappings += [(f"{kind.name}:{topic}", f"{UNDAMAGED}/{topic}") for topic in hit]
    return [
        process._replace(
            remappings=tuple(remappings),
            pid_file=pid_file_path(parameters["state_folder"], name, first) if first in mortal else "",
        )
        for process in station_processes(station, name, layout, parameters, mortal)
        for first in process.nodes[:1]
    ]
