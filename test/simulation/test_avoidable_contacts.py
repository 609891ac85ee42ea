"""The campaign's judgement of whether full braking 0.5 s after first sight would have avoided a contact."""

import pytest

from benchmarks.safety.campaign_contacts import avoidable, first_sight
from test.support import csv_text, drive, scenario

SPEED = 15.0
INSTANT = {"body": {"accel_lag": 0, "max_jerk": 1e4}}


def blind_drive(actors, **keys):
    """It misses every object, and so keeps its speed."""
    keys["sensors"] = {"miss_rate": 1, **keys.get("sensors", {})}
    vehicles = [{"name": "ego", "speed": SPEED}, *keys.pop("vehicles", [])]
    road = {"length": 900, "speed_limit": SPEED}
    results = drive(scenario(road=road, vehicles=vehicles, actors=actors, settings=INSTANT, step=0.1, **keys))
    [contact] = results.contacts
    return results, "ego", contact.vehicles[1], contact.t


@pytest.mark.parametrize(("body", "delay", "decel"), [({}, 0, 7), ({"brake_gain": 0.6, "accel_delay": 0.3}, 0.3, 4.2)])
@pytest.mark.parametrize("spare", [-0.5, 0.5])
def test_it_is_avoidable_if_the_true_body_could_stop(body, delay, decel, spare):
    gap = SPEED * (0.5 + delay) + SPEED**2 / (2 * decel) + spare
    parked = {"name": "parked", "kind": "car", "path": [[gap + 2.25, 0]]}
    assert avoidable(*blind_drive([parked], true_body=body, duration=6)) == (spare > 0)


@pytest.mark.parametrize(("occlusion", "sight", "could"), [(False, 1.0, True), (True, 2.6, False)])
def test_somebody_counts_from_when_they_set_off_and_can_be_seen(occlusion, sight, could):
    walker = {"name": "walker", "kind": "pedestrian", "path": [[50, -5], [50, 5]], "speed": 2, "starts": {"time": 1}}
    lorry = {"name": "lorry", "kind": "car", "length": 20, "width": 4, "path": [[39.5, -3.6]]}
    contact = blind_drive([walker, lorry], sensors={"occlusion": occlusion}, duration=6)
    assert first_sight(*contact) == pytest.approx(sight, abs=0.11)
    assert avoidable(*contact) == could


def test_no_braking_avoids_being_hit_from_behind():
    files = {"fast.csv": csv_text("time,speed", [(0, 30), (9, 30)])}
    assert not avoidable(
        *blind_drive([], files=files, vehicles=[{"name": "b", "at": -40, "replay": "fast.csv"}], duration=4)
    )
