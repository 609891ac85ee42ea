"""The junction's peers: SUMO's fixed-time light, actuated light and all-way stop, with our vehicles' limits."""

from typing import NamedTuple

import numpy as np

from av_planning.cooperation.intersection.layouts import LEGS, TURNS
from av_planning.core.arrays import floats
from av_planning.model.fuel import fuel_used
from av_planning.simulation.stops import count_stops
from av_planning.simulation.world.sumo_support import import_sumo, netconvert

CONTROLS = ("fixed", "actuated", "all_way_stop")
STEP = 0.25  # s


class Trips(NamedTuple):
    """By vehicle. `left` is NaN for one that did not get through."""

    arrival: np.ndarray
    entered: np.ndarray
    left: np.ndarray
    stops: np.ndarray
    fuel: np.ndarray


def four_leg_network(folder, scenario, control, *options):
    """The scenario's junction: the same lanes, box, speed limit and sideways acceleration in the turns."""
    road, right_turn = scenario.spec.road, scenario.route.junction().movements[0].road.line
    arm, corner = road.length / 2, 1 / np.abs(right_turn.samples[:, 3]).max() - road.lane_width / 2
    kind = "allway_stop" if control == "all_way_stop" else "traffic_light"
    nodes = [f'<node id="centre" x="0" y="0" type="{kind}" radius="{corner}"/>']
    edges = []
    for leg, heading in LEGS.items():
        nodes.append(f'<node id="{leg}" x="{-arm * np.cos(heading):.3f}" y="{-arm * np.sin(heading):.3f}"/>')
        lane = f'speed="{road.speed_limit}" width="{road.lane_width}"'
        edges.append(f'<edge id="from_{leg}" from="{leg}" to="centre" {lane}/>')
        edges.append(f'<edge id="to_{leg}" from="centre" to="{leg}" {lane}/>')
    (folder / "nodes.xml").write_text(f"<nodes>{''.join(nodes)}</nodes>")
    (folder / "edges.xml").write_text(f"<edges>{''.join(edges)}</edges>")
    return _convert(
        folder,
        control,
        *("-n", folder / "nodes.xml", "-e", folder / "edges.xml", "--no-turnarounds"),
        *("--junctions.limit-turn-speed", scenario.settings.longitudinal.lateral_accel, *options),
    )


def four_leg_edges(movement):
    leg, turn = movement.split("_")
    legs = list(LEGS)
    return f"from_{leg}", f"to_{legs[(legs.index(leg) + 2 - TURNS[turn]) % 4]}"


def real_network(folder, file, control, *options):
    """Its own signal plan for `fixed`; the one signalised junction rebuilt for the others."""
    if control == "fixed":
        return file
    if control.startswith("actuated"):
        return _convert(folder, control, "-s", file, "--tls.rebuild", *options)
    (node,) = (each for each in import_sumo("sumolib").net.readNet(str(file)).getNodes() if each.getTLSID())
    (folder / "nodes.xml").write_text(f'<nodes><node id="{node.getID()}" type="allway_stop"/></nodes>')
    return _convert(folder, control, "-s", file, "-n", folder / "nodes.xml")


def _convert(folder, control, *arguments):
    network = folder / "junction.net.xml"
    netconvert(*arguments, "--tls.default-type", "actuated" if "actuated" in control else "static", "-o", network)
    return network


def run_sumo(folder, network, settings, arrivals, edges, end, all_green, turn_speeds):
    """`edges` has each vehicle's first and last. Drivers are flawless: no dawdling, and no spread of speeds.

    `turn_speeds` lowers the limit inside the junction, by the pair of lanes that a movement joins.
    """
    body, habits = settings.body, settings.longitudinal
    kind = (
        f'<vType id="car" length="{body.length}" width="{body.width}" minGap="{habits.standstill_gap}"'
        f' accel="{habits.comfort_accel}" decel="{habits.comfort_decel}" emergencyDecel="{body.max_decel}"'
        f' tau="{habits.time_gap}" sigma="0" speedDev="0"/>'
    )
    trips = (
        f'<trip id="{index}" type="car" depart="{arrival:.2f}" from="{first}" to="{last}"'
        ' departPos="0" departLane="best" departSpeed="max"/>'
        for index, (arrival, (first, last)) in enumerate(zip(arrivals, edges, strict=True))
    )
    (folder / "trips.xml").write_text(f"<routes>{kind}{''.join(trips)}</routes>")
    sumo = import_sumo()
    quiet = "--no-step-log", "--no-warnings", "--xml-validation", "never", "--time-to-teleport", "-1"
    files = "-n", str(network), "-r", str(folder / "trips.xml")
    sumo.start(["sumo", *files, "--step-length", str(STEP), *quiet])
    for light in sumo.trafficlight.getIDList() if all_green else ():
        sumo.trafficlight.setRedYellowGreenState(light, "G" * len(sumo.trafficlight.getRedYellowGreenState(light)))
    for (lane, target), speed in turn_speeds.items():
        while lane := next(link[4] for link in sumo.lane.getLinks(lane) if link[0] == target):
            sumo.lane.setMaxSpeed(lane, min(speed, sumo.lane.getMaxSpeed(lane)))
    speeds, (entered, left) = [[] for _ in arrivals], np.full((2, len(arrivals)), np.nan)
    try:
        while sumo.simulation.getMinExpectedNumber() and (now := sumo.simulation.getTime()) < end:
            sumo.simulationStep()
            for times, names in ((entered, "getDepartedIDList"), (left, "getArrivedIDList")):
                for name in getattr(sumo.simulation, names)():
                    times[int(name)] = now
            for name in sumo.vehicle.getIDList():
                speeds[int(name)].append(sumo.vehicle.getSpeed(name))
    finally:
        sumo.close()
    model = settings.fuel.for_mass(settings.chassis.mass)
    stops = [count_stops(floats(each), habits.standstill_speed) for each in speeds]
    fuel = [fuel_used(model, STEP * np.arange(len(each)), floats(each)) for each in speeds]
    return Trips(np.array(arrivals), entered, left, np.array(stops), np.array(fuel))
