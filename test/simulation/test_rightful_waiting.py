"""The campaign's judgement of whether a vehicle behind a parked car is stuck, or right to wait."""

import numpy as np
import pytest

from benchmarks.safety.campaign_waiting import why_it_must_wait
from test.support import csv_text, drive, scenario


@pytest.mark.parametrize(
    ("radius", "d", "inflow", "why"),
    [
        (500, -1.75, 0, ""),
        (-500, -1.75, 0, "cannot be seen"),
        (-500, -3.3, 0, ""),  # it leaves room in the lane
        (-1500, -2.6, 0, ""),
        (500, -1.75, 1500, "no gap in oncoming traffic"),
    ],
)
def test_waiting_is_right_only_where_a_bend_hides_the_oncoming_lane_or_that_is_never_free(radius, d, inflow, why):
    """With no lane planner, the vehicle never goes round. A positive radius bends to the left."""
    line = 1j * radius * (1 - np.exp(1j * np.arange(0, 400, 5) / radius))
    place = 1j * radius - 1j * (radius - d) * np.exp(20j / radius)
    road = {"file": "road.csv", "noise": 0, "lanes": 2, "oncoming_lanes": 1, "speed_limit": 10}
    keys = {
        "actors": [{"name": "parked", "kind": "car", "path": [[place.real, place.imag]], "yaw": 20 / radius}],
        "vehicles": [{"name": "ego", "at": 15.5, "enters": {"time": 30}}],
        "traffic": {"oncoming": inflow},
    }
    files = {"road.csv": csv_text("x,y", zip(line.real, line.imag, strict=True))}
    reason = why_it_must_wait(drive(scenario(files, road=road, duration=35, step=0.1, **keys)), "ego")
    assert reason.endswith(why) and bool(reason) == bool(why)
