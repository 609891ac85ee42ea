"""Learned timing against signals whose law is known, and against recorded ones."""

import numpy as np
import pytest

from av_planning.core.arrays import floats
from av_planning.core.errors import InputError
from av_planning.formats.learned_timing import load_histories, save_histories
from av_planning.formats.timing_table import read_recording
from av_planning.messages.signals import Colour, SignalTiming
from av_planning.planning.glosa.forecast import colour_end, greens
from av_planning.planning.glosa.history import SignalHistory
from av_planning.simulation.world.signals import signal_controller
from test.support import csv_text, data_file, scenario

RED, AMBER, GREEN = Colour.RED, Colour.AMBER, Colour.GREEN


def taught(phases, announce=lambda elapsed, length: {}):
    """The history after these (colour, seconds), and the last message as it would pass it on."""
    history, now = SignalHistory(), 0.0
    for colour, length in phases:
        for elapsed in range(length):
            history.observe(timing := SignalTiming(now, "", colour, **announce(elapsed, length)))
            now += 1.0
    return history, history.annotated(timing)


def cycles(reds, green=lambda red: 20):
    return [phase for red in reds for phase in ((RED, red), (GREEN, green(red)), (AMBER, 3))]


def test_lengths_are_conditioned_on_the_time_elapsed():
    reds = [20, 30, 40] * 15
    early, late = (taught([*cycles(reds), (RED, elapsed + 1)])[1] for elapsed in (5, 25))
    assert np.mean(early.learned_remaining) == pytest.approx(25, abs=1)
    assert np.mean(late.learned_remaining <= 5) == pytest.approx(0.5, abs=0.06)
    assert late.learned_remaining.min() == 5


def test_a_coordinated_green_ends_with_the_cycle():
    reds = np.random.default_rng(0).integers(15, 45, 20).tolist()
    timing = taught([*cycles(reds, lambda red: 67 - red), (RED, 17), (GREEN, 11)])[1]
    assert np.quantile(timing.learned_remaining, [0, 0.9]) == pytest.approx(40)


def test_a_maximum_that_is_often_overrun_is_not_believed():
    def announce(elapsed, _length):
        return {"min_remaining": max(20.0 - elapsed, 0), "max_remaining": max(30.0 - elapsed, 0)}

    timing = taught([*cycles([25, 25, 25, 45] * 8), (RED, 11)], announce)[1]
    assert np.mean(timing.learned_remaining > 30) == pytest.approx(0.25, abs=0.06)


@pytest.mark.parametrize("fault", ["silence", "dark"])
def test_a_phase_with_a_hole_is_not_learned(fault):
    history = SignalHistory()
    for now in range(100):
        colour = RED if 10 <= now < 40 or 60 <= now < 85 else GREEN
        if not 20 < now < 30:
            history.observe(SignalTiming(float(now), "", colour))
        elif fault == "dark":
            history.observe(SignalTiming(float(now), "", Colour.UNKNOWN))
    assert [phase.length for phase in history.phases[RED]] == [25]


def test_announced_times_bound_the_forecast_and_an_overrun_stays_possible():
    timing = SignalTiming(0.0, "", RED, 10.0, 8.0, -1.0, 25.0, past_red=floats([12, 20, 30, 50]))
    end = colour_end(timing, 1.0, 0.02)
    assert (end.times[:2].tolist(), end.chance_by(19.5)) == ([9, 19], pytest.approx(0.98))
    timing.likely_remaining, timing.likely_confidence = 15.0, 0.9
    end = colour_end(timing, 0.0, 0.0)
    assert end.chance_by(16.05) - end.chance_by(13.95) == pytest.approx(0.9)
    assert colour_end(SignalTiming(0.0, "", RED), 0.0, 0.02) is None


def test_later_greens_follow_the_cycle():
    timing = SignalTiming(0.0, "", AMBER, 1.0, 2.0, 2.0, 2.0, floats([30]), floats([3]), floats([10]))
    windows = [
        (each.start.quantile(0.5), each.end and each.end.quantile(0.5))
        for each in greens(timing, colour_end(timing, 0.0, 0.0), 3.0)
    ]
    assert windows[:2] == [pytest.approx((32, 42)), pytest.approx((75, 85))]


