"""What can be set for the manager, and for a vehicle's way of crossing."""

from typing import Literal

from av_planning.core.parameters import Parameters, parameter


class ManagerParameters(Parameters):
    policy: Literal["grouping", "fcfs"] = parameter(
        "grouping", "", "Group compatible movements, or serve first come first."
    )
    patience: float = parameter(
        30.0, "s", "Grouping: no vehicle waits for one that came this much later.", ge=0, le=600
    )
    period: float = parameter(0.1, "s", "Time between sequences. Raised if needed to the control period.", gt=0, le=2)
    slack: float = parameter(0.0, "s", "Planned time between a grant and the braking that it spares.", ge=0, le=10)
    sensor: bool = parameter(True, "", "A roadside sensor sends objects, and nothing is granted while it is silent.")
    map_frame: str = parameter("map", "", "Frame of the junction. Objects that name another are ignored.")
    forget_after: float = parameter(
        10.0, "s", "Time after which a vehicle that is neither heard nor seen by the sensor is gone.", ge=1, le=3600
    )
    max_rate: float = parameter(25.0, "1/s", "Messages from one vehicle; more are refused.", gt=0, le=1000)
    max_vehicles: int = parameter(256, "", "Entries in the sequence, and messages served in a period.", ge=2, le=4096)


class CrossingParameters(Parameters):
    strategy: Literal["rt_caccs", "rt_cacc", "early", "late"] = parameter(
        "rt_caccs", "", "How the speed is adapted in the storage zone. All are equally safe."
    )
    report_period: float = parameter(0.2, "s", "Time between requests; half of it past the line.", ge=0.1, le=2)
    emergency: bool = parameter(False, "", "Ask to go first.")
