"""Roads and traces in the forms that routers, drawing programs and laboratories give them."""

import gzip
import json
import math
from pathlib import Path

import numpy as np
import pytest

from av_planning import api
from av_planning.core.errors import InputError, note
from av_planning.formats.data_files import read_speed_trace
from av_planning.formats.road_files import read_road, read_roads
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.simulation.scenario.loading import load_scenario
from test.map.drawings import distances

ROADS, TRACES = (Path(__file__).parent / "samples" / kind for kind in ("roads", "traces"))
EAST, NORTH = 71_695.8, 111_229.1  # m to a degree at 50° north
CUT = 5.25 * (2 - math.pi / 2)  # m by which rounding shortens a right angle


@pytest.fixture(autouse=True)
def _notes_are_new():
    note.cache_clear()


@pytest.mark.parametrize(("name", "north", "east"), [("right_turn", 737, 1297), ("three_points", 1798, 2789)])
def test_a_routers_right_angle_is_rounded_where_it_is_and_says_so(name, north, east, caplog):
    (fit,) = read_roads([ROADS / f"{name}.geojson"], False, None)
    north, east = north * NORTH / 1e6, east * EAST / 1e6
    assert fit.line.length == pytest.approx(north + east - CUT, abs=0.05)
    x, y = fit.line.samples[:, :2].T
    strays = distances(fit.line.samples[:, :2], np.array([(0, 0), (0, north), (east, north)]))
    assert strays.max() < 1.75 and strays[np.hypot(x, y - north) > 8].max() < 0.02
    assert "the road strays up to 2.2 m from its points, near x = 0.00" in caplog.text.replace("-0.00", "0.00")


@pytest.mark.parametrize(("radius", "degrees"), [(25, 90), (25, 45), (15, 45), (10, 90), (6, 135)])
def test_a_straight_an_arc_and_a_straight_are_read_as_drawn(radius, degrees, caplog):
    line = read_road(ROADS / f"r{radius}_{degrees}deg.csv", False, None)
    s, bends = np.linspace(0, line.length, len(line.samples)), line.samples[:, 3]
    half = radius * math.radians(degrees) / 2
    assert 1 / np.abs(bends).max() == pytest.approx(radius, rel=0.06)
    assert np.abs(bends[np.abs(s - 60 - half) > half + 6]).max() < 1e-3
    assert line.samples[-1, 2] == pytest.approx(-math.radians(degrees), abs=1e-3)
    assert not caplog.text


def test_waypoints_out_of_order_are_sorted_with_a_note(caplog):
    line = read_road(ROADS / "out_of_order.csv", False, None)
    assert line.samples[:, 1] == pytest.approx(8 * np.sin(line.samples[:, 0] / 30), abs=0.01)
    assert "out_of_order.csv:302: 2 points were out of order" in caplog.text


@pytest.mark.parametrize("name", ["line.kml", "directions.json", "packed.kml.gz"])
def test_kml_and_a_routers_answer_stand_for_a_scenario(name, tmp_path):
    (tmp_path / "packed.kml.gz").write_bytes(gzip.compress((ROADS / "line.kml").read_bytes()))
    line = load_scenario((tmp_path if name.endswith("gz") else ROADS) / name).route.road.line
    assert line.samples[-1, :2] == pytest.approx([0.002 * EAST, 0.0002 * NORTH], abs=0.01)
    assert line.length == pytest.approx(0.001 * EAST + math.hypot(0.001 * EAST, 0.0002 * NORTH), abs=0.2)


def test_json_may_still_be_a_scenario(tmp_path):
    (tmp_path / "s.json").write_text('{"road": {"length": 77}, "vehicles": [{"name": "ego"}]}')
    assert load_scenario(tmp_path / "s.json").route.road.line.length == 77


def test_a_corner_is_rounded_for_the_vehicle_unless_something_is_placed_along_the_road(tmp_path):
    (tmp_path / "r.csv").write_text("x,y\n0,0\n100,0\n100,100")
    (tmp_path / "bus.yaml").write_text("body: {length: 12, width: 2.5, wheelbase: 6, max_steer: 0.6}")
    (tmp_path / "s.yaml").write_text("road: {file: r.csv}\nsignals: [{at: 150}]")
    line = load_vehicle(tmp_path / "bus.yaml", tmp_path / "r.csv").route.road.line
    assert line.length == pytest.approx(200 - 6 / math.tan(0.6) / 0.85 * (2 - math.pi / 2), abs=0.05)
    with pytest.raises(InputError, match="the bend at"):
        load_vehicle(tmp_path / "bus.yaml", tmp_path / "s.yaml")


