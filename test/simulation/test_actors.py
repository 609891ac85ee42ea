"""Road users on paths of their own, and traffic that comes the other way."""

import math

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.map.centreline import to_map
from av_planning.messages.topics import OBJECTS
from av_planning.report.top_view import top_view
from av_planning.simulation.episode import Episode
from test.support import QUIET_SENSORS, assert_safe, csv_text, drive, scenario

STEADY = {"files": {"steady.csv": csv_text("time,speed", [(0, 10), (99, 10)])}}
STEADY["vehicles"] = [{"name": "lead", "replay": "steady.csv"}]
WALKER = {"name": "walker", "kind": "pedestrian", "path": [[50, -10], [50, -6], [47, -6]], "speed": 2}
TWO_WAY = {"length": 600, "lanes": 2, "oncoming_lanes": 1}


def test_an_actor_waits_for_its_cue_follows_its_path_and_stays_at_its_end():
    results = drive(scenario(**STEADY, duration=7, actors=[WALKER | {"starts": {"vehicle": "lead", "past": 12.3}}]))
    rows = results.of("walker")
    way = np.clip(2 * (rows["t"] - 1.23), 0, 7)
    assert rows["x"] == pytest.approx(50 - np.maximum(way - 4, 0))
    assert rows["y"] == pytest.approx(-10 + np.minimum(way, 4))
    assert rows["speed"] == pytest.approx(2 * ((way > 0) & (way < 7)))
    assert np.cos(rows["yaw"][[0, -1]] - [math.pi / 2, math.pi]) == pytest.approx(1)
    assert list(results.summary()["vehicles"]) == ["lead"] and not results.summary()["never_entered"]
    assert [each["kind"] for each in top_view(results, [])["vehicles"]] == ["replay", "pedestrian"]


def test_a_speed_profile_counts_from_the_start():
    car = {"name": "car", "kind": "car", "path": [[0, 9], [500, 9]], "speed": 12, "speeds": [[1, 12], [3, 0]]}
    rows = drive(scenario(**STEADY, duration=5, actors=[car | {"starts": {"time": 0.52}}])).of("car")
    since = np.clip(rows["t"] - 0.52, 0, 3)
    assert rows["x"] == pytest.approx(12 * since - 3 * np.maximum(since - 1, 0) ** 2)


def test_a_body_that_slides_is_sensed_with_its_speed_along_its_heading():
    car = {"name": "car", "kind": "car", "path": [[30, 9], [70, 39]], "speed": 5, "yaw": 0}
    objects = dict(Episode(scenario(actors=[car], sensors=QUIET_SENSORS)).observe()["ego"])[OBJECTS]
    assert objects.ids == ["car"] and np.ravel(objects.columns()) == pytest.approx([30, 9, 0, 4, 4.5, 1.8])


def test_a_human_waits_for_somebody_in_the_lane_and_not_for_somebody_beside_it():
    people = [WALKER | {"name": f"at{x}", "path": [[x, y]]} for x, y in ((40, -2.5), (120, 0))]
    results = drive(scenario(vehicles=[{"name": "ego", "driver": "idm", "speed": 10}], actors=people, duration=30))
    assert_safe(results)
    assert results.of("ego")["s"][-1] == pytest.approx(120 - 0.25 - 2, abs=0.3)


def test_oncoming_traffic_has_its_flow_and_every_human_keeps_to_its_side():
    along = np.arange(0, 900, 10.0)
    files = {"road.csv": csv_text("x,y", np.column_stack([along, 20 * np.sin(along / 80)]))}
    road = {"file": "road.csv", "lanes": 3, "oncoming_lanes": 2}
    traffic = {"oncoming": 1200, "inflow": 700, "count": 4, "desired_speed": {"min": 8, "max": 14}}
    results = drive(scenario(files, road=road, traffic=traffic, vehicles=[], duration=400))
    assert_safe(results)
    passed = 0
    for name in results.summary()["vehicles"]:
        rows = results.of(name)[results.of(name)["s"] > 10]
        rows = rows[rows["x"] < 880]
        left = (rows["y"] - 20 * np.sin(rows["x"] / 80)) / np.hypot(1, np.cos(rows["x"] / 80) / 4)
        if name.startswith("oncoming"):
            assert np.all(left > -0.1) and np.all(np.diff(rows["x"]) <= 0)
            passed += len(rows) and rows["x"][0] > 450 > rows["x"][-1]
        else:
            assert left == pytest.approx(-3.5, abs=0.1)
    assert passed == pytest.approx(1200 * 400 / 3600, rel=0.2)


