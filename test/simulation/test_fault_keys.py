import pytest

from av_planning.core.errors import InputError
from test.support import drive, scenario

WHEN = {"start": 1, "duration": 1}


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"kind": "kill", "station": "eg0", "node": "arbiter"}, r"faults\.0\.station: .*did you mean 'ego'"),
        ({"kind": "kill", "station": "ego", "node": "gate"}, r"faults\.0\.node: .*did you mean 'command_gate'"),
        ({"kind": "nan", "station": "ego", "topic": "odometry"}, r"faults\.0\.topic: .*did you mean 'odom'"),
        ({"kind": "nan", "station": "ego", "topic": "signal_view"}, "no number"),
        ({"kind": "kill", "station": "ego"}, "needs 'node'"),
        ({"kind": "kill", "node": "arbiter"}, "needs 'station'"),
        ({"kind": "blackout", "topic": "odom"}, "'topic' does not go with"),
        ({"kind": "blackout", "station": "roadside"}, "no automated vehicle or roadside unit"),
        ({"kind": "blackout", "station": ""}, "no automated vehicle or roadside unit"),
        ({"kind": "pose_jump", "station": "ego"}, "needs one of 'ahead'"),
        ({"kind": "clock_jump", "station": "ego", "seconds": -2}, "cannot go back by 2 s"),
        ({"kind": "false_plan", "station": "ego", "left": 1}, "broadcasts no plan"),
        ({"kind": "crash"}, "should be 'kill'"),
    ],
)
def test_a_wrong_fault_is_refused_with_its_place_and_cause(fault, words):
    with pytest.raises(InputError, match=rf"scenario\.yaml:1: .*{words}"):
        scenario(faults=[fault | WHEN])


def test_a_fault_on_a_point_mass_is_refused_rather_than_ignored():
    loaded = scenario(
        road={"length": 1000, "closed": True, "lanes": 2},
        settings={"motorway": {"enabled": True}},
        traffic={"point_masses": True},
        faults=[{"kind": "blackout", "start": 0, "duration": 1}],
    )
    with pytest.raises(InputError, match="no nodes to fail"):
        drive(loaded)
