"""The flow past an on-ramp, against SUMO's default drivers on the same road.

python -m benchmarks.maps.on_ramp [--seeds N] [--first-seed N] [--duration S] [--all] [--quick]

First the peer's capacity is found. Then all get a demand of 1.3 times that. `--all` adds other set-ups of the peer,
and other time gaps.
"""

import tempfile
from bisect import bisect_left
from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_planning.simulation.drivers.sumo_road import SumoRoad
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.world.judging.referee import COLLISION, ROAD_DEPARTURE
from av_planning.simulation.world.sumo_support import import_sumo
from av_planning.sweep.intervals import mean_interval, ratio_interval
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

WARM_UP = 180.0  # s in which the road fills and a queue forms
RAMP_SHARE = 0.25  # of the demand
OVERLOAD = 1.3
HARD_BRAKING = 3.0  # m/s²
SETTLED = 3.0  # s after which a lane change no longer explains braking
CUT_IN, BRAKED, OWN_CHANGE, LATE, OTHER = CAUSES = (
    "ours cut in",
    "ours braked that hard",
    "it moved in behind ours",
    "it came up late",
    "not for ours",
)
SUMO_DEFAULTS = {
    "humans.simulator": "sumo_krauss",
    "humans.accel": 2.6,
    "humans.decel": 4.5,
    "humans.standstill_gap": 2.5,
    "humans.time_gap": 1.0,
    "humans.lane_changes.keep_right": True,
}


class Case(NamedTuple):
    name: str
    automated: float = 0.0
    time_gap: float = 1.0  # s, of ours; 0 for the gaps of `motorway`, which then are SUMO's drivers' too
    sublanes: bool = True
    loss: float = 0.0
    own_step: bool = False  # SUMO by itself, with its default step of 1 s and its own rule for entering


PEER = Case("SUMO", sublanes=False)
PEER_WITH_DRAWN_GAPS = Case("SUMO", time_gap=0.0, sublanes=False)
DEMANDS = {PEER: (5400, 6000), PEER_WITH_DRAWN_GAPS: (4400, 4900)}  # veh/h, about their capacities
MAIN_CASES = {PEER: (Case("All connected", 1.0, 0.7), Case("Half human", 0.5, 0.7))}
ALL_CASES = {
    PEER: (
        Case("SUMO at steps of 1 s", own_step=True),
        Case("SUMO with sublanes"),
        *MAIN_CASES[PEER],
        Case("All connected, 30% lost and 0.2 s late", 1.0, 0.7, loss=0.3),
        Case("All connected", 1.0, 1.0),
    ),
    PEER_WITH_DRAWN_GAPS: (Case("All connected", 1.0, 0.0),),
}


def scenario_of(case, demand, seed, duration):
    keys = SUMO_DEFAULTS if case.automated < 1 else {}
    keys = keys | {
        "duration": duration,
        "trace_period": 0.1 if 0 < case.automated < 1 else duration,
        "traffic.inflow": demand * (1 - RAMP_SHARE),
        "ramps.0.inflow": demand * RAMP_SHARE,
        "traffic.automated": case.automated,
        "humans.sublanes": case.sublanes,
        "radio.loss": case.loss,
        "radio.delay": 0.2 * bool(case.loss),
    }
    if case.time_gap:
        keys |= {"traffic.time_gap": "null", "settings.longitudinal.time_gap": case.time_gap}
    return load_scenario("on_ramp", [f"{key}={value}" for key, value in keys.items()], seed)


