"""The nodes as other bases meet them."""

import math
import threading
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Path
from rosgraph_msgs.msg import Clock
from tf2_msgs.msg import TFMessage

from av_planning.core.arrays import floats
from av_planning.messages.ranging import Scan
from av_planning.messages.state import Odometry
from av_planning.messages.topics import ODOM, SCAN, STATUS
from av_planning.platforms.nxt.virtual.terminal import Terminal, serve
from av_planning.ros.launch.graph import station_processes
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.transport.conversion import to_time
from av_planning.ros.transport.ports import LATCHED, advertise, subscribe
from av_planning.simulation.bodies.bricks import virtual_brick
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import source_parameters
from av_planning.simulation_nodes.supervisor import Supervisor
from test.support import cli, read_trace


def test_a_nav2_base_gets_plain_twists_along_a_path_through_a_pause_and_a_reset_of_the_clock(graph, tmp_path):
    scenario = load_scenario(
        "figure_eight", ["model=nav2_base", "settings={base: {route_topic: /path}}", "vehicles=[]"]
    )
    parameters = source_parameters(scenario) | {"use_sim_time": True}
    processes = station_processes(scenario.own_vehicle("ego"), "ego", "shared", parameters)
    with Supervisor(processes, tmp_path, graph.environment):
        node, twists, statuses = graph.node, [], []
        clock, odom, scan = (
            node.create_publisher(Clock, "/clock", 1),
            advertise(node, ODOM, "/odom"),
            advertise(node, SCAN, "/scan"),
        )
        node.create_subscription(Twist, "/cmd_vel", twists.append, 10)
        subscribe(node, STATUS, "/ego/status", statuses.append)

        def run_from(start, until):
            twists.clear()
            for step in range(6000):
                now = start + 0.05 * step
                clock.publish(Clock(clock=to_time(now)))
                scan(Scan(now, -3.0, 0.02, 0.1, 5.0, floats([math.inf] * 301)))
                odom(Odometry(now, 500.0, 0.0, math.pi / 2, 0.1, 0.0, 0.0))
                graph.spin(0.04)
                if until():
                    return now
            pytest.fail(f"it never happened: {statuses[-3:]}")

        def turning_right():
            return len(twists) > 5 and twists[-1].linear.x > 0.05 and twists[-1].angular.z < -0.01

        now = run_from(1000, lambda: len(twists) > 10)
        assert {twist.linear.x for twist in twists} == {0}
        path = Path(poses=[PoseStamped() for _ in range(2)])
        for pose, y in zip(path.poses, (-1.0, 9.0), strict=True):
            pose.pose.position.x, pose.pose.position.y = 500.1, y
        node.create_publisher(Path, "/path", LATCHED).publish(path)
        now = run_from(now + 0.05, turning_right)
        time.sleep(1)
        run_from(now + 0.05, turning_right)
        run_from(3, turning_right)


@pytest.mark.slow
def test_run_drives_virtual_bricks_through_their_terminals_and_a_cut_link(tmp_path):
    changes = [
        "duration=30",
        "vehicles=[{name: alpha, at: 2}, {name: bravo, at: 2.6}]",
        "bricks.outages=[{vehicle: bravo, start: 7, duration: 11}]",
    ]
    done = cli("run", "robots", "--out", tmp_path, *(word for change in changes for word in ("--set", change)))
    assert done.returncode == 0, done.stderr
    trace = read_trace(tmp_path)

    def way(name, start, end):
        rows = trace[trace["vehicle"] == name]
        return np.ptp(np.interp([start, end], rows["t"], rows["s"]))

    assert way("bravo", 7, 18) < 0.1
    for name in ("alpha", "bravo"):
        assert way(name, 14, 18) < 0.005
        assert min(way(name, 0, 7), way(name, 18, 30)) > 0.5
    assert np.abs(trace["d"]).max() < 0.03


def test_a_robot_with_a_port_drives_in_real_time_among_simulated_ones(tmp_path):
    changes = [
        "duration=14",
        "junction=null",
        "vehicles=[{name: real, at: 2}, {name: parked, at: 2.7, driver: idm}]",
        "vehicles.parked.settings.longitudinal.cruise_speed=0",
    ]
    scenario, finished = load_scenario("robots", changes), threading.Event()
    brick, terminal = virtual_brick(scenario, scenario.participants[0]), Terminal(tmp_path / "port")
    threading.Thread(target=serve, args=(brick, terminal, finished.is_set), daemon=True).start()
    changes.append(f"vehicles.real.settings.nxt.port={tmp_path / 'port'}")
    done = cli("run", "robots", "--out", tmp_path / "out", *(word for change in changes for word in ("--set", change)))
    finished.set()
    assert done.returncode == 0, done.stderr
    travelled = math.dist((brick.robot.x, brick.robot.y), scenario.participants[0].start_pose[:2])
    assert 0.1 < travelled < 0.5  # its own sonar sees nothing, so only the simulator can have stopped it


def test_the_start_pose_and_the_odometry_go_out_as_transforms(graph, tmp_path):
    process = Process(("state_estimator",), "ego", {"scenario": "town", "base.tf": "all", "base.start_x": 7.0})
    with Supervisor([process], tmp_path, graph.environment):
        node, heard = graph.node, {}

        def keep(message):
            heard.update({(each.header.frame_id, each.child_frame_id): each.transform for each in message.transforms})

        node.create_subscription(TFMessage, "/tf", keep, 10)
        odom = advertise(node, ODOM, "/ego/odom")
        graph.until(lambda: len(heard) == 2, lambda: odom(Odometry(time.time(), 2.0, *[0.0] * 5, frame_id="odom")))
    assert {pair: moved.translation.x for pair, moved in heard.items()} == {
        ("map", "odom"): 7,
        ("odom", "base_link"): 2,
    }
