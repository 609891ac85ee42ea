"""`av-planning drive` with only a route in degrees, and a capture that comes over UDP."""

import json

import psutil
import pytest
from std_msgs.msg import String

from test.outside_base.node import LATCHED
from test.roadside_drive import AUSTIN, EASTWARDS, Street, austin_capture, on_the_graph
from test.roadside_unit import GREEN, RED, pcap, street_capture

pytestmark = pytest.mark.slow


def test_it_waits_at_red_through_a_restart_and_passes_both_junctions_on_green(tmp_path):
    (tmp_path / "street.pcap").write_bytes(pcap(street_capture(75, map_from=20)))
    street, start = Street(tmp_path / "street.pcap", EASTWARDS, run_up=25.0), 18.0
    with on_the_graph(street, start, tmp_path) as base:
        described = base.record(String, "description", LATCHED)
        assert base.run(2, until=lambda: "its MAP is not" in str(base.reasons())), base.reasons()
        base.run(14 - base.world.time)
        children = psutil.Process().children(recursive=True)
        (stack,) = (each for each in children if "glosa_planner" in each.as_dict(["cmdline"], ad_value=[])["cmdline"])
        stack.kill()
        stack.wait(60)
        assert base.run(42, until=lambda: street.front(base.world.plant.truth) > street.lines[1] + 1), base.reasons()
    first, second = street.crossings(base.world, start)
    assert (first.state, second.state) == (GREEN, GREEN) and 40 < first.time < 60 < second.time
    assert [each["name"] for each in json.loads(described[-1].message.data)["signals"]] == ["7/1", "8/1"]


def test_it_passes_both_junctions_of_the_austin_capture(tmp_path):
    street = Street(austin_capture(), AUSTIN["north"])
    with on_the_graph(street, 0.0, tmp_path) as base:
        assert base.run(70, until=lambda: street.front(base.world.plant.truth) > street.lines[1] + 1), base.reasons()
    assert RED not in [each.state for each in street.crossings(base.world, 0.0)]
