"""Settings of the lane-free planner and of an emergency vehicle."""

from typing import Literal

from av_planning.core.parameters import Parameters, parameter


class LaneFreeParameters(Parameters):
    enabled: bool = parameter(False, "", "Plan over the road's whole width, ignoring lanes.")
    solver: Literal["newton", "fda"] = parameter("newton", "", "Gauss-Newton, or the feasible direction algorithm.")
    step: float = parameter(0.25, "s", "Of a plan, which has 32; also how often it is checked.", ge=0.05, le=0.4)
    accel_weight: float = parameter(0.1, "", "On acceleration along the road, w₁.", gt=0, le=1e6)
    lateral_accel_weight: float = parameter(0.01, "", "On acceleration across it, w₂.", gt=0, le=1e6)
    speed_weight: float = parameter(0.03, "", "On the error of speed, w₃.", ge=0, le=1e6)
    lateral_speed_weight: float = parameter(0.01, "", "On the error of lateral speed, w₄.", ge=0, le=1e6)
    obstacle_weight: float = parameter(7.0, "", "On the ellipsoids, w₅.", ge=0, le=1e6)
    coupling_weight: float = parameter(0.2, "", "On lateral speed beyond max_slope, w₆.", ge=0, le=1e6)
    continuity_weight: float = parameter(0.01, "", "On the step in acceleration between plans, w₇.", ge=0, le=1e6)
    time_gap: float = parameter(0.5, "s", "Lengthens an ellipsoid with speed, ω₁.", ge=0, le=10)
    corridor_time_gap: float = parameter(0.3, "s", "ω₁ beside a corridor, where the road is narrower.", ge=0, le=10)
    opening_time: float = parameter(7.0, "s", "In which a corridor's boundary moves in.", gt=0, le=120)
    closing_time: float = parameter(12.0, "s", "In which ω₁ grows back once it has gone.", gt=0, le=120)
    merging_gap: float = parameter(0.1, "s", "More of it around a vehicle that is leaving a corridor.", ge=0, le=10)
    zipper_delay: float = parameter(5.0, "s", "After a siren, until two abreast take turns to merge.", ge=0, le=120)
    zipper_speed: float = parameter(0.0, "m/s", "At which the rear one of them drops back; 0 for never.", ge=0, le=20)
    siren_slowing: float = parameter(0.0, "", "Share of the desired speed given up beside a corridor.", ge=0, le=0.9)
    lateral_time_gap: float = parameter(0.5, "s", "Widens it with the speed of approach, ω₂.", ge=0, le=10)
    length_factor: float = parameter(1.3, "", "An ellipsoid's length at rest per length of both bodies.", ge=1, le=10)
    width_factor: float = parameter(1.2, "", "Its width per width of both bodies.", ge=1, le=10)
    max_slope: float = parameter(0.06, "", "Most lateral speed per speed, β.", gt=0, le=0.3)
    lateral_accel: float = parameter(2.0, "m/s²", "Most acceleration across the road in a plan.", gt=0, le=20)
    speed_increment: float = parameter(10.0, "m/s", "A plan aims at most this far above the speed.", gt=0, le=100)
    dense_increment: float = parameter(8.0, "m/s", "And in dense traffic this far above the traffic's.", gt=0, le=100)
    dense_traffic: float = parameter(200.0, "veh/km", "Density ahead above which traffic is dense.", gt=0, le=1e5)
    side_clearance: float = parameter(0.2, "", "Kept to a vehicle alongside, per the wider one's width.", ge=0.15, le=2)
    tolerance_along: float = parameter(0.2, "m", "Replan when a vehicle is this far off its forecast.", gt=0, le=100)
    tolerance_across: float = parameter(0.1, "m", "The same across the road.", gt=0, le=100)


class EmergencyParameters(Parameters):
    enabled: bool = parameter(False, "", "This is an emergency vehicle on a call.")
    strategy: Literal[
        "faster",
        "close_gaps",
        "centred",
        "nudge",
        "centre_corridor",
        "centre_corridor_nudge",
        "left_corridor",
        "left_corridor_nudge",
    ] = parameter("left_corridor", "", "How it gets through. The first three sound no siren.")
    warning_time: float = parameter(8.0, "s", "The siren reaches this far ahead at cruise speed.", gt=0, le=120)
    file_width: float = parameter(2.15, "m", "A column of cars needs this beside a centre corridor.", gt=0, le=10)
    nudge_speed: float = parameter(0.1, "m/s", "At which others are asked to drift aside.", gt=0, le=5)
    siren_period: float = parameter(0.25, "s", "Time between siren messages.", gt=0, le=5)
    siren_lifetime: float = parameter(1.5, "s", "Time for which each holds.", gt=0, le=10)
