"""The ARRB instantaneous fuel model on level ground (Typaldos, 2.6 and 2.7)."""

from typing import NamedTuple

from av_planning.model.kernels import kernel
from av_planning.model.parameters import Parameters, parameter


class FuelModel(NamedTuple):
    mass: float
    idle_rate: float
    efficiency: float
    accel_efficiency: float
    rolling_drag: float
    engine_drag: float
    air_drag: float


class FuelParameters(Parameters):
    idle_rate: float = parameter(0.666, "ml/s", "Use at idle, α.", ge=0, le=100)
    efficiency: float = parameter(0.0717, "ml/kJ", "Use per unit of work, β₁.", ge=0, le=10)
    accel_efficiency: float = parameter(0.0344, "ml/(kJ m/s²)", "Extra use when speeding up, β₂.", ge=0, le=10)
    rolling_drag: float = parameter(0.269, "kN", "Constant drag, b₁.", ge=0, le=100)
    engine_drag: float = parameter(0.0171, "kN/(m/s)", "Drag in proportion to speed, b₂.", ge=0, le=10)
    air_drag: float = parameter(0.000672, "kN/(m/s)²", "Drag in proportion to speed squared, b₃.", ge=0, le=1)

    def for_mass(self, mass: float) -> FuelModel:
        return FuelModel(mass=mass, **self.model_dump())


@kernel
def fuel_rate(model: FuelModel, speed: float, accel: float) -> float:
    """Millilitres per second."""
    inertia = model.mass * accel / 1000.0
    force = model.rolling_drag + model.engine_drag * speed + model.air_drag * speed**2 + inertia
    if force <= 0.0:
        return model.idle_rate
    speeding_up = model.accel_efficiency * inertia * max(accel, 0.0)
    return model.idle_rate + (model.efficiency * force + speeding_up) * speed
