"""The release's frozen files, and the public ways into the present product."""

import csv
import gc
import json
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

CHECKOUT = Path(__file__).parents[2]
RELEASE = Path(__file__).parent / "release_0f094f0"
SITE, STORED = RELEASE / "site", RELEASE / "stored"
PATIENCE = 900  # s, since a first start compiles the kernels


def released(name):
    return json.loads((RELEASE / "surface" / f"{name}.json").read_text(encoding="utf-8"))


def copy_of(stored, folder):
    return Path(shutil.copytree(STORED / stored, folder / stored))


def command_line(*arguments):
    return [sys.executable, "-m", "av_planning", *map(str, arguments)]


def run_apart(*arguments):
    return subprocess.run(command_line(*arguments), capture_output=True, text=True, timeout=PATIENCE)


def run_here(*arguments):
    """The exit status of `python -m av_planning`, without the seconds that a new interpreter takes."""
    thresholds = gc.get_threshold()
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        with mock.patch.object(sys, "argv", ["av-planning", *map(str, arguments)]):
            runpy.run_module("av_planning", run_name="__main__")
    except SystemExit as ending:
        return ending.code or 0
    finally:
        gc.set_threshold(*thresholds)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 0


def columns(table):
    with table.open(encoding="utf-8", newline="") as file:
        return next(csv.reader(file))


def lost_keys(old, new, place=""):
    """The keys of `old` that `new` lacks, or holds as another kind of value. Null and [] say nothing of their kind."""
    if old is None or new is None:
        return []
    if _kind(old) is not _kind(new):
        return [f"{place} is no longer a {type(old).__name__}"]
    if isinstance(old, list):
        return lost_keys(old[0], new[0], f"{place}[]") if old and new else []
    if not isinstance(old, dict):
        return []
    missing = [f"{place}.{key}" for key in old if key not in new]
    return missing + [lost for key in old if key in new for lost in lost_keys(old[key], new[key], f"{place}.{key}")]


def _kind(value):
    return float if type(value) is int else type(value)


def about(value):
    return value if value is None or isinstance(value, str) else pytest.approx(value, rel=0.01, abs=0.01)


def incidents(summary):
    return summary["collisions"] + summary["red_crossings"] + summary["road_departures"]
