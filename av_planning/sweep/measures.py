"""One run, reduced to the figures that a sweep compares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from av_planning.simulation.in_process import simulate
from av_planning.simulation.scenario.scenario import Scenario

INCIDENTS = ("collisions", "red_crossings", "road_departures")
NOT_FIGURES = ("format", "seed", "duration_s", "vehicles")


def measure(scenario: Scenario) -> dict[str, float]:
    """Every number of summary.json by its dotted key; then the vehicles together, and by kind."""
    results = simulate(scenario)
    summary = results.summary()
    vehicles = list(summary["vehicles"].values())
    figures = {name: summary[name] for name in INCIDENTS} | {"alerts": len(summary["alerts"])} | _together(vehicles)
    if len(late := results.trace["speed"][results.trace["t"] >= results.duration / 2]):
        figures["late_speed_deviation_mps"] = late.std()
    figures |= _numbers({key: value for key, value in summary.items() if key not in NOT_FIGURES})
    for kind in sorted({each["kind"] for each in vehicles}):
        figures |= _numbers({kind: _together([each for each in vehicles if each["kind"] == kind])})
    return {name: round(value, 6) for name, value in figures.items() if np.isfinite(value)}


def _together(vehicles: list[dict[str, Any]]) -> dict[str, float]:
    distance, time, fuel, stops = (
        sum(each[name] for each in vehicles) for name in ("distance_m", "time_s", "fuel_ml", "stops")
    )
    ratios = {
        "mean_speed_mps": (distance, time),
        "fuel_ml_per_km": (1000 * fuel, distance),
        "stops_per_vehicle": (stops, len(vehicles)),
        "time_per_vehicle_s": (time, len(vehicles)),
    }
    return {
        **{name: above / below for name, (above, below) in ratios.items() if below > 0},
        **{
            name: max(each[name] for each in vehicles) for name in ("max_decel_mps2", "max_lateral_error_m") if vehicles
        },
        "vehicles": len(vehicles),
    }


def _numbers(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            yield prefix + key, value