def test_what_was_learned_can_be_saved_and_loaded(tmp_path):
    history, timing = taught(
        [*cycles([20, 30, 40]), (RED, 4)], lambda elapsed, _: {"min_remaining": max(19.0 - elapsed, 0)}
    )
    path = tmp_path / "learned.json"
    save_histories({"main": history}, path)
    loaded = load_histories(path)["main"]
    loaded.observe(timing)
    assert loaded.annotated(timing).learned_remaining == pytest.approx(timing.learned_remaining)
    text = path.read_text()
    for damaged, cause in (
        (text[:50], "JSON"),
        (text.replace('"length": 30.0', '"length": -3'), r"main\.red\.0\.length"),
    ):
        path.write_text(damaged)
        with pytest.raises(InputError, match=cause):
            load_histories(path)


def test_a_table_of_timing_has_its_amber_split_off(tmp_path):
    rows = [(t, 4, 0, 10, 10 if t > 7 else 60) for t in range(10)] + [(t, 4, 3, 20, 30) for t in range(10, 14)]
    path = tmp_path / "spat.csv"
    path.write_text(csv_text("t_s,signal_group,phase,min_end_s,max_end_s", rows))
    intervals, announced = read_recording(path, 4, 3.0)
    assert intervals == [(0, 7, GREEN), (7, 10, AMBER), (10, 15.5, RED)]
    assert [(each.colour, each.min_remaining) for each in announced[::4]] == [
        (GREEN, 7),
        (GREEN, 3),
        (AMBER, 2),
        (RED, 8),
    ]
    with pytest.raises(InputError, match="no signal group 1, only 4"):
        read_recording(path, 1, 3.0)


@pytest.mark.parametrize(("file", "phase"), [("actuated_phases.csv", 6), ("antwerp_spat.csv", 1)])
def test_forecasts_of_real_signals_are_calibrated(file, phase):
    loaded = scenario(signals=[{"at": 300, "recording": str(data_file("signals", file)), "phase": phase}])
    signal, inside = signal_controller(loaded.signals[0]), []
    for start, end, colour in loaded.signals[0].recorded[40:280]:
        for now in np.arange(start + 1.5, end, 7.0) if colour is not AMBER else ():
            if (forecast := colour_end(signal.announce(now), now, 0.02)) is not None:
                inside.append(forecast.quantile(0.05) - 0.5 <= end - now <= forecast.quantile(0.95) + 0.5)
    assert len(inside) > 600
    assert 0.85 < np.mean(inside) < 0.99


@pytest.mark.parametrize(
    ("colour", "elapsed", "past_green", "past_red", "expected"),
    [
        (Colour.GREEN, 10, [30, 6], [12, 36], [(None, 20), (35, 41), (80, 110)]),
        (Colour.AMBER, 1, [6, 30], [12, 36], [(14, 20), (59, 89), (104, 110)]),
        (Colour.RED, 30, [30, 6], [36, 12], [(6, 36), (51, 57), (96, 126)]),
    ],
)
def test_a_group_that_is_green_twice_in_a_cycle(colour, elapsed, past_green, past_red, expected):
    """30 s green, 3 amber, 12 red, 6 green, 3 amber and 36 red."""
    timing = SignalTiming(0.0, "", colour, elapsed, past_amber=np.array([3.0, 3.0]))
    timing.past_green, timing.past_red = np.array(past_green, float), np.array(past_red, float)
    timing.min_remaining = timing.likely_remaining = timing.max_remaining = timing.past(colour)[0] - elapsed
    coming = greens(timing, colour_end(timing, 0.0, 0.0), 3.0)
    for green, (start, end) in zip(coming, expected, strict=False):
        assert green.start is None if start is None else green.start.times == pytest.approx([start])
        assert green.end.times == pytest.approx([end])
