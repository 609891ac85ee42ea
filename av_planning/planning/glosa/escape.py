"""The cost of reaching the exit once the light is green (Typaldos, 4.3), and its derivatives.

With a free duration T the acceleration is linear in time, and the cost is
    w·T + 2A/T − 6·D·S/T² + 6·D²/T³,    A = v² + v·vₑ + vₑ²,  S = v + vₑ,  D the distance left.
"""

from typing import NamedTuple

from av_planning.core.kernels import inline_kernel


class Quadratic(NamedTuple):
    """First and second derivatives by position x and speed v."""

    x: float
    v: float
    xx: float
    xv: float
    vv: float


@inline_kernel
def transfer_energy(distance: float, speed: float, final_speed: float, duration: float) -> float:
    """The least ½∫a² that covers `distance` in `duration`."""
    squares = speed**2 + speed * final_speed + final_speed**2
    mean_speed = distance / duration
    return (2.0 * squares - 6.0 * mean_speed * (speed + final_speed - mean_speed)) / duration


@inline_kernel
def escape_duration(distance: float, speed: float, exit_speed: float, weight: float, guess: float) -> float:
    """The first root of T⁴·dJ/dT. Later roots belong to motions that reverse.

    The quartic rises all the way to 3·D·S/A and has that root below it, so Newton's method is safe there.
    """
    squares = speed**2 + speed * exit_speed + exit_speed**2
    linear = 12.0 * distance * (speed + exit_speed)
    upper = 0.25 * linear / squares
    duration = guess if 0.0 < guess < upper else 2.0 * distance / (speed + exit_speed)
    for _ in range(60):
        square = duration**2
        value = (weight * square - 2.0 * squares) * square + linear * duration - 18.0 * distance**2
        change = value / (4.0 * (weight * square - squares) * duration + linear)
        duration = min(max(duration - change, 0.5 * duration), 0.5 * (duration + upper))
        if abs(change) < 1e-4 * duration:  # convergence is quadratic, so 1e-8 is left
            break
    return duration


@inline_kernel
def escape_derivatives(distance: float, speed: float, exit_speed: float, weight: float, duration: float) -> Quadratic:
    """At the optimal duration. The second derivatives allow for the duration moving with the state."""
    rate = 1.0 / duration
    mean_speed = distance * rate
    total = speed + exit_speed
    squares = speed**2 + speed * exit_speed + exit_speed**2
    by_x_t = (36.0 * mean_speed - 12.0 * total) * rate**3
    by_v_t = (12.0 * mean_speed - 2.0 * (speed + total)) * rate**2
    # d²J/dT², simplified with dJ/dT = 0
    by_t_t = 4.0 * weight * rate + (12.0 * mean_speed * total - 4.0 * squares) * rate**3
    give = 1.0 / by_t_t
    return Quadratic(
        x=(6.0 * total - 12.0 * mean_speed) * rate**2,
        v=(2.0 * (speed + total) - 6.0 * mean_speed) * rate,
        xx=12.0 * rate**3 - by_x_t**2 * give,
        xv=6.0 * rate**2 - by_x_t * by_v_t * give,
        vv=4.0 * rate - by_v_t**2 * give,
    )
