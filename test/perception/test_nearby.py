"""Whole arrays are placed on the road where the kernels for one point place them."""

import numpy as np
import pytest

from av_planning.map.centreline import frame_at, to_map
from av_planning.map.road import Road, circle, straight_line
from av_planning.messages.objects import Objects, Tracks
from av_planning.perception.nearby import frames_at, nearby
from av_planning.perception.road_objects import objects_on_road


@pytest.mark.parametrize("line", [circle(400.0), straight_line(100.0)], ids=["loop", "open"])
def test_arrays_agree_with_single_points(line):
    rng, road = np.random.default_rng(0), Road(line, 10.0, 3, 3.5)
    s, d, askew, speed = rng.uniform([-40, -5, -3, 0], [140, 5, 3, 20], (60, 4)).T.copy()
    assert np.transpose(frames_at(line, s)) == pytest.approx(np.array([frame_at(line, each) for each in s]))
    x, y, heading = np.transpose([to_map(line, *each) for each in zip(s, d, strict=True)])
    objects = Objects(0.0, list(map(str, s)), x, y, heading + askew, speed, np.full(60, 4.5), np.full(60, 1.8))
    found = [each[:7] for each in nearby(Tracks.exactly(objects), road, 0.0, -50.0, 200.0, 0.0)]
    assert np.array(found) == pytest.approx(np.array(objects_on_road(objects, road, -50.0, 200.0)), abs=0.02)
    assert len(found) == 60