def drive(job):
    """The flow is of the time after the warm-up. All that is counted is of the whole run."""
    case, demand, seed, duration, warm_up = job
    scenario, per_hour = scenario_of(case, demand, seed, duration), 3600 / (duration - warm_up)
    if case.own_step:
        return {"flow": per_hour * sum(time > warm_up for time in exits_in_sumo_alone(scenario))}
    results = simulate(scenario)
    world, fleet = results.world, results.world.fleet
    ours = np.array([each.kind is Kind.AUTOMATED for each in scenario.participants])
    on_ramp, passed = np.array([each.s > 0 for each in scenario.participants]), fleet["left"] > warm_up
    incidents = [each.kind for each in world.referee.incidents if any(ours[world.index_of[n]] for n in each.vehicles)]
    figures = {
        "flow": per_hour * passed.sum(),
        "ramp_flow": per_hour * (passed & on_ramp).sum(),
        "vehicles": np.isfinite(fleet["entered"]).sum(),
        "stopped": (fleet["stops"] > 0).sum(),
        "not_entered": np.isnan(fleet["entered"]).sum(),
        "our_collisions": incidents.count(COLLISION),
        "our_departures": incidents.count(ROAD_DEPARTURE),
    }
    if 0 < case.automated < 1:
        figures |= dict.fromkeys(CAUSES, 0)
        for cause, _ in hard_brakings(results, ours):
            figures[cause] += 1
    return {name: float(value) for name, value in figures.items()}


def hard_brakings(results, ours):
    """Each spell in which a human brakes harder than the limit, even for one step: its cause, and its first row."""
    trace, vehicle = results.trace, import_sumo().vehicle
    probe = next(name for name in vehicle.getIDList() if not ours[int(name)])
    vehicle.setMaxSpeed(probe, results.world.fleet["max_speed"].max())
    vehicle.setSpeedFactor(probe, 2.0)
    spells, last = [], {}
    for row in trace[~ours[trace["vehicle"]] & (trace["accel"] < -HARD_BRAKING)]:
        cause, (place, time) = cause_of(row, results, ours, probe), last.get(row["vehicle"], (0, -np.inf))
        if row["t"] - time >= 1.0:
            place = len(spells)
            spells.append((cause, row))
        elif CAUSES.index(cause) < CAUSES.index(spells[place][0]):
            spells[place] = cause, row
        last[row["vehicle"]] = place, row["t"]
    return spells


def cause_of(row, results, ours, probe):
    """SUMO's drivers often brake hard to line up for a lane change, so SUMO is asked whether ours left it no choice.

    `probe` names any of its drivers.
    """
    trace, fleet, step = results.trace, results.world.fleet, results.world.scenario.spec.step
    vehicle, width = import_sumo().vehicle, fleet["width"].max()
    recent = trace[bisect_left(trace["t"], row["t"] - SETTLED) : bisect_left(trace["t"], row["t"] - step / 2)]
    own = recent[recent["vehicle"] == row["vehicle"]]
    if not len(own):
        return OTHER
    before = recent[(recent["t"] == own["t"][-1]) & ours[recent["vehicle"]]]
    ahead = before[(before["s"] > own["s"][-1]) & (np.abs(before["d"] - row["d"]) < 1.6 * width)]
    vehicle.setTau(probe, fleet["time_gap"][row["vehicle"]])
    for leader in np.sort(ahead, order="s")[:2]:
        gap = leader["s"] - fleet["length"][leader["vehicle"]] - own["s"][-1] - vehicle.getMinGap(probe)
        safe = vehicle.getFollowSpeed(probe, own["speed"][-1], gap, leader["speed"], vehicle.getDecel(probe))
        if safe < own["speed"][-1] - HARD_BRAKING * step:
            its = recent[recent["vehicle"] == leader["vehicle"]]
            if abs(its["d"][0] - row["d"]) - abs(its["d"][-1] - row["d"]) > 0.1 * width:
                return CUT_IN
            if its["accel"].min() < -HARD_BRAKING:
                return BRAKED
            return OWN_CHANGE if np.ptp(own["d"]) > 0.1 * width else LATE
    return OTHER


