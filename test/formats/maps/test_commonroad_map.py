import numpy as np
import pytest

from av_planning.formats.maps.loading import read_map
from av_planning.map.lane_graph import Control, LaneStop
from av_planning.messages.signals import Colour
from test.formats.maps.making import assert_sound, commonroad, ids, lane, read, side
from test.support import data_file

reader = pytest.importorskip("commonroad.common.file_reader")


def test_the_motorway_has_commonroad_ios_lanelets():
    path = data_file("motorway", "USA_US101-4_1_T-1.xml")
    graph, (scene, _) = read_map(path), reader.CommonRoadFileReader(str(path)).open()
    assert len(graph.lanes) == len(scene.lanelet_network.lanelets)
    for theirs in scene.lanelet_network.lanelets:
        ours = lane(graph, str(theirs.lanelet_id))
        assert np.array_equal(ours.left_edge, theirs.left_vertices)
        assert ids(graph, ours.successors) == set(map(str, theirs.successor))
        assert (ours.right and side(graph, ours.right)[0]) == (theirs.adj_right and str(theirs.adj_right))
    assert graph.ignored["<dynamicObstacle> elements"] == 22


def test_a_light_runs_as_commonroad_io_says(tmp_path, caplog):
    (path := tmp_path / "a.xml").write_text(commonroad())
    graph = read_map(path)
    assert not caplog.records
    assert lane(graph, "1").stops == (LaneStop(pytest.approx(42), Control.LIGHT, "30"),)
    ((theirs,), (ours,)) = reader.CommonRoadFileReader(str(path)).open_lanelet_network().traffic_lights, graph.lights
    cycle = [colour for colour, length in ours.programme for _ in range(round(10 * length))]
    colours = {"red": Colour.RED, "redYellow": Colour.RED, "green": Colour.GREEN, "yellow": Colour.AMBER}
    assert cycle * 2 == [colours[theirs.get_state_at_time_step(step).value] for step in range(780)]


def test_an_arrow_holds_for_its_turn_alone():
    graph = read(commonroad("left"))
    lit = {each.id: stop.at for each in graph.lanes for stop in each.stops if stop.light}
    assert lit == pytest.approx({"8": -2})


def test_signs_and_intersections():
    graph = read(commonroad())
    assert_sound(graph)
    assert (lane(graph, "1").speed_limit, lane(graph, "4").stops) == (8.5, (LaneStop(44, Control.STOP_SIGN),))
    assert {each.id for each in graph.lanes if each.junction == "40"} == {"2", "5", "7", "8"}
    assert {each.id: ids(graph, each.yields_to) for each in graph.lanes if each.yields_to} == {
        "5": {"2", "8"},
        "7": {"2"},
    }
