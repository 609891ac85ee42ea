"""Bare rclpy nodes with the command path's topics, types and hops, which copy the stamp and do nothing else."""

import sys
from contextlib import suppress

import rclpy
from av_planning.msg import AccelRequest, Command, SteeringRequest, VehicleState
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException, SingleThreadedExecutor
from rclpy.utilities import remove_ros_args

STATE, STEERING, ACCEL = ("state", VehicleState), ("steering_request", SteeringRequest), ("accel_request", AccelRequest)
HOPS = {
    "state_estimator": ([("odom", Odometry)], STATE),
    "lateral_controller": ([STATE], STEERING),
    "longitudinal_controller": ([STATE], ACCEL),
    "command_gate": ([STEERING, ACCEL], ("command", Command)),
}


def relay(name):
    """It sends once all its inputs have come with the same stamp."""
    node, (inputs, (output, kind)) = rclpy.create_node(name), HOPS[name]
    publisher, stamps = node.create_publisher(kind, output, 10), {}

    def forward(message):
        stamps[type(message)] = message.header.stamp
        if list(stamps.values()).count(message.header.stamp) == len(inputs):
            publisher.publish(kind(header=message.header))

    for topic, heard in inputs:
        node.create_subscription(heard, topic, forward, 10)
    return node


def main():
    rclpy.init()
    executor = SingleThreadedExecutor()
    for name in remove_ros_args(sys.argv)[1:]:
        executor.add_node(relay(name))
    with suppress(ExternalShutdownException):
        executor.spin()


if __name__ == "__main__":
    main()
