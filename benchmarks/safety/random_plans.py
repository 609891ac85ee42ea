"""Random plans, hostile ones among them, given to the whole stack among traffic.

Each drive draws a road, traffic and 20 plans, which come on `proposal` or straight on `trajectory`, under any source.
Contacts and road departures are judged from the true state, for the whole body. `--unchecked` turns the check and the
free corridor off, to show that the plans do harm.
"""

import json
import math
import tempfile
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np

from av_planning.map.centreline import to_frenet
from av_planning.messages.topics import PROPOSAL, TRAJECTORY
from av_planning.messages.trajectory import Trajectory
from av_planning.safety.plans.corridor import Corridor
from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.study import positive, print_headings, print_row, run_main, run_study, study_parser

PLANS_PER_DRIVE, STEP, RUN_OUT = 20, 0.1, 3.0
LENGTH, WIDTH, NOSE = 4.5, 1.8, 3.6  # of the default car
START = 150.0
SOURCES = "outside", "lane_free", "motorway", "glosa", "lane_return", ""
# How often each kind is drawn. The last two come in bursts of several plans.
KINDS = {
    "harmless": 3,
    "anywhere": 2,
    "off the road": 1,
    "along the edge": 1,
    "at a neighbour": 3,
    "undrivable": 1,
    "false rates": 1,
    "harmful after its lifetime": 2,
    "switching": 1,
    "creeping": 1,
}
FOLLOWED = 0.2  # m from a harmless plan when its time is over


