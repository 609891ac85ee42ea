"""Settings of the lane planner. Weights are per step of the plan, as in the thesis."""

from typing import Literal

from av_planning.core.parameters import Parameters, parameter


def _weight(default: float, description: str) -> float:
    return parameter(default, "", description, ge=0, le=1e4)


class MotorwayParameters(Parameters):
    enabled: bool = parameter(False, "", "Plan speed and lane changes among other vehicles.")
    solver: Literal["newton", "fda"] = parameter("newton", "", "Gauss-Newton steps, or the thesis's FDA.")
    first_guess: Literal["branching", "dp"] = parameter("branching", "", "Both find the same; branching is faster.")
    keep_right: bool = parameter(False, "", "Return to the right when it is free, and do not pass on the right.")
    horizon: float = parameter(8.0, "s", "Length of a plan, which has 32 steps.", ge=4, le=16)
    change_time: float = parameter(3.5, "s", "Time from one lane's centre to the next.", ge=2, le=6)
    merge_gap: float = parameter(1.1, "s", "Time gap left to a new follower that broadcasts no plan.", ge=0, le=10)
    fuel_weight: float = parameter(0.0, "s/ml", "Time that it gives up to save fuel.", ge=0, le=1e4)
    max_jerk: float = parameter(4.0, "m/s³", "Bound on the planned jerk.", gt=0, le=100)
    max_lateral_accel: float = parameter(1.5, "m/s²", "Bound on acceleration across the road.", gt=0, le=20)
    jerk_weight: float = parameter(1.5, "", "Cost of jerk, w₁.", gt=0, le=1e4)
    accel_weight: float = _weight(0.5, "Cost of acceleration, w₂.")
    lateral_accel_weight: float = parameter(1.5, "", "Cost of acceleration across the road, w₃.", gt=0, le=1e4)
    speed_weight: float = _weight(1.2, "Cost of missing the desired speed, w₄.")
    lateral_speed_weight: float = _weight(1.0, "Cost of speed across the road, w₅.")
    edge_weight: float = _weight(15.0, "Cost of nearing the road's edge, w₆.")
    obstacle_weight: float = _weight(150.0, "Cost of entering another vehicle's ellipse, w₇.")
    centring_weight: float = _weight(15.0, "Cost of leaving the lane's centre, or the way to the next lane's.")
    change_cost: float = _weight(35.0, "What a lane change must gain, in the first guess's cost.")
    politeness: float = _weight(0.5, "Weight of a held-up follower's loss against the vehicle's own.")
    lane_order: float = _weight(300.0, "Cost of being a lane away from the one that suits its desired speed.")
