"""The planner on the road, against the same vehicle without it or without one of its inputs."""

import numpy as np
import pytest

from av_planning.api import plan_glosa
from av_planning.components.planners.glosa_planner import GlosaPlanner
from av_planning.messages.objects import Objects
from av_planning.messages.signals import Colour, SignalForecast, SignalTiming
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS, PROPOSAL, SIGNAL_TIMING, SIGNAL_VIEW
from av_planning.messages.trajectory import Trajectory
from av_planning.report.plots.signal_forecasts import forecast_figures
from av_planning.simulation.scenario.loading import load_scenario
from test.support import assert_safe, csv_text, drive, scenario

EGO = {"name": "ego", "speed": 13.9}


def run(signals, others=(), tamper=None, duration=60, **keys):
    results = drive(scenario(signals=signals, vehicles=[EGO, *others], duration=duration, step=0.1, **keys), tamper)
    assert_safe(results)
    return results


def red_for(seconds, at=300, green=30):
    return {"at": at, "green": green, "red": 40, "offset": green + 43 - seconds}


def at(results, s, column):
    rows = results.of("ego")
    assert rows["s"][-1] > s
    return np.interp(s, rows["s"], rows[column])


def aims(results):
    return {message.reason.split(":")[0] for _, message in results.journal if isinstance(message, Trajectory)}


def test_it_aims_for_when_the_queue_has_cleared(monkeypatch):
    queue = [{"name": f"car{n}", "at": 298 - 6.5 * n, "driver": "idm"} for n in range(5)]
    aware = run([red_for(25)], queue)
    monkeypatch.setattr("av_planning.components.planners.glosa_planner.in_line", lambda *_: [])
    blind = run([red_for(25)], queue)
    assert aware.of("ego")["speed"].min() > max(blind.of("ego")["speed"].min() + 2, 4)
    assert at(aware, 480, "fuel") < 0.99 * at(blind, 480, "fuel")
    assert at(aware, 480, "t") < at(blind, 480, "t") + 1


def test_a_green_too_short_to_reach_is_passed_over_for_the_next():
    results = run([{"at": 300, "green": 8, "red": 25, "offset": 33}])  # green from 3 to 11 s, and from 39 s
    assert at(results, 60, "speed") < 12
    assert results.of("ego")["speed"].min() > 3
    assert 39 < at(results, 300, "t") < 45


def test_it_slows_for_the_next_signal_but_keeps_the_green_of_the_first():
    ample, tight = (run([{"at": 200, "green": green, "red": 30}, red_for(38, at=280)]) for green in (40, 15))
    assert at(ample, 150, "speed") < 10
    assert ample.of("ego")["speed"].min() > 3
    assert at(tight, 200, "t") < 18


@pytest.mark.parametrize(
    ("usual", "actual", "passes"), [((26, 40), 30, True), ((6, 16), 12, False), ((12, 36), 13, False)]
)
def test_an_uncertain_green_is_tried_for_only_when_it_may_last(usual, actual, passes):
    rows, start = [], 0.0
    for green in [*np.random.default_rng(0).uniform(*usual, 20).round(), actual, 30]:
        for state, length in (("green", green), ("amber", 3), ("red", 25)):
            rows.append((1, state, start, length))
            start += length
    files = {"phases.csv": csv_text("phase,state,start_s,duration_s", rows)}
    results = run([{"at": 300, "recording": "phases.csv", "phase": 1, "offset": rows[60][2]}], files=files)
    assert (at(results, 300, "t") < 23) == passes
    assert (at(results, 80, "speed") > 13) == (usual[1] > 25)


def test_a_newer_message_replaces_the_plan_at_once():
    def early_green(now, topic, message):
        if topic is SIGNAL_TIMING and now >= 5:
            message.min_remaining = message.likely_remaining = message.max_remaining = max(12 - message.stamp, 0)
        return message

    rows = run([red_for(35)], tamper=early_green, duration=8).of("ego")
    assert np.interp(4.9, rows["t"], rows["accel"]) < -0.3
    assert np.interp(6.0, rows["t"], rows["accel"]) > 0.2


def test_with_a_dark_broadcast_and_no_camera_it_stops():
    def dark(now, topic, message):
        return {SIGNAL_VIEW: None, SIGNAL_TIMING: SignalTiming(now, "0", Colour.UNKNOWN)}.get(topic, message)

    assert run([{"at": 100, "green": 99, "red": 1}], tamper=dark, duration=20).of("ego")["s"][-1] < 100


