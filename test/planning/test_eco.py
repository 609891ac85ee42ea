import json

import casadi as ca
import numpy as np
import pytest

from av_planning.api import InfeasibleError, InputError, plan_eco
from av_planning.model.fuel import FuelParameters, fuel_rate, smooth_fuel_rate
from av_planning.planning.eco.request import DIRECTIONS, METHODS
from test.support import cli

CHECKED = [
    ((320, 15, 20, 19), None, 41.57),
    ((420, 20, 15, 25), None, 29.28),
    ((320, 10, 15, 30), None, 40.94),
    ((320, 10, 15, 30), (85, 10.5), 42.39),
    ((320, 10, 15, 30), (85, 12), 45.33),
    ((320, 10, 15, 30), (85, 13.5), 49.26),
]


def ipopt(trip, stop, rate, steps=240):
    """The least ∫rate(v, a), with speeds as the unknowns."""
    distance, speed, final_speed, duration = trip
    problem, step = ca.Opti(), duration / steps
    v = problem.variable(steps + 1)
    mean, accel = (v[1:] + v[:-1]) / 2, (v[1:] - v[:-1]) / step
    problem.subject_to([v >= 0, v[0] == speed, v[-1] == final_speed, step * ca.sum1(mean) == distance])
    if stop:
        problem.subject_to(step * ca.sum1(mean[: round(stop[1] / step)]) <= stop[0])
    problem.minimize(step * ca.sum1(rate(problem, mean, accel)))
    problem.set_initial(v, distance / duration)
    problem.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    solution = problem.solve()
    return solution.value(problem.f), np.linspace(0, duration, steps + 1), solution.value(v)


def arrb(problem, v, a):
    """Without smoothing: the two corners become constraints."""
    pushing, power = problem.variable(v.numel()), problem.variable(v.numel())
    force = 0.269 + 0.0171 * v + 0.000672 * v**2 + 1.6 * a
    problem.subject_to([pushing >= a, pushing >= 0, power >= 0, power >= (0.0717 * force + 0.05504 * pushing**2) * v])
    problem.subject_to(a >= -3)
    return 0.666 + power


@pytest.mark.parametrize(("trip", "stop", "fuel"), CHECKED)
def test_the_checked_values(trip, stop, fuel):
    assert plan_eco(*trip, stop=stop).fuel == pytest.approx(fuel, rel=1e-3)


@pytest.mark.parametrize(("trip", "stop"), [((320, 15, 20, 57), None), ((200, 12, 8, 60), (40, 30)), CHECKED[4][:2]])
def test_the_closed_forms_match_ipopt_where_bounds_act(trip, stop):
    assert plan_eco(*trip, stop=stop).energy == pytest.approx(ipopt(trip, stop, lambda _, v, a: a**2 / 2)[0], rel=2e-3)


@pytest.mark.parametrize(("trip", "stop"), [CHECKED[0][:2], CHECKED[4][:2], ((320, 15, 20, 70), None)])
def test_the_quadratic_model_matches_ipopt(trip, stop):
    mean = trip[0] / trip[3]
    by_speed, by_accel = 0.0717 * (2 * 0.0171 + 6 * 0.000672 * mean), 2 * 0.05504 * mean
    _, t, speed = ipopt(trip, stop, lambda _, v, a: by_speed * v**2 + by_accel * a**2)
    plan = plan_eco(*trip, stop=stop, method="quadratic")
    assert plan.speed == pytest.approx(np.interp(plan.t, t, speed), abs=0.05)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_every_direction_finds_the_least_fuel(direction):
    trip, stop, energy_fuel = CHECKED[4]
    fuel = plan_eco(*trip, stop=stop, method="fuel", direction=direction).fuel
    assert fuel == pytest.approx(ipopt(trip, stop, arrb, 60)[0], rel=5e-3)
    assert fuel < 0.995 * energy_fuel


@pytest.mark.parametrize("seed", range(25))
def test_any_trip_keeps_its_conditions_and_fuel_never_loses_to_energy(seed):
    rng = np.random.default_rng(seed)
    duration, (speed, final_speed) = rng.uniform(5, 90), rng.uniform(0, 25, 2) * (rng.random(2) < 0.8)
    distance = duration * rng.uniform(1, 22)
    stop = (distance * rng.uniform(0.1, 0.7), duration * rng.uniform(0.2, 0.7)) if seed % 2 else None
    plans = {each: plan_eco(distance, speed, final_speed, duration, method=each, stop=stop) for each in METHODS}
    assert plans["fuel"].fuel <= plans["energy"].fuel
    for plan in plans.values():
        assert plan.speed.min() >= 0
        assert np.diff(plan.position).min() > -1e-9
        ends = plan.t[-1], plan.position[-1], plan.speed[0], plan.speed[-1]
        assert ends == pytest.approx((duration, distance, speed, final_speed), abs=1e-4)
        assert not stop or plan.position[plan.t <= stop[1] + 1e-9].max() <= stop[0] + 1e-4


@pytest.mark.parametrize(("v", "a"), [(15.0, 0.5), (15.0, -0.42), (3.0, -2.0), (0.1, 1.0)])
def test_the_smooth_model_is_close_and_its_derivatives_are_right(v, a):
    model, h = FuelParameters().for_mass(1600.0), 1e-6
    rate, by_v, by_a = smooth_fuel_rate(model, v, a)
    assert 0 <= rate - fuel_rate(model, v, a) <= np.log(2) / 20
    assert by_v == pytest.approx((smooth_fuel_rate(model, v + h, a)[0] - rate) / h, abs=1e-4)
    assert by_a == pytest.approx((smooth_fuel_rate(model, v, a + h)[0] - rate) / h, abs=1e-4)


@pytest.mark.parametrize(
    ("trip", "options", "error"),
    [
        ((320, -1, 5, 9), {}, InputError),
        ((320, 5, 5, np.nan), {}, InputError),
        ((320, 5, 5, 30), {"method": "fast"}, InputError),
        ((320, 5, 5, 30), {"stop": (np.nan, 3)}, InputError),
        ((320, 5, 5, 30), {"stop": (100, 30)}, InfeasibleError),
        ((320, 5, 5, 30), {"stop": (0, 3)}, InfeasibleError),
    ],
)
def test_nonsense_is_refused(trip, options, error):
    with pytest.raises(error):
        plan_eco(*trip, **options)


def test_the_command_prints_json():
    done = cli("plan", "eco", "--distance=320", "--speed=15", "--final-speed=20", "--duration=19", "--json")
    assert json.loads(done.stdout)["fuel_ml"] == pytest.approx(41.57, abs=0.01)