def test_a_routers_corner_is_driven():
    summary = api.simulate(ROADS / "right_turn.geojson", overrides=["duration=40"])
    assert summary["vehicles"]["ego"]["distance_m"] > 160
    assert summary["vehicles"]["ego"]["max_lateral_error_m"] < 0.5


def encoded(points, decimals):
    text = ""
    for value in np.diff(np.round(np.array(points) * 10**decimals), axis=0, prepend=0).astype(int).ravel().tolist():
        rest = ~(value << 1) if value < 0 else value << 1
        while rest >= 32:
            text, rest = text + chr(95 + rest % 32), rest // 32
        text += chr(63 + rest)
    return text


def test_the_tests_encoder_gives_the_formats_own_example():
    assert encoded([(38.5, -120.2), (40.7, -120.95), (43.252, -126.453)], 5) == "_p~iF~ps|U_ulLnnqC_mqNvxq`@"


WAY = [(5.0, -3.0), (5.0, -2.999), (5.001, -2.999)]
FIVE, SIX, HIGH = encoded(WAY, 5), encoded(WAY, 6), encoded([(*each, 0.3) for each in WAY[:2] + WAY[1:]], 5)
LEGS = [encoded(WAY[:2], 5), encoded(WAY[1:], 5)]
KML = (
    '<kml xmlns="urn:kml"><Folder><Placemark><Point><coordinates>1,1</coordinates></Point></Placemark>{}</Folder></kml>'
)


@pytest.mark.parametrize(
    "content",
    [
        {"code": "Ok", "routes": [{"geometry": FIVE}, {"geometry": LEGS[0]}], "waypoints": [{"location": [-3, 5]}]},
        {"code": "Ok", "routes": [{"geometry": SIX}], "waypoints": [{"location": [-3, 5]}]},
        {"routes": [{"geometry": LEGS[0], "legs": [{"steps": [{"geometry": each} for each in LEGS]}]}]},
        {"trip": {"legs": [{"shape": SIX}]}},
        {"paths": [{"points": HIGH, "bbox": [-3, 5, -2.999, 5.001]}]},
        {"paths": [{"points": {"type": "LineString", "coordinates": [each[::-1] for each in WAY]}}]},
        {"routes": [{"overview_polyline": {"points": FIVE}}], "status": "OK"},
        {"routes": [{"polyline": {"encodedPolyline": FIVE}}]},
        KML.format("<LineString><coordinates>\n\t-3, 5\n-2.999,5,9 -2.999,5.001,0\n</coordinates></LineString>"),
        KML.format(f"<gx:Track>{''.join(f'<when>1</when><gx:coord>{x} {y} 0</gx:coord>' for y, x in WAY)}</gx:Track>"),
    ],
    ids=range(10),
)
def test_every_router_gives_the_same_road(tmp_path, content):
    path = tmp_path / ("r.kml" if isinstance(content, str) else "r.json")
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    line = read_road(path, False, None)
    assert [line.length, *line.samples[-1, :2]] == pytest.approx([110.9 + 110.58 - CUT, 110.9, 110.58], abs=0.5)


def segments(*parts):
    """GPX, from metres east and north."""
    point = '<trkpt lat="{:.7f}" lon="{:.7f}"/>\n'
    texts = ("".join(point.format(50 + y / NORTH, 10 + x / EAST) for x, y in part) for part in parts)
    return f"<gpx><trk>{''.join(f'<trkseg>{text}</trkseg>' for text in texts)}<trkseg/></trk></gpx>"


FIRST = [(x, 0) for x in range(0, 101, 5)]