def test_the_other_direction_has_the_same_limits_and_lanes_at_each_place():
    stretches = [{"at": 0, "last_lane": 1}, {"at": 200, "speed_limit": 8, "last_lane": 2}]
    vehicles = [{"name": "ego"}, {"name": "other", "oncoming": True, "at": 100}]
    loaded = scenario(road={"length": 500, "lanes": 3, "oncoming_lanes": 2, "stretches": stretches}, vehicles=vehicles)
    ours, theirs = (each.route.road for each in loaded.participants)
    for s in (50.0, 199.0, 201.0, 450.0):
        assert theirs.stretch_at(500 - s).speed_limit == ours.stretch_at(s).speed_limit
        assert theirs.edges_at(500 - s) == tuple(-d for d in reversed(ours.edges_at(s)))
        assert to_map(theirs.line, 500 - s, 1.0)[:2] == pytest.approx((s, -1))
    assert loaded.participants[1].start_pose == pytest.approx((403.6, 3.5, math.pi))


def test_nobody_enters_too_fast_to_stop_for_a_red_light():
    signals = [{"at": 10, "green": 10, "red": 25, "offset": 14}]
    traffic = {"inflow": 2000, "automated": 0.5}
    results = drive(
        scenario(duration=20, step=0.1, road={"length": 300}, signals=signals, traffic=traffic, vehicles=[])
    )
    assert_safe(results)
    assert results.world.entered


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"actors": [WALKER | {"kind": "horse"}]}, "kind.*pedestrian"),
        ({"actors": [WALKER | {"path": [[1, 2, 3]]}]}, r"path.*must be \[x, y\]"),
        ({"actors": [WALKER | {"path": []}]}, "path"),
        ({"actors": [WALKER | {"speed": None}]}, "give 'speed' or 'speeds'"),
        ({"actors": [WALKER | {"speeds": [[2, 1], [1, 1]]}]}, "speeds.*times must rise"),
        ({"actors": [WALKER | {"speeds": [[2, -1]]}]}, "speeds.*v from 0"),
        ({"actors": [WALKER | {"name": "ego"}]}, "'ego' is used twice"),
        ({"actors": [WALKER | {"starts": {"vehicle": "eg", "past": 1}}]}, "no vehicle is named 'eg'"),
        ({"actors": [WALKER | {"path": [[-1, 1]]}]}, "ego and walker overlap at the start"),
        ({"road": TWO_WAY | {"lanes": 1}}, "oncoming_lanes.*none for us"),
        ({"road": TWO_WAY | {"stretches": [{"at": 50, "last_lane": 0}]}}, "from 50 m on.*no lane"),
        ({"traffic": {"oncoming": 100}}, "traffic.oncoming.*no 'oncoming_lanes'"),
        ({"vehicles": [{"name": "ego", "oncoming": True}]}, "oncoming.*no 'oncoming_lanes'"),
        ({"road": TWO_WAY, "traffic": {"oncoming": 4000}}, r"carry at most 18\d\d veh/h"),
        ({"road": TWO_WAY, "traffic": {"oncoming": 9}, "junction": {"layout": "side_road", "at": 200}}, "junction"),
        ({"vehicles": [{"name": "a", "driver": "idm", "true_body": {"understeer": 0.1}}]}, "only 'grip'"),
        ({"true_body": {"grip": 0}}, "true_body.grip"),
        ({"sensors": {"miss_rate": 30}}, "sensors.miss_rate"),
        ({"faults": [{"kind": "lost_track", "station": "ego", "start": 1, "duration": 1}]}, "needs 'object'"),
        (
            {"faults": [{"kind": "lost_track", "station": "ego", "object": "ego", "start": 1, "duration": 1}]},
            "no other vehicle or actor is named 'ego'",
        ),
    ],
)
def test_bad_keys_are_refused_with_their_cause(keys, message):
    with pytest.raises(InputError, match=message):
        scenario(**keys)
