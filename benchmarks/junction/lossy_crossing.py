"""Two vehicles and the roadside, each on a host of its own, cross over real DDS with lost packets and a partition.

python -m benchmarks.junction.lossy_crossing [CASE...] [--repeat N] [--loss 0.2] [--step 0.02] [--watchers 3] [--json]
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from multiprocessing.connection import Pipe, wait
from pathlib import Path
from typing import NamedTuple

from av_planning.messages.commands import Bound, Command
from av_planning.messages.crossing import CrossingRequest, CrossingSequence
from av_planning.messages.topics import COMMAND
from av_planning.ros.launch.graph import station_processes
from av_planning.ros.launch.process_spec import Process
from av_planning.simulation.episode import Episode
from av_planning.simulation.in_process import warm_up
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation_nodes.scenario_graph import source_parameters
from av_planning.simulation_nodes.supervisor import Supervisor, private_domain
from benchmarks.graph.bridged_hosts import BridgedHosts, call_sealed, why_not
from benchmarks.graph.wall_clock import WallClockWorld

VEHICLES = ("south", "west")
KEYS = [
    "duration=300",
    "traffic.inflow=0",
    "road={length: 220, speed_limit: 10}",
    "vehicles=" + json.dumps([{"name": name, "movement": f"{name}_straight", "at": 10} for name in VEHICLES]),
]
START_PATIENCE = 600.0  # s
IN_FLIGHT = 1.0  # s after a cut in which a message that had got through may still be on its way up


class Partition(NamedTuple):
    after: str  # the event at which the bridge is cut
    seconds: float


CASES = {
    "loss": Partition("never", 0.0),
    "cut_at_grant": Partition("granted", 12.0),
    "cut_before_grant": Partition("found", 20.0),
    "long_cut": Partition("found", 70.0),  # DDS forgets a peer after 20 s, and ARP after about 40 s
    "cut_from_start": Partition("launched", 20.0),
}


class Hosted(NamedTuple):
    """A process of the graph, on one of the hosts."""

    process: Process
    host: list[str]

    def __getattr__(self, name):
        return getattr(self.process, name)

    def command(self):
        return [*self.host, *self.process.command()]


def collide_unmanaged(scenario):
    """Whether the two meet if both just drive off."""
    episode, habits = Episode(scenario.until(25.0)), scenario.settings.longitudinal
    while not episode.done:
        episode.observe()
        for index, name in enumerate(VEHICLES):
            accel = habits.comfort_accel * (episode.world.fleet["speed"][index] < scenario.route.road.speed_limit)
            episode.receive(name, COMMAND, Command(episode.now, float(accel), 0.0, 0.0, Bound.CRUISE))
        episode.advance()
    return any(incident.kind == "collision" for incident in episode.world.referee.incidents)


class Trial:
    """Times count from when the vehicles set off."""

    def __init__(self, scenario, hosts, pipes, partition):
        self._world, self._hosts, self._partition = WallClockWorld(scenario, pipes), hosts, partition
        self._episode, self._pipes = self._world.episode, pipes
        self._listening, self._driving, self._answered = set(), set(), set()
        self._sequences = {name: [] for name in pipes}  # their stamps, and when each host heard them
        self._last_command, self._silence = {}, 0.0
        self._granted, self._entered, self._left = {}, {}, {}
        self._events, self._frames, self._closest = {"launched": 0.0}, {}, math.inf
        self._cut_at = self._healed_at = math.inf  # on the wall clock

    def run(self):
        deadline = time.time() + START_PATIENCE
        self._work_the_bridge()
        while self._driving != set(VEHICLES) or len(self._listening) < len(self._pipes):
            assert time.time() < deadline, "the vehicles did not start"
            self._world.hold()
            self._exchange()
        self._silence = 0.0
        while not self._episode.done and (len(self._left) < len(VEHICLES) or self._is_cut):
            self._world.advance()
            self._watch_the_bodies()
            self._exchange()
            self._work_the_bridge()
        return self._result()

    @property
    def _is_cut(self):
        return "cut" in self._events and "healed" not in self._events

    def _exchange(self):
        names = {pipe: name for name, pipe in self._pipes.items()}
        while ready := wait(list(names), max(self._world.now - time.time(), 0.0)):
            for pipe in ready:
                self._hear(names[pipe], pipe.recv()[1])
        for name, inbox in self._world.observe().items():
            if name in self._listening:
                self._pipes[name].send([(topic.name, message) for topic, message in inbox])

    def _hear(self, host, message):
        now = self._episode.now
        self._listening.add(host)
        if isinstance(message, Command):
            self._episode.receive(host, COMMAND, message)
            if not message.fault:
                self._driving.add(host)
                self._silence = max(self._silence, message.stamp - self._last_command.get(host, message.stamp))
                self._last_command[host] = message.stamp
        elif isinstance(message, CrossingRequest) and message.vehicle == host and message.granted:
            self._granted.setdefault(host, now)
            self._events.setdefault("granted", now)
        elif isinstance(message, CrossingSequence):
            self._sequences[host].append((message.stamp, time.time()))
            if host in message.vehicles:
                self._answered.add(host)
            if len(self._answered) == len(VEHICLES):
                self._events.setdefault("found", now)

    def _work_the_bridge(self):
        now, events = self._episode.now, self._events
        if self._partition.after in events and "cut" not in events:
            self._hosts.cut()
            events["cut"], self._cut_at, self._frames = now, time.time(), self._hosts.frames()
        elif self._is_cut and now >= events["cut"] + self._partition.seconds:
            self._frames = {name: count - self._frames[name] for name, count in self._hosts.frames().items()}
            events["healed"], self._healed_at = now, time.time()
            self._hosts.heal()

    def _watch_the_bodies(self):
        world = self._episode.world
        self._closest = min(self._closest, math.hypot(*(world.fleet[axis][0] - world.fleet[axis][1] for axis in "xy")))
        for index, name in enumerate(VEHICLES):
            approacher = world.junctions[0].approacher(world.fleet, index)
            if approacher.crossing > 0:
                self._left.setdefault(name, self._episode.now)
            elif approacher.position > 0:
                self._entered.setdefault(name, self._episode.now)

    def _heard_in_cut(self, host):
        """Packets that waited for an ARP reply arrive once it has healed, and do not count."""
        since, until = self._cut_at + IN_FLIGHT, self._healed_at
        return sum(since < stamp and heard < until for stamp, heard in self._sequences[host])

    def _result(self):
        return {
            "incidents": self._episode.world.referee.incidents,
            "closest_m": self._closest,
            "events": self._events,
            "granted": self._granted,
            "entered": self._entered,
            "left": self._left,
            "frames": self._hosts.frames(),
            "frames_in_cut": self._frames,
            "sequences_in_cut": {host: self._heard_in_cut(host) for host in self._sequences},
            "longest_without_command_s": self._silence,
        }


def trial(case, loss, step, watchers):
    scenario = load_scenario("crossing", [*KEYS, f"step={step}"])
    warm_up(scenario)
    conflict, stations = collide_unmanaged(scenario), scenario.stations()
    names = [*(station.name for station in stations), *(f"watcher{number}" for number in range(watchers))]
    with tempfile.TemporaryDirectory() as logs, ExitStack() as held:
        hosts = held.enter_context(BridgedHosts(names, loss))
        environment = held.enter_context(private_domain()) | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}
        graph, pipes = [], {}
        for station in stations:
            parameters = source_parameters(scenario) | {"station": station.name}
            processes = station_processes(station, station.name, "shared", parameters)
            graph += [Hosted(process, hosts.on(station.name)) for process in processes]
        for name in names:
            pipes[name], far = Pipe()
            base = [*hosts.on(name), sys.executable, "-m", "benchmarks.graph.stand_in_base", name, str(far.fileno())]
            base += VEHICLES if name.startswith("watcher") else ()
            held.enter_context(subprocess.Popen(base, env=environment | {"ROS_LOG_DIR": logs}, pass_fds=[far.fileno()]))
            held.enter_context(pipes[name])
            far.close()
        run = Trial(scenario, hosts, pipes, CASES[case]).run
        held.enter_context(Supervisor(graph, Path(logs), environment))
        return {"case": case, "collide_unmanaged": conflict, **run()}


def sealed_trial(case, loss=0.2, step=0.1, watchers=0):
    return call_sealed(__spec__.name, "trial", case, loss, step, watchers)


def describe(result):
    events, frames = result["events"], result["frames"]
    sent = frames["lost"] + frames["passed"]
    words = [
        f"{len(result['incidents'])} incidents, {len(result['left'])} crossed, closest {result['closest_m']:.1f} m",
        f"{frames['lost'] / sent:.1%} of {sent} frames lost",
        f"found at {events.get('found', math.inf):.1f} s",
    ]
    if "healed" in events:
        in_cut, last = result["frames_in_cut"], max(result["granted"].values(), default=math.inf)
        later = min((time for time in result["granted"].values() if time > events["healed"]), default=last)
        words.append(f"{in_cut['cut']} cut and {in_cut['passed']} passed in the partition")
        words.append(f"next grant {later - events['healed']:.1f} s after it")
    words.append(f"at most {result['longest_without_command_s']:.2f} s between commands")
    return f"{result['case']}: {'; '.join(words)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--loss", type=float, default=0.2)
    parser.add_argument("--step", type=float, default=0.02, help="Seconds between odometry messages.")
    parser.add_argument("--repeat", type=int, default=1)
    parser.add_argument("--watchers", type=int, default=3, help="More hosts, which listen to the vehicles' own topics.")
    parser.add_argument("--json", action="store_true")

    options = parser.parse_args()

    if reason := why_not():
        sys.exit(reason)
    for case in options.cases * options.repeat:
        result = sealed_trial(case, options.loss, options.step, options.watchers)
        print(json.dumps(result) if options.json else describe(result), flush=True)


if __name__ == "__main__":
    main()
