"""The steering law against a bicycle of the test's own, whose wheel turns no faster than described."""

import math

import numpy as np
import pytest

from av_planning.control.lateral.frenet import FrenetSteering
from av_planning.control.lateral.reference_path import ReferencePath
from av_planning.control.lateral.steering_estimator import SteeringEstimator
from av_planning.messages.state import VehicleState
from av_planning.messages.trajectory import Trajectory
from test.support import scenario


@pytest.mark.parametrize("side", [1, -1])
def test_speeding_up_along_a_sharp_plan_does_not_swing_the_nose_out(side):
    """A planner moves across the road in time, so a plan that begins at a crawl has a kink."""
    loaded = scenario()
    settings, body = loaded.settings, loaded.settings.body
    along = np.linspace(0, 40, 401)
    slope = side * np.interp(along, [0, 1, 2, 3, 5, 8], [0, 0.24, 0.12, 0.06, 0.01, 0])
    d, unit = 0.1 * np.cumsum(slope), np.ones(len(along))
    plan = Trajectory(0.0, "", "", 0.0, along, along, unit, 0 * unit, d, slope)
    path = ReferencePath(loaded.route.road.line, 0.0, plan)
    vehicle = SteeringEstimator(settings.lateral, body, settings.chassis)
    law, x, y, yaw, wheel, nose = FrenetSteering(settings.lateral, body, 0.1, vehicle), 0.0, 0.0, 0.0, 0.0, 0.0
    vehicle.place_wheel(VehicleState(0.0))
    for step in range(1, 45):
        speed = max(0.5, 2.4 * (0.1 * step - 0.8))
        state = VehicleState(0.1 * step, x, y, yaw, speed, s=x + body.nose, d=y)
        vehicle.turn_wheel(state.stamp, 0.1)
        vehicle.observe(state, learn=False)
        vehicle.command = law.steer(state, path)
        for _ in range(10):
            wheel += 0.01 * np.clip((vehicle.command - wheel) / body.steer_lag, -0.5, 0.5)
            yaw += 0.01 * speed * math.tan(wheel) / body.wheelbase
            x, y = x + 0.01 * speed * math.cos(yaw), y + 0.01 * speed * math.sin(yaw)
        nose = max(nose, side * (y + body.nose * math.sin(yaw) - d[-1]))
    assert (nose < (3.5 - body.width) / 2, y) == (True, pytest.approx(d[-1], abs=0.05))
