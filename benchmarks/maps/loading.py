"""Loading and routing a Lanelet2 map, against lanelet2; and how that grows with the map.

The peer is loadRobust, RoutingGraph and getRoute. Ours is read_map and the search for the lanes between the same two
lanelets; "compiled" goes on to the route that the planners drive, which lanelet2 does not make. Times are CPU time,
the best of several turns that alternate between the two, after imports. The larger maps are copies side by side.
"""

import argparse
import copy
import gc
import math
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from av_planning.formats.maps.loading import read_map
from av_planning.map.routing.places import Place, goals_at, starts_at
from av_planning.map.routing.router import plan_route
from av_planning.map.routing.search import find_lanes
from av_planning.model.vehicle import Body
from benchmarks.study import positive, print_headings, print_row, public_data, run_main

TRIPS = {"karlsruhe": (45262, 45566), "autoware_site": (10323, 18), "autoware_local_only": (4417, 4972)}
SLOWER, GROWTH = 5.0, 12.0
CAR = Body()


def for_lanelet2(path, target):
    """Writes a copy whose latitudes say what its local_x and local_y do, since lanelet2 reads only those.

    Returns the projector for it.
    """
    from lanelet2 import core, io, projection

    tree, projector = ElementTree.parse(path), projection.LocalCartesianProjector(io.Origin(0, 0))
    for node in tree.findall("node"):
        tags = {tag.get("k"): tag for tag in node}
        place = projector.reverse(core.BasicPoint3d(*(float(tags[key].get("v")) for key in ("local_x", "local_y")), 0))
        node.attrib |= {"lat": f"{place.lat:.12f}", "lon": f"{place.lon:.12f}"}
        tags["ele"].set("v", str(place.alt))
    tree.write(target)
    return projector


def tiled(path, copies, target):
    """Each copy lies 0.01° north of the last, and the first keeps its ids."""
    root = ElementTree.parse(path).getroot()
    originals, names = [each for each in root if "id" in each.attrib], {}
    for number in range(1, copies):
        for element in map(copy.deepcopy, originals):
            for part, key in ((part, key) for part in element.iter() for key in ("id", "ref") if key in part.attrib):
                part.set(key, names.setdefault((number, part.get(key)), str(10**8 + len(names))))
            if element.get("lat"):
                element.set("lat", str(float(element.get("lat")) + 0.01 * number))
            for tag in element.findall("tag[@k='local_y']"):
                tag.set("v", str(float(tag.get("v")) + 1109.2 * number))
            root.append(element)
    ElementTree.ElementTree(root).write(target)
    return target


def ours(path, start, goal):
    graph = read_map(path)
    ends = starts_at(graph, Place(lane=str(start)), CAR), goals_at(graph, Place(lane=str(goal)), CAR)
    if find_lanes(graph, *ends, CAR) is None:
        raise RuntimeError(f"{path}: we find no route")


def compiled(path, start, goal):
    plan_route(read_map(path), Place(lane=str(start)), Place(lane=str(goal)), CAR, stop_gap=1.0)


def theirs(path, projector, start, goal):
    from lanelet2 import io, routing, traffic_rules

    lanelets, _ = io.loadRobust(str(path), projector)
    graph = routing.RoutingGraph(lanelets, traffic_rules.create("de", "vehicle"))
    if graph.getRoute(lanelets.laneletLayer[start], lanelets.laneletLayer[goal]) is None:
        raise RuntimeError(f"{path}: lanelet2 finds no route")


def contestants(name, copies, folder):
    from lanelet2 import io, projection

    trip = TRIPS[name]
    path = for_peer = tiled(public_data("maps", f"{name}.osm"), copies, Path(folder, f"{copies}.osm"))
    projector = projection.UtmProjector(io.Origin(49, 8.4) if name == "karlsruhe" else io.Origin(35.9, 139.9))
    if name == "autoware_local_only":
        projector = for_lanelet2(path, for_peer := Path(folder, f"peer{copies}.osm"))
    return {
        "ours": partial(ours, path, *trip),
        "compiled": partial(compiled, path, *trip),
        "lanelet2": partial(theirs, for_peer, projector, *trip),
    }


def best_times(calls, repeat):
    """Seconds by key, of calls that take turns."""
    times = {key: [] for key in calls}
    for _ in range(repeat):
        for key, call in calls.items():
            gc.collect()
            started = time.process_time()
            call()
            times[key].append(time.process_time() - started)
    return {key: min(each) for key, each in times.items()}


def peak_megabytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.maps.loading", description=__doc__)
    parser.add_argument("--repeat", type=positive, default=5)
    parser.add_argument("--no-memory", action="store_true", help="tracing memory takes most of the time")
    options, missed = parser.parse_args(), False
    print_headings("Map", "lanelet2 (ms)", "Ours (ms)", "Ratio", "Compiled: ratio", "Memory (MB)", "Time ×", "Memory ×")
    for name in TRIPS:
        with tempfile.TemporaryDirectory() as folder:
            sizes = {copies: contestants(name, copies, folder) for copies in (1, 10)}
            calls = {(copies, who): call for copies, each in sizes.items() for who, call in each.items()}
            times = best_times(calls, options.repeat)
            memory = {n: math.nan if options.no_memory else peak_megabytes(each["ours"]) for n, each in sizes.items()}
        for copies, label in ((1, name), (10, "ten times")):
            peer, own, whole = (times[copies, who] for who in ("lanelet2", "ours", "compiled"))
            figures = own / peer, whole / peer, memory[copies], own / times[1, "ours"], memory[copies] / memory[1]
            print_row(label, f"{1000 * peer:.0f}", f"{1000 * own:.0f}", *(f"{each:.1f}" for each in figures))
            missed |= own > SLOWER * peer or any(growth > GROWTH for growth in figures[-2:])
    sys.exit(missed)


if __name__ == "__main__":
    run_main(main)
