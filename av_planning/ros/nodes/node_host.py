"""Makes the nodes that the command line names, and spins them until told to stop."""

import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from importlib import import_module
from typing import Any

import rclpy
from rclpy.utilities import remove_ros_args

from av_planning.core.errors import InputError
from av_planning.core.kernels import light_kernels_interpreted
from av_planning.ros.launch.graph import GAZEBO_STAGE, RECORDER, SIMULATOR, SPAT_GATEWAY, VISUALISER
from av_planning.ros.launch.pid_file import OPTION, PidFile
from av_planning.ros.nodes.autoware_node import AUTOWARE_NODES, AutowareNode
from av_planning.ros.nodes.component_node import ComponentNode
from av_planning.ros.nodes.discovery_barrier import DiscoveryBarrier
from av_planning.ros.transport.dds import discovery_warning
from av_planning.ros.transport.executor import init_ros, make_executor

POLL = 0.1  # s between looks at the stop flag
FLUSH_TIME = 0.2  # s for final messages to leave
SPECIAL_NODES = {
    SIMULATOR: ("simulation_nodes.simulator", "Simulator"),
    GAZEBO_STAGE: ("simulation_nodes.gazebo_stage", "GazeboStage"),
    SPAT_GATEWAY: ("ros.nodes.spat_gateway", "SpatGatewayNode"),
    RECORDER: ("simulation_nodes.recorder", "Recorder"),
    VISUALISER: ("ros.nodes.visualiser", "Visualiser"),
    "command_gate": ("ros.nodes.gate_node", "GateNode"),
    "nxt_driver": ("ros.nodes.nxt_node", "NxtNode"),
}


def run_nodes(stop: threading.Event, on_started: Callable[[], None]) -> int:
    """Returns the exit status."""
    names = _start_ros()
    try:
        # The world is always compiled, so that it moves as it does under `simulate`.
        with nullcontext() if {SIMULATOR, GAZEBO_STAGE} & set(names) else light_kernels_interpreted():
            return _run(names, stop, on_started)
    finally:
        rclpy.shutdown()


def _create(name: str) -> Any:
    """Imports on demand, so that a vehicle's process does not carry the simulator."""
    if name not in SPECIAL_NODES:
        return AutowareNode(name) if name in AUTOWARE_NODES else ComponentNode(name)
    module, kind = SPECIAL_NODES[name]
    return getattr(import_module(f"av_planning.{module}"), kind)()


def _run(names: list[str], stop: threading.Event, on_started: Callable[[], None]) -> int:
    pid_file = None
    if names[-2:-1] == [OPTION]:
        names, pid_file = names[:-2], PidFile(names[-1])
        while pid_file.held:
            if stop.wait(POLL):
                return 0
    if not names:
        raise InputError("name the nodes to run, as in: nodes command_gate --ros-args -p scenario:=town")
    executor = make_executor()
    nodes = [_create(name) for name in names]
    for node in nodes:
        executor.add_node(node)
    discovery_barrier = DiscoveryBarrier(nodes[0], pid_file)
    on_started()
    try:
        if names[0] in (SIMULATOR, GAZEBO_STAGE):
            return nodes[0].run(executor, discovery_barrier, stop.is_set)
        while not stop.is_set():
            discovery_barrier.answer()
            executor.spin_once(timeout_sec=POLL)
        if names[0] == RECORDER:
            nodes[0].catch_up(executor)
        return 0
    finally:
        for node in nodes:
            getattr(node, "finish", lambda: None)()
        time.sleep(FLUSH_TIME)


def _start_ros() -> list[str]:
    """Returns the arguments that are not ROS's."""
    init_ros()
    if warning := discovery_warning():
        rclpy.logging.get_logger("av_planning").warning(warning)
    return remove_ros_args()[1:]
