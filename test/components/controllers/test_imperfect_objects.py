"""A whole vehicle behind a sensor that misses frames, loses tracks and sees ghosts."""

from dataclasses import replace

import numpy as np
import pytest

from av_planning.core.arrays import floats
from av_planning.messages.objects import Objects
from av_planning.messages.state import Odometry
from av_planning.messages.topics import ACCEL_REQUEST, OBJECTS, ODOM
from av_planning.model.actuator import actuator_response
from av_planning.stations.bus import Bus
from test.support import assert_safe, csv_text, drive, scenario


def following(trace, gap, speed, duration):
    vehicles = [{"name": "lead", "at": 100, "replay": "lead.csv"}, {"name": "ego", "at": 95.5 - gap, "speed": speed}]
    keys = {"road": {"length": 3000, "speed_limit": 40}, "step": 0.1, "duration": duration}
    return scenario({"lead.csv": csv_text("time,speed", trace)}, vehicles=vehicles, **keys)


def hiding(is_hidden):
    return lambda now, topic, message: Objects(now) if topic is OBJECTS and is_hidden(now) else message


def gaps(results):
    return results.of("lead")["s"] - results.of("ego")["s"] - 4.5


@pytest.mark.parametrize("share", [0.3, 0.5])
def test_a_leader_that_brakes_at_6_while_frames_miss_it_is_not_hit(share):
    loaded = following([(0, 25), (8, 25), (8 + 25 / 6, 0)], 45, 25, 20)
    for seed in range(8):
        rng = np.random.default_rng(seed)
        results = drive(loaded, hiding(lambda now, rng=rng: now > 1 and rng.random() < share))
        assert_safe(results)
        assert gaps(results).min() > 1
        assert results.of("ego")["speed"][-1] < 1


def test_a_few_missed_frames_cause_no_hard_braking():
    results = drive(following([(0, 14)], 25, 14, 15), hiding(lambda now: now > 1 and round(now * 10) % 4 > 1))
    assert results.of("ego")["accel"].min() > -1


@pytest.mark.parametrize("trace", [[(0, 0)], [(0, 5), (3, 5), (3.6, 0)]], ids=["standing", "stopping unseen"])
def test_a_track_that_is_lost_for_2_s_in_a_queue_is_not_driven_into(trace):
    speed = trace[0][1]
    results = drive(following(trace, 2 + 1.5 * speed, speed, 10), hiding(lambda now: 3 <= now < 5))
    assert_safe(results)
    assert gaps(results).min() > 1


def warnings(results):
    return [each["reason"].split("; ")[-1] for each in results.summary()["alerts"] if "seen to leave" in each["reason"]]


def test_what_was_seen_only_briefly_holds_the_vehicle_for_the_track_memory_alone():
    results = drive(following([(0, 0)], 2, 0, 5), hiding(lambda now: now > 0.75))
    rows = results.of("ego")
    assert 3.7 < rows["t"][np.argmax(rows["speed"] > 0)] < 4.3 and not warnings(results)


@pytest.mark.parametrize(("gap", "speed", "its_speed"), [(200, 21.6, 0), (60, 10, 0), (2, 0, 0), (120, 15, 2)])
def test_a_standing_or_slow_car_that_is_unreported_for_12_s_is_not_hit(gap, speed, its_speed):
    results = drive(following([(0, its_speed)], gap, speed, 19), hiding(lambda now: 2 <= now < 14))
    assert_safe(results)
    assert gaps(results).min() > 1 and results.of("ego")["accel"].min() > -4
    assert warnings(results) == ["the vehicle stops for it for base.vanished_memory"]
    assert not its_speed or results.of("ego")["speed"][-1] > 1


def test_the_place_of_an_obstacle_that_was_taken_away_is_crept_over_in_the_end():
    box = Objects(0.0, ["box"], *(floats([each]) for each in (30, 0, 0, 0, 1, 1)))
    results = drive(
        scenario(step=0.1, duration=26),
        lambda now, topic, message: replace(box, stamp=now) if topic is OBJECTS and now < 2 else message,
    )
    rows = results.of("ego")
    assert 27 < rows["s"][rows["t"] < 16.9].max() < 28.5
    assert rows["speed"][(rows["t"] > 17) & (rows["s"] < 30)].max() < 1 and rows["speed"][-1] > 4
    assert warnings(results)[-1] == "the vehicle creeps over its place"


def test_a_car_that_drives_off_while_another_hides_it_is_not_waited_for():
    first = {"name": "first", "kind": "car", "path": [[60, 0], [900, 0]], "speeds": [[0, 0], [8, 0], [10, 20]]}
    lorry = {"name": "lorry", "kind": "car", "length": 14, "width": 2.5, "path": [[45, -8], [45, 40]]}
    lorry["speeds"] = [[0, 0], [2, 0], [2.5, 8], [3, 8], [3.5, 0], [20, 0], [20.5, 8]]
    keys = {"sensors": {"occlusion": True, "object_range": 100}, "settings": {"base": {"vanished_memory": 60}}}
    results = drive(scenario(actors=[first, lorry], step=0.1, duration=31, **keys))
    assert results.of("ego")["s"][-1] > 65 and not warnings(results)


def test_a_leader_that_drives_off_the_end_of_the_road_causes_no_braking():
    vehicles = [{"name": "lead", "at": 100, "speed": 14, "driver": "idm"}, {"name": "ego", "at": 60, "speed": 14}]
    results = drive(
        scenario(road={"length": 200, "speed_limit": 14}, vehicles=vehicles, traffic={"inflow": 1}, duration=12)
    )
    assert results.of("lead")["t"][-1] < results.of("ego")["t"][-1] - 2
    assert results.of("ego")["accel"].min() > -0.3


def requests_with_a_box(ahead, frames):
    """Of a vehicle at 20 m/s, from the first frame that shows a standing box so far ahead of it."""
    road, vehicles = {"length": 900, "speed_limit": 20}, [{"name": "ego", "at": 0, "speed": 20}]
    station = scenario(road=road, vehicles=vehicles, step=0.1).station("ego")
    bus, requests, body = Bus(station), [], station.context.settings.body
    x, speed, accel = 0.0, 20.0, 0.0
    box = Objects(
        0.0,
        ["box"],
        *(floats([each]) for each in (40 + station.context.settings.body.nose + ahead + 0.5, 0, 0, 0, 1, 1)),
    )
    for step in range(35):
        now = step / 10
        objects = replace(box, stamp=now) if 20 <= step < 20 + frames else Objects(now)
        published = bus.step([(OBJECTS, objects), (ODOM, Odometry(now, x, 0.0, 0.0, speed, 0.0, 0.0))], now)
        requests += [message.accel for topic, message in published if topic is ACCEL_REQUEST]
        before, accel = accel, actuator_response(accel, requests[-1], body.accel_lag, body.max_jerk, 0.1)
        x, speed = x + 0.1 * speed, speed + 0.05 * (before + accel)
    return np.array(requests[20:])


def test_a_ghost_of_one_frame_causes_no_hard_braking_though_a_second_frame_would():
    assert requests_with_a_box(40, frames=1).min() >= -2.001
    assert requests_with_a_box(40, frames=20)[1] < -3


def test_a_ghost_that_is_too_near_to_wait_is_braked_for_at_once_and_briefly():
    requests = requests_with_a_box(25, frames=1)
    assert requests[0] < -6
    assert requests[1:].min() >= -2.001
