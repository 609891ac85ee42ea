from dataclasses import replace

import numpy as np
import pytest

from av_planning.messages.topics import ODOM, PLANNED_PATH
from av_planning.messages.trajectory import Trajectory
from test.support import assert_safe, csv_text, drive, scenario

ROAD = {"length": 5000, "lanes": 3, "speed_limit": 33}


def motorway(vehicles, duration=30, motorway=None, v2v=True, road=ROAD, **keys):
    settings = {"motorway": {"enabled": True, **(motorway or {})}, "longitudinal": {"leader_decel": 7}}
    settings["v2v"] = {"enabled": v2v}
    keys.setdefault("humans", {"lane_changes": {"enabled": False}})
    return scenario(duration=duration, step=0.1, road=road, settings=settings, vehicles=vehicles, **keys)


def car(name, at, lane, speed, desired=None, **keys):
    cruise = {"longitudinal": {"cruise_speed": speed if desired is None else desired}}
    return {"name": name, "at": at, "lane": lane, "speed": speed, "settings": cruise, **keys}


def human(name, at, lane, speed):
    return car(name, at, lane, speed, driver="idm")


def braking(speed, start):
    return csv_text("time,speed", [(0, speed), (start, speed), (start + speed / 7, 0)])


def reasons(results, name="ego"):
    return [plan.reason for who, plan in results.journal if who == name and isinstance(plan, Trajectory)]


def last(results, name, column):
    return results.of(name)[column][-1]


@pytest.mark.parametrize("road", [ROAD, ROAD | {"length": 2500, "closed": True}], ids=["straight", "curved"])
@pytest.mark.parametrize("plant", ["kinematic", "dynamic"])
def test_it_steers_past_a_slow_vehicle_along_its_plan(road, plant):
    results = drive(motorway([car("ego", 0, 0, 28), human("slow", 120, 0, 20)], road=road, plant=plant))
    assert_safe(results)
    rows = results.of("ego")
    assert rows["s"][-1] > last(results, "slow", "s") + 50
    assert rows["speed"].min() > 27
    assert rows["d"][-1] == pytest.approx(0, abs=0.1)
    for _, plan in results.journal:
        if isinstance(plan, Trajectory):
            assert np.interp(plan.stamp + 0.4, rows["t"], rows["d"]) == pytest.approx(
                np.interp(0.4, plan.t, plan.d), abs=0.3
            )


def test_the_methods_of_the_thesis_drive_the_same_way():
    vehicles = [car("ego", 0, 0, 28), human("slow", 90, 0, 20)]
    ours, thesis = (drive(motorway(vehicles, 12, chosen)) for chosen in ({}, {"solver": "fda", "first_guess": "dp"}))
    for column, tolerance in (("d", 0.1), ("speed", 0.3)):
        assert thesis.of("ego")[column] == pytest.approx(ours.of("ego")[column], abs=tolerance)


@pytest.mark.parametrize("time_gap", [0.9, 1.3, 1.8])
def test_with_no_way_past_it_keeps_its_time_gap(time_gap):
    ego = car("ego", 0, 0, 30)
    ego["settings"]["longitudinal"]["time_gap"] = time_gap
    results = drive(motorway([ego, human("slow", 100, 0, 22)], 50, road=ROAD | {"lanes": 1}))
    gap = last(results, "slow", "s") - last(results, "ego", "s") - 4.5
    assert 0.98 < (gap - 2) / 22 / time_gap < 1.1


def test_it_waits_for_a_faster_vehicle_from_behind():
    vehicles = [car("ego", 100, 0, 22, 30), human("slow", 140, 0, 22), human("fast", 50, 1, 32)]
    results = drive(motorway(vehicles, road=ROAD | {"lanes": 2}))
    assert_safe(results)
    assert results.of("fast")["accel"].min() > -0.1
    assert last(results, "ego", "s") > last(results, "slow", "s")


@pytest.mark.parametrize("who", ["old", "new"])
@pytest.mark.parametrize("start", [0.2, 1.0, 1.8, 2.6])
def test_either_leader_may_brake_fully_at_any_moment_of_a_change(who, start):
    files = {f"{name}.csv": braking(v, start if name == who else 99) for name, v in (("old", 24), ("new", 28))}
    leaders = [
        {"name": name, "at": at, "lane": lane, "replay": f"{name}.csv"}
        for name, at, lane in (("old", 45, 0), ("new", 30, 1))
    ]
    results = drive(motorway([car("ego", 0, 0, 24, 32), *leaders], 14, road=ROAD | {"lanes": 2}, files=files))
    assert_safe(results)
    assert results.of("ego")["d"][:15].max() > -1.72  # it had begun


def test_a_change_is_abandoned_when_the_new_follower_speeds_up():
    files = {"racer.csv": csv_text("time,speed", [(0, 24), (0.1, 24), (0.8, 36)])}
    vehicles = [
        car("ego", 100, 0, 24, 32),
        human("slow", 145, 0, 24),
        {"name": "racer", "at": 62, "lane": 1, "replay": "racer.csv"},
    ]
    results = drive(motorway(vehicles, road=ROAD | {"lanes": 2}, files=files))
    assert_safe(results)
    assert "change abandoned" in reasons(results)
    rows = results.of("ego")
    early = rows[rows["t"] <= 4]
    assert early["d"].max() < -0.5 and early["d"][-1] == pytest.approx(-1.75, abs=0.15)
    assert early["accel"].min() > -2.5
    assert rows["s"][-1] > last(results, "slow", "s")


