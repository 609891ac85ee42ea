"""Each node killed and frozen in turn on the real ROS graph: how soon does the vehicle brake, and does it drive on?

scripts/loopback-only python -m benchmarks.graph.node_faults [--out results/studies/node_faults] [--only CASE]
"""

import argparse
import csv
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from av_planning.core.errors import ProcessError
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.study import print_headings, print_row, run_main

KINDS = ("kill", "freeze")
BRAKING = 0.1  # share of body.max_decel from which the true acceleration counts as braking
STRAIGHT = {"road": {"length": 9000}, "vehicles": [{"name": "ego", "speed": 13.9}]}
SLOW_BASE = {"base": {"command_timeout": 1.0}}  # so that it is the gate that brakes
MOTORWAY = STRAIGHT | {"road": {"length": 9000, "lanes": 2}}
ROBOT = {
    "model": "nxt",
    "step": 0.03,
    "road": {"length": 50, "speed_limit": 0.12, "lane_width": 0.25},
    "vehicles": [{"name": "ego", "at": 1}],
}
CONTROL = ["state_estimator", "lateral_controller", "longitudinal_controller"]
# Each is a scenario, and the nodes of ego that are tried in it.
CASES = {
    "command_path": (STRAIGHT | {"settings": SLOW_BASE}, CONTROL),
    "gate": (STRAIGHT, ["command_gate"]),
    "motorway": (
        MOTORWAY | {"settings": {"motorway": {"enabled": True}}},
        ["lane_planner", "arbiter", "path_broadcaster"],
    ),
    "signals": (STRAIGHT | {"signals": [{"at": 300, "green": 900, "red": 10}]}, ["glosa_planner"]),
    "waves": (STRAIGHT | {"settings": {"wave_damper": {"enabled": True}}}, ["wave_damper"]),
    "lane_free": (
        MOTORWAY | {"settings": {"lane_free": {"enabled": True}, "emergency": {"enabled": True}}},
        ["lane_free_planner", "siren_beacon"],
    ),
    "robot": (ROBOT, ["nxt_driver", "leader_detector", *CONTROL, "command_gate"]),
}


def in_turn(nodes, first=6.001, duration=3.0, period=12.0):
    """Each begins just after a step, when the node's last answer is freshest. That is the worst case."""
    targets = [(node, kind) for node in nodes for kind in KINDS]
    return [
        {"kind": kind, "station": "ego", "node": node, "start": first + period * place, "duration": duration}
        for place, (node, kind) in enumerate(targets)
    ]


def run_on_graph(keys, faults, out, after=9.0):
    """The true trace of ego, by column, and the summary."""
    out.mkdir(parents=True, exist_ok=True)
    end = max(fault["start"] + fault["duration"] for fault in faults) + after
    path = out / "scenario.yaml"
    path.write_text(json.dumps({"format": 1, "duration": end, "trace_period": 0.01, "faults": faults, **keys}))
    command = [sys.executable, "-m", "av_planning", "run", str(path), "--out", str(out)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ProcessError(f"{path}: {done.stderr[-500:]}{done.stdout[-500:]}")
    with (out / "trace.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["vehicle"] == "ego"]
    trace = {name: np.array([float(row[name]) for row in rows]) for name in ("t", "speed", "accel", "s")}
    return trace, json.loads((out / "summary.json").read_text(encoding="utf-8"))


def judge(trace, fault, braking):
    """Seconds until it brakes (None if never), its lowest speed, and seconds from the end until it speeds up."""
    t, start, end = trace["t"], fault["start"], fault["start"] + fault["duration"]
    during = (t >= start) & (t <= end)
    if not trace["speed"][during][0] > 0:
        raise ProcessError(f"the vehicle was standing already at {start:g} s, so {fault['node']} was not tried")
    brakes = during & (trace["accel"] < -braking)
    # A robot's speed dips when its link stalls, and only the braking that lasts counts.
    cruising = t[during & ~brakes & (trace["speed"] > 0.8 * trace["speed"][during].max())]
    braked = t[brakes & (t > cruising.max(initial=-np.inf))]
    if not len(braked):
        return None, trace["speed"][during].min(), 0.0
    going = t[(t > end) & (trace["accel"] > 0) & (trace["speed"] > 0)]
    return braked[0] - start, trace["speed"][during].min(), going[0] - end if len(going) else np.inf


def junction_row(kind, out):
    """The manager is away while ego asks for the right of way."""
    keys = {
        "road": {"length": 600},
        "junction": {"layout": "side_road", "at": 250},
        "vehicles": [{"name": "ego", "speed": 13.9}],
    }
    fault = {"kind": kind, "station": "roadside", "node": "junction_manager", "start": 1, "duration": 29}
    trace, _ = run_on_graph(keys, [fault], out, after=15)
    at_end, going = np.interp(30, trace["t"], trace["s"]), trace["t"][trace["s"] > 250]
    waits = "at the line" if at_end < 250 else "NOT AT ALL"
    lowest = trace["speed"][trace["t"] < 30].min()
    print_row(
        "junction_manager", kind, waits, f"{lowest:.2f}", f"crosses after {going[0] - 30:.1f}" if len(going) else "NO"
    )


def advisor_rows(out):
    """The vehicle asks the roadside for its way to a red light, and plans for itself when it gets no answer."""
    out.mkdir(parents=True, exist_ok=True)
    law = "plan glosa --distance 300 --speed 13.9 --switch 25:40 --exit-speed 13.9 --max-speed 14 --solver sdp"
    command = [sys.executable, "-m", "av_planning", *law.split(), "--save-law", str(out / "law.npz")]
    subprocess.run(command, capture_output=True, check=True)
    signal = {"at": 300, "green": 30, "red": 30, "offset": 33, "law": "law.npz"}
    keys = STRAIGHT | {"signals": [signal], "settings": {"glosa": {"ask_roadside": True}}}
    faults = [fault | {"station": "roadside"} for fault in in_turn(["signal_advisor"])]
    trace, _ = run_on_graph(keys, faults, out, after=20)
    for fault in faults:
        print_judged(trace, fault, braking=3.5)  # more than a plan asks for


def print_judged(trace, fault, braking):
    delay, lowest, resumed = judge(trace, fault, braking)
    times = ("does not brake", "never stopped") if delay is None else (f"{delay:.2f}", f"{resumed:.2f}")
    print_row(fault["node"], fault["kind"], times[0], f"{lowest:.2f}", times[1])


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.graph.node_faults", description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("results", "studies", "node_faults"))
    parser.add_argument("--only", choices=[*CASES, "advisor", "junction"], action="append", help="one case; repeatable")
    options = parser.parse_args()
    chosen = options.only or [*CASES, "advisor", "junction"]
    print_headings("Node", "Fault", "Braking after (s)", "Lowest speed (m/s)", "Drives on after (s)")
    for name, (keys, nodes) in CASES.items():
        if name in chosen:
            faults = in_turn(nodes)
            trace, _ = run_on_graph(keys, faults, options.out / name)
            max_decel = load_scenario(options.out / name / "scenario.yaml").settings.body.max_decel
            for fault in faults:
                print_judged(trace, fault, BRAKING * max_decel)
    if "advisor" in chosen:
        advisor_rows(options.out / "advisor")
    for kind in KINDS if "junction" in chosen else ():
        junction_row(kind, options.out / f"junction_{kind}")


if __name__ == "__main__":
    run_main(main)
