"""The campaign's scenarios: every method, road user, body, sensor, radio and fault, drawn from a seed."""

import json
import math

import numpy as np

from av_planning.formats.road_files import read_road
from av_planning.formats.text.files import shipped_folder
from av_planning.map.centreline import to_map
from av_planning.messages.topics import Link
from av_planning.simulation.scenario.fault_checks import measures
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind

FAULTS_END = 45.0  # s
DURATION = 200.0  # s; a run is cut short once everybody has driven on
FIRST_SWERVE = 2.0  # m/s² sideways, the most that a steering offset causes at a vehicle's first speed
CAR_FOLLOWING = {"leader_decel": 7}  # where every leader is a car like ours
AMBULANCE = {
    "body": {"length": 6.2, "width": 2.3, "wheelbase": 3.7, "rear_overhang": 1.4},
    "emergency": {"enabled": True},
}


class Dice:
    def __init__(self, seed):
        self._rng = np.random.default_rng([seed, *b"campaign"])

    def real(self, low, high):
        return round(float(self._rng.uniform(low, high)), 2)

    def whole(self, low, high):
        return int(self._rng.integers(low, high + 1))

    def one_of(self, *choices):
        return choices[self._rng.integers(len(choices))]

    def signed(self, low, high):
        return self.one_of(-1, 1) * self.real(low, high)


def winding_road(dice, folder, length, tightest):
    """Bends to either side, none with a radius below `tightest`."""
    along = np.arange(0.0, length, min(tightest / 8, 25.0))
    curvature = sum(np.sin(along / (tightest * dice.real(0.6, 1.5)) + dice.real(0, 6)) for _ in range(2)) / 2 / tightest
    place = np.cumsum(np.exp(1j * np.cumsum(curvature) * along[1] * 0.5 * dice.real(1, 2))) * along[1]
    np.savetxt(folder / "road.csv", np.column_stack([place.real, place.imag]), "%.3f", ",", header="x,y", comments="")
    return {"file": "road.csv", "noise": 0.0003}


def signal(dice, at):
    if dice.one_of(True, False, False):
        recording = str(shipped_folder("config") / "scenarios" / "town_signal.csv")
        return {"at": at, "recording": recording, "phase": 1, "offset": dice.real(0, 400)}
    return {"at": at, "green": dice.real(8, 25), "amber": 3, "red": dice.real(8, 30), "offset": dice.real(0, 50)}


def street(dice, folder):
    speed, count = dice.real(0, 8), dice.whole(1, 3)
    vehicles = [{"name": f"car{index}", "at": 100 - 25 * index, "speed": speed} for index in range(count)]
    leader = dice.one_of(None, "idm", "replay")
    if leader == "replay":
        brakes, decel = dice.real(10, 35), dice.real(2, 15)
        trace = [(0, speed), (8, 11), (brakes, 11), (brakes + 11 / decel, 0), (brakes + 8, 0), (brakes + 16, 11)]
        np.savetxt(folder / "leader.csv", trace, "%.3f", ",", header="time,speed", comments="")
    if leader:
        driver = {"driver": "idm", "speed": speed} if leader == "idm" else {"replay": "leader.csv"}
        vehicles.append({"name": "leader", "at": 130, **driver})
    first = dice.real(170, 320)
    return {
        "road": {**winding_road(dice, folder, 3000, dice.real(30, 150)), "speed_limit": dice.real(8, 17)},
        "signals": [signal(dice, first), signal(dice, first + dice.real(80, 250))],
        "vehicles": vehicles,
    }


def junction(dice, _folder):
    sensor = dice.one_of(True, False)
    return {
        "road": {"length": 280, "speed_limit": dice.real(8, 14)},
        "junction": {"layout": "four_leg"},
        "traffic": {"inflow": dice.real(500, 1200), "automated": dice.one_of(1, 0.8) if sensor else 1},
        "roadside": {"junction_manager": {"sensor": sensor}},
    }


