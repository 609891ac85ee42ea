"""The keys of a scenario that only Gazebo reads."""

from av_planning.core.parameters import Parameters, parameter


class GazeboSpec(Parameters):
    real_time_factor: float = parameter(1.0, "", "Simulated seconds per real second, at most.", ge=0.01, le=100)
    lidar: list[str] = parameter(
        [], "", "Automated vehicles that drive on a lidar, wheel odometry and TF, not on true poses.", max_length=14
    )
    lidar_range: float | None = parameter(None, "m", "By default 15 lengths of its vehicle.", gt=0, le=1000)
    lidar_rays: int = parameter(361, "", "Over the half circle ahead of the front bumper.", ge=31, le=4096)
    lidar_period: float = parameter(0.1, "s", "Time between scans.", ge=0.01, le=4)
    wheel_radius_error: float = parameter(
        0.01, "", "Share by which those vehicles overrate their wheels, and so the way they have come.", ge=-0.2, le=0.2
    )
    localiser_period: float = parameter(
        0.2,
        "s",
        "Time between their corrections on TF. With 0 there are none, unless you start a localiser.",
        ge=0,
        le=3,
    )
