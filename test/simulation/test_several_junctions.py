"""Sites with several managed junctions. Crossings are judged from the true trace and the file's own coordinates."""

import numpy as np
import pytest

from av_planning.core.errors import InputError
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.messages.crossing import CrossingSequence, Standing
from av_planning.report.plots.junction import junction_figures
from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.loading import load_scenario
from test.components.test_rerouting import along
from test.support import assert_safe, csv_text, drive, scenario, write_scenario

ROAD = {"length": 500, "speed_limit": 10}


def side_roads(**places):
    return [{"name": name, "layout": "side_road", "at": at} for name, at in places.items()]


def two(duration=60, **keys):
    return scenario(duration=duration, step=0.1, road=ROAD, junctions=side_roads(west=150, east=330), **keys)


def granted(results):
    return {
        (station, name)
        for station, message in results.journal
        if isinstance(message, CrossingSequence)
        for name, standing in zip(message.vehicles, message.standing, strict=True)
        if standing == Standing.GRANTED
    }


def test_a_route_lists_its_features_in_order():
    road = ROAD | {"stretches": [{"at": 250, "speed_limit": 8}]}
    keys = {"road": road, "signals": [{"at": 400, "name": "b"}, {"at": 50, "name": "a"}]}
    loaded = scenario(junctions=side_roads(east=330, west=150), **keys)
    kinds = [type(each).__name__ for each in loaded.route.features]
    assert kinds == ["Stretch", "StopLine", "Passage", "Stretch", "Passage", "StopLine"]
    assert [each.junction for each in loaded.route.passages] == ["west", "east"]
    assert [each.s for each in loaded.route.passages] == pytest.approx([147, 327], abs=1)
    assert [(each.line.signal_id, each.line.s) for each in loaded.signals] == [("b", 400), ("a", 50)]


def test_each_manager_grants_its_own_junction_and_is_reported():
    crossing = [{"name": name, "movement": f"{name}.from_left"} for name in ("west", "east")]
    results = simulate(two(vehicles=[{"name": "ego"}, *crossing]))
    assert_safe(results)
    assert granted(results) == {(f"roadside_{at}", name) for at in ("west", "east") for name in ("ego", at)}
    summary = results.summary()
    assert [summary["junction"]["crossings"], *(each["crossings"] for each in summary["junctions"].values())] == [
        4,
        2,
        2,
    ]
    figures = {figure.key: figure for figure in junction_figures(results)}
    for name in ("west", "east"):
        assert {bar for bars in figures[f"zones_{name}"].data for bar in bars["hovertext"]} == {"ego", name}
        assert {row.split()[1] for row in figures[f"sequence_{name}"].data[1]["y"]} == {"ego", name}


@pytest.mark.parametrize(("silent", "line"), [("west", 147), ("east", 327)])
def test_one_managers_grant_does_not_count_at_the_other(silent, line):
    """The other grants all the time, with the very crossing number and movement that the vehicle asks for."""

    def tamper(now, topic, message):
        if not isinstance(message, CrossingSequence):
            return message
        zeros = [np.zeros(1)] * 5
        grant = CrossingSequence(
            now, ["ego"], *zeros[:2], np.ones(1) * Standing.GRANTED, *zeros[:4], -np.ones(1), zeros[0]
        )
        return None if topic.name.startswith(silent) else grant

    results = drive(two(), tamper)
    assert results.of("ego")["s"][-1] == pytest.approx(line - 1, abs=1)
    assert f"junction {silent}: the manager does not answer" in results.summary()["alerts"][-1]["reason"]


def test_a_manager_that_is_down_holds_up_only_its_own_junction():
    fault = {"kind": "kill", "station": "roadside_east", "node": "junction_manager", "start": 1, "duration": 49}
    rows = simulate(two(75, faults=[fault])).of("ego")
    assert 320 < rows["s"][rows["t"] < 50].max() < 328 and rows["s"][-1] > 400


def test_junctions_close_together_are_asked_one_after_the_other():
    loaded = scenario(duration=40, step=0.1, road=ROAD, junctions=side_roads(west=150, east=180))
    results = simulate(loaded)
    rows = results.of("ego")
    asked = min(
        message.stamp for at, message in results.journal if at == "roadside_east" and getattr(message, "vehicles", 0)
    )
    assert np.interp(asked, rows["t"], rows["s"]) - 4.5 > 152.5 and rows["s"][-1] > 200


