import pytest
from rclpy.parameter import Parameter

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.ros.nodes.persistent_state import PersistentStateFile
from test.support import scenario


@pytest.fixture
def state_file_in(graph):
    return lambda folder: PersistentStateFile(
        graph.add("gate", namespace="/", parameter_overrides=[Parameter("state_folder", value=str(folder))])
    )


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"s": NaN}', b'{"s": "far"}', b"\xff\x00", b"[" * 4000], ids=len)
def test_a_damaged_file_counts_as_an_emergency_stop_until_that_is_cleared(state_file_in, tmp_path, content):
    (tmp_path / "gate.json").write_bytes(content)
    gate, state_file = CommandGate(scenario().station("ego").context), state_file_in(tmp_path)
    gate.persistent_state = state_file.persistent_state
    assert gate.emergency_stop
    gate.set_emergency_stop(False, 0.0)
    state_file.keep(gate.persistent_state)
    assert (state_file.failure(), state_file_in(tmp_path).persistent_state) == ("", {})


def test_a_folder_that_cannot_be_written_is_reported_and_ends_nothing(state_file_in, tmp_path):
    (tmp_path / "file").touch()
    state_file = state_file_in(tmp_path / "file")
    state_file.keep({"emergency_stop": 1.0})
    assert "a restart would forget it" in state_file.failure()
