"""Euro NCAP's forward-driving tests of 2023 from 10 to 60 km/h, restated as scenarios. This is not a rating.

python -m benchmarks.safety.ncap [--classified]

Each target is timed to be hit by a car that keeps its speed. A contact is avoidable if that car would have had none
with full braking, in force at once, 0.5 s after the target first came into sight. Our car has the default settings.
"""

import math
from typing import NamedTuple

import numpy as np

from av_planning.messages.objects import ClassifiedObjects, Objects
from av_planning.model.vehicle import Body
from benchmarks.safety.encounters import KMH, add_sensor_option, body_of, has_touched, simulation_of
from benchmarks.study import print_headings, print_row, run_main, run_study, study_parser

BODY, LANE = Body(), 3.5
MEETING, AFTERWARDS = 7.0, 4.0  # s
REACTION = 0.5  # s
START = 10.0  # m
CAR, PARKED, MOTORCYCLE = ("car", 4.0, 1.7), ("car", 4.4, 1.8), ("car", 2.1, 0.8)  # class, length and width
ADULT, CHILD, BICYCLE = ("pedestrian", 0.6, 0.5), ("pedestrian", 0.7, 0.3), ("cyclist", 1.9, 0.5)
TURNS = {10: (9.0, 20.6), 15: (11.75, 20.9), 20: (14.75, 21.8)}  # by km/h: radius in m, and degrees of each clothoid
LEFT, RIGHT = 1, -1


class Test(NamedTuple):
    target: dict
    obstructions: tuple = ()
    centre_line: np.ndarray | None = None
    duration: float = MEETING + AFTERWARDS


def actor(kind, name="target", **keys):
    return {"name": name, **dict(zip(("kind", "length", "width"), kind, strict=True)), **keys}


def meeting_place(kmh):
    """Of our front bumper."""
    return START + kmh * KMH * MEETING


def arriving(kind, point, heading, kmh, way, run_up):
    """It starts `way` m before `point`, has its speed after `run_up` m, and is there at the meeting."""
    speed, direction = kmh * KMH, np.array([math.cos(heading), math.sin(heading)])
    starts = MEETING - (way + run_up) / speed
    profile = [[0, 0], [starts, 0], [starts + 2 * run_up / speed, speed]]
    return actor(kind, path=np.array([point - way * direction, point + 200 * direction]), speeds=profile)


def steady(kind, point, heading, kmh):
    speed, direction = kmh * KMH, np.array([math.cos(heading), math.sin(heading)])
    path = np.array([point - speed * MEETING * direction, point + 500 * direction])
    return actor(kind, path=path, speeds=[[0, speed]])


def ahead(kind, kmh, its_kmh, offset):
    """`offset` is its centre's to our left, in our widths."""
    return Test(steady(kind, np.array([meeting_place(kmh) + kind[1] / 2, offset * BODY.width]), 0.0, its_kmh))


def braking(kmh, gap, decel):
    speed, x = kmh * KMH, START + gap + CAR[1] / 2
    profile = [[0, speed], [1, speed], [1 + (speed - 2 * KMH) / decel, 2 * KMH]]
    return Test(actor(CAR, path=np.array([[x, 0], [x + 500, 0]]), speeds=profile), duration=14.0)


def head_on(kmh, changes_lane):
    target = steady(CAR, np.array([meeting_place(kmh) + CAR[1] / 2, 0.0]), math.pi, kmh)
    if changes_lane:  # over 44 m, which end 1.5 s before the meeting
        share, (first, last) = np.linspace(0, 1, 12), target["path"]
        x = meeting_place(kmh) + CAR[1] / 2 + 1.5 * kmh * KMH + 44 * (1 - share)
        change = np.column_stack([x, LANE * (1 + np.cos(math.pi * share)) / 2])
        target["path"] = np.vstack([[first[0], LANE], change, last])
    return Test(target, duration=2 * MEETING + AFTERWARDS)


def crossing(kind, kmh, its_kmh, side, way, run_up, impact=0.5):
    """From that side. It is hit at the share `impact` of our width, counted from there."""
    point = np.array([meeting_place(kmh) + kind[2] / 2, side * (0.5 - impact) * BODY.width])
    return arriving(kind, point, -side * math.pi / 2, its_kmh, way + (impact - 0.5) * BODY.width, run_up)


def child_behind_cars(kmh):
    y, first = -(1 + BODY.width / 2 + PARKED[2] / 2), meeting_place(kmh) - 1 - PARKED[1] / 2
    parked = [actor(PARKED, f"parked{n}", path=[[first - n * (PARKED[1] + 1), y]], yaw=0) for n in range(2)]
    return Test(crossing(CHILD, kmh, 5, RIGHT, 4, 1), tuple(parked))


