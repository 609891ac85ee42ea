"""Memory and start-up of `av-planning drive`, beside a bare rclpy node. Run `av-planning compile` first.

scripts/loopback-only python -m benchmarks.graph.footprint                # objects, then a scanner; about a minute
scripts/loopback-only python -m benchmarks.graph.footprint --read-only    # the package and home cannot be written
"""

import argparse
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import psutil
import rclpy
from av_planning.msg import Command, Objects
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from av_planning.core.disk_cache import PACKAGE
from av_planning.ros.transport.dds import choose_transport
from av_planning.simulation_nodes.supervisor import private_domain

BARE_NODE = """
import rclpy
rclpy.init()
node = rclpy.create_node("bare")
print(flush=True)
rclpy.spin(node)
"""
PERIOD = 0.02  # s between the base's messages
SETTLING = 3.0  # s of commands before memory is read
PATIENCE = 900.0
MB = 1e6


class Start(NamedTuple):
    seconds: float
    cpu_seconds: float
    memory: dict[str, tuple[float, float]]  # resident and proportional (PSS), in MB, by process


class StandingBase:
    """Stands at the start of the route, sees nothing in its way, and counts the commands that carry no fault."""

    def __init__(self, namespace):
        self.node, self.good_commands = rclpy.create_node("base", namespace=namespace), 0
        odometry = Odometry(child_frame_id="base_link")
        odometry.header.frame_id = "odom"
        scan = LaserScan(angle_min=-1.5, angle_max=1.5, angle_increment=0.01, range_min=0.1, range_max=150.0)
        scan.ranges = [math.inf] * 301
        messages = {"objects": Objects(), "scan": scan, "odom": odometry}
        self._sent = [(self.node.create_publisher(type(each), topic, 1), each) for topic, each in messages.items()]
        self.node.create_subscription(Command, "command", self._on_command, 10)
        self.node.create_timer(PERIOD, self._send)

    def _on_command(self, command):
        self.good_commands += not command.fault

    def _send(self):
        for publisher, message in self._sent:
            message.header.stamp = self.node.get_clock().now().to_msg()
            publisher.publish(message)


@contextmanager
def running(command, **options):
    child = psutil.Popen(command, **options)
    try:
        yield child
    finally:
        child.terminate()
        child.wait()


def family(parent):
    return [parent, *parent.children(recursive=True)]


def cpu_seconds(parent):
    return sum(sum(each.cpu_times()[:4]) for each in family(parent))


def memory(parent):
    def name(process):
        words = process.cmdline()
        if "av_planning.ros.process" not in words:
            return "supervisor"
        return "+".join(words[words.index("av_planning.ros.process") + 1 : words.index("--ros-args")])

    return {name(each): (size.rss / MB, size.pss / MB) for each in family(parent) for size in [each.memory_full_info()]}


def start_bare():
    """Timed until its node exists, which is sooner than it could be heard."""
    began = time.monotonic()
    with running([sys.executable, "-c", BARE_NODE], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as bare:
        bare.stdout.readline()
        seconds, cpu = time.monotonic() - began, cpu_seconds(bare)
        time.sleep(0.5)
        size = memory(bare)["supervisor"]
        bare.kill()  # rclpy's own handler of SIGTERM now and then hangs
    return Start(seconds, cpu, {"bare": size})


def start_stack(prefix, options, namespace, log):
    """Timed until the base hears the first command that is no fault."""
    base, began = StandingBase(namespace), time.monotonic()
    command = [*prefix, sys.executable, "-m", "av_planning", "drive", "--namespace", namespace, *options]
    with log.open("wb") as output, running(command, stdout=output, stderr=output) as drive:
        while not base.good_commands:
            assert drive.poll() is None and time.monotonic() < began + PATIENCE, log.read_text()
            rclpy.spin_once(base.node, timeout_sec=PERIOD)
        seconds, cpu = time.monotonic() - began, cpu_seconds(drive)
        while time.monotonic() < began + seconds + SETTLING:
            rclpy.spin_once(base.node, timeout_sec=PERIOD)
        measured = Start(seconds, cpu, memory(drive))
    base.node.destroy_node()
    return measured


def read_only(*folders):
    """What goes before a command so that it cannot write to these folders, even as root."""
    script = 'while [ "$1" != -- ]; do mount -o bind,ro "$1" "$1" || exit; shift; done; shift; cd "$PWD" && exec "$@"'
    return ["unshare", "--map-root-user", "--mount", "sh", "-c", script, "sh", *map(str, folders), "--"]


def report(title, bare, stack):
    def median(starts, value):
        return statistics.median(map(value, starts))

    own, peer = (median(starts, lambda start: start.seconds) for starts in (stack, bare))
    cpu, peer_cpu = (median(starts, lambda start: start.cpu_seconds) for starts in (stack, bare))
    sizes, small = stack[-1].memory, bare[-1].memory["bare"][0]
    gate = sizes["command_gate"][0]
    print(title)
    for name, (resident, proportional) in sizes.items():
        print(f"    {name:<24} resident {resident:4.0f} MB, PSS {proportional:4.0f} MB")
    print(f"  gate: {gate:.0f} MB resident, bare node {small:.0f} MB, ratio {gate / small:.2f} (target 2)")
    print(f"  PSS of {len(sizes)} processes: {sum(size for _, size in sizes.values()):.0f} MB (target 600)")
    print(f"  first command: {own:.2f} s, bare node {peer:.2f} s, ratio {own / peer:.1f} (target 10)")
    print(f"    each start: {', '.join(f'{start.seconds:.2f}' for start in stack)} s")
    print(f"    CPU until then: {cpu:.2f} s, bare node {peer_cpu:.2f} s, on {os.cpu_count()} cores", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--route", default="town", help="It must start at the origin, along x.")
    parser.add_argument("--perception", choices=("objects", "scan"), help="By default both, one after the other.")
    parser.add_argument("--processes", choices=("separate", "shared"), default="separate")
    parser.add_argument("--read-only", action="store_true", help="Needs user namespaces.")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    prefix = read_only(PACKAGE, Path.home()) if options.read_only else []
    with private_domain() as environment, tempfile.TemporaryDirectory() as folder:
        os.environ.update(environment, ROS_HOME=folder, ROS_LOG_DIR=folder)
        choose_transport()
        rclpy.init()
        for perception in [options.perception] if options.perception else ("objects", "scan"):
            words = ["--route", options.route, "--processes", options.processes]
            words += ["--set", f"settings.base.perception={perception}"]
            bare, stack = [], []
            for repeat in range(options.repeats):
                bare.append(start_bare())
                stack.append(start_stack(prefix, words, f"{perception}{repeat}", Path(folder, "drive.log")))
            title = f"{options.route}, {options.processes}, {perception}" + ", read-only" * options.read_only
            report(title, bare, stack)


if __name__ == "__main__":
    main()
