"""The simulated world as a node. It owns /clock, and waits for each step's commands before it moves on."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.executors import Executor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from av_planning.model.errors import ProcessError
from av_planning.onboard.inputs import ROUNDING
from av_planning.onboard.stack import Station
from av_planning.onboard.topics import COMMAND, STATUS, Link, Topic
from av_planning.report.output import exit_status, write_results
from av_planning.ros.conversion import to_time
from av_planning.ros.graph import PROGRESS, SIMULATOR, topic_name
from av_planning.ros.node_parameters import declare, declare_scenario
from av_planning.ros.ports import RELIABLE, advertise, subscribe
from av_planning.ros.roll_call import RollCall
from av_planning.simulation.episode import Episode

# Seconds on the wall clock:
STARTUP_PATIENCE = 300.0
SETTLING_TIME = 0.5  # for the last handshakes between publishers and subscribers
PATIENCE = 5.0  # for a vehicle that has answered so far
SHORT_PATIENCE = 0.05  # for one that missed the last step


def published_by(station: Station) -> list[Topic[Any]]:
    return list(dict.fromkeys([*(topic for kind in station.components for topic in kind.publishes), STATUS]))


def delivered_topics(episode: Episode, stations: list[Station]) -> list[Topic[Any]]:
    relayed = (topic for station in stations for topic in published_by(station) if topic.link is Link.RADIO)
    return list(dict.fromkeys([*relayed, *episode.delivered]))


class Simulator(Node):
    def __init__(self) -> None:
        super().__init__(SIMULATOR)
        scenario = declare_scenario(self)
        self._out = Path(declare(self, "out", "results", "Folder for the results."))
        self._rate = declare(self, "rate", 0.0, "Simulated seconds per real second, at most; 0 for no limit.")
        self._episode, self._stations = Episode(scenario), scenario.stations()
        self._answered = {station.name: -1.0 for station in self._stations if COMMAND in published_by(station)}
        self._late: set[str] = set()
        self._clock_out = self.create_publisher(Clock, "/clock", RELIABLE)
        self._send: dict[tuple[str, Topic[Any]], Callable[[Any], None]] = {}
        for station in self._stations:
            for topic in delivered_topics(self._episode, self._stations):
                name = f"/{station.name}/{topic_name(topic, False, True)}"
                self._send[station.name, topic] = advertise(self, topic, name)
            for topic in filter(Episode.listens_to, published_by(station)):
                name = f"/{station.name}/{topic_name(topic, True, True)}"
                subscribe(self, topic, name, partial(self._receive, station.name, topic))

    def run(self, executor: Executor, roll_call: RollCall, stopping: Callable[[], bool]) -> int:
        """Drive the whole scenario, write the results, and return the exit status."""
        self._wait_for_nodes(executor, roll_call, stopping)
        episode, started, printed = self._episode, time.monotonic(), 0.0
        while not (episode.done or stopping()):
            self._step(executor, stopping)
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

    def _receive(self, station: str, topic: Topic[Any], message: Any) -> None:
        if topic is COMMAND:
            self._answered[station] = message.stamp
        self._episode.receive(station, topic, message)

    def _step(self, executor: Executor, stopping: Callable[[], bool]) -> None:
        now = self._episode.now
        self._clock_out.publish(Clock(clock=to_time(now)))
        inboxes = self._episode.observe()
        for name, inbox in inboxes.items():
            for topic, message in inbox:
                self._send[name, topic](message)
        sent = time.monotonic()
        while waiting := {name for name in inboxes if self._answered.get(name, now) < now - ROUNDING}:
            patience = PATIENCE if waiting - self._late else SHORT_PATIENCE
            if time.monotonic() > sent + patience or stopping():
                break
            executor.spin_once(timeout_sec=SHORT_PATIENCE)
        self._late = waiting
        self._episode.advance()

    def _wait_for_nodes(self, executor: Executor, roll_call: RollCall, stopping: Callable[[], bool]) -> None:
        deadline = time.monotonic() + STARTUP_PATIENCE
        while not stopping() and (missing := roll_call.missing()):
            if time.monotonic() > deadline:
                raise ProcessError(f"{missing} processes did not find all the others in {STARTUP_PATIENCE:g} s")
            executor.spin_once(timeout_sec=0.1)
        time.sleep(SETTLING_TIME)
