"""The shipped scenarios' sideways acceleration, from the true positions."""

import numpy as np
import pytest

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind

# Each is cut to what holds its sharpest bend or lane change. test_grand_tour.py judges the tour.
DURATIONS = {
    "town": 110,
    "overtaking": 25,
    "crossing": 30,
    "figure_eight": 30,
    "crossing_loop": 15,
    "signal_corridor": 10,
    "two_junctions": 10,
    "motorway": 10,
    "on_ramp": 60,
    "ring": 10,
    "robots": 10,
}
# Not the unrolled ring of emergency_corridor.


def largest_sideways_accel(rows):
    steps = np.diff(rows["t"])
    accels = np.diff(np.diff(rows["x"] + 1j * rows["y"]) / steps) / steps[1:]
    return np.abs((accels * np.exp(-1j * rows["yaw"][1:-1])).imag).max(initial=0.0)


def largest_in(name, duration):
    loaded = load_scenario(name, [f"duration={duration}"])
    results = simulate(loaded)
    return max(
        largest_sideways_accel(results.of(one.name)) for one in loaded.participants if one.kind is Kind.AUTOMATED
    )


@pytest.mark.parametrize(("name", "duration"), DURATIONS.items())
def test_a_shipped_scenario_stays_within_3_metres_per_second_squared(name, duration):
    assert 0 < largest_in(name, duration) <= 3
