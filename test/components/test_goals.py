"""A vehicle that is given a map and goals, joined to the base that was written apart from the package.

The map is the shipped one. Main Street runs east along y = 0 with lanes at -1.75 and -5.25, and has a light at x = -14.
"""

import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from av_planning.components.runtime.route_switch import with_line
from av_planning.core.errors import InputError
from av_planning.formats.site.vehicle_loading import load_vehicle, read_vehicle
from av_planning.formats.text.files import shipped_folder
from av_planning.messages.goal_pose import GoalPose
from av_planning.messages.topics import GOAL_POSE, MAP_ROUTE, STATUS
from av_planning.stations.bus import Bus
from av_planning.stations.stack import vehicle_station
from test.components.outside_drive import BODY, Drive
from test.outside_base.geometry import Pose
from test.outside_base.plant import CAR
from test.outside_base.road import Road
from test.outside_base.sensors import MAP, Detector, Localiser, Odometer
from test.outside_base.world import World

DISTRICT = shipped_folder("config", "scenarios", "district.osm")
START = Pose(20.0, -5.25, 0.0)


@cache
def described():
    overrides = [f"settings.body={json.dumps(BODY)}"]
    return replace(load_vehicle("car", "", overrides=overrides, map_file=DISTRICT), wall_clock=True)


class Trip(Drive):
    def __init__(self, sensors=None, start=START):
        sensors = [*(sensors or [Odometer(rate=20, frame=MAP)]), Detector()]
        super().__init__(World(CAR, Road.from_pieces([(100, 0)], start), sensors), described())
        self.run(0.5)

    def send(self, x, y, yaw=0.0, frame="map"):
        for _ in range(3):  # once on each subscription
            self.obey(self.bus.step([(GOAL_POSE, GoalPose(0.0, x, y, yaw, frame_id=frame))], self.now))
            self.run(0.06)
        return self

    def says(self, node="navigator"):
        return next((each.reason for _, each in reversed(self.on(STATUS)) if each.source == node), "")

    def goals(self):
        return [(each.goal_x, each.goal_y) for each in {each.stamp: each for _, each in self.on(MAP_ROUTE)}.values()]

    def arrives(self):
        self.run(40, until=lambda: self.speed == 0 and self.world.time % 0.5 < 0.01 and self.says().startswith("at "))
        return self.world.plant.truth.pose.then(Pose(CAR.nose))[:2]


def test_it_stands_until_it_has_a_goal_and_takes_another_in_the_next_lane_while_it_drives():
    trip = Trip()
    assert {"lane_planner", "glosa_planner", "navigator"} <= {each.name for each in trip.bus.components}
    assert trip.says("command_gate") == "waiting for a goal on /goal_pose" and trip.speed == 0
    trip.send(70, -5.25).run(10, until=lambda: trip.speed > 4)
    moving = trip.world.time
    assert "on no lane" in trip.send(60, 60).says() and "keeps the goal that it had" in trip.says()
    assert trip.send(130, -1.75).says() == "on the way to the goal at x = 130.0, y = -1.8"
    assert trip.arrives() == pytest.approx((130, -1.75), abs=0.5)
    assert trip.faults(since=moving) == {}
    assert len(trip.send(130, -1.75).goals()) == 2  # the same again does not take it round the block


@pytest.mark.parametrize(
    ("frame", "pose"),
    [("map", (80, -5.25, 0.1)), ("", (80, -5.25, math.nan)), ("odom", (60, 0, 0)), ("base_link", (60, 0, 0))],
)
def test_a_goal_is_read_in_its_own_frame(frame, pose):
    trip = Trip([Odometer(rate=20), Localiser(position_noise=0, yaw_noise=0)]).send(*pose, frame)
    assert np.allclose(trip.goals(), [(80, -5.25)], atol=0.05) and len(trip.goals()) == 1


def test_a_click_without_a_drag_takes_the_lane_under_it_and_a_wrong_heading_is_refused():
    assert np.allclose(Trip().send(171.75, 60, 0.0).goals(), [(171.75, 60)], atol=0.05)
    trip = Trip().send(171.75, 60, -1.5)
    assert trip.goals() == [] and "no lane there runs that way" in trip.says()


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ((80, -5.25, 0, "camera"), "TF does not place its frame 'camera' on the map"),
        ((math.nan, 0), "its position is not finite"),
        ((1e300, 0), "out of range"),
        ((-100, -5.25), "no lanes lead from '22' to '12'"),
    ],
)
def test_a_goal_without_a_route_is_refused_with_the_cause(goal, cause):
    trip = Trip().send(*goal).run(0.3)
    assert trip.says().startswith("no route to the goal: ") and cause in trip.says()
    assert trip.goals() == [] and trip.speed == 0


def test_nodes_that_restart_drive_on_by_the_route_that_the_gate_repeats_without_having_read_the_map():
    trip = Trip().send(60, -5.25)
    trip.run(10, until=lambda: trip.speed > 2)
    (_, sent), (_, repeated) = trip.on(MAP_ROUTE)[:2]
    gate = read_vehicle("car", "", "ego", [], map_file=DISTRICT, reads_map=False)
    assert gate.route.graph is None and with_line(gate, sent, trip.now).route.road.line.length == sent.length
    trip.bus = Bus(vehicle_station(described()))
    trip.obey(trip.bus.step([(MAP_ROUTE, repeated)], trip.now))
    assert trip.arrives() == pytest.approx((60, -5.25), abs=0.5)


def road_file(folder, points):
    np.savetxt(folder / "road.csv", points, delimiter=",", header="x,y", comments="")
    return folder / "road.csv"


def test_a_road_file_is_followed_with_the_maps_lights_also_where_another_way_is_quicker(tmp_path):
    round_the_block = [(-60, -1.75), (1.75, -1.75), (1.75, 128.25), (168.25, 128.25), (168.25, -1.75), (250, -1.75)]
    route = load_vehicle("car", road_file(tmp_path, round_the_block), map_file=DISTRICT).route
    taken = [route.graph.lanes[span.lane].id for span in route.spans]
    assert [name for name in taken if len(name) < 4] == ["11", "61", "111", "86", "31"]
    assert len(route.stop_lines) == 2 and route.stop_lines[0].s == pytest.approx(46, abs=0.1)
    assert route.goal[:2] == pytest.approx((250, -1.75), abs=0.05) and route.rules


@pytest.mark.parametrize(
    ("points", "overrides", "cause"),
    [
        ([(20, -5), (60, -5), (90, -40)], [], "cannot be followed on --map .*: it is on no lane"),
        ([(100, -5.25), (20, -5.25)], [], "no lane there runs that way"),
        ([(20, -5), (100, -5)], ["signals=[{at: 20}]"], "the map says what lies along the road"),
        ([(20, -5), (100, -5)], ["settings.base.route_topic=plan"], "would ignore the map's lights"),
    ],
)
def test_a_road_that_is_at_odds_with_the_map_is_refused(tmp_path, points, overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_vehicle("car", road_file(tmp_path, points), overrides=overrides, map_file=DISTRICT)
