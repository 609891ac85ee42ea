"""The 1,350 cut-ins of UN R157, beside the four reference models of the Joint Research Centre.

python -m benchmarks.safety.r157 [--classified]

Both cars are 4.3 by 1.9 m. The other one gains its sideways speed at 1.5 m/s². When it has it, its side is 1.6 m from
ours and its tail `gap_m` ahead of our nose. It goes on until it is centred on our line, and never brakes or yaws.
Our car has the default settings, and does not steer round it.
"""

import csv
import zlib
from typing import NamedTuple

import numpy as np

from benchmarks.safety.encounters import KMH, add_sensor_option, body_of, has_touched, simulation_of
from benchmarks.study import print_headings, print_row, public_data, run_main, run_study, study_parser

LENGTH, WIDTH, SIDE_GAP = 4.3, 1.9, 1.6  # m
LANE = WIDTH + SIDE_GAP
SIDEWAYS_ACCEL = 1.5  # m/s²
LEAD_IN, DURATION = 2.0, 35.0  # s before and after it has its sideways speed
START = 50.0  # m
MODELS = {"careful_human": "Careful human", "regulation": "The regulation's rule", "fsm": "FSM", "rss": "RSS"}


class CutIn(NamedTuple):
    ego_kmh: float
    other_kmh: float
    gap_m: float
    lateral_mps: float


def reference_crashes(path):
    """The models that crash, by case."""
    with path.open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {CutIn(*(float(row[key]) for key in CutIn._fields)): {m for m in MODELS if row[m] == "1"} for row in rows}


def must_survive(crashed):
    return not crashed & {"careful_human", "fsm", "rss"}


def other_car(case):
    speed, rate = case.other_kmh * KMH, case.lateral_mps
    ramp, across = rate / SIDEWAYS_ACCEL, LANE / rate
    t = np.array([-LEAD_IN, *np.linspace(-ramp, 0.0, 12), across, across + 1e-3, DURATION + 1])
    rates = np.clip(rate + SIDEWAYS_ACCEL * t, 0.0, rate) * (t <= across)
    y = np.where(t < 0, LANE / 2 + (rate**2 - rates**2) / (2 * SIDEWAYS_ACCEL), LANE / 2 - rate * np.minimum(t, across))
    x = START + case.ego_kmh * KMH * LEAD_IN + case.gap_m + LENGTH / 2 + speed * t
    motion = {"path": np.column_stack([x, y]), "speeds": np.column_stack([t + LEAD_IN, np.hypot(speed, rates)])}
    return {"name": "other", "kind": "car", "length": LENGTH, "width": WIDTH, "yaw": 0, **motion}


def simulation_for(case, classified=False):
    speed = case.ego_kmh * KMH
    return simulation_of(
        {
            "seed": zlib.crc32(np.array(case, float).tobytes()) % 2**31,  # so that each has noise of its own
            "duration": LEAD_IN + DURATION,
            "road": {"length": 2000, "lanes": 2, "lane_width": LANE, "speed_limit": speed},
            "sensors": {"classified": classified},
            "settings": {"body": {"length": LENGTH, "width": WIDTH}},
            "vehicles": [{"name": "ego", "at": START, "speed": speed}],
            "actors": [other_car(case)],
        }
    )


def crashes(job):
    """A run ends once we are past it and not slowing, or behind it in one lane and no faster."""
    *case, classified = job
    case = CutIn(*case)
    simulation, speed = simulation_for(case, classified), case.other_kmh * KMH
    ego, other = body_of(simulation, "ego"), body_of(simulation, "other")
    while not (simulation.episode.done or has_touched(simulation)):
        ahead, in_line = other["centre_x"] - ego["centre_x"], other["centre_y"] - ego["centre_y"] < WIDTH
        past = ahead < -LENGTH - 1 and ego["speed"] > speed and ego["accel"] > -0.1
        if past or (in_line and ahead > LENGTH and ego["speed"] < speed + 0.1):
            break
        simulation.step()
    return has_touched(simulation)


def main():
    parser = study_parser("safety.r157", __doc__)
    add_sensor_option(parser)
    options = parser.parse_args()
    references = reference_crashes(public_data("r157", "cut_in.csv"))
    runs = run_study(crashes, [(*case, options.classified) for case in references], options)
    ours = [case for case in references if runs[(*case, options.classified)]]
    print_headings("Driver", f"Crashes in {len(references)}", "Of those, where we crash too")
    for model, label in MODELS.items():
        theirs = {case for case, crashed in references.items() if model in crashed}
        print_row(label, len(theirs), len(theirs.intersection(ours)))
    print_row("Ours", len(ours), "")
    needless = [case for case in ours if must_survive(references[case])]
    print(f"\nCrashes where the careful human, FSM and RSS all survive: {len(needless)}", *needless, sep="\n")


if __name__ == "__main__":
    run_main(main)
