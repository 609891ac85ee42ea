"""What refusing oversized input costs, and how each reader grows with its file.

Refusals are timed as whole commands, start-up included. Growth is the ratio between a file of the usual size and one
ten times as large, in CPU time (the best of five) and in the peak of allocated memory.
"""

import argparse
import gc
import json
import math
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np

from test.oversized import CASES

SECONDS, MEGABYTES, GROWTH = 2.0, 500, 12.0
DECIMAL_COMMAS = str.maketrans(",.", ";,")
LOAD_TIMING = """
import sys, pathlib
from av_planning.core.errors import InputError
from av_planning.formats.learned_timing import load_histories
try:
    load_histories(pathlib.Path(sys.argv[1]))
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
"""


def command_cost(arguments, folder):
    """CPU seconds, peak megabytes and the message."""
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.PIPE, text=True, cwd=folder)
    message = child.stderr.read()
    _, status, usage = os.wait4(child.pid, 0)
    if os.waitstatus_to_exitcode(status) != 2:
        raise RuntimeError(f"not refused as bad input: {message}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000, message


def write_case(name, folder):
    return CASES[name].write(folder)


def refusals():
    print("| Input | CPU (s) | Memory (MB) | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        seconds, megabytes, _ = command_cost(["-m", "av_planning", "simulate", "no_such_file"], folder)
    print(f"| a missing file, for comparison | {seconds:.2f} | {megabytes:.0f} | |")
    missed = 0
    # Written in another process, since a child starts with its parent's peak of memory.
    with multiprocessing.get_context("spawn").Pool(1) as writer:
        for name, case in CASES.items():
            with tempfile.TemporaryDirectory() as folder:
                path = writer.apply(write_case, (name, Path(folder)))
                command = ["-m", "av_planning", "report" if case.use == "bag" else "simulate"]
                command = ["-c", LOAD_TIMING] if case.use == "timing" else command
                changes = [word for each in case.overrides for word in ("--set", each)]
                seconds, megabytes, message = command_cost([*command, path, *changes], folder)
            good = seconds <= SECONDS and megabytes <= MEGABYTES and case.message in message
            missed += not good
            print(f"| {name} | {seconds:.2f} | {megabytes:.0f} | {'' if good else 'missed'} |", flush=True)
    return missed


def survey(count, closed=False):
    """A point every 5 m, with 5 cm of noise."""
    s, radius = 5.0 * np.arange(count), 5.0 * count / math.tau
    aside = 15 * np.sin(s / radius * round(radius / 60))
    points = np.array([np.cos(s / radius), np.sin(s / radius)]) * (radius + aside) if closed else np.array([s, aside])
    return points.T + np.random.default_rng(0).normal(0, 0.05, (count, 2))


def degrees(count):
    return (survey(count) / (74_400, 111_200) + (11, 48)).round(8).tolist()


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)])


def gpx(count):
    points = "".join(f'<trkpt lat="{lat}" lon="{lon}"><ele>500</ele></trkpt>\n' for lon, lat in degrees(count))
    return f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>"


def geojson(count):
    return json.dumps({"type": "LineString", "coordinates": degrees(count)})


def packet_log(count):
    return "".join(f"{n / 10} {'0f' * 80}\n" for n in range(count))


def listed_vehicles(count):
    vehicles = "".join(f"  - {{name: car{n}, at: {20 * n}, driver: idm}}\n" for n in range(count))
    return f"road: {{length: 1e5}}\nvehicles:\n{vehicles}"


def learned_timing(signals):
    phases = [{"length": 30.5, "pause": 40.1, "notes": [[n + 0.5, 3.1, 9.2, 20.3] for n in range(30)]}] * 60
    return json.dumps({"format": 1, "signals": {str(n): {"red": phases, "green": phases} for n in range(signals)}})


