import csv
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from typer.testing import CliRunner

from av_planning.cli.main import app
from av_planning.core.errors import InputError
from av_planning.formats.text.files import shipped_folder
from av_planning.messages.signals import Colour
from av_planning.report.bag.drive import believed_results
from av_planning.report.bag.messages import Bag
from av_planning.report.output import write_results
from test.bags import EPOCH, latched, overheard, write_bag
from test.browser import opened_report
from test.support import scenario

LOOP = {
    "duration": 30,
    "road": {"length": 200, "closed": True, "speed_limit": 9},
    "settings": {"body": {"length": 5.2}},
    "signals": [{"at": 120, "green": 5, "red": 12}],
    "vehicles": [{"name": "ego", "at": 40, "speed": 8}, {"name": "human", "at": 70, "speed": 8, "driver": "idm"}],
}


@pytest.fixture(scope="module")
def drive():
    loaded = scenario(**LOOP)
    truth, heard = overheard(loaded)
    return truth, [*latched(loaded.station("ego")), *heard]


@pytest.fixture(scope="module")
def short(drive):
    return [entry for entry in drive[1] if getattr(entry[2], "stamp", 0) < 8]


def read(path, given=None):
    return believed_results(Bag(path), "drive", given)


def changed(heard, topic, change):
    return [(name, each, change(message) if each == topic else message) for name, each, message in heard]


def assert_follows(believed, true, metres=0.05):
    true = true[np.isin(true["t"].round(3), believed["t"].round(3))]
    assert len(true) == len(believed)
    for key, tolerance in {"x": metres, "y": metres, "s": metres, "d": metres, "speed": 0.1}.items():
        assert believed[key] == pytest.approx(true[key], abs=tolerance), key


def test_a_bag_alone_gives_the_true_trace_signals_and_figures(tmp_path, drive):
    truth, heard = drive
    results = read(write_bag(tmp_path / "b", heard, "/fleet/car_7"))
    assert_follows(results.of("fleet/car_7"), truth.of("ego"))
    assert_follows(results.of("human"), truth.of("human"), metres=0.15)
    assert np.mean(results.of("fleet/car_7")["bound"][1:] == truth.of("ego")["bound"][1:-1]) > 0.9
    for time in np.arange(0.25, 29, 0.5):
        assert results.world.signals["0"].showing(time)[0] is truth.world.signals["0"].showing(time)[0]
    summary, true = results.summary(), truth.summary()["vehicles"]["ego"]
    for key in ("length_m", "distance_m", "mean_speed_mps", "fuel_ml", "stops"):
        assert summary["vehicles"]["fleet/car_7"][key] == pytest.approx(true[key], rel=0.02), key
    assert summary["vehicles"]["human"]["kind"] == "sensed"
    assert (summary["start_stamp_s"], summary["complete"], summary["notes"]) == (EPOCH, True, [])
    assert summary["incidents"] == []


@pytest.mark.parametrize(
    ("storage", "compression"),
    [("SQLITE3", None), ("SQLITE3", "FILE"), ("SQLITE3", "MESSAGE"), ("MCAP", "STORAGE"), ("MCAP", "FILE")],
)
def test_every_storage_reads_the_same_without_its_metadata(tmp_path, short, storage, compression):
    other = write_bag(tmp_path / "b", short, "", storage, compression)
    (other / "metadata.yaml").unlink()
    assert np.array_equal(read(other).trace, read(write_bag(tmp_path / "plain", short)).trace)


@pytest.mark.parametrize(("storage", "compression"), [("MCAP", None), ("MCAP", "STORAGE"), ("SQLITE3", None)])
def test_a_bag_cut_short_gives_the_drive_so_far(tmp_path, drive, storage, compression):
    (file,) = write_bag(tmp_path / "b", drive[1], storage=storage, compression=compression).glob("b.*")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 6 // 10])
    results = read(file)
    assert 10 < results.duration < 29
    assert_follows(results.of("ego"), drive[0].of("ego"))
    assert not results.complete
    assert "cut short" in results.notes[0]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_any_damage_gives_a_report_or_a_message(tmp_path, short, storage):
    (file,) = write_bag(tmp_path / "b", short[2:200], storage=storage).glob("b.*")
    whole = file.read_bytes()

    @settings(max_examples=40)
    @given(st.integers(0, 2**32))
    def check(seed):
        rng = np.random.default_rng(seed)
        data = np.frombuffer(whole, np.uint8).copy()
        data[rng.integers(len(data), size=8)] = rng.integers(256, size=8)
        file.write_bytes(data[: rng.integers(2 * len(data))].tobytes())
        try:
            json.dumps(read(file).summary(), allow_nan=False)
        except InputError as error:
            assert str(file) in str(error)

    check()


def test_the_referee_finds_what_the_vehicle_saw_go_wrong(tmp_path, drive):
    truth, heard = drive
    ego = truth.of("ego")
    heard = [entry for entry in heard if entry[1] != "signal_timing"]
    heard = changed(heard, "signal_view", lambda view: replace(view, colour=Colour.RED))
    heard = changed(heard, "objects", lambda seen: replace(seen, length=20 * seen.length, width=20 * seen.width))
    heard = changed(heard, "state", lambda state: replace(state, d=2.0) if 5 <= state.stamp < 6 else state)
    incidents = {each["kind"]: each["t"] for each in read(write_bag(tmp_path / "b", heard)).summary()["incidents"]}
    assert incidents.keys() == {"red_crossing", "road_departure", "collision"}
    assert incidents["red_crossing"] == pytest.approx(np.interp(120, ego["s"], ego["t"]), abs=0.05)
    assert incidents["road_departure"] == 5


