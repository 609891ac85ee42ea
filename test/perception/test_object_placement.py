"""Objects in other frames, against scipy's rotations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from av_planning.core.arrays import floats
from av_planning.messages.objects import Objects
from av_planning.messages.transforms import Transform, Transforms
from av_planning.model.base import BaseParameters
from av_planning.perception.object_placement import place_objects
from av_planning.perception.pose_history import PoseHistory
from av_planning.perception.transform_tree import TransformTree
from test.components.outside_drive import classified
from test.scanner import Drive

BASE, DRIVE, ODOM = BaseParameters(odom_offset=1.4), Drive(3.6, 10.0, 30.0), (12.0, -7.0, 0.8)


def link(parent, child, x=0.0, y=0.0, yaw=0.0, roll=0.0):
    i, j, k, w = Rotation.from_euler("ZX", [yaw, roll]).as_quat()
    return Transform(parent, child, (x, y, 0.5), (w, i, j, k))


def placed(objects, static=(), moving=(), now=1.0):
    poses, tree = PoseHistory(2.0), TransformTree()
    for time in np.arange(0, 1, 0.05).tolist():
        poses.add(DRIVE.state(time))
    tree.add_static(Transforms(0.0, list(static)), 0.0)
    tree.add(Transforms(0.0, list(moving)), 0.9)
    return place_objects(objects, BASE, poses, tree, ODOM, now)


def sensed(frame, x=5.0, y=1.0, yaw=0.3, stamp=0.62):
    return Objects(stamp, ["box"], *(floats([value]) for value in (x, y, yaw, 4.0, 2.0, 1.0)), frame_id=frame)


@pytest.mark.parametrize("anchor", ["base_link", "odom", "map"])
@pytest.mark.parametrize("roll", [None, 0.0, math.pi])
def test_an_object_comes_back_to_its_true_pose(anchor, roll):
    """With no roll, it is in the anchor's own frame and there is no TF."""
    axle, heading = DRIVE.axle(0.62)
    base = axle + 1.4 * np.exp(1j * heading)
    x, y, yaw = {"base_link": (base.real, base.imag, heading), "odom": ODOM, "map": (0, 0, 0)}[anchor]
    turn = Rotation.from_euler("Z", yaw).inv()
    point, direction = turn.apply([40 - x, 9 - y, 0]), turn.apply([math.cos(2), math.sin(2), 0])
    links = []
    if roll is not None:
        turn = Rotation.from_euler("ZX", [0.7, roll]).inv()
        point, direction = turn.apply(point - (1, 2, 0)), turn.apply(direction)
        links = [link(anchor, "mast", 1, 2), link("mast", "sensor", 0, 0, 0.7, roll)]
    vehicle = [link("map", "odom", 90, 90), link("odom", "base_link", 50, 50)] * bool(links)  # newest, so not of 0.62
    objects = sensed("sensor" if links else anchor, *point[:2], math.atan2(direction[1], direction[0]))
    result = placed(objects, links, vehicle)
    assert np.ravel([result.x, result.y, result.yaw, result.speed]) == pytest.approx([40, 9, 2, 4], abs=1e-3)
    assert (result.frame_id, result.stamp, result.ids) == ("", 0.62, ["box"])
    vector = placed(classified(objects), links, vehicle)
    assert np.ravel([vector.x, vector.vx, vector.vy]) == pytest.approx([40, 4 * math.cos(2), 4 * math.sin(2)], abs=1e-3)


def test_what_cannot_be_placed_is_none():
    mount = [link("base_link", "sensor")]
    assert placed(sensed("sensor"), moving=mount, now=3.8) is not None
    assert placed(sensed("sensor"), moving=mount, now=4.0) is None
    assert placed(sensed("sensor"), [link("elsewhere", "sensor")]) is None
    assert placed(sensed("base_link", stamp=9.0)) is None
    assert placed(sensed("optical"), [link("base_link", "optical", yaw=-math.pi / 2, roll=-math.pi / 2)]) is None


def test_damaged_objects_keep_their_defect():
    assert placed(replace(sensed("base_link"), y=floats([1, 2, 3]), x=floats([1, 2]))).validation_error()
