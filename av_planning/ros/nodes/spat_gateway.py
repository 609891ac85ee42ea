"""The node around the SPaT gateway. It owns the socket, the files and the clock."""

import math
from pathlib import Path

from rclpy.node import Node

from av_planning.cooperation.spat.gateway import Group, SpatGateway
from av_planning.core.errors import InputError
from av_planning.formats.learned_timing import load_histories, save_histories
from av_planning.formats.timing_table import is_timing_table
from av_planning.messages.commands import Level
from av_planning.messages.topics import SIGNAL_TIMING
from av_planning.ros.launch.graph import SPAT_GATEWAY, topic_name
from av_planning.ros.nodes.node_parameters import declare, declare_scenario
from av_planning.ros.nodes.spat_sources import FileSource, UdpSource
from av_planning.ros.transport.diagnostics import DIAGNOSTICS_PERIOD, Diagnostics
from av_planning.ros.transport.ports import advertise

UDP = "udp"
# Seconds:
POLL_PERIOD = 0.02
SAVE_PERIOD = 60.0
SILENCE = 3.0  # after which a signal is reported as not heard


class SpatGatewayNode(Node):
    def __init__(self) -> None:
        super().__init__(SPAT_GATEWAY)
        scenario = declare_scenario(self)
        source = declare(self, "source", UDP, "udp, or a file to replay: packets in hex, or a table of timing.")
        host = declare(self, "host", "127.0.0.1", "The address to listen on.")
        port = declare(self, "port", 7004, "The UDP port to listen on.")
        skip = declare(self, "skip", 0, "Whole seconds at the start of the file that are only learned from.")
        memory = declare(self, "memory", "", "JSON file of learned timing: read at the start, and kept up to date.")
        served = [(each.line, each.spec.intersection, each.spec.group) for each in scenario.signals]
        groups = {line.signal_id: Group(place, number) for line, place, number in served if number is not None}
        if not groups:
            raise InputError(f"{scenario.path}: signals: none has a 'group', so the gateway has nothing to publish")
        unplaced = [name for name, group in groups.items() if group.intersection is None]
        if unplaced and (source == UDP or not is_timing_table(Path(source))):
            raise InputError(f"{scenario.path}: signals: {unplaced[0]} needs an 'intersection' to be found in SPATEM")
        self._memory = Path(memory).expanduser() if memory else None
        self._gateway = SpatGateway(
            groups, load_histories(self._memory) if self._memory and self._memory.exists() else {}
        )
        self._save()  # a file that cannot be written is better found now
        ambers = {number: line.amber for line, _, number in served if number is not None}
        self._source = (
            UdpSource(self._gateway, host, port)
            if source == UDP
            else FileSource(self._gateway, Path(source), ambers, skip)
        )
        self._heard = dict.fromkeys(groups, -math.inf)
        self._malformed = 0
        self._send = advertise(self, SIGNAL_TIMING, topic_name(SIGNAL_TIMING, True, False))
        self._diagnostics = Diagnostics(self)
        self.create_timer(POLL_PERIOD, self._poll)
        self.create_timer(DIAGNOSTICS_PERIOD, self._publish_diagnostics)
        self.create_timer(SAVE_PERIOD, self._save_or_warn)

    def finish(self) -> None:
        self._source.close()
        self._save_or_warn()

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1_000_000_000

    def _poll(self) -> None:
        for timing in self._source.poll(self._now()):
            self._heard[timing.signal_id] = timing.stamp
            self._send(timing)

    def _save(self) -> None:
        if self._memory:
            save_histories(self._gateway.histories, self._memory)

    def _save_or_warn(self) -> None:
        try:
            self._save()
        except InputError as error:
            self.get_logger().warning(str(error))

    def _publish_diagnostics(self) -> None:
        counts = self._gateway.counts
        silent = [name for name, stamp in self._heard.items() if self._now() - stamp > SILENCE]
        reasons = [f"no timing for {', '.join(silent)}"] if silent else []
        if counts["malformed"] > self._malformed:
            reasons.append(f"a packet was dropped: {self._gateway.last_error}")
        self._malformed = counts["malformed"]
        self._diagnostics.publish(Level.WARN if reasons else Level.OK, "; ".join(reasons), counts)
