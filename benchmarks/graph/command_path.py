"""One vehicle's stack on the wall clock at 50 Hz, in traffic: its latency against bare relays, its CPU and its memory.

scripts/loopback-only python -m benchmarks.graph.command_path                                    # under 90 s
scripts/loopback-only python -m benchmarks.graph.command_path --layout shared --seconds 1800     # the soak
scripts/loopback-only python -m benchmarks.graph.command_path --objects 100                      # in a crowd
"""

import argparse
import gc
import json
import os
import tempfile
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import psutil
import rclpy

from av_planning.core.arrays import floats
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Bound
from av_planning.messages.objects import Objects
from av_planning.messages.topics import COMMAND, OBJECTS, ODOM, PLANNED_PATH, SIGNAL_TIMING, WAVE_REPORT
from av_planning.ros.launch.graph import LAYOUTS, station_processes
from av_planning.ros.launch.process_spec import Process
from av_planning.ros.transport.executor import LeanExecutor
from av_planning.simulation.in_process import warm_up
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world import stacks
from av_planning.simulation_nodes.scenario_graph import source_parameters
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from benchmarks.graph.flood import FLOODS, flooding
from benchmarks.graph.relays import HOPS
from benchmarks.graph.stand_in_base import StandInBase
from benchmarks.graph.wall_clock import WallClockWorld

EGO, PEER, PERIOD = "ego", "relays", 0.02
HUMANS = [
    {"name": f"human{n}", "at": 50 + 140 * n, "lane": n % 3, "speed": 10, "driver": "idm"}
    | {"settings": {"longitudinal": {"cruise_speed": 14 + n}}}
    for n in range(10)
]
# A three-lane loop with a signal, a lane-free stretch, ten humans and a connected neighbour. Every planner is on.
KEYS = [
    f"step={PERIOD}",
    "trace_period=10",
    "road={length: 1500, closed: true, lanes: 3, speed_limit: 25}",
    "road.stretches=[{at: 900, speed_limit: 25, lane_free: true}, {at: 1300, speed_limit: 25}]",
    "settings.lane_free.enabled=true",
    "signals=[{at: 450, green: 40, amber: 5, red: 20, offset: 35}]",
    "settings.wave_damper.enabled=true",
    "vehicles=" + json.dumps([{"name": EGO}, {"name": "neighbour", "at": 20, "lane": 1}, *HUMANS]),
]
SENSED = (*stacks.SENSED, SIGNAL_TIMING, PLANNED_PATH, WAVE_REPORT)
CROWD_NOISE = (0.03, 0.03, 0.01, 0.02, 0.0, 0.0)  # of each column of Objects
SETTLING = 2.0  # s of driving before anything is measured
PEER_LEAD = 0.004  # s by which the relays go first, so that they meet the idle part of the period
NEVER = 0.2  # s; a later answer, or none, counts as this late
START_PATIENCE = 600.0
MEMORY_PERIOD = 10.0


class CrowdedWorld(WallClockWorld):
    """Fills each message up to `count` objects, with people on the pavement and cars on an opposite carriageway."""

    def __init__(self, scenario, count):
        super().__init__(scenario, [EGO])
        self._road, self._reach, self._count = scenario.route.road, scenario.spec.sensors.object_range, count
        self._rng = np.random.default_rng(0)

    def observe(self):
        inbox = super().observe()[EGO]
        return {EGO: [(topic, self._filled(message) if topic is OBJECTS else message) for topic, message in inbox]}

    def _filled(self, objects):
        ids, rows, start = [], [], self.episode.world.fleet["s"].item(0) - self._reach
        for number in range(self._count - len(objects.ids)):
            side, speed, length, width = (1, -20.0, 4.5, 1.8) if number % 2 else (-1, 1.4, 0.5, 0.5)
            # Who leaves the range at one end comes in at the other, as somebody new.
            lap, ahead = divmod(
                2 * self._reach * number / self._count + speed * self.episode.now - start, 2 * self._reach
            )
            x, y, heading = to_map(self._road.line, start + ahead, side * (self._road.width / 2 + 2.5))
            ids.append(f"crowd{number}/{lap:.0f}")
            rows.append((x, y, heading + np.pi * (speed < 0), abs(speed), length, width))
        columns = self._rng.normal(floats(rows).reshape(-1, 6), CROWD_NOISE).T
        return Objects(objects.stamp, objects.ids + ids, *np.hstack([objects.columns(), columns]))


class Relays(Process):
    def command(self):
        return [word.replace("av_planning.ros.process", "benchmarks.graph.relays") for word in super().command()]


class Probe:
    """Sends odometry into a namespace, and times the command that answers it."""

    def __init__(self, executor, namespace, sends):
        self.base = StandInBase(executor, namespace, sends, [COMMAND], self._on_command)
        self.command, self.latencies, self.answered = None, [], False
        self._sent = {}  # when, and the place in `latencies`, by stamp

    def _on_command(self, _topic, command):
        received, self.command = time.perf_counter(), command
        if sent := self._sent.pop(command.stamp, None):
            self.latencies[sent[1]] = min(received - sent[0], NEVER)
            self.answered = sent[1] == len(self.latencies) - 1

    def send(self, odometry):
        self.answered = False
        self.latencies.append(NEVER)
        self._sent[odometry.stamp] = time.perf_counter(), len(self.latencies) - 1
        self.base.send[ODOM.name](odometry)

    def forget(self):
        self.latencies, self._sent = [], {}


