"""Trips get their lanes, enter where there is room, change lanes without gridlock, and leave."""

from collections import Counter

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.world.road_view import view_of
from test.support import assert_safe, scenario

BUS = '<vType id="bus" vClass="bus"/>'


def lanes_of(each):
    lanes = (each.route.graph.lanes[span.lane] for span in each.route.spans)
    return [lane.id for lane in lanes if not lane.junction]


def crossing_flows(rate, start="main"):
    """Everybody enters in the wrong lane."""
    ways = (("l", 0, "DEFAULT_VEHTYPE", rate), ("r", 1, "DEFAULT_VEHTYPE", rate), ("l", 0, "bus", rate / 6))
    return BUS + "".join(
        f'<flow id="{to}{kind}" type="{kind}" from="{start}" to="{to}" departLane="{lane}" end="50"'
        f' period="exp({rate})"/>'
        for to, lane, kind, rate in ways
    )


def test_a_trip_enters_in_the_lane_that_needs_no_change_unless_it_is_given_one(district):
    demand = f"""{BUS}
        <trip id="left" type="bus" depart="100" from="in" to="l"/>
        <trip id="told" depart="107" from="in" to="l" departLane="0" departPos="-20" departSpeed="3" arrivalPos="10"/>
        <trip id="too_early" depart="99" from="in" to="l"/><trip id="too_late" depart="130" from="in" to="l"/>"""
    left, told = district("fork", demand, {"begin": 100, "end": 130}).participants
    assert (lanes_of(left), left.arrival, left.s) == (["in_1", "main_1", "l_0"], 0.0, 12.0)
    assert (left.settings.body.width, left.settings.longitudinal.comfort_accel) == (2.5, 1.2)
    assert lanes_of(told) == ["in_0", "main_0", "main_1", "l_0"]  # on the longer of the two edges
    assert (told.arrival, told.speed, told.s) == pytest.approx((7.0, 3.0, 40.0), abs=0.2)
    assert told.exit_s == pytest.approx(told.route.spans[-1].start + 10)


def test_trips_share_the_lanes_before_a_light_and_a_larger_share_keeps_who_was_automated(district):
    flow = '<flow id="f" from="w" to="e" period="2"/>'
    few, many = (district("lights", flow, {"automated": share}, duration=200).participants for share in (0.3, 0.6))
    assert sorted(Counter(lanes_of(each)[0] for each in few).values()) == pytest.approx([50, 50], abs=3)
    assert [lanes_of(each) for each in few] == [lanes_of(each) for each in many]
    fewer, more = ({each.name for each in run if each.kind is Kind.AUTOMATED} for run in (few, many))
    assert (len(fewer), len(more), fewer < more) == (30, 60, True)


@pytest.mark.parametrize(
    ("demand", "traffic", "message"),
    [
        ('<trip id="t" depart="0" from="in" to="x"/>', {}, r"rou.xml:2: 't': the map has no edge or lane 'x'"),
        ('<trip id="t" depart="0" from="l" to="in"/>', {}, "no lanes lead from 'l' to 'in'"),
        ('<trip id="t" depart="0" from="in" via="r" to="l"/>', {}, "no lanes lead from 'r' to 'l'"),
        ('<vehicle id="v" depart="0"><route edges="in l"/></vehicle>', {}, "no lane of 'in' leads into 'l'"),
        ('<trip id="t" depart="0" from="in" to="l" departLane="2"/>', {}, "'in' has no such lane"),
        ('<trip id="t" depart="0" from="in" to="l" departPos="99"/>', {}, "'departPos' is 99, and its edge is 60"),
        ('<trip id="t" depart="0" from="in" to="in" departPos="30" arrivalPos="9"/>', {}, "arrive behind"),
        ('<trip id="t" depart="900" from="in" to="l"/>', {}, "the first does at 900 s, so check 'traffic.begin'"),
        ("", {"begin": 9, "end": 3}, "'end' must be after 'begin'"),
        ("", {"inflow": 100}, "takes no 'count', 'inflow'"),
        ("", {"routes": "missing.xml"}, "no such file"),
    ],
)
def test_a_trip_that_the_map_does_not_have_is_refused(district, demand, traffic, message):
    with pytest.raises(InputError, match=message):
        district("fork", demand, traffic)


def test_routes_need_a_map():
    with pytest.raises(InputError, match=r"traffic.routes: this needs a 'map'"):
        scenario(traffic={"routes": "demand.rou.xml"})


def test_what_is_ignored_is_said_and_is_in_the_summary(district, caplog):
    demand = '<vType id="x" sigma="0.2"/><trip id="t" type="x" depart="0" from="r" to="r"/><person id="p"/>'
    results = simulate(district("fork", demand, duration=12))
    trips = results.summary()["trips"]
    assert trips["ignored"] == {"<person>": 1, "'sigma' of a vType": 1}
    assert "ignored: <person> (1), 'sigma' of a vType (1)" in caplog.text
    # It drives its edge at the limit, and then leaves the trace.
    assert trips["all"]["time_s"] == pytest.approx(results.of("t")["t"][-1], abs=0.2)
    assert trips["all"]["time_s"] == pytest.approx((results.world.participants[0].exit_s - 4.5) / 13.89, abs=0.2)


