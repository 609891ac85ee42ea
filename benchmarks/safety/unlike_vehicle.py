"""A car that is not as described, and is told nothing: does it hold its lane, and does it stop in time?

python -m benchmarks.safety.unlike_vehicle [--seeds 2] [--first-seed 0]

A seed draws the road, the plant, the step, the side of the offset and the sensors' noise.
"""

import itertools
import json
import math
import tempfile
from pathlib import Path

import numpy as np

from av_planning.model.vehicle import Body
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

SPEEDS = (30, 50, 90, 130)  # km/h
OFFSETS, UNDERSTEERS, DELAYS = (0, 3), (0, 2.2, 4), (0, 0.17, 0.3)  # degrees, degrees per g, s
UNREPORTED = ((43, 3), (72, 0.75), (130, 0.25), (130, 1), (130, 3))  # km/h and degrees
BRAKES = {
    "as described": ({}, 0.0),
    "60% of the brakes": ({"brake_gain": 0.6}, 0.0),
    "wet, 4 m/s²": ({"grip": 4.0}, 0.0),
    "10% downhill": ({}, -0.1),
    "0.3 s late": ({"accel_delay": 0.3}, 0.0),
    "60%, 6% downhill": ({"brake_gain": 0.6}, -0.06),
}
UNLIKE = {
    "steer_offset": (-math.radians(3), math.radians(3)),
    "understeer": (0, math.radians(4)),
    "steer_delay": (0, 0.3),
    "accel_delay": (0, 0.3),
    "brake_gain": (0.6, 1.1),
    "grip": (4, 9),
}
LOSSES = {
    "state estimator": {"kind": "kill", "node": "state_estimator"},
    "gate": {"kind": "kill", "node": "command_gate"},
    "odometry": {"kind": "silence", "topic": "odom"},
}
LOSSES_PER_SEED = 10
STOPS = ("standing car", "late sight", "braking leader", "red light")
LEAD = 1.2  # s from a late sight to the last moment for instant, full braking
SPACING = 0.5  # m


def load(files, **keys):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {**files, "scenario.yaml": json.dumps({"format": 1, **keys})}.items():
            Path(folder, name).write_text(text)
        return load_scenario(Path(folder, "scenario.yaml"))


def draw_road(speed, rng):
    """A straight to gather speed, then three bends of 2 to 3.5 m/s², half of them with no transition. And their end."""
    pieces, bend, side = [(speed**2 / 2.8 + 3 * speed, 0.0, 0.0)], 0.0, rng.choice([-1, 1])
    for sign in (side, -side, rng.choice([-1, 1]), 0):
        before, bend = bend, sign * rng.uniform(2.0, 3.5) / speed**2
        pieces.append((rng.choice([0.0, rng.uniform(1, 3) * speed]), before, bend))
        pieces.append((min(rng.uniform(2, 4) * speed, 1 / abs(bend)) if sign else 2 * speed, bend, bend))
    end = sum(length for length, *_ in pieces)
    pieces.append((speed**2 / 2 + 50, 0.0, 0.0))
    heading = SPACING * np.cumsum(np.concatenate([np.linspace(a, b, round(way / SPACING)) for way, a, b in pieces]))
    points = SPACING * np.cumsum(np.exp(1j * heading))[:: max(round(speed / 4), 1)]
    return "x,y\n" + "".join(f"{point.real:.4f},{point.imag:.4f}\n" for point in points), end


def common_keys(rng):
    return {
        "seed": int(rng.integers(2**31)),
        "plant": str(rng.choice(["kinematic", "dynamic"])),
        "step": float(rng.choice([0.05, 0.1, 0.1])),
        "sensors": {"yaw_noise": float(rng.choice([0.0, 0.001, 0.003]))},
        "duration": 120,
    }


