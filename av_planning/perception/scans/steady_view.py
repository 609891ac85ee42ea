"""How far the lane is seen, over the last few readings. The speed follows it, so chance must not shorten it."""

import math
from collections import deque

from av_planning.perception.scans.lane_view import LaneView

READINGS = 3  # a blind sector shortens the view once it has been in so many
FACES_ROUTE = 0.25  # rad
BLIND_SECTOR = "a blind sector ahead halves the view or worse, which limits the speed; clean or uncover the scanner"
OUT_OF_VIEW = "the route bends out of the field of view; it needs a wider scanner or a gentler bend"


class SteadyView:
    def __init__(self) -> None:
        self._recent: deque[tuple[complex, float]] = deque(maxlen=READINGS)  # where the axle was, and the view then
        self._last = 0j, 0.0  # the same, as it was given out

    def forget_route(self) -> None:
        self._last = 0j, 0.0

    def update(self, view: LaneView) -> tuple[float, str]:
        """The distance from the view's bumper, and a warning if the sensor is to blame for a short one."""
        axle = view.corridor.axle
        if math.isnan(view.unblinded):  # what is left of the near strip was seen before
            self._recent.clear()
            distance = min(max(self._last[1] - abs(axle - self._last[0]), 0.0), view.near)
            self._last = axle, distance
            return distance, OUT_OF_VIEW if abs(view.corridor.heading_error) < FACES_ROUTE and not view.echo else ""
        self._recent.append((axle, 0.0 if math.isnan(view.distance) else view.distance))
        distance = min(max(seen - abs(axle - then) for then, seen in self._recent), view.unblinded)
        self._last = axle, distance
        return distance, BLIND_SECTOR if len(self._recent) == READINGS and distance < view.unblinded / 2 else ""
