"""The one executable: `nodes NAME... --ros-args ...` runs the named nodes on a single-threaded executor."""

import gc
import signal
import sys
import threading
import time
from importlib import import_module
from typing import Any

import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args

from av_planning.model.errors import BAD_INPUT, PROCESS_FAILED, InputError, ProcessError
from av_planning.ros.component_node import ComponentNode
from av_planning.ros.executor import LeanExecutor
from av_planning.ros.graph import GAZEBO_STAGE, RECORDER, SIMULATOR, SPAT_GATEWAY, VISUALISER
from av_planning.ros.lifeline import OPTION, Lifeline
from av_planning.ros.roll_call import RollCall
from av_planning.ros.transport import choose_transport

POLL = 0.1  # s between looks at the stop flag
LAST_WORDS = 0.2  # s for final messages to leave
SPECIAL_NODES = {
    SIMULATOR: ("simulator", "Simulator"),
    GAZEBO_STAGE: ("gazebo_stage", "GazeboStage"),
    SPAT_GATEWAY: ("spat_gateway", "SpatGatewayNode"),
    RECORDER: ("recorder", "Recorder"),
    VISUALISER: ("visualiser", "Visualiser"),
    "command_gate": ("gate_node", "GateNode"),
    "nxt_driver": ("nxt_node", "NxtNode"),
}


def _create(name: str) -> Any:
    """Imports on demand, so that a vehicle's process does not carry the simulator."""
    if name not in SPECIAL_NODES:
        return ComponentNode(name)
    module, kind = SPECIAL_NODES[name]
    return getattr(import_module(f"av_planning.ros.{module}"), kind)()


def _run(names: list[str], stop: threading.Event) -> int:
    lifeline = None
    if names[-2:-1] == [OPTION]:
        names, lifeline = names[:-2], Lifeline(names[-1])
        while lifeline.held:
            if stop.wait(POLL):
                return 0
    if not names:
        raise InputError("name the nodes to run, as in: nodes command_gate --ros-args -p scenario:=town")
    executor = LeanExecutor()
    nodes = [_create(name) for name in names]
    for node in nodes:
        executor.add_node(node)
    roll_call = RollCall(nodes[0], lifeline)
    gc.freeze()  # a full collection of numba's objects would stall the command path
    try:
        if names[0] in (SIMULATOR, GAZEBO_STAGE):
            return nodes[0].run(executor, roll_call, stop.is_set)
        while not stop.is_set():
            roll_call.answer()
            executor.spin_once(timeout_sec=POLL)
        if names[0] == RECORDER:
            nodes[0].catch_up(executor)
        return 0
    finally:
        for node in nodes:
            getattr(node, "finish", lambda: None)()
        time.sleep(LAST_WORDS)


def main() -> None:
    # rclpy's own handlers would close the context before the gate could send its stop.
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    choose_transport()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        status = _run(remove_ros_args()[1:], stop)
    except (InputError, ProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        status = BAD_INPUT if isinstance(error, InputError) else PROCESS_FAILED
    finally:
        rclpy.shutdown()
    sys.exit(status)


if __name__ == "__main__":
    main()
