"""A start and a drive on the real graph, as the terminal and a viewer with a shipped layout see them."""

import json
import re
import sys
from contextlib import ExitStack

import pytest
import yaml
from nav_msgs.msg import Path
from rosbags.highlevel import AnyReader
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker

from av_planning.components.runtime.start_up import PATIENCE
from av_planning.formats.text.files import shipped_folder
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.viewers.layouts import foxglove_layout, rviz_layout
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from test.decisions import RED_LIGHT
from test.outside_base.geometry import Pose
from test.outside_base.node import PacedBase, Wiring
from test.outside_base.plant import CAR
from test.outside_base.sensors import BASE, Detector, LightCamera, Odometer
from test.outside_base.stack import running
from test.outside_base.world import World, box_on
from test.ros.test_outside_base import BODY, PACED_BY, START_POSE, STRAIGHT
from test.ros.viewers.viewer import Viewer, foxglove_topics, place_of, points_of, rviz_topics
from test.support import cli, write_scenario

pytestmark = pytest.mark.slow
NAMESPACE = "fleet/rover"


def complaints(log):
    return [line for line in log.splitlines() if re.search(r"\[(WARN|ERROR|FATAL)|Traceback|Warning|Alert", line)]


def printed(done, out):
    return done.stdout + done.stderr + "".join(each.read_text() for each in (out / "logs").glob("*.log"))


def type_name(kind):
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"


@pytest.fixture
def start(tmp_path):
    """Starts `drive` beside a base whose sensors are heard from a given time on."""
    with ExitStack() as held:

        def start(world, begins):
            STRAIGHT.write_csv(tmp_path / "road.csv")
            route = {"road": {"file": "road.csv", "speed_limit": 8}, "signals": [{"at": 80, "name": "main"}]}
            (tmp_path / "route.yaml").write_text(json.dumps(route))
            (tmp_path / "vehicle.yaml").write_text(json.dumps({"body": BODY, "base": START_POSE}))
            command = [sys.executable, "-m", "av_planning", "drive", "--vehicle", "vehicle.yaml", "--use-sim-time"]
            command += ["--route", "route.yaml", "--processes", "shared", "--namespace", NAMESPACE]
            environment, step = held.enter_context(private_domain()), world.step
            world.step = lambda: [each for each in step() if world.time >= begins]
            check = held.enter_context(running(command, tmp_path, environment))
            domain, wiring = int(environment["ROS_DOMAIN_ID"]), Wiring(namespace=NAMESPACE)
            base = held.enter_context(PacedBase(world, wiring, domain, PACED_BY["shared"], check))
            base.wait_for_stack()
            return base

        yield start


def test_a_real_vehicle_starts_without_a_complaint_and_is_shown_where_it_is(start, tmp_path):
    box, camera = box_on(STRAIGHT, 25.0), LightCamera(light="main", is_green=lambda: False)
    world = World(CAR, STRAIGHT, [Odometer(rate=20), Detector(frame=BASE), camera], {"box": box})
    base = start(world, begins=3.0)
    assert base.run(20, until=lambda: world.plant.truth.speed > 1), base.reasons()
    assert base.node.count_subscribers(f"/{NAMESPACE}/decision") == 0

    rviz, foxglove = rviz_layout(NAMESPACE, "map", 4.2), foxglove_layout(NAMESPACE, 4.2)
    wanted = {name: (kind, 10) for name, kind in foxglove_topics(foxglove).items()} | rviz_topics(rviz)
    heard = {name.rpartition("/")[2]: base.record(kind, name, qos) for name, (kind, qos) in wanted.items()}
    transforms = base.record(TFMessage, "/tf", 100)
    assert base.run(20, until=lambda: all(heard.values()) and heard["bound"][-1].message.data == "leader")
    assert base.run(20, until=lambda: world.plant.truth.speed == 0)
    for name, kind in [*foxglove_topics(foxglove).items(), *((name, kind) for name, (kind, _) in wanted.items())]:
        assert {each.topic_type for each in base.node.get_publishers_info_by_topic(name)} == {type_name(kind)}

    viewer, view = Viewer(), yaml.safe_load(rviz)["Visualization Manager"]
    fixed, followed = view["Global Options"]["Fixed Frame"], view["Views"]["Current"]["Target Frame"]
    links = [link for each in transforms for link in each.message.transforms if link.child_frame_id == followed]
    assert {link.header.frame_id for link in links} == {fixed} == {heard["route"][-1].message.header.frame_id}
    at = links[-1].transform.translation
    assert abs(complex(at.x, at.y) - complex(*world.plant.truth.pose[:2])) < 0.3
    for each in heard["markers"]:
        viewer.show(each.message)
        assert {marker.header.frame_id for marker in each.message.markers} == {fixed}
        stamp = each.message.markers[0].header.stamp
        truth = world.truth_at(stamp.sec - 1000 + stamp.nanosec / 1e9).pose.then(Pose(CAR.nose - BODY["length"] / 2))
        assert all(abs(place_of(own) - complex(*truth[:2])) < 0.3 for own in viewer.layer("vehicle"))
    assert len(viewer.layer("vehicle")) == 1
    assert abs(place_of(*viewer.layer("tracks")) - complex(*box[0][:2])) < 0.3
    assert re.match(r"leader: \w+ box\n", viewer.layer("bound", Marker.TEXT_VIEW_FACING)[0].text)
    assert viewer.layer("signals", Marker.TEXT_VIEW_FACING)[0].text.startswith("red")
    assert abs(place_of(*viewer.layer("signals", Marker.CUBE)) - complex(*STRAIGHT.pose(80)[:2])) < 0.1
    viewer.show(heard["map_markers"][-1].message)
    sides = [abs(STRAIGHT.locate(each.real, each.imag)[1]) for each in points_of(*viewer.layer("lane"))[2:-3]]
    assert sides == pytest.approx([1.75] * len(sides), abs=0.05)
    assert complaints((tmp_path / "stack.log").read_text()) == []

    assert base.trigger("emergency_stop").success
    assert base.run(5, until=lambda: heard["bound"][-1].message == String(data="fault"))
    world.silence(world.sensors[0])
    assert base.run(5, until=lambda: {each.ns for each in heard["markers"][-1].message.markers} == {"", "bound"})
    assert isinstance(heard["plan"][-1].message, Path) and not heard["plan"][-1].message.poses


