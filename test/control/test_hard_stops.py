"""Full braking in a fast bend, with a part of the stack gone. The simulator's true state is the judge."""

import math
from dataclasses import replace

import numpy as np
import pytest

from av_planning.messages.topics import ODOM
from test.support import assert_safe, drive, scenario

RING = {"length": 4500, "closed": True, "speed_limit": 32}  # 1.4 m/s² sideways
SLIPPERY = {"grip": 5.5, "understeer": math.radians(2), "steer_delay": 0.1}


def stop(fault, plant, body, tamper=None):
    """The largest distance from the lane's centre."""
    keys = {"road": RING, "vehicles": [{"name": "ego", "speed": 32}], "step": 0.1, "duration": 15}
    keys |= {"faults": [{"station": "ego", "start": 7, "duration": 9, **fault}], "true_body": body, "plant": plant}
    settings = {"base": {"steers_without_gate": True}, "glosa": {"enabled": False}}
    rows = drive(scenario(settings=settings, **keys), tamper).of("ego")
    assert rows["speed"][-1] == 0
    return np.abs(rows["d"]).max()


@pytest.mark.parametrize("plant", ["kinematic", "dynamic"])
@pytest.mark.parametrize("body", [SLIPPERY, {"brake_gain": 0.6, "understeer": math.radians(3)}], ids=["grip", "brakes"])
@pytest.mark.parametrize(
    "fault",
    [{"kind": "kill", "node": "state_estimator"}, {"kind": "silence", "topic": "state"}],
    ids=["kill", "silence"],
)
def test_the_gate_steers_by_the_odometry_when_the_state_is_lost(fault, body, plant):
    assert stop(fault, plant, body) < 0.4


@pytest.mark.parametrize("field", ["yaw_rate", "lateral_speed"])
def test_a_velocity_that_the_odometry_lacks_is_not_taken_to_be_zero(field):
    def lacking(_now, topic, message):
        return replace(message, **{field: 0.0}) if topic is ODOM else message

    assert stop({"kind": "kill", "node": "state_estimator"}, "dynamic", {}, lacking) < 0.85  # in its lane


def test_without_odometry_a_vehicle_that_is_as_described_keeps_its_lane():
    assert stop({"kind": "silence", "topic": "odom"}, "dynamic", {}) < 0.4


@pytest.mark.parametrize(("body", "most"), [({}, 0.35), (SLIPPERY, 0.45)], ids=["described", "slippery"])
def test_the_law_allows_for_the_oversteer_of_a_base_that_brakes_by_itself(body, most):
    assert stop({"kind": "kill", "node": "command_gate"}, "dynamic", body) < most


@pytest.mark.parametrize(("body", "room"), [({}, 0.18), ({"steer_delay": 0.27}, 0.63), ({"understeer": 0.06}, 0.63)])
def test_a_lane_free_vehicle_that_is_unlike_its_description_keeps_further_from_the_edge(body, room):
    road = {"length": 3000, "lanes": 4, "lane_width": 2.55, "speed_limit": 25}
    settings = {"lane_free": {"enabled": True}, "emergency": {"enabled": True, "strategy": "left_corridor"}}
    keys = {"vehicles": [{"name": "ego", "lane": 3, "speed": 20}], "step": 0.1, "duration": 20}
    results = drive(scenario(road=road, settings=settings, true_body=body, **keys))
    assert_safe(results)
    assert 5.1 - 0.9 - results.of("ego")["d"][-1] == pytest.approx(room, abs=0.06)
