"""The tracker alone, against motions that are known in closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.components.runtime.sensor_input import ObjectsInput
from av_planning.core.arrays import floats
from av_planning.messages.objects import ClassifiedObjects, ObjectClass, Objects
from av_planning.messages.state import VehicleState
from test.support import scenario

PERIOD, LEADER_DECEL, CAR = 0.1, 9.0, (4.5, 1.8)


def context_of(road=None, **settings):
    settings = {"longitudinal": {"leader_decel": LEADER_DECEL}, **settings}
    return scenario(road=road or {"length": 2000, "lanes": 3}, settings=settings).station("ego").context


STRAIGHT = context_of()


def frame(time, bodies):
    """`bodies` maps each id to x, y, yaw and speed, and optionally to length and width."""
    rows = [(*body, *CAR)[:6] for body in bodies.values()]
    return Objects(time, list(bodies), *floats(rows).reshape(-1, 6).T.copy())


def watch(bodies_at, seconds, own_speed=0.0, own_start=0.0, context=STRAIGHT, make=frame):
    """The tracks of each frame, for a vehicle on the centre line."""
    objects, road, history = ObjectsInput(context), context.route.road, []
    for step in range(round(seconds / PERIOD) + 1):
        time = round(step * PERIOD, 6)
        x = own_start + own_speed * time
        objects.locate(VehicleState(time, x=x, speed=own_speed, s=x + context.settings.body.nose), road)
        objects.offer(make(time, bodies_at(time)), time)
        history.append(objects.fresh(time))
    return history


def noisy(bodies_at, position=0.03, yaw=0.001, speed=0.02):
    rng = np.random.default_rng(0)
    sigmas = [position, position, yaw, speed]
    return lambda time: {name: rng.normal(body, sigmas) for name, body in bodies_at(time).items()}


def fleet(body_at, count=50):
    return lambda time: {str(n): np.add(body_at(time), (20 * n, 0, 0, 0)) for n in range(count)}


def column(history, name):
    return np.array([getattr(tracks, name) for tracks in history])


def braking(time):
    late = min(max(time - 3, 0), 20 / 6)
    return 50 + 20 * (min(time, 3) + late) - 3 * late**2, 0.0, 0.0, 20 - 6 * late


def test_what_is_seen_keeps_its_reported_place_and_speed_however_noisy():
    sent, source = [], noisy(fleet(braking, 3), 0.2, 0.03, 0.2)
    history = watch(source, 5, make=lambda *given: sent.append(frame(*given)) or sent[-1])
    for objects, tracks in zip(sent, history, strict=True):
        assert tracks.ids == objects.ids
        np.testing.assert_array_equal(tracks.columns(), objects.columns())


def test_clean_braking_shows_in_its_first_frame():
    history = watch(fleet(braking, 1), 5)
    assert column(history, "accel")[:, 0] == pytest.approx([0] * 31 + [-6] * 20, abs=0.05)
    assert column(history, "vx")[:, 0] == pytest.approx([braking(0.1 * n)[3] for n in range(51)], abs=0.01)


def test_noise_gives_no_acceleration_and_does_not_hide_braking():
    accel = column(watch(noisy(fleet(braking)), 4), "accel")
    assert np.mean(accel[:31] != 0) < 0.03
    assert accel[32:].max() < -4.5


@pytest.mark.parametrize(
    ("rate", "position_noise", "delay"), [(1.5, 0, 0.1), (0.1, 0, 0.1), (1, 0.03, 0.4), (0.3, 0.03, 0.8)]
)
def test_a_body_that_slides_without_yawing_gets_its_sideways_speed(rate, position_noise, delay):
    sliding = fleet(lambda time: (20 * time, 3.5 - rate * max(time - 4, 0), 0, 20))
    vy = column(watch(noisy(sliding, position_noise, position_noise / 30, position_noise), 6), "vy")
    assert np.abs(vy[10:41]).mean() < 0.03
    assert vy[40 + round(delay / PERIOD) :].mean(axis=1) == pytest.approx(-rate, rel=0.2)


def test_two_degrees_of_heading_noise_leave_little_sideways_speed_and_the_sigma_covers_it():
    history = watch(noisy(fleet(lambda time: (-20 * time, 3.5, math.pi, 20)), yaw=math.radians(2)), 8)
    vy, sigma = column(history, "vy"), column(history, "velocity_sigma")
    assert vy[10:].std() < 0.25 * 20 * math.radians(2)
    assert np.mean(np.abs(vy) > 2 * sigma) < 0.03
    assert sigma[10:].mean() < 0.25


def test_a_position_that_jumps_once_is_no_sideways_speed():
    history = watch(lambda time: {"a": (20 * time, 3.5 - 0.5 * (time > 3), 0, 20)}, 4)
    assert np.abs(column(history, "vy")).max() < 0.05


def test_a_velocity_vector_and_a_class_are_taken_as_given():
    def make(time, _):
        columns = 30 + 0.5 * time, 1.4 * time, 0, 0.5, 1.4, 4.5, 1.8
        return ClassifiedObjects(time, ["a"], [ObjectClass.CYCLIST], *(floats([each]) for each in columns))

    for tracks in watch(lambda _: {}, 1, make=make):
        assert (tracks.vx[0], tracks.vy[0], tracks.speed[0]) == pytest.approx((0.5, 1.4, 0.5))
        assert tracks.kind[0] == ObjectClass.CYCLIST


@pytest.mark.parametrize("renaming", ["swapped", "new in each frame", "all the same", "the row"])
def test_a_track_follows_its_body_whatever_its_id(renaming):
    bodies, rng = (
        noisy(lambda t: {"a": (30 + 20 * t, 0, 0, 20), "b": (28 + 21 * t, 3.5, 0, 21)}),
        np.random.default_rng(1),
    )

    def make(time, given):
        if time > 0.5 and rng.random() < 0.3:
            del given[rng.choice(["a", "b"])]
        ids = {
            "swapped": [name if int(time) % 2 else "ab".replace(name, "") for name in given],
            "new in each frame": [f"{name}{time}" for name in given],
            "all the same": [""] * len(given),
            "the row": [str(row) for row in range(len(given))],
        }
        return replace(frame(time, given), ids=ids[renaming])

    first, *rest = watch(bodies, 6, own_speed=20, make=make)
    for tracks in rest:
        assert sorted(tracks.ids) == sorted(set(first.ids)) and tracks.confirmed.all()
        assert [tracks.y[tracks.ids.index(name)] for name in first.ids] == pytest.approx([0, 3.5], abs=0.3)
        assert np.abs(tracks.vy).max() < 0.6


def test_a_ghost_is_never_confirmed_and_goes_at_once_but_a_second_sighting_confirms():
    history = watch(lambda time: {"a": (50, 0, 0, 0)} if time in (1.0, 2.0, 2.3) else {}, 2.4)
    listed = {tracks.stamp: bool(tracks.confirmed[0]) for tracks in history if tracks.ids}
    assert listed == {1.0: False, 2.0: False, 2.3: True, 2.4: True}


def test_a_repeated_frame_confirms_nothing():
    objects = ObjectsInput(STRAIGHT)
    for now in (0.0, 0.02, 0.04):
        objects.offer(frame(0.0, {"a": (50, 0, 0, 0)}), now)
    assert objects.message.confirmed.tolist() == [False]


def test_the_unseen_leader_has_braked_and_the_others_go_on_with_growing_doubt():
    def bodies(time):
        others = {"beside": (60 + 20 * time, 3.5, 0, 20), "oncoming": (200 - 20 * time, 0, math.pi, 20)}
        return {"leader": (60 + 20 * time, 0, 0, 20), **others} if time <= 2 else {}

    history = watch(bodies, 5.1, own_speed=5)
    for tracks in history[21:51]:
        assert tracks.x[0] + tracks.speed[0] ** 2 / (2 * LEADER_DECEL) == pytest.approx(100 + 400 / (2 * LEADER_DECEL))
        assert tracks.x[1:] == pytest.approx([60 + 20 * tracks.stamp, 200 - 20 * tracks.stamp])
        assert tracks.unseen_for == pytest.approx(tracks.stamp - 2)
    assert (history[30].speed[0], history[50].speed[0]) == pytest.approx((20 - LEADER_DECEL, 0))
    for name in ("position_sigma", "velocity_sigma"):
        assert (np.diff(column(history[20:51], name), axis=0) > 0).all()
    assert history[51].ids == []


def test_an_unseen_follower_stays_behind():
    history = watch(lambda time: {"a": (70 + 10 * time, 0, 0, 10)} if time <= 1 else {}, 4, own_start=100)
    assert history[-1].x[0] + CAR[0] / 2 == pytest.approx(100 - STRAIGHT.settings.body.rear_overhang)


def test_one_who_is_lost_while_walking_into_our_way_is_not_assumed_to_have_left_it():
    history = watch(lambda t: {"a": (30, -2.5 + 1.4 * t, math.pi / 2, 1.4, 0.5, 0.5)} if t <= 0.5 else {}, 3.4)
    assert (history[10].y[0], history[-1].y[0]) == pytest.approx((-1.1, 0), abs=0.01)


def test_an_unseen_vehicle_follows_the_bend():
    context, radius = context_of({"length": 100 * math.tau, "closed": True, "lanes": 3}), 96.5

    def bodies(time):
        angle = 0.2 + 15 * time / radius
        return {"a": (radius * math.sin(angle), 100 - radius * math.cos(angle), angle, 15)}

    tracks = watch(lambda time: bodies(time) if time <= 1 else {}, 3.5, context=context)[-1]
    assert (tracks.x[0], tracks.y[0], tracks.yaw[0]) == pytest.approx(bodies(3.5)["a"][:3], abs=0.1)


def test_a_newcomer_in_the_next_lane_does_not_take_the_place_of_a_lost_leader():
    def bodies(time):
        return {"a": (30, 0, 0, 0)} if time <= 1 else {"b": (30, 3.5, 0, 0)} if time > 3 else {}

    assert watch(bodies, 3.5)[-1].ids == ["b", "a"]


@pytest.mark.parametrize(("own_start", "last_x"), [(0, 250), (1950, 2000 - CAR[0] / 2)], ids=["range", "road's end"])
def test_a_vehicle_that_has_left_is_dropped_at_once(own_start, last_x):
    def bodies(time):
        x = last_x - 20.5 + 20 * time
        return {"a": (x, 0, 0, 20)} if x <= last_x else {}

    through = replace(STRAIGHT, route=replace(STRAIGHT.route, stops_at_end=False))
    history = watch(bodies, 1.1, own_start=own_start, context=through)
    assert (history[-2].ids, history[-1].ids) == (["a"], [])


@pytest.mark.parametrize(
    ("length", "width", "speed", "kind"),
    [
        (0.5, 0.6, 0, "PEDESTRIAN"),
        (0.3, 0.3, 3, "PEDESTRIAN"),
        (1.0, 0.5, 6, "CYCLIST"),
        (1.8, 0.6, 0, "CYCLIST"),
        (2.2, 0.8, 25, "CAR"),
        (12, 2.5, 0, "CAR"),
        (0, 0, 0, "UNKNOWN"),
    ],
)
def test_the_class_is_guessed_from_size_and_motion_at_any_scale(length, width, speed, kind):
    for scale in (1, 0.05):
        body = {"length": 4.5 * scale, "width": 1.8 * scale, "wheelbase": 2.7 * scale, "rear_overhang": 0.9 * scale}
        context = context_of(body=body | {"max_decel": 7 * scale}, base={"road_user_scale": scale})
        history = watch(
            lambda t, k=scale: {"a": (speed * k * t, 9, 0, speed * k, length * k, width * k)}, 1, context=context
        )
        assert history[-1].kind[0] == ObjectClass[kind]


def test_a_robot_takes_its_like_for_a_vehicle():
    context = context_of(body={"length": 0.2, "width": 0.14, "wheelbase": 0.1, "rear_overhang": 0.06})
    assert watch(lambda _: {"a": (1, 0, 0, 0, 0.2, 0.14)}, 0, context=context)[0].kind[0] == ObjectClass.CAR


def test_readers_of_one_message_share_its_tracks_and_a_restarted_one_takes_nothing_away():
    restarted, old = ObjectsInput(STRAIGHT), ObjectsInput(STRAIGHT)
    for step in range(150):
        message = frame(step * PERIOD, {} if 5 <= step < 10 else {"a": (50, 0, 0, 0)})
        for reader in (restarted, old) if step >= 5 else (old,):
            reader.offer(message, message.stamp)
        assert old.message.ids == ["a"]
    assert restarted.message is old.message


def test_a_flood_of_objects_that_never_return_is_forgotten():
    rng = np.random.default_rng(2)

    def bodies(time):
        return {f"{time}/{n}": (*rng.uniform(-1e4, 1e4, 2), 0, 0) for n in range(500)} if time < 1 else {}

    history = watch(bodies, 4)
    assert max(len(tracks.ids) for tracks in history) < 600
    assert history[-1].ids == []


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kinds": []}, "its arrays differ in length"),
        ({"kinds": [4]}, "4 is not a class"),
        ({"vy": floats([math.nan])}, "vy is not finite"),
        ({"width": floats([-1])}, "an object has a negative size"),
        ({"ids": ["a" * 257]}, "a name is longer than 256 characters"),
        ({"ids": ["a"] * 1001}, "it has more than 1000 objects"),
    ],
)
def test_a_damaged_classified_message_is_named_and_not_tracked(changes, cause):
    objects, sound = ObjectsInput(STRAIGHT), ClassifiedObjects(0.0, ["a"], [1], *[floats([1.0])] * 7)
    objects.offer(replace(sound, **changes), 0.0)
    assert (objects.message, objects.problem(0.0)) == (None, f"objects: {cause}")
    objects.offer(sound, 0.0)
    assert (objects.message.ids, objects.problem(0.0)) == (["a"], "")


def test_a_reader_that_has_lost_sight_of_its_own_place_does_not_decide_for_another():
    idle, driving, road = ObjectsInput(STRAIGHT), ObjectsInput(STRAIGHT), STRAIGHT.route.road
    for step in range(30):
        time = step * PERIOD
        for reader in (idle, driving) if step == 0 or step > 20 else (driving,):
            reader.locate(VehicleState(time, y=3.5 * (step == 0), s=3.6, d=3.5 * (step == 0)), road)
        message = frame(time, {"a": (30 + 9 * time, 0, 0, 9)} if step <= 10 else {})
        for reader in (idle, driving):
            reader.offer(message, time)
    assert driving.message.x[0] == pytest.approx(39 + 81 / (2 * LEADER_DECEL))


def test_a_robot_at_1_to_20_tracks_as_a_car_does():
    def tracked(k):
        body = {"length": 4.5, "width": 1.8, "wheelbase": 2.7, "rear_overhang": 0.9, "max_decel": 7}
        settings = {"body": {key: k * value for key, value in body.items()}, "longitudinal": {"leader_decel": 9 * k}}
        context = context_of({"length": 2000, "lanes": 3, "lane_width": 3.5 * k}, **settings)
        source = noisy(lambda time: {"a": (braking(time)[0], max(3.5 - time, 0), 0, braking(time)[3])}, yaw=0.03)

        def bodies(time):
            return {"a": np.multiply((*source(time)["a"], *CAR), (k, k, 1, k, k, k))} if time < 4 else {}

        history = watch(bodies, 6, context=context)
        return np.array([column(history, name) for name in ("x", "y", "vx", "vy", "accel", "velocity_sigma")]) / k

    np.testing.assert_allclose(tracked(0.05), tracked(1), atol=1e-4)
