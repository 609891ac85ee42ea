"""Autoware's predicted or tracked objects as ours. Their predicted paths are not read: the bound trusts none."""

import cmath
import math
from operator import itemgetter

import numpy as np

from av_planning.core.arrays import floats
from av_planning.messages.objects import ClassifiedObjects, ObjectClass
from av_planning.platforms.autoware.interface import Fields, ObjectLabel, ShapeType, frame_of, planar_pose, seconds

CLASSES = {
    **dict.fromkeys(range(ObjectLabel.CAR, ObjectLabel.MOTORCYCLE + 1), ObjectClass.CAR),
    ObjectLabel.BICYCLE: ObjectClass.CYCLIST,
    ObjectLabel.PEDESTRIAN: ObjectClass.PEDESTRIAN,
    ObjectLabel.ANIMAL: ObjectClass.PEDESTRIAN,  # it may set off any way
}
NO_OBSTACLE = (ObjectLabel.OVER_DRIVABLE, ObjectLabel.UNDER_DRIVABLE)
MAX_EDGES = 64  # of a footprint, along which a box is tried


def as_classified(message: Fields) -> ClassifiedObjects:
    """A value that is not finite stays so, for the readers to refuse."""
    labelled = [(each, label) for each in message["objects"] if (label := _label(each)) not in NO_OBSTACLE]
    ids = [bytes(each["object_id.uuid"]).hex() for each, _ in labelled]
    kinds = [int(CLASSES.get(label, ObjectClass.UNKNOWN)) for _, label in labelled]
    columns = floats(floats([_row(each) for each, _ in labelled]).reshape(-1, 7).T)
    return ClassifiedObjects(seconds(message, "header.stamp"), ids, kinds, *columns, frame_id=frame_of(message))


def _label(entry: Fields) -> int:
    """The likeliest. In a tie, one that is an obstacle."""
    ranked = [
        (each["probability"], each["label"] not in NO_OBSTACLE, each["label"]) for each in entry["classification"]
    ]
    return max(ranked, key=itemgetter(0, 1))[2] if ranked else ObjectLabel.UNKNOWN


def _row(entry: Fields) -> tuple[float, ...]:
    prefix = "kinematics.initial_" if "kinematics.predicted_paths" in entry else "kinematics."
    place, yaw = planar_pose(entry, f"{prefix}pose_with_covariance.pose")
    centre, turn, length, width = _box(entry)
    if math.isnan(yaw):  # it may lie any way
        yaw, turn, length, centre = 0.0, 0.0, math.hypot(length, width) + 2 * abs(centre), 0j
        width = length
    heading, twist = cmath.rect(1.0, yaw), f"{prefix}twist_with_covariance.twist.linear"
    place, velocity = place + centre * heading, complex(entry[f"{twist}.x"], entry[f"{twist}.y"]) * heading
    return place.real, place.imag, yaw + turn, velocity.real, velocity.imag, length, width


def _box(entry: Fields) -> tuple[complex, float, float, float]:
    """Round its shape, in its own frame: the centre, the yaw, the length and the width."""
    kind, length, width = entry["shape.type"], entry["shape.dimensions.x"], entry["shape.dimensions.y"]
    points = entry["shape.footprint.points"]
    if kind == ShapeType.CYLINDER:
        return 0j, 0.0, length, length
    if kind == ShapeType.BOUNDING_BOX or not points:
        return 0j, 0.0, length, width
    corners = np.array([complex(each["x"], each["y"]) for each in points])
    if not np.isfinite(corners).all():
        return 0j, 0.0, math.nan, math.nan
    # A cluster's frame is seldom turned with it, and the upright box round a slanting rail would block the road.
    edges = np.roll(corners, 1) - corners
    angles = np.angle(edges[np.argsort(-np.abs(edges))[:MAX_EDGES]])
    turns = np.append(0.0, (angles + math.pi / 4) % (math.pi / 2) - math.pi / 4)
    turned = corners * np.exp(-1j * turns)[:, None]
    best = int(np.argmin(np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1)))
    x, y = turned[best].real, turned[best].imag
    centre = complex(x.min() + x.max(), y.min() + y.max()) / 2 * cmath.rect(1.0, turns[best])
    return centre, float(turns[best]), float(np.ptp(x)), float(np.ptp(y))
