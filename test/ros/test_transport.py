"""What a restarted node needs in order to be heard again."""

from pathlib import Path

import pytest
from std_srvs.srv import Trigger

from av_planning.ros.graph import Process
from av_planning.ros.service_call import ServiceCall
from av_planning.ros.supervisor import Supervisor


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
    monkeypatch.setattr("av_planning.ros.service_call.REPEAT_PERIOD", 0.2)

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