@pytest.mark.parametrize(("start", "said"), [(105, ""), (125, "a gap of 25 m"), (400, ":22: a gap of 300 m")])
def test_a_gap_in_line_with_a_track_is_bridged_with_a_note(tmp_path, caplog, start, said):
    (tmp_path / "r.gpx").write_text(segments(FIRST, [(start + x, y) for x, y in FIRST]))
    assert read_road(tmp_path / "r.gpx", False, None).length == pytest.approx(start + 100, abs=0.02)
    assert said in caplog.text and bool(said) == bool(caplog.text)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("r.gpx", segments(FIRST, [(200, 100 + x) for x, _ in FIRST]), ":22: this segment starts 141 m from"),
        ("r.json", '{"code": "NoRoute", "message": "Impossible route"}', ": the router found no route.*Impossible"),
        ("r.json", '{"routes": [{"distance": 3}]}', ": its route has no geometry"),
        ("r.json", json.dumps({"routes": [{"geometry": FIVE[:-1] + "~"}]}), ": its route has no geometry"),
        ("r.kml", "<kml><Document/></kml>", ": there is no LineString"),
        ("r.kml", KML.format("<LineString><coordinates>10,5,50,1 2,3</coordinates></LineString>"), ": point 1: '10,5"),
        ("r.csv", "0,n/a,0,\n20,0,0,0", ":1: y must be a finite number"),
        ("r.kmz", "PK", ": a KMZ file is a zip archive"),
        ("r.csv", "48.1,11.5\n48.1001,11.5", ":1: x and y look like degrees"),
    ],
    ids=range(9),
)
def test_what_makes_no_road_names_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=name + message):
        load_scenario(tmp_path / name)


@pytest.mark.parametrize("delimiter", [",", ";", "\t", "  "])
def test_waypoints_without_a_header_begin_with_x_and_y(tmp_path, caplog, delimiter):
    (tmp_path / "r.csv").write_text((ROADS / "bare_waypoints.csv").read_text().replace(",", delimiter))
    line = read_road(tmp_path / "r.csv", False, None)
    assert distances(np.array([(0, 0), (20, 0), (40, 2), (60, 6)]), line.samples[:, :2]).max() < 0.01
    assert "there is no header, so column 1 is taken as x in m, and column 2 is taken as y in m" in caplog.text


@pytest.mark.parametrize(
    ("name", "times", "speeds", "said"),
    [
        ("platoon.csv", [0, 0.1, 0.2], [5, 5.1, 5.2], "there is no speed1, so speed2 is replayed"),
        ("mps.csv", [0, 1, 2], [0, 0.7, 1.5], ""),
        ("schedule.txt", [0, 1, 2], [0, 3 * 0.44704, 6 * 0.44704], ""),
        ("bare_trace.csv", [0, 1, 2], [0, 0.7, 1.5], "column 2 is taken as speed in m/s"),
    ],
)
def test_the_forms_of_a_trace(name, times, speeds, said, caplog):
    assert np.ravel(read_speed_trace(TRACES / name)) == pytest.approx([*times, *speeds])
    assert said in caplog.text and bool(said) == bool(caplog.text)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("UDDS.TXT\tA schedule\nTest Time, secs\tTarget Speed, km/h\n0\t36\n2\t18", ()),
        ("t,kph\n0,36\n2,18", ()),
        ("time speed grade\n0 10 1\n2 5 1", ()),
        ("time,speed (mph),speed (km/h)\n0,1,36\n2,1,18", ("Speed (km/h)",)),
        ("zeit_ms,speed,v.Rad_km_h\n0,1,36\n2000,1,18", ("v.Rad_km_h", "zeit_ms")),
        ("time,speed,Wheel [km/h]\n0,1,36\n2,1,18", ("wheel",)),
        ("0,7,10\n2,7,5", (3,)),
        ("10,7,0\n5,7,2", (1, 3)),
    ],
)
def test_a_column_has_its_unit_however_it_was_found(tmp_path, text, columns):
    (tmp_path / "t.csv").write_text(text)
    assert np.ravel(read_speed_trace(tmp_path / "t.csv", *columns)) == pytest.approx([0, 2, 10, 5])


@pytest.mark.parametrize(
    ("text", "column", "message"),
    [
        ("0,7,10\n2,7,5", None, "there are 3 columns and no header"),
        ("0,7,10\n2,7,5", 4, "choose a column from 1 to 3, not 4"),
        ("time,speed\n0,1", "speed9", "this line lacks speed9"),
        ("time,mph,kph\n0,1,2", None, "both 'mph' and 'kph' could be speed"),
    ],
)
def test_a_doubtful_column_is_refused(tmp_path, text, column, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_speed_trace(tmp_path / "t.csv", column)


def test_a_scenario_names_the_column_to_replay(tmp_path):
    lead = {"name": "lead", "at": 30, "replay": str(TRACES / "platoon.csv"), "replay_column": "Speed4"}
    (tmp_path / "s.yaml").write_text(json.dumps({"road": {"length": 500}, "vehicles": [lead]}))
    assert load_scenario(tmp_path / "s.yaml").participants[0].trace.speed == pytest.approx([5.1, 5.1, 5.2])
