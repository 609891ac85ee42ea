import pytest

from av_planning.core.errors import InputError
from av_planning.formats.data_files import read_speed_trace
from av_planning.simulation.scenario.loading import load_scenario
from test.support import data_file

GOOD = "format: 1\nduration: 5\nroad: {length: 100}\nvehicles:\n  - {name: ego}\n"
LAUGHS = "a0: &a0 [x, x, x, x, x, x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GOOD.replace("duration", "duraton"), r"s.yaml:2: duraton: unknown key; did you mean 'duration'"),
        (GOOD.replace("name", "nme"), r":5: vehicles.0.nme: unknown key; did you mean 'name'"),
        (GOOD + "settings:\n  body:\n    lenght: 3\n", r":8: settings.body.lenght: .* 'length'"),
        (GOOD.replace("5", "-5"), r":2: duration: should be greater than 0, not -5"),
        (GOOD.replace("5", ".nan"), r":2: duration: should be a finite number"),
        (GOOD.replace("5", "true"), r":2: duration: should be a valid number"),
        (GOOD.replace("format: 1", "format: 2"), r":1: format: should be 1"),
        (GOOD.replace("road: {length: 100}\n", ""), r"road: this key is required"),
        (GOOD.replace("length: 100", "file: gone.csv"), r":3: road.file: .*gone.csv: no such file"),
        (GOOD.replace("length: 100", "closed: true"), r":3: road: give either"),
        (GOOD + "duration: 6\n", r":6: not valid YAML: found duplicate key"),
        (GOOD + "signals: [\n", r":7: not valid YAML"),
        (GOOD + "  - {name: ego, at: 50}\n", r":6: vehicles.1.name: .* used twice"),
        (GOOD + "  - {name: b, at: 2}\n", r":5: .* overlap at the start"),
        (GOOD + "  - {name: <b>, at: 50}\n", r":6: vehicles.1.name: '<b>' must be a letter"),
        (GOOD + "  - {name: b, at: 500}\n", r":6: vehicles.1.at: .* the road ends"),
        (GOOD + "signals: [{at: 500, green: 1, red: 1}]", r":6: signals.0.at: .* past the road's end"),
        (GOOD + "signals: [{at: 50, green: 1}]", r":6: signals.0: 'green' and 'red' go together"),
        (GOOD + "settings: {body: {length: 1}}", r":6: settings: body.wheelbase .* do not fit"),
        (GOOD + "model: tank", r":6: model: .* \(.*car, .*robot"),
        (GOOD + "traffic: {count: 90}", r":6: traffic: .* do not fit"),
        (GOOD.replace("100", "12, closed: true"), r":3: road: the bend .* radius of 1.9 m"),
        ("", r":1: expected keys and values"),
        (LAUGHS, r"past the limit of 200000 values"),
        ("a: " + "[" * 100, r"past the limit of 30 levels"),
        ("a: &a [*a]", r"past the limit"),
    ],
)
def test_a_bad_scenario_names_file_line_key_and_cause(tmp_path, text, message):
    (tmp_path / "s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.yaml")


def test_overrides_reach_lists_by_name_or_position_and_keep_the_rest_of_a_description():
    changes = ["vehicles.ego.speed=3", "signals.0.red=9", "vehicles.2.settings.body.width=2", "settings.body.length=5"]
    loaded = load_scenario("town", changes, seed=4)
    _, ego, second, _ = loaded.participants
    assert (ego.speed, loaded.signals[0].spec.red, loaded.spec.seed) == (3, 9, 4)
    assert (ego.settings.body.width, second.settings.body.width, second.settings.body.length) == (1.8, 2, 5)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("radio.los=0.1", "--set radio.los=0.1: radio.los: unknown key; did you mean 'loss'"),
        ("raido.loss=0.1", "--set raido.loss=0.1: raido: unknown key; did you mean 'radio'"),
        ("duration", "expected dotted.key=value"),
        ("duration.x=1", "a plain value has no key"),
        ("vehicles.nobody.at=1", "no entry 'nobody'; it has human, ego"),
    ],
)
def test_a_bad_override_is_named(override, message):
    with pytest.raises(InputError, match=message):
        load_scenario("town", [override])


@pytest.mark.parametrize(
    "data",
    [
        b"time,speed\n0,2.5\n1.5,10",
        b"\xef\xbb\xbfTime,Speed\r\n0,2.5\r\n\r\n1.5,10\r\n,\r\n",
        "speed\ttime\n2.5\t0\n10\t1.5\n".encode("utf-16"),
        "Fahrt über Land\n\nTime (s);Speed (km/h)\n0;9,0\n1,5;36\n".encode("cp1252"),
        b'"time_ms","note","speed"\n"1000","a, b","2.5"\n"2500",,"1e1"\n',
        b"cycSecs,cycMps,cycGrade\n0,2.5,0\n1.5,10,0\n",
    ],
)
def test_a_trace_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data)
    trace = read_speed_trace(tmp_path / "t.csv")
    assert [*trace.time, *trace.speed] == pytest.approx([0, 1.5, 2.5, 10])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "the file is empty"),
        (b"time,speed\n", ":1: no rows"),
        (b"a,b\n1,2", ":1: no header names the columns time, speed"),
        (b"time,speed\n0,1\n1,nan", ":3: speed must be a finite number, not 'nan'"),
        (b"time,speed\n0,1\n1", ":3: speed is missing"),
        (b"time,speed\n0,1\n\n0,2", ":4: time must increase"),
        (b"time,speed\n# a note\n#DIV/0!,1\n1,2", ":3: time must be a finite number"),
        (b"time,speed\n0,-1", ":2: speed must be between"),
        (b"time,speed\n0,1,5", ":2: 3 values under 2 headings"),
        (b"time;speed\n0;1.5\n1;2,5", ":3: .* one decimal mark"),
        (b"time,speed (knots)\n0,1", ":1: unknown unit 'knots'"),
        (b"time,speed,Speed\n0,1,2", ":1: both"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_a_bad_trace_names_its_line(tmp_path, data, message):
    (tmp_path / "t.csv").write_bytes(data)
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read_speed_trace(tmp_path / "t.csv")


@pytest.mark.parametrize(("cycle", "miles"), [("udds", 7.45), ("us06", 8.01), ("hwfet", 10.26)])
def test_the_drive_cycles_have_their_published_lengths(cycle, miles):
    assert read_speed_trace(data_file("drive_cycles", f"{cycle}.csv")).speed.sum() / 1609.344 == pytest.approx(
        miles, abs=0.01
    )