def test_a_vehicle_of_its_own_knows_every_junction_also_along_a_path(tmp_path):
    site = write_scenario(tmp_path, road=ROAD, junctions=side_roads(west=150, east=330))
    own = load_vehicle("car", site).route
    assert own.passages == load_scenario(site).route.passages
    for ends, expected in (([100, 400], {"west": 47, "east": 227}), ([200, 400], {"east": 127})):
        assert {each.junction: each.s for each in along(ends, own).passages} == pytest.approx(expected, abs=1)
    (passage,) = along([331.75 - 50j, 331.75 + 50j], own).passages
    assert own.junction(passage.junction).full_names[passage.movement] == "east.from_right"
    astray = along([100, 300, 320 + 5j, 360 - 8j], own)
    assert astray.cut_short.startswith("junction east:") and [each.junction for each in astray.passages] == ["west"]


def drawn(offset=0.0):
    """Two junctions from files. A road along x passes both, and the second draws it `offset` aside."""
    lines = {"a": [(0, 0), (400, 0)], "b": [(220, offset), (380, offset)]}
    lines |= {f"at{x}": [(x, -80), (x, 80)] for x in (100, 300)}
    files = {f"{name}.csv": csv_text("x,y", np.linspace(*ends, 20).tolist()) for name, ends in lines.items()}
    junctions = [
        {"name": name, "layout": "paths", "movements": [{"name": way, "file": f"{way}.csv"} for way in ways]}
        for name, ways in (("one", ("a", "at100")), ("other", ("b", "at300")))
    ]
    return scenario(files, duration=50, step=0.1, road=ROAD, junctions=junctions)


def test_a_movement_that_runs_on_through_another_junction_asks_there_too():
    assert granted(simulate(drawn())) == {("roadside_one", "ego"), ("roadside_other", "ego")}


def test_a_road_that_runs_through_a_junction_along_no_movement_is_refused():
    with pytest.raises(InputError, match=r"junctions.1: the road of one.a runs into it .* none of its movements"):
        drawn(offset=1.5)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"junctions": side_roads(west=150, east=160)}, "past 'west', and a vehicle needs 4.5 m"),
        ({"junctions": side_roads(west=150, east=150)}, "a vehicle needs 4.5 m"),
        ({"junctions": side_roads(west=150) + side_roads(west=300)}, "used twice"),
        ({"junctions": side_roads(**{"a/b": 150})}, "must be a letter"),
        ({"junctions": side_roads(a=150), "junction": {"layout": "four_leg"}}, "give it or 'junction'"),
        ({"junctions": side_roads(a=150), "vehicles": [{"name": "roadside_a"}]}, "a vehicle has its manager's name"),
        ({"junctions": side_roads(a=150), "vehicles": [{"name": "b", "movement": "main"}]}, "one of a.main, a.from"),
        ({"junctions": side_roads(a=150, b=600)}, "junctions.1: 'at' is past the road's end"),
    ],
)
def test_a_site_that_cannot_work_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        scenario(road=ROAD, **keys)


def test_four_legs_take_a_signal_and_several_lanes():
    ways = ["south_right", "south_straight_1", "west_straight", "west_straight_1", "north_left", "east_left"]
    vehicles = [{"name": way, "movement": way, "speed": 8} for way in ways]
    signals = [{"at": 40, "green": 30, "red": 20, "offset": 33}]  # red for the first 20 s
    road = {"length": 300, "speed_limit": 10, "lanes": 2}
    loaded = scenario(
        duration=70, step=0.1, road=road, signals=signals, junction={"layout": "four_leg"}, vehicles=vehicles
    )
    results = simulate(loaded)
    assert_safe(results)
    assert len(results.world.left) == len(ways)
    starts = {way: (round(results.of(way)["x"][0], 2), round(results.of(way)["y"][0], 2)) for way in ways}
    assert [starts[way][0] for way in ways[:2]] == [5.25, 1.75] and [starts[way][1] for way in ways[2:4]] == [
        -5.25,
        -1.75,
    ]
    held = {way for way in ways if results.of(way)["s"][190] < 40}
    assert held == {"south_right", "south_straight_1"}
