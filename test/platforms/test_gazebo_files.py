import cmath
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
import yaml

from av_planning.core.errors import InputError
from av_planning.map.lane_graph import Crosswalk
from av_planning.messages.state import Odometry
from av_planning.platforms.gazebo.surfaces import map_surfaces
from av_planning.ros.launch.graph import GAZEBO_STAGE
from av_planning.ros.launch.launch_arguments import LaunchArguments
from av_planning.simulation.bodies.puppets import puppet_velocity
from av_planning.simulation.gazebo_world import Ground, load_for_gazebo, write_gazebo_files
from av_planning.simulation.world.sensing.localiser import Localiser
from av_planning.simulation_nodes.scenario_graph import scenario_processes
from av_planning.simulation_nodes.scenario_launch_graphs import gazebo
from test.support import write_scenario

# The tags that each system of gz-sim 8 reads, and the pairs that ros_gz_bridge has on Jazzy, as far as we use them.
DRIVE = {"left_joint", "right_joint", "wheel_separation", "wheel_radius", "topic", "odom_topic", "tf_topic"}
DRIVE |= {"frame_id", "child_frame_id", "odom_publish_frequency"}
STEERING = {
    "left_steering_joint",
    "right_steering_joint",
    "wheel_base",
    "kingpin_width",
    "steering_limit",
    "steer_p_gain",
}
ODOMETRY = {"odom_topic", "odom_frame", "robot_base_frame", "odom_publish_frequency", "dimensions"}
SYSTEMS = {
    ("gz-sim-physics-system", "Physics"): set(),
    ("gz-sim-user-commands-system", "UserCommands"): set(),
    ("gz-sim-scene-broadcaster-system", "SceneBroadcaster"): set(),
    ("gz-sim-sensors-system", "Sensors"): {"render_engine"},
    ("gz-sim-ackermann-steering-system", "AckermannSteering"): DRIVE | STEERING,
    ("gz-sim-diff-drive-system", "DiffDrive"): DRIVE,
    ("gz-sim-velocity-control-system", "VelocityControl"): {"topic"},
    ("gz-sim-odometry-publisher-system", "OdometryPublisher"): ODOMETRY,
    ("gz-sim-triggered-publisher-system", "TriggeredPublisher"): {"input", "service", "delay_ms"},
}
PAIRS = {
    ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"),
    ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
    ("sensor_msgs/msg/LaserScan", "gz.msgs.LaserScan", "GZ_TO_ROS"),
    ("tf2_msgs/msg/TFMessage", "gz.msgs.Pose_V", "GZ_TO_ROS"),
    ("geometry_msgs/msg/TwistStamped", "gz.msgs.Twist", "ROS_TO_GZ"),
    ("std_msgs/msg/String", "gz.msgs.StringMsg", "ROS_TO_GZ"),
    ("ros_gz_interfaces/msg/MaterialColor", "gz.msgs.MaterialColor", "ROS_TO_GZ"),
}
PARSER = """#include <sdf/Root.hh>
int main(int, char **paths) {
  const auto errors = sdf::Root().Load(paths[1]);
  for (const auto &error : errors) std::cout << error << "\\n";
  return !errors.empty();
}"""


def models(world):
    """With those that enter later."""
    later = (each.get("reqMsg") for each in world.iter("service") if each.get("name").endswith("/create"))
    spawned = [ElementTree.fromstring(yaml.safe_load(text)["sdf"]).find("model") for text in later]
    return {each.get("name"): each for each in (*world.findall("world/model"), *spawned)}


def numbers(text):
    return [float(word) for word in text.split()]


def covered(triangles):
    corners = np.concatenate(triangles)
    return shapely.union_all(shapely.polygons(np.stack([corners.real, corners.imag], axis=-1)), grid_size=1e-4)


def mesh(path):
    points = np.array([complex(*numbers(line[2:])[:2]) for line in path.read_text().splitlines() if line[:2] == "v "])
    a, b, c = points.reshape(-1, 3).T
    assert ((b - a).conj() * (c - a)).imag.min() > -1e-3, "a face is turned down, and would not be seen"
    return covered([points.reshape(-1, 3)])


