"""Paths as planners send them, against the curves that they were made from."""

import cmath
import math
import re

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.map.fitting.path_fit import continues, fit_path
from test.map.paths import BASE, CAR, ROBOT, apart, curve, dense, places, rows, slowest, snapped

SCALES = [(BASE, 1.5), (ROBOT, 0.6), (CAR, 15.0)]  # with the tightest radius of their routes
GRIDS = [(body, radius, cell) for body, radius in SCALES for cell in (0.025, 0.05, 0.1, 0.5)]


def fit(z, body, **options):
    return fit_path(rows(z), body, 2 * body.width, **options)


def winding(rng, radius, step):
    pieces = [(radius * rng.uniform(0.5, 1.5), rng.choice([0, 1, -1]) / radius / rng.uniform(1, 2)) for _ in range(4)]
    return curve(pieces, step, complex(*rng.normal(0, 100, 2)), rng.uniform(0, math.tau))


def place_in(error):
    return complex(*map(float, re.search(r"x = (\S+), y = ([-\d.]+\d)", str(error.value)).groups()))


def assert_sound(line, z):
    """It joins the path's ends, and its columns agree with each other."""
    own, spacing = places(line), line.length / (len(line.samples) - 1)
    assert not line.closed
    assert own[[0, -1]] == pytest.approx(np.asarray(z)[[0, -1]], abs=1e-6, rel=0)
    assert np.abs(np.diff(own)) == pytest.approx(spacing, rel=0.05)
    heading, curvature = line.samples[:, 2:].T
    assert np.abs(np.angle(np.diff(own) * np.exp(-0.5j * (heading[1:] + heading[:-1])))).max() < 0.1
    assert (curvature[1:] + curvature[:-1]).sum() / 2 * spacing == pytest.approx(heading[-1] - heading[0], abs=0.1)


@pytest.mark.parametrize("directions", [4, 8])
def test_a_diagonal_on_a_grid_is_driven_at_full_speed(directions):
    for degrees in range(0, 91, 3):
        z = dense([0.013 + 0.021j, cmath.rect(4, math.radians(degrees))], 0.005)
        line = fit(snapped(z, 0.05, directions), BASE)
        assert slowest(line, BASE) == 0.6
        assert apart(places(line), z).max() < 0.04


