"""Follows the tutorial for your own vehicle word for word, and laps the Norisring on the wall clock.

The base has dynamics of its own, odometry at 10 Hz that is 0.1 s late and drifts, a localiser on TF and a scanner that
is turned by 90°. A box stands on the road until the car has stopped for it. Run it on idle cores.

    AV_PLANNING_DATA=FOLDER scripts/loopback-only python -m benchmarks.graph.own_vehicle    # has tracks/Norisring.csv
"""

import argparse
import math
import os
import re
import shutil
import signal
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from test.outside_base.geometry import Pose, polyline
from test.outside_base.judge import judge, trace
from test.outside_base.node import Base, Wiring
from test.outside_base.plant import CAR
from test.outside_base.road import Road
from test.outside_base.sensors import Localiser, Odometer, Scanner
from test.outside_base.stack import running
from test.outside_base.world import STEP, World, box_on

GUIDE = Path(__file__).parents[2] / "docs" / "tutorials" / "your-vehicle.md"
LAUNCH = ["ros2", "launch", "av_planning", "vehicle.launch.py", "vehicle:=my_car.yaml", "route:=my_route.yaml"]
DRIVE = [sys.executable, "-m", "av_planning", "drive", "--vehicle", "my_car.yaml", "--route", "my_route.yaml"]
CONTROLLER = "/ackermann_steering_controller"
WIRING = Wiring(command=f"{CONTROLLER}/reference", odometry=f"{CONTROLLER}/odometry", scan="/scan")
VEHICLE = replace(CAR, command_timeout=0.2)  # as the guide asks
SENSORS = [
    Odometer(rate=10, latency=0.1, jitter=0.05, scale=1.015, gyro_bias=0.003),
    Localiser(),
    Scanner(rate=10, latency=0.02, mount=Pose(3.2, 0.0, math.pi / 2), rays=1440),
]
BOX_AT, MAX_OFFSET, MIN_GAP, MAX_GAP = 200.0, 0.25, 1.0, 3.0  # m
START_UP, READY_FOR, AT_THE_BOX = 300.0, 3.0, 2.0  # s


def copy_from_guide(name, folder):
    block = re.search(rf"```yaml\n(# {re.escape(name)}\b.*?)```", GUIDE.read_text(), re.DOTALL)
    if not block:
        sys.exit(f"{GUIDE} has no YAML block that begins with '# {name}'")
    (folder / name).write_text(block[1])


def walled_track(path, seed):
    road = Road.from_csv(path, closed=True)
    poses = [road.pose(road.locate(x, y)[0]) for x, y in road.points]
    right, left = np.loadtxt(path, delimiter=",", usecols=(2, 3)).T
    edges = [[pose.then(Pose(y=y))[:2] for pose, y in zip(poses, side, strict=True)] for side in (left, -right)]
    walls = [polyline([*edge, edge[0]]) for edge in edges]
    return World(VEHICLE, road, SENSORS, {"box": box_on(road, BOX_AT)}, walls, seed=seed)


def drive(base, seconds):
    """Returns when the car set off, and when the box was taken away."""
    world, plant = base.world, base.world.plant

    def ready():
        reasons = base.reasons().values()
        return reasons and all("engage" in each for each in reasons)

    while not base.run(START_UP - world.time, until=ready) or base.run(READY_FOR, until=lambda: not ready()):
        if world.time >= START_UP:
            sys.exit(f"it never came to wait for engage alone: {base.reasons()}")
    if judge(world).top_speed > 0:
        sys.exit("it set off before it was engaged")
    if not (reply := base.trigger("/ego/engage")).success:
        sys.exit(reply.message)
    if not base.run(10, until=lambda: plant.truth.speed > 0.05):
        sys.exit(f"it did not set off: {base.reasons()}")
    set_off, driven, counted = world.time, 0.0, 0

    def has_driven(distance):
        nonlocal driven, counted
        driven, counted = driven + sum(each.speed for each in world.history[counted:]) * STEP, len(world.history)
        return driven >= distance

    base.run(seconds, until=lambda: has_driven(BOX_AT) or (plant.truth.speed == 0 and driven > BOX_AT - 20))
    base.run(AT_THE_BOX)
    box_removed, boxes = world.time, world.boxes
    world.boxes = {}
    base.run(set_off + seconds - world.time, until=lambda: has_driven(1.005 * world.road.length))
    world.boxes = boxes  # judging takes time, so it waits until the end
    return set_off, box_removed


