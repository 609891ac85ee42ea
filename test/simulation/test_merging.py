"""Taking turns where a lane ends, and on-ramps. All is judged from the true trace."""

import json
from dataclasses import replace

import numpy as np
import pytest

from av_planning.core.arrays import floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import to_map
from av_planning.map.lanes import LaneLayout, merge_ahead
from av_planning.map.road import Stretch
from av_planning.messages.merge_intent import MergeIntent
from av_planning.messages.topics import MERGE_INTENT, Link
from av_planning.planning.motorway.lane_ends import shared_lanes
from av_planning.simulation.drivers.sumo_road import SumoRoad
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.maps import on_ramp
from test.support import assert_safe, csv_text, drive, scenario

PLANNER = {"motorway": {"enabled": True}}
RAMP = {"start": 20, "joins": 200, "ends": 380}
CLOSE = PLANNER | {"longitudinal": {"time_gap": 0.7, "leader_decel": 7, "reaction_time": 0.36}}
FLOWING = {"inflow": 1, "point_masses": True}  # too little to bring a vehicle, but all leave at the road's end


def dropping(vehicles, at=150, speed_limit=13.9, **keys):
    """Lane 0, at d = -1.75, ends."""
    road = {"length": 600, "lanes": 2, "speed_limit": speed_limit, "stretches": [{"at": at, "first_lane": 1}]}
    return scenario(**{"road": road, "vehicles": vehicles, "settings": PLANNER, "step": 0.1} | keys)


def with_ramp(vehicles=(), ramps=(RAMP,), lanes=2, **keys):
    road = {"length": 600, "lanes": lanes, "speed_limit": 20} | keys.pop("road", {})
    return scenario(**{"road": road, "ramps": ramps, "vehicles": vehicles, "settings": PLANNER, "step": 0.1} | keys)


def with_own_road(loaded, stretches):
    """For all but the first vehicle, as if their route were another."""
    route = replace(loaded.route, road=replace(loaded.route.road, stretches=stretches))
    first, *others = loaded.participants
    return replace(loaded, participants=(first, *(replace(each, route=route) for each in others)))


def order_at(results, x):
    passed = results.trace[results.trace["x"] > x]
    return [results.world.names[index] for index in dict.fromkeys(passed["vehicle"].tolist())]


def test_the_way_out_of_a_lane_agrees_with_a_walk_along_the_road():
    rng, checked = np.random.default_rng(0), 0
    for _ in range(300):
        rows = [(0, 0, 3)]
        for start in np.sort(rng.choice(np.arange(10, 400, 10), 5, replace=False)):
            kept = rng.integers(rows[-1][1], rows[-1][2] + 1)
            rows.append((start, rng.integers(kept + 1), rng.integers(kept, 4)))
        spans = {metre: [row[1:] for row in rows if row[0] <= metre][-1] for metre in range(401)}
        s = int(rng.integers(4, 400))
        lane = int(rng.integers(spans[s][0], spans[s][1] + 1))
        end = next((at for at in range(s, 401) if not spans[at][0] <= lane <= spans[at][1]), None)
        merge = merge_ahead(LaneLayout(4, 3.5, 0.0, floats(rows)), float(s), lane, 4.0)
        if end is None:
            assert merge.side == 0
            continue
        side = 1 if spans[end][0] > lane else -1
        lacking = [at for at in range(s - 4, end) if not spans[at][0] <= lane + side <= spans[at][1]]
        assert (merge.side, merge.ends) == (side, end - s) and merge.waits < merge.ends - 5 * 3.5
        assert merge.opens == pytest.approx(lacking[-1] + 1 + 4 - s if lacking else 0, abs=1e-3)
        checked += 1
    assert checked > 100


@pytest.mark.parametrize("radio", [{}, {"loss": 0.5, "delay": 0.3, "jitter": 0.2}, {"loss": 1}], ids=str)
def test_two_abreast_merge_at_speed_whatever_the_radio_does(radio):
    vehicles = [{"name": "ego", "at": 22, "speed": 20}, {"name": "main", "at": 20, "lane": 1, "speed": 20}]
    results = simulate(with_ramp(vehicles, radio=radio, duration=22))
    rows = results.of("ego")
    assert_safe(results)
    assert rows["d"][rows["s"] < 200].max() < -1.6 and rows["d"][-1] > 1.5
    assert results.trace["speed"].min() > 13 and results.trace["accel"].min() > -2.5
    assert results.summary()["alerts"] == []


