"""What can be set for the plans that vehicles broadcast."""

from av_planning.core.parameters import Parameters, parameter


class V2vParameters(Parameters):
    enabled: bool = parameter(True, "", "Broadcast plans, and use those of others, while a planner needs them.")
    heartbeat: float = parameter(0.5, "s", "Time after which a plan is sent again.", gt=0, le=10)
    timeout: float = parameter(1.6, "s", "Age at which a received plan is stale.", gt=0, le=60)
    position_tolerance: float = parameter(
        0.5, "", "Share of its own length and width by which a sender may be off its plan.", gt=0, le=1
    )
    speed_tolerance: float = parameter(2.0, "m/s", "By which a sender's speed may be off its plan.", gt=0, le=100)