def plot(world, since, path):
    from matplotlib.figure import Figure

    truth = trace(world, since)
    time, x, y, speed = (each[::10] for each in (truth.time - since, truth.x, truth.y, truth.speed))
    figure = Figure(figsize=(13, 6), layout="constrained")
    axes = figure.subplot_mosaic([["map", "speed"], ["map", "accel"], ["map", "offset"]], width_ratios=[2, 3])
    for wall in world.walls:
        axes["map"].plot(*wall[:, 0].T, color="0.7", linewidth=0.6)
    axes["map"].plot(x, y, label="true path")
    axes["map"].plot(*world.boxes["box"].centre[:2], "s", color="tab:red", label="box")
    axes["map"].set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
    axes["map"].legend()
    axes["speed"].plot(time, speed)
    axes["speed"].set(ylabel="speed (m/s)")
    axes["accel"].plot(time[2:-2], (speed[4:] - speed[:-4]) / (time[4:] - time[:-4]))
    axes["accel"].set(ylabel="acceleration (m/s²)")
    axes["offset"].plot(time, [world.road.locate(*point)[1] for point in zip(x, y, strict=True)])
    axes["offset"].axhspan(-MAX_OFFSET, MAX_OFFSET, color="0.92")
    axes["offset"].set(xlabel="time (s)", ylabel="left of the centre line (m)")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def report(base, set_off, box_removed, whole_lap):
    """Prints the figures, and returns whether every target was met."""
    world, faults = base.world, base.faults(since=set_off)
    lap, approach = judge(world, since=set_off), judge(world, until=box_removed)
    drift = math.dist(world.road.pose(0).then(world.odometry_at(world.time))[:2], world.plant.truth.pose[:2])
    print(f"drove {lap.distance:.0f} m of {world.road.length:.0f} m in {world.time - set_off:.0f} s")
    print(f"top speed {lap.top_speed:.1f} m/s; the odometry ended {drift:.0f} m from the truth")
    print(f"acceleration {-lap.max_decel:.2f} to {lap.max_accel:.2f} m/s², jerk up to {lap.max_jerk:.1f} m/s³")
    print(f"the base itself was up to {1000 * base.worst_delay:.0f} ms behind the clock")
    for fault, time in faults.items():
        print(f"braked at {time - set_off:.1f} s: {fault}")
    stopped = approach.final_speed == 0 and MIN_GAP < approach.min_gap < MAX_GAP
    targets = {
        f"largest offset {lap.max_offset:.3f} m": lap.max_offset <= MAX_OFFSET,
        f"{approach.min_gap:.2f} m from the box, at {approach.final_speed:.1f} m/s": stopped,
        f"{len(faults)} faults, and {lap.timeouts} time-outs of the base": not faults and not lap.timeouts,
    }
    if whole_lap:
        targets["a whole lap"] = lap.distance >= world.road.length
    for figure, met in targets.items():
        print(f"{'met   ' if met else 'MISSED'} {figure}")
    return all(targets.values())


def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it, and so would the launch
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--drive", action="store_true", help="use av-planning drive in place of ros2 launch")
    parser.add_argument("--seconds", type=float, help="stop after driving this long; the box takes about 30")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, default=Path("results/own_vehicle.png"))
    options = parser.parse_args()
    track = Path(os.environ.get("AV_PLANNING_DATA", ""), "tracks", "Norisring.csv")
    if not track.is_file():
        sys.exit("set AV_PLANNING_DATA to a folder that has tracks/Norisring.csv")
    if not (options.drive or shutil.which("ros2")):
        sys.exit("ros2 is not on the PATH; --drive does without it")
    # Its commands must reach no real vehicle.
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ.pop("ROS_STATIC_PEERS", None)
    domain = int(os.environ.setdefault("ROS_DOMAIN_ID", "39"))

    world, command = walled_track(track, options.seed), DRIVE if options.drive else LAUNCH
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(track, folder / "my_road.csv")
        for file in ("my_car.yaml", "my_route.yaml"):
            copy_from_guide(file, folder)
        print(*command)
        with running(command, folder, os.environ) as check, Base(world, WIRING, domain, check) as base:
            set_off, box_removed = drive(base, options.seconds or 600.0)
    met = report(base, set_off, box_removed, whole_lap=not options.seconds)
    plot(world, set_off, options.plot)
    print(f"wrote {options.plot}")
    sys.exit(not met)


if __name__ == "__main__":
    main()
