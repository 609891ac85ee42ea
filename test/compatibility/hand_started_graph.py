"""Every released node, started by its name as a user would, and a node that looks at them."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python

from test.compatibility.release import PATIENCE, RELEASE, SITE, STORED

NODES = Path(sys.prefix, "lib", "av_planning", "nodes")
CONTROL = "state_estimator lateral_controller longitudinal_controller command_gate"
PLANNERS = "glosa_planner lane_planner lane_free_planner wave_damper arbiter path_broadcaster siren_beacon visualiser"


def _processes(folder):
    """Each one's namespace, nodes, parameter file and further parameters."""
    my_car = {"scenario": SITE / "my_road.csv", "overrides": [f"model={RELEASE / 'vehicles' / 'my_car.yaml'}"]}
    ambulance = {"scenario": SITE / "every_node.yaml", "station": "ambulance"}
    robot = {"scenario": SITE / "bricks.yaml", "station": "alpha", "nxt.port": folder / "no_brick"}
    roadside = {"scenario": SITE / "every_node.yaml", "station": "roadside"}
    gateway = {"source": SITE / "packets.txt", "memory": shutil.copy(STORED / "learned.json", folder)}
    # The world waits for a peer that never comes, so no clock starts.
    world = {"scenario": SITE / "short.yaml", "out": folder / "results", "peers": 9}
    return [
        ("/my_car", f"leader_detector {CONTROL} arbiter", "my_car.yaml", my_car),
        ("/ambulance", f"{CONTROL} {PLANNERS}", "ambulance.yaml", ambulance),
        ("/alpha", "nxt_driver leader_detector", None, robot),
        ("/roadside", "junction_manager signal_advisor spat_gateway", "roadside.yaml", roadside | gateway),
        ("/", "simulator recorder", None, world),
        ("/", "gazebo_stage", None, world),
    ]


class HandStartedGraph:
    def __init__(self, folder):
        self._folder, self._processes, self._children = folder, _processes(folder), {}
        # Below the domains that `run` takes, and one for each of pytest's workers.
        self._domain = 20 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 20
        self._context = rclpy.Context()
        rclpy.init(context=self._context, domain_id=self._domain)
        self.node = rclpy.create_node("onlooker", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def start(self, namespaces):
        environment = os.environ | {"ROS_DOMAIN_ID": str(self._domain), "ROS_HOME": str(self._folder)}
        for index, (namespace, names, file, parameters) in enumerate(self._processes):
            if namespace not in namespaces:
                continue
            command = [sys.executable, NODES, *names.split(), "--ros-args", "-r", f"__ns:={namespace}"]
            for name, value in parameters.items():
                command += ["-p", f"{name}:={json.dumps(value, default=str)}"]
            command += ["--params-file", RELEASE / "ros_parameters" / file] if file else []
            log = self._folder / f"{index}.log"
            with log.open("w") as output:
                self._children[log] = subprocess.Popen(command, env=environment, stdout=output, stderr=output)

    def close(self):
        for child in self._children.values():
            child.kill()
            child.wait()
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def wait_while(self, missing, patience=PATIENCE):
        """Spins until `missing()` is empty."""
        deadline = time.monotonic() + patience
        while lacking := missing():
            assert time.monotonic() < deadline, lacking
            for log, child in self._children.items():
                assert child.poll() is None, log.read_text()
            self._executor.spin_once(timeout_sec=0.05)

    def names(self):
        return {f"{place.rstrip('/')}/{name}" for name, place in self.node.get_node_names_and_namespaces()}

    def ends(self, node):
        """Its topics and services, each as `role name type`."""
        namespace, _, name = node.rpartition("/")
        listings = {
            "publishes": self.node.get_publisher_names_and_types_by_node,
            "subscribes": self.node.get_subscriber_names_and_types_by_node,
            "serves": self.node.get_service_names_and_types_by_node,
        }
        return {
            f"{role} {topic} {kind}"
            for role, listing in listings.items()
            for topic, kinds in listing(name, namespace or "/")
            for kind in kinds
        }

    def parameter_names(self, node):
        return self._call(ListParameters, f"{node}/list_parameters").result.names

    def parameter_values(self, node, names):
        values = self._call(GetParameters, f"{node}/get_parameters", names=list(names)).values
        return dict(zip(names, map(parameter_value_to_python, values), strict=False))

    def changeable(self, node, names):
        described = self._call(DescribeParameters, f"{node}/describe_parameters", names=list(names)).descriptors
        return {each.name for each in described if not each.read_only}

    def _call(self, kind, service, **request):
        """DDS can lose a new client's call, so it is repeated."""
        client, calls = self.node.create_client(kind, service), []
        self.wait_while(lambda: not client.service_is_ready() and service)

        def ask():
            calls.append(client.call_async(kind.Request(**request)))

        ask()
        repeats = self.node.create_timer(2.0, ask)
        self.wait_while(lambda: not any(call.done() for call in calls) and service)
        self.node.destroy_timer(repeats)
        self.node.destroy_client(client)
        return next(call.result() for call in calls if call.done())
