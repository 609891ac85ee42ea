"""The limits on message size and rate, and the executor that keeps a flood from the other topics."""

import time

import numpy as np
import pytest
from rclpy.parameter import Parameter
from rclpy.serialization import serialize_message
from std_msgs.msg import String
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from av_planning.messages.decision import Decision
from av_planning.messages.objects import Objects
from av_planning.messages.state import Odometry
from av_planning.messages.topics import COMMAND, DECISION, OBJECTS, ODOM
from av_planning.model.base import BaseParameters
from av_planning.ros.launch.graph import station_processes
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.nodes.visualiser import SHORTEST_PERIOD
from av_planning.ros.transport.base_ports import subscribe_for
from av_planning.ros.transport.conversion import encode, ros_type
from av_planning.ros.transport.limited_subscription import BURST, MAX_BYTES, Allowance, LimitedSubscription
from av_planning.ros.transport.ports import RELIABLE, advertise, subscribe
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import source_parameters
from av_planning.simulation_nodes.supervisor import Supervisor
from benchmarks.graph.flood import flooding
from test.support import write_scenario


def objects(count):
    return serialize_message(encode(Objects(1.0, ["a"] * count, *np.ones((6, count)))))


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


@pytest.mark.parametrize("simulated_speed", [0, 1, 3])
def test_an_allowance_follows_the_faster_clock(monkeypatch, simulated_speed):
    wall = 0.0
    monkeypatch.setattr("av_planning.ros.transport.limited_subscription.monotonic", lambda: wall)
    allowance, passed = Allowance(100, 10, lambda: simulated_speed * wall), 0
    for step in range(10_001):
        wall = step / 1000
        passed += allowance.spend(1)
    assert passed == pytest.approx(10 + 100 * 10 * max(simulated_speed, 1), abs=1)


@pytest.mark.parametrize(("count", "passed"), [(2, BURST), (4600, 65), (100_000, 0)])
def test_a_flooded_topic_is_closed_and_opens_again(graph, monkeypatch, count, passed):
    monkeypatch.setattr("av_planning.ros.transport.limited_subscription.monotonic", lambda: wall)
    wall, heard, data = 0.0, [], objects(count)
    node = graph.add("standing", parameter_overrides=[Parameter("use_sim_time", value=True)])
    LimitedSubscription(node, ros_type(Objects), "objects", heard.append, RELIABLE)
    publisher = graph.node.create_publisher(ros_type(Objects), "objects", RELIABLE)
    graph.until(publisher.get_subscription_count)
    for _ in range(passed + 100):
        publisher.publish(data)
        graph.executor.spin_once(0.01)
        if not publisher.get_subscription_count():
            break
    assert (len(heard), publisher.get_subscription_count()) == (passed, 0)
    wall = 1.0
    small = objects(1)
    graph.until(lambda: heard[-1:] == [small], lambda: publisher.publish(small))


def test_the_visualiser_listens_only_while_it_is_watched_and_a_flood_is_not_drawn(graph, tmp_path):
    process = Process(("visualiser",), "ego", source_parameters(load_scenario(write_scenario(tmp_path))))
    send, shown = advertise(graph.node, DECISION, DECISION.name), []

    def decide():
        send(Decision(1.0, acting_track=7))
        for _ in range(20):
            send(Decision(1.0, cause="flood"))

    with Supervisor([process], tmp_path, graph.environment):
        for _ in range(2):
            shown.clear()
            watching = graph.node.create_subscription(MarkerArray, "markers", shown.append, RELIABLE)
            graph.until(lambda: shown and "flood" in shown[-1].markers[1].text, decide)
            began, count = time.monotonic(), len(shown)
            graph.until(lambda count=count: len(shown) >= count + 5, decide)
            assert time.monotonic() - began > 2 * SHORTEST_PERIOD
            graph.until(lambda: "waiting for the longitudinal controller" in shown[-1].markers[1].text)
            graph.node.destroy_subscription(watching)
            graph.until(lambda: not any(map(graph.node.count_subscribers, ("/ego/state", "/ego/decision"))))


def test_nodes_are_served_in_order_and_a_topic_that_is_never_empty_starves_nothing(graph):
    served, publisher = [], graph.node.create_publisher(String, "news", RELIABLE)
    for number in range(6):
        node = graph.add(f"node{number}")
        node.create_subscription(String, "news", lambda _, number=number: served.append(number), RELIABLE)
    echo = graph.node.create_publisher(String, "echo", RELIABLE)
    graph.node.create_subscription(String, "echo", echo.publish, RELIABLE)
    node.create_service(Trigger, "ask", lambda _, response: response)
    graph.until(lambda: publisher.get_subscription_count() == 6)
    echo.publish(String())
    publisher.publish(String())
    graph.call(Trigger, "ask")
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
        for kind, reason in (
            ("rate", "proposal: flooded, so closed for 1 s"),
            ("size", "proposal: larger than 256 KiB"),
        ):
            with flooding(kind, "ego", 300, graph.environment):
                graph.until(lambda reason=reason: reason in graph.counts("arbiter"), sense)
                driven.clear()
                refused = graph.counts("arbiter")[reason]
                graph.until(lambda: len(driven) >= 20, sense)
                graph.until(lambda reason=reason, refused=refused: graph.counts("arbiter")[reason] > refused, sense)
        assert [child.poll() for child in supervisor.children.values()] == [None, None]
