"""The shipped scenario `district`, judged from the true trace."""

import runpy
from pathlib import Path

import numpy as np

from av_planning.formats.text.files import shipped_folder
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind
from test.simulation.test_sideways_comfort import largest_sideways_accel
from test.support import assert_safe


def test_the_ego_stops_at_the_sign_rounds_the_roundabout_and_arrives_among_the_traffic():
    results = simulate(load_scenario("district", ["duration=115"]))
    assert_safe(results)
    ego, trips = results.of("ego"), results.summary()["trips"]
    front = ego["x"] + 1j * ego["y"] + 3.6 * np.exp(1j * ego["yaw"])
    assert ((ego["speed"] < 0.1) & (np.abs(front - (168.25 + 142j)) < 2)).any()
    assert np.abs(front - (330 - 15j)).min() < 2
    assert (abs(front[-1] - (420 - 1.75j)) < 1, ego["speed"][-1]) == (True, 0)
    assert min(trips["automated"]["entered"], trips["human"]["entered"]) >= 5
    ours = (each.name for each in results.world.participants if each.kind is Kind.AUTOMATED)
    assert 2 < max(largest_sideways_accel(results.of(name)) for name in ours) <= 3


def test_its_map_is_what_the_script_draws():
    script = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "draw_district.py"))
    assert script["district"]() == shipped_folder("config", "scenarios", "district.osm").read_text()
