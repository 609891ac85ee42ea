"""The gate's command in; Autoware's control, gear and hazard lights out. It is never silent."""

import math

from av_planning.components.controllers.command_gate import EMERGENCY_STOP
from av_planning.components.runtime.component import Handlers, Outbox, VehicleContext
from av_planning.components.runtime.inputs import Latest
from av_planning.messages.commands import Bound, Command, DrivePermit
from av_planning.messages.topics import COMMAND, DRIVE_PERMIT, ODOM
from av_planning.platforms.autoware.interface import (
    CONTROL,
    GEAR,
    HAZARD_LIGHTS,
    AutowareComponent,
    Fields,
    Gear,
    Hazard,
    time_fields,
)
from av_planning.platforms.autoware.standstill import Standstill

# Seconds:
PARK_AFTER = 1.0  # of standstill without a permit
HAZARD_AFTER = 0.5  # of a fault; the gate's last refusal may cross with the permit that ends it


def as_control(command: Command) -> Fields:
    """Both a velocity and an acceleration: some vehicle interfaces read one, and some the other."""
    return {
        **time_fields("stamp", command.stamp),
        **time_fields("lateral.stamp", command.stamp),
        **time_fields("longitudinal.stamp", command.stamp),
        "lateral.steering_tire_angle": command.steer,
        "lateral.is_defined_steering_tire_rotation_rate": False,
        "longitudinal.velocity": command.speed,
        "longitudinal.acceleration": command.accel,
        "longitudinal.is_defined_acceleration": True,
        "longitudinal.is_defined_jerk": False,
    }


class AutowareControl(AutowareComponent):
    """Autoware's gate has no watchdog for this input, so it brakes by itself when ours is silent."""

    name = "autoware_control"
    sections = ("body", "longitudinal", "autoware")
    publishes = (CONTROL, GEAR, HAZARD_LIGHTS)
    watches = GEAR
    own_process = True
    reads_map = False
    tick_period = 0.05

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._command: Latest[Command] = Latest("the gate's command", context.timeout)
        self._standstill, self._permitted = Standstill(context), False
        self._gear, self._fault_since = Gear.NONE, math.inf

    def handlers(self) -> Handlers:
        return {DRIVE_PERMIT: self.on_permit, COMMAND: self.on_command, ODOM: self._standstill.on_odometry}

    def on_permit(self, permit: DrivePermit, _now: float) -> None:
        self._permitted = not permit.refusal

    def on_command(self, command: Command, now: float) -> Outbox:
        self._command.offer(command, now)
        return ((CONTROL, as_control(command)),) if self._command.fresh(now) is command else ()

    def tick(self, now: float) -> Outbox:
        command = self._command.fresh(now)
        silence = "" if command else self._command.problem(now)
        fault = command.fault if command else silence
        is_trouble = fault == EMERGENCY_STOP or (fault and self._permitted)
        self._fault_since = min(self._fault_since, now) if is_trouble else math.inf
        hazard = Hazard.ENABLE if now - self._fault_since >= HAZARD_AFTER else Hazard.DISABLE
        if self._permitted:
            self._gear = Gear.DRIVE
        elif self._standstill.has_lasted(PARK_AFTER, now):
            self._gear = Gear.PARK
        elif self._gear is Gear.PARK:  # somebody has driven off, or nothing is known
            self._gear = Gear.NONE
        stamp = time_fields("stamp", now)
        return (
            *(self.shut_down(now) if silence else ()),
            *(() if self.rival else [(GEAR, stamp | {"command": self._gear})]),
            (HAZARD_LIGHTS, stamp | {"command": hazard}),
            *self.report(now, silence if self._command.message else ""),
        )

    def shut_down(self, now: float) -> Outbox:
        last, decel = self._command.message, self.context.settings.body.max_decel
        return ((CONTROL, as_control(Command(now, -decel, 0.0, last.steer if last else 0.0, Bound.FAULT))),)
