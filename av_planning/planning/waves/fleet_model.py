"""A fleet of human drivers as one vehicle of varying length, behind an automated one (Justo Miro, chapter 3).

The state is the fleet's gap, speed and acceleration, then the automated vehicle's speed and acceleration.
"""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats

GAP, FLEET_SPEED, FLEET_ACCEL, OWN_SPEED, OWN_ACCEL = range(5)


class FleetModel(NamedTuple):
    """The drivers' defaults are the means of the thesis's table 2.2."""

    size: int
    desired_speed: float = 40 / 3.6  # m/s
    accel: float = 1.0  # m/s²
    decel: float = 3.5  # m/s²
    standstill_gap: float = 2.0  # m
    time_gap: float = 0.7  # s
    exponent: float = 0.4
    fleet_lag: float = 0.5  # s
    own_lag: float = 0.5  # s

    @property
    def stretch(self) -> float:
        """Length gained per speed, η."""
        return self.size * self.time_gap

    def equilibrium(self, speed: float) -> Array:
        gap = (self.standstill_gap + speed * self.time_gap) / math.sqrt(self._urge(speed))
        return floats([gap, speed, 0.0, speed, 0.0])

    def rates(self, state: Array, command: float) -> Array:
        """The nonlinear model, (3.4)."""
        gap, speed, accel, own_speed, own_accel = state
        wanted_gap = self.standstill_gap + max(speed * self.time_gap + self._closing(speed) * (speed - own_speed), 0.0)
        demand = self.accel * (self._urge(max(speed, 0.0)) - (wanted_gap / gap) ** 2)
        return floats(
            [
                own_speed - speed - self.stretch * accel,
                accel,
                (demand - accel) / self.fleet_lag,
                own_accel,
                (command - own_accel) / self.own_lag,
            ]
        )

    def linearised(self, speed: float, leader_pulls_away: bool = False) -> tuple[Array, Array]:
        """A and B of (3.6) and (3.8), for 0 < speed < desired_speed.

        When the leader pulls away fast, IDM wants the standstill gap alone. That is the thesis's regime 0.
        """
        urge, scale = self._urge(speed), self.accel / self.fleet_lag
        wanted_gap = self.standstill_gap + (0.0 if leader_pulls_away else speed * self.time_gap)
        per_wanted_gap = 0.0 if leader_pulls_away else 2 * scale * urge / wanted_gap
        a = np.zeros((5, 5))
        a[GAP, [FLEET_SPEED, FLEET_ACCEL, OWN_SPEED]] = -1.0, -self.stretch, 1.0
        a[FLEET_SPEED, FLEET_ACCEL] = a[OWN_SPEED, OWN_ACCEL] = 1.0
        a[FLEET_ACCEL] = [
            2 * scale * urge**1.5 / wanted_gap,
            -scale * self.exponent * (1 - urge) / speed - per_wanted_gap * (self.time_gap + self._closing(speed)),
            -1 / self.fleet_lag,
            per_wanted_gap * self._closing(speed),
            0.0,
        ]
        a[OWN_ACCEL, OWN_ACCEL] = -1 / self.own_lag
        return a, floats([0, 0, 0, 0, 1 / self.own_lag])

    def _urge(self, speed: float) -> float:
        return 1 - (speed / self.desired_speed) ** self.exponent

    def _closing(self, speed: float) -> float:
        return speed / (2 * math.sqrt(self.accel * self.decel))