def steer(job):
    """From rest. The largest distance from the lane's centre, and the top speed, in km/h."""
    kmh, offset, understeer, delay, _ = job
    speed, rng = kmh / 3.6, np.random.default_rng([round(100 * each) for each in job])
    points, end = draw_road(speed, rng)
    body = {"steer_offset": math.radians(offset) * rng.choice([-1, 1]), "understeer": math.radians(understeer)}
    keys = {"road": {"file": "road.csv", "speed_limit": speed}, "true_body": body | {"steer_delay": delay}}
    simulation = InProcess(load({"road.csv": points}, vehicles=[{"name": "ego", "at": 5}], **keys, **common_keys(rng)))
    while not simulation.episode.done and simulation.episode.world.fleet["s"][0] < end:
        simulation.step()
    rows = simulation.episode.results().of("ego")
    return {"error": np.abs(rows["d"]).max(), "top": 3.6 * rows["speed"].max(), "through": rows["s"][-1] > end - speed}


def start(job):
    """At speed, on a straight or a ring. The largest distance from the lane's centre."""
    kmh, offset, understeer, delay, reported, _ = job
    speed, rng = kmh / 3.6, np.random.default_rng([round(100 * each) for each in job])
    bend = rng.choice([0.0, rng.uniform(0.3, 2.5)]) / speed**2 if reported else 0.0
    road = {"length": math.tau / bend, "closed": True} if bend else {"length": 1000}
    body = {"steer_offset": math.radians(offset) * rng.choice([-1, 1]), "understeer": math.radians(understeer)}
    keys = common_keys(rng) | {"duration": 6, "true_body": body | {"steer_delay": delay}}
    keys["sensors"]["steering_report"] = bool(reported)
    loaded = load({}, road=road | {"speed_limit": speed}, vehicles=[{"name": "ego", "speed": speed}], **keys)
    return {"error": np.abs(InProcess(loaded).run().of("ego")["d"]).max()}


def lose(job):
    """A fault stops it on a ring, at 70 to 120 km/h. The largest distance from the lane's centre."""
    what, unlike, seed = job
    rng = np.random.default_rng([unlike, seed])
    speed, start = rng.uniform(20, 34), rng.uniform(3, 10)
    road = {"length": rng.uniform(2500, 8000), "closed": True, "speed_limit": speed}
    body = {key: rng.uniform(*span) for key, span in UNLIKE.items()} if unlike else {}
    keys = common_keys(rng) | {"true_body": body, "settings": {"base": {"steers_without_gate": True}}}
    keys |= {"duration": start + 10, "faults": [{"station": "ego", "start": start, "duration": 10, **LOSSES[what]}]}
    loaded = load({}, road=road, vehicles=[{"name": "ego", "speed": speed}], **keys)
    return {"error": np.abs(InProcess(loaded).run().of("ego")["d"]).max()}


def unreported_swerve(kmh, offset, delay, counter=3.5, period=0.1):
    """Of an unreported offset: it swerves until the first answer acts, and is then stopped at `counter` m/s²."""
    swerve = (kmh / 3.6) ** 2 * math.radians(offset) / Body().wheelbase
    return swerve * (delay + period) ** 2 / 2 * (1 + swerve / counter)


def stop(job):
    """It starts at speed, so this stop is its first. The least gap to the car or the line, in m."""
    kmh, brakes, what, seed = job
    speed, rng = kmh / 3.6, np.random.default_rng([kmh, list(BRAKES).index(brakes), STOPS.index(what), seed])
    (body, slope), keys, place = BRAKES[brakes], common_keys(rng), rng.uniform(7, 9) * speed
    vehicles, profile = [{"name": "ego", "speed": speed}], "0,0\n1,0\n"
    if what == "braking leader":  # at 4 m/s², from the time gap
        place, start = 6.5 + 1.5 * speed, rng.uniform(4, 6)
        profile = f"0,{speed}\n{start},{speed}\n{start + speed / 4},0\n200,0\n"
    if what == "late sight":  # just in time for what the brakes truly give
        decel = min(7 * body.get("brake_gain", 1), body.get("grip", 7)) + 9.81 * slope
        keys["sensors"]["object_range"] = 7 + (LEAD + body.get("accel_delay", 0)) * speed + speed**2 / (2 * decel)
    if what == "red light":
        keys |= {"signals": [{"at": place, "green": 1, "red": 500, "offset": 10}]}
        keys |= {"settings": {"glosa": {"enabled": False}}}
    else:
        vehicles.append({"name": "other", "at": place, "replay": "other.csv"})
    keys |= {"road": {"length": 3000, "speed_limit": speed, "slope": slope}, "true_body": body, "vehicles": vehicles}
    simulation = InProcess(load({"other.csv": "time,speed\n" + profile}, **keys))
    fleet, gap, standing = simulation.episode.world.fleet, math.inf, 0.0
    while not simulation.episode.done and gap > 0 and standing < 2:
        simulation.step()
        gap = min(gap, (place if what == "red light" else fleet["s"][1] - fleet["length"][1]) - fleet["s"][0])
        standing = standing + keys["step"] if fleet["speed"][0] == 0 else 0.0
    return {"gap": float(gap), "stands": standing >= 2}


