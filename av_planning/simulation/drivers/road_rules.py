"""Where humans stop: at signals, and where they give way at a managed junction."""

import math
from collections.abc import Mapping, Sequence

from av_planning.messages.signals import Colour
from av_planning.safety.signal_permission import Approach, Passage, next_passage
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.managed_junction import ManagedJunction
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.signals import SignalController
from av_planning.simulation.world.traffic import Traffic


class RoadRules(Plugin):
    def __init__(
        self,
        participants: Sequence[Participant],
        traffic: Traffic,
        signals: Mapping[str, SignalController],
        junctions: Sequence[ManagedJunction],
    ) -> None:
        self._participants, self._traffic, self._signals, self._junctions = participants, traffic, signals, junctions
        self._human, self._s, self._speed, self._gaps, self._max_decel = (
            traffic.fleet[key] for key in ("human", "s", "speed", "stop_gap", "max_decel")
        )
        self._passages: dict[tuple[int, str], Passage] = {}

    def decide(self, now: float, _later: float) -> None:
        present = self._traffic.present
        for index in present[self._human[present]].tolist():
            self._gaps[index] = self._next_stop(index, now)
        for junction in self._junctions:
            junction.give_way(self._traffic.fleet, present, now, self._gaps)

    def _next_stop(self, index: int, now: float) -> float:
        each, speed = self._participants[index], self._speed.item(index)
        braking = self._max_decel.item(index), each.settings.longitudinal.amber_decel
        for distance, line in each.route.lines_ahead(self._s.item(index)):
            (colour, elapsed), key = self._signals[line.signal_id].showing(now), (index, line.signal_id)
            time_to_red = line.amber - elapsed if colour is Colour.AMBER else 0.0
            before, approach = self._passages.get(key, Passage.STOP), Approach(distance, speed, 0.0, *braking)
            self._passages[key] = next_passage(before, colour, time_to_red, approach)
            if self._passages[key] is Passage.STOP:
                return distance
        return math.inf
