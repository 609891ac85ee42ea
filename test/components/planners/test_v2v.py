from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.components.planners.object_prediction import ObjectPrediction
from av_planning.components.planners.path_broadcaster import PathBroadcaster
from av_planning.core.arrays import floats
from av_planning.map.centreline import to_map
from av_planning.messages.objects import Objects
from av_planning.messages.planned_path import LaneRequest, PlannedPath
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECTS
from av_planning.messages.trajectory import Trajectory
from av_planning.planning.solvers.prediction import SILENT, predict
from av_planning.planning.solvers.problem import SPEED, D, S
from test.support import scenario

T = np.linspace(0, 8, 33)
PLANNED_AT = 10.0


@pytest.fixture(scope="module")
def contexts():
    road = {"length": 2000, "closed": True, "lanes": 3, "speed_limit": 30}
    vehicles = [{"name": "ego"}, {"name": "other", "at": 50}]
    stations = scenario(road=road, step=0.1, vehicles=vehicles, settings={"motorway": {"enabled": True}}).stations()
    return [station.context for station in stations]


def planned(t):
    """The sender's front bumper, d and speed: it speeds up, and moves a lane to the left."""
    held = np.minimum(t, 8)
    return 50 + 20 * held + 0.25 * held**2 + 24 * (t - held), 3.5 * held / 8, 20 + 0.5 * held


def sender(context):
    s, d, speed = planned(T)
    broadcaster = PathBroadcaster(context)
    broadcaster.on_state(VehicleState(PLANNED_AT, speed=20.0, s=50.0), PLANNED_AT)
    plan = Trajectory(PLANNED_AT, "any", "", 8.0, T, s, speed, np.full(33, 0.5), d, np.full(33, 3.5 / 8))
    return broadcaster, broadcaster.on_trajectory(plan, PLANNED_AT)[0][1]


def scene(context, paths, age, miss=(0.0, 0.0, 0.0), lap=0):
    now, others = PLANNED_AT + age, ObjectPrediction(context)
    s, d, speed = np.add(planned(age), miss)
    x, y, heading = to_map(context.route.road.line, s - 2.25, d)
    others.handlers()[OBJECTS](Objects(now, ["track 7"], *floats([[x], [y], [heading], [speed], [4.5], [1.8]])), now)
    for path in paths:
        others.on_path(path, min(path.stamp, now) if np.isfinite(path.stamp) else now)
    return others, others.around(VehicleState(now, speed=20.0, s=2000.0 * lap), 100.0, 200.0)


def test_a_plan_goes_out_at_once_and_then_as_a_heartbeat(contexts):
    broadcaster, first = sender(contexts[1])
    assert (first.stamp, first.sender, first.desired_speed, first.validation_error()) == (PLANNED_AT, "other", 30, "")
    broadcaster.on_request(LaneRequest(PLANNED_AT, -1), PLANNED_AT)
    times = PLANNED_AT + 0.1 * np.arange(1, 91)
    sent = [path for now in times for _, path in broadcaster.on_state(VehicleState(now, speed=20.0), now)]
    assert [path.stamp - PLANNED_AT for path in sent] == pytest.approx(0.5 * np.arange(1, 19))
    assert not any(path.validation_error() for path in sent)
    assert sent[1].x == pytest.approx(first.x[4:]) and sent[1].t[0] == pytest.approx(0)
    assert (sent[0].request, sent[-1].request) == (-1, 0)
    assert sent[-1].speed == pytest.approx(20)  # the plan has run out


def test_a_vehicle_with_a_fault_falls_silent(contexts):
    broadcaster, _ = sender(contexts[1])
    assert broadcaster.on_state(VehicleState(20.0, fault="lost"), 20.0) == ()


@pytest.mark.parametrize("lap", [0, 3])
@given(age=st.floats(0, 1.5))
def test_a_received_plan_is_aligned_in_time_and_extended(contexts, lap, age):
    _, (neighbours, paths) = scene(contexts[0], [sender(contexts[1])[1]], age, lap=lap)
    track, (s, d, speed) = predict(neighbours, paths, 0.25, 32)[0], planned(age + T)
    assert track[:, [S, D, SPEED]] == pytest.approx(np.column_stack([s - 2.25 + 2000 * lap, d, speed]), abs=0.02)
    assert neighbours["desired_speed"][0] == 30


DAMAGE = {
    "nan": lambda path: replace(path, x=path.x * np.nan),
    "short array": lambda path: replace(path, y=path.y[:-1]),
    "empty": lambda path: PlannedPath(path.stamp, path.sender),
    "time runs backwards": lambda path: replace(path, t=path.t[::-1]),
    "reversing": lambda path: replace(path, speed=-path.speed),
    "a leap": lambda path: replace(path, x=path.x + 900 * (path.t > 4)),
    "no such side": lambda path: replace(path, request=5),
}
IGNORED = {
    "stale": lambda path: replace(path, stamp=path.stamp - 1.5, t=path.t + 1.5 * (path.t > 0)),
    "from the future": lambda path: replace(path, stamp=path.stamp + 60),
    "out of range": lambda path: replace(path, x=path.x + 5000),
    "its own echo": lambda path: replace(path, sender="ego"),
}


def assert_predicted_as_silent(neighbours, paths):
    other, track = neighbours[0], predict(neighbours, paths, 0.25, 32)[0]
    assert other["path"] == SILENT
    assert track[:, S] == pytest.approx(other["s"] + other["speed"] * T)
    assert track[:, D] == pytest.approx(other["d"])


@pytest.mark.parametrize("name", [*DAMAGE, *IGNORED])
def test_a_bad_path_is_dropped(contexts, name):
    others, seen = scene(contexts[0], [(DAMAGE | IGNORED)[name](sender(contexts[1])[1])], 0.3)
    assert_predicted_as_silent(*seen)
    assert bool(others.complaint) == (name in DAMAGE)


@pytest.mark.parametrize("miss", [(4, 0, 0), (0, 1.5, 0), (0, 0, -3)], ids=["place", "lane", "speed"])
def test_a_path_at_odds_with_the_sensors_is_dropped(contexts, miss):
    assert_predicted_as_silent(*scene(contexts[0], [sender(contexts[1])[1]], 0.3, miss)[1])


def test_a_good_path_goes_stale(contexts):
    assert_predicted_as_silent(*scene(contexts[0], [sender(contexts[1])[1]], 1.7)[1])


def test_a_late_message_does_not_replace_a_newer_one(contexts):
    path = sender(contexts[1])[1]
    _, (neighbours, _) = scene(contexts[0], [path, replace(path, stamp=path.stamp - 0.05, desired_speed=1.0)], 0.3)
    assert neighbours["desired_speed"][0] == 30
