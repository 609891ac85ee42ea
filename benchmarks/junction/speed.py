"""How the manager's step grows with the vehicles, its memory over a day, and the speed of `simulate crossing`.

python -m benchmarks.junction.speed [--day]
"""

import argparse
import gc
import sys
import time

import psutil

from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.core.arrays import floats
from av_planning.map.centreline import to_map
from av_planning.messages.crossing import CrossingExit, CrossingRequest, Standing
from av_planning.messages.objects import Objects
from av_planning.messages.topics import OBJECTS
from av_planning.simulation.in_process import simulate, warm_up
from av_planning.simulation.scenario.loading import load_scenario

PITCH, SPEED, PER_CYCLE = 6.5, 6.5, 5  # m, m/s; a lane's movements repeat after this many vehicles
TURNS = (1, 0, 1, 2, 1)
LONG_ROADS = ("road.length=900", "junction.storage=400")  # room for 50 vehicles in each lane


class Queues:
    """Four queues that are kept at a constant length. Every vehicle has a new name, and reports in every step."""

    def __init__(self, vehicles, step):
        scenario = load_scenario("crossing", [*LONG_ROADS, f"step={step}"])
        self.manager, self.junction = JunctionManager(scenario.roadside().context), scenario.route.junction()
        self._step, self._length, self._lanes = step, vehicles // 4, [{} for _ in range(4)]
        self._granted = set()
        self.now, self.spent, self.made = 0.0, 0.0, 0

    def advance(self):
        self.now += self._step
        reports, rows = [], []
        for number, lane in enumerate(self._lanes):
            self._move(number, lane)
            for name, (movement, position, speed) in list(lane.items()):
                way, common = self.junction.movements[movement], (self.now, name, 0, movement, position, speed)
                if position >= way.exit:
                    reports.append(CrossingExit(*common))
                    del lane[name]
                else:
                    reports.append(CrossingRequest(*common, 4.5, 1.8, name in self._granted))
                    rows.append((*to_map(way.road.line, way.line + position - 2.25, 0.0), speed, 4.5, 1.8))
        objects = Objects(self.now, [name for lane in self._lanes for name in lane], *floats(rows).T)

        started = time.process_time()
        for report in reports:
            self.manager.on_report(report, self.now)
        self.manager.handlers()[OBJECTS](objects, self.now)
        (_, sequence), *_ = self.manager.tick(self.now)
        self.spent += time.process_time() - started
        standings = zip(sequence.vehicles, sequence.standing.tolist(), strict=True)
        self._granted = {name for name, standing in standings if standing == Standing.GRANTED}

    def _move(self, number, lane):
        limit = float("inf")
        for name, (movement, position, _) in lane.items():
            moved = min(position + SPEED * self._step, limit, float("inf") if name in self._granted else -1.0)
            lane[name], limit = (movement, moved, (moved - position) / self._step), moved - PITCH
        while len(lane) < self._length:
            limit = min(limit, -PITCH)
            lane[f"car{self.made}"] = (3 * number + TURNS[self.made % PER_CYCLE], limit, 0.0)
            self.made, limit = self.made + 1, limit - PITCH

    def run(self, duration):
        """The manager's mean time for a step, from the messages coming in to the sequence going out."""
        self.spent, steps = 0.0, round(duration / self._step)
        for _ in range(steps):
            self.advance()
        return self.spent / steps


def step_costs():
    few, many = Queues(20, 0.1), Queues(200, 0.1)
    few.run(20), many.run(20)
    rounds = [(few.run(20), many.run(20)) for _ in range(5)]
    return [min(each) for each in zip(*rounds, strict=True)]


def memory_by_hour(hours, vehicles=20):
    """After each hour: the process's resident bytes, its Python objects, and the vehicles so far."""
    queues = Queues(vehicles, 0.5)
    queues.run(10)
    for _ in range(hours):
        queues.run(3600)
        gc.collect()
        yield psutil.Process().memory_info().rss, sys.getallocatedblocks(), queues.made


def real_time_factor(*overrides):
    scenario = load_scenario("crossing", overrides)
    warm_up(scenario)
    started = time.process_time()
    simulate(scenario)
    return scenario.spec.duration / (time.process_time() - started)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--day", action="store_true", help="follow the manager's memory for 24 hours; takes a minute")
    if parser.parse_args().day:
        for hour, (used, blocks, vehicles) in enumerate(memory_by_hour(24, 8), 1):
            print(f"hour {hour}: {used / 1e6:.1f} MB and {blocks} objects after {vehicles} vehicles", flush=True)
        return
    few, many = step_costs()
    print(f"manager's step: {few * 1e6:.0f} µs with 20 vehicles, {many * 1e6:.0f} µs with 200: {many / few:.1f} times")
    print(f"simulate crossing: {real_time_factor():.0f} times real time")
    print(f"at 1,200 veh/h: {real_time_factor('duration=200', 'traffic.inflow=1200'):.0f} times real time")


if __name__ == "__main__":
    main()
