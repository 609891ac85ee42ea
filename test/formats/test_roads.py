import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.signal import lfilter
from scipy.spatial import KDTree

from av_planning import api
from av_planning.core.errors import InputError
from av_planning.formats.geographic import project
from av_planning.formats.road_files import read_road, read_roads
from av_planning.map.fitting.road_fit import fit_centreline, fit_street
from test.support import csv_text, data_file

A, E2 = 6378137.0, 0.00669437999014


def along_geodesic(latitude, longitude, bearing, distances):
    """Integrates the geodesic's equations on WGS 84. Rows of latitude and longitude."""

    def rates(_, state):
        phi, _, alpha = state
        w = math.sqrt(1 - E2 * math.sin(phi) ** 2)
        across = math.sin(alpha) * w / A
        return math.cos(alpha) * w**3 / (A * (1 - E2)), across / math.cos(phi), across * math.tan(phi)

    start = np.radians([latitude, longitude, bearing])
    points = np.degrees(solve_ivp(rates, (0, distances[-1]), start, t_eval=distances, rtol=1e-11, atol=1e-13).y[:2].T)
    points[:, 1] = (points[:, 1] + 180) % 360 - 180
    return points


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360))
def test_the_projection_keeps_a_geodesics_length_and_bearing(latitude, longitude, bearing):
    mapped = project(along_geodesic(latitude, longitude, bearing, [1e4, 3e5]), np.array([latitude, longitude]))[:, :2]
    direction = np.array([math.sin(math.radians(bearing)), math.cos(math.radians(bearing))])
    assert mapped[0] == pytest.approx(1e4 * direction, abs=0.01)
    assert mapped[1] == pytest.approx(3e5 * direction, abs=120)


def gpx(*tracks, point="trkpt"):
    parts = (
        "".join(f'<{point} lon="{lon}" lat="{lat}"><ele>3</ele></{point}>\n' for lat, lon in each) for each in tracks
    )
    body = "".join(f"<{point[:3]}><name>Süd</name>{part}</{point[:3]}>" for part in parts)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="urn:gpx"><wpt lat="1" lon="2"/>{body}</gpx>'


def geojson(*shapes, **keys):
    features = [{"type": "Feature", "geometry": {"type": kind, "coordinates": points}} for kind, points in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features, **keys})


LINE = along_geodesic(-16.8, 179.997, 60, np.linspace(0, 800, 41)).repeat(2, axis=0).tolist()
TURNED = [[lon, lat, 3.0] for lat, lon in LINE]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.csv", csv_text("Lon (°),LATITUDE_deg,h", TURNED)),
        ("r.csv", csv_text("lat;lng", [[f"{-lat}° S;{lon}".replace(".", ",")] for lat, lon in LINE])),
        ("r.GPX", gpx(LINE)),
        ("r.gpx", gpx(LINE[:30], LINE[30:], point="rtept")),
        ("r.geojson", geojson(("Point", [0, 0]), ("LineString", TURNED))),
        ("r.json", geojson(("MultiLineString", [TURNED[:30], TURNED[30:]]))),
        ("r.geojson", geojson(*(("Point", point) for point in TURNED))),
    ],
    ids=range(7),
)
def test_every_format_gives_the_same_road_over_the_date_line(tmp_path, name, text, encoding):
    (tmp_path / name).write_text(text, encoding=encoding)
    line = read_road(tmp_path / name, False, None)
    assert [line.length, *line.samples[-1, :2]] == pytest.approx([800, 400 * math.sqrt(3), 400], abs=0.001)


def test_a_real_satellite_track_matches_the_metres_that_came_with_it():
    path = data_file("platoon", "dynamic_part7.csv")
    table = np.genfromtxt(path, delimiter=",", skip_header=6)
    line, metres = read_road(path, False, None), table[:, 2:4] - table[0, 2:4]
    assert line.length == pytest.approx(0.1 * table[:, 1].sum(), rel=0.01)
    assert KDTree(line.samples[:, :2]).query(metres)[0].max() < 0.3