def cyclist_behind_cars(kmh, its_kmh, side, hidden_until, beside):
    """Two cars stand along its way, `beside` m nearer to us, and end `hidden_until` m from our line."""
    x, run_up = meeting_place(kmh) - beside - PARKED[2] / 2, min(7.0, its_kmh / 3)
    places = [[x, side * (hidden_until + PARKED[1] / 2 + n * (PARKED[1] + 0.2))] for n in range(2)]
    parked = [actor(PARKED, f"parked{n}", path=[place], yaw=math.pi / 2) for n, place in enumerate(places)]
    return Test(crossing(BICYCLE, kmh, its_kmh, side, hidden_until + 1 + run_up, run_up), tuple(parked))


def turn(kmh, side, across):
    """The centre line of a turn, and where our front is at the meeting, `across` m to that side of the approach."""
    radius, degrees = TURNS[kmh]
    clothoid, step = 2 * math.radians(degrees) * radius, 0.25
    arc, along = (math.pi / 2 - 2 * math.radians(degrees)) * radius, np.arange(-60, 90, step)
    heading = step * np.cumsum(np.interp(along, np.cumsum([0, clothoid, arc, clothoid]), [0, 1, 1, 0])) * side / radius
    direction = np.column_stack([np.cos(heading), np.sin(heading)])
    line = step * np.cumsum(direction, axis=0)
    fronts = line + BODY.nose * direction
    meets = int(np.argmax(side * fronts[:, 1] >= across))
    first = meets - round((meeting_place(kmh) - BODY.nose) / step)
    return line[first::2] - line[first], fronts[meets] - line[first]


def turn_across(kind, kmh, its_kmh):
    line, front = turn(kmh, LEFT, LANE - kind[2] / 2)
    return Test(steady(kind, np.array([front[0] + kind[1] / 2, LANE]), math.pi, its_kmh), centre_line=line)


def turn_into_walker(kmh, side, same_way):
    """The person crosses the road that we turn into, 9.5 m from the middle of the one that we leave."""
    line, front = turn(kmh, side, 9.5 + side * LANE / 2)
    point = front + np.array([0, side * ADULT[2] / 2])
    return Test(arriving(ADULT, point, 0.0 if same_way else math.pi, 5, 7.5 if same_way else 6, 2), centre_line=line)


def speeds(lowest=10, highest=60, *variants):
    return [(kmh, *variant) for kmh in range(lowest, highest + 1, 5) for variant in variants or [()]]


OFFSETS = [(-0.47,), (-0.22,), (0.0,), (0.22,), (0.47,)]  # for overlaps of 50, 75 and 100%
TESTS = {
    "CCRs, a standing car": (lambda kmh, offset: ahead(CAR, kmh, 0, offset), speeds(10, 60, *OFFSETS)),
    "CCRm, a car at 20 km/h": (lambda kmh, offset: ahead(CAR, kmh, 20, offset), speeds(30, 60, *OFFSETS)),
    "CCRb, a braking car": (braking, speeds(50, 50, (12, 2), (12, 6), (40, 2), (40, 6))),
    "CCFtap, turning across a car": (lambda *its: turn_across(CAR, *its), speeds(10, 20, (30,), (45,), (60,))),
    "CMFtap, across a motorcycle": (lambda *its: turn_across(MOTORCYCLE, *its), speeds(10, 20, (30,), (45,), (60,))),
    "CCFho, head-on": (head_on, speeds(50, 50, (False,), (True,))),
    "CPNA, an adult from the near side": (
        lambda kmh, impact: Test(crossing(ADULT, kmh, 5, RIGHT, 4, 1, impact)),
        speeds(10, 60, (0.25,), (0.75,)),
    ),
    "CPFA, a runner from the far side": (lambda kmh: Test(crossing(ADULT, kmh, 8, LEFT, 6, 1.5)), speeds()),
    "CPNCO, a child from behind cars": (child_behind_cars, speeds()),
    "CPLA, an adult going our way": (
        lambda kmh, offset: ahead(ADULT, kmh, 5, offset),
        speeds(20, 60, (0.0,)) + speeds(50, 60, (-0.25,)),
    ),
    "CPTA, an adult where we turn": (
        turn_into_walker,
        speeds(10, 20, (LEFT, True), (LEFT, False)) + speeds(10, 10, (RIGHT, True), (RIGHT, False)),
    ),
    "CBNA, a cyclist from the near side": (lambda kmh: cyclist_behind_cars(kmh, 15, RIGHT, 17, 1), speeds()),
    "CBNAO, from behind cars": (lambda kmh: cyclist_behind_cars(kmh, 10, RIGHT, 3.55, 4.8), speeds()),
    "CBFA, from the far side": (lambda kmh: cyclist_behind_cars(kmh, 20, LEFT, 22, 1), speeds()),
    "CBLA, a cyclist going our way": (
        lambda kmh, its_kmh, offset: ahead(BICYCLE, kmh, its_kmh, offset),
        speeds(25, 60, (15, 0.0)) + speeds(50, 60, (20, -0.25)),
    ),
}
CASES = [(name, *variant) for name, (_, variants) in TESTS.items() for variant in variants]


