import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.messages.commands import Bound
from av_planning.messages.topics import SIGNAL_TIMING, SIGNAL_VIEW
from test.support import assert_safe, csv_text, drive, scenario

NO_PLANNER = {"glosa": {"enabled": False}}
PHASES = "phase,state,start_s,duration_s"


def approach(signal, speed=14, at=0, files=None, limit=None, **keys):
    road = {"length": 5000, "speed_limit": limit or speed}
    vehicles = [{"name": "ego", "speed": speed, "at": at}]
    return scenario(files, road=road, signals=[{"at": 300, **signal}], vehicles=vehicles, **keys)


def test_the_stop_at_a_line_is_gentle_and_complete_and_ends_within_a_second_of_green():
    results = drive(approach({"green": 10, "amber": 3, "red": 37}, settings=NO_PLANNER))
    rows = results.of("ego")
    waiting = rows[(rows["t"] > 30) & (rows["t"] <= 50)]
    assert rows["accel"].min() > -2.2
    assert not waiting["speed"].any()
    assert 298 < waiting["s"][0] < 299.6
    assert set(waiting["bound"][:-1]) == {Bound.STOP_LINE}
    assert np.interp(51, rows["t"], rows["speed"]) > 0.4


@pytest.mark.parametrize("distance", range(5, 80, 5))
def test_amber_is_decided_once(distance):
    signal = {"green": 2, "amber": 3, "red": 60}
    results = drive(approach(signal, at=300 - distance - 28, duration=14, settings=NO_PLANNER, radio={"loss": 1}))
    rows = results.of("ego")
    assert_safe(results)
    if rows["s"][-1] > 300:
        assert distance < 45
        assert rows["speed"].min() > 13.8
    else:
        assert distance > 30
        assert rows["speed"][-1] == 0
        assert rows["accel"][np.argmax(rows["accel"] < -0.5) :].max() < 0.05


def test_it_stays_put_when_the_red_outlasts_everything_known_and_then_moves_off():
    cycles = [(1, state, 50 * n + start, length) for n in range(5) for state, start, length in
              [("green", 0, 22), ("yellow", 22, 3), ("red", 25, 25)]]  # fmt: skip
    rows = [*cycles[:-1], (1, "red", 225, 80), (1, "green", 305, 30)]
    signal = {"recording": "phases.csv", "phase": 1, "offset": 225}
    results = drive(approach(signal, files={"phases.csv": csv_text(PHASES, rows)}, duration=90))
    ego = results.of("ego")
    assert_safe(results)
    assert not ego["speed"][(ego["t"] > 50) & (ego["t"] <= 80)].any()
    assert np.interp(81, ego["t"], ego["speed"]) > 0.3


def test_timing_that_promises_green_is_no_permission():
    def promise(now, topic, message):
        if topic is SIGNAL_TIMING:
            message.min_remaining = message.likely_remaining = message.max_remaining = 0.5
        return message

    results = drive(approach({"green": 1, "red": 100, "offset": 5}), promise)
    assert results.of("ego")["s"][-1] < 300


@pytest.mark.parametrize(
    ("silent", "passes"), [({SIGNAL_VIEW}, True), ({SIGNAL_TIMING}, True), ({SIGNAL_VIEW, SIGNAL_TIMING}, False)]
)
def test_either_source_can_show_green_and_silence_means_no(silent, passes):
    results = drive(
        approach({"green": 100, "red": 1}), lambda now, topic, message: None if topic in silent else message
    )
    assert (results.of("ego")["s"][-1] > 300) == passes
    assert any("unknown" in alert["reason"] for alert in results.summary()["alerts"]) != passes


def test_the_planner_saves_the_stop_and_fuel():
    signal = {"green": 30, "amber": 3, "red": 32, "offset": 33}
    planned, plain = (drive(approach(signal, settings=each)).of("ego") for each in ({}, NO_PLANNER))
    assert plain["speed"].min() == 0
    assert planned["speed"].min() > 4
    assert np.interp(550, planned["s"], planned["fuel"]) < 0.95 * np.interp(550, plain["s"], plain["fuel"])


@settings(max_examples=50)
@given(
    speed=st.integers(5, 33),
    green=st.floats(3, 25),
    amber=st.sampled_from([0, 1, 3, 5]),
    red=st.floats(2, 20),
    offset=st.floats(0, 50),
    loss=st.sampled_from([0, 0.5, 1]),
    step=st.sampled_from([0.1, 0.2]),
)
def test_no_red_is_crossed_at_any_speed_and_timing(speed, green, amber, red, offset, loss, step):
    if loss:
        amber = max(amber, 1)  # with no amber and no timing, nothing can know
    signal = {"green": green, "amber": amber, "red": red, "offset": offset}
    radio = {"loss": loss, "delay": 0.2, "jitter": 0.1}
    results = drive(approach(signal, speed, at=300 - 9 * speed, radio=radio, step=step, duration=80))
    assert_safe(results)
    assert results.of("ego")["s"][-1] > 300
