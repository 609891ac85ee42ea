"""Autoware's messages as ours, and ours as Autoware's, with no Autoware installed."""

import math
import sys
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.core.errors import InputError
from av_planning.map.routing.lane_goals import lane_costs, leads_to
from av_planning.map.routing.places import NoRouteError, Place, pose_on
from av_planning.map.routing.router import plan_route
from av_planning.messages.commands import Bound, Command
from av_planning.messages.goal_pose import LaneGoal
from av_planning.messages.objects import ObjectClass
from av_planning.messages.signals import Colour
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body
from av_planning.platforms.autoware.control import as_control
from av_planning.platforms.autoware.indicators import indicated_side
from av_planning.platforms.autoware.lights import as_views, colour_for, turns_at_lights
from av_planning.platforms.autoware.objects import as_classified
from av_planning.platforms.autoware.route import as_lane_goal
from av_planning.platforms.autoware.trajectory import Stop, heights_along
from av_planning.ros.transport.autoware_messages import require_messages
from test.map.graphs import Sketch, fork
from test.platforms.autoware import messages
from test.platforms.autoware.messages import road_user, shape
from test.platforms.autoware.test_driving import described

BOX = shape("BOUNDING_BOX", 4, 2)


def converted(outline=BOX, place=(10, 20, 0.0), velocity=(0, 0), labels=None, tracked=False):
    entry = road_user(258, {"CAR": 1.0} if labels is None else labels, place, velocity, outline, tracked)
    return as_classified(messages.objects(7.25, [entry], "/map"))


def box_of(objects):
    x, y, yaw, length, width = (getattr(objects, name).item() for name in ("x", "y", "yaw", "length", "width"))
    return placed(shapely.box(-length / 2, -width / 2, length / 2, width / 2), x, y, yaw)


def placed(outline, x, y, yaw):
    return shapely.affinity.translate(shapely.affinity.rotate(outline, yaw, (0, 0), use_radians=True), x, y)


@pytest.mark.parametrize("tracked", [False, True])
def test_an_objects_twist_is_in_its_own_frame(tracked):
    car = converted(place=(10, 20, math.pi / 2), velocity=(3, 1), tracked=tracked)
    assert (car.stamp, car.frame_id, car.ids, car.validation_error()) == (7.25, "map", ["0" * 28 + "0102"], "")
    assert np.ravel(car.columns()) == pytest.approx([ObjectClass.CAR, 10, 20, math.pi / 2, -1, 3, 4, 2])


@pytest.mark.parametrize(
    ("labels", "kinds"),
    [
        *(({name: 1.0}, [ObjectClass.CAR]) for name in ("TRUCK", "BUS", "TRAILER", "MOTORCYCLE")),
        ({"CAR": 0.2, "BICYCLE": 0.7}, [ObjectClass.CYCLIST]),
        ({"PEDESTRIAN": 1.0}, [ObjectClass.PEDESTRIAN]),
        ({"HAZARD": 1.0}, [ObjectClass.UNKNOWN]),
        ({}, [ObjectClass.UNKNOWN]),
        ({"OVER_DRIVABLE": 0.9, "UNKNOWN": 0.1}, []),
        ({"UNDER_DRIVABLE": 0.5, "UNKNOWN": 0.5}, [ObjectClass.UNKNOWN]),
    ],
)
def test_the_likeliest_label_gives_the_class(labels, kinds):
    objects = converted(labels=labels)
    assert (objects.kinds, objects.validation_error()) == (kinds, "")


def test_a_cylinder_has_its_diameter_and_a_box_without_orientation_may_lie_any_way():
    assert box_of(converted(shape("CYLINDER", 0.8))).bounds == pytest.approx((9.6, 19.6, 10.4, 20.4))
    unturned = box_of(converted(place=(10, 20, None))).buffer(1e-9)
    assert all(unturned.contains(placed(shapely.box(-2, -1, 2, 1), 10, 20, yaw)) for yaw in np.linspace(0, 3, 20))


@settings(max_examples=40)
@given(st.lists(st.tuples(st.integers(-80, 80), st.integers(-80, 80)), min_size=1, max_size=9), st.floats(-3, 3))
def test_a_polygon_gets_the_smallest_box_that_holds_it(points, yaw):
    hull = shapely.MultiPoint(np.array(points) / 10).convex_hull
    box = box_of(converted(shape("POLYGON", footprint=shapely.get_coordinates(hull)), (10, 20, yaw)))
    assert max(box.distance(shapely.Point(each)) for each in shapely.get_coordinates(placed(hull, 10, 20, yaw))) < 1e-6
    assert box.area <= hull.minimum_rotated_rectangle.area + 1e-6


