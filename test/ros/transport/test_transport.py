"""The transport that the nodes choose, and what a restarted node needs in order to be heard again."""

import os
import subprocess
from pathlib import Path

import pytest
from std_srvs.srv import Trigger

from av_planning.ros.launch.process_spec import Process
from av_planning.ros.transport.dds import choose_transport, discovery_warning
from av_planning.ros.transport.service_call import ServiceCall
from av_planning.simulation_nodes.supervisor import Supervisor

OLD, NEW = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


@pytest.mark.parametrize(
    ("chosen", "listens"),
    [
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "FASTDDS_BUILTIN_TRANSPORTS": "DEFAULT"}, True),
    ],
    ids=["by default", "on request"],
)
def test_the_gate_listens_on_shared_memory_only_on_request(graph, tmp_path, chosen, listens):
    gate = Process(("command_gate",), "ego", {"scenario": "town", "state_folder": str(tmp_path)})
    with Supervisor([gate], tmp_path / "logs", graph.environment | chosen) as supervisor:
        assert graph.call(Trigger, "emergency_stop").success
        descriptors = Path(f"/proc/{supervisor.children[gate.label].pid}/fd")
        held = [each.resolve() for each in descriptors.iterdir()]
    assert any(path.match("/dev/shm/fastrtps_port*_el") for path in held) == listens  # a listener's exclusive lock


def test_a_call_that_went_to_a_dead_server_is_made_again(graph, monkeypatch):
    monkeypatch.setattr("av_planning.ros.transport.service_call.REPEAT_PERIOD", 0.2)

    def answer(_, response):
        response.message = "the successor"
        return response

    server, client = graph.add("server"), graph.node.create_client(Trigger, "ask")
    dying = server.create_service(Trigger, "ask", answer)
    graph.until(client.service_is_ready)
    call = ServiceCall(client, Trigger.Request())
    assert call.reply() is None
    server.destroy_service(dying)
    server.create_service(Trigger, "ask", answer)
    graph.until(call.reply)
    assert call.reply().message == "the successor"


@pytest.mark.parametrize(
    ("environment", "profiles"),
    [
        ({}, {OLD: "network.xml"}),
        ({"ROS_DISTRO": "jazzy"}, {OLD: "network.xml"}),
        ({"ROS_DISTRO": "kilted"}, {NEW: "network.xml"}),
        ({"ROS_DISTRO": "rolling", "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, {NEW: "localhost.xml"}),
        ({"ROS_DISTRO": "kilted", OLD: "mine.xml"}, {OLD: "mine.xml"}),
        ({"ROS_DISTRO": "kilted", NEW: "mine.xml"}, {NEW: "mine.xml"}),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, {}),
    ],
)
def test_the_profile_goes_in_the_variable_of_the_release_and_never_displaces_the_users(
    monkeypatch, environment, profiles
):
    monkeypatch.setattr(os, "environ", dict(environment))
    choose_transport()
    assert {name: Path(os.environ[name]).name for name in (OLD, NEW) if name in os.environ} == profiles


@pytest.mark.parametrize(
    ("environment", "advice"),
    [
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "OFF"}, "set it to SUBNET"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT", "ROS_STATIC_PEERS": "car2"}, "set it to SUBNET"),
        ({"ROS_LOCALHOST_ONLY": "1", "ROS_STATIC_PEERS": "car2"}, "unset"),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}, ""),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "car2"}, ""),
    ],
)
def test_a_node_says_when_the_environment_hides_its_peers(monkeypatch, environment, advice):
    monkeypatch.setattr(os, "environ", environment)
    assert advice in discovery_warning() if advice else not discovery_warning()


def test_arguments_that_ros_refuses_are_bad_input_and_not_a_crash(graph, tmp_path):
    (tmp_path / "params.yaml").write_text("a: [")
    command = [*Process(("arbiter",), "ego", {}).command(), "--params-file", tmp_path / "params.yaml"]
    done = subprocess.run(command, env=graph.environment, capture_output=True, text=True, check=False)
    assert done.returncode == 2 and "params.yaml" in done.stderr and "Traceback" not in done.stderr
