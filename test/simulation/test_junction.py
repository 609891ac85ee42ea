"""Whole vehicles at a managed junction, judged by their true state."""

import itertools

import numpy as np
import pytest

from av_planning.cooperation.intersection.approach import STRATEGIES
from av_planning.messages.commands import Bound
from av_planning.messages.crossing import CrossingSequence, Standing
from av_planning.report.plots.junction import junction_figures, zone_visits
from av_planning.simulation.in_process import InProcess, simulate
from av_planning.simulation.scenario.loading import load_scenario
from benchmarks.junction.loop import run_loop, waves
from test.support import assert_safe, csv_text, scenario

WAYS = ("south_straight", "west_straight", "north_left", "east_straight")
BAD_RADIO = {"loss": 0.3, "delay": 0.25, "jitter": 0.125}


def four_cars(duration=50, junction=None, kinds=({},) * 4, **keys):
    """They would all reach the junction at once."""
    vehicles = [
        {"name": f"car{at}", "movement": way, "at": 20 - at, "speed": 10, **kind}
        for at, (way, kind) in enumerate(zip(WAYS, kinds, strict=True))
    ]
    road, junction = {"length": 220, "speed_limit": 10}, {"layout": "four_leg", **(junction or {})}
    return scenario(duration=duration, step=0.2, road=road, junction=junction, vehicles=vehicles, **keys)


def assert_all_through(results):
    assert_safe(results)
    assert len(results.world.left) == len(results.world.names)
    visits = list(zone_visits(results, results.world.scenario.route.junction()))
    for one, other in itertools.combinations(visits, 2):
        assert one[1:3] != other[2:0:-1] or one[4] <= other[3] or other[4] <= one[3]


def passing_time(results, name):
    rows, line = results.of(name), results.world.scenario.route.junction().movements[0].line
    return rows["t"][np.argmax(rows["s"] > line)]


def test_the_shipped_crossing_is_steered_and_reported():
    results = simulate(load_scenario("crossing").until(100))
    assert_all_through(results)
    summary = results.summary()
    assert summary["junction"]["crossings"] == 12 and summary["alerts"] == []
    assert (
        max(each["max_lateral_error_m"] for each in summary["vehicles"].values())
        < results.world.scenario.route.junction().clearance
    )
    assert max(each["max_decel_mps2"] for each in summary["vehicles"].values()) < 3.5
    assert np.abs(results.trace["steer"]).max() > 0.2 and results.trace["t"].max() < 99
    _, sequence, zones = junction_figures(results)
    assert len(sequence.data[1]["x"]) == 12
    assert {name for bars in zones.data for name in bars["hovertext"]} == set(summary["vehicles"])


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_followers_stop_safely_when_the_leader_stalls_in_the_conflict_zone(strategy):
    stall = {"vehicle": "car0", "at": 103, "duration": 15}
    keys = {"settings": {"crossing": {"strategy": strategy}}, "roadside": {"junction_manager": {"policy": "fcfs"}}}
    results = simulate(four_cars(70, {"stalls": [stall]}, radio=BAD_RADIO, **keys))
    assert_all_through(results)
    leader, junction = results.of("car0"), results.world.scenario.route.junction()
    stalled = leader[(leader["speed"] == 0) & (leader["bound"] == Bound.FAULT)]
    assert 0 < stalled["s"][0] - junction.movements[1].line < junction.leave[1, 4] and len(stalled) > 100
    entered = {name: start for name, _, other, start, _ in zone_visits(results, junction) if other == 1}
    for name in ("car1", "car2", "car3"):
        assert entered[name] > stalled["t"][-1]
        assert results.of(name)["speed"].min() < 1


def test_rt_caccs_damps_the_wave_on_the_figure_eight_and_the_printed_rt_cacc_does_not():
    runs = [run_loop(strategy, 140) for strategy in ("rt_caccs", "early")]
    for results in runs:
        assert_safe(results)
    smooth, printed = (waves(results, 4) for results in runs)
    assert smooth[0] > 5 * smooth[1] > 5 * smooth[3] and smooth[3] < 0.2
    assert printed[3] > max(0.8 * printed[2], 1.5)


@pytest.mark.parametrize(
    ("start", "duration"), [(0, 20), (3.5, 20), (7.5, 20), (8.8, 100)], ids=["never heard", "before", "inside", "after"]
)
def test_traffic_resumes_after_a_vehicle_was_silent(start, duration):
    outage = {"station": "car0", "start": start, "duration": duration}
    assert_all_through(simulate(four_cars(70, {"outages": [outage]}, ({"at": 35}, {}, {}, {}), radio=BAD_RADIO)))


