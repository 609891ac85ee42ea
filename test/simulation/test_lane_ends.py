"""Lanes that end and begin. Places are judged from the true trace, against edges that are written out here."""

import numpy as np
import pytest

from av_planning.core.arrays import floats
from av_planning.core.errors import InputError
from av_planning.messages.commands import Bound
from av_planning.messages.topics import ODOM, TRAJECTORY
from av_planning.messages.trajectory import Trajectory
from av_planning.simulation.in_process import InProcess, simulate
from test.support import assert_safe, scenario

PLANNER = {"motorway": {"enabled": True}}
HALF_WIDTH, LENGTH = 0.9, 4.5


def narrowing(*stretches, lanes=2, **keys):
    road = {"length": 2000, "lanes": lanes, "speed_limit": 20, "stretches": list(stretches)}
    return scenario(road=road | keys.pop("road", {}), **keys)


def assert_within(rows, start, end, right, left):
    there = rows[(rows["s"] > start) & (rows["s"] - LENGTH < end)]
    assert len(there) and right < there["d"].min() - HALF_WIDTH and there["d"].max() + HALF_WIDTH < left


@pytest.mark.parametrize(("lane", "stretch"), [(0, {"first_lane": 1}), (1, {"last_lane": 0})])
def test_with_no_lane_planner_it_stops_before_the_end_and_says_why(lane, stretch):
    vehicles = [{"name": "ego", "lane": lane, "speed": 20}, {"name": "other", "lane": 1 - lane, "speed": 20}]
    results = simulate(narrowing({"at": 300, **stretch}, vehicles=vehicles, duration=35))
    rows = results.of("ego")
    assert 297 < rows["s"].max() < 300 and rows["accel"].min() > -2.5
    assert (rows["speed"][-1], rows["bound"][-1]) == (0, Bound.ROUTE_END)
    assert [alert["reason"] for alert in results.summary()["alerts"]] == ["its lane ends here, so the vehicle stops"]
    assert results.of("other")["speed"].min() > 19.5


@pytest.mark.parametrize(("goal", "stretch_at"), [(1.75, 200), (-1.75, 0)], ids=["straight on", "into no lane"])
def test_an_outside_plan_does_not_take_it_off_the_lanes(goal, stretch_at):
    vehicles = [{"name": "ego", "lane": 1, "speed": 15}]
    stretch = {"at": stretch_at, **({"last_lane": 0} if stretch_at else {"first_lane": 1})}
    simulation = InProcess(narrowing(stretch, vehicles=vehicles, duration=25))
    episode, observe = simulation.episode, simulation.episode.observe

    def with_plan():
        t = np.linspace(0.0, 8.0, 33)
        s = episode.world.fleet["s"][0] + 15 * t
        d = np.interp(s, [100, 160], [1.75, goal])
        plan = Trajectory(episode.now, "outside", "", 1.0, t, s, floats([15] * 33), 0 * t, d, np.gradient(d, t))
        return {"ego": sorted([(TRAJECTORY, plan), *observe()["ego"]], key=lambda each: each[0] is ODOM)}

    episode.observe = with_plan
    results = simulation.run()
    rows, alert = results.of("ego"), results.summary()["alerts"][0]
    assert rows["d"].min() > HALF_WIDTH and alert["reason"].endswith("dropped: it runs onto a lane that ends")
    assert (rows["speed"][-1] == 0 and 100 < rows["s"].max() < 200) if stretch_at else rows["speed"].min() > 14


@pytest.mark.parametrize(
    ("lane", "stretch", "edges"), [(0, {"first_lane": 2}, (1.75, 5.25)), (2, {"last_lane": 0}, (-5.25, -1.75))]
)
def test_the_planner_leaves_two_lanes_that_end_without_slowing(lane, stretch, edges):
    vehicles = [{"name": "ego", "lane": lane, "speed": 20}]
    results = simulate(narrowing({"at": 600, **stretch}, lanes=3, vehicles=vehicles, settings=PLANNER, duration=40))
    assert_within(results.of("ego"), 600, 2000, *edges)
    assert results.of("ego")["speed"].min() > 19.5


