"""The node around the SPaT gateway. It owns the socket, the files and the clock."""

import math
from pathlib import Path

from rclpy.node import Node

from av_planning.cooperation.spat.gateway import SILENCE, Group, SpatGateway
from av_planning.cooperation.spat.sender import AUTO, STATUS_BITS
from av_planning.core.errors import InputError
from av_planning.formats.learned_timing import load_histories, save_histories
from av_planning.formats.v2x.prior_knowledge import read_logged_histories, read_maps
from av_planning.messages.commands import Level
from av_planning.messages.topics import INTERSECTION_MAP, SIGNAL_TIMING
from av_planning.planning.glosa.history import SignalHistory
from av_planning.ros.launch.graph import SPAT_GATEWAY, topic_name
from av_planning.ros.nodes.node_parameters import declare, declare_scenario_if_given
from av_planning.ros.nodes.spat_sources import FileSource, UdpSource, is_decoded
from av_planning.ros.transport.diagnostics import DIAGNOSTICS_PERIOD, Diagnostics
from av_planning.ros.transport.ports import ALL_LATCHED, advertise

UDP = "udp"
# Seconds:
POLL_PERIOD = 0.02
SAVE_PERIOD = 60.0


class SpatGatewayNode(Node):
    def __init__(self) -> None:
        super().__init__(SPAT_GATEWAY)
        scenario = declare_scenario_if_given(self)
        source = declare(self, "source", UDP, "udp, or a file to replay: a capture, or a table of timing.")
        host = declare(self, "host", "127.0.0.1", "The address to listen on.")
        port = declare(self, "port", 7004, "The UDP port to listen on.")
        skip = declare(self, "skip", 0, "Whole seconds at the start of the file that are only learned from.")
        memory = declare(self, "memory", "", "JSON file of learned timing: read at the start, and kept up to date.")
        maps = declare(self, "maps", "", "A capture whose MAPs are known from the start.")
        status_bits = declare(self, "status_bits", AUTO, "The order of a status's bits: auto, standard or reversed.")
        if status_bits not in STATUS_BITS:
            raise InputError(f"status_bits: must be one of {', '.join(STATUS_BITS)}, not {status_bits!r}")
        served = [(each.line, each.spec.intersection, each.spec.group) for each in scenario.signals] if scenario else []
        groups = {line.signal_id: Group(place, number) for line, place, number in served if number is not None}
        is_table = source != UDP and is_decoded(Path(source))
        if is_table and not groups:
            raise InputError(f"{source}: a table of timing needs a scenario whose signals have a 'group'")
        unplaced = [name for name, group in groups.items() if group.intersection is None]
        if scenario and unplaced and not is_table:
            raise InputError(f"{scenario.path}: signals: {unplaced[0]} needs an 'intersection' to be found in SPATEM")
        self._memory = Path(memory).expanduser() if memory else None
        self._gateway = SpatGateway(groups, self._known_timing(groups), status_bits)
        for lanes in read_maps(Path(maps).expanduser()) if maps else ():
            self._gateway.remember(lanes, self._now())
        self._save()  # a file that cannot be written is better found now
        ambers = {number: line.amber for line, _, number in served if number is not None}
        self._source = (
            UdpSource(self._gateway, host, port)
            if source == UDP
            else FileSource(self._gateway, Path(source), ambers, skip)
        )
        self._heard = dict.fromkeys(groups, -math.inf)
        self._heard_any, self._warnings = -math.inf, list[str]()
        self._send = advertise(self, SIGNAL_TIMING, topic_name(SIGNAL_TIMING, True, False))
        self._send_map = advertise(self, INTERSECTION_MAP, topic_name(INTERSECTION_MAP, True, False), ALL_LATCHED)
        self._diagnostics = Diagnostics(self)
        self.create_timer(POLL_PERIOD, self._poll)
        self.create_timer(DIAGNOSTICS_PERIOD, self._publish_diagnostics)
        self.create_timer(SAVE_PERIOD, self._save_or_warn)

    def finish(self) -> None:
        self._source.close()
        self._save_or_warn()

    def _known_timing(self, groups: dict[str, Group]) -> dict[str, SignalHistory]:
        """The memory has what the log taught, and what was heard since."""
        events = declare(self, "events", "", "A controller's ATSPM event log, as CSV, to learn timing from.")
        place = declare(self, "events_intersection", -1, "That controller's IntersectionID, if its own id is another.")
        logged = (
            read_logged_histories(Path(events).expanduser(), groups, None if place < 0 else place) if events else {}
        )
        if logged:
            self.get_logger().info(f"{events}: learned the timing of {', '.join(list(logged)[:20])}")
        saved = load_histories(self._memory) if self._memory and self._memory.exists() else {}
        return saved | {name: each for name, each in logged.items() if name not in saved or saved[name].is_empty}

    def _now(self) -> float:
        return self.get_clock().now().nanoseconds / 1_000_000_000

    def _poll(self) -> None:
        now = self._now()
        timings = list(self._source.poll(now))
        for lanes in self._gateway.due_maps(now):
            self._send_map(lanes)
        for timing in timings:
            self._heard_any = timing.stamp
            if timing.signal_id in self._heard:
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
        gateway, now = self._gateway, self._now()
        silent = [name for name, stamp in self._heard.items() if now - stamp > SILENCE]
        warnings = gateway.warnings(now)
        for new in (each for each in warnings if each not in self._warnings):
            self.get_logger().warning(new)
        reasons, self._warnings = [*([f"no timing for {', '.join(silent)}"] if silent else []), *warnings], warnings
        if gateway.last_error:
            reasons.append(f"a packet was dropped: {gateway.last_error}")
        gateway.last_error = ""
        quiet = "no signal is heard" * (now - self._heard_any > SILENCE)  # as is usual between junctions
        self._diagnostics.publish(Level.WARN if reasons else Level.OK, "; ".join(reasons) or quiet, gateway.counts)
