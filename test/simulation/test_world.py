import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from av_planning.formats.site.schema import RadioSpec
from av_planning.messages.signals import Colour
from av_planning.messages.topics import SIGNAL_TIMING
from av_planning.simulation.bodies.fleet import build_fleet, place_centres
from av_planning.simulation.world.judging.referee import contacts
from av_planning.simulation.world.sensing.radio import Radio
from av_planning.simulation.world.signals import signal_controller
from test.support import assert_safe, csv_text, drive, scenario

TWO = scenario(vehicles=[{"name": "a"}, {"name": "b", "at": 20}]).participants


def test_an_idm_driver_settles_at_the_models_equilibrium_gap():
    vehicles = [{"name": "lead", "at": 50, "replay": "lead.csv"}, {"name": "human", "driver": "idm"}]
    results = drive(scenario({"lead.csv": "time,speed\n0,10"}, vehicles=vehicles, duration=120))
    gap = results.of("lead")["s"][-1] - results.of("human")["s"][-1] - 4.5
    assert gap == pytest.approx((2 + 1.5 * 10) / math.sqrt(1 - (10 / 13.9) ** 4), abs=0.01)


def test_a_replay_follows_its_trace_through_a_red_light_and_a_car_and_only_the_crash_counts():
    vehicles = [{"name": "ego", "at": 98}, {"name": "runaway", "replay": "trace.csv"}]
    signals = [{"at": 100, "green": 1, "red": 100, "offset": 5}]
    results = drive(scenario({"trace.csv": "time,speed\n7,4\n17,14"}, vehicles=vehicles, signals=signals, duration=20))
    rows, summary = results.of("runaway"), results.summary()
    assert rows["speed"] == pytest.approx(np.minimum(4 + rows["t"], 14))
    assert rows["s"][-1] == pytest.approx(90 + 140)
    assert (summary["collisions"], summary["red_crossings"]) == (1, 0)


def test_a_vehicle_that_starts_too_close_to_stop_is_caught_crossing_on_red():
    signals = [{"at": 5, "green": 1, "red": 100, "offset": 5}]
    results = drive(scenario(vehicles=[{"name": "ego", "speed": 13}], signals=signals, duration=5))
    assert results.summary()["red_crossings"] == 1


@given(st.floats(-6, 6), st.floats(-6, 6), st.floats(-4, 4), st.floats(-4, 4))
def test_contact_agrees_with_a_linear_programme(x, y, first_yaw, second_yaw):
    fleet = build_fleet(TWO)
    fleet["x"], fleet["y"], fleet["yaw"] = (0, x), (0, y), (first_yaw, second_yaw)
    place_centres(fleet, np.arange(2))
    rows, limits = [], []
    for car in fleet:
        for quarter, extent in enumerate([3.6, 0.9, 0.9, 0.9]):
            normal = [part(car["yaw"] + quarter * math.pi / 2) for part in (math.cos, math.sin)]
            rows.append([*normal, 1])
            limits.append(extent + np.dot(normal, [car["x"], car["y"]]))
    depth = -linprog([0, 0, -1], rows, limits, bounds=(None, None)).fun
    assert abs(depth) < 1e-6 or bool(contacts(fleet, np.arange(2))) == (depth > 0)


def test_a_recorded_signal_announces_the_same_whatever_its_future():
    past = [(2, "green", 0, 20), (2, "yellow", 20, 4), (2, "red", 24, 16), (2, "green", 50, 30), (2, "yellow", 80, 4)]

    def controller(future):
        files = {"phases.csv": csv_text("phase,state,start_s,duration_s", [*past, *future])}
        return signal_controller(
            scenario(files, signals=[{"at": 9, "recording": "phases.csv", "phase": 2, "offset": 10}]).signals[0]
        )

    short, long = controller([(2, "red", 84, 10), (2, "green", 94, 9)]), controller([(2, "red", 84, 99)])
    for now in np.arange(0, 83.9, 0.7):
        assert repr(short.announce(now)) == repr(long.announce(now))
    timing = short.announce(80.0)
    assert (timing.colour, timing.elapsed, list(timing.past_green)) == (Colour.RED, pytest.approx(6), [20, 30])
    assert short.showing(35.0)[0] is short.showing(500.0)[0] is Colour.UNKNOWN


def test_the_radio_loses_delays_and_reorders_as_told():
    radio = Radio(RadioSpec(loss=0.3, delay=0.5, jitter=0.1, range=100), seed=3)
    for number in range(4000):
        radio.send(SIGNAL_TIMING, number, (0, 0), {"near": (99, 0), "far": (101, 0)}, 0.0)
    heard = [(now, name, number) for now in np.arange(0, 2, 0.002) for name, _, number in radio.arrivals(now)]
    times, names, numbers = zip(*heard, strict=True)
    assert (len(heard) / 4000, np.mean(times), np.std(times)) == pytest.approx((0.7, 0.5, 0.1), abs=0.02)
    assert set(names) == {"near"}
    assert list(numbers) != sorted(numbers)


def test_rows_come_every_trace_period_whatever_the_step():
    rows = drive(scenario(step=0.2, trace_period=0.25, duration=1.1)).of("ego")
    assert list(rows["t"]) == [0, 0.25, 0.5, 0.75, 1.0]


def test_generated_traffic_on_a_loop_has_its_count_and_shares():
    traffic = {"count": 10, "automated": 0.4, "connected": 0.5}
    loaded = scenario(road={"length": 300, "closed": True}, vehicles=[], traffic=traffic, duration=40, step=0.1)
    automated = [each for each in loaded.participants if each.kind == "automated"]
    assert (len(loaded.participants), len(automated), sum(each.connected for each in automated)) == (10, 4, 2)
    results = drive(loaded)
    assert_safe(results)
    assert results.trace["s"].max() > 600  # not wrapped


def test_an_inflow_enters_safely_and_leaves_at_the_end():
    traffic = {"inflow": 1500, "automated": 0.3}
    results = drive(scenario(road={"length": 200}, vehicles=[], traffic=traffic, duration=60, step=0.1))
    assert_safe(results)
    assert len(results.world.names) == 25
    assert len(results.world.left) > 8
    assert results.trace["s"].max() < 202
