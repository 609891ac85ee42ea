"""The fixed programme for lights that have none, and reading those that a map has."""

from itertools import combinations

import numpy as np
import pytest
import shapely

from av_planning.formats.maps.loading import read_map
from av_planning.map.lane_graph import Control, Light
from av_planning.map.routing.programmes import shifted, shortest_amber, with_programmes
from av_planning.messages.signals import Colour
from test.map.graphs import crossroads
from test.support import data_file

G, A, R = Colour.GREEN, Colour.AMBER, Colour.RED


def colour_at(programme, time):
    ends = np.cumsum([length for _, length in programme])
    return programme[np.searchsorted(ends, time % ends[-1], "right")][0]


def ways_behind_lights(graph):
    """For each light, the lanes of the junction that follows it."""
    found = {}
    for lane in graph.lanes:
        for stop in (each for each in lane.stops if each.control is Control.LIGHT):
            lanes = [lane] if stop.at < lane.length / 2 else [graph.lanes[each] for each in lane.successors]
            for _ in range(5):
                found.setdefault(stop.light, []).extend(
                    shapely.LineString(each.centre) for each in lanes if each.junction
                )
                lanes = [
                    graph.lanes[n]
                    for each in lanes
                    for n in each.successors
                    if graph.lanes[n].junction or not each.junction
                ]
    return {light: shapely.union_all(lines) for light, lines in found.items()}


@pytest.mark.parametrize("name", [None, "autoware_site.osm", "karlsruhe.osm"])
def test_ways_that_cross_never_have_green_or_amber_together(name):
    graph = with_programmes(read_map(data_file("maps", name)) if name else crossroads(Control.LIGHT))
    ways, times = ways_behind_lights(graph), np.arange(0.25, 200, 0.5)
    going = {light.id: np.array([colour_at(light.programme, t) is not R for t in times]) for light in graph.lights}
    crossing = [pair for pair in combinations(ways, 2) if ways[pair[0]].crosses(ways[pair[1]])]
    assert crossing
    for one, other in crossing:
        assert not (np.convolve(going[one], np.ones(7), "same") * going[other]).any()  # nor within 1.5 s
    assert all(each.any() and not each.all() for each in going.values())


def test_a_programme_is_shifted_and_its_amber_found():
    programme = ((A, 1.0), (R, 20.0), (G, 10.0), (G, 5.0), (A, 4.0), (R, 5.0), (G, 5.0), (A, 2.0))
    for time in np.arange(0.5, 60):
        assert colour_at(shifted(programme, -17.0), time) is colour_at(programme, time - 17.0)
    assert shortest_amber(Light("a", "", programme)) == 3.0
    assert shortest_amber(Light("a", "", ((G, 10.0), (R, 10.0), (A, 2.0)))) == 0.0