@pytest.mark.parametrize("name", ["town", "robots", "crossing_loop", "walker"])
def test_plugins_joints_and_bridge_agree(tmp_path, name):
    scenario = load_for_gazebo(name)
    world_file, bridge_file = write_gazebo_files(scenario, tmp_path)
    world, bridges = ElementTree.parse(world_file), yaml.safe_load(bridge_file.read_text())
    found = models(world)
    for plugin in (
        *world.findall("world/plugin"),
        *(each for model in found.values() for each in model.iter("plugin")),
    ):
        system = plugin.get("filename"), plugin.get("name").removeprefix("gz::sim::systems::")
        assert {child.tag for child in plugin} <= SYSTEMS[system]
    assert {(each["ros_type_name"], each["gz_type_name"], each["direction"]) for each in bridges} <= PAIRS
    bridged = {each["gz_topic_name"] for each in bridges}
    for vehicle in scenario.participants:
        model = found[vehicle.name]
        drive, true_pose = model.findall("plugin")
        assert {child.text for child in drive if child.tag.endswith("_joint")} <= {
            j.get("name") for j in model.findall("joint")
        }
        assert {drive.findtext("topic"), true_pose.findtext("odom_topic")} <= bridged
        sensed = {drive.findtext("odom_topic"), drive.findtext("tf_topic"), model.findtext("link/sensor/topic")}
        assert sensed & bridged == (sensed if vehicle.name in scenario.spec.gazebo.lidar else set())
        x, y, z, _, _, yaw = numbers(model.findtext("pose"))
        assert z < 0 if vehicle.name == "taxi" else (x, y, yaw) == pytest.approx(vehicle.start_pose, abs=1e-5)
    lamps = {each.get("name") for each in world.iter("visual") if each.get("name").startswith("lamp_")}
    assert len(lamps) == len(scenario.signals)


def test_a_maps_world_has_its_lanes_no_post_on_them_and_the_camera_behind_the_vehicle(tmp_path):
    scenario = load_for_gazebo("walker")
    world = ElementTree.parse(write_gazebo_files(scenario, tmp_path)[0])
    graph, asphalt = scenario.route.graph, mesh(tmp_path / "asphalt.obj")
    outlines = [np.vstack([lane.left_edge, lane.right_edge[::-1]]) for lane in graph.lanes] + list(graph.paved)
    road = shapely.union_all([shapely.make_valid(shapely.Polygon(each)) for each in outlines])
    assert asphalt.symmetric_difference(road).area < 0.001 * road.area
    marked = shapely.union_all([road, *(shapely.Polygon(each.outline) for each in graph.crosswalks)])
    assert marked.buffer(0.1).contains(mesh(tmp_path / "paint.obj"))
    heads = world.findall("world/model/link/visual[@name='post']/..")
    assert len(heads) == sum(len(each.marks) for each in scenario.signals) > 8
    for head in heads:
        x, y, *_, yaw = numbers(head.findtext("pose"))
        post = complex(x, y) + complex(*numbers(head.findtext("visual/pose"))[:2]) * cmath.rect(1, yaw)
        assert 0.5 < asphalt.distance(shapely.Point(post.real, post.imag)) < 1.5
    x, y, z, _, _, yaw = numbers(world.findtext("world/gui/plugin/camera_pose"))
    assert (x, yaw) == pytest.approx((1.75, 1.571), abs=0.01)
    assert (-55 < y < -45, 2 < z < 10) == (True, True)


def test_a_concave_square_is_paved_and_a_skew_crosswalk_is_half_white():
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    square = np.array([(0, 0), (20, 0), (20, 20), (12, 20), (12, 5), (8, 5), (8, 20), (0, 20)]) @ turn + 5e6
    crossing = np.array([(0.0, 0.0), (4, 0), (4, 14), (0, 14)]) @ turn
    empty = replace(load_for_gazebo("walker").route.graph, lanes=())
    flat = np.array([(0.0, 0.0), (1, 1), (2, 2)])
    asphalt, paint = map_surfaces(replace(empty, paved=(square, flat), crosswalks=(Crosswalk("", crossing, ()),)), 3.5)
    assert covered(asphalt).symmetric_difference(shapely.Polygon(square)).area < 0.1
    assert shapely.Polygon(crossing).buffer(0.01).contains(covered(paint))
    assert covered(paint).area == pytest.approx(28, abs=2.2)


