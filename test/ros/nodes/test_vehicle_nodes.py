"""One vehicle's nodes on the wall clock, fed as a real vehicle would feed them."""

import math
import subprocess
import time
from dataclasses import replace

import pytest
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Bool
from std_srvs.srv import Trigger

from av_planning.core.arrays import floats
from av_planning.messages.commands import Bound
from av_planning.messages.objects import ClassifiedObjects, Objects
from av_planning.messages.state import Odometry
from av_planning.messages.topics import CLASSIFIED_OBJECTS, COMMAND, OBJECTS, ODOM, PROPOSAL
from av_planning.ros.launch.graph import station_processes
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.transport.ports import LATCHED, advertise, subscribe
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import source_parameters
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from test.support import write_scenario


class Base:
    """Stands still, and sends its odometry."""

    def __init__(self, graph):
        self._graph, self.node, self.call = graph, graph.node, graph.call
        self._odom, self._objects = (advertise(self.node, topic, topic.name) for topic in (ODOM, OBJECTS))
        self._classified, self.classified = advertise(self.node, CLASSIFIED_OBJECTS, CLASSIFIED_OBJECTS.name), None
        self.commands = []
        subscribe(self.node, COMMAND, COMMAND.name, self.commands.append)

    def until(self, condition, x=None):
        """Send odometry at `x`, or none, until a command meets the condition."""
        deadline, first = time.monotonic() + 300, len(self.commands)
        while not any(map(condition, self.commands[first:])):
            assert time.monotonic() < deadline, self.commands[-1:]
            now = time.time()
            if self.classified is None:
                self._objects(Objects(now))
            else:
                self._classified(replace(self.classified, stamp=now))
            if x is not None:
                self._odom(Odometry(now, x, 0.0, 0.0, 0.0, 0.0, 0.0))
            self._graph.spin(0.05)

    def set(self, node, name, value):
        """Why it was refused, or an empty string."""
        change = Parameter(name, value=value).to_parameter_msg()
        (result,) = self.call(SetParameters, f"{node}/set_parameters", parameters=[change]).results
        assert result.successful != bool(result.reason)
        return result.reason


def check_changes_of_parameters(base):
    assert base.set("state_estimator", "estimator.smoothing_time", 0) == ""
    assert "Max: 5.0" in base.set("state_estimator", "estimator.smoothing_time", 6.0)
    assert "should be less than or equal to 5" in base.set("state_estimator", "estimator.smoothing_time", 6)
    assert "should be a valid number" in base.set("state_estimator", "estimator.smoothing_time", "long")
    assert base.set("state_estimator", "estimator.smoothing_time", math.nan)
    assert "read-only" in base.set("command_gate", "body.max_decel", 9.0)
    assert base.set("longitudinal_controller", "longitudinal.cruise_speed", 0) == ""
    base.until(lambda command: command.accel <= 0 and not command.fault, x=10.0)
    assert base.set("longitudinal_controller", "longitudinal.cruise_speed", 8.0) == ""
    assert base.set("lateral_controller", "lateral.correction_time", 1.0) == ""
    base.until(lambda command: command.accel > 1, x=10.0)


def check_classified_objects(base):
    columns = (floats([each]) for each in (5.0, 0.0, 0.0, 0.0, 0.0, 0.5, 0.5))
    base.classified = ClassifiedObjects(0.0, ["walker"], [3], *columns, frame_id="base_link")
    base.until(lambda command: command.accel < 0 and command.bound is Bound.LEADER, x=10.0)
    base.classified.kinds = [200]
    base.until(lambda command: command.fault == "objects: 200 is not a class", x=10.0)
    base.classified = None
    base.until(lambda command: command.accel > 1, x=10.0)


def check_the_emergency_stop(base, supervisor):
    def stopped(command):
        return command.accel == -6 and command.fault.startswith("emergency stop")

    assert base.call(Trigger, "emergency_stop").message == "the emergency stop is engaged"
    base.until(stopped, x=10.0)
    first, gate = len(base.commands), supervisor.children["ego.command_gate"]
    gate.kill()
    gate.wait()
    restarted = time.time()
    supervisor.start("ego.command_gate")
    base.until(lambda command: command.stamp > restarted, x=10.0)
    back = time.time()
    base.until(lambda command: command.stamp > back + 1, x=10.0)
    assert all(map(stopped, base.commands[first:]))
    assert base.call(Trigger, "clear_emergency_stop").success
    base.until(lambda command: command.accel > 1, x=10.0)

    button = base.node.create_publisher(Bool, "emergency_stop", LATCHED)
    button.publish(Bool(data=True))
    base.until(stopped, x=10.0)
    first, released = len(base.commands), time.time()
    button.publish(Bool(data=False))
    base.until(lambda command: command.stamp > released + 0.5, x=10.0)
    assert all(map(stopped, base.commands[first:]))


def test_the_stack_drives_brakes_for_bad_input_and_an_emergency_and_guards_its_parameters(graph, tmp_path):
    scenario = load_scenario(write_scenario(tmp_path))
    parameters = source_parameters(scenario) | {"body.max_decel": 6}
    processes = station_processes(scenario.own_vehicle("ego"), "ego", "shared", parameters)
    with Supervisor(processes, tmp_path / "logs", graph.environment) as supervisor:
        base = Base(graph)
        base.until(lambda command: command.accel > 1, x=10.0)
        base.until(lambda command: command.accel == -6 and command.fault == "odometry: x is not finite", x=math.nan)
        base.until(lambda command: command.accel > 1, x=10.0)
        base.until(lambda command: command.accel == -6 and "stale" in command.fault)

        described = base.call(DescribeParameters, "lateral_controller/describe_parameters", names=["body.wheelbase"])
        (descriptor,) = described.descriptors
        assert (descriptor.description, descriptor.floating_point_range[0].to_value) == (
            "Rear axle to front axle. [m]",
            20,
        )

        check_classified_objects(base)
        check_changes_of_parameters(base)
        check_the_emergency_stop(base, supervisor)

        supervisor.children["ego.command_gate"].terminate()
        base.until(lambda command: command.fault == "the gate has shut down" and command.speed == 0)
    assert all(command.validation_error() == "" for command in base.commands)


@pytest.mark.slow
def test_the_arrival_planner_runs_as_a_node_and_slows_a_vehicle_that_would_be_early(graph, tmp_path):
    window = {"arrival": {"earliest": 100, "latest": 110}}
    scenario = load_scenario(write_scenario(tmp_path, road={"length": 200}, settings=window))
    processes = station_processes(scenario.own_vehicle("ego"), "ego", "separate", source_parameters(scenario))
    processes = [each for each in processes if each.label.endswith(("arrival_planner", "state_estimator"))]
    odom, proposals = advertise(graph.node, ODOM, ODOM.name), []
    subscribe(graph.node, PROPOSAL, PROPOSAL.name, proposals.append)
    with Supervisor(processes, tmp_path / "logs", graph.environment):
        graph.until(lambda: len(proposals) > 2, lambda: odom(Odometry(time.time(), 10.0, 0.0, 0.0, 0.0, 0.0, 0.0)))
    assert len(processes) == 2 and 0 < proposals[-1].speed.max() < 5


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("body.width", -1.0, "should be greater than 0"),
        ("body.width", "wide", "should be a valid number"),
        ("station", 7, "should be of type str"),
    ],
)
def test_a_bad_ros_parameter_exits_2_with_its_name(name, value, cause):
    process = Process(("command_gate",), "ego", {"scenario": "town", name: value})
    with private_domain() as environment:
        done = subprocess.run(process.command(), env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert f"parameter {name}: {cause}" in done.stderr
