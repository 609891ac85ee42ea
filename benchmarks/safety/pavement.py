"""A drive past 1,000 people on the pavement and 1,000 oncoming cars, with noisy perception. Nobody gets in its way.

python -m benchmarks.safety.pavement [--classified] [--streets 20]

Each street winds, and has a lane of 3.5 m each way and a limit of 30 to 60 km/h. People stand or stroll 0.3 to 1 m
from the kerb. In every other street, a third of them walk straight at the road as the car comes, and stop as near.
The oncoming cars wander by up to 0.3 m in their lane.
"""

import math

import numpy as np

from benchmarks.safety.encounters import KMH, add_sensor_option, body_of, simulation_of
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

EACH = 50  # people, and cars, in a street
LANE, PERSON = 3.5, 0.5  # m
SPACING, FIRST = 10.0, 80.0  # m between people, and to the first
WALKING_DECEL = 1.0  # m/s²
SENSORS = {
    "object_noise": 0.1,
    "object_yaw_noise": math.radians(2),
    "speed_noise": 0.1,
    "object_latency": 0.1,
    "miss_rate": 0.05,
    "id_swap_rate": 0.05,
}


class Street:
    def __init__(self, rng, length):
        self.s = np.arange(0.0, length, 2.0)
        self._heading = rng.uniform(0, 0.4) * np.sin(self.s / rng.uniform(60, 120))
        self._line = np.concatenate([[0], 2.0 * np.cumsum(np.exp(0.5j * (self._heading[1:] + self._heading[:-1])))])

    def points(self, s, d):
        points = np.interp(s, self.s, self._line) + 1j * d * np.exp(1j * np.interp(s, self.s, self._heading))
        return np.column_stack([points.real, points.imag]).round(3)


def person(rng, street, s, own_speed, habits):
    side, speed = rng.choice([-1, -1, -1, 1]), rng.uniform(1.0, 1.6)  # mostly on our side
    d, habit = side * (LANE + PERSON / 2 + rng.uniform(0.3, 1.0)), rng.integers(habits)
    if habit == 0:
        return {"path": street.points([s], d), "yaw": rng.uniform(-math.pi, math.pi)}
    cue = {"vehicle": "ego", "past": s - own_speed * rng.uniform(3, 8)}
    if habit == 1:
        along = s + rng.choice([-1, 1]) * np.arange(0.0, 20.0)
        return {"path": street.points(along, d + 0.1 * np.sin(along / 1.5)), "speed": speed, "starts": cue}
    way, ramp = rng.uniform(3, 5), speed / WALKING_DECEL
    profile = [[0, 0], [ramp, speed], [way / speed, speed], [way / speed + ramp, 0]]
    return {"path": street.points([s, s], np.array([d + side * way, d])), "speeds": profile, "starts": cue}


def oncoming_car(rng, street, s, speed):
    along = np.arange(s, max(s - 700, 0.0), -5.0)
    wander = rng.uniform(0, 0.3) * np.sin(along / (speed * rng.uniform(1, 2)) + rng.uniform(0, math.tau))
    return {"path": street.points(along, LANE / 2 + wander), "speed": speed}


def drive(job):
    seed, count, to_kerb, classified = job
    rng = np.random.default_rng(seed)
    speed, end = rng.choice([30, 40, 50, 60]) * KMH, FIRST + SPACING * count + 30
    street, places = Street(rng, 2 * end + 200), FIRST + SPACING * np.arange(count)
    people = [{"kind": "pedestrian", **person(rng, street, s, speed, 2 + to_kerb)} for s in places]
    cars = [{"kind": "car", **oncoming_car(rng, street, 2 * s, speed)} for s in places]
    keys = {
        "seed": seed,
        "duration": 2 * end / speed,
        "road": {"lanes": 2, "oncoming_lanes": 1, "lane_width": LANE, "speed_limit": speed},
        "sensors": SENSORS | {"classified": classified},
        "vehicles": [{"name": "ego", "speed": speed}],
        "actors": [{"name": f"user{number}", **each} for number, each in enumerate(people + cars)],
    }
    simulation = simulation_of(keys, street.points(street.s, 0.0))
    episode, ego, hardest = simulation.episode, body_of(simulation, "ego"), 0.0
    while ego["s"] < end and not episode.done:
        simulation.step()
        if ego["s"] > FIRST / 4:  # it brakes until the first objects have arrived
            hardest = max(hardest, -float(ego["accel_command"]))
    passed = [bool(body_of(simulation, each["name"])["centre_x"] < ego["centre_x"]) for each in keys["actors"]]
    return {
        "people": sum(passed[:count]),
        "cars": sum(passed[count:]),
        "hardest": hardest,
        "time": episode.now,
        "free_time": float(end / speed),
        "incidents": len(episode.world.referee.incidents),
    }


def main():
    parser = study_parser("safety.pavement", __doc__)
    add_sensor_option(parser)
    parser.add_argument("--streets", type=positive, default=20, help=f"each has {EACH} people and {EACH} cars")
    options = parser.parse_args()
    jobs = [(seed, EACH, seed % 2, options.classified) for seed in range(options.streets)]
    results = run_study(drive, jobs, options)
    print_headings("Some walk up to the kerb", "People", "Cars", "Hardest command, m/s²", "Time lost", "Incidents")
    for to_kerb in sorted({job[2] for job in jobs}):
        runs = [result for job, result in results.items() if job[2] == to_kerb]
        total = {key: sum(each[key] for each in runs) for key in runs[0]}
        lost, hardest = total["time"] / total["free_time"] - 1, max(each["hardest"] for each in runs)
        counts = total["people"], total["cars"]
        print_row(["no", "yes"][to_kerb], *counts, f"{hardest:.2f}", f"{lost:.1%}", total["incidents"])


if __name__ == "__main__":
    run_main(main)
