"""A first-order lag with a rate limit: how drive, brakes and steering answer a command."""

import math

from av_planning.core.kernels import light_kernel


@light_kernel
def actuator_response(value: float, command: float, lag: float, max_rate: float, elapsed: float) -> float:
    """The exact output after holding `command`: a ramp while the rate limit binds, then the lag."""
    error = command - value
    ramp_time = (abs(error) - max_rate * lag) / max_rate
    if ramp_time >= elapsed:
        return value + math.copysign(max_rate * elapsed, error)
    if lag == 0.0:
        return command
    if ramp_time > 0.0:
        error = math.copysign(max_rate * lag, error)
        elapsed -= ramp_time
    return command - error * math.exp(-elapsed / lag)
