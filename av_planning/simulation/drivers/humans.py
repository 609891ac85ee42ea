"""Human drivers: the intelligent driver model (IDM), which also slows for curves and stops for signals."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.formats.site.schema import HumanSpec
from av_planning.map.centreline import Centreline
from av_planning.messages.signals import Colour
from av_planning.safety.signal_permission import Approach, Passage, next_passage
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.signals import SignalController

SIGHT_TIME = 10.0  # s; a red light further ahead than this is not yet braked for


class Idm(NamedTuple):
    accel: float
    decel: float
    time_gap: float
    standstill_gap: float
    exponent: float


def idm_of(spec: HumanSpec) -> Idm:
    return Idm(*(getattr(spec, name) for name in Idm._fields))


@kernel
def idm_accel(idm: Idm, speed: float, desired_speed: float, gap: float, leader_speed: float) -> float:
    if gap <= 0.0 or desired_speed <= 0.0:
        return -math.inf
    closing = speed * (speed - leader_speed) / (2.0 * math.sqrt(idm.accel * idm.decel))
    wanted_gap = idm.standstill_gap + max(speed * idm.time_gap + closing, 0.0)
    return idm.accel * (1.0 - (speed / desired_speed) ** idm.exponent - (wanted_gap / gap) ** 2)


@kernel
def nearest_leader(fleet: Records, present: Records, index: int, line: Centreline) -> tuple[float, float]:
    """The gap to the next vehicle in the way, and its speed."""
    car = fleet[index]
    gap, speed = math.inf, 0.0
    for other_index in present:
        other = fleet[other_index]
        if other_index != index and abs(other.d - car.d) < 0.55 * (other.width + car.width):
            ahead = (other.s - car.s) % line.length if line.closed else other.s - car.s
            if ahead >= 0.0 and ahead - other.length < gap:
                gap, speed = ahead - other.length, other.speed
    return gap, speed


class HumanDriver:
    def __init__(self, participant: Participant, spec: HumanSpec, envelope: SpeedEnvelope) -> None:
        self._route, self._body, self._envelope = participant.route, participant.settings.body, envelope
        self._habits: LongitudinalParameters = participant.settings.longitudinal
        self._idm = idm_of(spec)
        self._passages: dict[str, Passage] = {}

    def accel(
        self, car: np.void, leader: tuple[float, float], signals: dict[str, SignalController], now: float
    ) -> float:
        s, speed, desired = float(car["s"]), float(car["speed"]), float(car["cruise_speed"])
        accel = min(self._follow(speed, desired, leader), self._envelope.accel(s - self._body.nose, speed))
        stop = self._next_stop(s, speed, signals, now)
        if stop < SIGHT_TIME * desired + speed**2 / (2 * self._idm.decel):
            accel = min(accel, idm_accel(self._idm, speed, desired, stop, 0.0))
        return min(max(accel, -self._body.max_decel), self._body.max_accel)

    def _follow(self, speed: float, desired: float, leader: tuple[float, float]) -> float:
        return idm_accel(self._idm, speed, desired, *leader)

    def _next_stop(self, s: float, speed: float, signals: dict[str, SignalController], now: float) -> float:
        for distance, line in self._route.lines_ahead(s):
            colour, elapsed = signals[line.signal_id].showing(now)
            time_to_red = line.amber - elapsed if colour is Colour.AMBER else 0.0
            approach = Approach(distance, speed, 0.0, self._body.max_decel, self._habits.amber_decel)
            passage = next_passage(self._passages.get(line.signal_id, Passage.STOP), colour, time_to_red, approach)
            self._passages[line.signal_id] = passage
            if passage is Passage.STOP:
                return distance
        return self._route.road.line.length - s if self._route.stops_at_end else math.inf
