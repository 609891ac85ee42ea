"""What the studies of conflicts share: one vehicle with its whole stack, among actors."""

import json
import tempfile
from pathlib import Path

import numpy as np

from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario

KMH = 1 / 3.6  # m/s


def simulation_of(keys, centre_line=None):
    """`keys` are a scenario's. The road is straight along x, unless it has a centre line of points [x, y]."""
    with tempfile.TemporaryDirectory() as folder:
        if centre_line is not None:
            np.savetxt(Path(folder, "road.csv"), centre_line, delimiter=",", header="x,y", comments="")
            keys = keys | {"road": keys["road"] | {"file": "road.csv", "noise": 0}}
        path = Path(folder, "scenario.yaml")
        path.write_text(json.dumps({"format": 1, **keys}, default=np.ndarray.tolist))
        return InProcess(load_scenario(path))


def body_of(simulation, name):
    """Its true state, which changes as the simulation goes on."""
    world = simulation.episode.world
    return world.fleet[world.index_of[name]]


def has_touched(simulation):
    return any(each.kind == "collision" for each in simulation.episode.world.referee.incidents)


def add_sensor_option(parser):
    parser.add_argument("--classified", action="store_true", help="sense class and velocity, not plain Objects")