def test_a_track_is_driven_by_itself_and_several_share_one_map(tmp_path):
    (tmp_path / "road.gpx").write_text(gpx(LINE), encoding="utf-8")
    (tmp_path / "rest.geojson").write_text(geojson(("LineString", TURNED[40:])))
    summary = api.simulate(tmp_path / "road.gpx", overrides=["duration=5", "vehicles.ego.speed=13.9"])
    assert summary["vehicles"]["ego"]["distance_m"] == pytest.approx(5 * 13.9, abs=1)
    _, rest = read_roads([tmp_path / "road.gpx", tmp_path / "rest.geojson"], False, None)
    assert rest.line.samples[0, :2] == pytest.approx([200 * math.sqrt(3), 200], abs=0.001)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("r.csv", csv_text("x,y", [(11.5 + n / 1e4, 48.1) for n in range(9)]), ":2: x and y look like degrees"),
        ("r.csv", csv_text("lat,lon,h", TURNED), ":2: .* are they swapped"),
        ("r.csv", csv_text("lat,lon", [*LINE[:3], (0, 0)]), ":5: this point is .* km from the first"),
        ("r.csv", "a,b\n1,2\n3,4", ":1: no header names the columns x, y or latitude, longitude"),
        ("r.gpx", gpx(LINE + LINE[::-1]), ":8.: the road doubles back"),
        ("r.gpx", gpx(LINE[:10], LINE[20:]), ": there are 2 tracks, and number 2 starts 120 m from"),
        ("r.gpx", gpx(), ": there is no GPX track or route"),
        ("r.gpx", gpx(LINE)[:500], r": not GPX: line \d+ is bad XML"),
        ("r.gpx", gpx([("north", 1)]), ":2: a point needs 'lat' and 'lon'"),
        ("r.gpx", gpx([(1, 1), ("nan", 1)]), ":3: latitude nan"),
        ("r.geojson", geojson(("LineString", TURNED), crs={"name": "EPSG:3857"}), ": its 'crs' is not WGS 84"),
        ("r.geojson", geojson(("LineString", [1, 2])), ": not GeoJSON: a position must be"),
        ("r.geojson", geojson(("LineString", [[1, 2], [1, None]])), ": .*(point 2|position)"),
        ("r.geojson", "{}", ": not GeoJSON: 'type' is missing"),
        ("r.geojson", "[]", ": there is no LineString"),
    ],
    ids=range(15),
)
def test_a_doubtful_road_names_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=name + message):
        read_road(tmp_path / name, False, None)


def recorded_lap(seed, rate, jitter, drift):
    """1.05 laps of radius 80 m at 10 m/s, with a wait at the start and one on the way."""
    rng, kept = np.random.default_rng(seed), math.exp(-1 / (30 * rate))
    speeds = np.interp(np.arange(0, 115, 1 / rate), [0, 20, 27, 45, 50, 85, 92], [0, 0, 10, 10, 0, 0, 10])
    angles = np.cumsum(np.append(speeds, [10] * 20 * rate)) / rate / 80
    angles = angles[angles < 1.05 * math.tau]
    wander = lfilter([drift * math.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=(len(angles), 2)), axis=0)
    return 80 * np.column_stack([np.cos(angles), np.sin(angles)]) + wander + rng.normal(0, jitter, wander.shape)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([1, 10]), st.sampled_from([0, 0.02, 0.3, 1]), st.sampled_from([0, 1]))
def test_a_lap_with_stops_jitter_and_drift_gives_one_lap_that_a_car_can_drive(seed, rate, jitter, drift):
    line = fit_street(recorded_lap(seed, rate, jitter, drift), closed=True).line
    assert line.length == pytest.approx(80 * math.tau, rel=0.03)
    assert np.hypot(*line.samples[:, :2].T) == pytest.approx(80, abs=0.05 + 4 * (jitter + drift))
    assert np.abs(line.samples[:, 3]).max() < 1 / 4.5


@pytest.mark.parametrize("closed", [False, True])
def test_a_long_road_shows_no_seams_between_its_pieces(closed):
    angles = np.linspace(0, math.tau, 2000, endpoint=False)
    points = 500 * np.column_stack([np.cos(angles), np.sin(angles)])
    line = fit_centreline(points + np.random.default_rng(0).normal(0, 0.03, points.shape), closed)
    assert np.hypot(*line.samples[:, :2].T) == pytest.approx(500, abs=0.1)
    assert line.samples[:, 3] == pytest.approx(1 / 500, abs=1e-3)


@pytest.mark.parametrize("per_wave", [3, 4, 5])
def test_a_sparse_slalom_is_not_taken_for_noise(per_wave):
    steps = np.arange(60)
    points = np.column_stack([25.0 * steps, 15 * np.sin(math.tau * steps / per_wave)])
    line = fit_centreline(points, closed=False)
    assert np.abs(line.samples[100:-100, 1]).max() > 10  # as noise, it would be ironed flat
