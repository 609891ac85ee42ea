"""A map's junctions with managers: how they are chosen and zoned, and drives through them."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

from av_planning.core.errors import InfeasibleError, InputError
from av_planning.formats.site import map_loading
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.formats.text.files import find_file
from av_planning.map.centreline import to_map
from av_planning.map.junction import place_on
from av_planning.map.lane_graph import Control, LaneStop, Light
from av_planning.map.right_of_way.features import GiveWay
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.messages.crossing import CrossingSequence
from av_planning.model.vehicle import Body
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.formats.maps import making
from test.map.graphs import ARMS, Sketch, arc, crossroads
from test.support import assert_safe, drive

CAR, LIT = Body(), [{"all": "lights"}]
DISTRICT = find_file("crossing", "scenario").with_name("district.osm")


@pytest.fixture
def load(tmp_path, monkeypatch):
    """A scenario whose map is a file, or a graph made in code."""

    def loaded(graph, *vehicles, junctions=LIT, routes=None, **keys):
        if hasattr(graph, "lanes"):
            monkeypatch.setattr(map_loading, "read_map", lambda _, known=graph: known)
            (graph := tmp_path / "map.osm").touch()
        if routes:
            (tmp_path / "routes.xml").write_text(f"<routes>{routes}</routes>")
            keys = {"step": 0.1, **keys, "traffic": {"routes": "routes.xml", "automated": 1, **keys.get("traffic", {})}}
        listed = [{"name": f"car{at}", **each} for at, each in enumerate(vehicles)]
        file = {"map": {"file": str(graph)}, "junctions": junctions, "vehicles": listed, **keys}
        (tmp_path / "s.yaml").write_text(json.dumps(file))
        return load_scenario(tmp_path / "s.yaml")

    return loaded


def across(origin, target, far=30.0, **keys):
    """Of `crossroads`."""
    start, goal = ARMS[origin] * (far + 1.75j), ARMS[target] * (28 - 1.75j)
    pose = {"x": start.real, "y": start.imag, "yaw": float(np.angle(-ARMS[origin]))}
    return {"from": pose, "to": {"x": goal.real, "y": goal.imag}, **keys}


def fronts(results, name):
    rows = results.of(name)
    nose = results.world.fleet["nose"][results.world.index_of[name]]
    return rows["x"] + 1j * rows["y"] + nose * np.exp(1j * rows["yaw"])


def assert_all_through(results):
    assert_safe(results)
    assert np.isfinite(results.world.fleet["left"]).all()


def two_crossings(link):
    """A one-way street eastwards from the origin, over two that run north at x = 65 and `link` metres further."""
    sketch, second = Sketch(), 75 + link
    light = {name: (LaneStop(0.0, Control.LIGHT, name),) for name in "ab"}
    sketch.lane("in", [0, 60]).lane("link", [70, second - 5]).lane("out", [second + 5, second + 60])
    for name, x in (("a", 65), ("b", second)):
        sketch.lane(f"{name}_east", [x - 5, x + 5], junction=name, stops=light[name])
        sketch.lane(f"{name}_north", [x - 5j, x + 5j], junction=name)
        sketch.lane(f"{name}_in", [x - 60j, x - 5j]).lane(f"{name}_out", [x + 5j, x + 60j])
        sketch.link(f"{name}_in", f"{name}_north", f"{name}_out")
    return sketch.link("in", "a_east", "link", "b_east", "out").graph(lights=(Light("a", "a"), Light("b", "b")))


def turn_after_a_change():
    """Two lanes east, of which the left one turns north at x = 100, across a street that runs west."""
    sketch, turn = Sketch(), arc(100 + 3.5j, 0.0, 12.0, math.pi / 2)
    sketch.lane("right", [0, 100]).lane("left", [3.5j, 100 + 3.5j]).abreast("right", "left")
    sketch.lane("on", [100, 124], junction="j").lane("east", [124, 170]).link("right", "on", "east")
    sketch.lane("turn", turn, junction="j").lane("north", [turn[-1], turn[-1] + 50j]).link("left", "turn", "north")
    sketch.lane("back", [170 + 7j, 124 + 7j]).lane("over", [124 + 7j, 100 + 7j], junction="j")
    return sketch.lane("west", [100 + 7j, 7j]).link("back", "over", "west").graph()


def test_a_junction_is_chosen_by_its_lights_its_id_or_a_place_and_loses_its_lights_and_rules(load):
    ego = {"from": {"x": -60, "y": -1.75, "yaw": 0}, "to": {"x": 171.75, "y": 180}}
    plain, lit = load(DISTRICT, ego, junctions=[]), load(DISTRICT, ego)
    first, second = (
        each.map_id for each in sorted(lit.route.junctions, key=lambda j: j.movements[0].road.line.samples[:, 0].mean())
    )
    assert (len(plain.route.stop_lines), lit.route.stop_lines, lit.signals) == (2, (), ())
    before, after = ({r.junction for r in each.route.rules if isinstance(r, GiveWay)} for each in (plain, lit))
    assert after == before - {first, second} != before
    for passage, line in zip(lit.route.passages, plain.route.stop_lines, strict=True):
        assert line.s - 2 * CAR.length - 0.1 <= passage.s <= line.s + 0.1

    one = load(DISTRICT, ego, junctions=[{"place": {"x": 168, "y": 3}, "name": "station"}])
    assert [(each.name, each.map_id) for each in one.route.junctions] == [("station", second)]
    assert [each.signal_id for each in one.route.stop_lines] == [plain.route.stop_lines[0].signal_id]
    assert "roadside_station" in [each.name for each in one.stations()]


@pytest.mark.parametrize("kind", ["lanelet2", "opendrive", "sumo", "commonroad"])
def test_a_junction_of_any_format_can_be_managed(load, tmp_path, kind):
    if kind == "sumo":
        path = making.sumo_crossroads(tmp_path, "traffic_light")
    else:
        made = {
            "lanelet2": lambda: making.lanelet_crossroads().text(),
            "opendrive": making.xodr_crossroads,
            "commonroad": making.commonroad,
        }
        (path := tmp_path / {"lanelet2": "m.osm", "opendrive": "m.xodr", "commonroad": "m.xml"}[kind]).write_text(
            made[kind]()
        )
    lanes = map_loading.read_map(path).lanes
    inner = max((lane.junction for lane in lanes if lane.junction), key=[lane.junction for lane in lanes].count)
    loaded = load(path, junctions=[{"id": inner}])
    [junction], graph = loaded.route.junctions, loaded.route.graph
    usual = [each for each in junction.movements if not each.variant]
    assert not any(lane.stops for lane in graph.lanes if lane.junction == inner)
    crossing = 0
    for (own, one), (its, other) in itertools.combinations(enumerate(usual), 2):
        centres = (shapely.MultiLineString([lanes[at].centre for at in each.lanes]) for each in (one, other))
        if one.entry_lane != other.entry_lane and shapely.intersects(*centres):
            crossing += 1
            assert junction.conflicts[own, its] and junction.conflicts[its, own]
    assert crossing
    for number, movement in enumerate(usual):
        route = compile_route(graph, list(movement.lanes), CAR, must_fit=False)
        assert [each.movement for each in route.passages] == [number]


@pytest.mark.parametrize(
    ("junctions", "keys", "message"),
    [
        (
            [{"id": "center"}],
            {},
            r"junctions.0.id.*no junction 'center'; did you mean 'centre'\? `av-planning inspect`",
        ),
        ([{"place": {"x": 70, "y": 0}}], {}, "no junction there; the nearest is 'centre', 61 m away"),
        ([{"place": {"lane": "west_in"}}], {}, "no lane 'west_in' within a junction"),
        ([{"id": "centre"}, {"place": {"lane": "west_east"}}], {}, "'centre' is there twice"),
        ([{"name": "any"}], {}, "give one of 'id', 'place' and 'all'"),
        ([{"id": "centre", "layout": "four_leg"}], {}, "layout.*this needs a 'road'"),
        (LIT, {"signals": [{"name": "west", "green": 5, "red": 5}]}, "a manager takes that light's place"),
        (LIT, {"routes": '<trip id="a" depart="0" from="west_in" to="east_out"/>'}, "share no radio"),
    ],
)
def test_what_cannot_be_managed_is_named(load, junctions, keys, message):
    with pytest.raises(InputError, match=message):
        load(crossroads(Control.LIGHT), across("west", "east"), junctions=junctions, **keys)


def test_those_who_could_not_take_part_are_refused(load):
    graph, trip = crossroads(Control.LIGHT), '<trip id="a" depart="0" from="west_in" to="east_out"/>'
    with pytest.raises(InputError, match="needs its radio"):
        load(graph, routes=trip, traffic={"connected": 0})
    with pytest.raises(InputError, match="SUMO's drivers know nothing of a manager"):
        load(graph, routes=trip, humans={"simulator": "sumo_krauss"})
    with pytest.raises((InputError, InfeasibleError), match="the goal is within the managed junction centre"):
        load(graph, across("west", "east") | {"to": {"x": 10, "y": -1.75}})
    with pytest.raises(InputError, match=r"junction b is .* too near for a vehicle to wait between the two"):
        load(two_crossings(link=5))
    with pytest.raises(InputError, match="none of the map's junctions has lights"):
        load(crossroads())


def test_a_vehicle_of_its_own_derives_the_junction_that_the_manager_has(load, tmp_path):
    """Its zones are for a bus that no trip of this run has, and for a listed van."""
    routes = '<vType id="bus" vClass="bus"/><trip id="a" depart="0" from="west_in" to="east_out"/>'
    van = across("north", "east", settings={"body": {"length": 5.5, "width": 2.1}})
    keys = {"routes": routes, "traffic": {"point_masses": False}}
    theirs = load(crossroads(Control.LIGHT), across("west", "north"), van, **keys).roadside("centre").context.junction
    [own] = load_vehicle("car", tmp_path / "s.yaml", "car0").route.junctions
    assert (own.longest, own.movements[0].body.width, own.names) == (12.0, 2.1, theirs.names)
    assert np.array_equal(own.leave, theirs.leave)
    assert [each.line for each in own.movements] == [each.line for each in theirs.movements]


def outlines(route, body):
    """Of the body all the way through, each with the position that the vehicle would report."""
    [passage], road = route.passages, route.road
    movement = route.junctions[0].movements[passage.movement]
    for front in np.arange(passage.s, passage.s + 2 * movement.exit, 0.5):
        x, y, yaw = to_map(road.line, front - body.nose, road.offset_at(front - body.nose))
        position = place_on(movement.road.line, movement.line, x, y, body.nose, front - passage.s)[0]
        box = shapely.box(x - body.rear_overhang, y - body.width / 2, x + body.nose, y + body.width / 2)
        yield position, shapely.affinity.rotate(box, yaw, (x, y), use_radians=True)


@pytest.mark.parametrize("graph", [crossroads(half=7.0), turn_after_a_change()], ids=["crossroads", "change"])
def test_bodies_on_their_own_routes_can_touch_only_within_the_zones(load, graph):
    types = '<vType id="van" length="5.5" width="2"/><vType id="bus" vClass="bus"/>'
    trip = f'<trip id="a" depart="0" from="{graph.lanes[0].id}" to="{graph.lanes[0].id}"/>'
    loaded = load(graph, junctions=[{"id": max(lane.junction for lane in graph.lanes)}], routes=types + trip)
    graph, [junction], rng = loaded.route.graph, loaded.route.junctions, np.random.default_rng(1)
    ways = [list(each.lanes) for each in junction.movements if not each.variant]
    if "right" in graph.index:
        ways += [[graph.index[name] for name in ("right", "left", "turn", "north")]] * 2
    driven, touches = [], 0
    for lanes in ways:
        body = loaded.settings.resized(*[(4.5, 1.8), (3.0, 1.5), (5.5, 2.0), (12.0, 2.5)][rng.integers(4)]).body
        route = compile_route(graph, lanes, body, spare_lanes=False, must_fit=False)
        driven.append((route.passages[0].movement, *map(np.array, zip(*outlines(route, body), strict=True))))
    for (own, positions, bodies), (its, _, others) in itertools.permutations(driven, 2):
        one, other = junction.movements[own], junction.movements[its]
        if one.entry_lane != other.entry_lane and one.exit_lane != other.exit_lane:
            touching = positions[shapely.intersects(bodies, shapely.union_all(others)) & (positions < one.exit)]
            touches += len(touching)
            assert ((junction.enter[own, its] <= touching) & (touching < junction.leave[own, its])).all()
    assert touches > 20


def test_a_bus_that_goes_straight_on_shares_the_junction_with_oncoming_cars(load):
    trip = '<vType id="bus" vClass="bus"/><trip id="a" type="bus" depart="0" from="west_in" to="east_out"/>'
    loaded = load(crossroads(Control.LIGHT), routes=trip)
    [junction], [passage] = loaded.route.junctions, loaded.participants[0].route.passages
    assert junction.names[passage.movement] == "west_in>east_out:wide"
    conflicts = dict(zip(junction.names, junction.conflicts[passage.movement], strict=True))
    assert conflicts["north_in>south_out"] and not conflicts["east_in>west_out"]


def test_full_stacks_cross_in_turn_and_none_does_while_the_manager_is_silent(load):
    turns = [across("west", "north"), across("north", "south"), across("east", "west")]
    loaded = load(crossroads(Control.LIGHT), *turns, duration=38, step=0.1)
    results = drive(
        loaded, lambda now, _, message: None if now < 10 and isinstance(message, CrossingSequence) else message
    )
    assert_safe(results)
    summary = results.summary()
    assert (summary["goals_reached"], summary["junctions"]["centre"]["crossings"]) == (3, 3)
    for name in results.world.names:
        waiting = fronts(results, name)[results.of(name)["t"] <= 10]
        assert 9 < np.abs(waiting).min() < 20


def test_a_new_route_gets_its_passage_and_the_vehicle_waits_for_the_manager(load):
    ego = {"from": {"x": 30, "y": 3.5, "yaw": 0}, "to": {"x": 112, "y": 35}}
    loaded = load(turn_after_a_change(), ego, junctions=[{"id": "j"}], duration=30, step=0.1)
    misplaced = replace(loaded, participants=(replace(loaded.participants[0], d=-3.9),))
    results = drive(
        misplaced, lambda now, _, message: None if now < 18 and isinstance(message, CrossingSequence) else message
    )
    assert_safe(results)
    summary = results.summary()
    assert (summary["vehicles"]["car0"]["new_routes"], summary["goals_reached"], summary["junction"]["crossings"]) == (
        1,
        1,
        1,
    )
    assert 85 < fronts(results, "car0")[results.of("car0")["t"] <= 18].real.max() < 100


def test_a_holder_that_is_held_up_before_its_line_lets_the_others_go(load):
    broken = {"kind": "breakdown", "station": "car0", "start": 0, "at": 14, "duration": 100}
    turns = across("west", "east", far=45, speed=8), across("south", "north", far=70)
    results = simulate(load(crossroads(Control.LIGHT), *turns, faults=[broken], duration=25, step=0.1))
    assert_safe(results)
    assert fronts(results, "car0")[-1].real < -9
    assert results.summary()["vehicles"]["car1"]["goal_reached"]


def test_nobody_enters_without_room_before_the_next_managers_line(load):
    """A car that is stuck at the second line leaves room for two more on the link."""
    flows = (
        '<flow id="main" from="in" to="out" period="3"/><flow id="side" from="a_in" to="a_out" period="5" end="50"/>'
    )
    stuck = {"name": "stuck", "kind": "car", "path": [[92, 0]], "yaw": 0}
    results = simulate(load(two_crossings(link=25), routes=flows, actors=[stuck], duration=70))
    assert_safe(results)
    fleet, side = results.world.fleet, [name.startswith("side") for name in results.world.names]
    assert sum(side) == 10
    assert np.isfinite(fleet["left"][side]).all()
    standing = fleet["centre_x"][results.world.present]
    assert ((standing > 70) & (standing < 90)).any()
    assert not (np.abs(standing - 65) < 5 + CAR.length / 2).any()


@pytest.mark.parametrize(("seed", "automated"), [(1, 1.0), (2, 0.8)])
def test_a_districts_traffic_gets_through_its_managers(load, seed, automated):
    """With buses, lane changes, a lossy radio, and in one case humans."""
    demand = DISTRICT.with_name("district.rou.xml").read_text().partition("<routes>")[2].partition("</routes>")[0]
    demand += '<vType id="bus" vClass="bus"/><flow id="bus" type="bus" from="11" to="41" period="25"/>'
    keys = {"traffic": {"automated": automated, "end": 70}, "radio": {"loss": 0.2, "delay": 0.1}}
    results = simulate(load(DISTRICT, routes=demand, seed=seed, duration=190, **keys))
    assert_all_through(results)
    passages = sum(len(each.route.passages) for each in results.world.participants)
    assert results.summary()["junction"]["crossings"] == passages > 20
