import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad, solve_ivp

from av_planning.model.actuator import actuator_response
from av_planning.model.fuel import FuelParameters, fuel_rate


@pytest.mark.parametrize(
    ("distance", "first", "last", "time", "checked"),
    [(320, 15, 20, 19, 41.57), (420, 20, 15, 25, 29.28), (320, 10, 15, 30, 40.94)],
)
def test_fuel_of_the_least_energy_motions_matches_the_checked_integrals(distance, first, last, time, checked):
    accel, jerk = np.linalg.solve(
        [[time, time**2 / 2], [time**2 / 2, time**3 / 6]], [last - first, distance - first * time]
    )
    model = FuelParameters().for_mass(1600.0)
    fuel, _ = quad(
        lambda t: fuel_rate(model, first + accel * t + jerk * t**2 / 2, accel + jerk * t), 0, time, limit=200
    )
    assert fuel == pytest.approx(checked, abs=0.01)


@given(st.floats(-5, 5), st.floats(0.05, 1), st.floats(0.5, 50), st.floats(0.01, 2))
def test_the_actuator_matches_its_differential_equation(command, lag, rate, time):
    path = solve_ivp(lambda _, y: np.clip((command - y) / lag, -rate, rate), (0, time), [1.0], rtol=1e-8, atol=1e-9)
    assert actuator_response(1.0, command, lag, rate, time) == pytest.approx(path.y[0, -1], abs=1e-4)
