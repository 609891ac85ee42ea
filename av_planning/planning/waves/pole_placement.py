"""Gains of the state feedback with integral action (Justo Miro, chapter 4)."""

import math

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.planning.waves.fleet_model import FLEET_SPEED, FleetModel

FAST_POLES = (21, 22, 23, 24)  # times the dominant pair's real part, (4.17)
SCHEDULE_POINTS = 19


def wanted_poles(settling_time: float, overshoot: float) -> list[complex]:
    decay = 4 / settling_time
    frequency = -math.pi * decay / math.log(overshoot)
    return [complex(-decay, frequency), complex(-decay, -frequency), *(-factor * decay for factor in FAST_POLES)]


def with_integrator(a: Array, b: Array) -> tuple[Array, Array]:
    """(4.20): the sixth state is the integral of the fleet's speed error."""
    augmented = np.pad(a, (0, 1))
    augmented[-1, FLEET_SPEED] = 1.0
    return augmented, np.append(b, 0.0)


def place_poles(model: FleetModel, speed: float, poles: list[complex]) -> Array:
    """Ackermann's formula. It also takes the nearly repeated pair that a tiny overshoot asks for."""
    a, b = with_integrator(*model.linearised(speed))
    powers = [np.linalg.matrix_power(a, power) for power in range(len(b) + 1)]
    controllability = np.column_stack([power @ b for power in powers[:-1]])
    polynomial = np.tensordot(np.poly(np.array(poles)).real[::-1], powers, axes=1)
    return np.linalg.lstsq(controllability, polynomial, rcond=None)[0][-1]


def gain_schedule(model: FleetModel, settling_time: float, overshoot: float) -> Array:
    """Rows of a reference speed and its six gains. The model has no equilibrium at the desired speed itself."""
    poles = wanted_poles(settling_time, overshoot)
    speeds = np.linspace(0.0, model.desired_speed, SCHEDULE_POINTS + 2)[1:-1]
    return floats([[speed, *place_poles(model, speed, poles)] for speed in speeds])