def poses_along(points, ways):
    """x + iy and the direction, as complex numbers."""
    points = np.asarray(points) @ [1, 1j]
    steps = np.diff(points)
    along = np.concatenate([[0], np.cumsum(np.abs(steps))])
    piece = np.clip(np.searchsorted(along, ways) - 1, 0, len(steps) - 1)
    return np.interp(ways, along, points), (steps / np.abs(steps))[piece]


def is_hit(test, kmh, brakes_at):
    """By a car on rails, which keeps its speed and then has full braking at once. No part of the simulator is used."""
    step, target = 0.01, test.target
    t = np.arange(0, test.duration, step)
    own_way = step * np.cumsum(np.clip(kmh * KMH - BODY.max_decel * (t - brakes_at), 0, kmh * KMH))
    line = [[0, 0], [1e4, 0]] if test.centre_line is None else test.centre_line
    axle, own = poses_along(line, START - BODY.nose + own_way)
    centre, its = poses_along(target["path"], step * np.cumsum(np.interp(t, *np.transpose(target["speeds"]))))
    apart, overlap = centre - axle - own * (BODY.nose - BODY.length / 2), np.ones(len(t), bool)
    half_sides = own * BODY.length, own * 1j * BODY.width, its * target["length"], its * 1j * target["width"]
    for axis in (own, own * 1j, its, its * 1j):
        overlap &= np.abs((apart / axis).real) < sum(np.abs((side / axis).real) for side in half_sides) / 2
    return bool(overlap.any())


def simulation_for(test, kmh, classified=False):
    road = {"speed_limit": kmh * KMH} | ({"length": 1000} if test.centre_line is None else {})
    keys = {
        "duration": test.duration,
        "road": road,
        "sensors": {"classified": classified, "occlusion": True},
        "vehicles": [{"name": "ego", "at": START, "speed": kmh * KMH}],
        "actors": [test.target, *test.obstructions],
    }
    return simulation_of(keys, test.centre_line)


def run(job):
    name, kmh, *variant, classified = job
    test = TESTS[name][0](kmh, *variant)
    simulation, sightings = simulation_for(test, kmh, classified), []
    episode, ego, observe = simulation.episode, body_of(simulation, "ego"), simulation.episode.observe

    def watched():
        inboxes = observe()
        frames = [each for _, each in inboxes["ego"] if isinstance(each, Objects | ClassifiedObjects)]
        sightings.extend(frame.stamp for frame in frames if "target" in frame.ids)
        return inboxes

    episode.observe, hardest, speed = watched, 0.0, 0.0
    while not (episode.done or has_touched(simulation)):
        speed = float(ego["speed"])
        simulation.step()
        hardest = max(hardest, -float(ego["accel"]))
    return {
        "on_course": is_hit(test, kmh, math.inf),
        "avoidable": not is_hit(test, kmh, sightings[0] + REACTION),
        "impact_kmh": speed / KMH if has_touched(simulation) else None,
        "hardest": hardest,
    }


def main():
    parser = study_parser("safety.ncap", __doc__)
    add_sensor_option(parser)
    options = parser.parse_args()
    runs = run_study(run, [(*case, options.classified) for case in CASES], options)
    headings = "Runs", "On a collision course", "Avoidable", "Contacts in those", "Hardest braking, m/s²"
    print_headings("Test", *headings, "Own speed at each contact, km/h")
    for name in TESTS:
        own = [(job[1], result) for job, result in runs.items() if job[0] == name]
        hits = [(kmh, each) for kmh, each in own if each["impact_kmh"] is not None]
        counts = [sum(each[key] for _, each in own) for key in ("on_course", "avoidable")]
        impacts = ", ".join(f"{each['impact_kmh']:.0f} from {kmh}" for kmh, each in hits)
        hardest = f"{max(each['hardest'] for _, each in own):.1f}"
        print_row(name, len(own), *counts, sum(each["avoidable"] for _, each in hits), hardest, impacts)


if __name__ == "__main__":
    run_main(main)