@pytest.mark.parametrize(
    "damage",
    [
        {"place": (math.nan, 0, 0)},
        {"velocity": (math.inf, 0)},
        {"outline": shape("BOUNDING_BOX", -1, 2)},
        {"outline": shape("POLYGON", footprint=[(0, 0), (1, math.nan), (1, 1)])},
    ],
)
def test_a_damaged_object_is_not_dropped_but_spoils_its_message(damage):
    assert converted(**damage).validation_error()


@pytest.mark.parametrize(
    ("lamps", "colours"),  # for left, straight, right and a lane that names no turn
    [
        ("GREEN CIRCLE", "GGGG"),
        ("GREEN CIRCLE UNKNOWN", "GGGG"),
        ("AMBER CIRCLE FLASHING", "AAAA"),
        ("RED CIRCLE, GREEN RIGHT_ARROW", "RRGR"),
        ("RED CIRCLE, GREEN LEFT_ARROW, GREEN UP_ARROW", "GGRR"),
        ("RED CIRCLE, AMBER LEFT_ARROW", "ARRR"),
        ("RED CIRCLE, GREEN LEFT_ARROW SOLID_OFF", "RRRR"),
        ("RED CIRCLE, GREEN UP_LEFT_ARROW", "RRRR"),
        ("GREEN CIRCLE, RED LEFT_ARROW", "RGGG"),
        ("GREEN CIRCLE, RED CIRCLE SOLID_OFF", "GGGG"),
        ("GREEN CIRCLE, RED CIRCLE", "RRRR"),
        ("GREEN CIRCLE, RED UNKNOWN", "RRRR"),
        ("GREEN UP_ARROW, RED CROSS", "RRRR"),
        ("GREEN UP_ARROW", "UGUU"),
        *((lamps, "UUUU") for lamps in ("", "UNKNOWN UNKNOWN", "GREEN UNKNOWN", "WHITE CIRCLE")),
    ],
)
def test_a_light_means_what_it_shows_to_each_turn(lamps, colours):
    turns = ("left", "straight", "right", "")
    assert "".join(colour_for(turn, messages.lamps(lamps)).name[0] for turn in turns) == colours


def test_only_the_routes_lights_are_told_each_once_and_with_their_own_stamp():
    groups = [(1, "GREEN CIRCLE"), (2, "GREEN CIRCLE"), (1, "RED CIRCLE"), (3, "RED CIRCLE, GREEN UP_ARROW")]
    views = as_views(messages.lights(3.5, groups), {"1": {"left"}, "3": {"straight", "right"}, "4": {"left"}})
    assert [(each.stamp, each.signal_id, each.colour) for each in views] == [(3.5, name, Colour.RED) for name in "13"]


@cache
def district():
    return described().route.graph


def lane_goal(segments, goal, frame="map"):
    return as_lane_goal(messages.route(0, segments, goal, frame), district(), described(), 1.0)


def routed(goal, start):
    graph, body = district(), described().settings.body
    return plan_route(graph, start, Place(goal.x, goal.y, goal.yaw), body, 1.0, extra_cost=lane_costs(graph, goal))


def test_the_goal_moves_from_the_rear_axle_to_the_front_which_may_be_past_the_last_lanelet():
    assert lane_goal([(22, 21, 12345)], (100, -5.25, 0)) == LaneGoal(1.0, 103.7, -5.25, 0.0, ["22"], ["21"])
    goal = lane_goal([1163], (13, -5.25, 0))
    assert [district().lanes[span.lane].id for span in routed(goal, Place(-10, -5.25, 0)).spans] == ["1163", "22"]


@pytest.mark.parametrize("seed", range(8))
def test_a_random_route_is_taken_lanelet_by_lanelet_with_the_turns_that_its_lights_need(seed):
    random, graph = np.random.default_rng(seed), district()
    lanes = [graph.lanes[graph.index[random.choice(["11", "12", "51", "71"])]]]
    while len(lanes) < 5 and lanes[-1].successors:
        lanes.append(graph.lanes[random.choice(lanes[-1].successors)])
    (start, heading), (end, yaw) = pose_on(lanes[0], 10.0), pose_on(lanes[-1], lanes[-1].length / 2)
    goal = lane_goal([int(each.id) for each in lanes], (end.real, end.imag, yaw))
    route = routed(goal, Place(start.real, start.imag, heading))
    assert [graph.lanes[span.lane] for span in route.spans] == lanes
    assert leads_to(route, goal, Body()) and not leads_to(route, replace(goal, x=goal.x + 9, y=goal.y + 9), Body())
    expected = {}
    for before, turn in pairwise(lanes):
        change = math.remainder(pose_on(turn, turn.length)[1] - pose_on(turn, 0)[1], math.tau)
        word = "straight" if abs(change) < 0.5 else "left" if change > 0 else "right"
        expected |= {stop.light: {word} for stop in before.stops if stop.light}
    assert turns_at_lights(route) == expected


