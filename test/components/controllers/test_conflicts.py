"""Crossing, passing and merging, on the whole stack."""

import math
import re

import numpy as np
import pytest

from av_planning.components.controllers.longitudinal_controller import LongitudinalController
from av_planning.core.arrays import floats
from av_planning.map.road import circle
from av_planning.messages.commands import Bound
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import ACCEL_REQUEST, OBJECTS, TRAJECTORY
from av_planning.messages.trajectory import LANE_FREE_PLANNER, LANE_PLANNER, Trajectory
from av_planning.safety.swept_body import swing
from av_planning.safety.yielding import yield_accel
from benchmarks.safety import ncap, pavement, r157
from test.support import assert_safe, csv_text, data_file, drive, scenario

COMFORT = 2.0
BUS = {"length": 12, "width": 2.5, "wheelbase": 6, "rear_overhang": 3.3, "max_steer": 0.8}


def among(actors, speed, duration, road=None, **keys):
    road = {"length": 3000, "speed_limit": speed, **(road or {})}
    actors = [{"name": f"user{number}", **each} for number, each in enumerate(actors)]
    results = drive(
        scenario(road=road, vehicles=[{"name": "ego", "speed": speed}], actors=actors, duration=duration, **keys)
    )
    assert_safe(results)
    return results


def bend(radius):
    """60 m straight on, a quarter turn to the left, and straight on again."""
    angle, straight = np.linspace(0, math.pi / 2, 30), np.arange(1.0, 61.0)
    x = np.concatenate([straight - 1, 60 + radius * np.sin(angle), np.full(60, 60 + radius)])
    y = np.concatenate([np.zeros(60), radius * (1 - np.cos(angle)), radius + straight])
    return {"bend.csv": csv_text("x,y", np.column_stack([x, y]))}


@pytest.mark.parametrize(("radius", "lever", "half_width"), [(12, 8.7, 1.25), (7, 3.6, 0.9), (0.4, 0.14, 0.07)])
def test_a_corner_swings_as_far_out_as_its_own_circle(radius, lever, half_width):
    line, corner = circle(math.tau * radius), complex(radius + half_width, lever)
    assert swing(line, 1.0, 2.0, lever, -half_width, -1.0) == pytest.approx(abs(corner) - radius - half_width)
    assert swing(line, 1.0, 2.0, lever, half_width, 1.0) == 0


@pytest.mark.parametrize(("y", "brakes"), [(-3.5, False), (1.0, True)])
def test_one_who_heads_for_the_outside_of_a_turn_counts_only_if_it_will_reach_it(y, brakes):
    """It comes along the straight that the vehicle turns off from, and stops in good time."""
    other = {"kind": "car", "path": [[100, y], [0, y]], "speeds": [[0, 7], [3, 7], [4, 0]]}
    keys = {"road": {"file": "bend.csv", "speed_limit": 4}, "vehicles": [{"name": "ego", "at": 52, "speed": 4}]}
    rows = drive(scenario(bend(12), actors=[{"name": "other", **other}], duration=3, **keys)).of("ego")
    assert (rows["bound"] == Bound.LEADER).any() == brakes


def test_a_slow_bus_whose_nose_alone_will_reach_a_winding_road_is_given_way_to():
    bus = {"kind": "car", "length": 12, "width": 2.5, "path": [[30, -9], [30, 50]], "speeds": [[0, 0.9], [1, 0.9]]}
    keys = {"road": {"file": "bend.csv", "speed_limit": 8}, "vehicles": [{"name": "ego", "at": 10, "speed": 8}]}
    rows = drive(scenario(bend(12), actors=[{"name": "bus", **bus}], duration=0.5, **keys)).of("ego")
    assert (rows["bound"] == Bound.LEADER).any()


def test_the_braking_to_give_way_is_just_enough():
    rng, braked = np.random.default_rng(1), 0
    for room, speed, its_speed, enters, stays in rng.uniform([-5, 1, -3, 0.2, 0.5], [40, 20, 12, 4, 9], (300, 5)):
        accel, t = yield_accel(room, speed, its_speed, enters, enters + stays), enters + np.linspace(0, stays, 2000)
        if its_speed > speed and room < 0 and accel == 0:
            assert room + (its_speed - speed) * enters >= 0
        moving = np.minimum(t, speed / -accel) if accel else t
        way = 0 * t if accel == -math.inf else speed * moving + accel * moving**2 / 2
        least = (room + its_speed * t - way).min()
        assert least <= 0 if accel == -math.inf else least > -1e-9
        if -math.inf < accel < 0:
            braked += 1
            assert least < 0.01
    assert braked > 100


