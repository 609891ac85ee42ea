"""How the vehicle answers its steering: offset, understeer and dead time, from the commands and the yaw rate.

A bank of single-track models runs beside the vehicle, for each dead time and understeer.
Each fits an offset of its own, and is weighted by how well it foretells the yaw rate.
"""

import math
from array import array
from collections.abc import Sequence

import numpy as np

from av_planning.control.lateral.parameters import LateralParameters
from av_planning.control.lateral.steering_models import (
    BUFFETING,
    DELAYS,
    INSTANT,
    LEAST_RATIO,
    MAX_OFFSET,
    MODEL_ERROR,
    SMOOTHING,
    UNDERSTEERS,
    model_columns,
    run_models,
    steady_angles,
)
from av_planning.control.lateral.take_over import TakeOver
from av_planning.core.arrays import Array
from av_planning.core.kernels import light_kernel
from av_planning.messages.state import VehicleState
from av_planning.model.actuator import actuator_response
from av_planning.model.vehicle import Body, Chassis

# As logarithms of odds:
UNDECLARED = 6.0  # against each dead time or understeer that the description does not give
RULED_OUT = 20.0  # the most that is held against a model, so that it can come back when the vehicle changes

TIMING_ERROR = 0.03  # s, by which even the right model may be early or late
LITTLE_SLIP = 0.25  # of what the described tyres would show
SLIP_SHOWS = 0.01  # s at full braking's acceleration sideways, or longer at less, in which the tyres' slip shows
HARD = 0.25  # of full braking; from there on, the shift of load must be followed quickly
PROBE_SWAYS = 3
PROBE = 0.045  # of full braking, sideways
PROBE_AGAIN = 1.35  # times the speed of the last time
SURE = 0.1  # of the angle that a bend needs; with less doubt there is no probe

# Seconds:
NOISE_MEMORY = 0.5
ACCEL_SMOOTHING = 0.3
TYRE_MEMORY = 15.0
FIRST_SIGHT = 0.5
MISS_MEMORY = 0.3
MAX_TYRE_LAG = 0.3
OLDEST_MEASUREMENT = 1.0
PROBE_TIME = 4.5