def test_preferred_lanes_are_changed_into_where_others_would_do():
    sketch, right, left = Sketch(), [f"r{n}" for n in range(5)], [f"l{n}" for n in range(5)]
    for part, (one, other) in enumerate(zip(right, left, strict=True)):
        ends = np.array([150 * part, 150 * part + 150])
        sketch.lane(one, ends).lane(other, ends + 3.5j).abreast(one, other)
    graph = sketch.link(*right).link(*left).graph()
    costs = lane_costs(graph, LaneGoal(0, 740, 0, 0, ["r0", *left[1:4], "r4"], right + left))
    route = plan_route(graph, Place(5, 0, 0), Place(740, 0, 0), Body(), 1.0, extra_cost=costs)
    assert {"l1", "l2", "l3"} <= {graph.lanes[span.lane].id for span in route.spans}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([22], (100, -5.25, 0), "odom"), "its frame is 'odom'"),
        (([22], (math.nan, 0, 0)), "not finite"),
        (([22], (100, -5.25, None)), "no orientation"),
        (([22, 5], (100, -5.25, 0)), "no lanelet 5"),
        (([22], (100, 44.75, 0)), "50.0 m from its last lanelet, 22.*map_projector_info.yaml"),
    ],
)
def test_a_bad_route_is_refused_with_its_cause(arguments, words):
    with pytest.raises(NoRouteError, match=words):
        lane_goal(*arguments)


def test_no_other_lanes_are_taken_where_the_given_ones_do_not_reach():
    with pytest.raises(NoRouteError, match="the lanes that it is given do not lead there"):
        routed(lane_goal([22], (100, -5.25, 0)), Place(-50, -5.25, 0))


def test_a_lane_change_that_is_drawn_into_the_line_is_indicated_before_it_begins():
    body = Body()
    route = plan_route(fork(), Place(5, 0, 0), Place(190, 3.5, 0), body, 1.0, draw_changes=True)
    samples = route.road.line.samples
    s = np.linspace(0, route.road.line.length, len(samples))
    sides = np.array([indicated_side(route, body, VehicleState(0, speed=8, s=at + body.nose), None, 0) for at in s])
    begins = s[np.argmax(samples[:, 1] > 0.5)]
    assert sides[0] == sides[-1] == 0 and set(sides) == {0, 1}
    assert (sides[(s > begins - 8) & (samples[:, 1] < 2)] == 1).all()


def test_the_trajectory_has_the_maps_heights():
    graph = Sketch().lane("up", [0, 100], heights=np.array([10.0, 20.0])).graph()
    route = plan_route(graph, Place(20, 0, 0), Place(90, 0, 0), Body(), 1.0)
    assert np.interp([0, 50], *heights_along(route)) == pytest.approx([12, 17], abs=0.01)


@settings(max_examples=40)
@given(st.integers(0, 300), st.integers(-40, 30))
def test_the_speeds_are_those_of_holding_the_command_and_then_braking(speed, accel):
    times = np.arange(0, 9, 1e-3)
    speeds = np.maximum(speed / 10 + accel / 10 * np.minimum(times, 0.5) - 4 * np.maximum(times - 0.5, 0), 0)
    ways = np.append(0, np.cumsum(speeds[1:] + speeds[:-1]) / 2e3)
    stop, moving = Stop.of(speed / 10, accel / 10, 0.5, 4.0), speeds > 0.1
    assert stop.way == pytest.approx(ways[-1], abs=1e-4)
    assert np.allclose(stop.at(ways[moving])[:2], [times[moving], speeds[moving]], atol=2e-3)
    assert np.array(stop.at(np.array([stop.way, stop.way + 5])))[1:].tolist() == [[0, 0], [0, 0]]


def test_control_has_the_gates_command_and_says_what_is_defined():
    control = as_control(Command(1.8e9 + 0.25, -1.5, 3.0, 0.1, Bound.LEADER))
    for part in ("", "lateral.", "longitudinal."):
        assert (control.pop(f"{part}stamp.sec"), control.pop(f"{part}stamp.nanosec")) == pytest.approx((1.8e9, 2.5e8))
    assert {name.partition(".")[2]: value for name, value in control.items()} == {
        **{"steering_tire_angle": 0.1, "velocity": 3.0, "acceleration": -1.5, "is_defined_acceleration": True},
        **{"is_defined_steering_tire_rotation_rate": False, "is_defined_jerk": False},
    }


def test_missing_messages_are_named_with_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "autoware_adapi_v1_msgs.msg", None)
    with pytest.raises(InputError, match=r"setup\.bash, or run: sudo apt install ros-jazzy-autoware-adapi-v1-msgs"):
        require_messages()
