"""The scenario file's faults under `simulate`, judged by the plant's true state."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.messages.commands import Bound
from av_planning.messages.topics import PLANNED_PATH, SIGNAL_TIMING
from av_planning.report.plots.faults import fault_figures
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.support import QUIET_SENSORS, assert_safe, csv_text, drive, scenario

CRUISING = [{"name": "ego", "speed": 13.9}]
COMMAND_PATH = ("state_estimator", "lateral_controller", "longitudinal_controller", "command_gate")
COMMAND_TOPICS = ("odom", "state", "steering_request", "accel_request", "command")
STOPPING = [
    *({"kind": kind, "node": node} for kind in ("kill", "freeze") for node in COMMAND_PATH),
    *({"kind": kind, "topic": topic} for kind in ("silence", "nan") for topic in COMMAND_TOPICS),
    {"kind": "pose_jump", "left": 0.9},
    {"kind": "pose_jump", "ahead": -2.5},
    {"kind": "pose_jump", "turn": 0.04},
    {"kind": "pose_jump", "ahead": 900, "left": 500, "turn": 3},
    {"kind": "emergency_stop"},
]
MOTORWAY = {"road": {"length": 5000, "lanes": 2}, "settings": {"motorway": {"enabled": True}}, "step": 0.1}


def fault(start=2, duration=3, station="ego", **keys):
    return {"station": station, "start": start, "duration": duration, **keys}


def label(keys):
    return " ".join(map(str, keys.values()))


def at(rows, name, time):
    return np.interp(time, rows["t"], rows[name])


@pytest.mark.parametrize("keys", STOPPING, ids=label)
def test_the_vehicle_brakes_within_0_3_s_says_why_and_drives_on(keys):
    base = {"command_timeout": 0 if {"command_gate", "command"} & {*keys.values()} else 9}
    results = drive(scenario(vehicles=CRUISING, duration=8, settings={"base": base}, faults=[fault(**keys)]))
    rows, summary = results.of("ego"), results.summary()
    assert at(rows, "accel", 1.9) > -0.5 > -2 > at(rows, "accel", 2.3)
    assert at(rows, "speed", 5) == 0
    assert at(rows, "speed", 8) > 3
    assert np.abs(rows["d"]).max() < 0.1
    assert 2 <= summary["alerts"][0]["t"] < 2.3
    assert summary["faults"] == [fault(**keys)]


@pytest.mark.parametrize("step", [0.02, 0.05, 0.1])
@pytest.mark.parametrize("node", ["state_estimator", "command_gate"])
def test_so_does_an_accelerating_vehicle_whose_node_dies_just_after_its_answer(node, step):
    rows = drive(scenario(step=step, duration=3, faults=[fault(2.001, kind="kill", node=node)])).of("ego")
    assert at(rows, "accel", 2) > 1 > -1 > at(rows, "accel", 2.3)


def test_a_base_with_a_long_time_out_drives_on_that_long_without_its_gate():
    faults = [fault(kind="kill", node="command_gate")]
    rows = drive(scenario(vehicles=CRUISING, duration=5, settings={"base": {"command_timeout": 1}}, faults=faults)).of(
        "ego"
    )
    assert at(rows, "accel", 2.9) > -0.5 > -2 > at(rows, "accel", 3.2)


@pytest.mark.parametrize("kind", ["kill", "freeze"])
@pytest.mark.parametrize("node", ["lane_planner", "arbiter", "path_broadcaster"])
def test_a_dead_planner_costs_only_its_benefit(node, kind):
    faults = [fault(duration=12, kind=kind, node=node)]
    vehicles = [{"name": "ego", "speed": 13.4, "settings": {"longitudinal": {"cruise_speed": 13.4}}}]
    rows = drive(scenario(vehicles=vehicles, duration=20, faults=faults, **MOTORWAY)).of("ego")
    assert rows["speed"].min() > 13
    assert (Bound.PLAN in rows["bound"][(rows["t"] > 12) & (rows["t"] < 14)]) == (node == "path_broadcaster")
    assert Bound.PLAN in rows["bound"][rows["t"] > 16]


@pytest.mark.parametrize("seconds", [-2, -0.1, -0.05, 0.02, 0.15, 3, 1e9])
def test_a_clock_jump_is_driven_through(seconds):
    rows = drive(scenario(vehicles=CRUISING, duration=7, faults=[fault(kind="clock_jump", seconds=seconds)])).of("ego")
    assert rows["speed"].min() > 13.5


@pytest.mark.parametrize("plant", ["kinematic", "dynamic"])
@pytest.mark.parametrize("node", ["state_estimator", "lateral_controller"])
def test_a_blind_stop_follows_the_bend_that_begins_meanwhile(node, plant):
    """A held wheel would end (50 m)² / (2 · 300 m), or 4 m, outside the lane."""
    arc = [(100 + 300 * math.sin(s / 300), 300 - 300 * math.cos(s / 300)) for s in range(0, 300, 5)]
    files = {"road.csv": csv_text("x,y", [*((x, 0) for x in range(0, 100, 5)), *arc])}
    keys = {"road": {"file": "road.csv", "speed_limit": 28}, "vehicles": [{"name": "ego", "at": 25, "speed": 28}]}
    faults = [fault(duration=9, kind="kill", node=node)]
    rows = drive(scenario(files, plant=plant, duration=8, faults=faults, **keys)).of("ego")
    assert (rows["speed"][-1], rows["s"][-1] > 145) == (0, True)
    assert np.abs(rows["d"]).max() < (3.5 - 1.8) / 2  # the whole body is in its lane


@pytest.mark.parametrize(
    "keys", [{"kind": "kill", "node": "command_gate"}, {"kind": "clock_jump", "seconds": -3}], ids=label
)
def test_an_emergency_stop_outlasts_a_restart(keys):
    faults = [fault(1, 7, kind="emergency_stop"), fault(4, 1, **keys)]
    rows = drive(scenario(vehicles=CRUISING, duration=10, faults=faults)).of("ego")
    assert at(rows, "s", 8) == at(rows, "s", 4) < at(rows, "s", 10)


def test_a_restart_does_not_make_a_wrong_pose_the_truth():
    faults = [fault(1, 7, kind="pose_jump", left=1.5), fault(4, 1, kind="kill", node="state_estimator")]
    rows = drive(scenario(vehicles=CRUISING, duration=10, faults=faults)).of("ego")
    assert at(rows, "s", 8) == at(rows, "s", 4) < at(rows, "s", 10)


def test_a_pose_that_stays_is_believed_as_a_correction():
    rows = drive(scenario(vehicles=CRUISING, duration=30, faults=[fault(1, 99, kind="pose_jump", left=1.0)])).of("ego")
    assert at(rows, "speed", 15.9) == 0
    assert rows["d"][-1] == pytest.approx(-1.0, abs=0.05)


def test_a_pose_that_is_off_the_road_from_the_start_keeps_the_vehicle_standing():
    results = drive(scenario(duration=2, faults=[fault(0, kind="pose_jump", left=50)]))
    assert results.of("ego")["speed"].max() == 0
    assert results.summary()["alerts"][0]["reason"] == "the vehicle is off its route"


@pytest.mark.parametrize("noise", [0.1, 0.3])
def test_noisy_odometry_is_not_taken_for_jumps(noise):
    sensors = {"position_noise": noise, "yaw_noise": noise / 10, "speed_noise": noise}
    assert drive(scenario(vehicles=CRUISING, duration=60, sensors=sensors)).summary()["alerts"] == []


def test_an_estimator_restarted_on_a_later_lap_does_not_cost_the_junction():
    """Without its laps, the guard would look for the next line a lap away, and drive through this one."""
    faults = (
        "faults=[{kind: kill, station: a, node: state_estimator, start: 20, duration: 2},"
        " {kind: blackout, start: 20, duration: 60}]"
    )
    loaded = load_scenario("crossing_loop", ["vehicles=[{name: a, at: 484, speed: 10}]", "duration=80", faults])
    rows = simulate(loaded).of("a")
    assert at(rows, "s", 20) > loaded.route.road.line.length
    assert (rows["speed"][-1], rows["bound"][-1]) == (0, Bound.STOP_LINE)


def heard(topic, station, **keys):
    """What a vehicle receives, with the time."""
    received = []

    def listen(now, arrived, message):
        if arrived is topic and getattr(message, "sender", None) != station:
            received.append((now, message))
        return message

    assert_safe(drive(scenario(duration=7, sensors=QUIET_SENSORS, **keys), listen))
    return received


@pytest.mark.parametrize("station", [None, "ego", "roadside"])
def test_a_blackout_silences_the_radio_for_just_that_long(station):
    keys = {"signals": [{"at": 300, "green": 30, "red": 30}], "faults": [fault(kind="blackout", station=station)]}
    assert [now for now, _ in heard(SIGNAL_TIMING, "ego", **keys)] == [0, 0.5, 1, 1.5, 5, 5.5, 6, 6.5]


def test_a_false_plan_starts_at_the_truth_and_ends_as_far_off_as_was_asked():
    vehicles = [*CRUISING, {"name": "liar", "at": 60, "speed": 13.9}]
    faults = [fault(station="liar", kind="false_plan", left=3.5, faster=-5)]
    paths = heard(PLANNED_PATH, "ego", vehicles=vehicles, faults=faults, **MOTORWAY)
    assert {2 <= path.stamp < 5 for _, path in paths} == {True, False}
    for _, path in paths:
        lying = 2 <= path.stamp < 5
        assert path.validation_error() == ""
        assert (path.y[0], path.y[-1]) == pytest.approx((-1.75, -1.75 + 3.5 * lying), abs=0.2)
        assert path.speed[-1] == pytest.approx(13.9 - 5 * lying, abs=0.5)


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(STOPPING[:18]), st.floats(0, 9), st.floats(0.01, 3)), min_size=1, max_size=4))
def test_no_mix_of_faults_drives_into_a_leader_that_stops_dead_or_leaves_the_vehicle_stuck(mix):
    files = {"lead.csv": csv_text("t,speed", [(0, 13), (5, 13), (6, 0), (12, 0), (16, 10), (30, 10)])}
    vehicles = [*CRUISING, {"name": "lead", "at": 32, "replay": "lead.csv"}]
    faults = [fault(start, duration, **keys) for keys, start, duration in mix]
    results = drive(scenario(files, vehicles=vehicles, duration=18, faults=faults))
    assert_safe(results)
    assert results.of("ego")["speed"][-1] > 3


def test_the_report_draws_each_fault_that_happened_and_none_otherwise():
    faults = [fault(1, 9, kind="silence", topic="odom"), fault(50, kind="blackout")]
    (figure,) = fault_figures(drive(scenario(duration=3, faults=faults)))
    assert [figure.data[-1][key] for key in ("y", "base", "x")] == [["ego: silence odom"], [1], [2]]
    results = drive(scenario(duration=1))
    assert (list(fault_figures(results)), "faults" in results.summary()) == ([], False)


@pytest.mark.parametrize("node", COMMAND_PATH)
def test_a_stop_from_30_m_s_in_a_lane_change_does_not_swing(node):
    """Full braking makes this plant oversteer so much that a held wheel ends 17 m aside."""
    keys = MOTORWAY | {"road": {"length": 5000, "lanes": 3, "speed_limit": 30}, "plant": "dynamic"}
    keys["settings"] = keys["settings"] | {"base": {"steers_without_gate": True}}
    slow = {"name": "slow", "at": 150, "speed": 18, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 18}}}
    faults = [fault(2, 5, kind="kill", node=node)]
    results = drive(scenario(vehicles=[{"name": "ego", "speed": 30}, slow], duration=10, faults=faults, **keys))
    rows = results.of("ego")
    assert_safe(results)
    assert at(rows, "d", 2.1) - at(rows, "d", 2) > 0.05
    assert (np.maximum.accumulate(rows["d"]) - rows["d"])[rows["t"] < 7].max() < 1.2  # its way back to the right


def test_a_damaged_plan_is_left_out_of_the_lateral_error():
    keys = MOTORWAY | {"road": {"length": 5000, "lanes": 2, "closed": True}}
    results = drive(
        scenario(vehicles=CRUISING, duration=9, faults=[fault(0, 9, kind="nan", topic="trajectory")], **keys)
    )
    assert results.summary()["vehicles"]["ego"]["max_lateral_error_m"] < 0.1
