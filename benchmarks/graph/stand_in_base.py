"""Stands for a station's hardware on the graph. As a program, it is joined to the world by a pipe and not by DDS."""

import sys
import threading
from contextlib import suppress
from functools import partial
from itertools import product
from multiprocessing.connection import Connection

import rclpy

from av_planning.messages.topics import (
    COMMAND,
    CROSSING_REQUEST,
    CROSSING_SEQUENCE,
    OBJECTS,
    ODOM,
    STATE,
    STEERING_REPORT,
)
from av_planning.ros.launch.graph import topic_name
from av_planning.ros.transport.dds import choose_transport
from av_planning.ros.transport.executor import LeanExecutor
from av_planning.ros.transport.ports import advertise, subscribe


class StandInBase:
    def __init__(self, executor, namespace, sends, hears, on_message):
        self.node = rclpy.create_node("base", namespace=namespace)
        executor.add_node(self.node)
        self.send = {topic.name: advertise(self.node, topic, topic_name(topic, True, False)) for topic in sends}
        for topic in hears:
            subscribe(self.node, topic, topic_name(topic, False, False), partial(on_message, topic.name))


def main(namespace, descriptor, *watched):
    """Topics are named on the pipe, because a copy of one is not equal to it."""
    choose_transport()  # as docs/tutorials/network.md asks of a base
    rclpy.init()
    pipe, hears = Connection(int(descriptor)), (COMMAND, CROSSING_REQUEST, CROSSING_SEQUENCE)
    executor = LeanExecutor()
    base = StandInBase(executor, namespace, (OBJECTS, STEERING_REPORT, ODOM), hears, lambda *heard: pipe.send(heard))
    for vehicle, topic in product(watched, (STATE, COMMAND, OBJECTS)):  # as somebody with RViz or a recorder would
        subscribe(base.node, topic, f"/{vehicle}/{topic.name}", lambda _: None)

    def publish():
        with suppress(EOFError, ConnectionError):
            while True:
                for name, message in pipe.recv():
                    base.send[name](message)

    publisher = threading.Thread(target=publish, daemon=True)
    publisher.start()
    with suppress(ConnectionError):
        pipe.send(("ready", None))
        while publisher.is_alive():
            executor.spin_once(0.1)


if __name__ == "__main__":
    main(*sys.argv[1:])
