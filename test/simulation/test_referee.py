"""The referee judges whole bodies against the road, and gives each contact its speed and its blame."""

import math

import pytest

from av_planning.report.output import exit_status
from av_planning.report.page import render_report
from av_planning.simulation.in_process import InProcess
from test.support import csv_text, drive, scenario

BUS = {"length": 12, "width": 2.5, "wheelbase": 6, "rear_overhang": 3.3}
FILES = {
    "steady.csv": csv_text("time,speed", [(0, 10), (99, 10)]),
    "braking.csv": csv_text("time,speed", [(0, 20), (4, 0)]),
    "parked.csv": csv_text("time,speed", [(0, 0), (99, 0)]),
}
TWO_WAY = {"length": 500, "lanes": 2, "oncoming_lanes": 1}


def departures(radius, lane_width, **vehicle):
    road = {"length": math.tau * radius, "closed": True, "lane_width": lane_width}
    vehicles = [{"name": "bus", "speed": 3, "settings": {"body": BUS}, **vehicle}]
    return drive(scenario(road=road, vehicles=vehicles, duration=2)).summary()["road_departures"]


def bend(radius, lane_width, driver):
    """A straight, then half a circle."""
    arc = [(radius * math.sin(step / 20), radius * (1 - math.cos(step / 20))) for step in range(63)]
    files = {"road.csv": csv_text("x,y", [(x, 0) for x in range(-20, 0)] + arc)}
    vehicles = [{"name": "bus", "at": 10, "speed": 3, "driver": driver, "settings": {"body": BUS}}]
    road = {"file": "road.csv", "lane_width": lane_width}
    return drive(scenario(files, road=road, vehicles=vehicles, duration=12, step=0.1)).summary()["road_departures"]


@pytest.mark.parametrize("radius", [12, 30])
def test_a_nose_that_swings_over_the_edge_is_a_departure(radius):
    reach = math.hypot(radius + 1.25, 8.7) - radius  # of the outer front corner, from the centre line
    assert bend(radius, 2 * (reach - 0.25 - 0.1), "idm") == 1
    assert bend(radius, 2 * (reach - 0.25 + 0.1), "idm") == 0


def test_a_bus_that_is_over_the_edge_from_the_start_of_a_tight_circle_has_departed():
    assert departures(12, 3.5, driver="idm") == 1
    assert departures(60, 3.5, driver="idm") == 0


def test_one_that_starts_with_a_wheel_over_the_edge_and_comes_back_has_not_departed():
    results = drive(scenario(vehicles=[{"name": "ego", "speed": 10, "lateral_offset": 1.5}], duration=6))
    assert results.summary()["road_departures"] == 0 and abs(results.of("ego")["d"][-1]) < 0.3


def contact(actor=None, vehicles=(), ego="steady.csv", **keys):
    actors = [{"name": "other", "kind": "car", **actor}] if actor else []
    results = drive(scenario(FILES, vehicles=[{"name": "ego", "replay": ego}, *vehicles], actors=actors, **keys))
    summary = results.summary()
    assert summary["collisions"] == 1 and exit_status(summary) == 1
    return summary["contacts"][0], results


def test_the_impact_speed_is_that_of_the_first_touch():
    found, results = contact(None, [{"name": "other", "at": 34.5, "replay": "parked.csv"}], "braking.csv", duration=3)
    speed = math.sqrt(20**2 - 2 * 5 * 30)
    assert found["speeds_mps"] == pytest.approx([speed, 0], abs=0.01)
    assert found["impact_speed_mps"] == pytest.approx(speed, abs=0.01)
    assert (found["blame"], found["cause"]) == (["ego"], "ran_into")
    assert "10.0, 0.0" in render_report(results, results.summary())


def walker(path, start=0.0):
    return {"kind": "pedestrian", "path": path, "speed": 2, "starts": {"time": start}}


@pytest.mark.parametrize(
    ("actor", "speed", "blame", "cause"),
    [
        (walker([[50, -3], [50, 5]], 3.6), math.hypot(10, 2), "other", "cut_in"),  # steps in 4.5 m ahead
        (walker([[50, -3], [50, 0]]), 10, "ego", "ran_into"),  # and 40 m ahead, to stand there
        (walker([[50, -3], [50, 5]], 4.3), math.hypot(10, 2), "other", "ran_into"),  # into its side
        (walker([[60, 0], [0, 0]]), 12, "ego", "ran_into"),
        ({"path": [[50, 1.7]]}, 10, "ego", "ran_into"),  # parked a little way into the lane
        ({"path": [[-30, 0], [200, 0]], "speed": 16}, 6, "other", "ran_into"),
        ({"path": [[12, 3.5], [32, 0], [200, 0]], "speed": 6}, None, "other", "cut_in"),
        ({"path": [[30, 3.5], [40, 0], [200, 0]], "speed": 5}, 5, "ego", "ran_into"),  # far enough ahead
        ({"path": [[90, 0], [0, 0]], "speed": 5}, 15, "other", "wrong_way"),
    ],
)
def test_blame(actor, speed, blame, cause):
    found, _ = contact(actor, duration=7)
    assert (found["blame"], found["cause"]) == ([blame], cause)
    assert speed is None or found["impact_speed_mps"] == pytest.approx(speed, abs=0.01)


@pytest.mark.parametrize(("lanes", "blame"), [((1, 0), "ego"), ((0, 1), "other")])
def test_head_on_the_one_on_the_wrong_side_is_to_blame(lanes, blame):
    ego = {"name": "ego", "replay": "steady.csv", "lane": lanes[0]}
    other = {"name": "other", "replay": "steady.csv", "lane": lanes[1], "oncoming": True, "at": 450}
    [found] = drive(scenario(FILES, road=TWO_WAY, vehicles=[ego, other], duration=4)).contacts
    assert (found.blame, found.cause, found.impact_speed) == ((blame,), "wrong_way", pytest.approx(20))


def test_a_contact_is_the_same_when_many_steps_are_taken_at_once():
    vehicles = [{"name": "a", "speed": 30, "driver": "idm"}, {"name": "b", "at": 30, "driver": "idm"}]
    loaded = scenario(vehicles=vehicles, traffic={"point_masses": True}, duration=3)
    at_once, one_by_one = InProcess(loaded), InProcess(loaded)
    assert at_once.episode.fast_forward()
    while not one_by_one.episode.done:
        one_by_one.step()
    [found] = at_once.run().contacts
    assert [found] == one_by_one.episode.results().contacts and found.blame == ("a",)
