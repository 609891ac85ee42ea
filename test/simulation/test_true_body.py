"""Bodies that differ from their descriptions, against closed forms."""

import math

import numpy as np
import pytest

from av_planning.messages.commands import Bound, Command
from av_planning.simulation.world.world import World
from test.support import drive, scenario

G, WHEELBASE = 9.81, 2.7
INSTANT = {"body": {"accel_lag": 0, "max_jerk": 1e4, "steer_lag": 0, "max_steer_rate": 100}}


def held(accel, steer, seconds, speed=20, **keys):
    """The true state every 0.05 s, under one command."""
    world = World(scenario(vehicles=[{"name": "ego", "speed": speed}], settings=INSTANT, **keys))
    states = []
    world.admit_and_release(0.0)
    for step in range(round(seconds / 0.05)):
        world.actuate("ego", Command(0.05 * step, accel, 0.0, steer, Bound.CRUISE))
        world.advance(0.05 * step, 0.05 * (step + 1))
        states.append(world.fleet.copy())
    return np.concatenate(states)


def radius(states):
    """Of the circle through three of the last positions."""
    a, b, c = (states["x"] + 1j * states["y"])[[-41, -21, -1]]
    return abs(a - b) * abs(b - c) * abs(c - a) / (2 * ((b - a).conjugate() * (c - a)).imag)


@pytest.mark.parametrize(("plant", "own"), [("kinematic", 0), ("dynamic", 1 / 18 - 1 / 21)])
@pytest.mark.parametrize("speed", [10, 30])
def test_understeer_and_offset_give_the_radius_of_steady_cornering(plant, own, speed):
    states = held(0, 0.03, 6, speed, plant=plant, true_body={"understeer": 0.07, "steer_offset": -0.01})
    wanted = (WHEELBASE + (own + 0.07) * speed**2 / G) / 0.02
    assert radius(states) == pytest.approx(wanted, rel=2e-3)
    assert states["yaw_rate"][-1] == pytest.approx(speed / wanted, rel=2e-3)


@pytest.mark.parametrize("plant", ["kinematic", "dynamic"])
def test_no_turn_is_tighter_than_the_grip_allows(plant):
    assert radius(held(0, 0.1, 6, plant=plant, true_body={"grip": 4})) == pytest.approx(20**2 / 4, rel=0.01)


def test_braking_and_turning_share_the_grip():
    states = held(-7, 0.1, 2, true_body={"grip": 4})
    assert np.hypot(states["accel"], states["speed"] * states["yaw_rate"]) == pytest.approx(4, rel=0.01)


@pytest.mark.parametrize(
    ("body", "slope", "decel"),
    [({}, -0.1, 6), ({}, 0.2, 6), ({"brake_gain": 0.6}, 0, 3.6), ({"grip": 2.5}, 0, 2.5), ({"grip": 4}, -0.08, 4)],
)
@pytest.mark.parametrize("delay", [0, 0.22])
def test_stopping_distance(body, slope, decel, delay):
    gravity = G * slope / math.hypot(1, slope)
    states = held(-6, 0, 10, road={"length": 500, "slope": slope}, true_body=body | {"accel_delay": delay})
    coasted, speed = 20 * delay - gravity * delay**2 / 2, 20 - gravity * delay
    slack = 0.05 * 20 / 2 if delay and "grip" in body else 0.02  # the move in which the command arrives has its mean
    assert states["s"][-1] == pytest.approx(coasted + speed**2 / (2 * (decel + gravity)), abs=slack)


def test_the_wheels_turn_after_the_dead_time():
    states = held(0, 0.01, 1, true_body={"steer_delay": 0.32})
    assert not states["yaw"][:6].any()
    assert states["yaw"][-1] == pytest.approx(20 * 0.68 * math.tan(0.01) / WHEELBASE, rel=1e-3)


def test_a_vehicle_changes_the_scenarios_true_body_and_humans_have_only_its_grip():
    vehicles = [{"name": "a", "true_body": {"brake_gain": 0.5}}, {"name": "b", "at": 50}]
    vehicles.append({"name": "human", "at": 470, "speed": 20, "driver": "idm"})
    loaded = scenario(road={"length": 500}, vehicles=vehicles, true_body={"grip": 3, "brake_gain": 0.8}, duration=1)
    results = drive(loaded)
    assert results.world.fleet[["grip", "brake_gain"]][:2].tolist() == [(3, 0.5), (3, 0.8)]
    assert results.of("human")["speed"][-1] == pytest.approx(17)