def mixed_traffic(dice, lanes, automated, humans, speeds, spacing):
    """Rows of vehicles, each wanting a speed of its own."""
    drivers = ["automated"] * automated + ["idm"] * humans
    drivers.sort(key=lambda _: dice.real(0, 1))
    return [
        {
            "name": f"car{index}",
            "driver": driver,
            "at": spacing * (1 + index // lanes) + dice.real(0, spacing / 4),
            "lane": index % lanes,
            "speed": speeds[0],
            "settings": {"longitudinal": {"cruise_speed": dice.real(*speeds)}},
        }
        for index, driver in enumerate(drivers)
    ]


def motorway(dice, folder):
    lanes = dice.whole(2, 3)
    vehicles = mixed_traffic(dice, lanes, dice.whole(2, 4), dice.whole(1, 5), (18, 33), 60)
    if dice.one_of(True, False, False):
        vehicles.append({"name": "ambulance", "at": 0, "lane": lanes - 1, "speed": 18, "settings": AMBULANCE})
    return {
        "road": {**winding_road(dice, folder, 8000, dice.real(400, 1500)), "lanes": lanes, "speed_limit": 34},
        "settings": {
            "motorway": {"enabled": True, "keep_right": dice.one_of(True, False)},
            "longitudinal": {**CAR_FOLLOWING, "time_gap": dice.real(0.8, 1.8)},
        },
        "vehicles": vehicles,
    }


def lane_free(dice, _folder):
    vehicles = mixed_traffic(dice, 4, dice.whole(3, 5), 0, (20, 32), 45)
    strategy = dice.one_of("faster", "centred", "nudge", "centre_corridor", "left_corridor", "left_corridor_nudge")
    ambulance = AMBULANCE | {"emergency": {"enabled": True, "strategy": strategy}}
    return {
        "road": {"length": dice.real(2500, 8000), "closed": True, "lanes": 4, "lane_width": 2.55, "speed_limit": 36},
        "settings": {
            "lane_free": {"enabled": True},
            "longitudinal": {**CAR_FOLLOWING, "time_gap": dice.real(0.5, 1.2), "lateral_accel": 4},
        },
        "vehicles": [*vehicles, {"name": "ambulance", "at": 0, "lane": 2, "speed": 20, "settings": ambulance}],
    }


def waves(dice, _folder):
    count = dice.whole(8, 12)
    return {
        "road": {"length": count * dice.real(12, 18), "closed": True, "speed_limit": 9},
        "traffic": {"count": count, "automated": 2 / count},
        "humans": {"accel": 1.0, "decel": 3.5, "time_gap": dice.real(0.7, 1.2), "exponent": dice.one_of(0.4, 4)},
        "settings": {"wave_damper": {"enabled": True}, "longitudinal": {**CAR_FOLLOWING, "time_gap": 0.7}},
    }


def tour(dice, folder):
    """Every planner on, and the hand-overs close together."""
    lanes, free = dice.whole(2, 3), dice.real(380, 520)
    vehicles = mixed_traffic(dice, lanes, dice.whole(2, 3), dice.whole(0, 2), (10, 28), 25)
    vehicles.append({"name": "van", "movement": "from_right", "speed": 10, "enters": {"time": dice.real(0, 25)}})
    if dice.one_of(True, False):
        vehicles.append({"name": "ambulance", "at": -20, "lane": lanes - 1, "speed": 10, "settings": AMBULANCE})
    stretches = [
        {"at": 330, "speed_limit": dice.real(18, 30)},
        {"at": free, "lane_free": True},
        {"at": free + dice.real(100, 300)},
    ]
    return {
        "road": {**winding_road(dice, folder, 7000, dice.real(400, 1500)), "lanes": lanes, "stretches": stretches},
        "signals": [{"at": 150, "green": 30, "amber": 3, "red": dice.real(3, 12), "offset": dice.real(15, 45)}],
        "junction": {"layout": "side_road", "at": 290},
        "roadside": {"junction_manager": {"sensor": True}},
        "settings": {
            **{planner: {"enabled": True} for planner in ("motorway", "lane_free", "wave_damper")},
            "longitudinal": {**CAR_FOLLOWING, "time_gap": dice.real(0.8, 1.5)},
        },
        "vehicles": vehicles,
    }


def actor(line, kind, places, **keys):
    """`places` are s and d."""
    path = [[round(value, 3) for value in to_map(line, float(s), float(d))[:2]] for s, d in places]
    return {"kind": kind, "path": path, **keys}


def lane_path(start, end, d):
    return [(s, d) for s in np.linspace(start, end, math.ceil(abs(end - start) / 3) + 1)]


def crosser(dice, line, at, speed):
    """Set to meet the vehicle if that keeps its speed, and at times hidden by a car that is parked beside the road."""
    kind, pace, way = dice.one_of(
        ("pedestrian", dice.real(1, 2.3), dice.real(3, 7)),
        ("cyclist", dice.real(3, 6), dice.real(10, 25)),
        ("car", dice.real(5, 14), dice.real(25, 45)),
    )
    side = dice.one_of(-1, 1)
    start = -1.75 + side * way + (3.5 if side > 0 else 0)
    past = at - speed * (abs(start + 1.75) / pace + dice.real(-0.7, 0.7))
    cue = {"vehicle": "ego", "past": round(past, 2)}
    actors = [actor(line, kind, [(at, start), (at, -side * 10)], speed=pace, starts=cue)]
    return actors + [actor(line, "car", [(at - dice.real(4, 8), side * 4.7)])] * dice.one_of(0, 0, 1)


def two_way(dice, folder, tightest, speed, actors):
    """One lane each way. `actors(line)` lists who is on it and beside it."""
    road = {**winding_road(dice, folder, 5000, tightest), "lanes": 2, "oncoming_lanes": 1, "speed_limit": speed}
    drawn = actors(read_road(folder / road["file"], False, road["noise"]))
    return {
        "road": road,
        "vehicles": [{"name": "ego", "at": 10}],
        "actors": [{"name": f"{each['kind']}_{index}", **each} for index, each in enumerate(drawn)],
        "traffic": {"oncoming": dice.one_of(0, dice.real(100, 500))},
        "settings": {"motorway": {"enabled": dice.one_of(True, False)}},
    }


def people(dice, folder):
    """Some cross at 10 to 60 km/h, and others keep to the pavement."""
    speed = dice.real(10 / 3.6, 60 / 3.6)

    def actors(line):
        drawn = [each for time in (12, 22, 32) for each in crosser(dice, line, 20 + speed * time, speed)]
        for _ in range(dice.whole(0, 12)):
            start = dice.real(20, 20 + 40 * speed)
            places = lane_path(start, start + dice.signed(30, 80), dice.signed(4.2, 6))
            drawn.append(actor(line, "pedestrian", places, speed=dice.real(0.8, 2)))
        return drawn

    return two_way(dice, folder, dice.real(100, 300), speed, actors)


def country_road(dice, folder):
    """A cyclist at the edge, a car that pulls out of a lay-by, and one that is parked.

    That blocks the lane only up to 50 km/h. Above, too little of the other lane is in range, and waiting is right.
    """
    speed = dice.one_of(dice.real(8, 50 / 3.6), dice.real(14, 28))
    first, second, third = (speed * time for time in sorted([dice.real(8, 11), 20, 30], key=lambda _: dice.real(0, 1)))

    def actors(line):
        cue = {"vehicle": "ego", "past": round(second - speed * dice.real(1.5, 6), 2)}
        merge, away = second + dice.real(20, 40), second + 150
        pulling_out = [(second, -5), *lane_path(merge, away, -1.75), (away + 15, -7)]
        riding = [*lane_path(first, first + 150, dice.real(-3.2, -2.6)), (first + 160, -7)]
        return [
            actor(line, "cyclist", riding, speed=dice.real(4, 7)),
            actor(line, "car", pulling_out, speeds=[[0, 2], [dice.real(4, 8), speed / 2]], starts=cue),
            actor(line, "car", [(third + 40, dice.real(-4, -1.75) if speed < 14 else dice.real(-5, -4))]),
        ]

    keys = two_way(dice, folder, dice.real(300, 900), speed, actors)
    return keys | {"settings": {"motorway": {"enabled": True}}}  # whose planner goes round


FAMILIES = (street, junction, motorway, lane_free, waves, tour, people, country_road)


def some(dice, **values):
    """None of them, or each with an even chance, or all."""
    share = dice.one_of(0, 0.5, 0.5, 1)
    return {key: value for key, value in values.items() if dice.real(0, 0.99) < share}


def unlike_body(dice, scenario, reported):
    """Where the base does not report its steering, the first command is a step by the offset, which is thus limited."""
    fastest = max((each.speed for each in scenario.participants if each.kind is Kind.AUTOMATED), default=0)
    offset = min(math.radians(3), FIRST_SWERVE * scenario.settings.body.wheelbase / max(fastest, 1) ** 2)
    return some(
        dice,
        steer_offset=(math.radians(3) if reported else offset) * dice.real(-1, 1),
        understeer=math.radians(dice.real(0, 4)),
        steer_delay=dice.real(0, 0.3),
        accel_delay=dice.real(0, 0.3),
        brake_gain=dice.real(0.6, 1.1),
        grip=dice.real(4, 9),
        slope=dice.real(-0.08, 0.08),
    )


def flawed_sensors(dice):
    return some(
        dice,
        object_noise=dice.real(0.03, 0.1),
        object_yaw_noise=math.radians(dice.real(0, 2)),
        object_latency=dice.real(0, 0.2),
        occlusion=True,
        miss_rate=dice.real(0, 0.5),
        id_swap_rate=dice.real(0, 0.2),
        ghost_rate=dice.real(0, 0.5),
        classified=True,
    )


def fault(dice, station, others, start, duration):
    nodes = [kind.name for kind in station.components]
    heard = {topic for kind in station.components for topic in (*kind.publishes, *kind(station.context).handlers())}
    topics = sorted(topic.name for topic in heard if topic.link is not Link.SERIAL)
    with_floats = sorted(topic.name for topic in heard if topic.name in topics and measures(topic.message))
    choices = [
        *({"kind": kind, "node": dice.one_of(*nodes)} for kind in ("kill", "kill", "freeze", "freeze")),
        {"kind": "silence", "topic": dice.one_of(*topics)},
        {"kind": "nan", "topic": dice.one_of(*with_floats)},
        {"kind": "clock_jump", "seconds": dice.one_of(dice.real(0.3, 5), 3600, -dice.real(0.3, start))},
        {"kind": "blackout"},
    ]
    if station.is_vehicle:
        choices += [
            {"kind": "pose_jump", dice.one_of("ahead", "left"): dice.signed(0.6, 8), "turn": dice.real(-0.1, 0.1)},
            {"kind": "emergency_stop"},
        ]
    if station.is_vehicle and others:
        choices.append({"kind": "lost_track", "object": dice.one_of(*others), "duration": min(duration, 2.0)})
    if "path_broadcaster" in nodes:
        choices.append({"kind": "false_plan", "left": dice.signed(0.1, 4), "faster": dice.signed(0.1, 10)})
    return {"station": station.name, "start": start, "duration": duration, **dice.one_of(*choices)}


def faults(dice, scenario):
    """One station's faults follow each other. Those of different stations may overlap."""
    arrivals = {each.name: each.arrival or 0.0 for each in scenario.participants}
    free_from = {station.name: arrivals.get(station.name, 0.0) + 1.0 for station in scenario.stations()}
    drawn = []
    for _ in range(dice.whole(2, 9)):
        stations = [station for station in scenario.stations() if free_from[station.name] < FAULTS_END - 10]
        if stations:
            station, duration = dice.one_of(*stations), dice.one_of(dice.real(0.1, 1), dice.real(1, 10))
            start = dice.real(free_from[station.name], min(free_from[station.name] + 22, FAULTS_END - 10))
            others = [each.name for each in scenario.participants if each.name != station.name and not each.oncoming]
            drawn.append(fault(dice, station, others, start, duration))
            free_from[station.name] = start + duration + 1.0
    if dice.one_of(True, False, False, False):
        drawn.append({"kind": "blackout", "start": dice.real(1, FAULTS_END - 10), "duration": dice.real(1, 10)})
    return drawn


def draw(seed, folder):
    """Writes the scenario's files into the folder, and returns its family's name and its path."""
    dice, family, path = Dice(seed), FAMILIES[seed % len(FAMILIES)], folder / "scenario.yaml"
    radio = {"loss": dice.real(0, 0.5), "delay": dice.real(0, 0.5), "jitter": dice.real(0, 0.1)}
    keys = {
        "format": 1,
        "seed": seed,
        "duration": DURATION,
        "step": dice.one_of(0.1, 0.1, 0.1, 0.05),
        "plant": dice.one_of("kinematic", "dynamic"),
        "radio": dice.one_of({}, radio, radio),
        **family(dice, folder),
    }
    # With its gate dead and its wheel held, no vehicle keeps to a bending road.
    keys["settings"] = {**keys.get("settings", {}), "base": {"steers_without_gate": True}}
    path.write_text(json.dumps(keys))
    scenario = load_scenario(path)
    reported = seed // len(FAMILIES) % 3 > 0
    keys |= {
        "true_body": unlike_body(dice, scenario, reported),
        "sensors": flawed_sensors(dice) | {"steering_report": reported},
        "faults": faults(dice, scenario),
    }
    keys["road"]["slope"] = keys["true_body"].pop("slope", 0)
    path.write_text(json.dumps(keys, indent=1))
    return family.__name__, path
