"""Wave damping over rings of many lengths, densities, lags and drivers, with one set of parameters.

    python -m benchmarks.waves.ring [--seed N] [--seeds COUNT] [--no-baselines] [--quick]

FollowerStopper needs its reference speed given. On each ring it gets the best of several, in hindsight.
The baselines and a single damper run on the first seed, and two dampers on all.
"""

import itertools
from typing import NamedTuple

import numpy as np

from av_planning.planning.waves.fleet_model import FLEET_SPEED, OWN_SPEED, FleetModel
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.traffic import human_time_gap
from av_planning.sweep.intervals import mean_interval
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

DRIVERS = {"IDM δ 0.4": "humans.exponent=0.4", "IDM δ 4": "humans.exponent=4", "MITSIM": "humans.model=mitsim"}
RINGS = list(itertools.product((230, 320, 400), (20, 25, 30), DRIVERS, (0.2, 0.5, 1.0)))
MEASURED = 1 / 3  # of a run, at its end
WAVY = 0.1  # standard deviation of speed per mean speed, above which there are waves
SLOWER = 0.001  # share of the mean speed, below which a loss is the sensors' noise
PRINTED = ("method=proportional", f"reference_speed={20 / 3.6}")
STOPPER_SHARES = (0.6, 0.8, 0.9, 1.0)  # of the speed of even flow


class Outcome(NamedTuple):
    mean: float
    deviation: float
    fuel: float  # ml/km
    own_collisions: int  # an automated car ran into its leader
    rear_ended: int  # a human ran into an automated car
    human_collisions: int


def ring_scenario(ring, automated, seed, *damper):
    length, count, driver, lag = ring
    changes = [f"road.length={length}", f"traffic.count={count}", f"traffic.automated={automated / count}"]
    changes += [DRIVERS[driver], f"settings.body.accel_lag={lag}", *(f"settings.wave_damper.{each}" for each in damper)]
    return load_scenario("ring", [*changes, "traffic.point_masses=true"], seed)


def outcome(scenario, bounded=True):
    """Without `bounded`, a law's acceleration goes straight to the actuator, as in the thesis."""
    simulation = InProcess(scenario)
    world = simulation.episode.world
    world.point_masses.dampers.records["unbounded"] = not bounded
    rows = simulation.run().trace.reshape(-1, len(world.names))
    late, ours = rows[round(len(rows) * (1 - MEASURED)) :], world.fleet["point_mass"]
    fuel, way = ((late[name][-1] - late[name][0]).sum() for name in ("fuel", "s"))
    pairs = {tuple(map(world.index_of.get, each.vehicles)) for each in world.referee.incidents}
    pairs = [pair if pair[1] - pair[0] < len(ours) / 2 else pair[::-1] for pair in pairs]  # car i follows car i + 1
    hits = [0 if ours[follower] else 1 if ours[leader] else 2 for follower, leader in pairs]
    return Outcome(late["speed"].mean(), late["speed"].std(), 1000 * fuel / max(way, 1e-9), *map(hits.count, range(3)))


def idm_drivers(scenario):
    humans, lag = scenario.spec.humans, scenario.settings.body.accel_lag
    habits = humans.accel, humans.decel, humans.standstill_gap
    return [
        FleetModel(0, each.context(0.1).cruise_speed, *habits, human_time_gap(scenario, index), humans.exponent, lag)
        for index, each in enumerate(scenario.participants)
    ]


def even_flow_speed(scenario):
    """At which IDM drivers' gaps fill the ring. MITSIM has no such speed, so it is given that of δ = 4."""
    drivers = idm_drivers(scenario)
    drivers = [each._replace(exponent=4.0) for each in drivers] if scenario.spec.humans.model == "mitsim" else drivers
    room = scenario.spec.road.length - len(drivers) * scenario.settings.body.length
    speeds = np.linspace(0.0, min(each.desired_speed for each in drivers), 200)[1:-1]
    return float(np.interp(room, [sum(each.equilibrium(speed)[0] for each in drivers) for speed in speeds], speeds))


