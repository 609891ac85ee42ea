"""Settings of the wave damper."""

from typing import Literal

from av_planning.core.parameters import Parameters, parameter


class WaveDamperParameters(Parameters):
    enabled: bool = parameter(False, "", "Smooth the traffic instead of following the leader closely.")
    method: Literal["smooth", "proportional", "state_feedback", "follower_stopper"] = parameter(
        "smooth", "", "The law that steers towards the reference speed."
    )
    reference_speed: float = parameter(0.0, "m/s", "A fixed reference speed; 0 finds it online.", ge=0, le=100)
    averaging_time: float = parameter(12.0, "s", "Online: time scale of the averaging stages.", gt=0, le=600)
    closing_time: float = parameter(70.0, "s", "Online: time in which a spare gap is used up.", gt=0, le=3600)
    buffer: float = parameter(2.0, "", "Online: gap kept per standard deviation of the gap.", ge=0, le=10)
    look_ahead: float = parameter(30.0, "s", "Online: traffic this far ahead at cruise speed counts.", gt=0, le=600)
    wave_depth: float = parameter(
        0.08,
        "",
        "Smooth: it follows closely until its leader loses this share of its speed. 0: damp at once.",
        ge=0,
        le=1,
    )
    flowing_speed: float = parameter(
        16.0, "m/s", "Smooth: where traffic has lately been faster, it takes the mean speed ahead.", gt=0, le=100
    )
    response_time: float = parameter(20.0, "s", "Smooth: time constant towards the reference.", ge=0.5, le=60)
    gain: float = parameter(0.02, "1/s", "Proportional: k.", gt=0, le=10)
    braking: float = parameter(0.1, "m²/s²", "Proportional: safety braking times the gap.", ge=0, le=100)
    settling_time: float = parameter(70.0, "s", "State feedback: time to settle within 2%.", ge=5, le=1000)
    overshoot: float = parameter(1e-10, "", "State feedback: overshoot, as a share of the step.", gt=0, lt=1)
    fleet_size: int = parameter(10, "", "State feedback: human drivers that it assumes to follow.", ge=1, le=1000)
    fleet_exponent: float = parameter(0.4, "", "State feedback: their δ in IDM.", gt=0, le=20)
    jam_speed: float = parameter(
        0.4,
        "",
        "With the lane planner on, it drives in traffic below this share of cruise speed.",
        gt=0,
        le=0.6,
    )
    report_period: float = parameter(0.2, "s", "Time between reports. Five missed ones end a report.", gt=0, le=10)
