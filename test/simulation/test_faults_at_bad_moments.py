"""Faults timed to hurt, most of them first found by the campaign, and a few of the campaign's own scenarios."""

import numpy as np
import pytest

from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.world.judging.referee import COLLISION
from benchmarks.safety.campaign import STUCK, UNAVOIDABLE, judge
from benchmarks.safety.campaign_scenarios import FAMILIES, draw
from test.support import assert_safe, drive, scenario


@pytest.mark.parametrize("seed", range(5000, 5000 + len(FAMILIES)))
def test_a_scenario_of_the_campaign(seed, tmp_path):
    assert judge(load_scenario(draw(seed, tmp_path)[1]))[1] == []


@pytest.mark.parametrize(
    ("keys", "finding"),
    [
        ({"faults": [{"kind": "emergency_stop", "station": "ego", "start": 5, "duration": 500}]}, STUCK),
        ({"vehicles": [{"name": "ego", "at": 90}, {"name": "blind", "replay": "fast.csv"}]}, UNAVOIDABLE),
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
@pytest.mark.parametrize("start", [0.6, 1.0, 1.4, 1.5, 1.8])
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


def overtaking_with(fault, *others, max_decel=7):
    """Without the fault, ego pulls out after 4 s."""
    slow = {"name": "slow", "at": 330, "speed": 10, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 10}}}
    return scenario(
        step=0.1,
        duration=16,
        road={"length": 6000, "lanes": 2, "speed_limit": 17},
        settings={"motorway": {"enabled": True}, "base": {"steers_without_gate": True}},
        humans={"lane_changes": {"enabled": False}},
        vehicles=[
            {"name": "ego", "at": 150, "speed": 17, "settings": {"body": {"max_decel": max_decel}}},
            slow,
            *others,
        ],
        faults=[{**fault, "station": "ego", "duration": 20}],
    )


STOPS = [{"kind": "emergency_stop"}, {"kind": "freeze", "node": "command_gate"}]


@pytest.mark.parametrize("fault", STOPS)
@pytest.mark.parametrize("start", [3.3, 3.7])
def test_no_lane_change_begins_while_a_fault_stops_the_vehicle(fault, start):
    assert drive(overtaking_with({**fault, "start": start})).of("ego")["d"] == pytest.approx(-1.75, abs=0.05)


def test_a_human_stops_for_the_nose_of_a_vehicle_that_stands_askew():
    human = {"name": "human", "lane": 1, "at": 40, "speed": 17, "driver": "idm"}
    results = drive(overtaking_with({**STOPS[1], "start": 4.0}, human, max_decel=8.5))
    assert -0.9 < results.of("ego")["d"][-1] < -0.25  # by its rear axle it would be out of the way
    assert_safe(results)


def test_a_robot_whose_driver_was_killed_still_knows_where_it_is():
    loop = {"length": 5, "closed": True, "speed_limit": 0.12, "lane_width": 0.25}
    faults = [{"kind": "kill", "node": "nxt_driver", "station": "ego", "start": 12, "duration": 3}]
    results = drive(scenario(model="nxt", step=0.03, duration=40, road=loop, vehicles=[{"name": "ego"}], faults=faults))
    assert np.abs(results.of("ego")["d"]).max() < 0.03
    assert results.of("ego")["s"][-1] > 3.6
