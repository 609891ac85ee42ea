"""The full cycle of Typaldos, 6.4: the on-board solver against SDP, and both against IDM.

python -m benchmarks.glosa.cycle [--quick]
"""

import argparse

import numpy as np

from av_planning.model.fuel import FuelParameters, fuel_rate
from av_planning.planning.glosa.closed_form import escape_arc
from av_planning.planning.glosa.cycle import plan_cycle
from av_planning.planning.glosa.lattice import THESIS_GRID, Lattice
from av_planning.planning.glosa.problem import Cycle, Problem, Switch, positions
from av_planning.planning.glosa.sdp import solve_cycle_sdp
from av_planning.planning.glosa.solve import solve, solve_cycle
from av_planning.simulation.drivers.idm import Idm, idm_accel

PROBLEM = Problem(300.0, 5.0, max_accel=1.0, max_decel=2.0)
CYCLE = Cycle(Switch.uniform(10, 30, 1.0).per_step(1.0), Switch.uniform(40, 60, 1.0).per_step(1.0))
SCENARIOS = {"1": (30, 60), "2": (20, 60)}  # the steps at which the green and the red end
PRINTED = {"1": "44.2 ml in 35.2 s, IDM 46.3 ml in 32.0 s", "2": "65.3 ml in 68.5 s, IDM 75.4 ml in 74.0 s"}
FUEL = FuelParameters().for_mass(1600.0)
FINE = 0.01  # s


def random_cycle(rng):
    """The green may or may not last until the vehicle arrives."""
    distance = rng.uniform(120, 300)
    problem = Problem(distance, rng.uniform(4, 14), max_accel=rng.choice([1.0, 2.0]), max_decel=rng.choice([2.0, 3.0]))
    first = max(int(distance / 11 + rng.uniform(-14, 2)), 1)
    last = first + int(rng.integers(4, 20))
    red = last + int(rng.integers(5, 20))
    ends = (Switch.uniform(*window, 1.0).per_step(1.0) for window in ((first, last), (red, red + rng.integers(2, 20))))
    return problem._replace(time_weight=rng.choice([0.05, 0.1, 0.5])), Cycle(*ends, clear_time=3.0)


def fuel_and_time(speeds):
    accels = np.diff(speeds) / FINE
    fuel = FINE * sum(fuel_rate(FUEL, v, a) for v, a in zip(speeds, accels, strict=False))
    return f"{fuel:.1f} ml in {FINE * len(accels):.1f} s"


def trusting_the_green(problem, green_end, next_green):
    """The speeds of a vehicle that counts on the longest green, and plans for the red only once it has come."""
    longest = np.eye(len(CYCLE.green_end))[-1]
    speeds = plan_cycle(problem, CYCLE._replace(green_end=longest)).speed[: green_end + 1]
    left = problem.distance - positions(speeds, problem.step)[-1]
    if left <= 1e-3:
        return speeds
    switch = Switch(problem.step * np.arange(len(CYCLE.next_green) - green_end), CYCLE.next_green[green_end:])
    red = solve(problem._replace(distance=left, speed=speeds[-1]), switch)
    return np.append(speeds, red.speed[1 : next_green - green_end + 1])


def drive_speeds(problem, speeds):
    arc = escape_arc(problem, positions(speeds, problem.step)[-1], speeds[-1])
    steps = problem.step * np.arange(len(speeds))
    before = np.interp(np.arange(0, steps[-1], FINE), steps, speeds)
    return fuel_and_time(np.append(before, arc.at(np.arange(0, arc.duration, FINE))[1]))


def drive_idm(problem, desired_speed, green_end, next_green):
    """The thesis does not give its IDM, so this one has the problem's limits as a and b."""
    idm, x, speeds = Idm(problem.max_accel, problem.max_decel, 1.5, 2.0, 4.0), 0.0, [problem.speed]
    while x < problem.distance + problem.exit_distance:
        red = green_end <= FINE * len(speeds) < next_green and x < problem.distance
        accel = idm_accel(idm, speeds[-1], desired_speed, problem.distance - x if red else np.inf, 0.0)
        speeds.append(max(speeds[-1] + FINE * accel, 0.0))
        x += FINE * speeds[-1]
    return fuel_and_time(np.array(speeds))


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.glosa.cycle", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one weight of time, and two random cycles")
    quick = parser.parse_args().quick
    for weight in (0.05,) if quick else (0.05, 0.1, 0.5):
        for amber in (0.0, 3.0):
            problem, cycle = PROBLEM._replace(time_weight=weight), CYCLE._replace(clear_time=amber)
            law, ours = solve_cycle_sdp(Lattice(problem, THESIS_GRID), cycle), solve_cycle(problem, cycle).objective
            print(f"w {weight}, amber {amber:g} s: expected cost by SDP {law.objective:.4f}, on board {ours:.4f}")
            for name, switches in SCENARIOS.items():
                print(f"  scenario {name}: {drive_speeds(problem, law.speeds(*switches))}")
    for name, switches in SCENARIOS.items():
        print(f"scenario {name}, printed: {PRINTED[name]}")
        print(f"  counting on the longest green: {drive_speeds(PROBLEM, trusting_the_green(PROBLEM, *switches))}")
        for speed in (11.0, 13.0, 16.0):
            print(f"  IDM that wants {speed:g} m/s: {drive_idm(PROBLEM, speed, *switches)}")
    rng = np.random.default_rng(0)
    cases = [random_cycle(rng) for _ in range(2 if quick else 30)]
    excess = [solve_cycle(*case).objective / solve_cycle(*case, "sdp").objective for case in cases]
    low, mean, high = (100 * (measure(excess) - 1) for measure in (np.min, np.mean, np.max))
    print(f"{len(cases)} random cycles, on board against SDP: {mean:+.2f}% (from {low:+.2f}% to {high:+.2f}%)")


if __name__ == "__main__":
    main()
