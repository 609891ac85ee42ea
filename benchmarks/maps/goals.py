"""Seeded goals on every map of the public data, each driven by the whole stack.

python -m benchmarks.maps.goals [--goals 50] [--seed 0] [--maps NAME ...] [--set KEY=VALUE ...]

A start is a pose on a lane's centre, and a goal a point on one that the lanes lead to, by following each other and by
permitted changes. The router has no say in that. A draw is repeated only if the car would stand off the road at either
end. The body is judged by the referee, and once more by shapely on the union of the map's lanes and paved areas.
"""

import json
import math
import random
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import shapely

from av_planning.core.errors import InputError
from av_planning.formats.maps.loading import read_map
from av_planning.model.vehicle import Body
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.study import positive, print_headings, print_row, public_data, run_main, run_study, study_parser

CAR = Body()
OUTLINE = np.array([x + y * CAR.width for x in np.linspace(-CAR.rear_overhang, CAR.nose, 6) for y in (0.5j, -0.5j)])
SEAM = 0.01  # m between two lanes, which is still road
AHEAD = 2 * CAR.length  # m from the rear axle, within which a goal beside the start is reached only the long way round
CHANGE = 2 * CAR.length  # m more, for each lane that it is to the side
DURATION, STUCK = 900.0, 150.0  # s in all, and standing


@cache
def map_and_road(path):
    graph = read_map(Path(path))
    outlines = [np.vstack([lane.left_edge, lane.right_edge[::-1]]) for lane in graph.lanes] + list(graph.paved)
    parts = [shapely.make_valid(shapely.Polygon(each)).buffer(SEAM) for each in outlines if len(each) > 2]
    road = shapely.union_all(parts)
    shapely.prepare(road)
    return graph, road


def overhang(road, axles, yaws):
    """The furthest that the car is off the road, in any of these poses."""
    points = (np.asarray(axles)[:, None] + np.exp(1j * np.asarray(yaws))[:, None] * OUTLINE).ravel()
    off = points[~shapely.contains_xy(road, points.real, points.imag)]
    return float(shapely.distance(road, shapely.points(off.real, off.imag)).max(initial=0.0))


def pose_at(lane, at):
    line = shapely.LineString(lane.centre)
    behind, here, ahead = (complex(*line.interpolate(max(at + step, 0.0)).coords[0]) for step in (-0.3, 0.0, 0.3))
    return here, float(np.angle(ahead - behind))


def reachable(graph, start, at):
    """Each lane, with the least distance along it at which the front can be."""
    earliest, open_ends = {}, [(start, at + AHEAD)]
    while open_ends:
        number, at = open_ends.pop()
        if at < earliest.get(number, math.inf):
            earliest[number], lane = at, graph.lanes[number]
            open_ends += [(each, max(at - lane.length, 0.0)) for each in lane.successors]
            for other in (lane.left, lane.right) if at < lane.length else ():
                if other and other.may_change and not other.oncoming:
                    open_ends.append((other.lane, at * graph.lanes[other.lane].length / lane.length + CHANGE))
    return {number: at for number, at in earliest.items() if at < graph.lanes[number].length}


def draw_trip(path, seed, number):
    """`from` and `to`. Each lane is as likely as any other."""
    (graph, road), rng = map_and_road(path), random.Random(f"{Path(path).name} {seed} {number}")
    while True:
        start = rng.randrange(len(graph.lanes))
        at = rng.uniform(0.0, graph.lanes[start].length)
        if not (goals := reachable(graph, start, at)):
            continue
        goal = rng.choice(sorted(goals))
        axle, yaw = pose_at(graph.lanes[start], at)
        front, heading = pose_at(graph.lanes[goal], rng.uniform(goals[goal], graph.lanes[goal].length))
        if not overhang(road, [axle, front - CAR.nose * np.exp(1j * heading)], [yaw, heading]):
            return {"x": axle.real, "y": axle.imag, "yaw": yaw}, {"x": front.real, "y": front.imag}


