"""Wave damping over rings of many lengths, densities, lags and drivers, with one set of parameters.

    python -m benchmarks.waves.ring [--seed N]

FollowerStopper needs its reference speed given. On each ring it gets the best of several, in hindsight.
"""

import itertools
from typing import NamedTuple

import numpy as np

from av_planning.planning.waves.fleet_model import FLEET_SPEED, OWN_SPEED, FleetModel
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.traffic import human_time_gap
from benchmarks.study import run_main, run_study, study_parser

DRIVERS = {"IDM δ 0.4": "humans.exponent=0.4", "IDM δ 4": "humans.exponent=4", "MITSIM": "humans.model=mitsim"}
RINGS = list(itertools.product((230, 320, 400), (20, 25, 30), DRIVERS, (0.2, 0.5, 1.0)))
MEASURED = 1 / 3  # of a run, at its end
WAVY = 0.1  # standard deviation of speed per mean speed, above which there are waves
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


def meets_target(run, humans):
    return run.deviation <= 0.1 * humans.deviation and run.mean > humans.mean


def study_ring(job):
    """The baselines run where humans alone form waves; ours, and the printed law, everywhere."""
    ring, seed = job
    alone = ring_scenario(ring, 0, seed)
    humans = outcome(alone)
    runs = {("humans alone", 0): humans}
    for cars in (2, 1):
        runs["default", cars] = outcome(ring_scenario(ring, cars, seed))
        printed = ring_scenario(ring, cars, seed, *PRINTED)
        runs["printed law (6.1), as printed", cars] = outcome(printed, bounded=False)
        if humans.deviation > WAVY * humans.mean:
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


def print_misses(studies, wavy, seed):
    print("\n| Ring, m | Cars | Drivers | Lag, s | Deviation | Mean speed | Drivers' own gain | Humans collide alone |")
    print("|---" * 8 + "|")
    for ring in wavy:
        run, humans, alone = studies[ring]["default", 2], studies[ring]["humans alone", 0], ring_scenario(ring, 0, seed)
        if not meets_target(run, humans):
            gain = "" if ring[2] == "MITSIM" else f"{amplification(alone, run.mean):.0e}"
            change = f"{run.deviation / humans.deviation - 1:+.0%} | {run.mean / humans.mean - 1:+.0%}"
            print(
                f"| {' | '.join(map(str, ring))} | {change} | {gain} | {'yes' if humans.human_collisions else 'no'} |"
            )


def main():
    parser = study_parser("waves.ring", __doc__)
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    found = run_study(study_ring, [(ring, options.seed) for ring in RINGS], options)
    studies = {ring: {tuple(key): Outcome(*run) for key, run in runs} for (ring, _), runs in found.items()}
    wavy = [ring for ring in RINGS if ("printed law under our bounds", 2) in studies[ring]]
    counts = ", ".join(f"{sum(ring[2] == driver for ring in wavy)} with {driver}" for driver in DRIVERS)
    print(f"Humans alone form waves on {len(wavy)} of {len(RINGS)} rings: {counts}. Changes are medians over those.\n")
    crashed = sum(runs["humans alone", 0].human_collisions > 0 for runs in studies.values())
    print(f"Humans alone collide on {crashed} rings.\n")
    print_summary(studies, wavy)
    print_misses(studies, wavy, options.seed)
    calm = [
        studies[ring]["default", 2].mean / studies[ring]["humans alone", 0].mean - 1
        for ring in RINGS
        if ring not in wavy
    ]
    print(
        f"\nOn the rings without waves, two dampers change the mean speed by {np.median(calm):+.1%}"
        f" (worst {min(calm):+.0%})."
    )


if __name__ == "__main__":
    run_main(main)
