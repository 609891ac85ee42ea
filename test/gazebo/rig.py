"""What both Gazebos are tested with: the nodes that gazebo.launch.py starts, and a node for the bridge."""

import socket
import time
from contextlib import contextmanager

import rclpy

from av_planning.ros.launch.graph import GAZEBO_STAGE
from av_planning.ros.transport.executor import LeanExecutor
from av_planning.simulation_nodes.scenario_graph import READY, scenario_processes
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain


@contextmanager
def ready_graph(scenario, out):
    """The supervisor, and the bridge's node and executor, once the stage is ready."""
    outside = [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))]
    assert outside == [], "Gazebo multicasts"
    processes = scenario_processes(scenario, out, leader=GAZEBO_STAGE)
    with private_domain() as environment, Supervisor(processes, out / "logs", environment) as supervisor:
        while READY not in (out / "logs" / f"{GAZEBO_STAGE}.log").read_text():
            assert all(child.poll() is None for child in supervisor.children.values())
            time.sleep(0.2)
        context = rclpy.Context()
        rclpy.init(context=context, domain_id=int(environment["ROS_DOMAIN_ID"]))
        try:
            node, executor = rclpy.create_node("bridge", context=context), LeanExecutor(context=context)
            executor.add_node(node)
            yield supervisor, node, executor
        finally:
            context.shutdown()


def await_commanders(node, names):
    while True:
        time.sleep(4)  # Fast DDS repeats its announcements every 3 s
        if all(node.count_publishers(f"/{name}/cmd_vel") for name in names):
            return