def test_keeping_right_it_takes_a_lane_once_that_begins_and_on_a_loop_leaves_it_again():
    stretches = {"at": 0, "first_lane": 1}, {"at": 300, "first_lane": 0}
    settings, road = {"motorway": {"enabled": True, "keep_right": True}}, {"length": 1200, "closed": True}
    vehicles = [{"name": "ego", "lane": 1, "speed": 20}]
    rows = simulate(narrowing(*stretches, road=road, vehicles=vehicles, settings=settings, duration=100)).of("ego")
    for lap in (0, 1200):
        assert_within(rows, lap, lap + 300, 0.0, 3.5)
        assert_within(rows, lap + 500, lap + 700, -3.5, 0.0)


def test_it_does_not_pass_a_slow_vehicle_by_a_lane_that_is_about_to_end():
    slow = {"name": "slow", "at": 60, "speed": 8, "settings": {"longitudinal": {"cruise_speed": 8}}}
    vehicles = [{"name": "ego", "speed": 8, "settings": PLANNER}, slow]
    passes = simulate(narrowing(vehicles=vehicles, duration=25))
    stays = simulate(narrowing({"at": 200, "last_lane": 0}, vehicles=vehicles, duration=25))
    assert passes.of("ego")["s"][-1] > passes.of("slow")["s"][-1]
    assert_within(stays.of("ego"), 0, 2000, -3.5, 0.0)


def test_with_no_gap_it_waits_short_of_the_end_and_merges_from_a_standstill():
    column = [{"name": f"car{at}", "lane": 1, "at": 130 - 30 * at, "speed": 12} for at in range(12)]
    vehicles = [{"name": "ego", "at": 20, "speed": 12, "settings": PLANNER}, *column]
    road = {"speed_limit": 12}
    results = simulate(narrowing({"at": 150, "first_lane": 1}, road=road, vehicles=vehicles, duration=60, step=0.1))
    rows = results.of("ego")
    assert_safe(results)
    assert 95 < rows["s"][rows["speed"] == 0].max() < 115
    assert_within(rows, 150, 2000, 0.0, 3.5)
    assert rows["speed"][-1] > 10 and results.summary()["alerts"] == []


def test_traffic_starts_and_arrives_only_on_lanes_that_exist():
    stretches = {"at": 0, "first_lane": 1}, {"at": 500, "first_lane": 0}, {"at": 1000, "last_lane": 1}
    loaded = narrowing(*stretches, lanes=3, vehicles=[], traffic={"count": 60, "inflow": 3600})
    for start, end, offsets in ((-1, 500, {0, 3.5}), (500, 900, {-3.5, 0, 3.5}), (1000, 2000, {-3.5, 0})):
        assert {each.d for each in loaded.participants if start < each.s < end} == offsets
    assert sum(each.arrival is None for each in loaded.participants) == 60


@pytest.mark.parametrize(
    ("stretches", "road", "cause"),
    [
        ([{"at": 100, "last_lane": 2}], {}, "the lanes 0 to 2, and the road's are 0 to 1"),
        ([{"at": 100, "last_lane": 0}, {"at": 200, "first_lane": 1}], {}, "the lanes 1 to 0"),
        ([{"at": 100, "last_lane": 0}, {"at": 200, "first_lane": 1, "last_lane": 1}], {}, "no lane goes on at 200 m"),
        (
            [{"at": 0, "last_lane": 0}, {"at": 100, "last_lane": 1}, {"at": 200, "first_lane": 1}],
            {"closed": True},
            "no lane goes on at 0 m",
        ),
        ([{"at": 0, "first_lane": 1}], {}, "at 0 m the lanes are 1 to 1"),
    ],
)
def test_lanes_that_cannot_be_driven_are_refused(stretches, road, cause):
    with pytest.raises(InputError, match=cause):
        narrowing(*stretches, road=road)


@pytest.mark.parametrize("automated", [0.0, 0.5])
def test_traffic_merges_before_a_lane_ends(automated):
    road, traffic = {"length": 600}, {"inflow": 1200, "automated": automated}
    keys = {"vehicles": [], "settings": PLANNER, "duration": 80, "step": 0.1}
    results = simulate(narrowing({"at": 400, "first_lane": 1}, road=road, traffic=traffic, **keys))
    assert_safe(results)
    assert_within(results.trace, 400, 2000, 0.0, 3.5)
    assert sum(results.world.participants[index].d < 0 for index in results.world.left) >= 4