def test_a_base_that_never_comes_is_named_at_once_and_then_in_a_warning(start, tmp_path):
    base, log = start(World(CAR, STRAIGHT, [Odometer()]), begins=float("inf")), tmp_path / "stack.log"
    assert base.run(30, until=lambda: "odometry: nothing received yet" in log.read_text())
    assert complaints(log.read_text()) == []
    assert base.run(PATIENCE + 1, until=lambda: complaints(log.read_text()))
    assert all(line.endswith("odometry: nothing received yet") for line in complaints(log.read_text()))


def test_a_clock_that_never_starts_is_named(graph, tmp_path):
    gate = Process(("command_gate",), "ego", {"route": "town", "use_sim_time": True})
    with Supervisor([gate], tmp_path, graph.environment):
        graph.until(lambda: complaints((tmp_path / "ego.command_gate.log").read_text()))
    assert "use_sim_time is set, and /clock has not started" in (tmp_path / "ego.command_gate.log").read_text()


def test_a_robot_and_the_roadside_start_and_end_without_a_complaint(tmp_path):
    alone = ["--set", "duration=2", "--set", "vehicles=[{name: alpha, at: 1.3}]"]
    done = cli("run", "robots", *alone, "--out", tmp_path)
    assert (done.returncode, complaints(printed(done, tmp_path))) == (0, [])


def test_a_scenario_starts_without_a_complaint_and_its_bag_feeds_both_layouts(tmp_path):
    late = {"name": "late", "at": -20, "speed": 5, "enters": {"vehicle": "ego", "past": 25}}
    path = write_scenario(tmp_path, **RED_LIGHT | {"vehicles": [*RED_LIGHT["vehicles"], late], "duration": 5})
    done = cli("run", path, "--out", tmp_path / "out")
    logs = printed(done, tmp_path / "out")
    assert (done.returncode, complaints(logs)) == (0, [])
    assert "[late.command_gate]: ready" in logs

    rviz = shipped_folder("config", "rviz", "vehicle.rviz").read_text()
    wanted = [(f"/ego/{name}", kind) for name, (kind, _) in rviz_topics(rviz).items()]
    wanted += foxglove_topics(shipped_folder("config", "foxglove", "vehicle.json").read_text()).items()
    with AnyReader([tmp_path / "out" / "bag"]) as bag:
        recorded = {(name, topic.msgtype) for name, topic in bag.topics.items() if topic.msgcount}
        on_tf = bag.messages([each for each in bag.connections if each.topic == "/tf"])
        links = [link for each, _, data in on_tf for link in bag.deserialize(data, each.msgtype).transforms]
    assert {(name, type_name(kind)) for name, kind in wanted} <= recorded
    assert {(link.header.frame_id, link.child_frame_id) for link in links} >= {
        ("map", "ego/view"),
        ("map", "late/view"),
    }
