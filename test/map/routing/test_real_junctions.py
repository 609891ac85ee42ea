"""Lines through the junctions of a real SUMO network, with sumolib's shapes and shapely as the judges."""

import numpy as np
import pytest
import shapely

from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.control.longitudinal.speed_envelope import SPEED, SpeedEnvelope
from av_planning.formats.maps.loading import read_map
from av_planning.map.centreline import to_map
from av_planning.map.routing.compilation.compiler import compile_route
from test.map.routing.test_compiler import CAR, overhang
from test.support import data_file

sumolib = pytest.importorskip("sumolib")


@pytest.fixture(scope="module")
def path():
    return data_file("junction") / "ingolstadt7.net.xml"


@pytest.fixture(scope="module")
def graph(path):
    return read_map(path)


def through(graph, ending, **options):
    [lane] = (number for number, each in enumerate(graph.lanes) if each.id.endswith(ending))
    lanes = graph.predecessors[lane][0], lane, graph.lanes[lane].successors[0]
    return compile_route(graph, lanes, CAR, spare_lanes=False, **options)


def body(front, heading, length, width):
    corners = front + heading * (length * np.array([0, 0, -1, -1]) + 0.5j * width * np.array([1, -1, -1, 1]))
    return shapely.Polygon(np.column_stack([corners.real, corners.imag]))


@pytest.mark.parametrize(("straight", "turn"), [(":32564122_1_1", ":32564122_5_0"), ("32564126_4_2", "32564126_11_0")])
def test_it_passes_clear_of_a_turn_that_waits_in_its_lane(path, graph, straight, turn):
    lanes = [lane for edge in sumolib.net.readNet(str(path), withInternal=True).getEdges() for lane in edge.getLanes()]
    ours, theirs = (
        next(shapely.LineString(lane.getShape()) for lane in lanes if lane.getID().endswith(ending))
        for ending in (straight, turn)
    )
    tail, front = (complex(*theirs.interpolate(theirs.length - back).coords[0]) for back in (5.0, 0.0))
    waiting = body(front, (front - tail) / abs(front - tail), 5.0, 1.8)
    assert waiting.distance(ours) < CAR.width / 2  # on the lane's centre, they would touch
    route = through(graph, straight)
    poses = (to_map(route.road.line, s, 0.0) for s in np.arange(0.0, route.road.line.length, 0.5))
    bodies = (body(complex(x, y) + CAR.nose * np.exp(1j * yaw), np.exp(1j * yaw), 4.5, 1.8) for x, y, yaw in poses)
    assert min(waiting.distance(each) for each in bodies) > 0.3
    assert overhang(route, CAR) < 0.06


@pytest.mark.parametrize("lane", [":gneJ127_0_3", ":gneJ127_0_0", ":1200363973_0_3"])
def test_a_sweeping_line_eases_a_lane_that_shifts_by_its_width(graph, lane):
    route = through(graph, lane, sweeping=True)
    envelope = SpeedEnvelope(route.road, CAR, LongitudinalParameters())
    assert envelope.table[: len(route.road.line.samples), SPEED].min() > 6.0
    assert overhang(route, CAR) < 0.06