@pytest.mark.parametrize(
    ("body", "radius", "outside", "stops"),
    [(BUS, 12, 3.5, True), ({}, 6, 2.4, True), (BUS, 12, 5.6, False), ({}, 12, 3.5, False)],
)
def test_it_stops_for_a_parked_car_only_if_its_nose_would_swing_into_it(body, radius, outside, stops):
    place = [60 + (radius + outside) * math.sin(1), radius - (radius + outside) * math.cos(1)]
    parked = {"kind": "car", "path": [place], "yaw": 1}
    road = {"file": "bend.csv", "lane_width": 9, "length": None}
    rows = among([parked], 8, 17, road, files=bend(radius), settings={"body": body}).of("ego")
    assert (rows["s"][-1] < 60 + radius) == stops
    assert rows["accel"].min() > -1.6 * COMFORT


@pytest.mark.parametrize("kmh", [20, 40, 60])
@pytest.mark.parametrize(("kind", "its_speed"), [("pedestrian", 1.4), ("cyclist", 5), ("car", 10)])
def test_it_gives_way_to_whoever_crosses_in_plain_view_and_then_drives_on(kind, its_speed, kmh):
    speed = kmh / 3.6
    crossing = {"kind": kind, "path": [[6 * speed, -6 * its_speed], [6 * speed, 99]], "speed": its_speed}
    rows = among([crossing], speed, 12).of("ego")
    assert rows["accel"].min() > -1.75 * COMFORT
    assert rows["s"][-1] > 6 * speed + 5


@pytest.mark.parametrize("grip", [4.5, 5.5])
@pytest.mark.parametrize(("y", "pace", "time"), [(-8, 2.2, 2.6), (-6.1, 1.8, 2.3), (5.3, 1.5, 3.2)])
def test_it_stops_for_a_pedestrian_on_a_slippery_slope_before_it_has_measured_the_grip(y, pace, time, grip):
    """Each sets off `time` s before the vehicle would be there."""
    path = [[11 * (time + 1), y], [11 * (time + 1), -y]]
    walker = {"kind": "pedestrian", "path": path, "speed": pace, "starts": {"time": 1}}
    road = {"lanes": 2, "oncoming_lanes": 1, "slope": -0.07}
    rows = among([walker], 11, 6, road, true_body={"grip": grip}, sensors={"object_latency": 0.18}, step=0.1).of("ego")
    assert rows["speed"].min() < 3


@pytest.mark.parametrize("body", [{"grip": 4}, {"brake_gain": 0.7}])
def test_at_130_km_h_it_stops_on_weak_brakes_for_a_car_that_it_sees_at_250_m(body):
    rows = among([{"kind": "car", "path": [[280, 0]]}], 36.1, 19, true_body=body, step=0.1).of("ego")
    assert rows["speed"][-1] < 0.5 and rows["s"][-1] > 270


@pytest.mark.parametrize("body", [{"grip": 5}, {"brake_gain": 0.7}])
def test_what_is_seen_too_late_for_the_reserve_gets_the_full_brakes_at_once(body):
    among([{"kind": "car", "path": [[53 + 2.25, 0]]}], 20, 7, true_body=body, step=0.1)


@pytest.mark.parametrize(
    "other",
    [
        {"kind": "pedestrian", "path": [[40, -9], [40, 9]], "speed": 1.4},  # arrives long after
        {"kind": "pedestrian", "path": [[40, -2.1]]},
        {"kind": "cyclist", "path": [[30, -2.3], [300, -2.3]], "speed": 5},  # beside the road
        {"kind": "car", "path": [[70, -37], [70, 9]], "speeds": [[0, 12], [5, 0]]},  # stops at its line
    ],
)
def test_it_does_not_slow_for_those_who_keep_out_of_its_way(other):
    assert among([other], 14, 7).of("ego")["speed"].min() > 13.7


def test_it_does_not_brake_for_a_car_that_changes_into_the_next_lane():
    share = np.linspace(0, 1, 30)
    path = np.column_stack([50 + 52 * share, 3.5 - 3.5 * share**2 * (3 - 2 * share)]).tolist()
    car = {"kind": "car", "path": [*path, [900, 0]], "speed": 15}
    assert among([car], 25, 7, {"lanes": 3}).of("ego")["speed"].min() > 24.8


