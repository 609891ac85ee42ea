"""A publisher that has gone wrong: it sends one message as fast as it can, for a limited time."""

import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import rclpy

from av_planning.messages.trajectory import Trajectory
from av_planning.ros.transport.conversion import encode, ros_type
from av_planning.ros.transport.ports import RELIABLE

FLOODS = {"rate": 30, "size": 30_000}  # points of a proposal: 1 KB, and 1 MB


@contextmanager
def flooding(kind, namespace, seconds, environment=None):
    command = [sys.executable, "-m", "benchmarks.graph.flood", kind, namespace, str(seconds)]
    # In a session of its own, as the nodes are, so that the scheduler does not charge it to its caller.
    with subprocess.Popen(command, env=environment, cwd=Path(__file__).parents[2], start_new_session=True) as publisher:
        try:
            yield
        finally:
            publisher.terminate()


def main(kind, namespace, seconds):
    rclpy.init()
    node, end = rclpy.create_node("flood", namespace=namespace), time.monotonic() + float(seconds)
    publisher, t = node.create_publisher(ros_type(Trajectory), "proposal", RELIABLE), np.arange(float(FLOODS[kind]))
    data = encode(Trajectory(0.0, "flood", "", 1.0, t, t, t, t))
    while rclpy.ok() and time.monotonic() < end:
        with suppress(RuntimeError):  # the signal that ends it may come during the call
            publisher.publish(data)


if __name__ == "__main__":
    main(*sys.argv[1:])
