import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import place_poles as scipy_place_poles

from av_planning.planning.waves.fleet_model import FLEET_ACCEL, FLEET_SPEED, GAP, OWN_SPEED, FleetModel
from av_planning.planning.waves.laws import MEMORY, Law, Situation, damper_accel, follower_stopper
from av_planning.planning.waves.parameters import WaveDamperParameters
from av_planning.planning.waves.pole_placement import gain_schedule, place_poles, wanted_poles, with_integrator
from av_planning.simulation.drivers.idm import Idm, idm_accel
from av_planning.simulation.drivers.mitsim import mitsim_accel
from benchmarks.waves.fleet_model import REFERENCE, STEP, model_response, slowest_decay


@given(st.floats(0.5, 10.5), st.sampled_from([0.4, 4.0]), st.integers(1, 30))
def test_the_linearisation_is_the_slope_of_the_model_at_its_equilibrium(speed, exponent, size):
    model = FleetModel(size, exponent=exponent, own_lag=0.3)
    state, (a, b) = model.equilibrium(speed), model.linearised(speed)
    assert model.rates(state, 0.0) == pytest.approx(np.zeros(5), abs=1e-12)
    slopes = [
        (model.rates(state + change, 0.0) - model.rates(state - change, 0.0)) / 2e-6 for change in 1e-6 * np.eye(5)
    ]
    assert a == pytest.approx(np.transpose(slopes), abs=1e-6)
    assert b == pytest.approx(model.rates(state, 1.0))


@given(st.floats(1, 50), st.floats(0, 11), st.floats(0, 15))
def test_the_fleet_drives_by_the_simulators_idm(gap, speed, leader_speed):
    model = FleetModel(10, fleet_lag=1.0)
    demand = model.rates(np.array([gap, speed, 0, leader_speed, 0]), 0.0)[FLEET_ACCEL]
    assert demand == pytest.approx(idm_accel(Idm(1.0, 3.5, 0.7, 2.0, 0.4), speed, 40 / 3.6, gap, leader_speed))


def test_regime_0_has_the_printed_coefficients():
    row, urge = FleetModel(10).linearised(5.0, leader_pulls_away=True)[0][FLEET_ACCEL], 1 - 0.45**0.4
    assert row[[GAP, FLEET_SPEED, OWN_SPEED]] == pytest.approx([2 * urge**1.5, -0.8 * 5**-0.6 / (40 / 3.6) ** 0.4, 0])


def test_gains_are_scipys_and_every_scheduled_speed_gets_the_wanted_poles():
    model, poles = FleetModel(10), wanted_poles(70.0, 0.05)
    a, b = with_integrator(*model.linearised(5.0))
    assert place_poles(model, 5.0, poles) == pytest.approx(scipy_place_poles(a, b[:, None], poles).gain_matrix[0], 1e-5)
    for speed, *gains in gain_schedule(model, 70.0, 1e-10):
        a, b = with_integrator(*model.linearised(speed))
        assert np.poly(a - np.outer(b, gains)) == pytest.approx(np.poly(wanted_poles(70.0, 1e-10)), rel=1e-5)


def test_on_the_fleet_model_state_feedback_settles_about_as_designed():
    speeds = model_response("state_feedback", 0.4)
    assert speeds[round(120 / STEP) :] == pytest.approx(REFERENCE, rel=0.02)
    assert speeds.max() < 1.05 * REFERENCE


@pytest.mark.parametrize("exponent", [0.4, 4.0])
def test_the_placed_poles_do_not_hold_for_separate_drivers_and_the_proportional_law_stays_stable(exponent):
    assert slowest_decay("state_feedback", exponent, separate=False) == pytest.approx(-4 / 70, rel=1e-3)
    assert slowest_decay("state_feedback", exponent, separate=True) > 0
    assert slowest_decay("proportional", exponent, separate=True) < 0


def test_the_proportional_law_is_the_printed_one():
    law = Law.of(WaveDamperParameters(method="proportional"), FleetModel(10), 1.4, 2.0)
    accel = damper_accel(law, np.zeros(MEMORY), Situation(9.0, 4.0, 9.0, 80.0, 3.0), 5.0, 0.1)
    assert accel == pytest.approx(0.02 * (5 - 3) - 0.1 / 4)


@pytest.mark.parametrize(
    ("gap", "wanted"), [(7.5, 0.0), (8.625, 2.0), (9.75, 4.0), (12.375, 6.0), (15.0, 8.0), (99.0, 8.0)]
)
def test_follower_stopper_between_its_boundaries_when_closing_at_3_m_s(gap, wanted):
    assert follower_stopper(7.0, gap, 4.0, 8.0) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("speed", "room", "leader_speed", "leader_accel", "wanted"),
    [
        (4.0, 20.0, 0.0, 0.0, 4.8),  # free
        (25.0, 99.0, 0.0, 0.0, -8.7),
        (6.0, 6.0, 7.0, 0.0, 2.15 * 6**-1.67 * 6**0.89),  # following
        (6.0, 5.0, 4.0, 0.0, -2 * 1.55 * 6**1.08 / 5**1.65),
        (8.0, 2.0, 2.0, -1.0, -10.0),  # emergency
        (8.0, 2.0, 9.0, -7.0, -7 - 8.7 / 4),
        (8.0, 2.0, 9.0, 0.0, -8.7),
        (0.0, -0.1, 0.0, 0.0, -8.7),  # in a queue
    ],
)
def test_mitsims_regimes(speed, room, leader_speed, leader_accel, wanted):
    assert mitsim_accel(speed, 11.1, room + 2.0, leader_speed, leader_accel, 2.0, 0.7) == pytest.approx(wanted)
