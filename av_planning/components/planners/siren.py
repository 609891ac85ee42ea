"""The siren: the node that sounds it, and what a planner uses to hear it."""

import math

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.cooperation.v2v.sender_position import body_centre, place_sender
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Level
from av_planning.messages.siren import Siren
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import SIREN, STATE
from av_planning.planning.lane_free.emergency import (
    NO_CORRIDOR,
    Corridor,
    corridor_for,
    covers,
    is_warned,
    strategy_of,
)

LONGEST_LIFETIME = 10.0  # s, whatever a message claims
MAX_SENDERS = 100


def siren_request(context: VehicleContext) -> tuple[Corridor, float]:
    """The corridor that this vehicle asks for, and how far ahead."""
    settings, road = context.settings, context.route.road
    width, reach = settings.body.width, settings.emergency.warning_time * context.cruise_speed
    corridor = corridor_for(settings.emergency, width, settings.lane_free.side_clearance * width, road.width)
    return corridor, reach


class SirenBeacon(VehicleComponent):
    name = "siren_beacon"
    sections = ("body", "longitudinal", "lane_free", "emergency")
    publishes = (SIREN,)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._corridor, self._reach = siren_request(context)
        self._sent_at = -math.inf

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return strategy_of(context.settings.emergency).sounds_siren

    def handlers(self) -> Handlers:
        return {STATE: self.on_state}

    def on_state(self, state: VehicleState, now: float) -> Outbox:
        context, body = self.context, self.context.settings.body
        parameters, road = context.settings.emergency, context.route.road
        status = self.report(now, "silent: its position is unknown" if state.unusable() else "", Level.WARN)
        if state.unusable() or abs(state.stamp - self._sent_at) < parameters.siren_period - ROUNDING:
            return status
        self._sent_at, corridor = state.stamp, self._corridor
        if not context.settings.ignores_lanes(road, state.s):  # among lanes it asks for the one that it is in
            corridor = corridor._replace(d=road.nearest_centre(state.s, state.d), width=body.width)
        motion = *body_centre(state, body), state.yaw, state.speed
        siren = Siren(
            state.stamp, context.name, parameters.siren_lifetime, *motion, body.length, self._reach, *corridor
        )
        return ((SIREN, siren), *status)


class SirenListener:
    """A siren changes what a planner wants, and never what the bounds allow."""

    def __init__(self, context: VehicleContext) -> None:
        self._context = context
        self._sirens: dict[str, Siren] = {}
        self.complaint = ""  # about the last siren, if it was malformed

    def handlers(self) -> Handlers:
        return {} if self._context.settings.emergency.enabled else {SIREN: self.on_siren}

    def warm_up(self) -> None:
        road = self._context.route.road
        place_sender(road, *to_map(road.line, 0.0, 0.0), 0.0, 1.0)
        is_warned(0.0, 0.0, 0.0)
        covers(NO_CORRIDOR, NO_CORRIDOR)

    def on_siren(self, siren: Siren, now: float) -> None:
        error, known = siren.validation_error(), self._sirens.get(siren.sender)
        self.complaint = error and f"siren from {siren.sender[:64]} dropped: {error}"
        newer = len(self._sirens) < MAX_SENDERS if known is None else known.stamp <= siren.stamp
        if newer and not error and siren.stamp <= now + self._context.timeout:
            self._sirens[siren.sender] = siren

    def corridor(self, state: VehicleState) -> Corridor:
        """That of the nearest emergency vehicle whose live siren reaches this one, or a wider one in line with it."""
        self._sirens = {
            sender: siren
            for sender, siren in self._sirens.items()
            if state.stamp - siren.stamp <= min(siren.lifetime, LONGEST_LIFETIME)
        }
        heard = [
            (ahead, Corridor(siren.corridor_d, siren.corridor_width, siren.closes_corridor, siren.nudge_speed))
            for siren in self._sirens.values()
            if (ahead := self._ahead_of(siren, state)) is not None
        ]
        nearest = min(heard)[1] if heard else NO_CORRIDOR
        return max((each for _, each in heard if covers(each, nearest)), key=lambda each: each.width, default=nearest)

    def _ahead_of(self, siren: Siren, state: VehicleState) -> float | None:
        road, settings = self._context.route.road, self._context.settings
        centre, both = state.s - settings.body.length / 2, siren.length + settings.body.length
        driven = siren.speed * max(state.stamp - siren.stamp, 0.0)
        # The longest reach that the settings allow also limits the search along the road.
        span = min(siren.reach, 120 * settings.body.max_speed) + both
        span = min(span, road.line.length) if road.line.closed else span
        place = place_sender(road, siren.x, siren.y, siren.yaw, centre + both - span - driven, span)
        if place is None:
            return None
        ahead = centre - place.s - driven
        return ahead if is_warned(ahead, siren.reach, both) else None
