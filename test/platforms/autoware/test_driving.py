"""The stack in one process with the stand-in for Autoware, on the shipped map.

Main Street runs east: lanelets 11 and 12 at y = -1.75 and -5.25 up to the light at x = -14, and 21 and 22 from x = 14.
"""

import math
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.formats.site.vehicle_loading import read_vehicle
from av_planning.formats.text.files import shipped_folder
from av_planning.map.routing.places import pose_on
from av_planning.messages.goal_pose import GoalPose
from av_planning.messages.state import Odometry
from av_planning.messages.topics import COMMAND, CONTROL_MODE, GOAL_POSE, LANE_GOAL, MAP_ROUTE, ODOM, STATUS
from av_planning.platforms.autoware import interface
from av_planning.ros.launch import autoware_graph
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.stations.bus import Bus
from av_planning.stations.stack import vehicle_station
from test.outside_base.geometry import Pose
from test.outside_base.plant import Demand
from test.platforms.autoware import stand_in
from test.platforms.autoware.stand_in import CAR, StandIn, Walker

DISTRICT = shipped_folder("config", "scenarios", "district.osm")
DEFAULTS = dict.fromkeys(("vehicle", "output", "objects", "set", "params"), "")
DEFAULTS |= {"map": str(DISTRICT), "namespace": "ego", "processes": "shared", "use_sim_time": "true"}
EAST = Pose(20.0, -5.25, 0.0)


def launched(info=stand_in.VEHICLE_INFO, **values):
    """The processes of autoware.launch.py, as if the messages were installed."""
    with tempfile.TemporaryDirectory() as folder, patch.object(autoware_graph, "require_messages"):
        Path(folder, "info.yaml").write_text(info)
        values = DEFAULTS | {"vehicle_info": f"{folder}/info.yaml"} | values
        return autoware_graph.autoware_processes(LaunchArguments(values, "{}:="))


@cache
def described(**values):
    given = launched(**values)[0].parameters
    return read_vehicle(given.get("vehicle", ""), "", "ego", given["overrides"], map_file=given["map"])


class Drive:
    def __init__(self, start=EAST, walker=None, **values):
        context = described(**values)
        settings = context.settings.autoware
        self.autoware = StandIn(start, settings.output == "gate", settings.objects == "tracked", walker)
        self.bus, self._settings, self.published = Bus(vehicle_station(context)), settings, []
        topics = [each for each in vars(interface).values() if isinstance(each, interface.AutowareTopic)]
        self._topics = {each.name_for(settings): each for each in topics}
        self.run(0.5)

    @property
    def speed(self):
        return self.autoware.truth.speed

    def run(self, seconds, until=lambda: False):
        """Whether `until` came true."""
        for _ in range(round(seconds / stand_in.TICK)):
            inbox = [self._received(*each) for each in self.autoware.step()]
            for topic, message in self.bus.step(inbox, self.autoware.now):
                self.published.append((topic, message))
                if isinstance(topic, interface.AutowareTopic):
                    self.autoware.hear(topic.name_for(self._settings), message)
            if until():
                return True
        return False

    def _received(self, name, fields):
        if name != stand_in.ODOMETRY:
            return self._topics[name], fields
        truth = self.autoware.truth
        return ODOM, Odometry(self.autoware.now, *truth.pose, *truth[4:7], frame_id="map")

    def under_way(self, speed=3.0):
        self.autoware.set_route([(22, 21)], (130.0, -5.25, 0.0))
        self.autoware.engage()
        assert self.run(10, lambda: self.speed > speed)
        return self

    def stops(self, within=10):
        return self.run(within, lambda: self.speed == 0) and not self.run(1.2, lambda: self.speed > 0)

    def component(self, name):
        return next(each for each in self.bus.components if each.name == name)

    def says(self, name):
        return self.component(name).health[1]

    def kill(self, name):
        self.bus.components.remove(self.component(name))
        self.bus._wire()

    def on(self, topic):
        return [message for sent_on, message in self.published if sent_on is topic]


