"""Every reader gives the same values however a file was saved."""

import gzip
import json

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.core.errors import InputError
from av_planning.formats.data_files import read_speed_trace
from av_planning.formats.maps.sumo_junction import read_sumo_paths
from av_planning.formats.packet_log import read_packet_log
from av_planning.formats.road_files import read_road
from av_planning.formats.text.files import shipped_folder
from av_planning.formats.text.yaml_text import parse_yaml
from av_planning.formats.timing_table import read_recording
from av_planning.messages.signals import Colour
from av_planning.simulation.scenario.loading import load_scenario
from test.support import data_file

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]
UNITS = {"s": {"s": 1, "ms": 1e-3}, "m": {"m": 1, "km": 1e3, "ft": 0.3048}, "v": {"m/s": 1, "km/h": 1 / 3.6}}


@st.composite
def saved(draw, columns):
    """`columns` has each name's kind of unit and its values in SI."""
    delimiter = draw(st.sampled_from(",;\t"))
    mark = "." if delimiter == "," else draw(st.sampled_from(".,"))
    form = draw(st.sampled_from(["{} ({})", "{}[{}]", "{} in {}", "{}_{}", "{}"]))
    case, quote = draw(st.sampled_from([str.lower, str.upper, str.title])), draw(st.sampled_from(["{}", '"{}"', " {}"]))
    group = draw(st.sampled_from(["", "\xa0", "'"] if delimiter == "," else ["", "\xa0", ",."[mark == ","]]))
    table = [["note", "", *["für"] * len(next(iter(columns.values()))[1])]]
    for name, (kind, values) in columns.items():
        unit = draw(st.sampled_from(sorted(UNITS[kind]))) if kind else ""
        if kind:
            values = [f"{value / UNITS[kind][unit]:_.9f}".replace(".", mark).replace("_", group) for value in values]
        table.append([case(form.format(name, unit) if kind else name), unit, *map(case, map(str, values))])
    rows = [delimiter.join(map(quote.format, row)) for row in zip(*draw(st.permutations(table)), strict=True)]
    if form != "{}":
        del rows[1]
    for empty in draw(st.lists(st.sampled_from(["", " ", delimiter * 3]), max_size=3)):
        rows.insert(draw(st.integers(0, len(rows))), empty)
    titles = draw(st.lists(st.sampled_from(["Messung über Land", f"sep={delimiter}", "Date,8,10,2019"]), max_size=2))
    return draw(st.sampled_from(["\n", "\r\n", "\r"])).join([*titles, *rows]).encode(draw(st.sampled_from(ENCODINGS)))


@pytest.fixture
def file(tmp_path):
    def write(data, name="f.csv"):
        (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
        return tmp_path / name

    return write


@given(data=saved({"time": ("s", [0, 1.5, 1200]), "speed": ("v", [2.5, 10, 0])}))
def test_a_speed_trace(file, data):
    assert np.ravel(read_speed_trace(file(data))) == pytest.approx([0, 1.5, 1200, 2.5, 10, 0])


@settings(max_examples=50)
@given(data=saved({"x": ("m", [-1000, 200, 2000]), "y": ("m", [5, 905, 2255])}))
def test_a_road(file, data):
    line = read_road(file(data), False, None)
    assert [line.length, *line.samples[-1, :2]] == pytest.approx([3750, 2000, 2255])


@settings(max_examples=50)
@given(
    data=saved(
        {
            "phase": ("", [2, 6, 2]),
            "state": ("", ["green", "red", "yellow"]),
            "start": ("s", [990.5, 991, 1020]),
            "duration": ("s", [29.5, 40, 4]),
        }
    )
)
def test_a_log_of_phases(file, data):
    intervals = read_recording(file(data), 2, 3.0).intervals
    assert np.ravel(intervals) == pytest.approx([990.5, 1020, Colour.GREEN, 1020, 1024, Colour.AMBER])


@settings(max_examples=50)
@given(
    data=saved(
        {
            "time": ("s", [1000.5, 1001.5]),
            "signal group": ("", [1, 1]),
            "phase": ("", [3, 6]),
            "min_end": ("s", [1001.5, 1010]),
            "max_end": ("s", [1003, 1020]),
        }
    )
)
def test_a_table_of_broadcast_timing(file, data):
    announced = read_recording(file(data), 1, 3.0).announced
    values = [(each.stamp, each.colour, each.min_remaining, each.max_remaining) for each in announced]
    assert np.ravel(values) == pytest.approx([1000.5, Colour.RED, 1, 2.5, 1001.5, Colour.GREEN, 8.5, 18.5])


@pytest.mark.parametrize(
    "text", ["1.5 02ff", "1.5,02 FF", "Log\n\nTime;Packet\n1,5;02FF\n;", '"1,5"\t"02ff"', "1.5, 02ff"]
)
def test_a_packet_log(file, text):
    assert read_packet_log(file(text.encode("utf-16"))) == [(1.5, b"\x02\xff")]


@pytest.mark.parametrize(
    "data",
    [
        "time,speed\n-,-\n0,2.5\n1.5,10",
        "time,speed (km/h)\n[s],[km/h]\n0,9\n1.5,36",
        "time,speed\n0 s,9 km/h\n1500ms,10",
        "time,speed\n0,2.5\ntime,speed\n1.5,10",
        "Time (UTC),Speed\n2024-02-29T23:59:59Z,2.5\n2024-03-01 01:00:00.5+01:00,10",
        "time;speed\n01/02/2024 14:05:09;2,5\n01/02/2024 14:05:10,5;10",
        "timestamp_ms,velocity\n1790000000000,2.5\n1790000001500,10",
        'time,speed\n999.5,2.5\n"1,001",10',
        "time;speed\n0;2,500\n1,500;10",
        "time,v,speed\n0,7,2.5\n1.5,7,10",
        gzip.compress(b"time,speed\n0,2.5\n1.5,10", mtime=0),
    ],
)
def test_other_ways_to_write_a_trace(file, data):
    assert np.ravel(read_speed_trace(file(data))) == pytest.approx([0, 1.5, 2.5, 10])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('time,speed\n0,1\n"1,500",2', ":3: time is ambiguous: '1,500' may have decimals or thousands"),
        ("time;speed\n999;1\n1.000;2", ":3: time is ambiguous"),
        ("time,speed (km/h)\ns,mph\n0,1", ":2: speed is in 'mph' here, and in 'km/h' above"),
        ("time,speed\ns,furlongs\n0,1", ":2: unknown unit 'furlongs'"),
        ("time,speed\n0,1 s", ":2: speed must be a finite number"),
        ("time,speed\n14:05,1\n14:06,1", ":2: time must be written as"),
        ("time,speed\n01/02/2024 23:59:59,1\n02/02/2024 00:00:00,1", ":2: time must be written as"),
        ("time,speed\n45352.5,1\n45352.500012,1", ":3: time hardly moves; if it counts days"),
        ("time,speed\n1790000000000,1", ":2: time is too large .* unit"),
        ('time,speed,note\n0,1,"open\n1,2,\n2,3,', ":2: a quotation mark is never closed"),
        ("Title\ntime,sped\n0,1", ":2: no header .* this line lacks speed"),
        (b"PK\x03\x04\x14\x00", ": not a text file .* save the sheet as CSV"),
    ],
)
def test_what_is_ambiguous_names_its_cause(file, text, message):
    with pytest.raises(InputError, match=f"f.csv{message}"):
        read_speed_trace(file(text))