def test_it_learns_by_itself_from_a_signal_that_sends_only_its_colour():
    def colour_only(_now, topic, message):
        return SignalTiming(message.stamp, message.signal_id, message.colour) if topic is SIGNAL_TIMING else message

    loop = {"length": 400, "closed": True}
    results = run([{"at": 200, "green": 12, "red": 17}], tamper=colour_only, duration=95, road=loop)
    reds = [each for _, each in results.journal if isinstance(each, SignalForecast) and each.colour is Colour.RED]
    errors = {each.stamp: each.remaining[each.probabilities.argmax()] - (32 - each.stamp % 32) for each in reds}
    assert max(abs(error) for stamp, error in errors.items() if stamp < 32) > 3
    assert max(abs(error) for stamp, error in errors.items() if stamp > 64) < 0.5


def test_the_roadside_answers_from_a_saved_law(tmp_path):
    limits = {"exit_speed": 13.9, "max_speed": 14, "max_accel": 1.25, "max_decel": 2}
    offline = plan_glosa(299, 13.9, (30, 44), solver="sdp", grid=0.25, save_law=tmp_path / "law.npz", **limits)
    signal = red_for(40) | {"law": str(tmp_path / "law.npz")}
    results = run([signal], settings={"glosa": {"ask_roadside": True}}, radio={"delay": 0.1, "loss": 0.1})
    rows = results.of("ego")
    assert "roadside advice" in aims(results)
    assert np.interp(offline.t[:30], rows["t"], rows["speed"]) == pytest.approx(offline.speed[:30], abs=1.0)
    assert rows["s"][-1] > 400


def test_the_corridor_is_safe_and_its_report_has_the_forecasts():
    results = drive(load_scenario("signal_corridor", ["duration=110"]))
    assert_safe(results)
    assert "queue" in aims(results)
    traces = next(each for each in forecast_figures(results) if "mill" in each.title).data
    for predicted, happened in zip(traces[2::4], traces[3::4], strict=True):
        assert (predicted["name"], happened["name"]) == ("predicted median", "what happened")
        assert predicted["y"] == pytest.approx(happened["y"], abs=0.2)


@pytest.mark.parametrize("model", ["car", "robot"])
def test_any_timing_and_any_queue_give_a_sound_plan_or_none(model):
    scale = 1.0 if model == "car" else 0.02
    signals = [{"at": 400 * scale}, {"at": 520 * scale}]
    context = scenario(signals=signals, model=model).stations()[0].context
    rng, planned, top = np.random.default_rng(0), 0, context.cruise_speed

    def seconds(count=None):
        return rng.choice([-1.0, 0.0, 1e-9, 1e9, *rng.uniform(0, 60, 12)], count)

    for _ in range(700):
        planner, count = GlosaPlanner(context), rng.integers(4)
        for name in "01":
            past = (seconds(rng.integers(4)) for _ in range(3))
            timing = SignalTiming(0.0, name, Colour(rng.integers(4)), seconds(), *np.sort(seconds(3)), *past)
            timing.likely_confidence, timing.learned_remaining = (
                rng.choice([-1, 1e-30, 0.5, 1, 7]),
                seconds(rng.integers(2) * 5),
            )
            planner.on_timing(timing, 0.0)
        x, speed = rng.uniform(0, 520 * scale, count), rng.choice([-0.1, 0, 0.2, 1], count) * top
        y, size = np.zeros(count), np.full(count, 2 * scale)
        planner.handlers()[OBJECTS](Objects(0.0, [""] * count, x, y, y, speed, size, size), 0.0)
        state = VehicleState(0.5, s=rng.uniform(0, 520) * scale, speed=top * rng.choice([0, 1, 1.2, rng.random()]))
        if plan := dict(planner.on_state(state, 0.5)).get(PROPOSAL):
            planned += 1
            assert not plan.validation_error()
            assert (plan.s[0], plan.speed[0]) == pytest.approx((state.s, state.speed))
            assert 0 <= plan.speed.min() <= plan.speed.max() <= max(top, state.speed) + 1e-5
            assert plan.accel.max() <= context.settings.longitudinal.comfort_accel + 1e-5
    assert planned > 150


def test_a_robot_saves_its_stop_by_configuration_alone():
    keys = {"signals": [red_for(25, at=5)], "vehicles": [{"name": "ego", "speed": 0.3}], "model": "robot", "step": 0.1}
    results = drive(scenario(duration=35, **keys))
    assert_safe(results)
    assert results.of("ego")["speed"].min() > 0.1
    assert at(results, 5, "t") < 28