def amplification(scenario, speed):
    """The peak gain from a leader's speed to that of the last of the IDM drivers between two dampers, linearised."""
    frequencies, gain = 1j * np.linspace(0.05, 2.0, 200), 1.0
    for driver in idm_drivers(scenario)[1 : len(scenario.participants) // 2]:
        a = driver.linearised(speed)[0]
        if np.linalg.eigvals(a[:3, :3]).real.max() > 0:
            return np.inf
        response = np.linalg.solve(frequencies[:, None, None] * np.eye(3) - a[:3, :3], a[None, :3, [OWN_SPEED]])
        gain = gain * np.abs(response[:, FLEET_SPEED, 0])
    return gain.max()


def is_wavy(humans):
    return humans.deviation > WAVY * humans.mean


def meets_target(run, humans):
    return run.deviation <= 0.1 * humans.deviation and run.mean > humans.mean


def study_ring(job):
    """The baselines run where humans alone form waves; ours, and the printed law, everywhere."""
    ring, seed, counts, baselines = job
    alone = ring_scenario(ring, 0, seed)
    humans = outcome(alone)
    runs = {("humans alone", 0): humans}
    for cars in counts:
        runs["default", cars] = outcome(ring_scenario(ring, cars, seed))
        if not baselines:
            continue
        printed = ring_scenario(ring, cars, seed, *PRINTED)
        runs["printed law (6.1), as printed", cars] = outcome(printed, bounded=False)
        if is_wavy(humans):
            runs["printed law under our bounds", cars] = outcome(printed)
            references = (f"reference_speed={share * even_flow_speed(alone)}" for share in STOPPER_SHARES)
            tries = [outcome(ring_scenario(ring, cars, seed, "method=follower_stopper", each)) for each in references]
            runs["FollowerStopper, tuned for each ring", cars] = max(
                tries,
                key=lambda run: (meets_target(run, humans), run.mean if meets_target(run, humans) else -run.deviation),
            )
    return list(runs.items())


def print_summary(studies, wavy):
    print(
        "| Law | Automated | Target met | Deviation of speed | Mean speed | Fuel per km |"
        " Rings where ours ran into a car | Was run into | Humans collided |"
    )
    print("|---" * 9 + "|")
    for key in sorted(studies[wavy[0]].keys() - {("humans alone", 0)}, key=lambda key: (-key[1], key[0].lower())):
        pairs = [(studies[ring][key], studies[ring]["humans alone", 0]) for ring in wavy]
        mean, deviation, fuel = np.median([np.divide(run[:3], humans[:3]) - 1 for run, humans in pairs], axis=0)
        every = [runs[key] for runs in studies.values() if key in runs]
        crashes = (f"{sum(run[column] > 0 for run in every)} of {len(every)}" for column in (3, 4, 5))
        met = f"{sum(meets_target(*pair) for pair in pairs)} of {len(wavy)}"
        print(f"| {key[0]} | {key[1]} | {met} | {deviation:+.1%} | {mean:+.0%} | {fuel:+.0%} | {' | '.join(crashes)} |")


def faults_of(run, humans):
    """Where humans collide by themselves they pass through each other, and their speed says nothing."""
    sound = not humans.human_collisions
    return {
        "new collision": sound and sum(run[3:]) > 0,
        "slower": sound and run.mean < (1 - SLOWER) * humans.mean,
        "waves stay": sound and is_wavy(humans) and run.deviation > 0.1 * humans.deviation,
    }


def print_harm(pairs):
    """`pairs` has the outcomes with two dampers and with none, by ring and seed."""
    groups = {
        "Waves": lambda humans: is_wavy(humans) and not humans.human_collisions,
        "No waves": lambda humans: not is_wavy(humans) and not humans.human_collisions,
        "Collisions": lambda humans: humans.human_collisions > 0,
    }
    print_headings(
        "Humans alone have", "Runs", "Deviation cut by 90%", "Mean speed, %", "Slower", "By over 1%", "Worst",
        "Humans collide", "Their collisions", "With a damper",
    )  # fmt: skip
    for name, belongs in groups.items():
        if chosen := [pair for pair in pairs.values() if belongs(pair[1])]:
            speeds = np.array([run.mean / humans.mean - 1 for run, humans in chosen])
            calmed = sum(run.deviation <= 0.1 * humans.deviation for run, humans in chosen if is_wavy(humans))
            with_them, alone = np.array([[each.human_collisions for each in pair] for pair in chosen]).T
            print_row(
                name, len(chosen), calmed, f"{mean_interval(100 * speeds):+.1f}", (speeds < -SLOWER).sum(),
                (speeds < -0.01).sum(), f"{speeds.min():+.1%}", (with_them > 0).sum(),
                f"{with_them.sum()}, alone {alone.sum()}", sum(sum(run[3:5]) for run, _ in chosen),
            )  # fmt: skip


def print_misses(pairs):
    print_headings("Ring, m", "Cars", "Drivers", "Lag, s", "Seed", "Fault", "Deviation", "Mean speed", "Drivers' gain")
    for (ring, seed), (run, humans) in pairs.items():
        if faults := [name for name, found in faults_of(run, humans).items() if found]:
            gain = "" if ring[2] == "MITSIM" else f"{amplification(ring_scenario(ring, 0, seed), run.mean):.0e}"
            changes = f"{humans.deviation:.2f} to {run.deviation:.2f}", f"{run.mean / humans.mean - 1:+.1%}"
            print_row(*ring, seed, ", ".join(faults), *changes, gain)


def main():
    parser = study_parser("waves.ring", __doc__)
    parser.add_argument("--seed", type=int, default=100, help="the first")
    parser.add_argument("--seeds", type=positive, default=3, help="how many")
    parser.add_argument("--no-baselines", action="store_true", help="leave the other laws out")
    parser.add_argument("--quick", action="store_true", help="two rings and one seed")
    options = parser.parse_args()
    rings, seeds = (RINGS[20:22], 1) if options.quick else (RINGS, options.seeds)
    jobs = [(ring, options.seed, (2, 1), not options.no_baselines) for ring in rings]
    jobs += [(ring, options.seed + later, (2,), False) for later in range(1, seeds) for ring in rings]
    found = run_study(study_ring, jobs, options)
    studies = {job[:2]: {tuple(key): Outcome(*run) for key, run in runs} for job, runs in found.items()}
    first = {ring: studies[ring, options.seed] for ring in rings}
    if wavy := [ring for ring in rings if is_wavy(first[ring]["humans alone", 0])]:
        print(f"On the first seed, humans alone form waves on {len(wavy)} of {len(rings)} rings. Medians over those:\n")
        print_summary(first, wavy)
    pairs = {key: (runs["default", 2], runs["humans alone", 0]) for key, runs in studies.items()}
    print("\nTwo dampers, on all seeds:\n")
    print_harm(pairs)
    print()
    print_misses(pairs)


if __name__ == "__main__":
    run_main(main)
