"""How fast 150 lane-free vehicles and the ambulance are simulated."""

import resource

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.peer_solver import timed
from benchmarks.study import is_quick


def main():
    duration = 5.0 if is_quick(__doc__) else 100.0
    scenario = load_scenario("emergency_corridor", ["traffic.count=150", f"duration={duration}"])
    simulate(scenario.until(1.0))
    speed, memory = duration / timed(simulate, scenario), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"150 vehicles and the ambulance: {speed:.1f} times real time, {memory:.0f} MB at the peak")


if __name__ == "__main__":
    main()