def text_readers():
    """Each with its usual size, its file's name, its text for a size, and what reads it."""
    from av_planning.formats.data_files import read_speed_trace
    from av_planning.formats.learned_timing import load_histories
    from av_planning.formats.packet_log import read_packet_log
    from av_planning.formats.road_files import read_road
    from av_planning.formats.timing_table import read_recording
    from av_planning.simulation.scenario.loading import load_scenario

    def road(path):
        return read_road(path, "loop" in path.name, None)

    def recording(path):
        return read_recording(path, 1, 3.0)

    def trace(count):
        return table("time,speed", ((n / 10, round(10 + math.sin(n / 50), 3)) for n in range(count)))

    def phases(count):
        return table("phase,state,start,duration", ((1, ("red", "green")[n % 2], 30 * n, 30) for n in range(count)))

    def timing(count):
        rows = ((n, 1 + n % 2, 3 + 3 * (n // 30 % 2), n + 5.5, n + 30.5) for n in range(count))
        return table("time,signal_group,phase,min_end,max_end", rows)

    return {
        "road, CSV": (500, "r.csv", lambda n: table("x,y", survey(n).round(3)), road),
        "road, closed": (500, "loop.csv", lambda n: table("x,y", survey(n, True).round(3)), road),
        "road, latitude and longitude": (1000, "r.csv", lambda n: table("lon,lat", degrees(n)), road),
        "road, GPX": (1000, "r.gpx", gpx, road),
        "road, GeoJSON": (1000, "r.json", geojson, road),
        "speed trace": (6000, "t.csv", trace, read_speed_trace),
        "speed trace, decimal commas": (6000, "t.csv", lambda n: trace(n).translate(DECIMAL_COMMAS), read_speed_trace),
        "log of phases": (500, "p.csv", phases, recording),
        "broadcast timing": (10_000, "s.csv", timing, recording),
        "packet log": (10_000, "p.txt", packet_log, read_packet_log),
        "scenario, vehicles": (100, "s.yaml", listed_vehicles, load_scenario),
        "learned timing, signals": (4, "t.json", learned_timing, load_histories),
    }


def other_readers():
    """Each with its usual size, what writes a file of a size into a folder, and what reads it."""
    from av_planning import api
    from av_planning.planning.glosa.law_file import load_law
    from av_planning.report.bag.drive import believed_results
    from av_planning.report.bag.messages import Bag
    from av_planning.simulation.scenario.loading import load_scenario
    from test.bags import latched, overheard, write_bag

    def law(folder, seconds):
        api.plan_glosa(distance=100, speed=8, switch=(1, seconds), solver="sdp", grid=0.5, save_law=folder / "l.npz")
        return folder / "l.npz"

    def bag(storage):
        def write(folder, minutes):
            town = load_scenario("town", ["duration=60"])
            heard = [entry for entry in overheard(town)[1] if entry[0] == "ego"]
            again = [
                (*entry[:2], replace(entry[2], stamp=entry[2].stamp + 60 * n))
                for n in range(minutes)
                for entry in heard
            ]
            return write_bag(folder / "bag", [*latched(town.station("ego")), *again], storage=storage)

        return write

    def drive(path):
        return believed_results(Bag(path), "")

    return {
        "law, seconds": (10, law, load_law),
        "bag, MCAP, minutes": (1, bag("MCAP"), drive),
        "bag, SQLite, minutes": (1, bag("SQLITE3"), drive),
    }


def public_readers(data):
    """The public files, with their vehicles or their streets repeated."""
    from av_planning.formats.maps.commonroad import read_commonroad
    from av_planning.formats.maps.sumo_junction import read_sumo_paths
    from av_planning.formats.site.schema import RoadSpec

    def motorway(times):
        text = (data / "motorway" / "USA_US101-4_1_T-1.xml").read_text()
        block = re.search(r"<dynamicObstacle .*</dynamicObstacle>", text, re.DOTALL)[0]
        return text.replace(
            block, "".join(block.replace('Obstacle id="', f'Obstacle id="{n}000') for n in range(1, times + 1))
        )

    def network(times):
        text = (data / "junction" / "ingolstadt1.net.xml").read_text()
        block = re.search(r"<edge .*(?=</net>)", text, re.DOTALL)[0]
        names = r'\b(id|from|to|via|tl)="(:?)'
        copies = (
            re.sub(names, rf'\1="\2c{n}', re.sub(r'(inc|int)Lanes="[^"]*"', r'\1Lanes=""', block))
            for n in range(1, times)
        )
        return text.replace(block, block + "".join(copies))

    return {
        "CommonRoad, copies": (1, "m.xml", motorway, lambda path: read_commonroad(path, RoadSpec(file=path.name))),
        "SUMO network, copies": (1, "a.net.xml", network, lambda path: read_sumo_paths(path, None, 100, 10)),
    }


def as_file(name, text):
    def write(folder, size):
        (folder / name).write_text(text(size))
        return folder / name

    return write


def reading_cost(write, size, read):
    with tempfile.TemporaryDirectory() as folder:
        path, times = write(Path(folder), size), []
        for _ in range(5):
            gc.collect()
            started = time.process_time()
            read(path)
            times.append(time.process_time() - started)
        tracemalloc.start()
        read(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return np.array([min(times), peak / 1e6])


def growth():
    gc.set_threshold(200_000)  # as the command line does
    data = os.environ.get("AV_PLANNING_DATA")
    texts = text_readers() | (public_readers(Path(data)) if data else {})
    readers = {name: (usual, as_file(file, text), read) for name, (usual, file, text, read) in texts.items()}
    print("| Reader | Usual size | CPU (ms) | Memory (MB) | Time × | Memory × | |\n|---|---|---|---|---|---|---|")
    missed = 0
    for name, (usual, write, read) in (readers | other_readers()).items():
        small, large = (reading_cost(write, size, read) for size in (usual, 10 * usual))
        ratios = large / small
        missed += (bad := bool(ratios.max() > GROWTH))
        cells = name, usual, f"{1000 * small[0]:.0f}", f"{small[1]:.1f}", *(f"{each:.1f}" for each in ratios)
        print("|", " | ".join(map(str, cells)), "| missed |" if bad else "| |", flush=True)
    return missed


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.readers", description=__doc__)
    parser.add_argument("--only", choices=["refusals", "growth"])
    only = parser.parse_args().only
    sys.exit(bool(sum(part() for part in (refusals, growth) if only in (None, part.__name__))))


if __name__ == "__main__":
    main()