def test_it_waits_for_its_own_arrow_stops_for_a_walker_and_parks_at_the_goal():
    walker, goal = Walker(Pose(1.75, 36.0, math.pi / 2)), (1.75, 46.0, math.pi / 2)
    drive = Drive(Pose(-36.0, -1.75, 0.0), walker)
    autoware = drive.autoware
    autoware.lights[1385] = "RED CIRCLE, GREEN UP_ARROW"
    autoware.set_route([(11, 12), 1215, 61], goal)
    assert (
        not drive.run(1, lambda: drive.speed > 0)
        and drive.says("command_gate") == "waiting for Autoware: it is not in autonomous mode"
    )
    autoware.engage()
    assert drive.run(5, lambda: drive.speed > 1) and drive.stops(20)
    assert -16 < autoware.front.x < -14
    assert -16 < max(each.x for each in autoware.promised_fronts(0, autoware.now)) < -14
    autoware.lights[1385] = "RED CIRCLE, GREEN LEFT_ARROW"
    assert drive.run(5, lambda: drive.speed > 1) and drive.run(30, lambda: drive.speed == 0)
    assert 30 < autoware.front.y < 35 and max(each.y for each in autoware.promised_fronts(0, autoware.now)) < 35.7
    assert drive.run(30, lambda: autoware.arrived) and drive.stops()

    assert math.dist(autoware.truth.pose[:2], goal[:2]) < 0.5
    assert min(CAR.outline(truth.pose).gap(box) for truth, box in autoware.history[::4]) > 1
    assert autoware.shown(autoware.gear) == ["NONE", "PARK", "DRIVE", "PARK"]
    assert autoware.shown(autoware.indicators) == ["DISABLE", "ENABLE_LEFT", "DISABLE"]
    assert autoware.shown(autoware.hazard) == ["DISABLE"]
    assert [each.reason for each in drive.on(STATUS) if each.level] == []
    sent = [message for _, message in autoware.heard[autoware.control]]
    keys = "longitudinal.acceleration", "longitudinal.velocity", "lateral.steering_tire_angle"
    assert [[each[key] for key in keys] for each in sent] == [[a.accel, a.speed, a.steer] for a in drive.on(COMMAND)]
    for topic in (autoware.control, stand_in.TRAJECTORY):
        assert np.diff([time for time, _ in autoware.heard[topic]]).max() < 0.11
    for _, trajectory in autoware.heard[stand_in.TRAJECTORY]:
        rows = np.array([[*each.values()] for each in trajectory["points"]])
        assert np.isfinite(rows).all() and len(rows) >= 3 and (np.diff(rows[:, 0] + rows[:, 1] / 1e9) >= -1e-9).all()


@pytest.mark.parametrize(
    ("order", "words"),
    [
        (lambda autoware: autoware.set_mode("STOP", enabled=False), "not in autonomous mode"),  # as Autoware Core does
        (lambda autoware: autoware.set_mode("REMOTE"), "not in autonomous mode"),
        (lambda autoware: autoware.set_mode("AUTONOMOUS", enabled=False), "control of the vehicle is not enabled"),
        (lambda autoware: autoware.set_route_state("UNSET"), "has no route"),
        (lambda autoware: autoware.set_route_state("INTERRUPTED"), "interrupted"),
        (lambda autoware: autoware.set_route([], (0, 0, 0)), "no route on /planning/route"),
        (lambda autoware: autoware.set_route([22, 999], (130, -5.25, 0)), "no lanelet 999"),
        (lambda autoware: setattr(autoware, "mrm_state", "MRM_OPERATING"), "minimal risk manoeuvre"),
        (lambda autoware: autoware.set_route([12], (-50, -5.25, 0)), "that the navigator can reach"),
    ],
)
def test_without_autowares_gate_it_stops_by_itself_and_goes_on_when_it_may(order, words):
    drive = Drive(output="vehicle", objects="tracked").under_way(1.5)
    order(drive.autoware)
    assert drive.stops(4) and words in drive.says("command_gate")
    assert drive.autoware.shown(drive.autoware.gear)[-1] == "PARK"
    assert drive.autoware.shown(drive.autoware.hazard) == ["DISABLE"]
    assert {each["longitudinal_velocity_mps"] for each in drive.autoware.last(stand_in.TRAJECTORY)["points"]} == {0}
    drive.autoware.mrm_state = "NORMAL"
    drive.under_way(0.5)


