import pytest
from rclpy.parameter import Parameter

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.ros.nodes.persistent_state import Keepsake
from test.support import scenario


@pytest.fixture
def keepsake_in(graph):
    return lambda folder: Keepsake(
        graph.add("gate", namespace="/", parameter_overrides=[Parameter("state_folder", value=str(folder))])
    )


@pytest.mark.parametrize("content", [b"", b"[1]", b'{"s": NaN}', b'{"s": "far"}', b"\xff\x00", b"[" * 4000], ids=len)
def test_a_damaged_file_counts_as_an_emergency_stop_until_that_is_cleared(keepsake_in, tmp_path, content):
    (tmp_path / "gate.json").write_bytes(content)
    gate, keepsake = CommandGate(scenario().station("ego").context), keepsake_in(tmp_path)
    gate.kept = keepsake.kept
    assert gate.emergency_stop
    gate.set_emergency_stop(False, 0.0)
    keepsake.keep(gate.kept)
    assert (keepsake.failure(), keepsake_in(tmp_path).kept) == ("", {})


def test_a_folder_that_cannot_be_written_is_reported_and_ends_nothing(keepsake_in, tmp_path):
    (tmp_path / "file").touch()
    keepsake = keepsake_in(tmp_path / "file")
    keepsake.keep({"emergency_stop": 1.0})
    assert "a restart would forget it" in keepsake.failure()
