"""The junction's manager at the roadside: requests, exits and objects in; the sequence out."""

import math
from typing import Any

from av_planning.components.runtime.component import Component, Handlers, Outbox
from av_planning.components.runtime.roadside_context import RoadsideContext
from av_planning.control.longitudinal.rt_cacc import Following
from av_planning.cooperation.intersection.manager import Manager
from av_planning.cooperation.intersection.site import survey
from av_planning.core.errors import InputError
from av_planning.messages.commands import Level
from av_planning.messages.crossing import CrossingReport
from av_planning.messages.objects import Objects
from av_planning.messages.topics import CROSSING_EXIT, CROSSING_REQUEST, CROSSING_SEQUENCE, OBJECTS, Topic, at_junction


class JunctionManager(Component):
    name = "junction_manager"
    sections = ("junction_manager",)
    publishes = (CROSSING_SEQUENCE,)
    own_process = True

    def __init__(self, context: RoadsideContext) -> None:
        super().__init__(context)
        junction, parameters = context.junction, context.settings.junction_manager
        if junction is None:
            raise InputError(f"{self.name}: the station {context.name!r} has no junction")
        self.tick_period = max(parameters.period, context.period)
        if self.tick_period > junction.timeout / 4:
            raise InputError(
                f"{self.name}: junction.timeout ({junction.timeout:g} s) must be at least four times"
                f" the manager's period ({self.tick_period:g} s)"
            )
        # One command stays in force for a period, and for the gate's timeout of at least one and a half more.
        body, habits = context.usual_vehicle.body, context.usual_vehicle.longitudinal
        self.site = survey(junction, parameters, body, habits, Following.of(habits, body, 2.5 * context.period))
        self._manager = Manager(self.site, parameters.max_vehicles)
        self._parameters, self._junction = parameters, junction.name
        self._foreign_frame, self._foreign_heard = "", -math.inf

    @classmethod
    def wanted(cls, context: RoadsideContext) -> bool:
        return context.junction is not None

    @classmethod
    def outputs(cls, context: RoadsideContext) -> tuple[Topic[Any], ...]:
        return (at_junction(CROSSING_SEQUENCE, context.junction.name if context.junction else ""),)

    def handlers(self) -> Handlers:
        requests, exits = at_junction(CROSSING_REQUEST, self._junction), at_junction(CROSSING_EXIT, self._junction)
        return {requests: self.on_report, exits: self.on_report, OBJECTS: self.on_objects}

    def warm_up(self) -> None:
        self._manager.see(Objects(0.0), 0.0)  # a blind manager takes a short cut
        self.tick(0.0)

    def on_report(self, report: CrossingReport, _now: float) -> None:
        self._manager.hear(report)

    def on_objects(self, objects: Objects, now: float) -> None:
        """Those in another frame would show an empty junction, so they count as silence."""
        if objects.frame_id in ("", self._parameters.map_frame):
            self._manager.see(objects, now)
        elif self._parameters.sensor:
            self._foreign_frame, self._foreign_heard = objects.frame_id, now

    def tick(self, now: float) -> Outbox:
        sequence = at_junction(CROSSING_SEQUENCE, self._junction), self._manager.step(now)
        return (sequence, *self.report(now, self._trouble(now), Level.WARN))

    def _trouble(self, now: float) -> str:
        if now - self._foreign_heard > self.site.rules.timeout:
            return self._manager.trouble(now)
        return (
            f"the roadside sensor counts as blind: its objects are in frame {self._foreign_frame!r},"
            f" and junction_manager.map_frame is {self._parameters.map_frame!r}"
        )