@pytest.mark.parametrize(("body", "radius", "cell"), GRIDS)
def test_a_curve_on_any_grid_keeps_its_place_and_speed_and_its_replans_continue_it(body, radius, cell):
    rng, continued = np.random.default_rng(1), 0
    for trial in range(8):
        true = winding(rng, max(radius, 8 * cell), cell / 4)
        z, grid = places(true), (cell, (4, 8)[trial % 2], rng.uniform(0, math.tau), complex(*rng.random(2)))
        points = np.repeat(snapped(z, *grid, exact_ends=trial > 1), 1 + trial % 3)
        line = fit(points, body)
        assert_sound(line, points)
        assert apart(places(line), z).max() < 1.25 * cell
        assert slowest(line, body) > 0.85 * slowest(true, body)
        continued += continues(line, rows(snapped(z[len(z) // 3 :], *grid, exact_ends=trial > 1)), body)
    assert continued >= 7


@pytest.mark.parametrize(("body", "radius"), SCALES)
@pytest.mark.parametrize("share", [0.002, 0.03, 0.2])
def test_exact_curves_keep_their_radius(body, radius, share):
    rng = np.random.default_rng(2)
    for _ in range(4):
        bend = rng.choice([1, -1]) / radius / rng.uniform(1, 2)
        true = curve([(2 * radius, 0), (3 * radius, bend), (2 * radius, 0)], radius / 1000, 5e5 + 5e6j, rng.random())
        z = places(true, share * radius)
        line = fit(z, body)
        assert_sound(line, z)
        middle = line.samples[len(line.samples) * 2 // 5 : len(line.samples) * 3 // 5, 3]
        assert middle == pytest.approx(bend, rel=0.03)
        assert slowest(line, body) > 0.93 * slowest(true, body)
        assert apart(places(line), places(true)).max() < 0.06 * body.width


def test_unevenly_spaced_points_give_an_even_curve():
    rng, z = np.random.default_rng(3), places(curve([(130, 0.02)], 0.01))
    for _ in range(5):
        assert slowest(fit(z[np.cumsum(rng.integers(10, 400, 40))], CAR), CAR) > 0.85 * math.sqrt(3.0 * 50)


def test_a_path_at_full_lock_is_driven_as_it_is():
    true = curve([(5, 0), (12, CAR.max_curvature), (6, -CAR.max_curvature)], 0.01)
    for step in (0.1, 0.7):
        assert apart(places(fit(places(true, step), CAR)), places(true)).max() < 0.05


@pytest.mark.parametrize(("noise", "step"), [(0.002, 0.025), (0.01, 0.05), (0.01, 0.005)])
def test_jitter_is_smoothed_away(noise, step):
    rng = np.random.default_rng(4)
    for _ in range(4):
        true = winding(rng, 2.0, 0.002)
        z = places(true, step)
        line = fit(z + rng.normal(0, noise, (len(z), 2)) @ [1, 1j], BASE)
        assert slowest(line, BASE) > 0.55
        assert apart(places(line), places(true)).max() < 4 * noise + 0.005


@pytest.mark.parametrize("period", [3.3, 5.2, 8.0])
def test_a_weave_over_a_few_cells_is_smoothed_away(period):
    true = winding(np.random.default_rng(6), 2.0, 0.025)
    weave = 0.008j * np.sin(np.arange(len(true.samples)) * math.tau / period) * np.exp(1j * true.samples[:, 2])
    assert slowest(fit(places(true) + weave, BASE), BASE) > 0.55


@pytest.mark.parametrize("start", [0.03j, -0.02 - 0.02j, 0.04 + 0.02j])
def test_a_kink_from_the_vehicle_onto_an_exact_path_does_not_slow_it(start):
    line = fit([start, *places(curve([(4, 0.3)], 0.002), 0.05)], BASE)
    assert slowest(line, BASE) > 0.55
    assert abs(line.samples[0, 2]) < 0.2


@pytest.mark.parametrize("step", [1e9, 2.0, 0.1])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_straights_stay_straight_and_a_corner_is_rounded_alone(step, kind):
    turned = cmath.rect(1, 0.4)
    points = rows(dense([0, 100, 100 + 75j], step) * turned).astype(kind)
    line = fit_path(points, CAR, 3.5)
    z = places(line) / turned
    aside = np.minimum(np.abs(z.imag), np.abs(z.real - 100))
    assert aside[np.abs(z - 100) > 8].max() < 0.005
    assert aside.max() < 1.75
    assert np.abs(line.samples[:, 3]).max() < CAR.max_curvature
    assert 172 < line.length < 175


@pytest.mark.parametrize(("body", "radius"), SCALES)
def test_any_polyline_is_either_refused_or_steerable_within_its_lane(body, radius):
    rng, fitted = np.random.default_rng(5), 0
    for trial in range(40):
        count = rng.integers(1, 7)
        steps = radius * rng.uniform(0.03, 1.5, count) * np.exp(1j * np.cumsum(rng.uniform(-2.0, 2.0, count)))
        corners, cell = np.append(0, np.cumsum(steps)), body.width / 6
        z = dense(corners, cell / 5)
        points = (corners, dense(corners, cell), snapped(z, cell, 4), snapped(z, cell, 8))[trial % 4]
        try:
            line = fit(points, body)
        except InputError as error:
            assert re.search("reverses|cannot be rounded", str(error))
            continue
        fitted += 1
        assert_sound(line, points)
        assert np.abs(line.samples[:, 3]).max() < 1.15 * body.max_curvature
        assert apart(places(line), z).max() < body.width + 2 * cell
        assert continues(line, rows(points), body)
    assert fitted > 25


def test_a_corner_is_cut_by_a_quarter_of_the_width_where_the_steering_needs_no_more():
    for degrees in (10, 45, 90):
        line = fit([-3, 0, cmath.rect(3, math.radians(degrees))], BASE)
        assert np.abs(places(line, 0.002)).min() == pytest.approx(BASE.width / 4, abs=0.004)


@pytest.mark.parametrize("z", [[0, 0.2 + 0.1j], [0, 0, 0.3j, 0.3j], [0.012j, 0, 0.05, 0.1 + 0.05j, 0.15 + 0.05j, 0.2]])
def test_the_shortest_paths(z):
    line = fit(z, BASE)
    assert_sound(line, z)
    assert slowest(line, BASE) > 0.3


def test_fifty_thousand_poses():
    true = curve([(25, 0.1 * (-1) ** turn) for turn in range(113)], 0.02)
    points = snapped(places(true), 0.05)
    line = fit(points, BASE)
    assert len(points) > 50_000
    assert np.abs(line.samples[:, 3]).max() < 0.3 / 0.6**2
    assert continues(line, rows(points[1000:]), BASE)


def test_a_bend_that_is_too_tight_is_refused_unless_the_vehicle_turns_on_the_spot():
    z = [0, 30, 30 + 2j, 2j]
    with pytest.raises(InputError, match=r"cannot be rounded.*3\.95 m") as error:
        fit(z, CAR)
    assert abs(place_in(error) - (30 + 1j)) < 2.5
    assert apart(places(fit(z, CAR, turns_on_the_spot=True)), dense(z, 0.01)).max() < CAR.width / 2


@pytest.mark.parametrize("cell", [0, 0.05])
@pytest.mark.parametrize("on_the_spot", [False, True])
def test_a_cusp_is_refused(cell, on_the_spot):
    there = curve([(2, 0.5)], 0.01)
    cusp = places(there)[-1]
    z = np.concatenate([places(there), places(curve([(1, 0.5)], 0.01, cusp, 1 + math.pi))])
    with pytest.raises(InputError, match="reverses") as error:
        fit(snapped(z, cell) if cell else z, BASE, turns_on_the_spot=on_the_spot)
    assert abs(place_in(error) - cusp) < 0.15


@pytest.mark.parametrize(
    ("z", "cause"),
    [
        ([], "at least 2 points, not 0"),
        ([1j], "at least 2 points, not 1"),
        ([1j, 1j, 1j], "all in one place"),
        ([0, 1, complex(math.nan, 0)], "point 2 of the path is not finite"),
        ([0, 1e11], r"1e\+11 m long"),
        ([0, 1, 0], "reverses"),
    ],
)
def test_bad_paths_are_refused_with_the_cause(z, cause):
    with pytest.raises(InputError, match=cause):
        fit(z, BASE)
    assert not continues(fit([0, 1], BASE), rows(z), BASE)


def test_only_the_rest_of_the_same_line_continues_it():
    z = places(curve([(2, 0), (3, 0.4), (2, 0)], 0.01))
    line, rest = fit(snapped(z, 0.05), BASE), z[100:]
    detour = rest + 0.15j * np.exp(-(((np.arange(len(rest)) - 100) / 30) ** 2))
    assert continues(line, rows(snapped(rest, 0.05, 4, angle=0.3)), BASE)
    for other in (detour, rest[:-15], rest[::-1], rest + 0.12j, np.append(dense([-1, 0], 0.01), z)):
        assert not continues(line, rows(snapped(other, 0.05)), BASE)
    assert not continues(line, rows(rest[[0, -1]]), BASE)


def test_a_path_that_leaves_out_a_lap_does_not_continue_the_line():
    z = places(curve([(4 * math.pi + 3, 0.5)], 0.01))
    assert continues(fit(z, BASE), rows(z[100:]), BASE)
    assert not continues(fit(z, BASE), rows(z[-200:]), BASE)
