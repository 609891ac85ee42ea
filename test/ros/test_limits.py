"""The limits on message size and rate, and the executor that keeps a flood from the other topics."""

import time

import numpy as np
import pytest
from rclpy.parameter import Parameter
from rclpy.time import Time
from std_msgs.msg import String
from std_srvs.srv import Trigger

from av_planning.model.objects import Objects
from av_planning.model.state import Odometry
from av_planning.onboard.base import BaseParameters
from av_planning.onboard.topics import COMMAND, OBJECTS, ODOM
from av_planning.ros.base_ports import subscribe_for
from av_planning.ros.conversion import encode, ros_type
from av_planning.ros.graph import source_parameters, station_processes
from av_planning.ros.intake import BURST, MAX_BYTES, MAX_RATE, Inlet
from av_planning.ros.ports import RELIABLE, advertise, subscribe
from av_planning.ros.supervisor import Supervisor
from av_planning.scenario.loading import load_scenario
from benchmarks.flood import flooding
from test.support import write_scenario


def objects(count):
    return encode(Objects(1.0, ["a"] * count, *np.ones((6, count))))


def test_what_is_too_large_or_undecodable_is_refused_counted_and_said_until_it_stops(graph):
    heard = []
    subscribe_for(graph.node, BaseParameters(), OBJECTS, "objects", lambda message: heard.append(len(message.ids)))
    publisher = graph.node.create_publisher(ros_type(Objects), "objects", RELIABLE)
    assert len(objects(4600)) < MAX_BYTES < len(objects(4700))
    for data in (objects(4700), objects(4600), objects(3)[:-9], objects(2)):
        publisher.publish(data)
    graph.until(lambda: sum(graph.counts("base").values()) == 2)
    assert heard == [4600, 2]
    assert graph.counts("base") == {"objects: larger than 256 KiB": 1, "objects: undecodable": 1}
    (status,) = graph.refusals.values()
    assert (status.level, "refused on objects" in status.message) == (status.WARN, True)
    graph.until(lambda: graph.refusals[status.name].level == status.OK)


@pytest.mark.parametrize(("size", "share"), [(100, 1), (40_000, 0.1)])
def test_the_rate_is_that_of_the_faster_clock_and_large_messages_count_as_several(graph, monkeypatch, size, share):
    node = graph.add("simulated", parameter_overrides=[Parameter("use_sim_time", value=True)])
    wall, passed = [0.0], []
    monkeypatch.setattr("av_planning.ros.intake.monotonic", lambda: wall[0])
    inlet = Inlet(node, "topic", passed.append, MAX_BYTES)
    for wall_speed, simulated_speed in ((1, 0), (1, 3)):
        passed.clear()
        for step in range(10_000):  # a second on the wall clock
            wall[0] += wall_speed / 10_000
            if simulated_speed:
                node.get_clock().set_ros_time_override(Time(seconds=simulated_speed * step / 10_000))
            inlet(bytes(size))
        allowed = MAX_RATE * max(wall_speed, simulated_speed)
        assert len(passed) == pytest.approx(share * allowed, abs=share * BURST + 2)


def test_nodes_are_served_in_order_and_a_topic_that_is_never_empty_starves_nothing(graph):
    served, publisher = [], graph.node.create_publisher(String, "news", RELIABLE)
    for number in range(6):
        node = graph.add(f"node{number}")
        node.create_subscription(String, "news", lambda _, number=number: served.append(number), RELIABLE)
    echo = graph.node.create_publisher(String, "echo", RELIABLE)
    graph.node.create_subscription(String, "echo", echo.publish, RELIABLE)
    node.create_service(Trigger, "ask", lambda _, response: response)
    client = graph.node.create_client(Trigger, "ask")
    graph.until(lambda: publisher.get_subscription_count() == 6 and client.service_is_ready())
    echo.publish(String())
    publisher.publish(String())
    graph.until(client.call_async(Trigger.Request()).done)
    assert served == list(range(6))


def test_a_stack_drives_on_through_floods_and_says_what_it_refused(graph, tmp_path):
    scenario = load_scenario(write_scenario(tmp_path))
    processes = station_processes(scenario.own_vehicle("ego"), "ego", "shared", source_parameters(scenario))
    send_odometry, send_objects = (advertise(graph.node, topic, topic.name) for topic in (ODOM, OBJECTS))
    driven = []
    subscribe(graph.node, COMMAND, COMMAND.name, lambda command: driven.extend([command] * (command.accel > 0)))

    def sense():
        send_objects(Objects(time.time()))
        send_odometry(Odometry(time.time(), 10.0, 0.0, 0.0, 0.0, 0.0, 0.0))

    with Supervisor(processes, tmp_path, graph.environment) as supervisor:
        graph.until(lambda: driven, sense)
        for kind, reason in (("rate", "proposal: too frequent"), ("size", "proposal: larger than 256 KiB")):
            with flooding(kind, "ego", 300, graph.environment):
                graph.until(lambda reason=reason: reason in graph.counts("arbiter"), sense)
                driven.clear()
                refused = graph.counts("arbiter")[reason]
                graph.until(lambda: len(driven) >= 20, sense)
                graph.until(lambda reason=reason, refused=refused: graph.counts("arbiter")[reason] > refused, sense)
        assert [child.poll() for child in supervisor.children.values()] == [None, None]
