import json
import math

import pytest
from typer.testing import CliRunner

from av_planning.cli.main import app
from av_planning.core.errors import InputError
from test.formats.maps.making import lanelet_crossroads, xodr, xodr_lane, xodr_road, xodr_section
from test.support import csv_text

NAME = "[red]$\\x$<b>\x9b2J"


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False).stdout


def test_a_map_is_counted(tmp_path):
    made = lanelet_crossroads(south=[9])
    made.rule(9, "traffic_light")
    made.along(8, (0, 70), (9, 70), subtype="walkway")
    (path := tmp_path / "map.osm").write_text(made.text())
    expected = {
        "kind": "map",
        "format": "Lanelet2",
        "x_m": [-50, 50],
        "lanes": 7,
        "lane_length_m": round(200 + 6 * math.sqrt(2), 2),
        "entries": 2,
        "junctions": 1,
        "light_ids": ["9"],
        "ignored": {"lanelets closed to cars of type 'walkway'": 1},
    }
    assert json.loads(inspect(path, "--json")).items() >= expected.items()
    assert "1  lanelets closed to cars of type 'walkway'" in inspect(path)


def test_names_stay_text(tmp_path):
    lanes = [xodr_section(xodr_lane(-1), xodr_lane(1, type=NAME))]
    (path := tmp_path / "$\\y$.xodr").write_text(xodr(xodr_road(NAME, lanes=lanes), xodr_road(2, junction=NAME)))
    assert json.loads(inspect(path, "--json"))["junction_ids"] == [NAME]
    shown = inspect(path, "--plot", tmp_path / "map.html")
    assert "[red]$\\x$<b>\\x9b2J" in shown
    assert shown.replace("\n", "").isprintable()
    page = (tmp_path / "map.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;" in page


def test_a_road_is_measured_and_drawn(tmp_path):
    rows = [(50 * math.sin(n / 10), 50 - 50 * math.cos(n / 10), 7) for n in range(21)]
    (path := tmp_path / "road.csv").write_text(csv_text("x,y,height", rows))
    facts = json.loads(inspect(path, "--json", "--plot", tmp_path / "road.png"))
    assert (facts["kind"], facts["ignored"]) == ("road", {"values in column 'height'": 21})
    assert (facts["length_m"], facts["least_radius_m"]) == pytest.approx((100, 50), rel=0.01)
    assert (tmp_path / "road.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "text", "ignored"),
    [
        (
            "a.gpx",
            '<gpx><wpt/><trk><trkpt lat="48" lon="11"><ele>5</ele></trkpt><trkpt lat="48" lon="11.001"/></trk></gpx>',
            {"heights": 1, "waypoints": 1},
        ),
        ("a.json", '{"type": "LineString", "coordinates": [[11, 48, 5], [11.001, 48, 6]]}', {"heights": 2}),
    ],
)
def test_a_straight_road_says_what_else_its_file_holds(tmp_path, name, text, ignored):
    (tmp_path / name).write_text(text)
    assert json.loads(inspect(tmp_path / name, "--json"))["ignored"] == ignored
    assert "least radius (m)        none" in inspect(tmp_path / name)


def test_a_plot_replaces_no_other_file(tmp_path):
    (path := tmp_path / "map.svg").write_text(xodr(xodr_road(1)))
    with pytest.raises(InputError, match="not a result of ours"):
        inspect(path, "--plot", path)
