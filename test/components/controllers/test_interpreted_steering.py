"""A node runs its light kernels interpreted, and must steer as `simulate` does with them compiled."""

import numpy as np
import pytest

from av_planning.core.kernels import light_kernels_interpreted
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario


@pytest.mark.parametrize("name", ["overtaking", "figure_eight"])
def test_it_drives_the_same_interpreted_as_compiled(name):
    scenario = load_scenario(name, ["duration=6", "true_body.steer_offset=0.002"])
    compiled = simulate(scenario).trace
    with light_kernels_interpreted():
        interpreted = simulate(scenario).trace
    assert np.ptp(compiled["steer"]) > 0.002
    for field in ("x", "y", "steer"):
        assert interpreted[field] == pytest.approx(compiled[field], abs=1e-6)
