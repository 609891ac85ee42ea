"""A platoon of ours beside one of SUMO's CACC, behind the same leaders and with the same time gap.

    python -m benchmarks.waves.cacc [--quick] [--time-gap S]

SUMO's leader is a CACC vehicle too, so that every follower cooperates. Of its set-ups, the one with the fewest
collisions and then the smoothest ride is chosen on other leaders than those reported. Its cars have no actuator lag.
"""

import argparse
import itertools
import tempfile
from pathlib import Path

import numpy as np

from av_planning.model.fuel import FuelParameters, fuel_used
from av_planning.model.vehicle import Body, Chassis
from av_planning.simulation.world.sumo_support import import_sumo, netconvert
from av_planning.sweep.intervals import mean_interval
from benchmarks.study import print_headings, print_row, public_data, run_main
from benchmarks.waves.i24 import recorded_leaders
from benchmarks.waves.platoon import LENGTH, STANDSTILL_GAP, drive_cycle, drive_platoon, gaps_of

FOLLOWERS, TOP_SPEED, STEP, BODY = 8, 45.0, 0.1, Body()
RUN_IN = 60.0  # s at the first speed, in which each platoon finds its gaps; not measured
TIME_GAP = 0.7  # s, the least that our default car's safety bound allows at this step
EMERGENCY = np.array([0.0, 1.0, 1.0 + 30.0 / BODY.max_decel, 30.0]), np.array([30.0, 30.0, 0.0, 0.0])
# Ballistic or Euler steps; modes by the time gap or always cooperative; its gain on the gap's rate, first the default.
SET_UPS = list(itertools.product((False, True), (0, 3), (None, 0.25)))


def with_run_in(times, speeds):
    grid = np.arange(0.0, RUN_IN + times[-1] - times[0], STEP)
    return grid, np.interp(grid - RUN_IN + times[0], times, speeds)


def drive_ours(leader, time_gap):
    """Places and speeds by time and vehicle."""
    times, speeds = with_run_in(*leader)
    own = {"time_gap": time_gap, "reaction_time": 0.3, "leader_decel": BODY.max_decel, "comfort_accel": BODY.max_accel}
    platoon = ["automated"] * FOLLOWERS, STANDSTILL_GAP + time_gap * speeds[0], times[-1]
    rows, _ = drive_platoon(times, speeds, *platoon, top_speed=TOP_SPEED, settings={"longitudinal": own})
    return rows["s"], rows["speed"]


def sumo_road(folder):
    nodes, edges, net = (Path(folder, f"road.{kind}.xml") for kind in ("nod", "edg", "net"))
    nodes.write_text('<nodes><node id="a" x="0" y="0"/><node id="b" x="50000" y="0"/></nodes>')
    edges.write_text(f'<edges><edge id="road" from="a" to="b" speed="{TOP_SPEED}"/></edges>')
    netconvert("-n", nodes, "-e", edges, "-o", net)
    return net


def drive_sumo(net, leader, time_gap, set_up):
    (_, speeds), (ballistic, mode, gain), sumo = with_run_in(*leader), set_up, import_sumo()
    gains = f'gapControlGainGapDot="{gain}" collisionAvoidanceGainGapDot="{gain}"' if gain else ""
    types = net.with_name("types.xml")
    types.write_text(
        f'<routes><route id="r" edges="road"/><vType id="car" carFollowModel="CACC" tau="{time_gap}" {gains}'
        f' length="{LENGTH}" minGap="{STANDSTILL_GAP}" accel="{BODY.max_accel}" decel="{BODY.max_decel}"'
        f' emergencyDecel="{BODY.max_decel}" speedFactor="1" speedDev="0"/></routes>'
    )
    options = f"--step-length {STEP} --step-method.ballistic {ballistic} --collision.action none --time-to-teleport -1"
    options += " --xml-validation never --no-step-log --no-warnings --insertion-checks none"
    sumo.start(["sumo", "-n", str(net), "-a", str(types), *options.split()])
    try:
        cars, names, rows = sumo.vehicle, [str(place) for place in range(FOLLOWERS + 1)], []
        for place, name in enumerate(names):
            at = 1000.0 - place * (LENGTH + STANDSTILL_GAP + time_gap * speeds[0])
            cars.add(name, "r", "car", departPos=str(at), departSpeed=str(speeds[0]))
            cars.setParameter(name, "carFollowModel.caccCommunicationsOverrideMode", str(mode))
        cars.setSpeedMode(names[0], 0)
        for speed in speeds:
            cars.setSpeed(names[0], speed)
            sumo.simulationStep()
            rows.append([(cars.getLanePosition(name), cars.getSpeed(name)) for name in names])
    finally:
        sumo.close()
    return np.moveaxis(rows, 2, 0)


