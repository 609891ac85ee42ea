"""LeanExecutor uses rclpy's private API. Where that has changed, the nodes must still work."""

import sys

import pytest
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from av_planning.ros.launch.process_spec import Process
from av_planning.ros.transport.executor import LeanExecutor, make_executor
from av_planning.simulation_nodes.supervisor import Supervisor

# rclpy's own executor has taken what it needs by then, as it would have been changed to match.
MOVE_THE_IMPLEMENTATION = """
import rclpy.executors, rclpy.node, rclpy.impl.implementation_singleton as singleton
from av_planning.ros import process
from av_planning.ros.nodes import node_host
from av_planning.ros.transport import executor
make = executor.make_executor
def make_with_it_moved():
    kept = vars(singleton).pop("rclpy_implementation")
    try:
        return make()
    finally:
        singleton.rclpy_implementation = kept
node_host.make_executor = make_with_it_moved
process.main()
"""


class OnChangedRclpy(Process):
    def command(self):
        words = super().command()
        return [sys.executable, "-c", MOVE_THE_IMPLEMENTATION, *words[words.index("av_planning.ros.process") + 1 :]]


def test_this_rclpy_passes_the_self_test_and_nothing_is_left_of_it(graph):
    assert type(make_executor(graph.context)) is LeanExecutor
    assert [name for name in graph.node.get_node_names() if "self_test" in name] == []


@pytest.mark.parametrize(
    ("target", "replacement", "cause"),
    [
        ("rclpy.impl.implementation_singleton.rclpy_implementation.WaitSet", lambda: None, "TypeError"),
        ("rclpy.impl.implementation_singleton.rclpy_implementation.WaitSet.add_service", property(), "AttributeError"),
        (
            "rclpy.impl.implementation_singleton.rclpy_implementation.Subscription.take_message",
            lambda *_: ({"source_timestamp": 0}, None),
            "never served: subscription",
        ),
        (
            "rclpy.impl.implementation_singleton.rclpy_implementation.Timer.is_timer_ready",
            lambda _: False,
            "timer",
        ),
        ("rclpy.executors.Executor.wait_for_ready_callbacks", lambda *_, **__: (None, None), "ValueError"),
    ],
    ids=["other arguments", "a method gone", "another result", "another meaning", "housekeeping"],
)
def test_any_kind_of_change_brings_the_stock_executor(graph, monkeypatch, capfd, target, replacement, cause):
    monkeypatch.setattr("av_planning.ros.transport.executor.SELF_TEST_ROUNDS", 30)
    monkeypatch.setattr(target, replacement)
    assert type(make_executor(graph.context)) is SingleThreadedExecutor
    warning = capfd.readouterr().err
    assert "stock executor takes over" in warning and cause in warning


def test_the_gate_works_on_the_stock_executor(graph, tmp_path):
    from av_planning.msg import Command

    gate, commands = OnChangedRclpy(("command_gate",), "ego", {"scenario": "town", "state_folder": str(tmp_path)}), []
    graph.node.create_subscription(Command, "command", commands.append, 10)
    with Supervisor([gate], tmp_path / "logs", graph.environment):
        assert graph.call(Trigger, "emergency_stop").success
        commands.clear()
        graph.until(lambda: sum("emergency stop" in command.fault for command in commands) > 3)  # from its timer
    assert "stock executor takes over" in (tmp_path / "logs" / f"{gate.label}.log").read_text()
