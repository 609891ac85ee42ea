"""Autoware's objects, lights and steering angle in; the same as our sensors' messages out."""

from av_planning.components.runtime.component import Handlers, Outbox, VehicleContext
from av_planning.messages.commands import SteeringReport
from av_planning.messages.topics import CLASSIFIED_OBJECTS, SIGNAL_VIEW, STEERING_REPORT
from av_planning.platforms.autoware.interface import (
    LIGHTS,
    PREDICTED_OBJECTS,
    STEERING_STATUS,
    TRACKED_OBJECTS,
    AutowareComponent,
    Fields,
    seconds,
)
from av_planning.platforms.autoware.lights import as_views, turns_at_lights
from av_planning.platforms.autoware.objects import as_classified


class AutowarePerception(AutowareComponent):
    """Stamps are kept and nothing is repeated, so the readers notice what is stale."""

    name = "autoware_perception"
    publishes = (CLASSIFIED_OBJECTS, SIGNAL_VIEW, STEERING_REPORT)

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._turns = turns_at_lights(context.route)

    def handlers(self) -> Handlers:
        objects = TRACKED_OBJECTS if self.context.settings.autoware.objects == "tracked" else PREDICTED_OBJECTS
        return {objects: self.on_objects, LIGHTS: self.on_lights, STEERING_STATUS: self.on_steering}

    def on_objects(self, message: Fields, _now: float) -> Outbox:
        return ((CLASSIFIED_OBJECTS, as_classified(message)),)

    def on_lights(self, message: Fields, _now: float) -> Outbox:
        return [(SIGNAL_VIEW, view) for view in as_views(message, self._turns)]

    def on_steering(self, message: Fields, _now: float) -> Outbox:
        return ((STEERING_REPORT, SteeringReport(seconds(message, "stamp"), message["steering_tire_angle"])),)