@pytest.mark.parametrize("lost", [stand_in.PREDICTED, stand_in.ODOMETRY, "autoware_mission", "command_gate"])
def test_it_stops_with_hazard_lights_when_an_input_or_a_node_is_lost(lost):
    drive = Drive().under_way()
    autoware = drive.autoware
    autoware.silent.add(lost) if lost.startswith("/") else drive.kill(lost)
    assert drive.stops(3) and autoware.plant.timeouts == []
    assert autoware.shown(autoware.hazard) == ["DISABLE", "ENABLE"] and autoware.shown(autoware.gear)[-1] == "DRIVE"
    assert {each["longitudinal_velocity_mps"] for each in autoware.last(stand_in.TRAJECTORY)["points"]} == {0}


def test_a_green_that_is_no_longer_reported_is_no_permission():
    drive = Drive(Pose(-32.0, -5.25, 0.0))
    drive.autoware.lights[1385] = "GREEN CIRCLE"
    drive.autoware.set_route([12, 1163, 22], (30.0, -5.25, 0.0))
    drive.autoware.engage()
    assert drive.run(5, lambda: drive.speed > 0.5)
    drive.autoware.silent.add(stand_in.LIGHTS)
    assert drive.stops(20) and -16 < drive.autoware.front.x < -14


def test_a_new_route_is_taken_without_braking_and_its_lane_change_is_indicated():
    drive = Drive().under_way()
    autoware, before = drive.autoware, len(drive.on(COMMAND))
    drive.bus.step([(GOAL_POSE, GoalPose(0.0, 60.0, -5.25, 0.0))], autoware.now)  # from RViz, and not from Autoware
    autoware.set_route_state("REROUTING")
    autoware.set_route([(21, 22)], (120.0, -1.75, 0.0))
    assert drive.run(40, lambda: autoware.arrived)
    assert not any(each.fault for each in drive.on(COMMAND)[before:-2])
    assert autoware.shown(autoware.indicators) == ["DISABLE", "ENABLE_LEFT", "DISABLE"]


def test_the_route_takes_autowares_lanelets_though_another_way_is_quicker():
    drive, lanelets = Drive(Pose(-40.0, -1.75, 0.0)), [11, 1161, 21, 1455, 81, 1724, 116, 1691, 106]
    drive.autoware.set_route([11, 1215, 61, 1635, 106], (-50.0, 131.75, math.pi))
    drive.run(0.2)
    drive.autoware.set_route(lanelets, (-50.0, 131.75, math.pi))
    drive.run(0.2)
    direct, *_, round_about = drive.on(MAP_ROUTE)
    assert direct.lane_ids == ["11", "1215", "61", "1635", "106"]
    assert round_about.lane_ids == [*map(str, lanelets)]


def test_the_controllers_follow_a_person_who_drives_and_steer_a_stop_that_is_ordered():
    drive = Drive().under_way()
    drive.autoware.set_mode("STOP", enabled=False)
    drive.run(0.3)
    assert drive.speed > 1 and drive.on(CONTROL_MODE)[-1].engaged
    drive.autoware.plant.manual = Demand(speed=3.0, steer=0.0)
    drive.autoware.set_mode("AUTONOMOUS", enabled=False)
    drive.run(2)
    assert not drive.on(CONTROL_MODE)[-1].engaged and "PARK" not in drive.autoware.shown(drive.autoware.gear)


def test_it_stands_during_a_change_of_mode_and_while_autowares_controller_runs():
    drive = Drive()
    drive.autoware._follows = lambda _: False
    drive.autoware.set_route([22], (130.0, -5.25, 0.0))
    drive.autoware.engage()
    assert drive.stops() and "change of mode" in drive.says("command_gate")
    drive.autoware.set_mode("AUTONOMOUS")
    drive.component("autoware_mission").rival = "/control/trajectory_follower/controller_node_exe"
    assert drive.stops() and "controller_node_exe publishes on /control/traj" in drive.says("command_gate")


