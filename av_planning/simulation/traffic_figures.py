"""Delay, speed, lane changes, braking and fuel of the traffic as a whole, from the true state."""

from typing import Any

import numpy as np

from av_planning.core.arrays import Records
from av_planning.planning.motorway.driver import Reason
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.world.world import World


def running_totals(world: World, now: float) -> dict[str, float]:
    """Sums over all vehicles since the start, so that the difference of two describes the time between them."""
    vehicles = slice(len(world.fleet) - len(world.scenario.spec.actors))  # the actors come last
    fleet = world.fleet[vehicles]
    entered, left = np.fmin(fleet["entered"], now), np.fmin(fleet["left"], now)
    distance, desired = fleet["s"] - [each.s for each in world.participants[vehicles]], fleet["cruise_speed"]
    waiting, driving = np.maximum(entered - fleet["arrival"], 0.0), left - entered
    free_time = np.divide(distance, desired, out=driving.copy(), where=desired > 0)
    totals = {
        "distance": distance,
        "driving": driving,
        "waiting": waiting,
        "delay": waiting + driving - free_time,
        **{name: fleet[name] for name in ("fuel", "lane_changes", "hard_brakings", "tailgating_time")},
    }
    for kind in (Kind.AUTOMATED, Kind.HUMAN):
        chosen = np.array([each.kind is kind for each in world.participants[vehicles]], np.bool_)
        totals |= {f"{kind.name.lower()}_{name}": totals[name][chosen] for name in ("delay", "distance")}
    if world.point_masses and world.point_masses.lanes:
        totals["planned_distance"] = distance[fleet["point_mass"]]
        totals["plans"] = world.point_masses.lanes.plan_counts[:, : len(Reason)]
    return {name: float(values.sum()) for name, values in totals.items()}


def per_kilometre(totals: dict[str, float]) -> dict[str, float]:
    """Per kilometre driven. Delay is the time lost against each vehicle's desired speed, waiting to enter included."""
    if totals["distance"] <= 0:
        return {}
    kilometres = totals["distance"] / 1000
    figures = {
        "delay_s_per_km": totals["delay"] / kilometres,
        "waiting_s_per_km": totals["waiting"] / kilometres,
        "mean_speed_mps": totals["distance"] / totals["driving"],
        "lane_changes_per_km": totals["lane_changes"] / kilometres,
        "hard_brakings_per_km": totals["hard_brakings"] / kilometres,
        "fuel_ml_per_km": totals["fuel"] / kilometres,
        "tailgating_share": totals["tailgating_time"] / totals["driving"],
    }
    if min(totals["automated_distance"], totals["human_distance"]) > 0:
        for kind in ("automated", "human"):
            figures[f"{kind}_delay_s_per_km"] = 1000 * totals[f"{kind}_delay"] / totals[f"{kind}_distance"]
    if totals.get("planned_distance"):
        figures["plans_per_km"] = 1000 * totals["plans"] / totals["planned_distance"]
    return figures


def trip_figures(world: World, now: float, chosen: Records) -> dict[str, float]:
    """Means over the chosen vehicles that were due by now. One that is not through counts with what it has so far."""
    fleet = world.fleet[chosen & (world.fleet["arrival"] <= now)]
    waiting = np.fmin(fleet["entered"], now) - fleet["arrival"]
    counts = {"due": len(fleet), "entered": int(np.isfinite(fleet["entered"]).sum())}
    each = {
        "time_s": np.fmin(fleet["left"], now) - fleet["arrival"],
        "waiting_s": waiting,
        "fuel_ml": fleet["fuel"] + waiting * fleet["idle_rate"],
        "stops": fleet["stops"],
    }
    means = {name: round(float(values.mean()), 4) for name, values in each.items() if len(fleet)}
    return {**counts, "through": int(np.isfinite(fleet["left"]).sum()), **means}


def district_figures(world: World, now: float) -> dict[str, Any]:
    on_trip, human = world.fleet["on_trip"], np.array([each.kind is Kind.HUMAN for each in world.participants])
    groups = {"all": on_trip, "automated": on_trip & ~human, "human": on_trip & human}
    trips = {name: trip_figures(world, now, chosen) for name, chosen in groups.items()}
    return {**trips, "ignored": dict(world.scenario.ignored)}


def traffic_figures(world: World, now: float) -> dict[str, Any]:
    figures = {name: round(value, 4) for name, value in per_kilometre(running_totals(world, now)).items()}
    return {"point_masses": bool(world.fleet["point_mass"].any()), **figures}
