"""Drivers as the stop-and-go study has them: IDM or MITSIM, behind an actuator lag (Justo Miro, 1.3)."""

import numpy as np

from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.formats.site.schema import HumanSpec
from av_planning.model.actuator import actuator_response
from av_planning.simulation.drivers.humans import HumanDriver
from av_planning.simulation.drivers.mitsim import mitsim_accel
from av_planning.simulation.scenario.scenario import Participant
from av_planning.simulation.world.signals import SignalController


class LaggedDriver(HumanDriver):
    def __init__(self, participant: Participant, spec: HumanSpec, envelope: SpeedEnvelope) -> None:
        super().__init__(participant, spec, envelope)
        self._spec = spec
        self._last: tuple[float, float] | None = None  # the time, and the leader's speed then
        self._leader_accel = self._demand = self._drive = 0.0

    def accel(
        self, car: np.void, leader: tuple[float, float], signals: dict[str, SignalController], now: float
    ) -> float:
        then, leader_speed = self._last or (now, leader[1])
        elapsed, self._last = now - then, (now, leader[1])
        self._leader_accel = (leader[1] - leader_speed) / elapsed if elapsed else 0.0
        held, self._demand = self._demand, super().accel(car, leader, signals, now)
        if not self._spec.actuator_lag:
            return self._demand
        lag, jerk = self._body.accel_lag, self._body.max_jerk
        self._drive = actuator_response(self._drive, held, lag, jerk, elapsed)
        return actuator_response(self._drive, self._demand, lag, jerk, elapsed / 2)  # the mean over the next move

    def _follow(self, speed: float, desired: float, leader: tuple[float, float]) -> float:
        if self._spec.model == "idm":
            return super()._follow(speed, desired, leader)
        return mitsim_accel(speed, desired, *leader, self._leader_accel, self._spec.standstill_gap, self._spec.time_gap)


def human_driver(participant: Participant, spec: HumanSpec, envelope: SpeedEnvelope) -> HumanDriver:
    kind = HumanDriver if spec.model == "idm" and not spec.actuator_lag else LaggedDriver
    return kind(participant, spec, envelope)
