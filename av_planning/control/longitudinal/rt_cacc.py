"""RT-CACC (Hao, 3.6): RT-CVC against every obstacle, once for safety and once for comfort."""

import math
from typing import NamedTuple

from av_planning.core.kernels import kernel
from av_planning.core.parameters import Parameters, parameter
from av_planning.messages.commands import Bound
from av_planning.model.vehicle import Body
from av_planning.safety.rt_cvc import braking_reach, rt_cvc

HOLD_SHARE = 0.2  # of comfortable braking, with which a stop ends and is held


class LongitudinalParameters(Parameters):
    cruise_speed: float = parameter(100.0, "m/s", "Speed wanted where no limit is lower.", ge=0, le=100)
    comfort_accel: float = parameter(1.4, "m/s²", "Acceleration with no plan.", gt=0, le=20)
    comfort_decel: float = parameter(2.0, "m/s²", "Braking for what is seen in time.", gt=0, le=20)
    brake_reserve: float = parameter(
        0.45, "", "Share of body.max_decel that is kept in hand when braking for what is seen in time.", ge=0, le=0.9
    )
    comfort_jerk: float = parameter(2.5, "m/s³", "Change of acceleration, unless safety needs more.", gt=0, le=1e3)
    lateral_accel: float = parameter(3.0, "m/s²", "Sideways acceleration that sets curve speeds.", gt=0, le=20)
    speed_gain: float = parameter(1.0, "1/s", "Acceleration per error of speed.", gt=0, le=10)
    time_gap: float = parameter(1.5, "s", "Steady gap per speed, beyond the standstill gap.", gt=0, le=10)
    standstill_gap: float = parameter(2.0, "m", "Gap to a stopped leader. Safety keeps half.", gt=0, le=20)
    stop_line_gap: float = parameter(1.0, "m", "Gap to a stop line. Safety keeps half.", gt=0, le=20)
    reaction_time: float = parameter(
        0.5, "s", "τ of RT-CVC. Raised if needed to cover the control period and the gate's timeout.", gt=0, le=10
    )
    leader_decel: float = parameter(15.0, "m/s²", "Hardest braking of any leader.", gt=0, le=100)
    others_decel: float = parameter(4.0, "m/s²", "Braking by which one who would cross can stop short.", gt=0, le=100)
    passing_gap: float = parameter(1.5, "m", "Room beside a cyclist or a person, to pass at speed.", gt=0, le=20)
    passing_speed: float = parameter(8.3, "m/s", "Highest speed past one of them with less room.", gt=0, le=100)
    escape_speed: float = parameter(
        0.0, "m/s", "By which a limit or plan is exceeded to keep clear of one who closes in from behind.", ge=0, le=20
    )
    standstill_speed: float = parameter(0.1, "m/s", "Below this the vehicle counts as stopped.", gt=0, le=1)
    amber_decel: float = parameter(3.0, "m/s²", "Stop at amber whenever this braking is enough.", gt=0, le=20)
    signal_timeout: float = parameter(1.0, "s", "Age at which a signal's colour is unknown again.", gt=0, le=10)
    map_patience: float = parameter(
        60.0, "s", "Wait this long for the MAP of a junction whose SPaT is heard. 0: drive on.", ge=0, le=1e6
    )
    require_objects: bool = parameter(True, "", "Stop when objects do not arrive. False only with no sensor.")


class Obstacle(NamedTuple):
    gap: float  # from the front bumper
    speed: float
    margin: float  # the gap to keep at standstill
    bound: Bound
    age: float = 0.0  # of gap and speed
    gentle: bool = True  # False: it matters to safety alone


class Following(NamedTuple):
    """The constants of both laws, in the form that kernels take."""

    max_decel: float
    leader_decel: float
    reaction_time: float
    lag: float
    ramp_time: float
    comfort_decel: float
    time_gap: float
    standstill_speed: float
    reserve_decel: float  # the braking that is counted on for what is seen in time

    @classmethod
    def of(cls, parameters: LongitudinalParameters, body: Body, blind_time: float) -> "Following":
        """`blind_time` is the longest that one command can stay in force."""
        comfort_decel = min(parameters.comfort_decel, body.max_decel)
        return cls(
            max_decel=body.max_decel,
            leader_decel=parameters.leader_decel,
            reaction_time=max(parameters.reaction_time, 1.2 * blind_time),
            lag=body.accel_lag,
            ramp_time=(body.max_accel + body.max_decel) / (2 * body.max_jerk),
            comfort_decel=comfort_decel,
            time_gap=parameters.time_gap,
            standstill_speed=parameters.standstill_speed,
            reserve_decel=max((1 - parameters.brake_reserve) * body.max_decel, comfort_decel),
        )

    @property
    def delay(self) -> float:
        """By how much full braking is later than an instant one."""
        return self.lag + self.ramp_time


@kernel
def safe_accel(
    law: Following, speed: float, accel: float, gap: float, leader_speed: float, margin: float, age: float
) -> float:
    """The bound: the vehicle can stop short even if the leader has braked fully since it was measured.

    Behind a first-order lag T, the point x + T·v moves at v + T·a and obeys the command at once.
    It is never behind the vehicle, so RT-CVC is applied to it. The jerk limit counts as more lag.
    """
    room = gap - 0.5 * margin - speed * (law.lag + law.ramp_time)
    reach = braking_reach(room, leader_speed, law.max_decel, law.leader_decel)
    reach += 2.0 * min(leader_speed, 0.0) * (age + law.reaction_time)  # it comes towards us
    lead_speed = max(speed + law.lag * accel + law.ramp_time * max(accel, 0.0), 0.0)
    return max(rt_cvc(lead_speed, reach, law.max_decel, law.reaction_time), -law.max_decel)


@kernel
def gentle_accel(
    law: Following, speed: float, accel: float, gap: float, leader_speed: float, margin: float, time_gap: float
) -> float:
    """RT-CVC with comfortable brakes on both sides, which keeps `margin + time_gap · speed` when steady."""
    decel = law.comfort_decel
    room = gap - margin - speed * law.lag
    lead_speed = max(speed + law.lag * accel, 0.0)
    if max(lead_speed, leader_speed) < law.standstill_speed and room < 0.25 * margin:
        return -HOLD_SHARE * decel  # hold, so that sensor noise cannot make the vehicle creep
    reach = braking_reach(room, leader_speed, decel, decel)
    # When comfortable braking is too late, brake evenly and no harder than it takes.
    needed = min(lead_speed**2 / (2.0 * max(reach, 0.25 * margin)), law.max_decel)
    if reach < 0.1 * margin:
        return -max(needed, HOLD_SHARE * decel)  # roll out, without a jolt for the last centimetres
    return max(rt_cvc(lead_speed, reach, decel, max(time_gap - law.lag, law.reaction_time)), -max(needed, decel))


class Limit(NamedTuple):
    accel: float
    bound: Bound


NO_LIMIT = Limit(math.inf, Bound.CRUISE)
