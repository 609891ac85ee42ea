"""Several planners in one vehicle, and what happens between them."""

import numpy as np
import pytest

from av_planning.components.planners.arbiter import Arbiter
from av_planning.core.arrays import floats
from av_planning.messages.topics import TRAJECTORY
from av_planning.messages.trajectory import Trajectory
from test.support import assert_safe, drive, scenario

EVERY_PLANNER = {name: {"enabled": True} for name in ("motorway", "lane_free", "wave_damper")}
LANES_BEGIN = {
    "length": 4000,
    "lanes": 3,
    "speed_limit": 25,
    "stretches": [{"at": 0, "lane_free": True}, {"at": 130}],
}


def abreast(lead=0.0):
    """Both are nearest to the middle lane's centre."""
    return [
        {"name": name, "at": 100 + ahead, "lane": 1, "lateral_offset": offset, "speed": 25}
        for name, ahead, offset in (("right", 0.0, -1.2), ("left", lead, 1.2))
    ]


def off_lane(results, name):
    return abs((results.of(name)["d"][-1] + 1.75) % 3.5 - 1.75)


@pytest.mark.parametrize("lead", [0.0, 1.0, -4.0])
def test_two_that_leave_a_lane_free_stretch_abreast_do_not_steer_into_each_other(lead):
    results = drive(scenario(duration=45, step=0.1, road=LANES_BEGIN, settings=EVERY_PLANNER, vehicles=abreast(lead)))
    assert_safe(results)
    for name in ("right", "left"):
        assert off_lane(results, name) < 0.2
        assert results.of(name)["accel"].min() > -2.5


def test_the_same_holds_when_their_lane_free_planners_die():
    deaths = [
        {"kind": "kill", "station": name, "node": "lane_free_planner", "start": 0.5, "duration": 60}
        for name in ("right", "left")
    ]
    road, settings = {**LANES_BEGIN, "stretches": []}, {"lane_free": {"enabled": True}}
    results = drive(scenario(duration=40, step=0.1, road=road, settings=settings, vehicles=abreast(), faults=deaths))
    assert_safe(results)
    assert all(off_lane(results, name) < 0.1 and results.of(name)["speed"].min() > 18 for name in ("right", "left"))


def test_a_lane_change_is_finished_before_a_speed_plan_takes_over():
    def plan(stamp, source, d=()):
        t = floats([0, 2, 4, 8])
        return Trajectory(stamp, source, "", 8.0, t, 10 * t, 10 + 0 * t, 0 * t, floats(d), 0 * floats(d))

    def followed(proposal):
        return [sent.source for topic, sent in arbiter.on_proposal(proposal, proposal.stamp) if topic is TRAJECTORY]

    arbiter = Arbiter(scenario(road={"length": 900, "lanes": 3}).station("ego").context)
    assert followed(plan(0.0, "motorway", [0, 0, 0, 0])) == ["motorway"]
    assert followed(plan(0.1, "wave_damper")) == ["wave_damper"]
    assert followed(plan(0.2, "glosa")) == ["glosa"]
    assert followed(plan(1.0, "motorway", [0, 1.7, 3.5, 3.5])) == ["motorway"]
    assert followed(plan(3.0, "glosa")) == []
    assert followed(plan(5.0, "glosa")) == ["glosa"]


def test_the_wheel_does_not_jump_when_the_lane_planner_takes_over_to_pass():
    vehicles = [
        {"name": "ego", "speed": 13},
        {"name": "slow", "at": 90, "speed": 4, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 4}}},
    ]
    signals = [{"at": 330, "green": 20, "red": 40, "offset": 24}]
    keys = {
        "road": {"length": 900, "lanes": 2},
        "settings": EVERY_PLANNER,
        "humans": {"lane_changes": {"enabled": False}},
    }
    results = drive(scenario(duration=25, step=0.1, vehicles=vehicles, signals=signals, **keys))
    ego = results.of("ego")
    assert_safe(results)
    assert {plan.source for _, plan in results.journal if isinstance(plan, Trajectory)} == {"glosa", "motorway"}
    assert ego["d"][-1] == pytest.approx(1.75, abs=0.1)
    assert (np.abs(np.diff(ego["steer"])) / 0.1 * ego["speed"][1:] ** 2 / 2.7).max() < 5.5


def test_it_falls_behind_a_human_who_keeps_it_in_the_corridor():
    ambulance = {"body": {"length": 6.2, "width": 2.3, "wheelbase": 3.7}, "emergency": {"enabled": True}}
    slow = {"longitudinal": {"cruise_speed": 22}}
    vehicles = [
        {"name": "human", "at": 225, "lane": 1, "speed": 22, "driver": "idm", "settings": slow},
        {"name": "ego", "at": 200, "lane": 2, "speed": 22, "settings": slow},
        {"name": "ambulance", "at": 0, "lane": 2, "speed": 30, "settings": ambulance},
    ]
    keys = {"settings": {"lane_free": {"enabled": True}}, "humans": {"lane_changes": {"enabled": False}}}
    results = drive(
        scenario(duration=45, step=0.1, road={"length": 4000, "lanes": 3, "speed_limit": 35}, vehicles=vehicles, **keys)
    )
    assert_safe(results)
    assert results.of("ambulance")["s"][-1] > results.of("ego")["s"][-1]


def test_a_damper_moves_off_after_a_long_standstill():
    files = {"lead.csv": "time,speed\n0,3\n20,3\n23,0\n90,0\n93,1.2\n"}
    vehicles = [{"name": "lead", "at": 20, "replay": "lead.csv"}, {"name": "ego", "speed": 3}]
    results = drive(
        scenario(files, duration=115, step=0.1, settings={"wave_damper": {"enabled": True}}, vehicles=vehicles)
    )
    assert results.of("lead")["s"][-1] - results.of("ego")["s"][-1] < 20
    assert results.summary()["alerts"] == []