def test_what_a_bare_bag_cannot_show_is_not_judged_unless_a_scenario_gives_it(tmp_path, drive):
    bag = write_bag(tmp_path / "b", [entry for entry in drive[1] if entry[1] == "state"])
    bare = read(bag)
    assert set(bare.unjudged) == {"collisions", "red_crossings", "road_departures"}
    x, y = bare.world.scenario.route.road.line.samples[:, :2].T
    assert np.hypot(x, y - 100 / np.pi) == pytest.approx(100 / np.pi, abs=0.05)
    assert read(bag, scenario(**LOOP)).unjudged == ["collisions"]
    with pytest.raises(InputError, match="ego did not drive on this road"):
        read(bag, scenario())


def test_vehicles_that_sense_each_other_appear_once_whatever_their_trackers_call_them(tmp_path):
    loaded = scenario(**LOOP | {"duration": 3, "vehicles": [*LOOP["vehicles"], {"name": "second", "at": 20}]})
    heard = changed(overheard(loaded)[1], "objects", lambda seen: replace(seen, ids=["1", "2"]))
    results = read(write_bag(tmp_path / "b", heard), loaded)
    assert results.world.names == ["ego", "second", "1"]
    assert results.summary()["collisions"] == 0


def test_a_phantom_that_one_vehicle_senses_is_no_collision_of_another(tmp_path):
    loaded = scenario(**LOOP | {"duration": 3, "vehicles": [{"name": "ego", "at": 40}, {"name": "second", "at": 20}]})
    heard = overheard(loaded)[1]
    beside = changed(heard, "objects", lambda seen: replace(seen, ids=["echo"], x=seen.x + 1, y=seen.y + 1))
    results = read(write_bag(tmp_path / "b", beside), loaded)
    assert results.world.names == ["ego", "second", "echo", "second/echo"]
    assert results.summary()["collisions"] == 0


@pytest.mark.parametrize(("error", "note"), [(100 - EPOCH, "longest of 2"), (6, "clock went back")])
def test_a_clock_that_was_set_during_the_drive_costs_only_the_shorter_part(tmp_path, short, error, note):
    states = [entry for entry in short if entry[1] == "state"]
    early = changed(states, "state", lambda each: replace(each, stamp=each.stamp + error * (each.stamp < 2)))
    results = read(write_bag(tmp_path / "b", early))
    assert len(results.trace) == 60
    assert note in results.notes[-1]


def test_a_bag_of_another_release_is_read_by_its_own_definitions(tmp_path, short, drive):
    types = get_typestore(Stores.ROS2_JAZZY)
    definition = shipped_folder("msg", "VehicleState.msg").read_text().replace("float64 x ", "int32 added\nfloat64 x ")
    types.register(get_types_from_msg(definition, "av_planning/msg/VehicleState"))
    bag = write_bag(tmp_path / "b", [entry for entry in short if entry[1] == "state"], types=types)
    assert_follows(read(bag).of("ego"), drive[0].of("ego"))


def test_the_page_says_what_it_rests_on_and_names_stay_text(tmp_path, short):
    name = '=HYPERLINK("x"),<a href="//x">y</a></script><img src=x>'
    heard = changed(short, "objects", lambda seen: replace(seen, ids=[name]))
    heard = [entry for entry in heard if not (entry[1] == "objects" and 3 < entry[2].stamp < 5)]
    write_results(read(write_bag(tmp_path / "b", heard)), tmp_path)
    with (tmp_path / "trace.csv").open(newline="") as file:
        assert {row["vehicle"] for row in csv.DictReader(file)} == {"ego", f"'{name}"}
    with opened_report(tmp_path / "report.html") as page:
        assert "what the vehicles believed" in page.inner_text(".belief")
        assert "true state" not in page.inner_text("body")
        assert name in page.locator("#speed .legendtext").all_text_contents()
        assert page.locator("img, .legend a").count() == 0
        assert page.locator("#speed .scatterlayer path.js-line").count() == 3  # the object was lost once
        assert page.evaluate("[2, 4, 6].map(t => poseAt(scene.vehicles[1], t) !== null)") == [True, False, True]


def test_the_command_writes_beside_a_bag_and_explains_what_is_no_bag(tmp_path, short):
    bag = write_bag(tmp_path / "bag", short)
    before = {file.name: file.read_bytes() for file in bag.iterdir()}
    assert CliRunner().invoke(app, ["report", str(tmp_path), "--out", str(tmp_path)]).exit_code == 0
    assert json.loads((tmp_path / "summary.json").read_text())["source"] == "bag"
    assert {file.name: file.read_bytes() for file in bag.iterdir()} == before
    shutil.rmtree(bag)
    for path, cause in ((tmp_path, "not a ROS 2 bag"), (bag, "no such file")):
        with pytest.raises(InputError, match=cause):
            read(path)
    with pytest.raises(InputError, match="no drive on a topic 'state'"):
        read(write_bag(bag, [entry for entry in short if entry[1] == "objects"]))
