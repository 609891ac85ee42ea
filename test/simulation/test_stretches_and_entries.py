import numpy as np
import pytest

from av_planning.components.runtime.rerouting import route_along
from av_planning.core.errors import InputError
from av_planning.map.fitting.path_fit import fit_path
from av_planning.model.vehicle import Body
from test.support import assert_safe, drive, scenario


@pytest.mark.parametrize("seed", range(4))
def test_every_limit_is_kept_from_its_first_metre_and_reached_where_there_is_room(seed):
    rng = np.random.default_rng(seed)
    starts, limits = [0, 500, 540, 1100], rng.uniform(8, 24, 4).round(1).tolist()
    stretches = [{"at": at, "speed_limit": limit} for at, limit in zip(starts, limits, strict=True)]
    road = {"length": 1600, "closed": bool(seed % 2), "lanes": 1 + seed // 2, "stretches": stretches}
    vehicles = [{"name": "ego"}, {"name": "human", "at": 800, "driver": "idm"}]
    results = drive(scenario(duration=130, step=0.1, road=road, vehicles=vehicles))
    for name in ("ego", "human"):
        rows = results.of(name)
        posted = np.array(limits)[np.searchsorted(starts, rows["s"] % 1600, side="right") - 1]
        assert (rows["speed"] - posted).max() < 0.15
        assert rows["accel"].min() > -2.5
    assert results.of("ego")["speed"][results.of("ego")["s"] < 500].max() == pytest.approx(limits[0], abs=0.15)


def test_a_lower_limit_costs_hardly_more_time_than_even_braking():
    road = {"length": 500, "stretches": [{"at": 0, "speed_limit": 14}, {"at": 300, "speed_limit": 7}]}
    rows = drive(scenario(road=road, vehicles=[{"name": "ego", "at": 20, "speed": 14}], duration=30)).of("ego")
    even = 280 / 14 + (14 - 7) ** 2 / (2 * 1.5 * 14)  # at three quarters of comfortable braking
    assert even < np.interp(300, rows["s"], rows["t"]) < even + 0.75
    assert np.interp(300, rows["s"], rows["speed"]) < 7.15


def test_a_route_from_a_topic_keeps_the_limits_where_they_are():
    stretches = [{"at": 100, "speed_limit": 20}, {"at": 400, "speed_limit": 8}]
    known = scenario(road={"length": 900, "stretches": stretches}).route
    road = route_along(fit_path(np.array([[250.0, 0], [600, 0]]), Body(), 3.5), known, Body()).road
    assert [road.stretch_at(s).speed_limit for s in (0, 148, 152)] == [20, 20, 8]


@pytest.mark.parametrize("lanes", [1, 2])
def test_a_vehicle_enters_on_its_cue_once_there_is_room_and_its_trace_starts_then(lanes):
    vehicles = [
        {"name": "ego", "speed": 13.9},
        {"name": "ahead", "at": 400, "replay": "trace.csv", "enters": {"vehicle": "ego", "past": 139}},
        {"name": "blocked", "at": 90, "driver": "idm", "enters": {"time": 5}},
    ]
    files = {"trace.csv": "time,speed\n0,10\n5,20\n"}
    results = drive(scenario(files, duration=20, road={"length": 900, "lanes": lanes}, vehicles=vehicles))
    ahead, blocked = results.of("ahead"), results.of("blocked")
    assert_safe(results)
    assert ahead["t"][0] == pytest.approx(10, abs=0.2)
    assert np.interp(ahead["t"][0] + 2.5, ahead["t"], ahead["speed"]) == pytest.approx(15, abs=0.2)
    assert 13.9 * blocked["t"][0] > 90 + 4.5
    assert results.of("ego")["accel"].min() > -0.5


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"road": {"length": 100, "stretches": [{"at": 120}]}}, r"stretches\.0\.at: .*past the road's end"),
        ({"road": {"length": 100, "stretches": [{"at": 50}, {"at": 50}]}}, r"stretches\.1\.at: .*begins at 50 m"),
        ({"vehicles": [{"name": "ego", "enters": {"vehicle": "ego", "past": 1}}]}, "no other vehicle is named 'ego'"),
        ({"vehicles": [{"name": "ego", "enters": {"past": 1}}]}, "go together"),
    ],
)
def test_bad_stretches_and_cues_name_their_key(keys, cause):
    with pytest.raises(InputError, match=cause):
        scenario(**keys)
