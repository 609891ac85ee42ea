"""Delay, stops, fuel and capacity of the managed junction, beside SUMO's controls on the same arrivals.

python -m benchmarks.junction.study [four_leg] [ingolstadt1] [--seeds 1 2 3] [--only ours actuated] [--quick]
"""

import itertools
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from av_planning.cooperation.intersection.site import curve_speeds
from av_planning.map.route import movement_route
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.sumo_support import import_sumo
from av_planning.sweep.intervals import mean_interval
from benchmarks.junction.sumo import CONTROLS, Trips, four_leg_edges, four_leg_network, real_network, run_sumo
from benchmarks.study import print_headings, print_row, public_data, run_main, run_study, study_parser

OURS = {
    "ours": (),
    "ours_patient": ("roadside.junction_manager.patience=180",),
    "ours_fcfs": ("roadside.junction_manager.policy=fcfs",),
}
LONGEST_GREENS = {"actuated_120": 120, "actuated_200": 200}  # s; like a long patience, they trade waits for capacity
LOADS = (400, 800, 1200, 1600, 2000)  # veh/h
DURATION, WARM_UP, DRAIN = 1800, 300, 3600  # s
SATURATION = 4000  # veh/h
QUICK = 0.05  # of those durations
ALONE = 50  # s between vehicles that must not meet
POINT_MASSES = ("traffic.point_masses=true", "trace_period=1000")  # with the radio of `crossing`, which loses 10%


class FourLeg:
    name, loads, overload = "four_leg", LOADS, SATURATION
    longest_green = 12  # s, of the actuated light: the best of 12, 20, 30 and 50 for capacity
    slow_turns = False  # its network has our sideways acceleration already

    def __init__(self, share):
        self.share = share

    def scenario(self, load, seed, overrides=()):
        return load_scenario(
            "crossing", [f"duration={DURATION * self.share}", f"traffic.inflow={load}", *POINT_MASSES, *overrides], seed
        )

    def network(self, folder, scenario, control):
        return four_leg_network(folder, scenario, control, *green_option(self, control))

    def edges(self, movement):
        return four_leg_edges(movement)

    def lanes(self, movement):
        return tuple(f"{edge}_0" for edge in four_leg_edges(movement))


class Ingolstadt:
    """Every recorded trip over the signalised junction, as a car, from the start of the arm on which it comes."""

    name, loads, overload = "ingolstadt1", (1,), 4  # times the recorded demand
    longest_green = 50  # netconvert's
    slow_turns = True

    def __init__(self, share):
        self.share = share
        self._file = public_data("junction", "ingolstadt1.net.xml")
        self._network = import_sumo("sumolib").net.readNet(str(self._file))
        trips = ElementTree.parse(self._file.with_name("ingolstadt1.rou.xml")).getroot().findall("trip")
        self._times = np.array([float(trip.get("depart")) for trip in trips])
        self._routes = [self._route(trip.get("from"), trip.get("to")) for trip in trips]

    def _route(self, first, last):
        edges, _ = self._network.getShortestPath(self._network.getEdge(first), self._network.getEdge(last))
        return [edge.getID() for edge in edges]

    def scenario(self, load, seed, overrides=()):
        """The seed picks among parallel lanes, and where the hour begins and wraps round. A higher load is faster."""
        keys = [f"junction.network={self._file}", "junction.layout=sumo", f"duration={3600 / load * self.share}"]
        keys += [*POINT_MASSES, *overrides]
        scenario = load_scenario("crossing", keys, seed)
        junction, rng = scenario.route.junction(), np.random.default_rng(seed)
        routes = {each: movement_route(junction, each) for each in junction.movements}
        vehicles, times = [], (self._times - rng.uniform(0, 3600)) % 3600 / load
        for time, edges in sorted(zip(times.tolist(), self._routes, strict=True)):
            own = [each for each in junction.movements if set(self._over(each.name)) <= set(edges)]
            if own and time < scenario.spec.duration:
                route = routes[own[rng.integers(len(own))]]
                vehicles.append(replace(scenario.participants[0], route=route, arrival=time))
        return replace(scenario, participants=tuple(vehicles))

    def network(self, folder, _scenario, control):
        return real_network(folder, self._file, control, *green_option(self, control))

    def edges(self, movement):
        over = set(self._over(movement))
        route = max((edges for edges in self._routes if over <= set(edges)), key=self._routes.count)
        return route[0], route[-1]

    def lanes(self, movement):
        return tuple(movement.split(">"))

    def _over(self, movement):
        return [lane.rpartition("_")[0] for lane in self.lanes(movement)]


SITES = {site.name: cache(site) for site in (FourLeg, Ingolstadt)}


def green_option(site, control):
    return "--tls.max-dur", LONGEST_GREENS.get(control, site.longest_green)


def drive(site, scenario, control, end, all_green=False):
    if control in OURS:
        world = simulate(scenario.until(end)).world
        if world.referee.incidents:
            raise AssertionError(f"{site.name}: {world.referee.incidents[0]}")
        return Trips(*(world.fleet[name] for name in Trips._fields))
    edges = [site.edges(name) for name in scenario.route.junction().names]
    arrivals = [each.arrival for each in scenario.participants]
    turn_speeds = our_turn_speeds(site, scenario) if site.slow_turns else {}
    with tempfile.TemporaryDirectory() as name:
        network = site.network(Path(name), scenario, "fixed" if all_green else control)
        ways = [edges[movement] for movement in movements_of(scenario)]
        return run_sumo(Path(name), network, scenario.settings, arrivals, ways, end, all_green, turn_speeds)


