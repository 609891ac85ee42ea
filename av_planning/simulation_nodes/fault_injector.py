"""Carries out a scenario's faults on the real graph, for the simulator. The nodes know nothing of them."""

import os
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from rclpy.executors import Executor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from av_planning.core.errors import ProcessError
from av_planning.messages.topics import Topic
from av_planning.ros.launch.graph import CLEAR_EMERGENCY_STOP, EMERGENCY_STOP
from av_planning.ros.launch.pid_file import PidFile
from av_planning.ros.transport.conversion import to_time
from av_planning.ros.transport.ports import RELIABLE, advertise, subscribe
from av_planning.ros.transport.service_call import ServiceCall
from av_planning.simulation.episode import Episode
from av_planning.simulation_nodes.scenario_graph import OWN_CLOCK, UNDAMAGED, damaged_topics, faults_of, pid_file_path
from av_planning.stations.stack import Station

# Seconds on the wall clock, during which simulated time stands still:
PATIENCE = 300.0  # for a process to come back, or a service to answer
SETTLING_TIME = 1.0  # for the others to find a process that is back, and for it to work off its queues


class FaultInjector:
    def __init__(self, node: Node, episode: Episode, stations: list[Station], state_folder: str) -> None:
        self._faults, scenario = episode.faults, episode.scenario
        self._pid_files: dict[tuple[str, str], PidFile] = {}
        self._stopped: dict[tuple[str, str], str] = {}
        self._clocks: dict[str, Any] = {}
        self._buttons: dict[str, dict[bool, Any]] = {}
        for station in stations:
            name = station.name
            for fault in faults_of(scenario, name, "kill", "freeze"):
                self._pid_files[name, fault.node or ""] = PidFile(pid_file_path(state_folder, name, fault.node or ""))
            if faults_of(scenario, name, "clock_jump"):
                self._clocks[name] = node.create_publisher(Clock, f"/{name}/{OWN_CLOCK}", RELIABLE)
            if faults_of(scenario, name, "emergency_stop"):
                services = {True: EMERGENCY_STOP, False: CLEAR_EMERGENCY_STOP}
                self._buttons[name] = {
                    engage: node.create_client(Trigger, f"/{name}/{service}") for engage, service in services.items()
                }
            for topic in damaged_topics(scenario, station):
                relay = partial(self._relay, name, topic, advertise(node, topic, f"/{name}/{topic.name}"))
                subscribe(node, topic, f"/{name}/{UNDAMAGED}/{topic.name}", relay, RELIABLE)

    def act(self, now: float, executor: Executor, stopping: Callable[[], bool]) -> None:
        """Call before a step's messages go out."""

        def wait_for(what: str, done: Callable[[], object]) -> bool:
            deadline = time.monotonic() + PATIENCE
            while not (done() or stopping()):
                if time.monotonic() > deadline:
                    raise ProcessError(f"{what} did not answer in {PATIENCE:g} s")
                executor.spin_once(timeout_sec=0.02)
            return not stopping()

        if self._signal_processes(wait_for):
            settled = time.monotonic() + SETTLING_TIME
            wait_for("the graph", lambda: time.monotonic() > settled)
        for name, buttons in self._buttons.items():
            engage = self._faults.emergency_stop_request(name)
            if engage is not None:
                wait_for(buttons[engage].srv_name, ServiceCall(buttons[engage], Trigger.Request()).reply)
        for name, clock in self._clocks.items():
            clock.publish(Clock(clock=to_time(now + self._faults.clock_error(name))))

    def finish(self) -> None:
        """A frozen process could not be shut down."""
        for target, kind in self._stopped.items():
            if kind == "freeze":
                _send(self._pid_files[target].pid, signal.SIGCONT)

    def _signal_processes(self, wait_for: Callable[[str, Callable[[], object]], bool]) -> bool:
        """Returns whether one has come back."""
        returned = False
        for target, pid_file in self._pid_files.items():
            station, node = target
            before, wanted = self._stopped.get(target, ""), self._faults.stopped_nodes(station).get(node, "")
            if wanted == before:
                continue
            if before == "kill":
                pid_file.release()
            if not wait_for(f"{station}.{node}", partial(getattr, pid_file, "pid")):
                break
            pid, self._stopped[target] = pid_file.pid, wanted
            if wanted == "kill":
                pid_file.hold()
            _send(pid, {"kill": signal.SIGKILL, "freeze": signal.SIGSTOP, "": signal.SIGCONT}[wanted])
            returned |= not wanted
        return returned

    def _relay(self, station: str, topic: Topic[Any], send: Callable[[Any], None], message: Any) -> None:
        if (carried := self._faults.damaged(station, topic, message)) is not None:
            send(carried)


def _send(pid: int | None, number: int) -> None:
    if pid:
        with suppress(ProcessLookupError):
            os.kill(pid, number)
