"""The markers of a decision, read as a viewer reads them."""

import cmath
import math
from dataclasses import replace

import numpy as np
import pytest
from visualization_msgs.msg import Marker

from av_planning.core.arrays import floats
from av_planning.messages.signals import Colour, SignalForecast
from av_planning.ros.viewers.road import draw_roads
from av_planning.ros.viewers.scene import ACTING, LIGHTS, Scene, countdown
from av_planning.ros.viewers.shapes import Shapes
from av_planning.simulation.scenario.loading import load_scenario
from test.decisions import CROSSING, RED_LIGHT, WALKER_AT, decisions
from test.ros.viewers.viewer import Viewer, colour_of, place_of, points_of
from test.support import csv_text, scenario

ORIGIN, TURN = complex(690_000, 5_330_000), cmath.rect(1, 2.0)  # as in UTM


def on_map(x, y):
    return ORIGIN + complex(x, y) * TURN


@pytest.fixture(scope="module")
def street():
    """A walker and a red light, on a road that is far from the origin and along no axis."""
    road = csv_text("x,y", [(each.real, each.imag) for each in (on_map(x, 0) for x in range(0, 200, 10))])
    walker = CROSSING["actors"][0]
    walker = walker | {"path": [[each.real, each.imag] for each in (on_map(*point) for point in walker["path"])]}
    signals = [RED_LIGHT["signals"][0] | {"at": 70}]
    loaded = scenario(
        {"road.csv": road}, **CROSSING | {"road": {"file": "road.csv"}, "actors": [walker]}, signals=signals
    )
    return loaded.station("ego").context, *decisions(loaded)


def drawn(context, decision, forecasts=None):
    shapes = Shapes(decision.stamp, "map", 2)
    scene = Scene(shapes, context)
    scene.draw_vehicle(decision.state)
    scene.draw_decision(decision, forecasts or {})
    return shapes.message()


def test_markers_lie_on_the_true_bodies_and_leave_with_their_cause(street):
    context, seen, results = street
    viewer, rows, body, conflicts = Viewer(), results.of("ego"), context.settings.body, 0
    for decision in seen[2:]:
        viewer.show(drawn(context, decision))
        (own,), (walker,) = viewer.layer("vehicle"), viewer.layer("tracks")
        front = np.interp(decision.stamp, rows["t"], rows["s"])
        assert abs(place_of(own) - on_map(front - body.length / 2, 0)) < 0.1
        assert 2 * math.atan2(own.pose.orientation.z, own.pose.orientation.w) == pytest.approx(2.0, abs=0.01)
        assert abs(place_of(walker) - on_map(WALKER_AT, -7 + 1.5 * decision.stamp)) < 0.1
        assert (colour_of(walker) == pytest.approx(ACTING)) == (decision.cause == "pedestrian walker")
        (line,) = viewer.layer("signals", Marker.CUBE)
        assert abs(place_of(line) - on_map(70, 0)) < 0.05
        for shadow in viewer.layer("conflicts", Marker.CUBE):
            (tie,), (label,) = (viewer.layer("conflicts", kind) for kind in (Marker.LINE_LIST, Marker.TEXT_VIEW_FACING))
            enters = decision.stamp + float(label.text.split()[1])
            assert abs(place_of(shadow) - on_map(WALKER_AT, -7 + 1.5 * enters)) < 0.25
            assert np.abs(points_of(tie) - [place_of(walker), place_of(shadow)]).max() < 1e-3
            conflicts += 1
    assert conflicts >= 5 and viewer.layer("conflicts") == []


def test_a_light_has_its_colour_and_its_countdown_or_else_the_forecast(street):
    context, seen, _ = street
    decision, viewer = next(each for each in seen if each.stamp >= 1), Viewer()

    def says(forecasts=None):
        viewer.show(drawn(context, decision, forecasts))
        assert all(colour_of(each) == pytest.approx(LIGHTS[Colour.RED]) for each in viewer.layer("signals"))
        return viewer.layer("signals", Marker.TEXT_VIEW_FACING)[0].text

    assert says() == "red 5 s"  # of its 43 s, 37 had passed at the start
    decision = replace(decision, **{f"signal_{each}_remaining": floats([-1]) for each in ("min", "likely", "max")})
    forecast = SignalForecast(decision.stamp - 1, "main", Colour.RED, floats([4, 9, 30]), floats([0.3, 0.4, 0.3]))
    assert says({"main": forecast}) == "red likely 8 s"
    assert (
        says({"main": replace(forecast, colour=Colour.GREEN)}) == says({"main": replace(forecast, stamp=-9)}) == "red"
    )


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ((11.2, 11.2, 11.2), "12 s"),
        ((0.0, -1, 0.0), "0 s"),
        ((8, -1, 20), "8 to 20 s"),
        ((8, 12, 20), "8 to 20 s, likely 12 s"),
        ((8, -1, -1), "at least 8 s"),
        ((-1, -1, 20), "0 to 20 s"),
        ((-1, -1, -1), ""),
    ],
)
def test_a_countdown_says_no_more_than_is_known(times, words):
    assert countdown(*times) == words


def test_a_road_is_paved_where_it_has_lanes():
    route, shapes, viewer = load_scenario("on_ramp").route, Shapes(0.0, "map"), Viewer()
    draw_roads(shapes, route)
    viewer.show(shapes.message())
    a, b, c = points_of(*viewer.layer("lane")).reshape(-1, 3).T
    areas = ((b - a).conj() * (c - a)).imag / 2
    assert areas.min() > 0  # a viewer hides a triangle's back
    assert areas.sum() == pytest.approx(route.road.lane_width * (2 * 1400 + 900 - 650))


def test_a_small_robot_gets_a_small_picture():
    loaded = load_scenario("robots", ["duration=1"])
    context, viewer = loaded.station("alpha").context, Viewer()
    decision = decisions(loaded, vehicle="alpha")[0][-1]
    viewer.show(drawn(context, decision))
    assert max(max(each.scale.x, each.scale.y, each.scale.z) for each in viewer.markers.values()) < 0.3
