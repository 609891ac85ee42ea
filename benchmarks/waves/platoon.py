"""What the studies of a platoon share: one lane, a leader that replays a speed, and followers in the World."""

import json
import tempfile
from pathlib import Path

import numpy as np

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.study import public_data

LENGTH, STANDSTILL_GAP = 5.0, 2.0  # m


def drive_platoon(times, speeds, drivers, gap, duration, *, top_speed, settings=None, point_masses=True, **keys):
    """The trace by time and vehicle, the leader first, and the number of collisions.

    All start at the leader's speed and `gap` apart, with the leader's front at 0. `keys` are the scenario's.
    """
    vehicles = [{"name": "lead", "replay": "lead.csv"}]
    vehicles += [
        {"name": f"car{place}", "at": -place * (gap + LENGTH), "speed": float(speeds[0]), "driver": driver}
        for place, driver in enumerate(drivers, 1)
    ]
    settings = dict(settings or {})
    settings["body"] = {"length": LENGTH, **settings.get("body", {})}
    keys = {
        "format": 1,
        "duration": duration,
        "step": 0.1,
        "road": {"length": (duration + 60.0) * max(speeds) + 1000.0, "speed_limit": top_speed},
        # Point masses need a road that they may leave, which an inflow makes it. This one brings nobody.
        "traffic": {"inflow": 0.001, "point_masses": point_masses},
        "vehicles": vehicles,
        "settings": settings,
        **keys,
    }
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "lead.csv"), np.c_[times, speeds], "%.4f", ",", header="time,speed", comments="")
        Path(folder, "platoon.yaml").write_text(json.dumps(keys))
        results = simulate(load_scenario(Path(folder, "platoon.yaml")))
    return results.trace.reshape(-1, len(vehicles)), len(results.world.referee.incidents)


def drive_cycle(name, start, end):
    """Times and speeds of a part of one of the EPA's cycles. They stand in for I-24's leaders in a quick run."""
    cycle = np.genfromtxt(public_data("drive_cycles", f"{name}.csv"), delimiter=",", names=True)[start:end]
    return cycle["cycSecs"] - cycle["cycSecs"][0], cycle["cycMps"]


def gaps_of(places):
    """From the fronts' places, by time and vehicle."""
    return -np.diff(places, axis=1) - LENGTH
