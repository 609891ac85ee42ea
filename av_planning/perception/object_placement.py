"""Brings objects from the frame in which they were sensed into the map's."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.messages.objects import ClassifiedObjects, Frame
from av_planning.messages.state import VehicleState
from av_planning.model.base import BaseParameters
from av_planning.perception.pose_history import PoseHistory
from av_planning.perception.transform_tree import TransformTree

# Objects have no z. In a frame that stands on edge, as a forward camera's optical one, their distance is lost with it.
MAX_TILT = math.radians(45)

Sensed = TypeVar("Sensed", bound=Frame)


def place_objects(
    objects: Sensed,
    base: BaseParameters,
    poses: PoseHistory,
    tree: TransformTree,
    odom_on_map: tuple[float, float, float],
    now: float,
) -> Sensed | None:
    """None if their frame cannot be placed. Damaged objects stay as they are, for their reader to name the error.

    Their speed is over the ground in every frame, so it is left alone, and a velocity is only turned.
    """
    if base.is_map(objects.frame_id) or objects.validation_error():
        return replace(objects, frame_id="")
    matrix = _frame_on_map(objects.frame_id, base, poses.at(objects.stamp), tree, _planar(*odom_on_map), now)
    if matrix is None or abs(matrix[2, 2]) < math.cos(MAX_TILT):
        return None
    (xx, yx, _, x), (xy, yy, _, y) = matrix[:2].tolist()
    cos, sin = np.cos(objects.yaw), np.sin(objects.yaw)
    if isinstance(objects, ClassifiedObjects):
        objects = replace(objects, vx=xx * objects.vx + yx * objects.vy, vy=xy * objects.vx + yy * objects.vy)
    return replace(
        objects,
        x=x + xx * objects.x + yx * objects.y,
        y=y + xy * objects.x + yy * objects.y,
        yaw=np.arctan2(xy * cos + yy * sin, xx * cos + yx * sin),
        frame_id="",
    )


def _frame_on_map(
    frame: str, base: BaseParameters, pose: VehicleState | None, tree: TransformTree, odom_on_map: Array, now: float
) -> Array | None:
    """Only the newest links are known, so no chain may pass through those that change as the vehicle moves."""

    def chain_to(anchor: str, avoiding: str) -> Array | None:
        found = tree.lookup(anchor, frame, avoiding)
        return found.matrix if found is not None and now - found.heard < base.localiser_timeout else None

    if frame == base.odom_frame:
        return odom_on_map
    if all(tree.lookup(base.base_frame, frame, world) for world in (base.odom_frame, base.map_frame)):  # on the vehicle
        mount = chain_to(base.base_frame, base.odom_frame)
        if mount is None or pose is None:
            return None
        return _planar(pose.x, pose.y, pose.yaw) @ _planar(base.odom_offset, 0.0, 0.0) @ mount
    if (in_map := chain_to(base.map_frame, base.odom_frame)) is not None:
        return in_map
    in_odom = chain_to(base.odom_frame, base.base_frame)
    return None if in_odom is None else odom_on_map @ in_odom


def _planar(x: float, y: float, yaw: float) -> Array:
    cos, sin = math.cos(yaw), math.sin(yaw)
    return floats([[cos, -sin, 0, x], [sin, cos, 0, y], [0, 0, 1, 0], [0, 0, 0, 1]])
