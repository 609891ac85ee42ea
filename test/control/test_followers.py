"""Keeping clear of one who closes in from behind."""

import cmath
import math

import numpy as np
import pytest

from av_planning.control.longitudinal.followers import speed_to_escape
from av_planning.core.arrays import floats
from av_planning.messages.objects import Objects, Tracks
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import Body
from test.support import assert_safe, drive, scenario

LIMIT = 10.0


def chased(escape_speed, its_speed, *others, **keys):
    follower = {
        "name": "follower",
        "kind": "car",
        "path": [[10, 0], [900, 0]],
        "speeds": [[0, its_speed], [1, its_speed]],
    }
    keys |= {"road": {"length": 900, "speed_limit": LIMIT}, "vehicles": [{"name": "ego", "at": 40, "speed": LIMIT}]}
    settings = {"longitudinal": {"escape_speed": escape_speed}}
    return drive(scenario(actors=[follower, *others], settings=settings, duration=16, **keys))


def test_it_keeps_ahead_of_a_follower_only_as_far_as_it_may():
    escaping = chased(4, LIMIT + 3)
    assert_safe(escaping)
    assert escaping.of("ego")["speed"][-1] == pytest.approx(LIMIT + 3, abs=0.3)
    for allowed in (0, 1):
        results = chased(allowed, LIMIT + 3)
        assert results.contacts and results.of("ego")["speed"].max() == pytest.approx(LIMIT + allowed, abs=0.15)


def test_no_follower_pushes_it_into_what_is_ahead():
    standing = {"name": "standing", "kind": "car", "path": [[160, 0], [900, 0]], "speeds": [[0, 0], [1, 0]]}
    results = chased(10, LIMIT + 3, standing)
    assert results.of("ego")["speed"].max() > LIMIT + 0.5
    assert not any({"ego", "standing"} == set(each.vehicles) for each in results.contacts)


@pytest.mark.parametrize("seed", range(10))
def test_a_follower_is_told_from_a_neighbour_in_any_bend(seed):
    radius, turn, behind = np.random.default_rng(seed).uniform([20, 0, 8], [300, math.tau, 14]).tolist()
    body = Body()
    axle = cmath.rect(radius, turn) - cmath.rect(body.nose - body.length / 2, turn + math.pi / 2)
    state = VehicleState(0.0, x=axle.real, y=axle.imag, yaw=turn + math.pi / 2)

    def wanted(outwards, way, heading=math.pi / 2):
        place = cmath.rect(radius + outwards, angle := turn + way / radius)
        columns = floats([[place.real], [place.imag], [angle + heading], [15.0], [4.5], [1.8]])
        return speed_to_escape(Tracks.exactly(Objects(0.0, ["other"], *columns)), state, body)

    assert 11.0 < wanted(0.0, -behind) < 15.0
    assert wanted(3.5, -behind) == wanted(-3.5, -behind) == wanted(0.0, behind) == 0.0
    assert wanted(0.0, -behind, -math.pi / 2) == 0.0
