"""The simulated world as a node. It owns /clock, and waits for each step's commands before it moves on."""

import shutil
import time
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.executors import Executor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from av_planning.components.controllers.command_gate import WATCHDOG_PERIOD, CommandGate
from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.components.runtime.component import Outbox
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.roadside_context import roadside_name
from av_planning.core.errors import ProcessError
from av_planning.messages.crossing import CrossingSequence
from av_planning.messages.telegram import Telegram
from av_planning.messages.topics import COMMAND, FROM_BRICK, STATUS, TO_BRICK, Link, Topic
from av_planning.platforms.nxt.driver import NxtDriver
from av_planning.platforms.nxt.virtual.terminal import Terminal
from av_planning.report.output import exit_status, write_results
from av_planning.ros.launch.graph import SIMULATOR, STEP_DONE, topic_name
from av_planning.ros.nodes.discovery_barrier import DiscoveryBarrier
from av_planning.ros.nodes.node_parameters import declare, declare_scenario
from av_planning.ros.transport.conversion import to_seconds, to_time
from av_planning.ros.transport.ports import RELIABLE, advertise, subscribe
from av_planning.simulation.episode import Episode
from av_planning.simulation.scenario.scenario import Scenario
from av_planning.simulation_nodes.fault_injector import FaultInjector
from av_planning.simulation_nodes.scenario_graph import PROGRESS, READY, STATE_FOLDER, virtual_port
from av_planning.stations.stack import Station

# Seconds on the wall clock:
STARTUP_PATIENCE = 300.0
SETTLING_TIME = 0.5  # for the last handshakes between publishers and subscribers
PATIENCE = 5.0  # for a vehicle that has answered so far
SHORT_PATIENCE = 0.05  # for one that missed the last step
FAULT_PATIENCE = 1.0  # for one under a fault, whose gate says nothing until its watchdog acts
LINGERING = 0.02  # after a watchdog's command, which comes before the other nodes have had their turn
ANSWERING = {CommandGate.name, JunctionManager.name, NxtDriver.name}  # the nodes that time waits for


def published_by(station: Station) -> list[Topic[Any]]:
    outputs = ((kind, topic) for kind in station.components for topic in kind.outputs(station.context))
    topics = (topic for kind, topic in outputs if topic in kind.publishes or topic.link is Link.RADIO)
    return list(dict.fromkeys(topic for topic in (*topics, STATUS) if topic.link is not Link.SERIAL))


def delivered_topics(episode: Episode, stations: list[Station]) -> list[Topic[Any]]:
    relayed = (topic for station in stations for topic in published_by(station) if topic.link is Link.RADIO)
    return list(dict.fromkeys([*relayed, *episode.delivered]))


