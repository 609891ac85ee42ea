"""When, and how fast, the vehicle is to be at its goal."""

from av_planning.core.parameters import Parameters, parameter


class ArrivalParameters(Parameters):
    earliest: float = parameter(
        0.0, "s", "The window for being at the goal opens so long after setting off.", ge=0, le=1e6
    )
    latest: float | None = parameter(None, "s", "It closes then; by default never.", ge=0, le=1e6)
    min_speed: float = parameter(0.0, "m/s", "Lowest speed at a goal that is driven through.", ge=0, le=100)
    max_speed: float | None = parameter(None, "m/s", "Highest speed there.", ge=0, le=100)

    def contradiction(self) -> str:
        if self.latest is not None and self.latest < self.earliest:
            return "arrival.latest is before arrival.earliest"
        if self.max_speed is not None and self.max_speed < self.min_speed:
            return "arrival.max_speed is below arrival.min_speed"
        return ""
