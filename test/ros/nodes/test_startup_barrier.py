"""A vehicle sets off only when its nodes have warmed up."""

import time

from av_planning.messages.objects import Objects
from av_planning.messages.state import Odometry
from av_planning.messages.topics import COMMAND, OBJECTS, ODOM, STATE, STATUS
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.nodes.startup_barrier import ABSENT_PATIENCE, WARMING_PATIENCE, StartupBarrier
from av_planning.ros.transport.ports import advertise, subscribe
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import source_parameters
from av_planning.simulation_nodes.supervisor import Supervisor
from test.support import write_scenario


def test_it_waits_long_for_a_node_that_is_warming_up_and_briefly_for_one_that_is_absent(graph, monkeypatch):
    wall = [0.0]
    monkeypatch.setattr("av_planning.ros.nodes.startup_barrier.monotonic", lambda: wall[0])
    graph.add("hung")
    absent, hung = StartupBarrier(graph.node, ["absent"]), StartupBarrier(graph.node, ["hung"])
    assert not absent.complete()
    wall[0] = ABSENT_PATIENCE + 1
    assert absent.complete() and not hung.complete()
    wall[0] = WARMING_PATIENCE + 1
    assert hung.complete()


def test_no_state_and_so_no_driving_command_comes_before_the_last_node_is_warm(graph, tmp_path):
    scenario = load_scenario(write_scenario(tmp_path))
    others = tuple(kind.name for kind in scenario.own_vehicle("ego").components if kind.name != "arbiter")
    late, states, commands = graph.add("arbiter"), [], []
    send_odometry, send_objects = (advertise(graph.node, topic, topic.name) for topic in (ODOM, OBJECTS))
    subscribe(graph.node, STATE, STATE.name, states.append)
    subscribe(graph.node, COMMAND, COMMAND.name, commands.append)

    def sense():
        send_objects(Objects(time.time()))
        send_odometry(Odometry(time.time(), 10.0, 0.0, 0.0, 0.0, 0.0, 0.0))

    with Supervisor([Process(others, "ego", source_parameters(scenario))], tmp_path, graph.environment):
        graph.until(lambda: len(commands) >= 40, sense)
        assert states == [] and all(command.fault and command.accel < 0 for command in commands)
        advertise(late, STATUS, STATUS.name)
        graph.until(lambda: commands[-1].accel > 0, sense)