class SteeringEstimator:
    def __init__(self, parameters: LateralParameters, body: Body, chassis: Chassis) -> None:
        self._parameters, self._body = parameters, body
        self._columns = model_columns(body, chassis)
        delay, understeer = self._columns[:2]
        self._slips, self._for_slip = np.sign(self._columns[-1]), 0.0  # the odds are a logarithm
        self._prior = -UNDECLARED * ((understeer != 0) * 1.0 + (delay != 0)) - math.log(2) * self._slips  # of two kinds
        self._evidence, self._yaw_rates, self._accels, self._errors, self._powers = np.zeros((5, len(delay)))
        self._offsets = np.full(len(delay), float(parameters.steer_offset))
        self._stamps, self._wheels = array("d"), array("d")  # the angle at each time, were there no dead time
        self.accel = self._speed = self._slip_by_accel = self._accel_squared = 0.0
        self._learnt_for = self._probe_left = self._missed = 0.0
        self._yaw_rate, self._settled_offset, self.learning = 0.0, parameters.steer_offset, False
        self._observed_at, self._probes_from = -math.inf, math.sqrt(body.wheelbase / (2 * UNDERSTEERS[-1]))
        self.command = 0.0  # rad, the one in force
        self._take_over: TakeOver | None = None
        self.untaught = True
        self._weigh()

    @property
    def wheel(self) -> float:
        """Where the commands so far will have turned it once the dead time is over."""
        return self._wheels[-1]

    @property
    def delay(self) -> float:
        """The dead time, in s."""
        return self._parameters.delay + self.extra_delay

    def warm_up(self) -> None:
        """It learns from a made-up state, so it is of no use afterwards."""
        moving = VehicleState(0.0, speed=1.0)
        self.place_wheel(moving)
        self._learn(moving, 1.0)
        self.take_over(moving)
        self._fit_take_over(moving, 1.0)

    def recall(self, offset: float, extra_understeer: float, extra_delay: float) -> None:
        """Start from what was learnt before a restart."""
        delays, understeers = self._columns[:2]
        misfit = np.abs(delays - extra_delay) / DELAYS[1] + np.abs(understeers - extra_understeer) / UNDERSTEERS[3]
        self._evidence = np.maximum(UNDECLARED * (misfit.min() - misfit) - self._prior, -RULED_OUT)
        self._offsets[:], self._learnt_for, self.untaught = offset, math.inf, False
        self._weigh()

    def trim(self, wheel: float, state: VehicleState) -> None:
        """The base reports this angle. What it lacks for the turn that the vehicle makes is the offset."""
        angles = steady_angles(self._columns, self._body.wheelbase, state.speed, state.yaw_rate)
        self._offsets, self._learnt_for = np.clip(angles - wheel, *self._offset_range()), math.inf
        self._weigh()
        self.place_wheel(state)

    def take_over(self, state: VehicleState) -> None:
        """From a wheel that was placed by the yaw rate alone, so the first command is a step by the unknown offset."""
        self._take_over = TakeOver(self._columns, self._body, self._parameters.delay, state, self.wheel)

    def place_wheel(self, state: VehicleState) -> None:
        """Somebody else has steered, so the wheel is where the yaw rate says."""
        self._missed = 0.0
        self.command = self.angle_for(state.yaw_rate / state.speed if self.is_moving(state) else 0.0, state.speed)
        self._stamps, self._wheels, self.learning = array("d", [state.stamp]), array("d", [self.command]), False
        self._speed, self.accel, self._observed_at = state.speed, 0.0, state.stamp - INSTANT
        self._take_over = None

    def turn_wheel(self, stamp: float, elapsed: float) -> None:
        """The command has been in force until then."""
        body, stamps, wheels = self._body, self._stamps, self._wheels
        wheels.append(actuator_response(self.wheel, self.command, body.steer_lag, body.max_steer_rate, elapsed))
        stamps.append(stamp)
        while stamps[1] < stamp - self._parameters.delay - DELAYS.item(-1) - OLDEST_MEASUREMENT:
            del stamps[0], wheels[0]

    def watch_tyres(self, state: VehicleState, elapsed: float) -> None:
        """Whether they slip shows in the odometry's sideways speed, whoever steers. The first state counts more."""
        accel = state.speed * state.yaw_rate
        share = min((elapsed if self._accel_squared else FIRST_SIGHT) / TYRE_MEMORY, 1.0)
        self._slip_by_accel += share * (-state.slip * accel - self._slip_by_accel)
        self._accel_squared += share * (accel**2 - self._accel_squared)
        expected = self._columns[-1, -1] * self._accel_squared
        unseen = self._columns[-1, -1] * SLIP_SHOWS * self._body.max_decel**2 / TYRE_MEMORY
        shown = min(max(self._slip_by_accel, 0.0), 2 * LITTLE_SLIP * expected) / LITTLE_SLIP
        self._for_slip = UNDECLARED * (shown - expected) / (expected + unseen)
        if not self.learning:
            self._weigh()

    def observe(self, state: VehicleState, learn: bool) -> None:
        """`state` is as measured. One that was carried forward would only confirm the model that carried it."""
        body, elapsed = self._body, state.stamp - self._observed_at
        if elapsed <= 0:
            return
        self._observed_at = state.stamp
        surprise = state.speed - self._speed - self.accel * elapsed
        braking = min(self.accel, self.accel + surprise / max(SMOOTHING, elapsed)) < -HARD * body.max_decel
        self.accel += surprise / max(SMOOTHING if braking else ACCEL_SMOOTHING, elapsed)
        self.accel, self._speed = min(max(self.accel, -body.max_decel), body.max_accel), state.speed
        accel = state.speed * state.yaw_rate
        was_learning, self.learning = self.learning, learn and self.is_moving(state)
        self._watch_stop(state, elapsed, braking and not self.learning and self.is_moving(state))
        if self._take_over and was_learning and not self.learning:
            self._take_over = None
        if self._take_over and was_learning:
            self._fit_take_over(state, elapsed)
        elif self.learning and was_learning:
            self._learn(state, elapsed)
        elif self.learning:
            self._yaw_rates[:], self._accels[:], self._errors[:] = state.yaw_rate, accel, 0.0
            self._yaw_rate, self._settled_offset = state.yaw_rate, self.offset

    def wheels_at(self, times: Array | Sequence[float]) -> Array:
        return np.interp(times, np.frombuffer(self._stamps), np.frombuffer(self._wheels))

    def angle_for(self, curvature: float, speed: float) -> float:
        """The command that holds this curvature."""
        return math.atan(self._body.wheelbase * self.ratio(speed) * (curvature - self._missed)) - self.offset

    def curvature_at(self, angle: float, speed: float) -> float:
        return math.tan(angle + self.offset) / (self._body.wheelbase * self.ratio(speed)) + self._missed

    def ratio(self, speed: float) -> float:
        """Of the angle that a bend needs to what it would need without slip."""
        understeer = self.understeer + self._mean_transfer * self.accel * self._give(speed)
        return max(1 + understeer * speed**2 / self._body.wheelbase, LEAST_RATIO)

    def tyre_lag(self, speed: float) -> float:
        """By how many seconds the rear axle's path answers the wheel late."""
        yaw_lag = (
            (self._mean_front + self._mean_rear) * self._give(speed) / self.ratio(speed) - self._mean_rear
        ) * speed
        prior = SLIP_SHOWS * self._body.max_decel**2 / TYRE_MEMORY  # the weight of the models' slip, on a straight
        compliance = (max(self._slip_by_accel, 0.0) + prior * self._mean_rear) / (self._accel_squared + prior)
        return min(max(yaw_lag + compliance * speed, 0.0), MAX_TYRE_LAG)

    def probe(self, speed: float) -> float:
        """A curvature to add: a sway of a centimetre, so that a straight shows what the first bend will need."""
        if not (self.learning and self._probe_left):
            return 0.0
        return PROBE * self._body.max_decel * self._sway() / speed**2

    def _give(self, speed: float) -> float:
        """Of the command to what the steering gives of it."""
        own = max(
            self._body.wheelbase + (self.understeer - self._mean_steering) * speed**2,
            LEAST_RATIO * self._body.wheelbase,
        )
        return max(1 + self._mean_steering * speed**2 / own, LEAST_RATIO)

    def _sway(self) -> float:
        phase = math.pi * self._probe_left / PROBE_TIME
        return math.sin(phase) * math.cos(2 * PROBE_SWAYS * phase)

    def _plan_probe(self, speed: float, elapsed: float) -> None:
        """Understeer shows more at each higher speed, so it is asked anew whether it is known well enough."""
        if self._probe_left:
            before, self._probe_left = self._sway(), max(self._probe_left - elapsed, 0.0)
            if before * self._sway() < 0 and self._is_sure(speed):
                self._probe_left = 0.0
        elif speed > self._probes_from:
            self._probes_from, self._probe_left = PROBE_AGAIN * speed, 0.0 if self._is_sure(speed) else PROBE_TIME

    def _is_sure(self, speed: float) -> bool:
        """By the evidence alone, whatever the description says."""
        weights = np.exp(self._evidence)
        doubt = math.sqrt(weights @ (self._columns[2] - self.understeer) ** 2 / weights.sum())
        return doubt * speed**2 < SURE * self._body.wheelbase * self.ratio(speed)

    def is_moving(self, state: VehicleState) -> bool:
        """At a crawl, the curvature is mostly noise."""
        return state.speed * self._parameters.correction_time > self._body.wheelbase

    def _watch_stop(self, state: VehicleState, elapsed: float, stopping: bool) -> None:
        """A hard stop that teaches nothing still changes the answer. The curvature that is missed is made up for."""
        missed = 0.0
        if stopping:  # about half of the tyres' lag comes before the yaw rate
            wheel = self.wheels_at([state.stamp - self.delay - self.tyre_lag(state.speed) / 2]).item()
            missed = state.yaw_rate / state.speed - self.curvature_at(wheel, state.speed) + self._missed
        self._missed += (missed - self._missed) * elapsed / (elapsed + MISS_MEMORY)

    def _offset_range(self) -> tuple[float, float]:
        most, declared = MAX_OFFSET * self._body.max_steer, self._parameters.steer_offset
        return declared - most, declared + most

    def _fit_take_over(self, state: VehicleState, elapsed: float) -> None:
        assert self._take_over is not None
        fit, stamps = self._take_over, np.frombuffer(self._stamps)
        fit.observe(state, self.accel, self.wheels_at(state.stamp - self._parameters.delay - DELAYS), elapsed)
        self._offsets = np.clip(fit.offsets, *self._offset_range())
        self._evidence = np.maximum(fit.evidence, -RULED_OUT)
        weights = self._weigh()
        self._wheels = array("d", np.frombuffer(self._wheels) + fit.move_wheel(weights, stamps))
        self._yaw_rates[:], self._accels, self._yaw_rate = state.yaw_rate, fit.accels, state.yaw_rate
        self._settled_offset, self._learnt_for, self.untaught = self.offset, math.inf, False
        if fit.is_over(state.stamp):
            self._take_over = None

    def _learn(self, state: VehicleState, elapsed: float) -> None:
        body, speed, yaw_rate = self._body, float(state.speed), float(state.yaw_rate)
        # The first offset is taken whole. Later ones are averaged.
        averaging = min(self._learnt_for / 4, self._parameters.correction_time)
        self._learnt_for, self.untaught = self._learnt_for + elapsed, False
        self._plan_probe(speed, elapsed)
        wheels = self.wheels_at(state.stamp - self._parameters.delay - DELAYS)
        angles = np.tan(self._offsets.reshape(-1, len(DELAYS)) + wheels).ravel()
        errors, self._offsets, self._yaw_rates, self._accels = run_models(
            self._columns,
            (angles, self._offsets, self._yaw_rates, self._accels),
            (speed, float(self.accel), yaw_rate, self.wheel),
            self._offset_range(),
            float(body.wheelbase),
            elapsed,
            elapsed / (elapsed + averaging),
        )

        # A yaw rate that is large, changes fast or has just been put down to the offset says less about the rest.
        change, self._yaw_rate = (yaw_rate - self._yaw_rate) / elapsed, yaw_rate
        self._settled_offset += (self.offset - self._settled_offset) * (
            elapsed / (elapsed + NOISE_MEMORY * (averaging > 0))
        )
        unsettled = (self.offset - self._settled_offset) / (body.wheelbase / speed * self.ratio(speed))
        miss = math.hypot(MODEL_ERROR * yaw_rate, TIMING_ERROR * change, unsettled, BUFFETING * body.max_decel / speed)
        self._errors, self._powers, self._evidence = _judge_models(
            errors if averaging else np.zeros_like(errors), self._errors, self._powers, self._evidence, miss, elapsed
        )
        self._weigh()

    def _weigh(self) -> Array:
        weights = np.exp(self._evidence + self._prior + self._for_slip * self._slips)
        weights /= weights.sum()
        means = self._columns.dot(weights).tolist()
        self.extra_delay, self.extra_understeer, self.understeer = means[:3]  # s, and rad per m/s²
        self._mean_transfer, self._mean_steering, self._mean_front, self._mean_rear = means[3:]
        self.offset = float(self._offsets.dot(weights))  # rad, by which the wheels point left of the command
        return weights


@light_kernel
def _judge_models(
    new_errors: Array, errors: Array, powers: Array, evidence: Array, miss: float, elapsed: float
) -> tuple[Array, Array, Array]:
    """The next `errors`, `powers` and `evidence`. Even the right model may `miss` the yaw rate by so much."""
    errors = errors + (new_errors - errors) * (elapsed / (elapsed + SMOOTHING))
    squares = errors * errors
    powers = powers + (squares - powers) * (elapsed / (elapsed + NOISE_MEMORY))
    evidence = evidence - squares * (min(elapsed / SMOOTHING, 1.0) / (2 * (powers.min() + miss**2)))
    return errors, powers, np.maximum(evidence - evidence.max(), -RULED_OUT)
