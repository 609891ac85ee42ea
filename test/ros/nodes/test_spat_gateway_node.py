"""The gateway as a process: UDP in, signal timing and diagnostics out."""

import socket
import time

from diagnostic_msgs.msg import DiagnosticArray

from av_planning.formats.learned_timing import load_histories
from av_planning.messages.signals import Colour
from av_planning.messages.topics import SIGNAL_TIMING
from av_planning.ros.launch.graph import SPAT_GATEWAY
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.transport.ports import subscribe
from av_planning.simulation_nodes.supervisor import Supervisor
from test.spat import GREEN, RED, mark, packet


def test_it_outlives_rubbish_publishes_timing_and_saves_what_it_learned(graph, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    parameters = {"scenario": "signal_corridor", "port": address[1], "memory": str(tmp_path / "learned.json")}
    processes, timings, counts = [Process((SPAT_GATEWAY,), "roadside", parameters)], [], {}

    def on_diagnostics(message):
        counts.update({each.key: int(each.value) for each in message.status[0].values})

    with Supervisor(processes, tmp_path / "logs", graph.environment):
        subscribe(graph.node, SIGNAL_TIMING, "/v2x/signal_timing", timings.append)
        graph.node.create_subscription(DiagnosticArray, "/diagnostics", on_diagnostics, 10)
        deadline = time.monotonic() + 200
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            while not (timings and len(timings[-1].past_red) and counts.get("malformed")):
                assert time.monotonic() < deadline, counts
                wrong_clock = (time.time() + 42) % 86400
                state = (RED, GREEN)[int(wrong_clock) % 2]
                sender.sendto(b"rubbish", address)
                sender.sendto(packet(wrong_clock, state, intersection=1, minEndTime=mark(wrong_clock + 5)), address)
                graph.spin(0.1)
    assert {each.signal_id for each in timings} == {"harbour"}
    assert all(abs(each.min_remaining - 5) < 0.06 for each in timings)
    assert load_histories(tmp_path / "learned.json")["harbour"].phases[Colour.RED]
