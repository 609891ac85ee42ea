import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.core.arrays import floats
from av_planning.core.errors import InputError
from av_planning.map.centreline import frame_at, to_frenet, to_map
from av_planning.map.fitting.road_fit import fit_centreline
from av_planning.map.road import Road
from av_planning.messages.objects import Objects
from av_planning.perception.road_objects import objects_on_road
from av_planning.simulation.scenario.loading import load_scenario
from test.support import data_file

EIGHT = load_scenario("figure_eight").route.road


def ring(radius, count):
    angles = np.linspace(0, math.tau, count, endpoint=False)
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("radius", [0.4, 30, 2000])
def test_a_fitted_circle_has_its_length_and_curvature(radius):
    line = fit_centreline(ring(radius, 60), closed=True)
    assert line.length == pytest.approx(math.tau * radius, rel=1e-4)
    assert line.samples[:, 3] == pytest.approx(1 / radius, rel=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_repeated_points_far_from_the_origin_still_give_a_smooth_road(seed):
    centre = np.array([4e5, 5e6])
    points = ring(50, 300) + np.random.default_rng(seed).normal(0, 0.05, (300, 2)) + centre
    line = fit_centreline(np.repeat(points, 2, axis=0), closed=True)
    assert np.hypot(*(line.samples[:, :2] - centre).T) == pytest.approx(50, abs=0.2)
    assert line.samples[:, 3] == pytest.approx(1 / 50, abs=0.01)


def test_a_straight_given_by_its_ends_does_not_bulge():
    bend = [(200 + 20 * math.sin(angle), 20 - 20 * math.cos(angle)) for angle in np.linspace(0, 1.5, 16)]
    samples = fit_centreline(floats([(0, 0), *bend]), closed=False).samples
    assert np.abs(samples[samples[:, 0] < 200, 1]).max() < 0.05


def test_the_figure_eight_has_its_geometric_length():
    assert EIGHT.line.length == pytest.approx(160 + 60 * (math.pi + 2 * math.asin(0.6)), abs=0.02)


def test_the_norisring_passes_through_its_survey():
    points = np.loadtxt(data_file("tracks", "Norisring.csv"), delimiter=",")[:, :2]
    line, s = fit_centreline(points, closed=True), 0.0
    for x, y in points:
        s, d, _ = to_frenet(line, x, y, s)
        assert abs(d) < 0.02
    assert line.length == pytest.approx(2296, abs=1)


@given(st.floats(-900, 900), st.floats(-5, 5), st.floats(-8, 8))
def test_frenet_round_trip_keeps_branch_and_lap(s, d, miss):
    x, y, _ = to_map(EIGHT.line, s, d)
    assert to_frenet(EIGHT.line, x, y, s + miss)[:2] == pytest.approx((s, d), abs=2e-3)


@pytest.mark.parametrize("share", [0.0, 0.5])
def test_the_heading_picks_the_branch_at_the_crossing(share):
    s = share * EIGHT.line.length + 0.3
    assert EIGHT.locate(*to_map(EIGHT.line, s, 0.8)) == pytest.approx(s, abs=1e-3)


def test_a_pose_before_an_open_road_is_located_on_its_extension():
    road = Road(fit_centreline(ring(30, 60)[:50], closed=False), 10, 1, 3.5)
    assert road.locate(*to_map(road.line, -40.0, 0.0)) == pytest.approx(-40, abs=1e-3)


def test_a_car_crossing_our_branch_is_placed_on_it_with_its_speed_along_it():
    x, y, heading, _ = frame_at(EIGHT.line, EIGHT.line.length / 2)
    objects = Objects(0.0, ["crossing"], *(floats([value]) for value in (x, y, heading, 10, 4, 2)))
    (seen,) = objects_on_road(objects, EIGHT, -30.0, 100.0)
    assert (seen.s, seen.speed) == pytest.approx((0, 10 * math.cos(math.pi - 2 * math.asin(0.6))), abs=0.02)


@pytest.mark.parametrize("points", [[(0, 0)], [(1, 1), (1, 1)], [(0, 0), (10, 0), (20, 0), (10, 0), (0, 0)]])
def test_what_is_no_road_is_refused(points):
    with pytest.raises(InputError, match=r"different points|doubles back"):
        fit_centreline(floats(points), closed=False)
