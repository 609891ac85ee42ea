"""The ARRB instantaneous fuel model on level ground (Typaldos, 2.6 and 2.7)."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import kernel
from av_planning.core.parameters import Parameters, parameter

SHARPNESS = 20.0  # s/ml, the thesis's smoothing parameter


class FuelModel(NamedTuple):
    mass: float  # kg
    idle_rate: float  # ml/s
    efficiency: float  # ml/kJ
    accel_efficiency: float  # ml/(kJ m/s²)
    rolling_drag: float  # kN
    engine_drag: float  # kN/(m/s)
    air_drag: float  # kN/(m/s)²


class FuelParameters(Parameters):
    idle_rate: float = parameter(0.666, "ml/s", "Use at idle, α.", ge=0, le=100)
    efficiency: float = parameter(0.0717, "ml/kJ", "Use per unit of work, β₁.", ge=0, le=10)
    accel_efficiency: float = parameter(0.0344, "ml/(kJ m/s²)", "Extra use when speeding up, β₂.", ge=0, le=10)
    rolling_drag: float = parameter(0.269, "kN", "Constant drag, b₁.", ge=0, le=100)
    engine_drag: float = parameter(0.0171, "kN/(m/s)", "Drag in proportion to speed, b₂.", ge=0, le=10)
    air_drag: float = parameter(0.000672, "kN/(m/s)²", "Drag in proportion to speed squared, b₃.", ge=0, le=1)

    def for_mass(self, mass: float) -> FuelModel:
        return FuelModel(mass=mass, **self.model_dump())


def economic_speed(model: FuelModel, weight: float) -> float:
    """The steady speed in m/s with the least time plus `weight` (s/ml) times fuel, per metre. It may be infinite."""
    drags = weight * model.efficiency * np.array([2.0 * model.air_drag, model.engine_drag])
    return float(np.roots([*drags, 0.0, -1.0 - weight * model.idle_rate]).real.max()) if drags.any() else math.inf


@kernel
def fuel_rate(model: FuelModel, speed: float, accel: float) -> float:
    """Millilitres per second."""
    inertia = model.mass * accel / 1000.0
    force = model.rolling_drag + model.engine_drag * speed + model.air_drag * speed**2 + inertia
    if force <= 0.0:
        return model.idle_rate
    speeding_up = model.accel_efficiency * inertia * max(accel, 0.0)
    return model.idle_rate + (model.efficiency * force + speeding_up) * speed


@kernel
def smooth_fuel_rate(model: FuelModel, speed: float, accel: float) -> tuple[float, float, float]:
    """The rate with its corner rounded (2.10), and its derivatives by speed and by acceleration."""
    tonnes, pushing = model.mass / 1000.0, max(accel, 0.0)
    force = model.rolling_drag + model.engine_drag * speed + model.air_drag * speed**2 + tonnes * accel
    per_metre = model.efficiency * force + model.accel_efficiency * tonnes * pushing**2
    power = SHARPNESS * per_metre * speed
    fading = math.exp(-abs(power))
    share = (1.0 if power > 0.0 else fading) / (1.0 + fading)
    by_speed = per_metre + model.efficiency * (model.engine_drag + 2.0 * model.air_drag * speed) * speed
    by_accel = tonnes * (model.efficiency + 2.0 * model.accel_efficiency * pushing) * speed
    return model.idle_rate + (max(power, 0.0) + math.log1p(fading)) / SHARPNESS, share * by_speed, share * by_accel


@kernel
def fuel_used(model: FuelModel, t: Array, speed: Array) -> float:
    """Millilitres, with constant acceleration between the times."""
    total = 0.0
    for k in range(len(t) - 1):
        step = t[k + 1] - t[k]
        total += step * fuel_rate(model, 0.5 * (speed[k] + speed[k + 1]), (speed[k + 1] - speed[k]) / step)
    return total
