"""From what a signal announces to when the green that the vehicle needs will begin."""

import numpy as np

from av_planning.model.arrays import Array, floats
from av_planning.model.signals import Colour, SignalTiming
from av_planning.planning.glosa.problem import Switch

LONGEST_WAIT = 180.0  # s; a later green is not worth planning for
OVERRUN = 5.0  # s more that a red may take once it has outlasted all that is known


def forecast_green(timing: SignalTiming, now: float, arrival: float, step: float) -> Switch | None:
    """None if nothing is known, or if the present green may last until `arrival` seconds from now."""
    ending = _phase_end(timing, now, step)
    if ending is None:
        return None
    if timing.colour is Colour.RED:
        times = ending
    elif timing.colour is Colour.GREEN and ending.max() >= arrival:
        return None
    else:
        amber = timing.past_amber[-1:].sum() if timing.colour is Colour.GREEN else 0.0
        times = np.add.outer(ending + amber, timing.past_red).ravel()
    times, counts = np.unique(np.clip(times, 0.0, LONGEST_WAIT).round(2), return_counts=True)
    return Switch(times, counts / counts.sum()) if len(times) else None


def _phase_end(timing: SignalTiming, now: float, step: float) -> Array | None:
    """Equally likely times from now at which the present colour ends."""
    past = {Colour.RED: timing.past_red, Colour.AMBER: timing.past_amber, Colour.GREEN: timing.past_green}
    if timing.colour not in past:
        return None
    age = now - timing.stamp
    earliest = max(timing.min_remaining - age, 0.0)
    latest = timing.max_remaining - age if timing.max_remaining >= 0 else np.inf
    if timing.elapsed >= 0 and latest > earliest:
        ends = past[timing.colour] - timing.elapsed - age
        ends = ends[(ends > earliest) & (ends <= latest)]
        if len(ends):
            return floats(ends)
    if 0 <= latest < np.inf:
        return Switch.uniform(min(earliest, LONGEST_WAIT), min(latest, LONGEST_WAIT), step).times
    if timing.colour is Colour.RED and (len(timing.past_red) or timing.max_remaining >= 0):
        return Switch.uniform(earliest + step, earliest + OVERRUN, step).times
    return None
