import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters, safe_accel
from av_planning.map.centreline import to_map
from av_planning.map.road import circle
from av_planning.model.vehicle import Body
from av_planning.safety.rt_cvc import braking_reach, rt_cvc
from av_planning.safety.swept_body import shortfall


def test_it_is_the_printed_law_where_that_is_physical():
    speed, leader, room, tau, b_f, b_l = 15.0, 12.0, 30.0, 1.5, -4.0, -6.0
    root = math.sqrt((b_f * b_l * tau**2 + 4 * b_l * speed * tau + 4 * leader**2 - 8 * b_l * room) / (4 * b_f * b_l))
    printed = (b_f * tau - 2 * speed - 2 * b_f * root) / (2 * tau)
    assert rt_cvc(speed, braking_reach(room, leader, 4.0, 6.0), 4.0, tau) == pytest.approx(printed)


def move(position, speed, accel, time):
    moving = np.where(accel < 0, np.minimum(time, speed / np.maximum(-accel, 1e-12)), time)
    return position + speed * moving + accel * moving**2 / 2, np.maximum(speed + accel * moving, 0.0)


@pytest.mark.parametrize("tau", [0.1, 0.5, 1.5, 4.0])
@pytest.mark.parametrize("leader_decel", [2.0, 6.0, 15.0])
@pytest.mark.parametrize("decel", [2.0, 4.0])
def test_haos_platoon_never_touches_though_it_samples_only_once_per_reaction_time(tau, leader_decel, decel):
    position, speed, accel = -2.0 * np.arange(10), np.zeros(10), np.zeros(10)
    assumed = [leader_decel] + [decel] * 8
    for step in range(round(120 / tau)):
        room = -np.diff(position) - 2.0
        for car in range(1, 10):
            reach = braking_reach(room[car - 1], speed[car - 1], decel, assumed[car - 1])
            accel[car] = np.clip(min(rt_cvc(speed[car], reach, decel, tau), (15 - speed[car]) / tau), -decel, 1.4)
        accel[0] = -leader_decel if step * tau > 60 else min(1.4, (15 - speed[0]) / tau)
        for _ in range(4):
            position, speed = move(position, speed, accel, tau / 4)
            assert -np.diff(position).max() > 2.0 - 1e-6
    assert position[-1] > 300


@settings(max_examples=300)
@given(
    speed=st.floats(0, 40),
    leader_speed=st.floats(0, 40),
    spare=st.floats(0, 30),
    max_decel=st.floats(2, 10),
    leader_decel=st.floats(2, 15),
    lag=st.floats(0.01, 1),
    jerk=st.floats(5, 100),
    tau=st.floats(0.1, 4),
    period=st.sampled_from([0.02, 0.1, 0.5]),
    brakes_at=st.floats(0, 10),
)
def test_a_driver_at_full_throttle_under_the_bound_never_touches(
    speed, leader_speed, spare, max_decel, leader_decel, lag, jerk, tau, period, brakes_at
):
    """The plant is integrated here, apart from the package's own."""
    body = Body(max_decel=max_decel, accel_lag=lag, max_jerk=jerk)
    law = Following.of(LongitudinalParameters(reaction_time=tau, leader_decel=leader_decel), body, period)
    steady = speed * (law.reaction_time + law.delay) + speed**2 / (2 * max_decel)
    gap = 1 + spare + max(steady - leader_speed**2 / (2 * max(leader_decel, max_decel)), 0)
    accel, dt = 0.0, 0.01
    for step in range(6000):
        if step % round(period / dt) == 0:
            command = min(safe_accel(law, speed, accel, gap, leader_speed, 2.0, 0.0), body.max_accel)
        accel += min(max((command - accel) * (1 - math.exp(-dt / lag)), -jerk * dt), jerk * dt)
        before = speed - leader_speed
        speed = max(speed + accel * dt, 0.0)
        leader_speed = max(leader_speed - leader_decel * dt * (step * dt > brakes_at), 0.0)
        gap -= (before + speed - leader_speed) / 2 * dt
        assert gap > 0
        if speed == leader_speed == 0 and gap < 1.1:
            break


@pytest.mark.parametrize("d", [6.4, -3.2])
def test_the_way_round_a_bend_is_shorter_on_its_inside(d):
    ring = circle(120.0)
    for line in (ring, ring._replace(closed=False)):
        x, y, _ = np.transpose([to_map(line, s, d) for s in np.linspace(10.0, 25.0, 200)])
        driven = np.hypot(np.diff(x), np.diff(y)).sum()
        assert shortfall(line, 10.0, 25.0, d) == pytest.approx(max(15.0 - driven, 0.0), abs=0.05)