class Simulator(Node):
    def __init__(self, name: str = SIMULATOR, owns_clock: bool = True) -> None:
        super().__init__(name)
        scenario = declare_scenario(self)
        self._out = Path(declare(self, "out", "results", "Folder for the results."))
        self._rate = declare(self, "rate", 0.0, "Simulated seconds per real second, at most; 0 for no limit.")
        self._episode, self._stations = self._begin(scenario), scenario.stations()
        # A driver acts on a timer, which cannot fire until the clock has moved.
        self._answered = {
            station.name: 0.0 if station.name in self._episode.bricks.names else -1.0
            for station in self._stations
            if station.is_vehicle
        }
        # A junction's manager acts on a timer too. It is waited for, or a busy computer would hold up traffic.
        self._manager_rests = max(scenario.spec.roadside.junction_manager.period, scenario.spec.step) - 2 * ROUNDING
        self._answered |= {roadside_name(name): self._manager_rests for name in scenario.spec.managed}
        self._late: set[str] = set()
        self._braked: set[str] = set()  # by their gates
        self._absent: set[str] = set()  # in the last step
        self._state_folder = declare(self, "state_folder", "", "Where this run's nodes keep what outlives a restart.")
        self._fault_injector = FaultInjector(self, self._episode, self._stations, self._state_folder)
        if owns_clock:
            self._clock_out = self.create_publisher(Clock, "/clock", RELIABLE)
        self._terminals = {name: Terminal(virtual_port(self._out, name)) for name in self._episode.bricks.virtual}
        for robot in self._episode.bricks.names:
            self.create_subscription(Clock, f"/{robot}/{STEP_DONE}", partial(self._on_step_done, robot), RELIABLE)
        self._send: dict[tuple[str, Topic[Any]], Callable[[Any], None]] = {}
        for station in self._stations:
            for topic in delivered_topics(self._episode, self._stations):
                name = f"/{station.name}/{topic_name(topic, False, True)}"
                self._send[station.name, topic] = advertise(self, topic, name)
            for topic in filter(partial(self._episode.listens_to, station.name), published_by(station)):
                name = f"/{station.name}/{topic_name(topic, True, True)}"
                subscribe(self, topic, name, partial(self._receive, station.name, topic))

    def run(self, executor: Executor, discovery_barrier: DiscoveryBarrier, stopping: Callable[[], bool]) -> int:
        """Drive the whole scenario, write the results, and return the exit status."""
        self._wait_for_nodes(executor, discovery_barrier, stopping)
        episode, started, printed = self._episode, time.monotonic(), 0.0
        while not (episode.done or stopping()):
            self._step(executor, stopping)
            episode = self._episode  # which a reset of Gazebo replaces
            if self._rate:
                time.sleep(max(started + episode.now / self._rate - time.monotonic(), 0.0))
            if time.monotonic() > printed + 1.0 or episode.done:
                printed = time.monotonic()
                print(f"{PROGRESS}{episode.now:.1f}", flush=True)
        if not episode.now:
            return 0
        summary = write_results(episode.results(), self._out)
        print(f"Report: {self._out / 'report.html'}", flush=True)
        return exit_status(summary)

    def finish(self) -> None:
        for terminal in self._terminals.values():
            terminal.close()
        self._fault_injector.finish()
        if Path(self._state_folder).match(f"logs/{STATE_FOLDER}*"):
            shutil.rmtree(self._state_folder, ignore_errors=True)

    def _begin(self, scenario: Scenario) -> Episode:
        return Episode(scenario)

    def _receive(self, station: str, topic: Topic[Any], message: Any) -> None:
        stamp = message.stamp - self._episode.faults.clock_error(station)
        if topic is COMMAND and station not in self._episode.bricks.names:
            self._answered[station] = stamp
            (self._braked.add if message.fault else self._braked.discard)(station)
        elif topic.message is CrossingSequence:
            self._answered[station] = stamp + self._manager_rests
        self._episode.receive(station, topic, message)

    def _on_step_done(self, robot: str, done: Clock) -> None:
        self._answered[robot] = to_seconds(done.clock) - self._episode.faults.clock_error(robot)

    def _deliver(self, station: str, inbox: Outbox) -> None:
        for topic, message in inbox:
            if topic is not FROM_BRICK:
                self._send[station, topic](message)

    def _step(self, executor: Executor, stopping: Callable[[], bool]) -> None:
        now = self._episode.now
        inboxes = self._episode.observe()
        self._fault_injector.act(now, executor, stopping)
        for robot, terminal in self._terminals.items():  # before the clock, at which a driver reads its port
            for telegram in (message for topic, message in inboxes.get(robot, ()) if topic is FROM_BRICK):
                terminal.write(telegram.data)
        self._clock_out.publish(Clock(clock=to_time(now)))
        for name, inbox in inboxes.items():
            self._deliver(name, inbox)
        self._await_answers(inboxes, executor, stopping)
        for robot, terminal in self._terminals.items():
            for data in terminal.read():
                self._episode.receive(robot, TO_BRICK, Telegram(now, data))
        self._episode.advance()

    def _await_answers(self, stations: Collection[str], executor: Executor, stopping: Callable[[], bool]) -> None:
        faults, sent = self._episode.faults, time.monotonic()
        while waiting := set(filter(self._owes_an_answer, stations)):
            if time.monotonic() > sent + max(map(self._patience, waiting)) or stopping():
                break
            executor.spin_once(timeout_sec=LINGERING)
        self._late = {name for name in waiting if not faults.on(name)}
        self._absent = self._answered.keys() - stations
        end = time.monotonic() + LINGERING
        while faults.entries and self._braked and (left := end - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)

    def _owes_an_answer(self, station: str) -> bool:
        if station in self._absent and station in self._braked:  # by its watchdog, for the time before it entered
            return True
        return self._answered.get(station, self._episode.now) < self._episode.now - ROUNDING

    def _patience(self, station: str) -> float:
        faults = self._episode.faults.on(station)
        if not faults:
            return SHORT_PATIENCE if station in self._late else PATIENCE
        mute = any(each.node in ANSWERING or (each.kind, each.topic) == ("silence", COMMAND.name) for each in faults)
        watchdog_rests = self._episode.now - self._answered[station] < WATCHDOG_PERIOD - ROUNDING
        return LINGERING if mute or (station in self._braked and watchdog_rests) else FAULT_PATIENCE

    def _wait_for_nodes(
        self, executor: Executor, discovery_barrier: DiscoveryBarrier, stopping: Callable[[], bool]
    ) -> None:
        deadline = time.monotonic() + STARTUP_PATIENCE
        while not stopping() and (missing := discovery_barrier.missing()):
            if time.monotonic() > deadline:
                raise ProcessError(f"{missing} processes did not find all the others in {STARTUP_PATIENCE:g} s")
            executor.spin_once(timeout_sec=0.1)
        time.sleep(SETTLING_TIME)
        print(READY, flush=True)
