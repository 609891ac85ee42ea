"""Replays a capture to a vehicle that has only a route in degrees, and judges it by the capture's own states.

    python -m benchmarks.graph.roadside_units --austin FILE.pcap --starts 0 20 40          # in one process
    scripts/loopback-only python -m benchmarks.graph.roadside_units --austin FILE.pcap --on graph
    python -m benchmarks.graph.roadside_units --write FOLDER    # a made-up capture, with a route and a vehicle file

Without --austin the street is the made-up one. On the graph the capture comes over UDP, and time is simulated;
`--on wall` runs `av-planning replay` and the vehicle on the wall clock, which needs idle cores.
"""

import argparse
import math
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from av_planning.cooperation.spat.spatem import COLOURS
from av_planning.report.plots.intersections import SHOWN
from av_planning.report.plots.picture import picture
from benchmarks.study import print_headings, print_row, run_main
from test.outside_base.judge import judge
from test.outside_base.stack import running
from test.roadside_drive import AUSTIN, EASTWARDS, Street, in_process, on_the_graph
from test.roadside_unit import RED, pcap, street_capture

PROGRAM = [sys.executable, "-m", "av_planning"]
DRIVE = [*PROGRAM, "drive", "--vehicle", "vehicle.yaml", "--route", "route.csv", "--spat", "udp"]
LAUNCH = ["ros2", "launch", "av_planning", "vehicle.launch.py", "vehicle:=vehicle.yaml", "route:=route.csv"]
RUN_UP, MADE_UP_FOR = 100.0, 200.0  # m before the first stop line, and s


def on_the_wall_clock(street, start, folder, options):
    """Returns the world, and the capture's time at its 0. The odometry begins with the replay."""
    from av_planning.simulation_nodes.supervisor import private_domain
    from test.outside_base.node import Base, Wiring

    street.write_files(folder)
    command = [*DRIVE, "--processes", "shared", *(f"--set={each}" for each in options.set)]
    if options.launch:
        command = [*LAUNCH, "spat:=udp", "processes:=shared", *([f"set:={' '.join(options.set)}"] * bool(options.set))]
    with ExitStack() as held:
        environment = held.enter_context(private_domain())
        check = held.enter_context(running(command, folder, environment))
        base = held.enter_context(Base(street.world(), Wiring(), int(environment["ROS_DOMAIN_ID"]), check))
        base._publish, publish = lambda _: None, base._publish
        base.wait(lambda: base.node.count_publishers("/v2x/intersection_map"), "the gateway")
        base.wait(lambda: base.node.count_subscribers("/v2x/intersection_map") > 1, "the vehicle")
        replay = [*PROGRAM, "replay", street.capture, "--skip", str(start)]
        sender = held.enter_context(subprocess.Popen(replay, stderr=subprocess.PIPE))
        held.callback(sender.terminate)
        sender.stderr.readline()
        base.run(0.001)
        began, base._publish = base.world.time, publish
        base.run(street.packets[-1][0] - start, until=lambda: is_past(street, base.world))
    return base.world, start - began


def is_past(street, world):
    return street.front(world.plant.truth) > street.lines[-1] + 10


def drive(street, start, folder, options):
    left = street.packets[-1][0] - start
    if options.on == "wall":
        return on_the_wall_clock(street, start, folder, options)
    if options.on == "graph":
        with on_the_graph(street, start, folder) as base:
            base.run(left, until=lambda: is_past(street, base.world))
        return base.world, start
    driven = in_process(street, start, folder)
    return driven.run(left, until=lambda: street.is_through(driven.world)).world, start


def in_words(crossing):
    if math.isinf(crossing.time):
        return "not reached when the capture ended"
    return f"{crossing.time:.1f} s, {crossing.state}{', after a stop' * crossing.stood}"


def draw(axes, way, street, worlds):
    """`worlds` holds each with the capture's time at its 0."""
    for line, group in zip(street.lines, street.groups, strict=True):
        times, states = zip(*street.states[group], strict=True)
        colours = [SHOWN[COLOURS[state]] for state in states[:-1]]
        axes.hlines([line] * len(colours), times[:-1], times[1:], colours, linewidth=7)
        axes.annotate("{}/{}".format(*group), (0, line), (4, 8), textcoords="offset points")
    for world, zero in worlds:
        history = world.history[::20]
        axes.plot([zero + each.time for each in history], list(map(street.front, history)), color="#1f3a5f")
    end = max(zero + world.time for world, zero in worlds)
    axes.set(xlim=(0, end + 2), xlabel="time in the capture (s)", ylabel="front bumper along the route (m)")
    axes.set_title(f"Driving {way}: each line is one drive, and each bar a stop line with its group's colours")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--austin", type=Path, metavar="FILE", help="the capture from Burnet Road")
    parser.add_argument("--ways", nargs="+", choices=AUSTIN, default=list(AUSTIN), help="along that road")
    parser.add_argument("--starts", nargs="+", type=float, default=[0, 10, 20, 30], help="seconds into the capture")
    parser.add_argument("--on", choices=("process", "graph", "wall"), default="process")
    parser.add_argument("--launch", action="store_true", help="on the wall clock, use ros2 launch")
    parser.add_argument("--set", nargs="+", default=[], metavar="KEY=VALUE", help="on the wall clock, for the vehicle")
    parser.add_argument("--write", type=Path, metavar="FOLDER", help="only write the files")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the drives")
    parser.add_argument("--quick", action="store_true", help="one start")
    options, failed, driven = parser.parse_args(), 0, []
    with tempfile.TemporaryDirectory() as name:
        folder = options.write or Path(name)
        folder.mkdir(parents=True, exist_ok=True)
        capture = options.austin or folder / "street.pcap"
        if not options.austin:
            capture.write_bytes(pcap(street_capture(MADE_UP_FOR)))
        ways = {way: AUSTIN[way] for way in options.ways} if options.austin else {"east": EASTWARDS}
        if options.write:
            Street(capture.absolute(), next(iter(ways.values())), RUN_UP).write_files(folder)
            return
        print_headings("Way", "Start (s)", "First line", "Second line", "Hardest braking (m/s²)")
        for way, lanes in ways.items():
            street, worlds = Street(capture.absolute(), lanes, RUN_UP), []
            driven.append((way, street, worlds))
            for start in options.starts[: 1 if options.quick else None]:
                world, zero = drive(street, start, folder, options)
                worlds.append((world, zero))
                crossings = street.crossings(world, zero)
                failed += any(each.state == RED or math.isinf(each.time) for each in crossings)
                print_row(way, f"{start:g}", *map(in_words, crossings), f"{judge(world).max_decel:.1f}")
    if options.plot:
        with picture(options.plot, "Drives", (11, 5 * len(driven)), dpi=150) as figure:
            for axes, each in zip(figure.subplots(len(driven), squeeze=False).flat, driven, strict=True):
                draw(axes, *each)
    sys.exit(f"{failed} drives passed on red, or did not get through" if failed else 0)


if __name__ == "__main__":
    run_main(main)
