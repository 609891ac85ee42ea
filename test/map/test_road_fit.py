"""Seeded properties of the fit, against roads in closed form."""

import math
import tracemalloc

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.map.fitting.road_fit import fit_road, fit_street
from av_planning.map.polyline import frames_at
from test.map.drawings import bends_and_straights, distances, rows, sampled, streets, with_nodes

SEEDS = range(5)
LANE, CORNER_RADIUS = 3.5, 5.25


def bends_at(line, s):
    return np.interp(s, np.linspace(0, line.length, len(line.samples)), line.samples[:, 3])


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("spacing", "decimals", "noise", "stray", "share"),
    [
        (0.2, 2, 0, 0.02, 0.05),
        (2, 2, 0, 0.02, 0.05),
        (5, 6, 0, 0.02, 0.01),
        (20, 3, 0, 0.2, 0.03),
        (1, 1, 0, 0.1, 0.05),
        (3, 0, 0, 0.7, 0.3),
        (1, 6, 0.05, 0.1, 0.08),
        (1, 6, 0.3, 0.6, 0.3),
        (10, 6, 0.5, 2.0, 0.3),
    ],
)
def test_straights_stay_straight_and_arcs_keep_their_radius(seed, spacing, decimals, noise, stray, share):
    rng = np.random.default_rng(seed)
    pieces, heading = bends_and_straights(rng, max(4 * spacing, 15)), rng.choice([0, rng.uniform(0, 6)])
    points = sampled(pieces, spacing, heading)
    line = fit_road((points + rng.normal(0, noise, points.shape)).round(decimals)).line
    lengths, bends = np.transpose(pieces)
    assert distances(line.samples[::4, :2], sampled(pieces, 0.3, heading)).max() < stray
    assert line.length == pytest.approx(lengths.sum(), abs=2 * stray)
    middles = bends_at(line, lengths.cumsum() - lengths / 2)
    assert middles[1::2] == pytest.approx(bends[1::2], rel=share)
    assert middles[::2] == pytest.approx(0, abs=stray / 75)
    assert np.abs(line.samples[:, 3]).max() < (1.05 + share) * np.abs(bends).max()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("nodes", "spacing", "decimals"), [(0, 0, 6), (4, 0, 2), (4, 0, 1), (0, 2, 2)])
def test_a_route_keeps_to_its_streets_and_is_rounded_at_its_corners_alone(seed, nodes, spacing, decimals):
    rng = np.random.default_rng(seed)
    corners = streets(rng, rng.integers(2, 14))
    along, points = np.append(0, np.abs(np.diff(corners)).cumsum()), with_nodes(rng, corners, nodes)
    if spacing:  # most corners then fall between two points
        points = np.interp(np.linspace(0, along[-1], int(along[-1] / spacing)), along, corners)
    line = fit_road(rows(points).round(decimals)).line
    turns = np.abs(np.angle(np.diff(corners)[1:] / np.diff(corners)[:-1]))
    reaches = np.maximum(LANE / 4 / np.tan(turns / 4), CORNER_RADIUS * np.tan(turns / 2))
    places = frames_at(line, np.arange(0, line.length, 1.5))[0]
    strays, apart = distances(rows(places), rows(corners)), np.abs(places[:, None] - corners[1:-1])
    assert strays[(apart > reaches + 5).all(axis=1)].max() < 0.03 + 10.0**-decimals
    deepest = reaches * np.tan(turns / 4) * np.cos(turns / 2)
    assert (strays < deepest[apart.argmin(axis=1)] + 0.2).all()
    assert np.abs(line.samples[:, 3]).max() < 1.1 / CORNER_RADIUS


@pytest.mark.parametrize("scale", [0.05, 1])
@pytest.mark.parametrize(("turning", "radius"), [(0, CORNER_RADIUS), (10.2, 12)])
def test_a_block_has_the_length_and_the_stray_of_its_four_arcs(scale, turning, radius):
    corners = scale * np.array([(0, 0), (100, 0), (100, 60), (0, 60)]) + (4e5, 5e6)
    line, stray, place, *_ = fit_road(corners, True, None, scale * LANE, scale * turning)
    assert line.length / scale == pytest.approx(320 - radius * (8 - math.tau), abs=0.1)
    assert stray / scale == pytest.approx(radius * (math.sqrt(2) - 1), abs=0.03)
    assert np.abs(corners @ [1, 1j] - place).min() < 1e-6
    assert line.samples[-1] - line.samples[0] == pytest.approx([0, 0, math.tau, 0], abs=1e-5)