@settings(max_examples=200)
@given(text=st.text('0123456789.,;:-e "\n', max_size=25))
def test_any_rows_give_a_trace_or_a_message(file, text):
    try:
        trace = read_speed_trace(file(f"time;speed\n{text}"))
    except InputError as error:
        assert "f.csv:" in str(error)
    else:
        assert np.isfinite(trace).all()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_scenario_and_vehicle_files_in_any_encoding_and_letter_case(file, tmp_path, encoding):
    (tmp_path / "data").mkdir()
    file("Extends: robot  # für Tests\r\nBODY:\xa0{Length: 0.25}\r\n".encode(encoding), "data/v.yaml")
    text = (
        "Road: {Length: 1e2, CLOSED: Yes}\nModel: data\\v.yaml\nPlant: Dynamic\nVehicles:\n- {Name: Ego}\n"
        "Signals: [{At: 010, Name: 7, Green: 5, Red: 5}, {at: 20, name: Süd}]\n"
    )
    loaded = load_scenario(file(text.encode(encoding), "s.yaml"), ["vehicles.Ego.AT=3", "road.length=50"])
    (ego,) = loaded.participants
    assert (ego.name, ego.s, ego.settings.body.length, loaded.spec.plant) == ("Ego", 3, 0.25, "dynamic")
    assert (loaded.route.road.line.length, loaded.route.road.line.closed) == (50, True)
    assert [(line.signal_id, line.s) for line in loaded.route.stop_lines] == [("7", 10), ("Süd", 20)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Road:\n  Length: -1", ":2: road.length: should be greater than 0"),
        ("road: {length: 1}\nRoad: {length: 2}", "road: this key is given twice"),
        ("road: {length: 100,5}", "is a comma used as a decimal mark"),
        ("road:\n  length: 100,5", "not '100,5'; write numbers as 2.5"),
        ("road:\n\tlength: 1", ":2: .* indent with spaces"),
        ("road: !!python/object/apply:os.getcwd []", "the tag .* is not allowed"),
        ("road: {length: 1}\n---\nseed: 1", "a second document"),
        ("road: {file: ~nobody_at_all/a.csv}", "no such file"),
    ],
)
def test_a_doubtful_scenario_names_its_cause(file, text, message):
    with pytest.raises(InputError, match=message):
        load_scenario(file(text, "s.yaml"))


PLAIN = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text("ab :#-'\n[", max_size=5)
NESTED = st.recursive(
    PLAIN, lambda inner: st.lists(inner) | st.dictionaries(st.text("abC", min_size=1), inner), max_leaves=8
)


@given(NESTED, st.booleans())
def test_yaml_and_json_come_back_as_they_were_written(value, flow):
    assert parse_yaml(yaml.safe_dump([value, value], default_flow_style=flow), "").data == [value, value]
    if "Infinity" not in json.dumps(value):
        assert parse_yaml(json.dumps(value), "").data == value


def test_merges_and_the_shipped_files_read_as_pyyaml_reads_them():
    merges = "a: &a {x: 1, y: 2}\nb: &b {y: 3, z: 4}\nc: {x: 5, <<: [*a, *b]}\n"
    for text in (merges, *(path.read_text() for path in shipped_folder("config", "scenarios").glob("*.yaml"))):
        assert parse_yaml(text, "").data == yaml.safe_load(text)


def test_a_sumo_network_saved_again_as_utf16_keeps_its_paths(file):
    pytest.importorskip("sumolib")
    original = data_file("junction", "ingolstadt1.net.xml")
    copy = file(original.read_text().encode("utf-16"), "a.net.xml")
    first, second = (
        [path.road.line.length for path in read_sumo_paths(each, None, 80, 10)] for each in (original, copy)
    )
    assert first == second != []
