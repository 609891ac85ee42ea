"""Gazebo Classic in the place of Harmonic and its bridge: the same world file, and the same topics."""

import math
import os
import socket
import subprocess
import tempfile
import time
from collections import defaultdict
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from rosgraph_msgs.msg import Clock

from av_planning.messages.state import Odometry
from av_planning.messages.topics import CMD_VEL, OBJECTS, ODOM
from av_planning.ros.transport.conversion import to_time
from av_planning.ros.transport.ports import advertise, subscribe
from av_planning.simulation.gazebo_world import PHYSICS_STEP, write_gazebo_files
from test.gazebo.rig import await_commanders, ready_graph

LOOPBACK_ONLY = (
    "GAZEBO_MASTER_URI=http://127.0.0.1:11345 GAZEBO_IP=127.0.0.1 IGN_IP=127.0.0.1 GAZEBO_MODEL_DATABASE_URI="
)
GZSERVER = f". /usr/share/gazebo/setup.sh && exec env {LOOPBACK_ONLY} HOME=/tmp gzserver world.sdf"


def joint_targets(plugin, twist):
    """What Harmonic's AckermannSteering or DiffDrive would ask of the joints, from the same tags."""
    radius, half_track = float(plugin["wheel_radius"]), float(plugin["wheel_separation"]) / 2
    yaw_rate, targets = twist.yaw_rate, []
    if "wheel_base" in plugin:
        wheelbase = float(plugin["wheel_base"])
        most = math.sin(float(plugin["steering_limit"])) / wheelbase
        curvature = np.clip(yaw_rate / max(twist.speed, 1e-9), -most, most) if abs(yaw_rate) >= 0.001 else 0.0
        yaw_rate = twist.speed * curvature
        for side, sign in (("left", 1), ("right", -1)):
            angle = math.atan2(wheelbase * curvature, 1 - sign * curvature * float(plugin["kingpin_width"]) / 2)
            targets.append((plugin[f"{side}_steering_joint"], angle, plugin["steer_p_gain"]))
    for side, sign in (("left", -1), ("right", 1)):
        targets += [
            (joint, (twist.speed + sign * half_track * yaw_rate) / radius, 0)
            for joint in plugin[f"{side}_joint"].split()
        ]
    return targets


def for_classic(world_file, step):
    """The world with our lockstep in place of Harmonic's plugins, and the tags of each model's drive."""
    tree = ElementTree.parse(world_file)
    world, drives = tree.find("world"), {}
    for parent in (world, *world.iter("model")):
        for plugin in parent.findall("plugin"):
            parent.remove(plugin)
            if plugin.find("left_joint") is not None:
                drives[parent.get("name")] = {
                    child.tag: " ".join(same.text for same in plugin.iter(child.tag)) for child in plugin
                }
    lockstep = ElementTree.SubElement(world, "plugin", name="lockstep", filename="/opt/liblockstep.so")
    ElementTree.SubElement(lockstep, "every").text = str(round(step / PHYSICS_STEP))
    ElementTree.SubElement(world.find("physics"), "real_time_update_rate").text = "0"
    return tree, drives


def drive_in_gazebo(scenario, out):
    """Each vehicle's poses as Gazebo reports them: rows of t, x, y, yaw and speed."""
    rig = Path(os.environ["AV_PLANNING_RIG"]).resolve()
    tree, drives = for_classic(write_gazebo_files(scenario, out)[0], scenario.spec.step)
    with (
        tempfile.TemporaryDirectory(dir=rig / "tmp") as folder,
        socket.socket(socket.AF_UNIX) as listener,
        ready_graph(scenario, out) as (supervisor, node, executor),
    ):
        tree.write(Path(folder, "world.sdf"))
        listener.bind(f"/proc/self/fd/{os.open(folder, os.O_RDONLY)}/rig.sock")  # the path itself may be too long
        listener.listen()
        listener.settimeout(60)
        start = f"cd /tmp/{Path(folder).name} && {GZSERVER}"
        gzserver = subprocess.Popen(["chroot", rig, "sh", "-c", start], env={"PATH": os.environ["PATH"]})
        try:
            bridge = Bridge(node, executor, drives, scenario.stations()[0].name)
            await_commanders(node, drives)
            with listener.accept()[0] as link, link.makefile("r") as states:
                for step in range(round(scenario.spec.duration / scenario.spec.step)):
                    link.sendall(
                        bridge.exchange(step * scenario.spec.step, [states.readline() for _ in drives]).encode()
                    )
            supervisor.wait(lambda _: None)
        finally:
            gzserver.kill()
    return {name: np.array(rows) for name, rows in bridge.poses.items()}


class Bridge:
    def __init__(self, node, executor, drives, automated):
        self._node, self._executor, self._drives = node, executor, drives
        self._clock = self._node.create_publisher(Clock, "/clock", 10)
        self._odometry = {name: advertise(self._node, ODOM, f"/{name}/odom") for name in drives}
        self._answers, self.poses = {}, defaultdict(list)
        for name in drives:
            subscribe(self._node, CMD_VEL, f"/{name}/cmd_vel", partial(self._answers.__setitem__, name))
        # The stage's objects stand for its having done the step.
        subscribe(self._node, OBJECTS, f"/{automated}/objects", partial(self._answers.__setitem__, None))

    def exchange(self, now, lines):
        self._clock.publish(Clock(clock=to_time(now)))
        for name, *values in map(str.split, lines):
            self._odometry[name](Odometry(now, *map(float, values)))
            self.poses[name].append((now, *map(float, values[:4])))
        deadline = time.monotonic() + 10
        while time.monotonic() < deadline and not all(
            name in self._answers and self._answers[name].stamp > now - 1e-6 for name in (*self._drives, None)
        ):
            self._executor.spin_once(0.05)
        rows = [
            (name, *target)
            for name in self._drives.keys() & self._answers.keys()
            for target in joint_targets(self._drives[name], self._answers[name])
        ]
        return "\n".join([str(len(rows)), *(" ".join(map(str, row)) for row in rows), ""])