def test_with_no_radio_everybody_stops_gently_at_the_line_and_says_why():
    results = simulate(four_cars(20, radio={"loss": 1}))
    assert results.world.fleet["speed"].max() == 0 and results.trace["accel"].min() > -3
    assert results.world.fleet["s"] == pytest.approx(
        results.world.scenario.route.junction().movements[0].line - 1, abs=0.3
    )
    assert sum("does not answer" in alert["reason"] for alert in results.summary()["alerts"]) == 4


@pytest.mark.parametrize("sensor", [True, False])
def test_a_manager_that_loses_its_memory_again_and_again_causes_no_harm(sensor):
    simulation = InProcess(four_cars(70, radio=BAD_RADIO, roadside={"junction_manager": {"sensor": sensor}}))
    assert_all_through(simulation.run(lambda now: now in (7, 15, 22) and simulation.buses.pop("roadside")))


def test_a_vehicle_that_is_admitted_as_the_manager_dies_stops_short_of_its_zone_and_goes_on_after_a_restart():
    simulation, died = InProcess(four_cars(60)), []

    def tampered(observe=simulation.episode.observe):
        inboxes, now = observe(), simulation.episode.now
        sequences = [each for inbox in inboxes.values() for _, each in inbox if isinstance(each, CrossingSequence)]
        if died and now < died[0] + 15:
            return {
                name: [e for e in inbox if not isinstance(e[1], CrossingSequence)] for name, inbox in inboxes.items()
            }
        died.extend([now] * any(Standing.ADMITTED in each.standing for each in sequences))
        return inboxes

    simulation.episode.observe = tampered
    results = simulation.run(lambda now: died and abs(now - died[0] - 10) < 0.1 and simulation.buses.pop("roadside"))
    assert_all_through(results)
    assert any("stops short of the next zone" in alert["reason"] for alert in results.summary()["alerts"])


def test_automated_vehicles_let_an_unconnected_driver_through():
    results = simulate(four_cars(kinds=({}, {"driver": "idm"}, {}, {})))
    assert_all_through(results)
    assert results.of("car1")["speed"].min() > 9


def test_even_a_driver_who_never_gives_way_gets_through():
    results = simulate(
        four_cars(
            kinds=({}, {"replay": "steady.csv"}, {}, {}), files={"steady.csv": csv_text("t,speed", [(0, 10), (99, 10)])}
        )
    )
    assert_all_through(results)


def test_human_drivers_alone_take_turns():
    assert_all_through(simulate(four_cars().with_human_drivers()))


def test_the_emergency_vehicle_crosses_first():
    results = simulate(four_cars(kinds=({}, {}, {}, {"settings": {"crossing": {"emergency": True}}})))
    assert_all_through(results)
    assert min(("car0", "car2", "car3"), key=lambda name: passing_time(results, name)) == "car3"


def test_a_side_road_shares_a_route_with_a_signal():
    loaded = scenario(
        duration=70,
        step=0.2,
        road={"length": 420},
        signals=[{"at": 80, "green": 20, "red": 10, "offset": 23}],
        junction={"layout": "side_road", "at": 300},
        vehicles=[{"name": "ego"}, {"name": "cross", "movement": "from_left", "at": -130, "speed": 10}],
    )
    results = simulate(loaded)
    assert_safe(results)
    assert results.summary()["junction"]["crossings"] == 2
    assert results.of("ego")["s"][-1] == pytest.approx(419, abs=0.5)


def test_robots_cross_on_a_table_with_no_roadside_sensor():
    path = load_scenario("crossing_loop").route.road.line.samples[::8, :2] / 80
    loaded = scenario(
        {"eight.csv": csv_text("x,y", path)},
        duration=60,
        step=0.2,
        model="robot",
        road={"file": "eight.csv", "closed": True, "speed_limit": 0.2, "lane_width": 0.25},
        junction={},
        vehicles=[],
        traffic={"count": 4, "automated": 1},
        roadside={"junction_manager": {"sensor": False}},
        radio=BAD_RADIO,
        sensors={"position_noise": 0.002, "speed_noise": 0.002, "object_noise": 0.003},
    )
    results = simulate(loaded)
    assert_safe(results)
    assert results.summary()["junction"]["crossings"] >= 10
