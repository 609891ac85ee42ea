"""How fast the lane-free planner is beside fatrop, and how fast 150 vehicles are simulated. Run it on an idle core."""

import resource
from collections import Counter

import casadi as ca
import numpy as np

from av_planning.planning.lane_free.emergency import NO_CORRIDOR
from av_planning.planning.lane_free.planner import plan_step
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.lane_free.peers import build_peer, cases_from_traffic, peer_arguments
from benchmarks.peer_solver import timed

DURATION = 100.0


def simulation_speed():
    scenario = load_scenario("emergency_corridor", ["traffic.count=150", f"duration={DURATION}"])
    simulate(scenario.until(1.0))
    speed, memory = DURATION / timed(simulate, scenario), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"150 vehicles and the ambulance: {speed:.1f} times real time, {memory:.0f} MB at the peak")
    return scenario.route.road.line


def main():
    line, cases = simulation_speed(), cases_from_traffic(200)
    # fatrop gets a problem of exactly the right size, with no padding: the commonest.
    cases = [case for case in cases if case.egos[0].memory.drift == 0]
    size = Counter(len(case.problem.tracks) for case in cases).most_common(1)[0][0]
    peer, times = build_peer("fatrop", size, float(cases[0].egos[0].tuning.step))[0], []
    for case in (case for case in cases if len(case.problem.tracks) == size):
        arguments = {name: ca.DM(values) for name, values in peer_arguments(case, case.guess, size).items()}
        given = line, case.neighbours, case.paths, NO_CORRIDOR, case.now, None
        ours = np.median([timed(plan_step, case.egos.copy()[0], *given) for _ in range(3)])
        theirs = np.median([timed(peer, **arguments) for _ in range(3)])
        times += [(ours, theirs)] if peer.stats()["success"] else []
    ours, theirs = np.mean(times, axis=0)
    print(
        f"{len(times)} problems with {size} obstacles: a whole plan, with prediction and collision checks, takes"
        f" {1e6 * ours:.0f} µs; fatrop's solve alone {1e3 * theirs:.2f} ms; {theirs / ours:.0f} times as fast"
    )


if __name__ == "__main__":
    main()