DRIVES = {"steer": steer, "start": start, "lose": lose, "stop": stop}


def run(job):
    return {name: float(value) for name, value in DRIVES[job[0]](job[1:]).items()}


def main():
    parser = study_parser("safety.unlike_vehicle", __doc__)
    parser.add_argument("--seeds", type=positive, default=2)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    bodies = list(itertools.product(OFFSETS, UNDERSTEERS, DELAYS))
    jobs = [("steer", kmh, *body, seed) for body in bodies for kmh in SPEEDS for seed in seeds]
    jobs += [("start", kmh, *body, True, seed) for body in bodies for kmh in SPEEDS for seed in seeds]
    jobs += [("start", *each, 0, delay, False, seed) for each in UNREPORTED for delay in DELAYS for seed in seeds]
    draws = range(LOSSES_PER_SEED * seeds.start, LOSSES_PER_SEED * seeds.stop)
    jobs += [("lose", *each) for each in itertools.product(LOSSES, (False, True), draws)]
    jobs += [("stop", *each) for each in itertools.product(SPEEDS[1:], BRAKES, STOPS, seeds)]
    found = run_study(run, jobs, options)

    print_headings("Offset (°)", "Understeer (°/g)", "Dead time (s)", *(f"Error at {kmh} km/h (m)" for kmh in SPEEDS))
    for body in bodies:
        errors = ([found[("steer", kmh, *body, seed)]["error"] for seed in seeds] for kmh in SPEEDS)
        print_row(*body, *(f"{max(each):.2f}" for each in errors))
    drives = {job: each for job, each in found.items() if job[0] == "steer"}
    slowest = min(each["top"] / job[1] for job, each in drives.items())
    through = sum(each["through"] for each in drives.values())
    print(f"\n{through:.0f} of {len(drives)} got through; each reached at least {slowest:.0%} of its speed.\n")
    reported = [each["error"] for job, each in found.items() if job[0] == "start" and job[5]]
    print(f"{len(reported)} that start at speed and report their steering stay within {max(reported):.2f} m.\n")
    print_headings(
        "Unreported: km/h", "Offset (°)", *(f"Error, and by the formula, at {delay} s (m)" for delay in DELAYS)
    )
    for case in UNREPORTED:
        errors = (max(found[("start", *case, 0, delay, False, seed)]["error"] for seed in seeds) for delay in DELAYS)
        least = (unreported_swerve(*case, delay) for delay in DELAYS)
        print_row(*case, *(f"{error:.2f}, {bound:.2f}" for error, bound in zip(errors, least, strict=True)))
    print()
    print_headings("Lost", "Median and largest error, as described (m)", "Unlike (m)")
    for what in LOSSES:
        errors = ([found["lose", what, unlike, draw]["error"] for draw in draws] for unlike in (False, True))
        print_row(what, *(f"{np.median(each):.2f}, {max(each):.2f}" for each in errors))
    print()
    print_headings("Brakes", *(f"Least gap, {what} (m)" for what in STOPS))
    for brakes in BRAKES:
        gaps = (
            [found["stop", kmh, brakes, what, seed]["gap"] for kmh in SPEEDS[1:] for seed in seeds] for what in STOPS
        )
        print_row(brakes, *(f"{min(each):.2f}" for each in gaps))
    stops = [each for job, each in found.items() if job[0] == "stop"]
    print(f"\n{sum(each['stands'] for each in stops):.0f} of {len(stops)} came to rest short of it and stayed there.")


if __name__ == "__main__":
    run_main(main)
