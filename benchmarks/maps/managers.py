"""ingolstadt7 with its real demand: all automated and managers in place of the lights, against SUMO's actuated lights.

A trip's delay is its time from when it was due until it is through, less the time that SUMO's driver takes for the
same trip on the empty network with every light green. So waiting to enter counts, and so does all that our vehicles
lose by driving more gently than that driver.
"""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from av_planning.simulation.world.sumo_support import import_sumo
from benchmarks.junction.sumo import real_network
from benchmarks.maps.district import STYLES, Run, measure, scenario_keys, sumo_alone
from benchmarks.study import print_headings, print_row, public_data, run_main, run_study, study_parser

ALONE = 200  # s between two trips that have the network to themselves
FREE, FIXED, ACTUATED, MANAGERS = "free", "fixed", "actuated", "managers"


def free_time(run):
    """The mean over the run's trips, for drivers who keep to the speed limits."""
    keys, sumo = scenario_keys(run), import_sumo()
    traffic = keys["traffic"]
    demand, kinds, trips = ElementTree.parse(traffic["routes"]), {}, []
    for trip in demand.findall("trip"):
        kind = trip.get("from"), trip.get("to"), trip.get("type") == "bus"
        due = traffic["begin"] <= float(trip.get("depart")) < traffic["end"]
        trips += [kind] * due
        if due and kind not in kinds:
            trip.attrib |= {"depart": str(ALONE * len(kinds)), "departLane": "best", "departSpeed": "max"}
            trip.attrib |= {"speedFactor": "1"}
            kinds[kind] = trip.get("id")
        else:
            demand.getroot().remove(trip)
    with tempfile.TemporaryDirectory() as folder:
        routes, report = Path(folder, "trips.xml"), Path(folder, "report.xml")
        demand.write(routes)
        options = {"net-file": keys["map"]["file"], "route-files": routes, "tripinfo-output": report, "seed": run.seed}
        options |= {"step-length": keys["step"], "xml-validation": "never"}
        sumo.start(["sumo", "--no-step-log", "--no-warnings", *(f"--{key}={value}" for key, value in options.items())])
        for light in sumo.trafficlight.getIDList():
            sumo.trafficlight.setRedYellowGreenState(light, "G" * len(sumo.trafficlight.getRedYellowGreenState(light)))
        sumo.simulationStep(ALONE * len(kinds))
        sumo.close()
        times = {each.get("id"): float(each.get("duration")) for each in ElementTree.parse(report).findall("tripinfo")}
    return float(np.mean([times[kinds[kind]] for kind in trips]))


def job(task):
    control, run = task[0], Run(*task[1])
    if control == FREE:
        return free_time(run)
    if control == MANAGERS:
        return measure(scenario_keys(run) | {"junctions": [{"all": "lights"}]})
    with tempfile.TemporaryDirectory() as folder:
        return sumo_alone(run, real_network(Path(folder), scenario_keys(run)["map"]["file"], control))


def print_results(results):
    """Each row is the mean over its seeds, but for the counts, which are sums."""
    print_headings(
        *("Control", "Drivers", "Through", "Delay (s)", "Of actuated", "Waiting (s)", "Fuel (ml)", "Stops"),
        *("Collisions", "Offences", "Longest standstill (s)"),
    )
    rows = {}
    for (control, run), result in results.items():
        rows.setdefault((control, run.style), []).append(result)
    free = np.mean(rows.pop((FREE, "default")))
    delays = {key: np.mean([each["all"]["time_s"] for each in found]) - free for key, found in rows.items()}
    for (control, style), found in rows.items():
        through, due = (sum(each["all"][key] for each in found) for key in ("through", "due"))
        delay, safety = delays[control, style], ["", "", ""]
        if control == MANAGERS:
            safety = [sum(each[key] for each in found) for key in ("collisions_of_ours", "other_offences_of_ours")]
            safety.append(f"{max(each['longest_standstill_s'] for each in found):.0f}")
        print_row(
            *(control, f"ours, {style}" if control == MANAGERS else "SUMO's", f"{through} of {due}"),
            *(f"{delay:.1f}", f"{delay / delays[ACTUATED, 'default']:.0%}"),
            *(f"{np.mean([each['all'][key] for each in found]):.1f}" for key in ("waiting_s", "fuel_ml", "stops")),
            *safety,
        )
    print(f"\nA trip on the empty network takes {free:.1f} s.")


def main():
    parser = study_parser("maps.managers", __doc__)
    parser.add_argument("--minutes", type=float, default=60, help="of demand")
    parser.add_argument("--start", type=float, default=0, help="minutes into the hour")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    parser.add_argument("--styles", nargs="*", choices=STYLES, default=[*STYLES])
    parser.add_argument("--quick", action="store_true", help="a few trips, in one style")
    options = parser.parse_args()
    if options.quick:
        options.minutes, options.styles = 0.3, ["brisk"]
    public_data()
    kinds = [(control, Run(0.0)) for control in (FREE, FIXED, ACTUATED)]
    kinds += [(MANAGERS, Run(1.0, style)) for style in options.styles]
    span = {"minutes": options.minutes, "start": options.start}
    tasks = [(control, run._replace(seed=seed, **span)) for control, run in kinds for seed in options.seeds]
    print_results(run_study(job, tasks, options))


if __name__ == "__main__":
    run_main(main)
