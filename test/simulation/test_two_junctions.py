"""The shipped scenario `two_junctions`, judged from the true trace alone. Its main road lies along the x axis."""

import itertools
import json

import numpy as np
import pytest

from av_planning.api import simulate
from test.support import read_trace

JUNCTIONS = {"west": 200.0, "east": 700.0}
SIGNAL, CYCLE, RED = 450.0, 60.0, (20.0, 52.0)  # m; s; s into each cycle
NOSE, LENGTH, HALF_WIDTH = 3.6, 4.5, 0.9  # m, from the rear axle to the front; of every body
AUTOMATED = {"ego", "west_shuttle", "east_shuttle"}


def visit(rows, front, half_road):
    """When a body came onto the road that it crosses, when it had left, and when it would have come unhindered.

    `front` is its bumper's distance past that road's centre. None unless it was traced all the way.
    """
    if front[0] > -100 or front[-1] < half_road + LENGTH:
        return None
    entered, left, far = (rows["t"][np.argmax(front >= at)] for at in (-half_road, half_road + LENGTH, -100))
    return entered, left, far + (100 - half_road) / rows["speed"][np.argmax(front >= -100)]


def judge(folder):
    summary, trace = json.loads((folder / "summary.json").read_text()), read_trace(folder)
    assert summary["incidents"] == []
    vehicles = {name: trace[trace["vehicle"] == name] for name in set(trace["vehicle"])}
    main = {name: rows for name, rows in vehicles.items() if abs(rows["yaw"][0]) < 0.5}
    side = {name: rows for name, rows in vehicles.items() if name not in main}
    assert main["ego"]["x"][-1] > 800

    for junction, x in JUNCTIONS.items():
        along = {name: visit(rows, rows["x"] + NOSE - x, 1.75 + HALF_WIDTH) for name, rows in main.items()}
        across = {
            name: visit(rows, np.sign(rows["yaw"][0]) * rows["y"] + NOSE, 1.75 + HALF_WIDTH)
            for name, rows in side.items()
            if abs(rows["x"][0] - x) < 5
        }
        along, across = ([each for each in group.items() if each[1]] for group in (along, across))
        assert summary["junctions"][junction]["crossings"] >= len(along) + len(across) >= 6
        conflicts = []
        for (one, (entered, left, due)), (other, (its_entry, its_exit, its_due)) in itertools.product(along, across):
            if AUTOMATED & {one, other}:  # two humans may share it, one in each far corner
                assert left <= its_entry or its_exit <= entered, (one, other)
            conflicts += [{one, other}] * bool(
                due < its_exit and its_due < left
            )  # each was due before the other had left
        assert any(pair & AUTOMATED for pair in conflicts), junction

    passed = [times for rows in main.values() if (times := visit(rows, rows["x"] + NOSE - SIGNAL, 0.0))]
    assert len(passed) >= 3 and not any(RED[0] + 0.1 < entered % CYCLE < RED[1] for entered, _, _ in passed)
    assert any(RED[0] < due % CYCLE < RED[1] for _, _, due in passed)  # so the red light did matter

    in_lane = (rows["y"][np.abs(rows["y"]) > 1.5] for name, rows in main.items() if name not in AUTOMATED)
    assert sum(np.count_nonzero(np.diff(np.sign(y))) for y in in_lane) >= 2


@pytest.mark.parametrize("seed", range(4))
def test_traffic_passes_two_junctions_and_a_signal_among_humans_who_change_lanes(tmp_path, seed):
    simulate("two_junctions", out=tmp_path, seed=seed)
    judge(tmp_path)