def test_a_follower_that_knows_of_no_lane_end_makes_room_when_it_is_asked():
    """As where only the other's route needs the change."""
    column = [{"name": f"car{at}", "lane": 1, "at": 90 - 28 * at, "speed": 13.9} for at in range(4)]
    loaded = dropping([{"name": "ego", "at": 58, "speed": 13.9}, *column], at=260, duration=24)
    loaded, heard = with_own_road(loaded, ()), []

    def listen(_now, topic, message):
        heard.extend([message] if topic is MERGE_INTENT else [])
        return message

    asked = drive(loaded, listen)
    assert_safe(asked)
    assert order_at(asked, 240)[:4] == ["car0", "car1", "ego", "car2"] and asked.of("ego")["speed"].min() > 8
    assert {each.sender for each in heard if each.side == 1} == {"ego"}
    assert "car2" in {each.sender for each in heard if each.offers}


def test_an_offer_that_is_not_kept_does_not_bring_it_into_the_lane():
    vehicles = [{"name": "ego", "at": 6, "speed": 13.9}, {"name": "main", "lane": 1, "speed": 13.9}]
    simulation = InProcess(with_own_road(dropping(vehicles, duration=20), ()))
    episode, observe = simulation.episode, simulation.episode.observe

    def with_lies():
        inboxes = observe()
        sensed = [each for each in inboxes["main"] if each[0].link is not Link.RADIO]
        offer = MERGE_INTENT, MergeIntent(episode.now, "main", offers=True, offer_from=0.0)
        return inboxes | {"main": sensed, "ego": [offer, *inboxes["ego"]]}

    episode.observe = with_lies
    results = simulation.run()
    assert_safe(results)
    assert results.of("main")["speed"].min() > 13.5 and order_at(results, 150) == ["main", "ego"]


@pytest.mark.parametrize("driver", ["automated", "idm"])
def test_two_standing_queues_go_by_turns(driver):
    lanes = [[{"name": f"r{at}", "at": 108 - 6.5 * at} for at in range(4)]]
    lanes += [[{"name": f"m{at}", "at": 111 - 6.5 * at, "lane": 1, "driver": driver} for at in range(5)]]
    results = simulate(dropping([*lanes[0], *lanes[1]], traffic=FLOWING, duration=90))
    sides = "".join(name[0] for name in order_at(results, 160))
    assert_safe(results)
    assert len(sides) == 9 and "rrr" not in sides and "mmm" not in sides.rstrip("m"), sides


def test_two_that_stand_abreast_and_need_each_others_lane_both_get_there():
    loaded = dropping([{"name": "ego", "at": 108}, {"name": "other", "at": 106, "lane": 1}], duration=30)
    loaded = with_own_road(loaded, (Stretch(0.0, 13.9), Stretch(150.0, 13.9, lanes=(0, 0))))
    results = simulate(loaded)
    assert_safe(results)
    assert results.of("ego")["s"][-1] > 160 and results.of("other")["s"][-1] > 160


def test_it_makes_room_for_a_human_on_the_ramp():
    def human(settings):
        ours = [{"name": f"car{at}", "at": 40 - 37 * at, "lane": 1, "speed": 20} for at in range(5)]
        vehicles = [{"name": "human", "at": 25, "speed": 20, "driver": "idm"}, *ours]
        results = simulate(with_ramp(vehicles, settings=settings, traffic=FLOWING, duration=40))
        assert_safe(results)
        return order_at(results, 400).index("human"), results.of("human")["speed"].min()

    (place, lowest), (unhelped_place, unhelped) = human(PLANNER), human({})
    assert place < unhelped_place and lowest > unhelped + 3


def test_it_does_not_wait_for_ever_for_one_who_does_not_take_its_turn():
    parked = {"name": "parked", "at": 110, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 0}}}
    results = simulate(dropping([{"name": "ego", "at": 95, "lane": 1}, parked], traffic=FLOWING, duration=30))
    rows = results.of("ego")
    assert rows["s"][rows["t"] < 7].max() < 105.5 and rows["s"][-1] > 150