def measure(places, speeds):
    """The last car's is given as a share of the leader's."""
    places, speeds = places[round(RUN_IN / STEP) :], speeds[round(RUN_IN / STEP) :]
    gaps, accels, times = gaps_of(places), np.diff(speeds, axis=0) / STEP, STEP * np.arange(len(speeds))
    model = FuelParameters().for_mass(Chassis().mass)
    fuel = np.array([fuel_used(model, times, each.copy()) for each in speeds.T]) / (places[-1] - places[0])
    return {
        "Collisions": int((gaps.min(axis=0) < 0).sum()),
        "Least gap, m": gaps.min(),
        "Time gap kept, s": (gaps.mean() - STANDSTILL_GAP) / speeds[:, 1:].mean(),
        "Last car's acceleration": np.sqrt((accels[:, -1] ** 2).mean() / (accels[:, 0] ** 2).mean()),
        "Last car's lowest speed less the leader's, m/s": speeds[:, -1].min() - speeds[:, 0].min(),
        "Jerk, m/s³": np.sqrt((np.diff(accels[:, 1:], axis=0) ** 2).mean()) / STEP,
        "Fuel against the leader's, %": 100 * (fuel[1:].mean() / fuel[0] - 1),
    }


def best_set_up(net, leaders, time_gap):
    def badness(set_up):
        runs = [measure(*drive_sumo(net, leader, time_gap, set_up)) for leader in (*leaders, EMERGENCY)]
        return sum(run["Collisions"] for run in runs), sum(run["Last car's acceleration"] for run in runs[:-1])

    return min(SET_UPS, key=badness)


def cells(runs):
    collisions, gaps, *others = zip(*(run.values() for run in runs), strict=True)
    return sum(collisions), f"{min(gaps):.1f}", *(f"{mean_interval(each):.2f}" for each in others)


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.waves.cacc", description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two minutes of US06 in place of I-24")
    parser.add_argument("--time-gap", type=float, default=TIME_GAP, help="of both platoons, in s")
    options = parser.parse_args()
    quick, time_gap = options.quick, options.time_gap
    dip = np.genfromtxt(public_data("platoon", "dynamic_part7.csv"), delimiter=",", skip_header=5, names=True)
    recorded = [drive_cycle("us06", start, start + 60) for start in (150, 300)] if quick else recorded_leaders()
    chosen_on, reported = recorded[::30], recorded[1::12]
    groups = {
        "US06" if quick else "I-24": reported,
        "OpenACC's dip": [(dip["Time"], dip["Speed1"])],
        "Full braking": [EMERGENCY],
    }
    with tempfile.TemporaryDirectory() as folder:
        net = sumo_road(folder)
        set_up = best_set_up(net, chosen_on, time_gap)
        print("\nTime gap {} s. SUMO: ballistic {}, mode {}, gain {}.\n".format(time_gap, *set_up))
        for number, (name, leaders) in enumerate(groups.items()):
            ours = [measure(*drive_ours(leader, time_gap)) for leader in leaders]
            if not number:
                print_headings("Leaders", "Platoon", *ours[0])
            print_row(name, "ours", *cells(ours))
            print_row(name, "SUMO", *cells([measure(*drive_sumo(net, each, time_gap, set_up)) for each in leaders]))


if __name__ == "__main__":
    run_main(main)
