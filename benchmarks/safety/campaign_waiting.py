"""Whether a vehicle is right to wait behind a parked car, from the true state and the simulator's lines of sight."""

import numpy as np

from av_planning.map.centreline import to_frenet, to_map
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.world.sensing.occlusion import in_sight

# A careful driver of a car, who goes round from a standstill:
GAPS, FROM_THE_LINE = (7.0, 9.0, 11.0), 0.2  # m, at which it may wait
WAY, TIME = 40.0, 12.0  # m, and s until 2 s after it is back in its lane
SPEEDING = 1.2  # times the limit, at which others may come
DECISION = 2.0  # s for which a gap must be there
NEAR = 25.0  # m; a vehicle that stands further back does not wait for that car
PROBE = 0.1  # m, the size of what must show in the middle of the lane


def standing_cars(world):
    cars = [index for index in world.present.tolist() if isinstance(world.participants[index], Actor)]
    return [index for index in cars if world.participants[index].role == "car" and not world.fleet["speed"][index]]


def blockage(world, index):
    """The s at which a parked car begins that leaves too little of the lane for the vehicle, or None."""
    own, road, rears = world.fleet[index], world.participants[index].route.road, []
    line = road.lane_centre(road.own_lanes - 1) + road.lane_width / 2
    for car in world.fleet[standing_cars(world)]:
        s, d, _ = to_frenet(road.line, car["centre_x"], car["centre_y"], own["s"])
        if 0 < s - own["s"] < NEAR and d < line < d + car["width"] / 2 + own["width"] + 2 * FROM_THE_LINE:
            rears.append(s - car["length"] / 2)
    return min(rears, default=None)


def sees(world, index, start, distance):
    """Whether the middle of the oncoming lane shows all along, from the careful driver's front bumper."""
    own, road, cars = world.fleet[index], world.participants[index].route.road, standing_cars(world)
    middle, places = road.lane_centre(road.own_lanes), start + np.arange(0.0, distance, 2.0)
    x, y, _ = to_map(road.line, start, middle - road.lane_width / 2 - FROM_THE_LINE - own["width"] / 2)
    bodies = world.fleet[cars + [index] * len(places)]
    probes = bodies[len(cars) :]
    probes["centre_x"], probes["centre_y"], probes["yaw"] = np.transpose([to_map(road.line, s, middle) for s in places])
    probes["length"] = probes["width"] = PROBE
    rows = np.arange(len(bodies))
    in_range = distance + own["nose"] + own["length"] < world.scenario.spec.sensors.object_range
    return in_range and in_sight(bodies, rows, rows < len(cars), x, y)[len(cars) :].all()


def had_a_gap(results, name, start, distance):
    """Whether, while the vehicle stood, that much of the oncoming lane was ever empty for long enough to decide."""
    world, own = results.world, results.of(name)
    road, times = world.participants[world.index_of[name]].route.road, own["t"][own["s"] > own["s"][-1] - 0.5]
    (x, y, heading), taken = to_map(road.line, start, 0.0), []
    for other in (each for each in world.participants if each.oncoming and not isinstance(each, Actor)):
        rows = results.of(other.name)
        offset = (rows["x"] - x + 1j * (rows["y"] - y)) * np.exp(-1j * heading)
        taken += rows["t"][(offset.real > -max(GAPS)) & (np.abs(offset) < distance) & (rows["t"] > times[0])].tolist()
    return np.diff(np.unique([times[0], *taken, times[-1]])).max(initial=0.0) > DECISION


def why_it_must_wait(results, name):
    """At the end of the run. Empty if it could have gone on, wherever it chose to stop."""
    world, index = results.world, results.world.index_of[name]
    road = world.participants[index].route.road
    if not road.oncoming_lanes or world.fleet["speed"][index] or (rear := blockage(world, index)) is None:
        return ""
    distance = WAY + SPEEDING * road.speed_limit * TIME
    start = next((rear - gap for gap in GAPS if sees(world, index, rear - gap, distance)), None)
    if start is None:
        return f"behind a parked car, from where the {distance:.0f} m of oncoming lane that it takes cannot be seen"
    return "" if had_a_gap(results, name, start, distance) else "behind a parked car, with no gap in oncoming traffic"