def exits_in_sumo_alone(scenario):
    """The times at which the scenario's vehicles pass the road's end, with every option of SUMO at its default."""
    sumo, road = import_sumo(), scenario.route.road
    network, vehicles = SumoRoad(road, 0.0), ""
    for each in sorted(scenario.participants, key=lambda each: each.arrival):
        body, (edge, *_) = each.settings.body, network.place(each.s, road.lane_at(each.d))
        vehicles += (
            f'<vType id="{each.name}" length="{body.length}" width="{body.width}" speedDev="0"'
            f' maxSpeed="{each.settings.longitudinal.cruise_speed}"/><vehicle id="{each.name}" type="{each.name}"'
            f' route="{edge}" depart="{each.arrival:.2f}" departLane="free" departSpeed="max" departPos="last"/>'
        )
    with tempfile.TemporaryDirectory() as folder:
        net, routes = network.write(Path(folder)), Path(folder, "road.rou.xml")
        routes.write_text(f"<routes>{network.routes()}{vehicles}</routes>")
        if sumo.simulation.isLoaded():
            sumo.close()
        quiet = "--no-step-log", "--no-warnings", "--xml-validation=never"
        sumo.start(["sumo", f"--net-file={net}", f"--route-files={routes}", f"--seed={scenario.spec.seed}", *quiet])
        exits = []
        while sumo.simulation.getTime() < scenario.spec.duration:
            sumo.simulationStep()
            exits += [sumo.simulation.getTime()] * sumo.simulation.getArrivedNumber()
        sumo.close()
    return exits


def print_case(case, demand, runs, capacity):
    def column(name):
        return np.array([run[name] for run in runs])

    counted = ("ramp_flow", "vehicles", "stopped", "not_entered", "our_collisions", "our_departures")
    cells = [""] * len(counted)
    if not case.own_step:
        cells = [f"{column('ramp_flow').mean():.0f}", *(f"{column(name).sum():.0f}" for name in counted[1:])]
    gap = f"{case.time_gap:g}" if case.time_gap else "0.8 to 1.8"
    gain = ratio_interval(column("flow") - capacity, capacity)
    brakings = ", ".join(f"{cause}: {column(cause).sum():.0f}" for cause in CAUSES if cause in runs[0])
    print_row(case.name, gap, demand, f"{mean_interval(column('flow')):.0f}", f"{gain:.1%}", *cells, brakings)


def main():
    parser = study_parser("maps.on_ramp", __doc__)
    parser.add_argument("--duration", type=float, default=420.0, help=f"s, with {WARM_UP:g} s of warm-up")
    parser.add_argument("--seeds", type=positive, default=3)
    parser.add_argument("--first-seed", type=positive, default=21, help="the planner was developed on 1 to 13")
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--quick", action="store_true", help="one seed of 70 s, too short for a queue to form")
    options = parser.parse_args()
    if not options.duration > WARM_UP:
        parser.error("--duration must go beyond the warm-up")
    times = (70.0, 55.0) if options.quick else (options.duration, WARM_UP)
    options.seeds = 1 if options.quick else options.seeds
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    def study(loads):
        runs = run_study(drive, [(*load, seed, *times) for seed in seeds for load in loads], options)
        return {load: [runs[(*load, seed, *times)] for seed in seeds] for load in loads}

    headings = "Time gap, s", "Demand", "Flow, veh/h", "Above capacity", "From the ramp", "Vehicles", "Stopped"
    print_headings("", *headings, "Not entered", "Our collisions", "Our departures", "Humans' hard braking")
    for peer, cases in (ALL_CASES if options.all else MAIN_CASES).items():
        runs = study([(peer, demand) for demand in DEMANDS[peer]])
        capacity = max((np.array([run["flow"] for run in each]) for each in runs.values()), key=np.mean)
        runs |= study([(case, int(round(OVERLOAD * capacity.mean(), -2))) for case in (peer, *cases)])
        capacity = max(
            (np.array([run["flow"] for run in each]) for (case, _), each in runs.items() if case == peer), key=np.mean
        )
        for load, each in runs.items():
            print_case(*load, each, capacity)


if __name__ == "__main__":
    run_main(main)