def listen(executor, until, done=lambda: False):
    executor.spin_once(0.0)
    while not done() and (left := until - time.time()) > 0:
        executor.spin_once(left)


def step(world, executor, ours, peer):
    """The same odometry goes to both. The stack gets its other inputs just before, which is the worst moment."""
    *others, (_, odometry) = world.observe()[EGO]
    if peer is not None:
        listen(executor, world.now - PEER_LEAD)
        peer.send(odometry)
    listen(executor, world.now)
    for topic, message in others:
        ours.base.send[topic.name](message)
    ours.send(odometry)
    listen(executor, world.now + PERIOD / 2, lambda: ours.answered)
    if ours.command is not None:
        world.episode.receive(EGO, COMMAND, ours.command)


def cpu_seconds(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def megabytes(processes):
    return sum(process.memory_info().rss for process in processes) / 1e6


def get_going(world, executor, ours, peer):
    deadline = time.time() + START_PATIENCE
    while ours.command is None or ours.command.fault or (peer is not None and peer.command is None):
        assert time.time() < deadline, "the nodes did not start"
        world.hold()
        step(world, executor, ours, peer)
    while world.episode.now < SETTLING:
        world.advance()
        step(world, executor, ours, peer)


def drive(world, executor, ours, peer, stack, seconds):
    for probe in filter(None, [ours, peer]):
        probe.forget()
    gc.freeze()
    started, cpu, memory, bounds = time.time(), cpu_seconds(stack), {}, Counter()
    while time.time() < started + seconds:
        if time.time() >= started + len(memory) * MEMORY_PERIOD:
            memory[time.time() - started] = megabytes(stack)
        world.advance()
        step(world, executor, ours, peer)
        bounds[Bound(ours.command.bound).name.lower()] += 1
    listen(executor, time.time() + PERIOD)
    memory[time.time() - started] = megabytes(stack)
    return (cpu_seconds(stack) - cpu) / (time.time() - started), memory, bounds


def measure(layout, seconds, with_peer, flood, objects, environment, logs):
    scenario = load_scenario("overtaking", [*KEYS, f"duration={seconds + 60}"])
    warm_up(scenario)
    graph = station_processes(scenario.station(EGO), EGO, layout, source_parameters(scenario) | {"station": EGO})
    hops = [tuple(name for name in process.nodes if name in HOPS) for process in graph]
    relays = [Relays(nodes, PEER, {}) for nodes in hops if nodes and with_peer]
    with Supervisor(graph + relays, logs, environment) as supervisor:
        stack = [psutil.Process(supervisor.children[process.label].pid) for process in graph]
        world, executor = (
            CrowdedWorld(scenario, objects) if objects else WallClockWorld(scenario, [EGO]),
            LeanExecutor(),
        )
        ours, peer = Probe(executor, EGO, SENSED), Probe(executor, PEER, [ODOM]) if with_peer else None
        get_going(world, executor, ours, peer)
        with flooding(flood, EGO, seconds + 60) if flood else nullcontext():
            cores, memory, bounds = drive(world, executor, ours, peer, stack, seconds)
    for probe in filter(None, [ours, peer]):
        probe.base.node.destroy_node()

    fleet, incidents = world.episode.world.fleet, world.episode.world.referee.incidents
    print(
        f"{layout}: {len(graph)} processes, {len(ours.latencies)} steps, {fleet['s'][0]:.0f} m, incidents {incidents}"
    )
    print("  bound:", ", ".join(f"{name} {count / bounds.total():.1%}" for name, count in bounds.most_common()))
    for name, share in (("median", 50), ("99th percentile", 99)) if peer else ():
        own, bare = (1e3 * np.percentile(probe.latencies, share) for probe in (ours, peer))
        print(f"  latency, {name}: {own:.2f} ms, relays {bare:.2f} ms, ratio {own / bare:.2f} (target 2)")
    print(f"  unanswered within {NEVER:g} s: {ours.latencies.count(NEVER)}")
    print(f"  CPU: {cores:.2f} of a core (target 0.5)")
    samples = list(memory.items())
    shown = dict(samples[round(at)] for at in np.linspace(0, len(samples) - 1, 7))
    print("  resident memory:", ", ".join(f"{size:.1f} MB at {at:.0f} s" for at, size in shown.items()), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--layout", choices=LAYOUTS, help="By default both, one after the other.")
    parser.add_argument("--seconds", type=float, default=20.0, help="Of measuring, for each layout.")
    parser.add_argument("--flood", choices=FLOODS, help="Meanwhile, publish past a limit as fast as possible.")
    parser.add_argument("--objects", type=int, default=0, help="Fill each message up to so many, such as 100.")
    parser.add_argument("--no-relays", action="store_true", help="CPU and memory only.")
    options = parser.parse_args()
    with private_domain() as environment, tempfile.TemporaryDirectory() as logs:
        os.environ.update(environment, ROS_LOG_DIR=logs)
        rclpy.init()
        for layout in [options.layout] if options.layout else LAYOUTS:
            measure(
                layout, options.seconds, not options.no_relays, options.flood, options.objects, environment, Path(logs)
            )


if __name__ == "__main__":
    main()