def test_a_lane_that_ends_is_not_paved_beyond_its_end(tmp_path):
    road = {"length": 300, "lanes": 2, "stretches": [{"at": 200, "first_lane": 1}]}
    write_gazebo_files(load_for_gazebo(write_scenario(tmp_path, road=road)), tmp_path)
    expected = shapely.box(0, 0, 300, 3.5).union(shapely.box(0, -3.5, 200, 0))
    assert mesh(tmp_path / "asphalt.obj").symmetric_difference(expected).area < 5


def test_far_from_the_origin_gazebo_has_its_own_and_the_stack_is_told(tmp_path):
    path = write_scenario(tmp_path, {"road.csv": "x,y\n500100,5400000\n500300,5400000\n"}, road={"file": "road.csv"})
    scenario = load_for_gazebo(path)
    x, y, *_ = numbers(models(ElementTree.parse(write_gazebo_files(scenario, tmp_path)[0]))["ego"].findtext("pose"))
    told = scenario_processes(scenario, tmp_path, leader=GAZEBO_STAGE)[-1].parameters
    assert max(abs(x), abs(y)) < 500
    assert (x + told["base.start_x"], y + told["base.start_y"]) == pytest.approx(
        scenario.participants[0].start_pose[:2]
    )
    assert "base.start_x" not in scenario_processes(scenario, tmp_path)[-1].parameters


def test_a_vehicle_that_starts_far_before_its_road_stands_on_the_ground_and_not_in_the_car_park(tmp_path):
    keys = {"road": {"file": "north.csv"}, "vehicles": [{"name": "ego", "at": -500}]}
    scenario = load_for_gazebo(write_scenario(tmp_path, {"north.csv": "x,y\n0,0\n0,200\n"}, **keys))
    ground = ElementTree.parse(write_gazebo_files(scenario, tmp_path)[0]).find("world/model/link/collision")
    assert numbers(ground.findtext("pose"))[1] - numbers(ground.findtext("geometry/box/size"))[1] / 2 < -510
    assert not Ground.of(scenario).is_parked(-504)


def test_only_in_gazebo_does_a_stack_drive_on_the_lidar(tmp_path):
    def detects(**leader):
        processes = scenario_processes(load_for_gazebo("walker"), tmp_path, **leader)
        overrides = processes[-1].parameters["overrides"]
        as_nodes_load_it = replace(load_for_gazebo("walker", overrides), takes_goals=True).station("ego").context
        return any("leader_detector" in each.nodes for each in processes), as_nodes_load_it.settings.base.perception

    assert detects(leader=GAZEBO_STAGE) == (True, "scan")
    assert detects() == (False, "objects")
    assert load_for_gazebo("walker").station("ego").context.settings.base.perception == "objects"


def test_the_launch_argument_lidar_names_the_vehicles(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    values = {
        "scenario": "town",
        "out": str(tmp_path),
        "set": "",
        "gui": "false",
        "rviz": "false",
        "lidar": "ego, third",
    }
    graph = gazebo(LaunchArguments(values, "{}:="))
    assert [each.namespace for each in graph.processes if "leader_detector" in each.nodes] == ["ego", "third"]
    assert "--headless-rendering" in graph.details["gazebo"]


def test_any_name_of_an_actor_gives_a_model_and_a_topic(tmp_path):
    actors = [{"name": name, "kind": "cyclist", "path": [[50, 9]]} for name in ('a "b"/<c>', "world", "_scenery")]
    world, bridge = write_gazebo_files(load_for_gazebo(write_scenario(tmp_path, actors=actors)), tmp_path)
    names = models(ElementTree.parse(world)).keys()
    assert (len(names), "world" in names) == (5, False)
    assert all(each["ros_topic_name"].replace("/", "").isidentifier() for each in yaml.safe_load(bridge.read_text()))


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("walker", "gazebo.lidar=[van]", "gazebo.lidar: no vehicle with a stack is named 'van', only ego"),
        ("motorway", "duration=600", r"\d+ road users enter, and Gazebo's limit is 300"),
        ("town", "road.slope=0.1", "Gazebo takes no 'true_body' or 'road.slope'"),
    ],
)
def test_what_gazebo_cannot_do_is_refused(name, change, words):
    with pytest.raises(InputError, match=words):
        load_for_gazebo(name, [change])