@pytest.mark.parametrize(("length", "slowest"), [(26, 1), (45, 6), (100, 13.5)])
def test_in_town_it_gets_over_where_two_lanes_overlap_only_briefly(length, slowest):
    stretches = [{"at": 0, "last_lane": 0}, {"at": 80, "last_lane": 1}, {"at": 80 + length, "first_lane": 1}]
    road = {"length": 600, "lanes": 2, "stretches": stretches}
    results = simulate(dropping([{"name": "ego", "speed": 13.9}], road=road, duration=25))
    rows = results.of("ego")
    assert_safe(results)
    assert rows["s"][-1] > 100 + length and rows["speed"].min() > slowest and rows["accel"].min() > -2.5


@pytest.mark.parametrize("gap", [14, 17, 20, 23])
def test_close_behind_a_slower_leader_a_point_mass_does_not_swerve_off_the_road(gap):
    slow = {"at": gap + 4.5, "speed": 22, "settings": {"longitudinal": {"cruise_speed": 22}}}
    vehicles = [{"name": "ego", "speed": 25, "lateral_offset": 0.3}, {"name": "slow", **slow}]
    road = {"length": 600, "speed_limit": 33}
    results = simulate(dropping(vehicles, road=road, settings=CLOSE, traffic=FLOWING, duration=6))
    assert results.of("ego")["d"].max() + 0.9 < 1.75


@pytest.mark.parametrize("gap", [24, 30, 36])
def test_it_does_not_dodge_into_a_lane_that_is_about_to_end(gap):
    standing = {"at": 100 + gap, "lane": 1, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 0}}}
    vehicles = [{"name": "ego", "at": 95.5, "lane": 1, "speed": 16}, {"name": "standing", **standing}]
    results = simulate(dropping(vehicles, speed_limit=20, settings=CLOSE, traffic=FLOWING, duration=8))
    assert_safe(results)
    assert results.of("ego")["d"].min() > 1.0


def test_near_a_merge_it_brakes_less_than_a_human_ahead_for_the_sake_of_one_behind():
    def hardest(ramps):
        files = {"ahead.csv": csv_text("time,speed", [(0, 22), (20, 22), (21.1, 17), (30, 17)])}
        vehicles = [
            {"name": "ego", "at": 50, "lane": 2, "speed": 22},
            {"name": "ahead", "at": 73, "lane": 2, "replay": "ahead.csv"},
            {"name": "behind", "at": 10, "lane": 2, "speed": 22, "driver": "idm"},
        ]
        keys = {"road": {"length": 1400, "lanes": 3, "speed_limit": 26}, "ramps": ramps, "vehicles": vehicles}
        keys |= {"settings": CLOSE | {"motorway": {"enabled": True, "change_cost": 1e4}}, "traffic": FLOWING}
        results = simulate(scenario(files, humans={"lane_changes": {"enabled": False}}, step=0.1, duration=26, **keys))
        assert_safe(results)
        return -results.of("ego")["accel"].min()

    assert hardest([{"start": 300, "joins": 650, "ends": 900}]) < 3 < hardest([])


def test_speed_advice_for_a_signal_does_not_take_it_past_the_place_to_wait():
    queue = [{"name": f"car{at}", "lane": 1, "at": 139 - 6.5 * at, "driver": "idm"} for at in range(10)]
    signals = [{"at": 140, "green": 100, "red": 12, "offset": 103}]
    results = simulate(dropping([{"name": "ego", "at": 90}, *queue], signals=signals, duration=50))
    rows = results.of("ego")
    assert_safe(results)
    assert rows["s"][rows["d"] < -1.6].max() < 115 and rows["s"][-1] > 160


