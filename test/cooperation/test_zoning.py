import itertools
import math

import numpy as np
import pytest
from matplotlib.path import Path as Polygon

from av_planning.core.errors import InputError
from av_planning.map.centreline import to_map
from av_planning.map.route import Itinerary
from av_planning.simulation.scenario.loading import load_scenario
from test.support import csv_text, data_file, scenario

# Hao's Figure 3.15: for each movement, those with which it conflicts.
FIGURE_3_15 = {
    1: {5, 9},
    2: {5, 6, 9, 10, 11, 12},
    3: {5, 6, 7, 8, 11, 12},
    4: {8, 12},
    5: {1, 2, 3, 8, 9, 12},
    6: {2, 3, 8, 9, 10, 11},
    7: {3, 11},
    8: {3, 4, 5, 6, 11, 12},
    9: {1, 2, 5, 6, 11, 12},
    10: {2, 6},
    11: {2, 3, 6, 7, 8, 9},
    12: {2, 3, 4, 5, 8, 9},
}
FOUR_LEG = {"road": {"length": 340}, "junction": {"layout": "four_leg"}}


def conflict_sets(junction):
    return {own + 1: set((np.flatnonzero(row) + 1).tolist()) for own, row in enumerate(junction.conflicts)}


def paths(**ends):
    files = {f"{name}.csv": csv_text("x,y", points) for name, points in ends.items()}
    movements = [{"name": name, "file": f"{name}.csv"} for name in ends]
    return scenario(files, junction={"layout": "paths", "movements": movements}).route.junction()


def outline(movement, position, d, body):
    x, y, heading = to_map(movement.road.line, movement.line + position - body.nose, d)
    corners = np.array([-body.rear_overhang, body.nose])[[0, 1, 1, 0, 0]] + 0.5j * body.width * np.array(
        [1, 1, -1, -1, 1]
    )
    corners = complex(x, y) + corners * np.exp(1j * heading)
    return Polygon(np.column_stack([corners.real, corners.imag]))


@pytest.mark.parametrize(
    "keys", [{}, {"model": "robot", "road": {"length": 4, "lane_width": 0.3, "speed_limit": 0.2}}], ids=["car", "robot"]
)
def test_four_legs_give_the_matrix_of_the_thesis(keys):
    junction = {"layout": "four_leg", "turn_radius": 0.5} if keys else FOUR_LEG["junction"]
    assert conflict_sets(scenario(**FOUR_LEG | keys | {"junction": junction}).route.junction()) == FIGURE_3_15


def test_in_a_tight_junction_opposite_left_turns_also_conflict():
    tight = scenario(**FOUR_LEG | {"junction": {"layout": "four_leg", "turn_radius": 6}}).route.junction()
    extra = {(own, other) for own, row in conflict_sets(tight).items() for other in row - FIGURE_3_15[own]}
    assert extra == {(3, 9), (9, 3), (6, 12), (12, 6)}


def test_a_right_angle_gives_the_zone_that_the_bodies_measures_say():
    junction = paths(east=[(-100, 0), (100, 0)], north=[(0, -100), (0, 100)])
    reach, sample = 0.9 + 2 * junction.clearance, 1.8 / 8
    for movement in junction.movements:
        assert 0 <= 100 - reach - movement.line <= sample
        assert 0 <= movement.line + movement.exit - (100 + reach + 4.5) <= sample + 1e-9


def test_true_bodies_touch_only_inside_their_shared_zone():
    loaded, rng, touches = scenario(**FOUR_LEG), np.random.default_rng(0), 0
    junction, body = loaded.route.junction(), loaded.settings.body
    for (own, one), (other, two) in itertools.combinations(enumerate(junction.movements), 2):
        if one.entry_lane != two.entry_lane:
            for first, second in rng.uniform(-3, 16, (60, 2)):
                errors = rng.uniform(-0.9, 0.9, 2) * junction.clearance
                if outline(one, first, errors[0], body).intersects_path(outline(two, second, errors[1], body)):
                    touches += 1
                    assert first > junction.enter[own, other] and second > junction.enter[other, own]
                    inside = first < junction.leave[own, other] and second < junction.leave[other, own]
                    assert inside or one.exit_lane == two.exit_lane
    assert touches > 100


