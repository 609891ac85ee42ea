"""How the on-board GLOSA planner drives."""

from av_planning.core.parameters import Parameters, parameter


class GlosaParameters(Parameters):
    enabled: bool = parameter(True, "", "Plan the approach to signals.")
    horizon: float = parameter(30.0, "s", "Plan from this far before a signal, at cruising speed.", gt=0, le=120)
    exit_time: float = parameter(10.0, "s", "The exit lies this far past the line, at cruising speed.", gt=0, le=60)
    time_weight: float = parameter(0.5, "", "w, in units of comfort_accel squared.", gt=0, le=100)
    step: float = parameter(1.0, "s", "Step of the plan.", ge=0.1, le=5)
    replan_period: float = parameter(1.0, "s", "Longest time between plans.", ge=0.05, le=10)
    timing_timeout: float = parameter(3.0, "s", "Age at which signal timing is dropped.", gt=0, le=60)
    overrun: float = parameter(0.02, "", "Probability kept for a colour outlasting all that is known.", ge=0, le=0.5)
    start_delay: float = parameter(1.3, "s", "From one queued vehicle moving off to the next.", gt=0, le=10)
    ask_roadside: bool = parameter(False, "", "At a red light, follow the roadside's advice where it has some.")
