import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from vehiclemodels.parameters_vehicle2 import parameters_vehicle2
from vehiclemodels.vehicle_dynamics_ks import vehicle_dynamics_ks
from vehiclemodels.vehicle_dynamics_st import vehicle_dynamics_st

from av_planning.simulation.bodies.fleet import build_fleet
from av_planning.simulation.bodies.plants import drive_bicycle
from test.support import scenario


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("speed", [5.0, 22.0])
def test_the_bicycle_agrees_with_commonroad(dynamic, speed):
    bmw = parameters_vehicle2()
    wheelbase, stiffness, lag = bmw.a + bmw.b, -bmw.tire.p_ky1, 0.15
    chassis = {"mass": bmw.m, "yaw_inertia": bmw.I_z, "front_load": bmw.b / wheelbase, "centre_height": bmw.h_s}
    settings = {
        "body": {"wheelbase": wheelbase, "steer_lag": lag, "accel_lag": 0, "max_jerk": 1e4, "max_steer_rate": 0.4},
        "chassis": chassis | {"front_stiffness": stiffness, "rear_stiffness": stiffness},
    }
    loaded = scenario(settings=settings, vehicles=[{"name": "ego", "speed": speed}])
    fleet = build_fleet(loaded.participants)
    car = fleet[0]
    to_reference = bmw.b if dynamic else 0.0  # their single-track model is about the centre of mass
    model, state = (vehicle_dynamics_st, 7) if dynamic else (vehicle_dynamics_ks, 5)
    state = np.array([car["x"] + to_reference, 0, 0, speed, 0, 0, 0])[:state]

    for steer, accel in [(0.04, 1.0), (-0.05, 0.0), (0.03, -1.5), (0.0, 0.5)]:
        car["steer_command"], car["accel_command"] = steer, accel
        drive_bicycle(car, loaded.route.road.line, dynamic, 2.0)

        def rates(_, x, steer=steer, accel=accel):
            return model(x, [(steer - x[2]) / lag, accel], bmw)

        state = solve_ivp(rates, (0, 2), state, rtol=1e-9, atol=1e-9).y[:, -1]
        place = car["x"] + to_reference * math.cos(car["yaw"]), car["y"] + to_reference * math.sin(car["yaw"])
        assert place == pytest.approx(state[:2], abs=2e-3)
        assert (car["steer"], car["speed"], car["yaw"]) == pytest.approx(state[2:5], abs=1e-4)
