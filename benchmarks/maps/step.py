"""Whether a step on board grows with the map: one trip through a light, on the Autoware site and on ten copies of it.

python -m benchmarks.maps.step

It is the CPU time of all the vehicle's components for one step, without the simulator's; the best of several drives.
"""

import tempfile
import time
from pathlib import Path

from av_planning.simulation.in_process import InProcess
from av_planning.stations.bus import Bus
from benchmarks.maps.goals import load_trip
from benchmarks.maps.loading import TRIPS, tiled
from benchmarks.study import print_headings, print_row, public_data, run_main

NAME, DURATION, REPEAT = "autoware_site", 20.0, 5


def step_time(scenario):
    episode = InProcess(scenario).episode
    bus, spent, steps = Bus(scenario.station("ego")), 0.0, 0
    while not episode.done:
        inbox, started = episode.observe()["ego"], time.process_time()
        outbox = bus.step(inbox, episode.now)
        spent, steps = spent + time.process_time() - started, steps + 1
        for topic, message in outbox:
            episode.receive("ego", topic, message)
        episode.advance()
    return spent / steps


def main():
    ends, scenarios = [{"lane": str(lane)} for lane in TRIPS[NAME]], {}
    with tempfile.TemporaryDirectory() as folder:
        for copies in (1, 10):
            path = tiled(public_data("maps", f"{NAME}.osm"), copies, Path(folder, f"{copies}.osm"))
            scenarios[copies] = load_trip(path, *ends).until(DURATION)
    times = [{copies: step_time(each) for copies, each in scenarios.items()} for _ in range(REPEAT)]
    print_headings("Lanes", "A step (µs)")
    for copies, each in scenarios.items():
        print_row(len(each.route.graph.lanes), f"{1e6 * min(turn[copies] for turn in times):.0f}")


if __name__ == "__main__":
    run_main(main)
