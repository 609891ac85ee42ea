"""The bank of single-track models: three for each dead time and understeer.

One has tyres that do not slip. The others' do, and they understeer by soft front tyres, or by a steering that
gives less at speed.
"""

import math

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.kernels import light_kernel
from av_planning.model.vehicle import GRAVITY, Body, Chassis

# What the models add to the description:
DELAYS = np.arange(11) * 0.05  # s
UNDERSTEERS = np.radians([-0.5, -0.25, 0, 0.25, 0.5, 0.8, 1.2, 1.6, 2, 2.5, 3, 3.5, 4, 4.6, 5.3, 6]) / GRAVITY
MAX_OFFSET = 0.15  # of full lock

MODEL_ERROR = 0.03  # of the yaw rate, which even the right model may miss
BUFFETING = 0.002  # of full braking: sideways acceleration by wind and road, which teaches nothing
LEAST_RATIO = 0.5  # of the wheel's angle to that without slip; nearer to 0, an oversteering model diverges
SMOOTHING = 0.1  # s, of the models' errors; also the time for which an error says nothing new
INSTANT = 1e-3  # s


def model_columns(body: Body, chassis: Chassis) -> Array:
    """A column for each model. The rows: what it adds in dead time and in understeer, its whole understeer, what
    acceleration adds to that by moving load to the rear, the steering's part of it, and its front and rear slip."""
    kind, understeer, delay = map(np.ravel, np.meshgrid([0, 1, 2], UNDERSTEERS, DELAYS, indexing="ij"))
    slips, steering = kind > 0, understeer * (kind == 2)
    rear = slips / (GRAVITY * chassis.rear_stiffness)
    front = slips * (1 / (GRAVITY * chassis.front_stiffness) + understeer - steering)
    shift = chassis.centre_height / (body.wheelbase * GRAVITY)
    transfer = shift * (front / chassis.front_load + rear / (1 - chassis.front_load))
    whole = np.where(slips, front - rear + steering, understeer)
    return np.array([delay, understeer, whole, transfer, steering, front, rear])


def steady_angles(columns: Array, wheelbase: float, speed: float, yaw_rate: float) -> Array:
    """The angle of the wheels with which each model holds this turn."""
    return np.arctan(np.maximum(wheelbase + columns[2] * speed**2, LEAST_RATIO * wheelbase) * yaw_rate / speed)


@light_kernel
def run_models(
    columns: Array,
    models: tuple[Array, Array, Array, Array],
    vehicle: tuple[float, float, float, float],
    offset_range: tuple[float, float],
    wheelbase: float,
    elapsed: float,
    share: float,
) -> tuple[Array, Array, Array, Array]:
    """Each one's error in the yaw rate, of which `share` goes to its offset; its offset, yaw rate and acceleration."""
    (angles, offsets, yaw_rates, accels), (speed, accel, yaw_rate, wheel) = models, vehicle
    steady, transfer, front, rear = columns[2] - columns[4], columns[3], columns[5], columns[6]
    give = np.maximum(
        1 + columns[4] / np.maximum(wheelbase / speed**2 + steady, LEAST_RATIO * wheelbase / speed**2), LEAST_RATIO
    )
    angles = angles / give
    rolling = wheelbase / speed  # angle per yaw rate
    understeer = np.maximum(steady + transfer * accel, (LEAST_RATIO - 1) * rolling / speed)
    # angle = rolling·r + understeer·a + front·wheelbase·dr/dt, where the rear axle's sideways acceleration a
    # follows speed·r with a lag of rear·speed. It is solved by the implicit Euler rule.
    fresh, inertia = elapsed / (elapsed + rear * speed), front * (wheelbase / elapsed)
    held = (1 - fresh) * accels
    foretold = (angles + inertia * yaw_rates - understeer * held) / (rolling + inertia + understeer * fresh * speed)
    errors = yaw_rate - foretold
    taken, per_yaw_rate = errors * share, give * (rolling + understeer * speed) / (1 + math.tan(wheel) ** 2)
    offsets = np.minimum(np.maximum(offsets + taken * per_yaw_rate, offset_range[0]), offset_range[1])
    return errors, offsets, foretold + taken, held + (fresh * foretold + taken) * speed