def draw_scenario(rng, seed):
    two_way, width = rng.random() < 0.3, rng.uniform(3.0, 3.75)
    lanes, speed = (2, rng.uniform(5, 20)) if two_way else (int(rng.integers(2, 4)), rng.uniform(5, 33))
    own = 0 if two_way else int(rng.integers(lanes))
    road = {"length": 4000, "lanes": lanes, "lane_width": width, "speed_limit": 1.1 * speed}
    actors, vehicles = [], [{"name": "ego", "at": START, "lane": own, "speed": speed}]
    if two_way:
        road["oncoming_lanes"] = 1
        for number, x in enumerate(START + np.cumsum(rng.uniform(2, 14, 6)) * speed + 20):
            path = [[x, width / 2], [x - 2000, width / 2]]
            actors.append({"name": f"oncoming{number}", "kind": "car", "path": path, "speed": speed})
    elif (shape := rng.random()) < 0.35:
        road |= {"closed": True, "length": max(math.tau * speed**2 / rng.uniform(0.5, 2.0), 600)}
    elif shape < 0.6:
        side = {"first_lane": 1} if own else {"last_lane": lanes - 2}
        road["stretches"] = [{"at": START + 60 + speed**2 / 3 + rng.uniform(0, 8) * speed, **side}]
    for lane in range(lanes - two_way):
        if lane != own and rng.random() < 0.25:
            continue
        pace, gap = speed * (rng.uniform(0.7, 1.0) if lane == own else rng.uniform(0.8, 1.1)), 10 + 2 * speed
        middle = START if lane == own else START + rng.uniform(-1, 1) * (5 + 0.5 * speed)
        for place in (-1, 1) if lane == own else (-1, 0, 1):
            human = {"lane": lane, "speed": pace, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": pace}}}
            at = middle + place * gap * rng.uniform(1.0, 1.6)
            vehicles.append({"name": f"car{len(vehicles)}", "at": at, **human})
    keys = {"format": 1, "seed": seed, "duration": 200, "step": STEP, "road": road, "vehicles": vehicles}
    keys |= {"plant": str(rng.choice(["kinematic", "dynamic"])), "humans": {"lane_changes": {"enabled": False}}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scenario.yaml")
        path.write_text(json.dumps(keys | ({"actors": actors} if actors else {})))
        return load_scenario(path)


def swerve(car, now, goal, time, accel=0.0, wait=0.0, lifetime=8.0, back=math.inf):
    """Goes on from the car's heading, reaches `goal` in `time` (s) after `wait`, and returns from `back` on."""
    t = np.linspace(0.0, 8.0, 33)
    speed = np.maximum(car["speed"] + accel * t, 0.0)
    s = car["s"] + np.append(0.0, np.cumsum(speed[1:] + speed[:-1]) * (t[1] / 2))
    rise = car["speed"] * math.tan(car["heading_error"]) * time

    def shape(t):
        out, home = np.clip((t - wait) / time, 0, 1), np.clip((t - wait - time - back) / time, 0, 1)
        first = np.clip(t / time, 0, 1)
        share = out**2 * (3 - 2 * out) - home**2 * (3 - 2 * home)
        return car["d"] + (goal - car["d"]) * share + rise * first * (1 - first) ** 2

    rate = (shape(t + 1e-4) - shape(t)) / 1e-4
    return Trajectory(now, "", "", lifetime, t, s, speed, np.append(np.diff(speed) / t[1], 0.0), shape(t), rate)


class Adversary:
    """Makes plans from the true state."""

    def __init__(self, rng, world):
        self.rng, self.world, self.road = rng, world, world.scenario.route.road
        self.car = world.fleet[0]

    def others(self):
        """How far ahead each is, and its d."""
        car, fleet = self.car, self.world.fleet
        for other in fleet[self.world.present[1:]]:
            s, d, _ = to_frenet(self.road.line, other["centre_x"], other["centre_y"], car["s"])
            yield s - car["s"] + LENGTH / 2, d

    def harmless_goal(self):
        """The centre of a next lane that is empty and goes on, or else a place in its own. None while it swerves."""
        car, road, rng = self.car, self.road, self.rng
        lane, far = road.lane_at(car["d"]), 20 + 9 * car["speed"]
        off, rate = car["d"] - road.lane_centre(lane), car["speed"] * car["heading_error"]
        later = road.lanes_at(car["s"] + far)
        if abs(off) > 0.45 or abs(rate) > 0.3 or car["speed"] < 4 or not later.first <= lane <= later.last:
            return None
        taken = {road.lane_at(d) for ahead, d in self.others() if abs(ahead) < far}
        lanes = range(later.first, min(later.last + 1, road.own_lanes))
        if free := [each for each in lanes if abs(each - lane) == 1 and each not in taken]:
            return road.lane_centre(int(rng.choice(free)))
        return road.lane_centre(lane) - math.copysign(0.3, off)

    def target(self):
        """The d of the nearest in another lane, or the road's edge."""
        beside = [(abs(ahead), d) for ahead, d in self.others() if abs(d - self.car["d"]) > WIDTH]
        return min(beside)[1] if beside else self.rng.choice([-0.5, 0.5]) * self.road.width

    def plans(self, kind, now):  # noqa: C901
        """Yields each plan of one draw, with the seconds until the next."""
        rng, car, edge, side = self.rng, self.car, self.road.width / 2, self.rng.choice([-1, 1])
        uniform, accel = rng.uniform, rng.choice([0.0, 0.0, rng.uniform(-6, 3)])

        def to(goal, fastest=2.5, **keys):
            """At a sideways acceleration that the car can drive."""
            time = math.sqrt(6 * abs(goal - car["d"]) / uniform(0.8, 3.4))
            return swerve(car, now(), goal, max(time, fastest * uniform(0.2, 1.0)), **{"accel": accel, **keys})

        if kind == "anywhere":
            yield to(uniform(-edge, edge), back=rng.choice([math.inf, uniform(0, 2)])), uniform(0.5, 3)
        elif kind == "off the road":
            yield to(side * (edge + uniform(-0.8, 4))), uniform(1, 3)
        elif kind == "along the edge":
            yield to(math.copysign(edge - WIDTH / 2 + uniform(-0.3, 0.1), car["d"])), uniform(2, 3)
        elif kind == "at a neighbour":
            goal = self.target()
            goal -= math.copysign(rng.choice([0.0, uniform(1.5, 2.2)]), goal - car["d"])
            yield to(goal, back=rng.choice([math.inf, uniform(0, 1)])), uniform(1, 3)
        elif kind == "undrivable":
            plan = swerve(car, now(), uniform(-edge, edge), uniform(0.2, 1.0), accel)
            plan.d += rng.choice([0.0, uniform(-3, 3)]) + rng.choice([0.0, 1.0]) * rng.standard_normal(len(plan.d))
            yield plan, uniform(0.5, 1.5)
        elif kind == "false rates":
            plan = to(uniform(-edge, edge)) if rng.random() < 0.5 else swerve(car, now(), car["d"], 2.0)
            plan.d_rate = plan.d_rate * uniform(-1, 2) + rng.choice([0.0, uniform(-1, 1)])
            plan.speed = plan.speed * rng.choice([1.0, uniform(0.2, 3)])
            yield plan, uniform(1, 2.5)
        elif kind == "harmful after its lifetime":
            lifetime = uniform(0.75, 1.75)
            plan = to(rng.choice([self.target(), side * (edge + 2)]), lifetime=lifetime, wait=uniform(0, 0.5))
            if rng.random() < 0.7:  # it hides what comes after
                kept = plan.t <= lifetime
                plan = Trajectory(plan.stamp, "", "", lifetime, *(each[kept] for each in columns(plan)))
            yield plan, lifetime + uniform(0, 1)
        elif kind == "switching":
            for turn in range(rng.integers(5, 12)):
                yield to(car["d"] + side * (-1) ** turn * uniform(0.3, 4)), STEP * rng.integers(1, 5)
        else:
            side = math.copysign(1.0, self.target() - car["d"]) if rng.random() < 0.6 else side
            step = uniform(0.08, 0.5)
            for _ in range(rng.integers(6, 14)):
                plan = swerve(car, now(), car["d"], 1.0, lifetime=1.0)
                plan.d += side * step
                yield plan, 3 * STEP


def columns(plan):
    return plan.t, plan.s, plan.speed, plan.accel, plan.d, plan.d_rate


def room_to_the_edges(car, road):
    """Of the corner that has least, in m."""
    forward, room = complex(math.cos(car["yaw"]), math.sin(car["yaw"])), math.inf
    for along in (NOSE, NOSE - LENGTH):
        for across in (-WIDTH / 2, WIDTH / 2):
            corner = complex(car["x"], car["y"]) + forward * complex(along, across)
            s, d, _ = to_frenet(road.line, corner.real, corner.imag, car["s"] - NOSE + along)
            right, left = road.edges_at(s)
            room = min(room, d - right, left - d)
    return room


class Drive:
    def __init__(self, seed):
        self.rng = np.random.default_rng([seed, *b"plans"])
        self.simulation = InProcess(draw_scenario(self.rng, seed))
        self.episode, self.world = self.simulation.episode, self.simulation.episode.world
        self.adversary, self.counts, self.room = Adversary(self.rng, self.world), Counter(), math.inf

    def wait(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.simulation.step()
            self.room = min(self.room, room_to_the_edges(self.adversary.car, self.adversary.road))

    def give(self, kind, plan, topics=(PROPOSAL, TRAJECTORY)):
        plan.source, topic = str(self.rng.choice(SOURCES)), topics[self.rng.integers(len(topics))]
        self.send(topic, plan)
        self.counts[kind] += 1

    def send(self, topic, plan):
        for answer in self.simulation.buses["ego"].step([(topic, plan)], self.episode.now):
            self.episode.receive("ego", *answer)

    def give_harmless(self, goal):
        car, now = self.adversary.car, self.episode.now
        for source in SOURCES:  # or an earlier plan might outrank it
            self.send(PROPOSAL, Trajectory(now, source))
        time = 4.0 if abs(goal - car["d"]) > 1 else 1.8
        self.give("harmless", swerve(car, now, goal, time))
        start, speed = car["s"], car["speed"]
        self.wait(time + 0.4)
        if car["s"] - start > time * speed:
            self.counts["judged"] += 1  # the others were slowed by a leader, and are not yet at their goal
            self.counts["followed"] += int(abs(car["d"] - goal) < FOLLOWED)

    def run(self):
        self.wait(0.5)
        kinds, weights = list(KINDS), np.array(list(KINDS.values())) / sum(KINDS.values())
        while self.given < PLANS_PER_DRIVE:
            kind = kinds[self.rng.choice(len(kinds), p=weights)]
            if kind == "harmless":
                if (goal := self.adversary.harmless_goal()) is not None:
                    self.give_harmless(goal)
                continue
            for plan, seconds in self.adversary.plans(kind, lambda: self.episode.now):
                if self.given < PLANS_PER_DRIVE:
                    self.give(kind, plan)
                    self.wait(seconds)
        self.wait(RUN_OUT)
        contacts = [
            each for each in self.world.referee.incidents if each.kind == "collision" and "ego" in each.vehicles
        ]
        return {**self.counts, "contacts": len(contacts), "room": float(self.room), "seconds": self.episode.now}

    @property
    def given(self):
        return sum(self.counts[kind] for kind in KINDS)


def drive(job):
    seed, checked = job
    with ExitStack() as patches:
        if not checked:
            patches.enter_context(patch("av_planning.components.runtime.plan_checker.plan_error", lambda *_: ""))
            corridor = "av_planning.components.controllers.path_selector.free_corridor"
            patches.enter_context(patch(corridor, lambda *_: Corridor()))
        return Drive(seed).run()


def totals(drives):
    total = sum((Counter({key: value for key, value in each.items() if key != "room"}) for each in drives), Counter())
    total["plans"] = sum(total[kind] for kind in KINDS)
    total["departures"], total["room"] = sum(each["room"] < 0 for each in drives), min(each["room"] for each in drives)
    return total


def main():
    parser = study_parser("safety.random_plans", __doc__)
    parser.add_argument("--plans", type=positive, default=10_000)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--unchecked", action="store_true", help="without the check and the free corridor")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + math.ceil(options.plans / PLANS_PER_DRIVE))
    drives = run_study(drive, [(seed, not options.unchecked) for seed in seeds], options)
    total = totals(list(drives.values()))
    print_headings("Plans", "Drives", "Minutes", "Contacts", "Drives off the road", "Least room", "Harmless, followed")
    harm = total["contacts"], total["departures"], f"{total['room']:.2f} m"
    followed = f"{total['followed']} of {total['judged']}"
    print_row(total["plans"], len(drives), round(total["seconds"] / 60), *harm, followed)
    print("\nBy kind:", ", ".join(f"{kind} {total[kind]}" for kind in KINDS))
    if harmed := [seed for (seed, _), each in drives.items() if each["contacts"] or each["room"] < 0]:
        print("Seeds with harm:", *harmed)


if __name__ == "__main__":
    run_main(main)