def load_trip(path, start, goal, overrides=()):
    vehicle = {"name": "ego", "from": start, "to": goal}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "trip.yaml")
        file.write_text(json.dumps({"duration": DURATION, "map": {"file": str(path)}, "vehicles": [vehicle]}))
        return load_scenario(file, overrides)


def drive_to_goal(scenario):
    """Until it is there, or has stood for long."""
    simulation, moved = InProcess(scenario), 0.0
    episode, world = simulation.episode, simulation.episode.world
    while not episode.done and math.isnan(world.journeys.arrivals[0]) and episode.now < moved + STUCK:
        simulation.step()
        moved = episode.now if world.fleet["speed"][0] > 0.1 else moved
    return episode.results()


def drive(job):
    path, seed, number, overrides = job
    start, goal = draw_trip(path, seed, number)
    try:
        scenario = load_trip(path, start, goal, overrides)
    except InputError as error:
        return {"refused": str(error).partition(".to: ")[2] or str(error)}
    results = drive_to_goal(scenario)
    summary, rows = results.summary(), results.of("ego")
    axles, lanes = rows["x"] + 1j * rows["y"], scenario.route.graph.lanes
    changes = sum(
        b.lane not in lanes[a.lane].successors
        for a, b in zip(scenario.route.spans, scenario.route.spans[1:], strict=False)
    )
    return {
        "reached": summary["vehicles"]["ego"]["goal_reached"],
        "miss": abs(axles[-1] + CAR.nose * np.exp(1j * rows["yaw"][-1]) - complex(goal["x"], goal["y"])),
        "overhang": overhang(map_and_road(path)[1], axles, rows["yaw"]),
        "incidents": [f"{each['kind']} at {each['t']:.0f} s" for each in summary["incidents"]],
        "alerts": list(dict.fromkeys(each["reason"] for each in summary["alerts"])),
        "km": summary["vehicles"]["ego"]["distance_m"] / 1000,
        "seconds": summary["duration_s"],
        "changes": changes,
        "new_routes": summary["vehicles"]["ego"]["new_routes"],
    }


def failure(run):
    """Why a drive does not count, or an empty string."""
    if "refused" in run:
        return f"refused: {run['refused']}"
    faults = run["incidents"] + ([] if run["reached"] else [f"stopped {run['miss']:.1f} m from the goal"])
    return "; ".join(faults + run["alerts"][-2:]) if faults else ""


def public_maps():
    return sorted(each for each in public_data("maps").iterdir() if each.suffix in (".osm", ".xodr", ".xml"))


def main():
    parser = study_parser("maps.goals", __doc__)
    parser.add_argument("--goals", type=positive, default=50, help="on each map")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--maps", nargs="+", type=Path, help="files, or names in the public data; by default all there")
    parser.add_argument("--set", nargs="+", default=[], help="changes to each scenario")
    options = parser.parse_args()
    paths = [each.resolve() if each.exists() else public_data("maps", each) for each in options.maps or public_maps()]
    jobs = [(str(path), options.seed, at, tuple(options.set)) for path in paths for at in range(options.goals)]
    runs = run_study(drive, jobs, options)
    headings = "Refused", "Reached", "With an incident", "km", "Lane changes", "Furthest off the road (m)"
    print_headings("Map", *headings, "Furthest from the goal (m)")
    for path in paths:
        driven = [run for job, run in runs.items() if job[0] == str(path) and "refused" not in run]
        counts = (sum(bool(run[key]) for run in driven) for key in ("reached", "incidents"))
        totals = f"{sum(run['km'] for run in driven):.1f}", sum(run["changes"] for run in driven)
        worst = (f"{max((run[key] for run in driven), default=0.0):.2f}" for key in ("overhang", "miss"))
        print_row(path.name, options.goals - len(driven), *counts, *totals, *worst)
    for (path, _, number, _), run in runs.items():
        if why := failure(run):
            print(f"{Path(path).name} {number}: {why}")


if __name__ == "__main__":
    run_main(main)