@pytest.mark.parametrize(("seed", "automated", "side"), [(1, 0, "right"), (2, 0.5, "left"), (3, 1, "right")])
def test_the_traffic_of_two_ramps_and_of_the_road_keeps_to_its_lanes(seed, automated, side):
    ramps = [
        RAMP | {"inflow": 600, "side": side},
        {"start": 420, "joins": 520, "ends": 640, "inflow": 300, "side": side},
    ]
    traffic = {"inflow": 1500, "automated": automated, "connected": 0.7, "point_masses": True}
    keys = {"road": {"length": 800}, "traffic": traffic, "radio": {"loss": 0.3, "delay": 0.2}, "seed": seed}
    results = simulate(with_ramp(ramps=ramps, lanes=3, duration=180, **keys))
    starts = floats([each.s for each in results.world.participants])
    assert_safe(results)
    assert [(starts == s).sum() for s in (0, 20, 420)] == [75, 30, 15]
    trace, outwards = results.trace, 1 if side == "left" else -1
    for start, joins, ends in ((0, 0, 0), (20, 200, 380), (420, 520, 640)):
        own = trace[starts[trace["vehicle"]] == start]
        assert (outwards * own["d"][own["s"] < joins] > 3.3).all()
        assert (outwards * own["d"][own["s"] > ends] < 1.75 - 0.8).all()
    early = results.world.fleet["arrival"] < 80
    assert np.isfinite(results.world.fleet["left"][early]).all()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ramps": [RAMP | {"joins": 10}]}, "must come in this order"),
        ({"ramps": [RAMP | {"ends": 600}]}, "past the road's end"),
        ({"ramps": [RAMP | {"ends": 230}]}, "too short: it needs 42 m"),
        ({"ramps": [RAMP, {"start": 300, "joins": 400, "ends": 500}]}, "begins before the last one ends"),
        ({"lanes": 1}, "leaves no lane for the road"),
        ({"road": {"closed": True}}, "needs an open road"),
        ({"road": {"stretches": [{"at": 300, "first_lane": 1}]}}, "at 300 m the ramp needs lanes 0 and 1"),
        ({"vehicles": [{"name": "ego", "at": 10}]}, "at 10 m the lanes are 1 to 1"),
        ({"humans": {"sublanes": False}, "vehicles": [{"name": "ego", "lane": 1}]}, "only with sublanes"),
    ],
)
def test_a_ramp_that_cannot_be_driven_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        with_ramp(**keys)


def test_on_a_map_it_knows_a_lane_that_ends_for_everybody_and_merges_from_it(tmp_path):
    net = SumoRoad(with_ramp().route.road, 0.0).write(tmp_path)
    to = {"x": 590, "y": 1.75}
    vehicles = [
        {"name": "ego", "from": {"x": 55, "y": -1.75, "yaw": 0}, "to": to, "speed": 15},
        {"name": "main", "from": {"x": 36, "y": 1.75, "yaw": 0}, "to": to | {"x": 570}, "speed": 15},
    ]
    path = tmp_path / "map.yaml"
    keys = {"map": {"file": str(net)}, "vehicles": vehicles, "settings": PLANNER, "duration": 26, "step": 0.1}
    path.write_text(json.dumps(keys))
    results = simulate(load_scenario(path))
    assert_safe(results)
    assert results.of("ego")["x"][-1] > 400 and results.trace["speed"].min() > 10
    ramp_road = results.world.participants[0].route.road
    side_by_side = [s for s in range(500) if ramp_road.lanes_at(s).first < ramp_road.lanes_at(s).last]
    assert len(side_by_side) == pytest.approx(RAMP["ends"] - RAMP["joins"], abs=3)
    route = results.world.participants[1].route
    [(s, first, _)] = [row for row in shared_lanes(route).sections.tolist() if row[1] >= 0]
    assert order_at(results, 300) == ["ego", "main"]
    assert first == 0 and to_map(route.road.line, s, 0.0)[0] == pytest.approx(380, abs=2)


def test_a_sample_of_the_study_passes_its_demand_among_sumo_s_drivers():
    figures = on_ramp.drive((on_ramp.Case("", 0.5, 0.7), 4000, 5, 100.0, 60.0))
    assert figures["flow"] > 3000 and figures["ramp_flow"] > 500
    assert (
        figures["our_collisions"]
        == figures["our_departures"]
        == figures[on_ramp.CUT_IN]
        == figures[on_ramp.BRAKED]
        == 0
    )
