"""Gains of the steering laws. benchmarks/lateral.py tunes the baselines' for a given vehicle and period."""

from typing import Literal

from av_planning.core.parameters import Parameters, parameter


class LateralParameters(Parameters):
    method: Literal["frenet", "stanley", "pure_pursuit", "lqr"] = parameter("frenet", "", "Steering law.")
    delay: float = parameter(0.0, "s", "Frenet: known dead time of the steering. More is measured.", ge=0, le=2)
    steer_offset: float = parameter(
        0.0, "rad", "Frenet: known angle of the wheels, to the left, at a command of 0. More is measured.", ge=-1, le=1
    )
    curvature_time: float = parameter(0.55, "s", "Frenet: span of the curvature term, ks.", gt=0, le=5)
    correction_time: float = parameter(0.75, "s", "Frenet: look-ahead of the correction term, kp.", gt=0, le=5)
    stray_tolerance: float = parameter(
        1 / 6, "", "Share of body.width by which the vehicle may leave its path before it slows down.", gt=0, le=1
    )
    stanley_gain: float = parameter(2.0, "1/s", "Stanley: gain on the front axle's offset.", gt=0, le=50)
    stanley_preview: float = parameter(0.05, "s", "Stanley: how far ahead the heading is read.", ge=0, le=2)
    pursuit_time: float = parameter(0.5, "s", "Pure pursuit: look-ahead.", gt=0, le=5)
    lqr_steer_weight: float = parameter(30.0, "", "LQR: cost of steering against offset in wheelbases.", gt=0, le=1e4)
    lqr_preview: float = parameter(0.15, "s", "LQR: how far ahead the feed-forward curvature is read.", ge=0, le=2)
