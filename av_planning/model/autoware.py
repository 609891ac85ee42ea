"""The stack in the place of Autoware's planning and control."""

from typing import Literal

from av_planning.core.parameters import Parameters, parameter
from av_planning.model.vehicle import Body


class AutowareParameters(Parameters):
    enabled: bool = parameter(False, "", "Take route, mode and perception from Autoware. Its launch file sets this.")
    output: Literal["gate", "vehicle"] = parameter(
        "gate", "", "Send the commands to Autoware's gate, or straight to the vehicle interface."
    )
    objects: Literal["predicted", "tracked"] = parameter("predicted", "", "Which of Autoware's objects to read.")
    route_topic: str = parameter("/planning/route", "", "LaneletRoute from the mission planner.")
    route_state_topic: str = parameter("/planning/route_state", "", "Its RouteState, which says that it was cleared.")
    gate_max_decel: float = parameter(4.0, "m/s²", "The gate's least nominal.lon_acc_lim_for_lon_vel.", gt=0, le=20)
    gate_max_jerk: float = parameter(4.0, "m/s³", "The gate's least nominal.lon_jerk_lim_for_lon_acc.", gt=0, le=1e4)

    def exceeded_limits(self, body: Body) -> dict[str, float]:
        """The keys of the body that promise more than Autoware's gate lets through, with what it does."""
        limits = {"max_decel": self.gate_max_decel, "max_jerk": self.gate_max_jerk}
        behind_gate = self.enabled and self.output == "gate"
        return {key: limit for key, limit in limits.items() if behind_gate and getattr(body, key) > limit}

    def contradiction(self, body: Body) -> str:
        for key, limit in self.exceeded_limits(body).items():
            return (
                f"body.{key} ({getattr(body, key):g}) is more than Autoware's gate lets through ({limit:g}), and the"
                f" safety bound counts on it; lower it, or raise that gate's limit and autoware.gate_{key}"
            )
        return ""
