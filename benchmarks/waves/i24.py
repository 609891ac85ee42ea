"""Fuel and travel time of 100 cars behind leaders that were recorded on I-24, with and without four dampers.

    python -m benchmarks.waves.i24 [--quick] [--every N] [--full-stacks]

The humans are the IDM of the data's authors, without its noise. Each car is measured over the road that the leader
recorded, so a gap that a damper still holds at the end counts as time. The damper's settings were chosen on the
leaders at even places of the sorted names, and the others are reported.
"""

import functools

import numpy as np

from av_planning.core.errors import InputError
from av_planning.model.fuel import FuelParameters, fuel_rate
from av_planning.model.vehicle import Chassis
from av_planning.sweep.intervals import ratio_interval
from benchmarks.study import positive, print_headings, print_row, public_data, run_main, run_study, study_parser
from benchmarks.waves.platoon import LENGTH, STANDSTILL_GAP, drive_cycle, drive_platoon

FOLLOWERS, EVERY, DESIRED_SPEED = 100, 25, 45.0
HUMANS = {"accel": 1.3, "decel": 2.0, "time_gap": 1.0, "standstill_gap": STANDSTILL_GAP, "exponent": 4.0}
LAGS = (0.0, 0.5)  # s, of the humans. Ours have the same, and at least the default car's
STOP_AND_GO = 10.0  # m/s, below which such a leader falls
LATE = 2.5  # s for each follower, that the run goes on after the recording
KINDS = ("humans", "dampers")


def leader_files():
    if not (files := sorted(public_data("i24").glob("*.csv"))):
        raise InputError(
            f"{public_data('i24')} has no recorded leaders; see 'Public data' in docs/reference/figures.md"
        )
    return files


@functools.cache
def read_leader(path):
    """Times and speeds, in SI."""
    with path.open() as file:
        names = file.readline().strip().split(",")
        times, speeds = np.loadtxt(file, delimiter=",", usecols=[names.index("Time"), names.index("Velocity")]).T
    return times - times[0], np.maximum(speeds / 3.6, 0.0)


def recorded_leaders():
    return [read_leader(path) for path in leader_files()]


def way_of(times, speeds):
    return float(np.diff(times) @ (speeds[1:] + speeds[:-1]) / 2)


def platoon_outcome(leader, kind, lag, followers=FOLLOWERS, point_masses=True):
    """A follower's mean fuel in ml and time in s, the collisions, and the fuel of driving steadily in that time."""
    (times, speeds), way = leader, way_of(*leader)
    drivers = ["idm" if kind == "humans" or place % EVERY else "automated" for place in range(followers)]
    gap = (STANDSTILL_GAP + HUMANS["time_gap"] * speeds[0]) / np.sqrt(1 - (speeds[0] / DESIRED_SPEED) ** 4)
    settings = {
        "body": {"accel_lag": max(lag, 0.2)},
        "longitudinal": {"time_gap": HUMANS["time_gap"], "reaction_time": 0.3, "leader_decel": 7},
        "wave_damper": {"enabled": True},
    }
    duration = round(times[-1] + 30 + followers * max(LATE, (gap + LENGTH) / speeds[-1]))
    keys = {"settings": settings, "humans": {**HUMANS, "actuator_lag": lag > 0}, "trace_period": 1.0}
    rows, collisions = drive_platoon(
        times, speeds, drivers, gap, duration, top_speed=DESIRED_SPEED, point_masses=point_masses, **keys
    )
    if rows["s"][-1].min() < way:
        raise RuntimeError("the last car has not reached the end of the recording")
    fuel = np.mean([np.diff(np.interp((0.0, way), car["s"], car["fuel"])) for car in rows.T[1:]])
    # Counted from when the leader's drive would have brought it to the start, so that being held before it counts too.
    ends = np.array([np.interp(way, car["s"], car["t"]) for car in rows.T[1:]])
    time = np.mean(ends + rows["s"][0, 1:] / speeds[0])
    steady = time * fuel_rate(FuelParameters().for_mass(Chassis().mass), way / time, 0.0)
    return float(fuel), float(time), collisions, float(steady)


def leader_named(name):
    """By its place among the files, or a stretch of US06."""
    return drive_cycle("us06", 150, 490) if name == "us06" else read_leader(leader_files()[name])


def study_leader(job):
    return platoon_outcome(leader_named(job[0]), *job[1:])


def change(values, baseline):
    share = ratio_interval(100 * (values - baseline), baseline)
    return f"{share:+.1f}%"


def main():
    parser = study_parser("waves.i24", __doc__)
    parser.add_argument("--quick", action="store_true", help="25 followers with no lag, behind US06 in place of I-24")
    parser.add_argument("--full-stacks", action="store_true", help="in place of point masses, which is much slower")
    parser.add_argument("--every", type=positive, default=1, help="take only every Nth of the reported leaders")
    options = parser.parse_args()
    numbers, lags = (["us06"], LAGS[:1]) if options.quick else (range(1, len(leader_files()), 2 * options.every), LAGS)
    size = EVERY if options.quick else FOLLOWERS, not options.full_stacks
    jobs = [(number, kind, lag, *size) for lag in lags for number in numbers for kind in KINDS]
    found = run_study(study_leader, jobs, options)
    wavy = [number for number in numbers if leader_named(number)[1].min() < STOP_AND_GO]
    print_headings(
        "Leaders", "Humans' lag, s", "Fuel", "Time", "Leaders with more fuel", "Collisions",
        "Fuel at a steady speed",
    )  # fmt: skip
    for name, group in (("all", numbers), ("stop-and-go", wavy)):
        for lag in lags if group else ():
            humans, (fuel, time, collisions, _) = (
                np.transpose([found[(each, kind, lag, *size)] for each in group]) for kind in KINDS
            )
            print_row(
                f"{len(group)}, {name}", lag, change(fuel, humans[0]), change(time, humans[1]),
                (fuel > humans[0]).sum(), f"{collisions.sum():.0f}, alone {humans[2].sum():.0f}",
                change(humans[3], humans[0]),
            )  # fmt: skip


if __name__ == "__main__":
    run_main(main)