@pytest.mark.parametrize("connected", [True, False])
@pytest.mark.parametrize("offset", [0.0, 3.0, -9.0])
def test_two_that_choose_one_gap_from_opposite_sides_resolve_it(connected, offset):
    vehicles = [
        car("ego", 20, 0, 24, 32),
        car("rival", 20 + offset, 2, 24, 32),
        human("a", 80, 0, 22),
        human("b", 80, 2, 22),
    ]
    results = drive(motorway(vehicles, 45, v2v=connected))
    assert_safe(results)
    assert "change abandoned" in reasons(results) + reasons(results, "rival")
    for name in ("ego", "rival"):
        assert last(results, name, "s") > last(results, "a", "s")
        assert results.of(name)["accel"].min() > -3.5


def test_keeping_right_it_returns_and_does_not_pass_on_the_right():
    rules = {"keep_right": True}
    passing = drive(motorway([car("ego", 0, 0, 30), human("slow", 100, 0, 20)], motorway=rules))
    assert passing.of("ego")["d"].max() > -0.2 and last(passing, "ego", "d") == pytest.approx(-3.5, abs=0.1)
    hogged = [car("ego", 0, 0, 30), human("hog", 100, 1, 22)]
    for chosen, passes in ((rules, False), ({}, True)):
        results = drive(motorway(hogged, motorway=chosen, road=ROAD | {"lanes": 2}))
        assert (last(results, "ego", "s") > last(results, "hog", "s")) == passes


def test_a_blocked_road_is_stopped_for_without_full_braking():
    wall = [human(f"stopped{lane}", 400, lane, 0) for lane in range(3)]
    results = drive(motorway([car("ego", 0, 1, 33), *wall], 45))
    assert_safe(results)
    assert last(results, "ego", "speed") == 0 and 390 < last(results, "ego", "s") < 394.6
    rows = results.of("ego")
    assert rows["accel"].min() > -5 and np.abs(rows["steer"]).max() < 0.1
    assert rows["s"][-1] == rows["s"][-150]


def test_a_plan_that_would_collide_is_overridden():
    vehicles = [car("ego", 0, 0, 28), human("slow", 150, 0, 15)]
    results = drive(motorway(vehicles, 40, {"obstacle_weight": 0}, road=ROAD | {"lanes": 1}))
    assert_safe(results)
    overridden = [plan for _, plan in results.journal if isinstance(plan, Trajectory) and "override" in plan.reason]
    assert overridden and all(plan.speed[-1] < plan.speed[0] or plan.speed[-1] < 15 for plan in overridden)


def test_each_event_of_the_thesis_makes_a_plan():
    alone = drive(motorway([car("ego", 0, 0, 25)], 13))
    assert reasons(alone) == ["first plan"] + ["half horizon"] * 3
    met = drive(motorway([car("ego", 0, 0, 30), human("far", 280, 1, 20)], 6))
    assert reasons(met) == ["first plan", "new vehicle"]
    files = {"lead.csv": braking(25, 2)}
    surprised = drive(
        motorway([car("ego", 0, 0, 25), {"name": "lead", "at": 60, "lane": 1, "replay": "lead.csv"}], 3, files=files)
    )
    assert reasons(surprised) == ["first plan", "vehicle deviated"]

    def jolt(now, topic, message):
        return replace(message, speed=message.speed - 2) if topic is ODOM and now > 1 else message

    assert reasons(drive(motorway([car("ego", 0, 0, 25)], 2), jolt))[1] == "cannot track"


def test_a_broadcast_plan_that_lies_does_not_loosen_the_bound():
    def lie(now, topic, path):
        if topic is not PLANNED_PATH:
            return path
        return replace(
            path,
            x=path.x[0]
            + np.cumsum(np.diff(path.t, prepend=path.t[0]) * (speed := path.speed[0] + 3 * (path.t - path.t[0]))),
            speed=speed,
        )

    vehicles = [car("ego", 0, 0, 28, 33), car("lead", 40, 0, 28), human("stopped", 350, 0, 0)]
    results = drive(motorway(vehicles, road=ROAD | {"lanes": 1}), lie)
    assert_safe(results)
    assert last(results, "lead", "s") - last(results, "ego", "s") > 4.5 + 0.9


def test_it_works_at_the_scale_of_a_robot():
    vehicles = [car("ego", 0, 0, 0.25), human("slow", 1.2, 0, 0.1)]
    road = {"length": 20, "lanes": 2, "lane_width": 0.22, "speed_limit": 0.3}
    sensors = {"position_noise": 5e-4, "speed_noise": 1e-3, "object_noise": 1e-3}
    settings = {"motorway": {"enabled": True, "change_time": 6, "change_cost": 0.01}}
    humans = {"lane_changes": {"enabled": False}, "standstill_gap": 0.1}
    results = drive(
        scenario(
            duration=30,
            step=0.1,
            model="robot",
            road=road,
            vehicles=vehicles,
            settings=settings,
            sensors=sensors,
            humans=humans,
        )
    )
    assert_safe(results)
    assert last(results, "ego", "s") > last(results, "slow", "s")
