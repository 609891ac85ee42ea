import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.control.longitudinal.rt_cacc import Following, LongitudinalParameters, gentle_accel
from av_planning.cooperation.intersection.approach import STRATEGIES, Style, approach, smooth_profile, worst_case
from av_planning.cooperation.intersection.client import blank_tickets, take_entry
from av_planning.messages.crossing import Standing
from av_planning.model.vehicle import Body

LAW = Following.of(LongitudinalParameters(), Body(), 0.3)
SPEED = st.floats(0, 20)
NO_LEADER = (math.nan, 0.0, 0.0, math.nan)


def style(strategy):
    return Style(STRATEGIES.index(strategy), 1.4, 14.0, 14.0, 1.0, 2.0, 2.0)


def told(standing, stamp=0.0, now=0.0, slot=0.0, leader=NO_LEADER, warned=False):
    tickets = blank_tickets(1)
    take_entry(tickets, 0, stamp, int(standing), warned, slot, leader, 2.0, now)
    return tickets


@given(SPEED, st.floats(0, 10))
def test_the_worst_case_is_full_braking_to_rest(speed, age):
    speeds = np.maximum(speed - 7 * np.linspace(0, age, 2001), 0)
    way = (speeds[1:] + speeds[:-1]).mean() / 2 * age
    assert worst_case(speed, age, 7.0) == pytest.approx((way, speeds[-1]), abs=1e-3)


@given(st.floats(10, 200), st.floats(1, 40), SPEED, SPEED)
def test_the_smooth_profile_meets_all_four_equations_of_the_thesis(distance, time, speed, final_speed):
    turning, accel = smooth_profile(distance, time, speed, final_speed)
    if abs(accel) > 1e-3:
        first, second = (turning - speed) / accel, (turning - final_speed) / accel
        assert min(first, second) > -1e-6 and first + second == pytest.approx(time)
        assert (speed + turning) * first + (turning + final_speed) * second == pytest.approx(2 * distance, rel=1e-6)


@given(st.sampled_from(STRATEGIES), st.floats(-150, 10), SPEED, st.floats(0, 30), SPEED, st.floats(0, 60))
def test_without_a_grant_the_line_binds_under_every_strategy(strategy, position, speed, way, leader_speed, slot):
    tickets = told(Standing.WAITING, slot=slot, leader=(way, leader_speed, 0.0, 12.0))
    gap, accel, _ = approach(tickets, 0, LAW, style(strategy), position, speed, 0.5)
    assert gap == -position and not math.isnan(accel)


@given(st.floats(5, 150), SPEED, st.floats(0, 150), SPEED)
def test_rt_cacc_takes_the_milder_of_leader_and_line_and_the_printed_rule_the_harder(
    distance, speed, way, leader_speed
):
    tickets = told(Standing.WAITING, leader=(way, leader_speed, 0.0, 0.0))
    line = gentle_accel(LAW, speed, 0.0, distance, 0.0, 1.0, 0.0)
    leader = max(gentle_accel(LAW, speed, 0.0, distance - way, leader_speed, 2.0, LAW.time_gap), -2.0)
    found = [approach(tickets, 0, LAW, style(name), -distance, speed, 0.0)[1] for name in ("rt_cacc", "early", "late")]
    assert found == pytest.approx([max(line, leader), min(line, leader), line])


@pytest.mark.parametrize(("stamp", "believed"), [(9.0, True), (7.9, False), (11.0, False)])
def test_a_grant_counts_only_while_its_message_is_young(stamp, believed):
    tickets = told(Standing.GRANTED, stamp, now=10.0)
    assert approach(tickets, 0, LAW, style("rt_caccs"), -30.0, 5.0, 10.0)[0] == (math.inf if believed else 30.0)


@pytest.mark.parametrize(("position", "stops"), [(-40.0, True), (-5.0, False)])
def test_a_warned_holder_stops_only_if_it_still_can(position, stops):
    gap = approach(told(Standing.GRANTED, warned=True), 0, LAW, style("rt_caccs"), position, 12.0, 0.0)[0]
    assert gap == (-position if stops else math.inf)


@pytest.mark.parametrize(("speed", "stops"), [(0.0, True), (12.0, False)])
def test_a_holder_that_hears_nothing_more_drives_on_but_does_not_set_off(speed, stops):
    assert approach(told(Standing.GRANTED), 0, LAW, style("rt_caccs"), -40.0, speed, 5.0)[0] == (
        40.0 if stops else math.inf
    )


@given(st.sampled_from(STRATEGIES), st.floats(0.1, 11), SPEED, st.floats(0, 99))
def test_an_admitted_vehicle_is_bound_by_its_next_zone_however_long_it_hears_nothing(strategy, position, speed, now):
    tickets = told(Standing.ADMITTED, leader=(5.0, 10.0, 0.0, 12.0))
    take_entry(tickets, 0, 0.1, int(Standing.ADMITTED), False, 0.0, NO_LEADER, 2.0, 0.1)
    assert approach(tickets, 0, LAW, style(strategy), position, speed, now)[0] == pytest.approx(12.0 - position)
