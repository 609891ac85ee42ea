"""The class of a road user, for senders that give none."""

from av_planning.core.kernels import kernel
from av_planning.messages.objects import ObjectClass
from av_planning.perception.tracking.track import Tuning

# At life size:
SMALLEST = 0.25  # m, across a small child's shoulders
WIDEST, LONGEST_BICYCLE = 1.2, 2.6  # m; the first is for a person or a bicycle
RUNNING, CYCLING = 4.5, 15.0  # m/s, the top speeds
ALIKE = 0.2  # of our own length and width


@kernel
def guess_class(length: float, width: float, top_speed: float, tuning: Tuning) -> int:
    if abs(length - tuning.length) <= ALIKE * tuning.length and abs(width - tuning.width) <= ALIKE * tuning.width:
        return ObjectClass.CAR.value  # one of our own kind, whatever its size
    scale = tuning.user_scale
    longer, shorter, speed = max(length, width) / scale, min(length, width) / scale, top_speed / scale
    if longer < SMALLEST:
        return ObjectClass.UNKNOWN.value
    if longer > LONGEST_BICYCLE or shorter > WIDEST or speed > CYCLING:
        return ObjectClass.CAR.value
    if longer <= WIDEST and speed <= RUNNING:
        return ObjectClass.PEDESTRIAN.value
    return ObjectClass.CYCLIST.value
