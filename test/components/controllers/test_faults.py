import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.estimation.state_estimator import StateEstimator
from av_planning.components.planners.arbiter import Arbiter
from av_planning.core.arrays import floats
from av_planning.messages.commands import AccelRequest, Bound, SteeringRequest
from av_planning.messages.topics import COMMAND, OBJECTS, ODOM, STATE, TRAJECTORY
from av_planning.messages.trajectory import Trajectory
from test.support import assert_safe, drive, scenario

PAIR = [{"name": "lead", "at": 60, "speed": 10, "driver": "idm"}, {"name": "ego", "speed": 10}]
CONTEXT = scenario().station("ego").context
FAULTS = {
    "x is not finite": (ODOM, lambda message: replace(message, x=math.nan)),
    "speed is not finite": (ODOM, lambda message: replace(message, speed=math.inf)),
    "y is out of range": (ODOM, lambda message: replace(message, y=1e300)),
    "stamp is not finite": (ODOM, lambda message: replace(message, stamp=math.nan)),
    "raise base.odom_max_latency": (ODOM, lambda message: replace(message, stamp=message.stamp - 3)),
    "in the future": (ODOM, lambda message: replace(message, stamp=message.stamp + 1000)),
    "the pose jumped": (ODOM, lambda message: replace(message, y=50.0)),
    "backwards": (ODOM, lambda message: replace(message, speed=-5.0)),
    "nothing new for 0.2 s": (ODOM, lambda message: None),
    "objects: stale": (OBJECTS, lambda message: None),
    "objects: x is not finite": (OBJECTS, lambda message: replace(message, x=message.x * math.nan)),
    "differ in length": (OBJECTS, lambda message: replace(message, y=floats())),
}


@pytest.mark.parametrize("reason", FAULTS)
def test_bad_data_brakes_the_vehicle_which_says_why_and_drives_on_afterwards(reason):
    broken, damage = FAULTS[reason]
    results = drive(
        scenario(vehicles=PAIR, duration=22),
        lambda now, topic, message: damage(message) if topic is broken and 5 <= now < 10 else message,
    )
    rows = results.of("ego")
    assert_safe(results)
    assert all(np.isfinite(rows[name]).all() for name in rows.dtype.names)
    assert set(rows["bound"][(rows["t"] > 5.29) & (rows["t"] < 10)]) == {Bound.FAULT}
    assert np.interp(9, rows["t"], rows["speed"]) == 0
    assert any(reason in alert["reason"] for alert in results.summary()["alerts"])
    assert rows["speed"][-1] > 10


def commands(outbox):
    return [message for topic, message in outbox if topic is COMMAND]


@given(st.lists(st.tuples(st.floats(), st.floats(), st.floats(), st.sampled_from([0, 0, -1, 1, math.nan])), max_size=8))
def test_whatever_the_gate_is_asked_its_commands_are_within_the_limits(requests):
    gate, sent = CommandGate(CONTEXT), []
    for step, (accel, speed, steer, heading_error) in enumerate([(0.0, 1.0, 0.0, 0), *requests]):
        now = step * 0.05
        sent += gate.on_accel(AccelRequest(now + heading_error, accel, speed, Bound.CRUISE), now)
        sent += gate.on_steering(SteeringRequest(now + heading_error, steer), now)
        sent += gate.tick(now)
        latest = commands(sent)[-1]
        assert (-7 <= latest.accel <= 3, 0 <= latest.speed <= 50, abs(latest.steer) <= 0.6) == (True, True, True)
        if not math.isfinite(accel + speed + steer):
            assert latest.accel == -7


def test_the_gate_keeps_steering_while_it_brakes_for_a_dead_longitudinal_controller():
    gate = CommandGate(CONTEXT)
    gate.on_accel(AccelRequest(0.0, 1.0, 10.0, Bound.CRUISE), 0.0)
    gate.on_steering(SteeringRequest(0.0, 0.1), 0.0)
    gate.on_steering(SteeringRequest(0.25, 0.2), 0.25)
    (command,) = commands(gate.tick(0.25))
    assert (command.accel, command.steer, command.speed) == (-7, 0.2, pytest.approx(10 - 7 * 0.25))
    assert "acceleration request: stale" in command.fault


def test_the_arbiter_prefers_by_priority_and_falls_back_when_a_plan_lapses_or_is_damaged():
    arbiter = Arbiter(CONTEXT)

    def propose(source, now, speed=1.0):
        plan = Trajectory(now, source, "", 1.0, floats([0, 9]), floats([0, 9]), floats([speed] * 2), floats([0, 0]))
        return [(sent.source, len(sent.t)) for topic, sent in arbiter.on_proposal(plan, now) if topic is TRAJECTORY]

    assert propose("mine", 0.0) == [("mine", 2)]
    assert propose("glosa", 0.1) == [("glosa", 2)]
    assert propose("mine", 0.5) == []
    assert propose("mine", 1.5) == [("mine", 2)]
    assert propose("mine", 1.6, math.nan) == [("mine", 0)]
    assert "speed is not finite" in arbiter.health[1]


def test_the_estimate_is_nearer_the_truth_than_the_odometry():
    estimator, seen = StateEstimator(CONTEXT), []

    def estimate(now, topic, message):
        if topic is ODOM:
            seen.append((now, message.y, dict(estimator.on_odometry(message, now))[STATE].y))
        return message

    truth = drive(scenario(sensors={"position_noise": 0.1}, duration=20, trace_period=0.05), estimate).of("ego")
    times, *measured = np.transpose(seen)
    raw, filtered = np.std(measured - np.interp(times, truth["t"], truth["y"]), axis=1)
    assert filtered < 0.6 * raw
