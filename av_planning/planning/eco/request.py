"""One eco-driving problem as a user states it: checked, then solved."""

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.errors import InfeasibleError, InputError
from av_planning.model.fuel import FuelModel, FuelParameters, fuel_used
from av_planning.model.vehicle import Chassis
from av_planning.planning.eco.closed_form import Motion, QuadraticFuel, along, least_energy, least_quadratic
from av_planning.planning.eco.numerical import STEPS, descend
from av_planning.planning.eco.problem import EcoPlan, Trip
from av_planning.planning.glosa.closed_form import Arc
from av_planning.planning.solvers.fda import Direction

METHODS = ("energy", "quadratic", "fuel")
DIRECTIONS = {each.name.lower().replace("_", "-"): each for each in Direction}
RANGES = {"distance": (1e-3, 1e5), "speed": (0, 100), "final_speed": (0, 100), "duration": (1e-2, 1e5)}
FINE = 40  # samples per step, for the fuel and the bounds


def plan_eco(
    distance: float,
    speed: float,
    final_speed: float,
    duration: float,
    *,
    method: str = "energy",
    direction: str = "dfp",
    stop: tuple[float, float] | None = None,
) -> EcoPlan:
    """Plan a trip that never reverses. `stop` is a position, and the time before which it may not be passed.

    `method` is energy, quadratic or fuel. `direction` is the search direction of the feasible direction algorithm:
    steepest, fletcher-reeves, polak-ribiere, dfp or bfgs. Raises InputError, or its subclass InfeasibleError.
    """
    for name, value, choices in (("method", method, METHODS), ("direction", direction, DIRECTIONS)):
        if value not in choices:
            raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    trip = Trip(*map(float, (distance, speed, final_speed, duration, *(stop or ()))))
    _check(trip)
    model, arcs = FuelParameters().for_mass(Chassis().mass), least_energy(trip)
    times = _sample_times(arcs, trip)
    plain = _judge(model, times, along(arcs), method, 0)
    if method == "energy":
        return plain
    quadratic = QuadraticFuel(0.0, 0.0)
    if method == "quadratic":
        quadratic = QuadraticFuel.about(model, trip.distance / trip.duration)
        if _feasible(trip, times, motion := least_quadratic(trip, quadratic)):
            return _judge(model, times, motion, method, 0)
    t, speeds, iterations = descend(trip, model, quadratic, along(arcs), DIRECTIONS[direction])
    motion = along(_arcs_through(t, speeds))
    found = _judge(model, t, motion, method, iterations)
    # Smoothing and the grid can cost more than the search gains, where the closed form is all but the best.
    better = _feasible(trip, t, motion) and (method == "quadratic" or found.fuel < plain.fuel)
    return found if better else _judge(model, times, along(arcs), method, iterations)


def _check(trip: Trip) -> None:
    for name, (low, high) in RANGES.items():
        if not low <= getattr(trip, name) <= high:
            raise InputError(f"{name} must be between {low:g} and {high:g}, not {getattr(trip, name):g}")
    if trip.distance > RANGES["speed"][1] * trip.duration:
        raise InfeasibleError(f"infeasible: {trip.distance:g} m in {trip.duration:g} s is over 100 m/s")
    if not (trip.stop_at >= 0 and 0 <= trip.stop_until < np.inf):
        raise InputError(f"the stop point and its time must be 0 or more, not {trip.stop_at:g} and {trip.stop_until:g}")
    if trip.stop_at < trip.distance and trip.stop_until >= trip.duration:
        raise InfeasibleError(f"infeasible: the stop point holds until {trip.stop_until:g} s, when the trip is over")
    if trip.stop_at == 0 and trip.speed > 0 and trip.stop_until > 0:
        raise InfeasibleError(f"infeasible: the vehicle is at the stop point at {trip.speed:g} m/s")


def _sample_times(arcs: list[Arc], trip: Trip) -> Array:
    """Even within each arc, however short, so that every corner is a sample."""
    ends = np.cumsum([0.0, *(arc.duration for arc in arcs)])
    counts = [max(round(STEPS * arc.duration / trip.duration), 4) for arc in arcs]
    pieces = [np.linspace(ends[k], ends[k + 1], count, endpoint=False) for k, count in enumerate(counts)]
    t = np.append(np.concatenate(pieces), trip.duration)
    return t[np.append(np.diff(t) > 1e-10 * trip.duration, True)]


def _arcs_through(t: Array, speeds: Array) -> list[Arc]:
    steps = np.diff(t)
    starts = np.cumsum([0.0, *(0.5 * steps * (speeds[1:] + speeds[:-1]))])
    return [Arc(*values, 0.0) for values in zip(steps, starts, speeds, np.diff(speeds) / steps, strict=False)]


def _refined(t: Array) -> Array:
    return np.interp(np.arange(FINE * (len(t) - 1) + 1) / FINE, np.arange(len(t)), t)


def _feasible(trip: Trip, t: Array, motion: Motion) -> bool:
    at_stop, at_end = motion(np.array([min(trip.stop_until, trip.duration), trip.duration]))[0]
    slack = 1e-7 * trip.distance
    forwards = motion(_refined(t))[1].min() >= -slack / trip.duration
    return bool(forwards and at_stop <= trip.stop_at + slack and abs(at_end - trip.distance) <= slack)


def _judge(model: FuelModel, t: Array, motion: Motion, method: str, iterations: int) -> EcoPlan:
    fine = _refined(t)
    position, speed = motion(fine)
    speed = np.maximum(speed, 0.0)
    energy = 0.5 * float(np.sum(np.diff(speed) ** 2 / np.diff(fine)))
    fuel, position, speed = fuel_used(model, fine, speed), position[::FINE], speed[::FINE]
    return EcoPlan(fuel, energy, t, position, speed, np.diff(speed) / np.diff(t), method, iterations)
