"""How a simulated vehicle differs from its description. Its stack is told none of this."""

from av_planning.core.parameters import Parameters, parameter


class TrueBodySpec(Parameters):
    steer_offset: float = parameter(0.0, "rad", "The front wheels point so much further left.", ge=-0.5, le=0.5)
    understeer: float = parameter(0.0, "rad/g", "Wheel angle lost to lateral acceleration.", ge=0, le=1)
    steer_delay: float = parameter(0.0, "s", "Dead time before the steering answers.", ge=0, le=5)
    accel_delay: float = parameter(0.0, "s", "Dead time before drive and brakes answer.", ge=0, le=5)
    brake_gain: float = parameter(1.0, "", "Share of the braking asked for that is delivered.", ge=0, le=3)
    grip: float | None = parameter(
        None, "m/s²", "The most that the tyres give, along and across together.", gt=0, le=30
    )
