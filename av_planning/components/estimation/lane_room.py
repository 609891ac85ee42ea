"""Whether the lane has room for a correction of the pose, be it right or wrong."""

import cmath

from av_planning.components.runtime.component import VehicleContext
from av_planning.map.centreline import frame_at
from av_planning.map.route import Itinerary

STEERING_REACH = 1.5  # s; a wrong heading makes the vehicle drive aside by itself times the way made in this time
TRACKING_RESERVE = 0.03  # of the vehicle's width
LINE_SHARE = 0.9  # of the gap that is kept to a stop line
LOOKS = 8  # at the road's heading, over the way that a stop takes


class LaneRoom:
    def __init__(self, context: VehicleContext) -> None:
        self._settings, self._route, self._body = context.settings, context.route, context.settings.body
        spare = (context.route.road.lane_width - self._body.width) / 2
        self.across = max(spare - TRACKING_RESERVE * self._body.width, 0)
        self.along = max(self._body.length / 2, self.across)

    def for_correction(self, shift: complex, turn: float, s: float) -> bool:
        """A localiser's, which is believed."""
        return self._fits(shift, turn, s, 0.0, self.along)

    def for_jump(self, shift: complex, turn: float, s: float) -> bool:
        """One in the odometry, which may be an error. It must be harmless for as far as the vehicle needs to stop."""
        speed, settings = self._speed(s), self._settings
        reach = speed * STEERING_REACH + speed**2 / (2 * self._body.max_decel)
        if self._near_junction(s, reach) or any(settings.ignores_lanes(self._route.road, s + d) for d in (0, reach)):
            return False  # others pass closer there than a lane's width allows for
        near_line = any(distance < reach + 2 * self.along for distance, _ in self._route.lines_ahead(s - self.along))
        along = min(LINE_SHARE * settings.longitudinal.stop_line_gap, self.along) if near_line else self.along
        return self._fits(shift, turn, s, reach, along)

    def _speed(self, s: float) -> float:
        """Not the present one, or a vehicle that has stopped for want of room would find some and set off."""
        return self._settings.cruise_speed(self._route.road, s)

    def _fits(self, shift: complex, turn: float, s: float, reach: float, along: float) -> bool:
        swing = abs(turn) * max(self._body.length, self._speed(s) * STEERING_REACH)
        for look in range(LOOKS + 1 if reach else 1):
            heading = frame_at(self._route.road.line, s - self._body.nose + reach * look / LOOKS)[2]
            own = shift / cmath.exp(1j * heading)
            if abs(own.imag) + swing > self.across or abs(own.real) > along:
                return False
        return True

    def _near_junction(self, s: float, reach: float) -> bool:
        itineraries = (Itinerary(self._route, junction) for junction in self._route.junctions)
        return any(each.crossing(each.next_at(s - self.along))[1] - s < reach + self.along for each in itineraries)
