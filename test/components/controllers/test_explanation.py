"""What the controller says of its decisions, against the world's true state."""

import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.messages.commands import Bound
from av_planning.messages.decision import BY_RULE, MAX_TRACKS, Decision
from av_planning.messages.objects import ObjectClass, Objects
from av_planning.messages.signals import Colour
from av_planning.messages.topics import OBJECTS
from av_planning.simulation.in_process import InProcess
from test.decisions import CROSSING, RED_LIGHT, WALKER_AT, decisions, explained
from test.map import junctions
from test.safety.right_of_way import streets
from test.support import QUIET_SENSORS, drive, scenario


def test_a_walker_is_expected_where_and_when_it_then_enters_the_lane():
    seen, _ = decisions(scenario(**CROSSING))
    expected = [each for each in seen if each.conflict_tracks]
    assert len(expected) >= 5
    # From y = -7 at 1.5 m/s, its edge is within half a width and the clearance of the lane's centre after some 3.8 s.
    for each in expected[2:]:
        assert each.conflict_s[0] == pytest.approx(WALKER_AT, abs=0.2)
        assert each.conflict_d[0] == pytest.approx(-7 + 1.5 * (each.stamp + each.conflict_times[0]), abs=0.15)
        assert -1.6 < each.conflict_d[0] < -1.15
    acting = [each for each in seen if each.acting_track >= 0]
    assert {(each.bound, each.cause) for each in acting[1:]} == {(Bound.LEADER, "pedestrian walker")}
    assert {each.track_kinds[each.acting_track] for each in acting[1:]} == {ObjectClass.PEDESTRIAN}
    assert not seen[-1].conflict_tracks and seen[-1].bound is Bound.CRUISE


def test_of_many_tracks_the_leader_is_named_and_kept_though_it_is_the_farthest():
    def crowd(_now, topic, sensed):
        if topic is not OBJECTS:
            return sensed
        count = MAX_TRACKS + 20
        parked = [np.linspace(-20, 20, count), 9.0 + 2 * (np.arange(count) % 6), *np.zeros((2, count))]
        columns = zip([*parked, *np.full((2, count), 0.5)], sensed.columns(), strict=True)
        return Objects(sensed.stamp, [*map(str, range(count)), *sensed.ids], *map(np.concatenate, columns))

    lead = {"name": "lead", "at": 50, "speed": 2, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 2}}}
    loaded = scenario(vehicles=[lead, {"name": "ego", "speed": 13}], duration=0.7, sensors=QUIET_SENSORS)
    last = decisions(loaded, crowd)[0][-1]
    assert (len(last.track_ids), last.track_ids[last.acting_track], last.bound) == (MAX_TRACKS, "lead", Bound.LEADER)
    assert last.track_x[last.acting_track] == pytest.approx(50 - 4.5 / 2 + 2 * last.stamp, abs=0.1)
    assert np.argmin(last.track_max_accel) == last.acting_track


def test_a_light_counts_down_to_its_change_and_its_line_acts():
    loaded = scenario(**RED_LIGHT, settings={"glosa": {"enabled": False}})
    seen, results = decisions(loaded)
    signal = results.world.signals["main"]
    red = [each for each in seen if each.signal_colours == [Colour.RED]]
    change = next(time for time in np.arange(0, 20, 0.01) if signal.showing(time)[0] is Colour.GREEN)
    assert len(red) > 10 and seen[-1].signal_colours == [Colour.GREEN]
    for each in red[1:]:
        assert each.stamp + each.signal_min_remaining[0] == pytest.approx(change, abs=0.02)
    acting = [each for each in red if each.acting_stop >= 0]
    assert {(each.bound, each.cause) for each in acting} == {(Bound.STOP_LINE, "signal main")}
    assert [each.stop_s[each.acting_stop] for each in acting] == pytest.approx([40.0] * len(acting))


def test_watching_changes_nothing_and_the_bound_is_the_one_that_was_commanded():
    loaded = scenario(**RED_LIGHT | {"actors": CROSSING["actors"], "trace_period": 0.1})
    (seen, watched), unwatched = decisions(loaded), drive(loaded)
    rows = unwatched.of("ego")
    assert np.array_equal(watched.of("ego")["s"], rows["s"])
    after = [np.searchsorted(rows["t"], each.stamp + 1e-6) - 1 for each in seen]
    assert [each.bound for each in seen] == rows["bound"][after].tolist()
    assert len({each.bound for each in seen}) > 1


def test_the_plan_that_is_shown_is_the_way_that_is_then_driven():
    slow = {"name": "slow", "at": 70, "speed": 12, "driver": "idm", "settings": {"longitudinal": {"cruise_speed": 12}}}
    keys = {"road": {"length": 900, "lanes": 2, "speed_limit": 25}, "duration": 7, "sensors": QUIET_SENSORS}
    ego = {"name": "ego", "speed": 22, "settings": {"motorway": {"enabled": True}}}
    seen, results = decisions(scenario(vehicles=[slow, ego], **keys))
    rows, changing = results.of("ego"), next(each for each in seen if each.d > seen[0].d + 0.5)
    soon = changing.plan_s < changing.s + 2 * changing.speed
    assert changing.plan_source == "motorway" and np.ptp(changing.plan_d[soon]) > 1
    driven = np.interp(changing.plan_s[soon], rows["s"], rows["d"])
    assert changing.plan_d[soon] == pytest.approx(driven, abs=0.5)  # the steering lags a lane change by that much


def test_at_a_junction_it_names_the_rule_and_for_whom_it_waits(monkeypatch):
    seen, step = [], InProcess.step
    monkeypatch.setattr(InProcess, "step", lambda run: (step(run), seen.extend(explained(run, "car0"))))
    cars = [streets.Car("south", "west", s=80, speed=7), streets.Car("east", "west", 2.0, human=True)]
    streets.drive(streets.drawn(junctions.two_way_stop), cars, 10, stacks=True)
    assert "a stop sign: it comes to a full stop" in {each.cause for each in seen}
    waiting = [each for each in seen if each.cause == "junction centre: it gives way"]
    assert waiting
    for each in waiting:
        assert [each.track_ids[at] for at in each.conflict_tracks] == ["car1"]
        assert (each.conflict_times.tolist(), each.conflict_s[0]) == ([BY_RULE], each.stop_s[each.acting_stop])
    assert 0 < waiting[-1].conflict_s[0] - waiting[-1].s < 2


@pytest.mark.parametrize(
    "damage",
    [
        {"acting_track": 0},
        {"acting_stop": 0},
        {"track_ids": ["alone"]},
        {"x": math.nan},
        {"conflict_tracks": [3], **dict.fromkeys(("conflict_s", "conflict_d", "conflict_times"), np.zeros(1))},
        {"signal_ids": ["a"], "signal_colours": [9]}
        | {f"signal_{name}_remaining": np.zeros(1) for name in ("min", "likely", "max")},
    ],
)
def test_a_decision_that_could_not_be_drawn_is_invalid(damage):
    assert not Decision(0.0).validation_error() and replace(Decision(0.0), **damage).validation_error()