def test_listed_vehicles_drive_without_an_inflow_that_is_too_large(tmp_path, caplog):
    road, traffic = {"length": 900, "lanes": 3}, {"inflow": 4000}
    path = write_scenario(tmp_path, {}, road=road, traffic=traffic, duration=600, vehicles=[{"name": "ego", "at": 50}])
    assert [each.name for each in load_for_gazebo(str(path)).participants] == ["ego"]
    assert "This run has no inflow" in caplog.text


def test_humans_drive_an_inflow_that_would_need_too_many_stacks():
    assert [len(load_for_gazebo("motorway", [f"duration={time}"]).stations()) > 0 for time in (10, 100)] == [
        True,
        False,
    ]


@pytest.mark.parametrize("delay", [0, 1, 8])
def test_a_puppet_catches_up_and_keeps_up_on_a_circle_however_late_it_hears(delay):
    def goal(t):
        return 20 * np.sin(t / 2), 20 - 20 * np.cos(t / 2), t / 2

    place, yaw, sent, step = 1 - 2j, 0.3, [(0.0, 0.0, 0.0)] * delay, 0.05
    for now in np.arange(400) * step:
        sent.append(
            puppet_velocity(Odometry(now, place.real, place.imag, yaw, 0, 0, 0), now, goal(now), step, goal(now + step))
        )
        ahead, left, yaw_rate = sent.pop(0)
        place, yaw = (
            place + step * complex(ahead, left) * cmath.rect(1, yaw + yaw_rate * step / 2),
            yaw + yaw_rate * step,
        )
    assert (place.real, place.imag, yaw) == pytest.approx(goal(20), abs=0.02)


def test_the_localiser_puts_drifted_odometry_on_the_true_pose_at_its_own_pace():
    localiser, corrections = Localiser(load_for_gazebo("walker").spec, "ego"), []
    for step in range(1, 21):
        truth, wheels = Odometry(step / 20, 100, 50, 2.0, 0, 0, 0), Odometry(step / 20, 30, -4, -3.0, 0, 0, 0)
        assert localiser.correction(truth, replace(wheels, stamp=wheels.stamp - 0.05)) is None
        corrections += filter(None, [localiser.correction(truth, wheels)])
    assert len(corrections) == 5
    for x, y, yaw in corrections:
        assert 0 < abs(complex(x, y) + (30 - 4j) * cmath.rect(1, yaw) - (100 + 50j)) < 0.05
        assert cmath.rect(1, yaw - 3.0) == pytest.approx(cmath.rect(1, 2.0), abs=0.005)


def test_libsdformat_loads_the_worlds_without_a_complaint(tmp_path):
    listed = (
        subprocess.run(["pkg-config", "--list-all"], capture_output=True, text=True, check=False)
        if shutil.which("pkg-config")
        else None
    )
    package = next(
        (line.split()[0] for line in (listed.stdout if listed else "").splitlines() if line.startswith("sdformat")),
        None,
    )
    if package is None:
        pytest.skip("libsdformat-dev is not installed")
    flags = subprocess.check_output(["pkg-config", "--cflags", "--libs", package], text=True).split()
    subprocess.run(
        ["g++", "-std=c++17", "-xc++", "-", "-o", tmp_path / "load", *flags], input=PARSER, text=True, check=True
    )

    def load(path):
        done = subprocess.run([tmp_path / "load", path], capture_output=True, text=True, check=False)
        return done.returncode, done.stdout + done.stderr

    for name in ("town", "walker", "robots"):
        world, _ = write_gazebo_files(load_for_gazebo(name), tmp_path)
        assert load(world) == (0, "")
    world.write_text(world.read_text().replace("<child>left<", "<child>nothing<"))
    assert load(world)[0] == 1


def test_a_strangers_world_is_not_overwritten(tmp_path):
    (tmp_path / "world.sdf").write_text("<sdf/>")
    with pytest.raises(InputError, match="not a result of ours"):
        write_gazebo_files(load_for_gazebo("figure_eight"), tmp_path)