@pytest.mark.parametrize(("lane_width", "passing_kmh"), [(2.4, None), (3.4, (18, 30)), (6.5, (79, 81))])
def test_a_cyclist_is_passed_with_room_or_slowly_or_not_at_all(lane_width, passing_kmh):
    y = 0.15 - lane_width / 2
    cyclist = {"kind": "cyclist", "path": [[170, y], [900, y]], "speed": 4}
    results = among([cyclist], 80 / 3.6, 24, {"lane_width": lane_width}, step=0.1)
    own, other = results.of("ego"), results.of("user0")
    beside = own[(own["s"] > other["x"] - 0.95) & (own["s"] - 4.5 < other["x"] + 0.95)]
    assert own["accel"].min() > -1.1 * COMFORT
    if passing_kmh is None:
        assert not len(beside) and own["speed"][-1] == pytest.approx(4, abs=0.3)
    else:
        assert passing_kmh[0] < 3.6 * beside["speed"].min() <= 3.6 * beside["speed"].max() < passing_kmh[1]
        assert (beside["y"] - 0.9 - y - 0.25).min() > (0.5 if passing_kmh[1] <= 30 else 1.5)


def test_a_pedestrian_counts_in_a_managed_junction():
    keys = {"road": {"length": 240}, "junction": {"layout": "four_leg"}, "duration": 20, "step": 0.1}
    keys["vehicles"] = [{"name": "ego", "speed": 10}]
    alone = scenario(**keys)
    rows, line = drive(alone).of("ego"), alone.participants[0].route.passages[0].s
    there = rows[np.argmax(rows["s"] > line + 6)]
    place, left = complex(there["x"], there["y"]), 1j * np.exp(1j * there["yaw"])
    path = [[each.real, each.imag] for each in (place - 5 * left, place + 9 * left)]
    walker = {"name": "walker", "kind": "pedestrian", "path": path, "speed": 1.4}
    results = drive(scenario(**keys, actors=[walker | {"starts": {"time": there["t"] - 5 / 1.4}}]))
    assert_safe(results)
    assert line + 20 < results.of("ego")["s"][-1] < rows["s"][-1] - 5


def merging(gap, speeds, duration):
    """At 130 km/h, `gap` s ahead. It is in our lane after 2 s."""
    x = 36 * gap + 2.25
    car = {"kind": "car", "path": [[x, 1.75], [x + 18, 1.75], [x + 126, -1.75], [2000, -1.75]], "speeds": speeds}
    return among([car], 36, duration, {"lanes": 2}).of("ego")


@pytest.mark.parametrize("gap", [0.5, 1.0])
def test_a_car_that_merges_close_ahead_is_answered_gently(gap):
    rows = merging(gap, [[0, 36]], 12)
    assert -1.1 * COMFORT < rows["accel"].min() < -1
    assert 36 * (gap + 12) - rows["s"][-1] > 1.5 * rows["speed"][-1]


@pytest.mark.parametrize(("gap", "brakes_at"), [(0.5, 2.2), (1.0, 2.2), (1.0, 3.0)])
def test_and_fully_if_it_brakes(gap, brakes_at):
    rows = merging(gap, [[0, 36], [brakes_at, 36], [brakes_at + 36 / 7, 0]], 10)
    assert rows["accel"][rows["t"] < brakes_at + 0.8].min() < -5


def following(**longitudinal):
    lead = {"kind": "car", "path": [[27, 0], [3000, 0]], "speed": 27.8}
    results = among([lead], 30, 30, settings={"longitudinal": longitudinal}, step=0.05)
    own = results.of("ego")[-1]
    warnings = [each["reason"] for each in results.summary()["alerts"] if "time_gap" in each["reason"]]
    return (results.of("user0")["x"][-1] - 2.25 - own["s"] - 2) / own["speed"], warnings


@pytest.mark.parametrize("time_gap", [0.6, 1.2])
def test_a_time_gap_that_the_bound_cannot_keep_is_reported_with_the_settings_that_allow_it(time_gap):
    kept, [warning] = following(time_gap=time_gap)
    assert kept > 1.8
    advised = re.findall(r"longitudinal\.(leader_decel|reaction_time) of ([\d.]+)", warning)
    kept, warnings = following(time_gap=time_gap, **{name: float(value) for name, value in advised})
    assert kept == pytest.approx(time_gap, abs=0.07) and not warnings


def answer_to(plan, speed, gap):
    """With a car that stands `gap` m ahead in the right one of two lanes."""
    controller = LongitudinalController(scenario(road={"length": 900, "lanes": 2}).participants[0].context(0.05))
    controller.handlers()[TRAJECTORY](plan, 0.0)
    for now in np.arange(1, 9) * 0.01:
        parked = (floats([each]) for each in (gap + 2.25, -1.75, 0, 0, 4.5, 1.8))
        controller.handlers()[OBJECTS](Objects(now, ["parked"], *parked), now)
        request = dict(controller.on_state(VehicleState(now, -3.6, -1.75, speed=speed, d=-1.75), now))[ACCEL_REQUEST]
    return request.accel, request.bound


