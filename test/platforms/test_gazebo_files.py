import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import yaml

from av_planning.core.errors import InputError
from av_planning.simulation.gazebo_world import load_for_gazebo, write_gazebo_files

# The tags that each system of gz-sim 8 reads, and the pairs that ros_gz_bridge has on Jazzy, as far as we use them.
DRIVE = {"left_joint", "right_joint", "wheel_separation", "wheel_radius", "topic", "odom_topic", "tf_topic"}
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
    ("gz-sim-ackermann-steering-system", "AckermannSteering"): DRIVE | STEERING,
    ("gz-sim-diff-drive-system", "DiffDrive"): DRIVE,
    ("gz-sim-odometry-publisher-system", "OdometryPublisher"): ODOMETRY,
}
PAIRS = {
    ("rosgraph_msgs/msg/Clock", "gz.msgs.Clock", "GZ_TO_ROS"),
    ("nav_msgs/msg/Odometry", "gz.msgs.Odometry", "GZ_TO_ROS"),
    ("geometry_msgs/msg/TwistStamped", "gz.msgs.Twist", "ROS_TO_GZ"),
    ("ros_gz_interfaces/msg/Light", "gz.msgs.Light", "ROS_TO_GZ"),
}
PARSER = """#include <sdf/Root.hh>
int main(int, char **paths) {
  const auto errors = sdf::Root().Load(paths[1]);
  for (const auto &error : errors) std::cout << error << "\\n";
  return !errors.empty();
}"""


@pytest.mark.parametrize("name", ["town", "robots", "crossing_loop"])
def test_plugins_joints_and_bridge_agree(tmp_path, name):
    scenario = load_for_gazebo(name)
    world_file, bridge_file = write_gazebo_files(scenario, tmp_path)
    world, bridges = ElementTree.parse(world_file), yaml.safe_load(bridge_file.read_text())
    for plugin in world.iter("plugin"):
        system = plugin.get("filename"), plugin.get("name").removeprefix("gz::sim::systems::")
        assert {child.tag for child in plugin} == SYSTEMS[system]
    assert {(each["ros_type_name"], each["gz_type_name"], each["direction"]) for each in bridges} <= PAIRS
    bridged = {each["gz_topic_name"] for each in bridges}
    for vehicle in scenario.participants:
        model = world.find(f"world/model[@name='{vehicle.name}']")
        drive, true_pose = model.findall("plugin")
        assert {child.text for child in drive if child.tag.endswith("_joint")} <= {
            j.get("name") for j in model.findall("joint")
        }
        assert {drive.findtext("topic"), true_pose.findtext("odom_topic")} <= bridged
        assert drive.findtext("odom_topic") not in bridged
        x, y, _, _, _, yaw = map(float, model.findtext("pose").split())
        assert (x, y, yaw) == pytest.approx(vehicle.start_pose, abs=1e-5)
    assert len(world.findall("world/light[@type='point']")) == len(scenario.signals)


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

    for name in ("town", "robots"):
        world, _ = write_gazebo_files(load_for_gazebo(name), tmp_path)
        assert load(world) == (0, "")
    world.write_text(world.read_text().replace("<child>left<", "<child>nothing<"))
    assert load(world)[0] == 1


def test_a_strangers_world_is_not_overwritten(tmp_path):
    (tmp_path / "world.sdf").write_text("<sdf/>")
    with pytest.raises(InputError, match="not a result of ours"):
        write_gazebo_files(load_for_gazebo("figure_eight"), tmp_path)
