"""Says when the safety bound keeps the vehicle further back than its time gap, and which setting would not."""

import math

from av_planning.control.longitudinal.rt_cacc import Following

TOLERANCE = 1.1  # times the wanted gap
FOLLOWING = 1.3  # times the bound's gap; a leader further off is not what holds the vehicle
PATIENCE = 3.0  # s that it must last, and for which the warning outlasts it


class TimeGapMonitor:
    def __init__(self, law: Following, standstill_gap: float, least_reaction_time: float) -> None:
        self._law, self._margin, self._least_reaction_time = law, standstill_gap, least_reaction_time
        self._held_for, self.warning = 0.0, ""

    def update(self, speed: float, leader_gap: float, age: float, elapsed: float) -> None:
        """`age` is the objects' greatest. The warning keeps its first wording, since each change is a message."""
        held = False
        if leader_gap < math.inf:
            kept = self._bound_gap(speed, age)
            held = kept > TOLERANCE * (self._margin + self._law.time_gap * speed) and leader_gap < FOLLOWING * kept
        self._held_for = min(max(self._held_for + (elapsed if held else -elapsed), 0.0), PATIENCE)
        if self._held_for == 0.0:
            self.warning = ""
        elif self._held_for == PATIENCE and not self.warning:
            self.warning = (
                f"longitudinal.time_gap of {self._law.time_gap:g} s cannot be kept: at {speed:.3g} m/s the safety bound"
                f" needs {(self._bound_gap(speed, age) - self._margin) / speed:.2g} s; {self._advice(speed, age)}"
            )

    def _bound_gap(self, speed: float, age: float) -> float:
        law = self._law
        weaker_brakes = 0.5 / law.max_decel - 0.5 / max(law.leader_decel, law.max_decel)
        return 0.5 * self._margin + speed * (law.reaction_time + law.delay + age) + weaker_brakes * speed**2

    def _advice(self, speed: float, age: float) -> str:
        law = self._law
        reaction_time = law.time_gap + 0.5 * self._margin / speed - law.delay - age  # the most, with equal brakes
        if reaction_time >= law.reaction_time:
            inverse = 1.0 / law.max_decel - 2.0 * (reaction_time - law.reaction_time) / speed
            return f"longitudinal.leader_decel of {_rounded_down(1.0 / inverse)} allows it, if no leader brakes harder"
        least = min(self._least_reaction_time, law.reaction_time)
        allowed = "it" if reaction_time >= least else f"{law.time_gap + least - reaction_time:.2g} s"
        return (
            f"longitudinal.leader_decel of {law.max_decel:g} and longitudinal.reaction_time of"
            f" {_rounded_down(max(reaction_time, least))} allow {allowed}, if no leader brakes harder"
        )


def _rounded_down(value: float) -> str:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.floor(value / unit + 1e-9) * unit:.2g}"