def lane_change(source, speed, over, lifetime=8.0, shift=3.5):
    t = floats(np.linspace(0, 8, 33))
    share = np.minimum(speed * t / over, 1)
    d = -1.75 + shift * share**2 * (3 - 2 * share)
    return Trajectory(0.0, source, "", lifetime, t, speed * t, speed + 0 * t, 0 * t, d, np.gradient(d, t))


@pytest.mark.parametrize("source", [LANE_PLANNER, LANE_FREE_PLANNER, "anyone"])
def test_a_plan_counts_by_what_it_does_whoever_made_it(source):
    assert answer_to(lane_change(source, 13, 30), 13, 45)[1] is Bound.PLAN
    assert answer_to(lane_change(source, 13, 30, lifetime=0.75), 13, 45)[1] is Bound.LEADER
    assert answer_to(lane_change(source, 13, 30, shift=0), 13, 45)[1] is Bound.LEADER


def test_only_a_slow_plan_that_clears_a_parked_car_may_come_too_near_to_stop():
    assert answer_to(lane_change("anyone", 2.5, 6), 2.5, 3.2)[0] > -0.2
    assert answer_to(lane_change("anyone", 2.5, 20), 2.5, 3.2)[0] < -0.5
    assert answer_to(lane_change("anyone", 9, 10), 9, 8)[0] < -5


def test_a_sample_of_the_cut_ins_of_r157():
    references = r157.reference_crashes(data_file("r157", "cut_in.csv"))
    close = [case for case, crashed in references.items() if r157.must_survive(crashed) and case.gap_m < 26]
    disputed = [case for case, crashed in references.items() if 0 < len(crashed & {"fsm", "rss"}) < 2]
    rng = np.random.default_rng(157)
    assert not [close[at] for at in rng.choice(len(close), 25) if r157.crashes((*close[at], False))]
    sample = [disputed[at] for at in rng.choice(len(disputed), 16, replace=False)]
    assert sum(r157.crashes((*case, False)) for case in sample) <= sum("rss" in references[case] for case in sample)


def test_noise_does_not_make_it_waver_between_passing_a_slow_cut_in_and_giving_way():
    assert not any(r157.crashes((60, 20, gap, 0.5, False)) for gap in range(17, 28))


def test_the_cut_in_is_the_regulations_and_a_hopeless_one_is_a_crash():
    case = r157.CutIn(50, 10, 5, 1.7)
    simulation = r157.simulation_for(case)
    while simulation.episode.now < r157.LEAD_IN - 1e-9:
        simulation.step()
    other = r157.body_of(simulation, "other")
    assert other["centre_y"] + 1.75 - 1.9 == pytest.approx(1.6, abs=0.02)
    assert other["centre_x"] - 2.15 - (r157.START + 2 * 50 / 3.6) == pytest.approx(5, abs=0.02)
    assert r157.crashes((50, 10, 9, 1.4, False))


@pytest.mark.parametrize("name", ncap.TESTS)
def test_the_fastest_run_of_each_ncap_test_has_no_contact_unless_we_stand_and_are_hit(name):
    result = ncap.run((name, *max(ncap.TESTS[name][1]), False))
    assert result["on_course"]
    assert result["impact_kmh"] is None or (not result["avoidable"] and result["impact_kmh"] < 1)


@pytest.mark.parametrize("to_kerb", [False, True])
def test_people_on_the_pavement_and_oncoming_cars_cause_no_hard_braking(to_kerb):
    result = pavement.drive((100, 25, to_kerb, False))
    assert (result["people"], result["cars"], result["incidents"]) == (25, 25, 0)
    assert result["hardest"] <= COMFORT
    assert to_kerb or result["time"] < 1.01 * result["free_time"]


@pytest.mark.parametrize("seed", range(20, 30))
def test_a_car_that_pulls_out_from_the_kerb_ever_faster_is_not_hit(seed):
    speed, slope, accel, spare = np.random.default_rng(seed).uniform([18, 0.08, 1.5, 0.7], [27, 0.16, 2.5, 1.0])
    gap = spare * speed + (speed - 2) ** 2 / (2 * 7)  # full braking would do, `spare` seconds after it sets off
    at = 20 + gap + 2.25
    path, speeds = [[at, -3.25], [at + 3.25 / slope, 0], [at + 400, 0]], [[0, 2], [10 / accel, 12]]
    among([{"kind": "car", "path": path, "speeds": speeds, "starts": {"vehicle": "ego", "past": 20}}], speed, 7)
