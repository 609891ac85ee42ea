"""Where a scanner or a range finder sits on the vehicle: by TF, or else by the settings."""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array, floats
from av_planning.messages.ranging import Range, Scan
from av_planning.model.base import BaseParameters
from av_planning.model.vehicle import Body
from av_planning.perception.transform_tree import TransformTree


class Mount(NamedTuple):
    position: complex  # m, ahead of the rear axle's centre, and to its left
    height: float  # m, above the base frame
    rotation: Array  # takes directions from the sensor's frame to the vehicle's
    cure: str  # what to change if the mount is wrong
    warning: str = ""
    from_tf: bool = False
    is_static: bool = False  # from /tf_static alone


def find_mount(reading: Range | Scan, base: BaseParameters, body: Body, tree: TransformTree) -> Mount:
    frame = reading.frame_id
    if frame not in ("", base.base_frame):
        if found := tree.lookup(base.base_frame, frame, avoiding=base.odom_frame):
            x, y, z = found.matrix[:3, 3].tolist()
            cure = f"check the transform from {base.base_frame!r} to {frame!r}, and base.odom_offset"
            position, rotation = complex(x + base.odom_offset, y), floats(found.matrix[:3, :3])
            return Mount(position, z, rotation, cure, from_tf=True, is_static=math.isinf(found.heard))
        if tree.parent_of(frame) is not None:
            warning = f"TF does not join {frame!r} to base.base_frame, {base.base_frame!r}, so base.ranging_* place it"
            return _by_settings(base, body)._replace(warning=warning)
    mount = _by_settings(base, body)
    is_set = base.ranging_setback or base.ranging_left or base.ranging_yaw or base.ranging_upside_down
    # A scan may have been merged or transformed into the base frame. An echo with no bearing cannot have been.
    if frame == base.base_frame and isinstance(reading, Scan) and not is_set:
        return mount._replace(position=complex(base.odom_offset))
    return mount


def _by_settings(base: BaseParameters, body: Body) -> Mount:
    cos, sin, up = math.cos(base.ranging_yaw), math.sin(base.ranging_yaw), -1.0 if base.ranging_upside_down else 1.0
    rotation = floats([[cos, -up * sin, 0.0], [sin, up * cos, 0.0], [0.0, 0.0, up]])
    cure = "publish its transform, or check base.ranging_yaw, ranging_upside_down, ranging_setback and ranging_left"
    return Mount(complex(body.nose - base.ranging_setback, base.ranging_left), 0.0, rotation, cure)
