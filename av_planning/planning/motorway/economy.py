"""What fuel is worth to the planner. `motorway.fuel_weight` turns it into time, and time has a cost."""

import math

from av_planning.core.kernels import kernel
from av_planning.planning.motorway.driver import Ego, at_bottleneck

USUAL_SHORTFALL = 1.0  # seconds of comfortable braking below the desired speed, at which time and its cost are matched


@kernel
def fuel_price(ego: Ego) -> float:
    """The cost of one millilitre. It is none at a bottleneck, where gentle driving would cost everybody's time."""
    cost_of_a_second = ego.tuning.speed_weight * USUAL_SHORTFALL * ego.law.comfort_decel * ego.inputs.speed
    return 0.0 if at_bottleneck(ego) else ego.tuning.fuel_weight * cost_of_a_second


@kernel
def wanted_speed(ego: Ego, desired_speed: float) -> float:
    """In m/s. Beyond the economic speed, the time saved is worth less than its fuel."""
    return min(desired_speed, ego.vehicle.economic_speed)


@kernel
def coasting_decel(ego: Ego) -> float:
    """In m/s². Slowing any faster wastes in the brakes what fuel has bought."""
    fuel, speed = ego.fuel, ego.inputs.speed
    return 1000.0 * (fuel.rolling_drag + fuel.engine_drag * speed + fuel.air_drag * speed**2) / fuel.mass


@kernel
def throttle_weight(ego: Ego) -> float:
    """The cost per second of a², while speeding up. That is the fuel model's own term."""
    return fuel_price(ego) * ego.fuel.accel_efficiency * ego.fuel.mass / 1000.0 * ego.inputs.speed


@kernel
def brake_weight(ego: Ego) -> float:
    """The same of the braking beyond coasting. The loss is linear, and is matched at comfortable braking."""
    return fuel_price(ego) * _fuel_per_speed(ego) / ego.law.comfort_decel


@kernel
def _fuel_per_speed(ego: Ego) -> float:
    """In ml for each m/s that is braked away and regained."""
    return ego.fuel.efficiency * ego.fuel.mass / 1000.0 * ego.inputs.speed


@kernel
def squeeze_cost(ego: Ego, gap: float, speed: float, leader_speed: float) -> float:
    """Of the fuel that a follower loses, if a lane change leaves it this gap (m) at these speeds (m/s)."""
    closing, coasting = max(speed - leader_speed, 0.0), coasting_decel(ego)
    wanted = ego.vehicle.standstill_gap + ego.law.time_gap * speed + closing**2 / (2.0 * max(coasting, 1e-9))
    # Coasting down by this much and back up again opens the missing gap.
    dip = min(math.sqrt(coasting * max(wanted - gap, 0.0)), speed)
    return fuel_price(ego) * _fuel_per_speed(ego) * dip
