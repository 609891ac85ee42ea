"""How the `plan` commands print a motion."""

import json
from typing import TYPE_CHECKING

from av_planning.cli.printing import print_table

if TYPE_CHECKING:
    from av_planning.planning.eco.problem import EcoPlan
    from av_planning.planning.glosa.problem import Plan


def print_json(plan: "Plan | EcoPlan", **scalars: object) -> None:
    arrays = {"acceleration": plan.acceleration, "time_s": plan.t, "position_m": plan.position, "speed_mps": plan.speed}
    print(json.dumps(scalars | {name: values.tolist() for name, values in arrays.items()}))


def print_motion(plan: "Plan | EcoPlan", every: int = 1) -> None:
    accels = [*(f"{accel:.3f}" for accel in plan.acceleration), ""]
    *rows, last = zip(plan.t, plan.position, plan.speed, accels, strict=True)
    print_table(
        ["time (s)", "position (m)", "speed (m/s)", "acceleration (m/s²)"],
        ([f"{t:.2f}", f"{x:.2f}", f"{speed:.2f}", accel] for t, x, speed, accel in (*rows[::every], last)),
    )
