"""How the on-board GLOSA planner drives."""

from av_planning.model.parameters import Parameters, parameter


class GlosaParameters(Parameters):
    enabled: bool = parameter(True, "", "Plan the approach to signals.")
    horizon: float = parameter(30.0, "s", "Plan from this far before a signal, at cruising speed.", gt=0, le=120)
    exit_time: float = parameter(7.0, "s", "The exit lies this far past the line, at cruising speed.", gt=0, le=60)
    time_weight: float = parameter(0.25, "", "w, in units of comfort_accel squared.", gt=0, le=100)
    step: float = parameter(1.0, "s", "Step of the plan.", ge=0.1, le=5)
    replan_period: float = parameter(1.0, "s", "Longest time between plans.", ge=0.05, le=10)
    timing_timeout: float = parameter(3.0, "s", "Age at which signal timing is dropped.", gt=0, le=60)