def our_turn_speeds(site, scenario):
    """SUMO's cars take a turn at a speed from a rule of thumb. Ours steer along it, and are slower."""
    body, habits = scenario.settings.body, scenario.settings.longitudinal
    inside = np.linspace(-4 * body.length, 6 * body.length, 50)
    movements = scenario.route.junction().movements
    return {site.lanes(each.name): curve_speeds(each, each.line + inside, body, habits).min() for each in movements}


def movements_of(scenario):
    return [each.route.passages[0].movement for each in scenario.participants]


@cache
def free_trips(site, control):
    """Each movement's time and fuel with the road to itself and no light, in the simulator that `control` uses."""
    scenario = site.scenario(site.loads[0], 0)
    junction = scenario.route.junction()
    alone = [
        replace(scenario.participants[0], route=movement_route(junction, each), arrival=ALONE * (at + 1.0))
        for at, each in enumerate(junction.movements)
    ]
    scenario, end = replace(scenario, participants=tuple(alone)), ALONE * (len(alone) + 2)
    trips = drive(site, scenario, control, end, all_green=True)
    return trips.left - trips.arrival, trips.fuel


def measure(site, control, load, seed):
    """Means per vehicle. Waiting outside a full road counts, at idle fuel; so do all of a queue that drains late."""
    scenario, free = site.scenario(load, seed, OURS.get(control, ())), free_trips(site, control)
    end = scenario.spec.duration + DRAIN
    trips, movements = drive(site, scenario, control, end), movements_of(scenario)
    delay = np.nan_to_num(trips.left, nan=end) - trips.arrival - free[0][movements]
    outside = np.nan_to_num(trips.entered, nan=end) - trips.arrival
    fuel = trips.fuel + scenario.settings.fuel.idle_rate * outside - free[1][movements]
    return delay.mean(), delay.max(), trips.stops.mean(), fuel.mean()


def capacity(site, control, seed):
    """In veh/h: of all, and of the entry lane that is served least."""
    scenario = site.scenario(site.overload, seed, OURS.get(control, ()))
    start, end, movements = WARM_UP * site.share, scenario.spec.duration, scenario.route.junction().movements
    lanes = [movements[each].entry_lane for each in movements_of(scenario)]
    flows = np.bincount(lanes, drive(site, scenario, control, end).left > start) * 3600 / (end - start)
    return flows.sum(), flows.min()


def run(job):
    name, control, load, seed, share = job
    site = SITES[name](share)
    return capacity(site, control, seed) if load == site.overload else measure(site, control, load, seed)


def print_delays(site, loads, controls, seeds, runs):
    print_headings("Load", "Control", "Mean delay, s", "Longest, s", "Stops", "Extra fuel, ml")
    for load, control in itertools.product(loads, controls):
        delay, longest, stops, fuel = np.transpose([runs[site.name, control, load, seed] for seed in seeds])
        figures = f"{mean_interval(delay):.1f}", f"{longest.max():.0f}", f"{stops.mean():.2f}", f"{fuel.mean():.1f}"
        print_row(load, control, *figures)
    print()


def print_capacities(site, controls, seeds, runs):
    """The differences are paired by seed."""
    flows = {each: np.transpose([runs[site.name, each, site.overload, seed] for seed in seeds]) for each in controls}
    peers = [each for each in controls if each not in OURS]
    print_headings("Control", "Capacity, veh/h", "Least-served lane", *(f"More than {each}" for each in peers))
    for control, (total, least) in flows.items():
        more = (f"{mean_interval(total - flows[each][0]):+.0f}" if control in OURS else "" for each in peers)
        print_row(control, f"{mean_interval(total):.0f}", f"{least.mean():.0f}", *more)


def main():
    parser, controls = study_parser("junction.study", __doc__), [*OURS, *CONTROLS, *LONGEST_GREENS]
    parser.add_argument("sites", nargs="*", default=list(SITES))
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--only", nargs="+", choices=controls, default=controls)
    parser.add_argument("--loads", type=int, nargs="*", help="by default all; with none, only the capacity")
    parser.add_argument("--quick", action="store_true", help="short runs of ours and the actuated light")
    options = parser.parse_args()
    if not set(options.sites) <= SITES.keys():
        parser.error(f"the sites are {' and '.join(SITES)}")
    if options.quick:
        options.seeds, options.only, options.loads = [1], ["ours", "actuated"], [1, 800]
    sites = [SITES[name](QUICK if options.quick else 1.0) for name in options.sites]
    loads = {site: [each for each in site.loads if options.loads is None or each in options.loads] for site in sites}
    jobs = [
        (site.name, control, load, seed, site.share)
        for seed, site, control in itertools.product(options.seeds, sites, options.only)
        for load in (*loads[site], site.overload)
    ]
    runs = {job[:-1]: result for job, result in run_study(run, jobs, options).items()}
    for site in sites:
        print(f"\n{site.name}\n")
        print_delays(site, loads[site], options.only, options.seeds, runs)
        print_capacities(site, options.only, options.seeds, runs)


if __name__ == "__main__":
    run_main(main)