@pytest.mark.parametrize(
    ("seed", "automated", "humans"),
    [(0, 0.0, "own"), (1, 1.0, "own"), (2, 1.0, "own"), (3, 0.5, "own"), (4, 0.5, "sumo_krauss"), (5, 0.5, "sumo")],
)
def test_two_dense_flows_swap_lanes_without_a_collision_or_gridlock(district, seed, automated, humans):
    keys = {"seed": seed, "duration": 150, "trace_period": 0.5, "humans": {"simulator": humans}}
    results = simulate(district("fork", crossing_flows(0.25), {"automated": automated}, **keys))
    assert_safe(results)
    trips = results.summary()["trips"]["all"]
    assert trips["through"] == trips["due"] > 15
    for name in results.world.names:
        assert np.sign(results.of(name)["y"][-1]) == {"l": 1, "r": -1}[name[0]]


def test_nobody_enters_in_front_of_one_who_could_not_stop_in_comfort(district):
    demand = """
        <flow id="through" from="in" to="r" departLane="0" end="40" period="exp(0.2)"/>
        <flow id="joining" from="main" to="r" departLane="0" departPos="30" departSpeed="0" end="40" period="4"/>"""
    results = simulate(district("fork", demand, {"automated": 1.0}, duration=90))
    assert_safe(results)
    trips = results.summary()["trips"]["all"]
    assert (trips["through"], trips["waiting_s"] > 1) == (trips["due"], True)
    assert results.trace["accel"].min() > -2.5


def test_a_view_holds_everybody_who_is_on_its_road_and_in_sight(district):
    """Against the distances to the line's samples."""
    simulation, pairs = InProcess(district("fork", crossing_flows(0.3, "in"), duration=30)), 0
    world = simulation.episode.world
    while not simulation.episode.done:
        simulation.step()
        centres = (world.fleet["centre_x"] + 1j * world.fleet["centre_y"])[world.present]
        for index in world.present if round(simulation.episode.now * 10) % 20 == 0 else ():
            road, view = world.participants[index].route.road, view_of(world.traffic, world.fleet["road"][index])
            apart = np.abs(centres[:, None] - road.line.samples[:, :2] @ [1, 1j])
            s = apart.argmin(axis=1) * road.line.length / (len(road.line.samples) - 1)
            wanted = (apart.min(axis=1) < road.width / 2) & (s > world.fleet["s"][index] - 80)
            seen = dict(zip(view["id"].tolist(), view["s"].tolist(), strict=True))
            assert (len(seen), view["s"].tolist()) == (len(view), sorted(view["s"]))
            assert [seen[other] for other in world.present[wanted]] == pytest.approx(s[wanted], abs=1.0)
            pairs += wanted.sum()
    assert pairs > 300


def test_point_masses_may_be_whole_stacks_instead(district):
    demand = '<trip id="car-1.a" depart="0" from="r" to="r"/>'
    loaded = district("fork", demand, {"automated": 1.0, "point_masses": False}, duration=10)
    assert [station.name for station in loaded.stations()] == ["trip_car_1_a"]
    assert simulate(loaded).summary()["trips"]["automated"]["through"] == 1
    with pytest.raises(InputError, match="no planner but GLOSA"):
        simulate(district("fork", demand, {"automated": 1.0}, settings={"motorway": {"enabled": True}}))


def test_after_a_turn_it_looks_back_along_the_lane_that_it_changes_to(district):
    """Each pair meets a quarter of a second later than the last."""
    demand = "".join(
        f'<trip id="s{pair}" depart="{15 * pair + 3 + 0.25 * pair}" from="side" to="l"/>'
        f'<trip id="m{pair}" depart="{15 * pair}" from="in" to="l" departLane="1"/>'
        for pair in range(14)
    )
    brisk = {"longitudinal": {"comfort_accel": 2.6, "comfort_decel": 3.0, "lateral_accel": 5.5}}
    results = simulate(district("tee", demand, {"automated": 1.0}, settings=brisk, duration=245))
    assert_safe(results)
    assert results.summary()["trips"]["all"]["through"] == 28
    assert not any(results.world.fleet["hard_brakings"][results.world.index_of[f"m{pair}"]] for pair in range(14))


def test_a_trip_that_ends_at_a_red_light_has_not_crossed_it(district):
    demand = '<flow id="f" from="s" to="s" period="4" end="40"/>'
    assert_safe(simulate(district("lights", demand, {"automated": 1.0}, duration=55)))
