"""How a scenario's virtual NXT bricks fall short of the ideal."""

from pydantic import Field

from av_planning.core.parameters import Parameters, parameter


class OutageSpec(Parameters):
    vehicle: str = parameter(..., "", "Whose link is cut.")
    start: float = parameter(..., "s", "When.", ge=0)
    duration: float = parameter(..., "s", "For how long.", gt=0)


class BrickSpec(Parameters):
    firmware: float = parameter(
        1.29, "", "Version. Any before 1.29 behaves as 1.05, on which the lease cannot work.", ge=1, le=9.99
    )
    i2c_time: float = parameter(0.012, "s", "An ultrasonic reading is pending for this long.", ge=0, le=1e6)
    battery: float = parameter(7.8, "V", "At the start.", gt=0, le=12)
    tolerance: float = parameter(
        0.01, "", "Wheels are off by up to 0.7 times this share, the track by 2 and motors by 6.", ge=0, le=0.04
    )
    slip: float = parameter(0.005, "", "Standard deviation of a wheel's travel over one track.", ge=0, le=0.2)
    stalls: float = parameter(0.002, "", "Share of telegrams on which the link stalls.", ge=0, le=1)
    longest_stall: float = parameter(0.4, "s", "A stall lasts up to this.", ge=0, le=10)
    outages: list[OutageSpec] = Field([], description="Cuts of the link.", max_length=1000)
