"""What the tests share: small scenarios, a look at what the stations say, and real data."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

from av_planning.simulation.in_process import InProcess
from av_planning.simulation.scenario.loading import load_scenario

QUIET_SENSORS = {"position_noise": 0, "yaw_noise": 0, "speed_noise": 0, "object_noise": 0}


def csv_text(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def write_scenario(folder, files=None, **keys):
    """`files` maps names to their text. The default is one automated car on a long straight."""
    for name, text in (files or {}).items():
        (folder / name).write_text(text, encoding="utf-8")
    path = folder / "scenario.yaml"
    path.write_text(json.dumps({"format": 1, "road": {"length": 5000}, "vehicles": [{"name": "ego"}], **keys}))
    return path


def scenario(files=None, **keys):
    with tempfile.TemporaryDirectory() as folder:
        return load_scenario(write_scenario(Path(folder), files, **keys))


def drive(loaded, tamper=None):
    """Simulate. `tamper(now, topic, message)` gives what a station receives in its place, or None for nothing."""
    simulation = InProcess(loaded)
    episode, observe = simulation.episode, simulation.episode.observe

    def tampered():
        return {
            name: [(topic, new) for topic, old in inbox if (new := tamper(episode.now, topic, old)) is not None]
            for name, inbox in observe().items()
        }

    if tamper:
        episode.observe = tampered
    return simulation.run()


def assert_safe(results):
    assert results.world.referee.incidents == []


def data_file(*parts):
    folder = os.environ.get("AV_PLANNING_DATA")
    if not folder:
        pytest.skip("AV_PLANNING_DATA does not name the folder of public data")
    return Path(folder, *parts).resolve()


def read_trace(folder):
    return np.genfromtxt(folder / "trace.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")


def cli_command(*arguments):
    return [sys.executable, "-m", "av_planning", *map(str, arguments)]


def cli(*arguments, **options):
    return subprocess.run(cli_command(*arguments), capture_output=True, text=True, timeout=900, check=False, **options)
