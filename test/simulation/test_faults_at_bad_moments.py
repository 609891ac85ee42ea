"""Faults timed to hurt, most of them first found by the campaign, and a few of the campaign's own scenarios."""

import numpy as np
import pytest

from av_planning.scenario.loading import load_scenario
from av_planning.simulation.referee import COLLISION
from benchmarks.campaign import NOT_OURS, STUCK, judge
from benchmarks.campaign_scenarios import FAMILIES, draw
from test.support import assert_safe, drive, scenario


@pytest.mark.parametrize("seed", range(5000, 5000 + len(FAMILIES)))
def test_a_scenario_of_the_campaign(seed, tmp_path):
    assert judge(load_scenario(draw(seed, tmp_path)[1]))[1] == []


@pytest.mark.parametrize(
    ("keys", "finding"),
    [
        ({"faults": [{"kind": "emergency_stop", "station": "ego", "start": 5, "duration": 500}]}, STUCK),
        ({"vehicles": [{"name": "ego", "at": 90}, {"name": "blind", "replay": "fast.csv"}]}, NOT_OURS),
        ({"vehicles": [{"name": "ego", "speed": 30}, {"name": "near", "at": 20, "driver": "idm"}]}, COLLISION),
    ],
)
def test_the_campaign_finds_what_goes_wrong_and_whose_fault_it_is(keys, finding):
    findings = judge(scenario({"fast.csv": "time,speed\n0,30\n9,30\n"}, duration=60, step=0.1, **keys))[1]
    assert findings[0][0] == finding


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "kill", "node": "longitudinal_controller", "start": 9.9, "duration": 4},
        {"kind": "clock_jump", "seconds": 5, "start": 8, "duration": 7},
        {"kind": "clock_jump", "seconds": 5, "start": 8, "duration": 16},  # by then it is past the road's end
        {"kind": "blackout", "start": 8, "duration": 16},
    ],
)
def test_a_holder_reports_its_exit_after_the_fault_that_hid_it(fault):
    vehicles = [
        {"name": "holder", "movement": "south_straight", "speed": 13.9},
        {"name": "next", "movement": "west_straight", "speed": 10, "enters": {"time": 6}},
    ]
    keys = {"junction": {"layout": "four_leg"}, "roadside": {"junction_manager": {"sensor": False}}}
    faults = [{**fault, "station": "holder"}]
    results = drive(scenario(duration=45, step=0.1, road={"length": 280}, vehicles=vehicles, faults=faults, **keys))
    assert_safe(results)
    assert results.of("next")["s"][-1] > 180


@pytest.mark.parametrize("node", ["state_estimator", "lateral_controller"])
@pytest.mark.parametrize("start", [1.0, 1.5])
def test_a_short_fault_early_in_a_fast_lane_change_does_not_swing_the_vehicle_out(node, start):
    slow = {"name": "slow", "at": 170, "speed": 18, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 18}}}
    loaded = scenario(
        plant="dynamic",
        step=0.1,
        duration=8,
        road={"length": 6000, "lanes": 2, "speed_limit": 33},
        settings={"motorway": {"enabled": True}},
        humans={"lane_changes": {"enabled": False}},
        vehicles=[{"name": "ego", "speed": 33}, slow],
        faults=[{"kind": "kill", "node": node, "station": "ego", "start": start, "duration": 0.4}],
    )
    d = drive(loaded).of("ego")["d"]
    assert d.max() > 1
    assert np.abs(d).max() < 3.5 - 0.9


@pytest.mark.parametrize(("lane", "ahead"), [(0, 1.0), (1, 1.0), (1, 0.1), (0, -1.0)])
def test_a_manager_that_starts_tells_a_waiting_vehicle_from_the_human_abreast(lane, ahead):
    human = {"name": "human", "driver": "idm", "lane": 1 - lane, "at": 92 - ahead}
    van = {"name": "van", "movement": "from_right", "speed": 10}
    loaded = scenario(
        duration=40,
        step=0.1,
        road={"length": 600, "lanes": 2, "speed_limit": 13.9},
        junction={"layout": "side_road", "at": 100},
        roadside={"junction_manager": {"sensor": True}},
        vehicles=[human, {"name": "ego", "lane": lane, "at": 92}, van],
        faults=[{"kind": "kill", "node": "junction_manager", "station": "roadside", "start": 0.1, "duration": 10}],
    )
    results = drive(loaded)
    assert_safe(results)
    assert min(results.of(name)["s"][-1] for name in ("human", "ego")) > 130