def test_a_longer_vehicle_widens_the_zones():
    bus = {"name": "bus", "settings": {"body": {"length": 10, "wheelbase": 5, "rear_overhang": 2.5, "width": 2.5}}}
    cars, mixed = (scenario(junction={"layout": "side_road", "at": 300}, vehicles=each) for each in ([], [bus]))
    assert mixed.route.junction().movements[1].exit > cars.route.junction().movements[1].exit + 5.5


def test_a_loop_meets_its_crossing_twice_a_lap_for_ever():
    route = load_scenario("crossing_loop").route
    itinerary, length = Itinerary(route, route.junction()), route.road.line.length
    lines = [itinerary.crossing(number)[1] for number in range(-3, 5)]
    assert np.diff(lines) == pytest.approx(length / 2, abs=0.5)
    for s in (-700.0, 0.0, 123.0, 10 * length):
        movement, line = itinerary.crossing(itinerary.next_at(s))
        assert 0 < line + route.junction().movements[movement].exit - s <= length / 2 + 0.5


def test_a_sumo_junction_has_the_conflicts_that_sumo_lists():
    sumolib = pytest.importorskip("sumolib")
    file = data_file("junction", "ingolstadt1.net.xml")
    junction = scenario(road={"length": 340}, junction={"layout": "sumo", "network": str(file)}).route.junction()
    (node,) = (each for each in sumolib.net.readNet(str(file)).getNodes() if each.getType() == "traffic_light")
    links = {f"{each.getFromLane().getID()}>{each.getToLane().getID()}": each for each in node.getConnections()}
    assert sorted(links) == sorted(junction.names)
    index = [node.getLinkIndex(links[name]) for name in junction.names]
    foes = np.array([[node.areFoes(own, other) for other in index] for own in index])
    assert not (junction.conflicts & ~foes).any()
    for own, other in np.argwhere(foes & ~junction.conflicts):  # SUMO also counts neighbouring lanes of one exit
        one, two = (links[junction.names[each]] for each in (own, other))
        assert one.getTo() is two.getTo() and one.getToLane() is not two.getToLane()


CIRCLE = {"road": {"length": 300, "closed": True}}
TREFOIL = [(math.sin(a) + 2 * math.sin(2 * a), math.cos(a) - 2 * math.cos(2 * a)) for a in np.arange(0, 6.27, 0.03)]


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({**CIRCLE, "junction": {}}, "does not cross itself"),
        ({"road": {"file": "knot.csv", "closed": True}, "junction": {}}, "more than one place"),
        ({"junction": {"layout": "side_road"}}, "needs 'at'"),
        ({"junction": {"layout": "side_road", "at": 9000}}, "past the road's end"),
        ({"junction": {"at": 5}}, "goes with 'layout: side_road'"),
        ({"junction": {"layout": "sumo", "network": "missing.xml"}}, "no such file"),
        ({"junction": {"layout": "sumo", "network": "knot.csv"}}, "not a SUMO network|needs sumolib"),
        ({**FOUR_LEG, "road": {"length": 30}}, "need a road of at least"),
        ({**FOUR_LEG, "traffic": {"count": 3}}, "use 'inflow'"),
        ({**FOUR_LEG, "traffic": {"inflow": 900, "automated": 1, "connected": 0}}, "needs its radio"),
        ({**FOUR_LEG, "junction": {"layout": "four_leg", "shares": {"up": 1}}}, "use one of right"),
        ({**FOUR_LEG, "junction": {"layout": "four_leg", "shares": {"left": 0}}}, "no movement has a share"),
        ({**FOUR_LEG, "junction": {"layout": "four_leg", "storage": 1}}, "a vehicle needs 4.5 m"),
        ({**FOUR_LEG, "junction": {"layout": "four_leg", "turn_radius": 2}}, "radius"),
        ({**FOUR_LEG, "step": 1}, "at least four"),
        ({**FOUR_LEG, "vehicles": [{"name": "a", "movement": "up"}]}, "use one of south_right"),
        ({**FOUR_LEG, "vehicles": [{"name": "a", "at": 160, "speed": 13}]}, "too fast to stop"),
        ({**FOUR_LEG, "vehicles": [{"name": "a"}, {"name": "b", "movement": "south_left"}]}, "overlap"),
        ({"vehicles": [{"name": "a", "movement": "main"}]}, "has no 'junction'"),
    ],
)
def test_a_bad_junction_is_refused_with_its_cause(keys, complaint):
    with pytest.raises(InputError, match=complaint):
        scenario({"knot.csv": csv_text("x,y", 40 * np.array(TREFOIL))}, **keys)