def test_route_and_mode_outlive_a_reset_of_the_clock():
    drive = Drive()
    drive.autoware.set_route([22], (130.0, -5.25, 0.0))
    drive.autoware.set_mode("AUTONOMOUS")
    drive.run(0.1)
    drive.bus.components = [each.successor() for each in drive.bus.components]
    drive.bus._wire()
    assert drive.run(3, lambda: drive.speed > 0.5)


def test_a_goal_in_a_bend_is_reached_and_a_navigator_that_restarts_there_keeps_the_route():
    lane = described().route.graph.lanes[described().route.graph.index["1296"]]  # a left turn
    place, yaw = pose_on(lane, lane.length / 2)
    drive = Drive(Pose(1.75, -19.0, math.pi / 2))
    drive.autoware.lights[1395] = "GREEN CIRCLE"
    drive.autoware.set_route([51, 1296], (place.real, place.imag, yaw))
    drive.autoware.engage()
    assert drive.run(25, lambda: drive.autoware.arrived)
    assert math.dist(drive.autoware.truth.pose[:2], (place.real, place.imag)) < 0.5
    routes, old = len(drive.on(MAP_ROUTE)), drive.component("navigator")
    drive.bus._replace(old, type(old)(old.context))
    drive.bus.step([(LANE_GOAL, drive.on(LANE_GOAL)[-1])], drive.autoware.now)
    drive.run(0.2)
    assert len(drive.on(MAP_ROUTE)) == routes and drive.says("navigator").startswith("at the goal")


def test_the_body_is_that_of_vehicle_info_with_no_more_braking_than_autowares_gate_lets_through():
    body = described().settings.body
    assert (body.length, body.width, body.wheelbase, body.rear_overhang) == (4.8, 1.84, 2.8, 1.1)
    assert (body.max_steer, body.max_decel, body.max_jerk) == (0.62, 4, 4)
    assert described(output="vehicle", objects="tracked").settings.body.max_decel == 7
    assert described(set="settings.autoware.gate_max_decel=5").settings.body.max_decel == 5
    simulated = vehicle_station(replace(described(), simulated=True))
    assert not any(kind.name.startswith("autoware") for kind in simulated.components)


def test_a_folder_stands_for_the_map_in_it(tmp_path):
    (tmp_path / "lanelet2_map.osm").symlink_to(DISTRICT)
    assert launched(map=str(tmp_path))[0].parameters["map"] == str(tmp_path / "lanelet2_map.osm")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"vehicle_info": ""}, "vehicle_info:=: give Autoware's vehicle_info.param.yaml"),
        ({"vehicle_info": "nowhere.yaml"}, "vehicle_info:=nowhere.yaml"),
        ({"info": "wheel_base: 2"}, "ros__parameters"),
        ({"info": stand_in.VEHICLE_INFO.replace("wheel_tread", "tread")}, "wheel_tread is missing"),
        ({"info": stand_in.VEHICLE_INFO.replace("2.8", "long")}, "wheel_base is 'long'"),
        ({"info": stand_in.VEHICLE_INFO.replace("0.9", "-0.9")}, "front_overhang is negative"),
        ({"info": stand_in.VEHICLE_INFO.replace("0.62", "35")}, "vehicle_info:=.*max_steer"),
        ({"output": "wheels"}, "output:=wheels.*'gate' or 'vehicle'"),
        ({"map": ""}, "map:=: give Autoware's map_path"),
        ({"map": str(DISTRICT.parent)}, "lanelet2_map.osm"),
        ({"set": "settings.body.max_decel=6"}, r"max_decel \(6\) is more than Autoware's gate lets through \(4\)"),
    ],
)
def test_bad_arguments_are_named(values, words):
    with pytest.raises(InputError, match=words):
        launched(**values)
