"""Scenarios with a map: their keys, drives to a goal, new routes, and the referee."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.formats.site import map_loading
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.formats.text.files import find_file
from av_planning.map.lane_graph import Control, LaneStop, Light
from av_planning.messages.signals import Colour
from av_planning.messages.topics import SIGNAL_TIMING, SIGNAL_VIEW
from av_planning.model.vehicle import Body
from av_planning.report.output import exit_status, write_results
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.world import World
from benchmarks.maps import goals
from test.map.graphs import Sketch, crossroads, fork, ring
from test.support import assert_safe, data_file, drive

CAR = Body()
WEST = {"x": -40, "y": -1.75, "yaw": 0}


@pytest.fixture
def on_map(tmp_path, monkeypatch):
    """Loads a scenario whose map is a graph made in code."""

    def load(graph, *vehicles, **keys):
        monkeypatch.setattr(map_loading, "read_map", lambda _: graph)
        (tmp_path / "map.osm").touch()
        listed = [{"name": name, **each} for name, each in zip(("ego", "second", "third"), vehicles, strict=False)]
        (tmp_path / "s.yaml").write_text(json.dumps({"map": {"file": "map.osm"}, "vehicles": listed, **keys}))
        return load_scenario(tmp_path / "s.yaml")

    return load


def trip(start, goal, **keys):
    return {"from": start, "to": goal, **keys}


def fronts(results, name="ego"):
    rows = results.of(name)
    return rows["x"] + 1j * rows["y"] + CAR.nose * np.exp(1j * rows["yaw"])


def test_it_starts_at_its_pose_waits_for_the_scenarios_light_and_stops_with_its_front_at_the_goal(on_map, tmp_path):
    start, signal = {"x": -40, "y": -1.4, "yaw": 0.1}, {"name": "west", "green": 20, "red": 12, "offset": 23}
    results = simulate(
        on_map(crossroads(Control.LIGHT), trip(start, {"x": 1.75, "y": 30}), signals=[signal], duration=28)
    )
    rows, front = results.of("ego"), fronts(results)
    assert [rows[key][0] for key in start] == pytest.approx([*start.values()], abs=1e-4)
    assert 12 < rows["t"][front.real > -9][0] < 16
    assert abs(front[-1] - (1.75 + 30j)) < 0.3
    summary = write_results(results, tmp_path / "out")
    assert (summary["goals"], summary["goals_reached"], summary["incidents"]) == (1, 1, [])
    assert summary["vehicles"]["ego"]["goal_reached"]


def test_a_goal_that_is_not_reached_in_time_is_said_to_be_so(on_map):
    summary = simulate(on_map(crossroads(), trip(WEST, {"lane": "east_out"}), duration=1)).summary()
    assert (summary["goals_reached"], summary["vehicles"]["ego"]["goal_reached"]) == (0, False)


@pytest.mark.parametrize(("driver", "by_choice"), [("automated", True), ("idm", True), ("idm", False)])
def test_the_lane_change_that_a_route_needs_is_made(on_map, driver, by_choice):
    ego, humans = trip({"lane": "right"}, {"lane": "link"}, driver=driver), {"lane_changes": {"enabled": by_choice}}
    results = simulate(on_map(fork(100), ego, humans=humans, duration=36))
    assert_safe(results)
    assert abs(fronts(results)[-1] - (115 + 58.05j)) < 0.6
    assert results.summary()["goals_reached"] == 1


@pytest.mark.parametrize("goal", [9.5, 3.0])
def test_a_goal_behind_the_front_is_driven_to_round_the_block(on_map, goal):
    results = simulate(
        on_map(ring(side=12, radius=8), trip({"x": 8, "y": 0, "yaw": 0}, {"x": goal, "y": 0}), duration=24)
    )
    assert_safe(results)
    assert fronts(results).imag.max() > 27
    assert abs(fronts(results)[-1] - goal) < 0.5


def test_a_vehicle_that_finds_itself_off_its_route_takes_a_new_one(on_map):
    """It has no lane planner, so the change that the new route needs is drawn into the line."""
    loaded = on_map(fork(120, widths=(4.0, 4.0)), trip({"x": 60, "y": 4, "yaw": 0}, {"lane": "turn"}), duration=20)
    [ego] = loaded.participants
    results = simulate(replace(loaded, participants=(replace(ego, d=-4.2),)))
    assert_safe(results)
    assert (results.summary()["vehicles"]["ego"]["new_routes"], results.summary()["goals_reached"]) == (1, 1)


def test_a_robot_drives_a_map_of_its_own_size(on_map):
    graph = crossroads(arm=1.5, half=0.6, width=0.3)
    results = simulate(on_map(graph, trip({"lane": "west_in"}, {"x": -0.15, "y": -1.5}), model="robot", duration=22))
    assert_safe(results)
    assert results.summary()["goals_reached"] == 1


def test_with_the_lane_planner_it_goes_round_a_parked_car_in_the_oncoming_lane(on_map):
    sketch = Sketch().lane("east", [0, 400]).lane("west", [400 + 3.5j, 3.5j]).opposite("east", "west")
    ego, parked = (
        trip({"x": 30, "y": 0}, {"x": 330, "y": 0}),
        {"name": "van", "kind": "car", "path": [[55, 0]], "yaw": 0},
    )
    keys = {"settings": {"motorway": {"enabled": True}}, "sensors": {"object_range": 400}, "duration": 22}
    results = simulate(on_map(sketch.graph(), ego, actors=[parked], **keys))
    assert_safe(results)
    assert fronts(results)[-1].real > 75
    assert abs(fronts(results)[-1].imag) < 0.3


def queue_beside(length):
    return [{"name": f"van{x}", "kind": "car", "path": [[x, 3.5]], "yaw": 0} for x in range(3, length, 6)]


def test_a_missed_change_brings_a_new_route(on_map):
    ego = trip({"x": 2, "y": 0, "yaw": 0}, {"x": 105, "y": 70})
    results = simulate(on_map(fork(90, detour=True), ego, actors=queue_beside(90), duration=62))
    assert_safe(results)
    summary = results.summary()
    assert (summary["vehicles"]["ego"]["new_routes"], summary["goals_reached"]) == (1, 1)
    assert results.of("ego")["x"].max() > 160
    assert np.diff(results.of("ego")["s"]).min() >= -0.01
    assert any("a lane change was missed" in alert["reason"] for alert in summary["alerts"])


def test_a_short_change_waits_for_one_who_comes_up_in_that_lane(on_map):
    ego = trip({"x": 180, "y": 0, "yaw": 0}, {"lane": "link"})
    other = {"name": "other", "kind": "car", "path": [[140, 3.5], [400, 3.5]], "speed": 13}
    results = simulate(on_map(fork(), ego, actors=[other], duration=8))
    assert_safe(results)
    assert fronts(results)[results.of("ego")["t"] < 3.8].imag.max() < 1.2 < fronts(results)[-1].imag


def test_a_vehicle_sees_and_hears_only_the_lights_near_it_on_its_way(on_map):
    sketch = Sketch().lane("aside", [20j, 100 + 20j], stops=(LaneStop(50, Control.LIGHT, "aside"),))
    stops = tuple(LaneStop(at, Control.LIGHT, name) for at, name in ((100, "near"), (400, "heard"), (900, "far")))
    graph = sketch.lane("a", [0, 1000], stops=stops).graph(
        lights=tuple(Light(n, n) for n in ("aside", "near", "heard", "far"))
    )
    got = {SIGNAL_VIEW: set(), SIGNAL_TIMING: set()}

    def note(_now, topic, message):
        got.get(topic, set()).add(getattr(message, "signal_id", ""))
        return message

    drive(on_map(graph, trip({"lane": "a"}, {"lane": "a"}), duration=1), note)
    assert got == {SIGNAL_VIEW: {"near"}, SIGNAL_TIMING: {"near", "heard"}}


def test_a_light_follows_the_maps_own_programme(on_map):
    programme = ((Colour.RED, 4.0), (Colour.GREEN, 10.0), (Colour.AMBER, 2.0), (Colour.RED, 6.0))
    graph = crossroads(Control.LIGHT)
    graph = replace(graph, lights=tuple(light._replace(programme=programme) for light in graph.lights))
    light = World(on_map(graph, trip(WEST, {"lane": "east_out"}))).signals["north"]
    assert [light.showing(t)[0].name for t in (1, 5, 15, 17, 23, 27)] == [
        "RED",
        "GREEN",
        "AMBER",
        "RED",
        "RED",
        "GREEN",
    ]
    assert (light.announce(17.0).elapsed, light.announce(17.0).max_remaining) == pytest.approx((1.0, 9.0))


def unaware(loaded):
    """Its routes have lost their lines, so that the referee alone knows them."""
    everybody = (replace(each, route=replace(each.route, features=())) for each in loaded.participants)
    return replace(loaded, participants=tuple(everybody))


@pytest.mark.parametrize(("control", "kind"), [(Control.LIGHT, "red_crossing"), (Control.STOP_SIGN, "stop_sign_run")])
@pytest.mark.parametrize("driver", ["automated", "idm"])
def test_the_referee_knows_the_maps_lines_by_itself(on_map, control, kind, driver):
    signals = [{"name": "south", "green": 5, "red": 50, "offset": 10}] * (control is Control.LIGHT)
    ego = trip({"x": 1.75, "y": -25}, {"lane": "north_out"}, driver=driver)
    loaded = on_map(crossroads(control), ego, signals=signals, duration=12)
    assert_safe(simulate(loaded))
    summary = simulate(unaware(loaded).until(6)).summary()
    assert [each["kind"] for each in summary["incidents"]] == [kind]
    assert exit_status(summary) == 1


def test_the_referee_judges_the_body_against_the_map_and_not_the_compiled_road(on_map):
    loaded = on_map(ring(side=10, radius=9, width=3.2), trip({"lane": "side0"}, {"lane": "side1"}), duration=8)
    assert_safe(simulate(loaded))
    [ego] = loaded.participants
    route = replace(ego.route, graph=ring(side=10, radius=9, width=2.0))
    narrow = replace(loaded, route=route, participants=(replace(ego, route=route),))
    assert [each.kind for each in simulate(narrow).world.referee.incidents] == ["road_departure"]


GOOD = trip(WEST, {"lane": "east_out"})


@pytest.mark.parametrize(
    ("vehicles", "keys", "message"),
    [
        ([GOOD], {"road": {"length": 10}}, "map: give either 'road' or 'map'"),
        ([{"from": WEST}], {}, "vehicles.0.to: this key is required on a map"),
        ([GOOD | {"at": 5}], {}, "vehicles.0.at: on a map, 'from' says"),
        ([trip({"x": 1}, WEST)], {}, "vehicles.0.from: give 'x' and 'y'"),
        ([trip({"lat": 49, "lon": 8}, WEST)], {}, "vehicles.0.from: the map is not tied to the earth"),
        ([trip(WEST | {"yaw": 3}, WEST)], {}, "vehicles.0.from: the start at .* no lane there runs that way"),
        ([trip(WEST, {"lane": "east_in"})], {}, "vehicles.0.to: no route from x = -40.0, y = -1.8 to lane 'east_in'"),
        ([GOOD, trip(WEST | {"x": -37}, {"lane": "north_out"})], {}, "vehicles.1.from: ego and second overlap"),
        ([GOOD], {"signals": [{"name": "wset"}]}, "no light 'wset'; did you mean 'west'"),
        ([GOOD], {"signals": [{"name": "west", "at": 3}]}, "signals.0.at: the map says where"),
        ([GOOD], {"traffic": {"count": 3}}, "traffic.count: this needs a 'road'"),
    ],
)
def test_a_wrong_key_is_named(on_map, vehicles, keys, message):
    with pytest.raises(InputError, match=message):
        on_map(crossroads(Control.LIGHT), *vehicles, **keys)


def test_a_place_in_degrees_goes_through_the_maps_projection(on_map):
    graph = replace(crossroads(), projection=lambda lat, lon: (1000 * (lon - 8), 1000 * (lat - 49)))
    [ego] = on_map(graph, trip({"lat": 48.99825, "lon": 7.96}, {"lat": 49.03, "lon": 8.00175})).participants
    assert ego.start_pose == pytest.approx((-40, -1.75, 0), abs=0.01)
    assert ego.route.goal == pytest.approx((1.75, 30, math.pi / 2))


def test_a_vehicle_of_its_own_takes_its_route_from_a_scenario_with_a_map(tmp_path):
    path = find_file("town", "scenario").with_name("district.osm")
    start, goal = goals.draw_trip(str(path), 0, 0)
    (tmp_path / "s.yaml").write_text(
        json.dumps({"map": {"file": str(path)}, "vehicles": [{"name": "a", **trip(start, goal)}]})
    )
    assert load_vehicle("car", tmp_path / "s.yaml").route.goal[:2] == pytest.approx((goal["x"], goal["y"]), abs=1e-3)


@pytest.mark.parametrize(
    "name", ["autoware_site.osm", "karlsruhe.osm", "fabriksgatan_traffic_lights.xodr", "two_plus_one.xodr"]
)
def test_a_seeded_goal_on_a_real_map_is_reached(name):
    run = goals.drive((str(data_file("maps", name)), 0, 0, ()))
    assert goals.failure(run) == ""
    assert run["overhang"] < 0.1
