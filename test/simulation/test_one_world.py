"""What the world's parts do together, and across routes."""

import math

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.messages.commands import Bound
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.support import assert_safe, csv_text, scenario

CROSSING = {"road": {"length": 220, "speed_limit": 10}, "step": 0.2}


def breakdown(station, **keys):
    return {"kind": "breakdown", "station": station, "start": 0, "duration": 1000, **keys}


@pytest.mark.parametrize("movement", ["south_left", "east_straight", "north_right"])
def test_a_human_queues_behind_whoever_stands_in_his_exit_lane(movement):
    """All three end on the western arm, and their routes differ in length."""
    vehicles = [
        {"name": "broken", "movement": "north_right", "at": 135, "driver": "idm"},
        {"name": "human", "movement": movement, "at": 20, "speed": 10, "driver": "idm"},
    ]
    keys = {"junction": {"layout": "four_leg"}, "faults": [breakdown("broken")]}
    results = simulate(scenario(vehicles=vehicles, duration=70, **CROSSING, **keys))
    assert_safe(results)
    broken, human = (results.of(name)[-1] for name in ("broken", "human"))
    assert math.hypot(broken["x"] - human["x"], broken["y"] - human["y"]) - 4.5 == pytest.approx(2, abs=0.1)


def test_a_human_ignores_a_vehicle_that_is_ahead_only_by_the_s_of_another_route():
    vehicles = [
        {"name": "broken", "movement": "west_straight", "at": 60, "driver": "idm"},
        {"name": "human", "movement": "south_straight", "speed": 10, "driver": "idm"},
    ]
    keys = {"junction": {"layout": "four_leg"}, "faults": [breakdown("broken")]}
    assert simulate(scenario(vehicles=vehicles, duration=20, **CROSSING, **keys)).of("human")["speed"].min() > 9.9


def test_lagged_mitsim_drivers_pass_a_replay_and_stop_at_a_signal_before_a_junction():
    vehicles = [
        {"name": "slow", "at": 90, "replay": "slow.csv"},
        {"name": "human", "speed": 12, "driver": "idm"},
        {"name": "ego", "at": -40, "speed": 12},
    ]
    loaded = scenario(
        {"slow.csv": csv_text("t,speed", [(0, 2), (99, 2)])},
        duration=90,
        step=0.2,
        road={"length": 700, "lanes": 2},
        signals=[{"at": 350, "green": 30, "red": 50, "offset": 33}],
        junction={"layout": "side_road", "at": 550},
        humans={"model": "mitsim", "actuator_lag": True},
        vehicles=vehicles,
    )
    results = simulate(loaded)
    assert_safe(results)
    human = results.of("human")
    waiting = human[(human["speed"] < 0.1) & (human["t"] < 50)]
    assert len(waiting) > 50 and waiting["s"] == pytest.approx(348, abs=1.5)
    assert human["d"].max() == 1.75 and results.summary()["junction"]["crossings"] == 1


@pytest.mark.parametrize("driver", ["idm", "automated"])
def test_a_breakdown_begins_at_its_place_and_lasts_its_time(driver):
    vehicles, faults = [{"name": "car", "speed": 13.9, "driver": driver}], [breakdown("car", at=100, duration=10)]
    results = simulate(scenario(vehicles=vehicles, faults=faults, duration=25))
    rows = results.of("car")
    broken = rows[rows["bound"] == Bound.FAULT]
    assert broken["t"][[0, -1]] == pytest.approx(100 / 13.9 + np.array([0, 10]), abs=0.2)
    assert broken["s"][-1] == pytest.approx(100 + 13.9**2 / 14, abs=6) and rows["speed"][-1] > 5
    assert results.summary()["faults"][0]["start"] == pytest.approx(100 / 13.9, abs=0.1)


def test_the_released_keys_are_the_same_faults():
    vehicles = [{"name": name, "movement": f"{name}_straight", "at": 20, "speed": 10} for name in ("south", "west")]
    released = {
        "stalls": [{"vehicle": "south", "at": 60, "duration": 3}],
        "outages": [{"station": "west", "start": 2, "duration": 9}, {"station": "roadside", "start": 8, "duration": 6}],
    }
    faults = [
        breakdown("south", at=60, duration=3),
        {"kind": "blackout", "station": "west", "start": 2, "duration": 9},
        {"kind": "silence", "station": "roadside", "topic": "objects", "start": 8, "duration": 6},
    ]
    old, new, none = (
        simulate(
            scenario(vehicles=vehicles, junction={"layout": "four_leg", **own}, faults=listed, duration=25, **CROSSING)
        )
        for own, listed in ((released, []), ({}, faults), ({}, []))
    )
    assert old.trace.tobytes() == new.trace.tobytes() != none.trace.tobytes()
    assert any("sensor is silent" in alert["reason"] for alert in old.summary()["alerts"])
    cut = "{vehicle: alpha, start: 3, duration: 2}", "{kind: link_cut, station: alpha, start: 3, duration: 2}"
    old, new = (load_scenario("robots", [key]) for key in (f"bricks.outages=[{cut[0]}]", f"faults=[{cut[1]}]"))
    assert old.faults == new.faults


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (breakdown("egg"), "did you mean 'ego'"),
        (breakdown("ego", kind="link_cut"), "ego has no virtual NXT brick"),
        (breakdown("ego", kind="blackout", at=0), "'at' does not go with"),
    ],
)
def test_a_fault_that_cannot_happen_is_refused(fault, cause):
    with pytest.raises(InputError, match=cause):
        scenario(faults=[fault])
