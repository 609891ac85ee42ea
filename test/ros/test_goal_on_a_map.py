"""`av-planning drive --map` on Autoware's site, judged by the outside base's true motion and lanelet2's geometry."""

import json
import math
import sys
from contextlib import ExitStack

import numpy as np
import psutil
import pytest
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import MarkerArray

from av_planning.simulation_nodes.supervisor import private_domain
from benchmarks.maps.loading import for_lanelet2
from test.outside_base.geometry import Pose
from test.outside_base.node import LATCHED, PacedBase, Wiring
from test.outside_base.plant import CAR
from test.outside_base.road import Road
from test.outside_base.sensors import Detector, LightCamera, Localiser, Odometer
from test.outside_base.stack import running
from test.outside_base.world import World
from test.ros.test_outside_base import BODY, PACED_BY
from test.support import data_file

lanelet2 = pytest.importorskip("lanelet2")

FROM, TO = 125, 112  # lanelets before and after a left turn at a light
RUN_UP, RUN_OUT = 20.0, 10.0  # m before the junction, and after it


def xy(line):
    return np.array([(point.x, point.y) for point in line])


def front(truth):
    return truth.pose.then(Pose(CAR.nose))


def goal_pose(x, y, yaw):
    goal = PoseStamped()
    goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = "map", x, y
    goal.pose.orientation.z, goal.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return goal


def kill_all_but_the_gate():
    children = psutil.Process().children(recursive=True)
    (stack,) = (each for each in children if "navigator" in each.as_dict(["cmdline"], ad_value=[])["cmdline"])
    stack.kill()
    stack.wait(60)


def test_it_waits_for_a_goal_and_drives_to_it_through_a_light_that_is_red_at_first(tmp_path):
    site = data_file("maps", "autoware_site.osm")
    projector = for_lanelet2(site, tmp_path / "judge.osm")
    theirs, _ = lanelet2.io.loadRobust(str(tmp_path / "judge.osm"), projector)
    routing = lanelet2.routing.RoutingGraph(theirs, lanelet2.traffic_rules.create("de", "vehicle"))
    approach, turn, onward = routing.shortestPath(theirs.laneletLayer[FROM], theirs.laneletLayer[TO])
    (light,) = turn.trafficLights()
    before, after = (Road(xy(each.centerline)) for each in (approach, onward))
    line_at, goal = before.locate(*xy(light.stopLine).mean(axis=0))[0], after.pose(RUN_OUT)

    green = []
    camera = LightCamera(light=str(light.id), is_green=lambda: bool(green))
    sensors = [Odometer(rate=20, scale=1.01), Localiser(), Detector(), camera]
    world = World(CAR, before, sensors, start=before.pose(line_at - RUN_UP))
    (tmp_path / "vehicle.yaml").write_text(json.dumps({"body": BODY, "base": {"require_localiser": True}}))
    command = [sys.executable, "-m", "av_planning", "drive", "--vehicle", "vehicle.yaml", "--map", str(site)]
    command += ["--processes", "shared", "--use-sim-time"]
    with ExitStack() as held:
        environment = held.enter_context(private_domain())
        check = held.enter_context(running(command, tmp_path, environment))
        domain = int(environment["ROS_DOMAIN_ID"])
        base = held.enter_context(PacedBase(world, Wiring(), domain, PACED_BY["shared"], check))
        goals = base.node.create_publisher(PoseStamped, "/goal_pose", 5)  # as RViz has it
        maps, routes = base.record(MarkerArray, "map_markers", LATCHED), base.record(Path, "route_lanes", LATCHED)
        base.wait_for_stack()
        base.wait(goals.get_subscription_count, "a subscriber to /goal_pose")

        def says(node, words):
            return base.run(40, until=lambda: words in base.reasons().get(node, ""))

        assert says("state_estimator", "waiting for a goal on /goal_pose"), base.reasons()
        goals.publish(goal_pose(0.0, 0.0, 1.0))
        assert says("navigator", "is on no lane"), base.reasons()
        base.run(1)
        assert world.history[-1].pose == world.history[0].pose

        goals.publish(goal_pose(*goal))
        assert base.run(20, until=lambda: world.plant.truth.speed > 1), base.reasons()
        set_off = world.time
        assert base.run(30, until=lambda: world.plant.truth.speed == 0), base.reasons()
        base.run(1)
        assert -3.0 < before.locate(*front(world.plant.truth)[:2])[0] - line_at < 0
        assert base.faults(since=set_off) == {}

        kill_all_but_the_gate()  # `drive` starts them again, and nobody repeats the goal
        base.run(1)
        assert base.run(20, until=lambda: not base.commands[-1].message.fault), base.reasons()
        base.run(1)
        assert before.locate(*front(world.plant.truth)[:2])[0] < line_at
        green.append(world.time)
        assert says("navigator", "at the goal"), base.reasons()
        base.run(1)

    assert world.plant.truth.speed == 0 and base.faults(since=green[0]) == {}
    assert math.dist(front(world.plant.truth)[:2], goal[:2]) < 0.5
    poses = [truth.pose for truth in world.history[::20]]
    corners = [corner for pose in poses for corner in CAR.outline(pose).segments()[:, 0].tolist()]
    paved = [each for each in theirs.laneletLayer if each.attributes["subtype"] == "road"]
    paved = [each for each in paved if lanelet2.geometry.distance(each, lanelet2.core.BasicPoint2d(*goal[:2])) < 60]

    def outside(lanelets, point):
        return min(lanelet2.geometry.distance(each, lanelet2.core.BasicPoint2d(*point)) for each in lanelets)

    assert max(outside([approach, turn, onward], pose[:2]) for pose in poses) == 0
    assert max(outside(paved, corner) for corner in corners) < 0.01

    markers = maps[-1].message.markers
    assert {"lane", "light", "crosswalk"} <= {marker.ns for marker in markers}
    assert str(light.id) in {marker.text for marker in markers}
    (lines,) = (marker for marker in markers if marker.ns == "light")
    middles = (xy(lines.points) + xy([lines.pose.position])).reshape(-1, 2, 2).mean(axis=1)
    assert np.hypot(*(middles - xy(light.stopLine).mean(axis=0)).T).min() < 0.5
    drawn = xy(each.pose.position for each in routes[-1].message.poses)
    assert max(outside([approach, turn, onward], point) for point in drawn.tolist()) == 0
