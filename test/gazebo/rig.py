"""Gazebo and the nodes of gazebo.launch.py. Gazebo takes a step only once they have answered the last one."""

import math
import os
import signal
import socket
import subprocess
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import rclpy
import yaml
from rosgraph_msgs.msg import Clock

from av_planning.messages.topics import ACCEL_REQUEST
from av_planning.platforms.gazebo.topics import TICK, TRUE_POSE, WORLD
from av_planning.ros.launch.graph import GAZEBO_STAGE, STEP_DONE
from av_planning.ros.transport.conversion import to_seconds, to_time
from av_planning.ros.transport.executor import LeanExecutor
from av_planning.ros.transport.ports import subscribe
from av_planning.simulation.gazebo_world import PHYSICS_STEP, Ground, driven_by_stacks, write_gazebo_files
from av_planning.simulation_nodes.scenario_graph import READY, scenario_processes
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from test.gazebo.bridge import Bridge

PATIENCE, STEP_PATIENCE = 300.0, 10.0  # s on the wall clock
MOST_MISSES = 12
ROUNDING = 1e-6
ANSWERS = ACCEL_REQUEST.name, "cmd_vel"  # the gate alone would answer for a slow stack, by braking
DONE = f"/{GAZEBO_STAGE}/{STEP_DONE}"


@contextmanager
def started(scenario, out):
    outside = [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))]
    assert outside == [], "Gazebo multicasts, so run this under scripts/loopback-only"
    world, bridges = write_gazebo_files(scenario, out)
    entries = [each for each in yaml.safe_load(bridges.read_text()) if each["gz_topic_name"] != "/clock"]
    with ExitStack() as stack:
        environment = stack.enter_context(private_domain())
        processes = scenario_processes(scenario, out, leader=GAZEBO_STAGE)
        supervisor = stack.enter_context(Supervisor(processes, out / "logs", environment))
        context = rclpy.Context()
        rclpy.init(context=context, domain_id=int(environment["ROS_DOMAIN_ID"]))
        stack.callback(context.shutdown)
        node, executor = rclpy.create_node("bridge", context=context), LeanExecutor(context=context)
        executor.add_node(node)
        own = os.environ | {"GZ_IP": "127.0.0.1", "GZ_PARTITION": environment["ROS_DOMAIN_ID"], "HOME": str(out)}
        bridge = stack.enter_context(Bridge(node, entries, own))
        log = stack.enter_context((out / "logs" / "gazebo.log").open("w"))
        command = ["gz", "sim", "-s", "--headless-rendering", world, "--force-version", "8"]
        gazebo = subprocess.Popen(command, env=own, stdout=log, stderr=log, start_new_session=True)
        stack.callback(gazebo.wait)
        stack.callback(lambda: gazebo.poll() is None and os.killpg(gazebo.pid, signal.SIGKILL))
        yield Rig(scenario, out, supervisor, node, executor, bridge, gazebo)


class Rig:
    def __init__(self, scenario, out, supervisor, node, executor, bridge, gazebo):
        self.scenario, self._out, self._supervisor, self._executor = scenario, out, supervisor, executor
        self.bridge, self._gazebo, self._steps, self._stacks = bridge, gazebo, 0, driven_by_stacks(scenario)
        self._missed = []
        self._ground, self._clock = Ground.of(scenario), node.create_publisher(Clock, "/clock", 10)
        node.create_subscription(Clock, DONE, lambda done: bridge.stamps.update({DONE: to_seconds(done.clock)}), 10)
        self._wait(lambda: READY not in self.log(GAZEBO_STAGE) and "the nodes")
        for topic in (f"/{name}/{ACCEL_REQUEST.name}" for name in self._stacks):
            subscribe(node, ACCEL_REQUEST, topic, lambda each, topic=topic: bridge.stamps.update({topic: each.stamp}))
        commands = [DONE, *(f"/{name}/{topic}" for name in self._stacks for topic in ANSWERS)]
        self._wait(lambda: [topic for topic in commands if not node.count_publishers(topic)])
        settled = time.monotonic() + 1.0  # for the nodes to find the bridge in turn
        self._wait(lambda: time.monotonic() < settled)

    def log(self, name):
        return (self._out / "logs" / f"{name}.log").read_text()

    def run(self, until=None):
        """By default to the end, and until the results are written."""
        spec = self.scenario.spec
        while self._steps < round((until or spec.duration - spec.step) / spec.step):
            self._step()
        if until is None:
            self._supervisor.wait(lambda _: None)
            print(f"steps that were not answered: {self._missed}")

    def reset(self):
        """As the button in Gazebo's window does."""
        self._steps = 0
        self.bridge.seen.clear()
        self.bridge.stamps.clear()
        self._step(reset={"all": True}, pause=True, multiStep=1 + round(self.scenario.spec.step / PHYSICS_STEP))

    def poses(self, name, topic=None):
        """Rows of t, x, y, yaw and speed; by default the true ones."""
        rows, truth = [], TRUE_POSE if name in self.scenario.spec.gazebo.lidar else "odom"
        for message in self.bridge.seen[f"/{name}/{topic or truth}"]:
            place, turn = message.pose.pose.position, message.pose.pose.orientation
            yaw = math.remainder(2 * math.atan2(turn.z, turn.w), math.tau)
            rows.append((to_seconds(message.header.stamp), place.x, place.y, yaw, message.twist.twist.linear.x))
        return np.array([row for row in rows if not self._ground.is_parked(row[2])])

    def _step(self, **control):
        self._steps += 1
        spec, stamps = self.scenario.spec, self.bridge.stamps
        now = self._steps * spec.step
        self._clock.publish(Clock(clock=(stamp := to_time(now))))
        self.bridge.send(
            f"/world/{WORLD}/control", control or {"runToSimTime": {"sec": stamp.sec, "nsec": stamp.nanosec}}
        )
        self._wait_for({TICK: now, DONE: now})
        # A model that entered later reports at a beat of its own.
        present = [name for name in self._stacks if stamps.get(f"/{name}/odom", -1.0) > now - spec.step + ROUNDING]
        last_scan = (now + ROUNDING) // spec.gazebo.lidar_period * spec.gazebo.lidar_period
        self._wait_for({f"/{name}/scan": last_scan for name in present if name in spec.gazebo.lidar and last_scan})
        self._wait_for({f"/{name}/{topic}": stamps[f"/{name}/odom"] for name in present for topic in ANSWERS})

    def _wait_for(self, times):
        """Gazebo loses what it sends before a listener is connected, so now and then the next step must do."""

        def late():
            return [topic for topic, at in times.items() if self.bridge.stamps.get(topic, -1.0) < at - ROUNDING]

        deadline = time.monotonic() + STEP_PATIENCE
        self._wait(lambda: time.monotonic() < deadline and late())
        self._missed += [(self._steps, late())] if late() else []
        assert len(self._missed) <= MOST_MISSES, f"{self._missed}\n{self.log('gazebo')}"

    def _wait(self, missing):
        deadline = time.monotonic() + PATIENCE
        while lacking := missing():
            assert time.monotonic() < deadline, f"still waiting for {lacking}\n{self.log('gazebo')}"
            assert self._gazebo.poll() is None, self.log("gazebo")
            assert self.bridge.relay.poll() is None
            for label, child in self._supervisor.children.items():
                assert child.poll() in ((None, 0) if label == GAZEBO_STAGE else (None,)), self.log(label)
            self._executor.spin_once(0.1)