@pytest.mark.parametrize("count", [10, 16, 40])
@pytest.mark.parametrize("radius", [12, 400])
def test_few_points_at_uneven_steps_on_a_circle_are_that_circle(count, radius):
    angles = (np.arange(count) + np.random.default_rng(count).uniform(-0.1, 0.1, count)) * math.tau / count
    line = fit_road(rows(radius * np.exp(1j * angles)), closed=True).line
    assert np.hypot(*line.samples[:, :2].T) == pytest.approx(radius, rel=0.002)
    assert line.samples[:, 3] == pytest.approx(1 / radius, rel=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_any_sketch_stays_within_half_a_lane_but_for_its_corners(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 50)
    turns = rng.normal(0, rng.choice([0.05, 0.3, 0.6]), count).clip(-1.6, 1.6)
    points = np.cumsum(8 * 30 ** rng.random(count) * np.exp(1j * turns.cumsum()))
    line = fit_street(rows(points), False).line
    places = frames_at(line, np.arange(0, line.length, 2.0))[0]
    assert distances(rows(places), rows(points)).max() < LANE / 2
    assert np.abs(line.samples[:, 3]).max() < 1 / 4


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (30, 0), (31.5, 1.5), (31.5, 40)],
        [(0, 0), (40, 0), (40, 3.5), (80, 3.5)],
        [(0, 0), (40, 0), (40, 9), (0, 9)],
    ],
    ids=["chamfer", "jog", "u_turn"],
)
def test_corners_that_are_close_together_can_be_steered(points):
    line = fit_road(np.array(points, float), radius=4.0).line
    assert np.abs(line.samples[:, 3]).max() < 1.1 / 4.0
    assert distances(line.samples[:, :2], np.array(points, float)).max() < LANE / 2
    assert line.samples[[0, -1], :2] == pytest.approx(np.array(points)[[0, -1]], abs=0.01)


def test_an_arc_that_is_drawn_too_tight_is_kept_for_the_vehicle_to_refuse():
    line = fit_road(sampled([(30, 0), (4, 1 / 2.5), (30, 0)], 0.3), radius=4.0).line
    assert bends_at(line, 32) == pytest.approx(1 / 2.5, rel=0.05)


def test_a_sharp_corner_in_a_long_route_takes_no_street_with_it():
    legs = [900, 60 * np.exp(2j), 700j, *(length * np.exp(0.4j * at) for at, length in enumerate([800, 90, 300] * 7))]
    points = rows(np.append(0, np.cumsum(legs)))
    assert fit_road(points).stray == pytest.approx(CORNER_RADIUS * (1 / math.cos(1) - 1), abs=0.05)


@pytest.mark.parametrize("order", [[2, 1, 0], [1, 0], [1, 2, 0], [4, 3, 2, 1, 0]])
@pytest.mark.parametrize("start", [0, 100])
def test_points_that_were_logged_out_of_order_are_sorted(order, start):
    points = sampled([(40, 1 / 50)], 0.2)
    points[start : start + len(order)] = points[start + np.array(order)]
    fit = fit_road(points)
    assert fit.reordered == (order != np.arange(len(order))).sum()
    assert fit.line.length == pytest.approx(40, abs=0.01)
    assert fit.line.samples[:, 3] == pytest.approx(1 / 50, rel=0.02)


def test_a_way_back_along_a_street_is_not_disorder():
    with pytest.raises(InputError, match="doubles back on itself near x = 200"):
        fit_road(np.array([(0, 0), (200, 0), (100, 0), (300, 0), (400, 0.0)]))


def test_a_road_that_would_leave_its_points_is_refused():
    x = np.arange(0, 600, 2.0)
    points = np.column_stack([x, 10 * np.sin(x / 8)])
    assert fit_road(points).stray < 0.1
    with pytest.raises(InputError, match=r"would stray \S+ m from its points, more than half a lane, near x ="):
        fit_road(points, noise=5.0)


def test_a_tiny_jog_among_dense_points_is_widened_in_little_memory():
    points = sampled([(10, 0), (0.04, 40), (0.3, 0), (0.04, -40), (30, 0)], 0.01)
    tracemalloc.start()
    line = fit_street(points, False).line
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6 and np.abs(line.samples[:, 3]).max() < 1 / 4
