"""Twists in; odometry and range out. It talks in telegrams, and leaves the port to its node or the simulator."""

import math
from collections.abc import Generator
from contextlib import suppress
from typing import Any, TypeVar

from av_planning.components.runtime.component import Handlers, Outbox, VehicleComponent, VehicleContext
from av_planning.messages.commands import Twist
from av_planning.messages.ranging import Range
from av_planning.messages.telegram import Telegram
from av_planning.messages.topics import CMD_VEL, FROM_BRICK, OBJECTS, ODOM, RANGE, TO_BRICK, Topic
from av_planning.platforms.nxt import telegrams
from av_planning.platforms.nxt.lease import Lease
from av_planning.platforms.nxt.odometer import Odometer
from av_planning.platforms.nxt.telegrams import BrickError, Opcode, StatusError, command, query
from av_planning.platforms.nxt.wheel import Wheel

POLL_PERIOD = 0.005  # s
TWIST_PATIENCE = 0.05  # s from odometry to its twist
RETRY_PERIOD = 1.0  # s
HOUSEKEEPING_PERIOD = 10.0  # s between battery readings
STALL = 0.14  # s; after a longer round trip, nobody knows when the count was taken
COUNT_PATIENCE = 1.5  # s for which the pose may be reckoned without counts


Result = TypeVar("Result")
# The conversation is written in order. It yields a deadline, and is resumed by a reply, a twist, or None at that time.
Conversation = Generator[float, Telegram | Twist | None, Result]


class NxtDriver(VehicleComponent):
    name = "nxt_driver"
    sections = ("body", "nxt")
    publishes = (ODOM, RANGE, TO_BRICK)
    own_process = True
    tick_period = POLL_PERIOD

    def __init__(self, context: VehicleContext) -> None:
        super().__init__(context)
        self._parameters = parameters = context.settings.nxt
        self._wheels = [Wheel(port, parameters, context.settings.body.accel_lag) for port in parameters.motor_ports]
        self._odometer, self._lease = Odometer(context, self._wheels), Lease(context)
        self._counted = -math.inf  # when both wheels last were
        self._volts = self._now = 0.0
        self._outbox: list[tuple[Topic[Any], Any]] = []
        self._conversation = self._converse()
        self._deadline = next(self._conversation)
        self.awaits_twist = False

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.nxt.enabled

    def handlers(self) -> Handlers:
        detector: Handlers = {OBJECTS: self._lease.on_objects} if self._lease.needs_detector else {}
        return {FROM_BRICK: self._resume, **detector, CMD_VEL: self.on_twist}

    def on_twist(self, twist: Twist, now: float) -> Outbox:
        self._lease.twist.offer(twist, now)
        return self._resume(twist, now) if self.awaits_twist else ()

    def tick(self, now: float) -> Outbox:
        return self._resume(None, now) if now >= self._deadline else ()

    def shut_down(self, now: float) -> Outbox:
        return [(TO_BRICK, Telegram(now, data)) for wheel in self._wheels for data in wheel.restart(now)]

    def _resume(self, event: Telegram | Twist | None, now: float) -> Outbox:
        self._now, self._outbox = now, []
        self._deadline = self._conversation.send(event)
        return self._outbox

    def _converse(self) -> Conversation[None]:
        yield 0.0
        while True:
            try:
                yield from self._connect()
                yield from self._drive()
            except BrickError as error:
                self._outbox += [*self.report(self._now, str(error)), *self.shut_down(self._now)]
            retry = self._now + RETRY_PERIOD
            while self._now < retry:
                yield retry
            self._send(b"")

    def _connect(self) -> Conversation[None]:
        parameters, self._counted = self._parameters, -math.inf
        for wheel in self._wheels:
            self._send(*wheel.restart(self._now))
        self._send(*telegrams.set_up_sensors(parameters.light_port, parameters.sonar_port))
        yield from self._check_firmware()
        yield from self._check_battery()
        if parameters.sonar_port:
            yield from self._flush_sonar()

    def _drive(self) -> Conversation[None]:
        """The link carries one query at a time, and each is preceded by a beat."""
        parameters, checked = self._parameters, self._now
        while True:
            yield from self._read_wheels()
            yield from self._beat()
            pinged = self._now
            if parameters.sonar_port:  # its answer takes a moment, which another query fills
                self._send(telegrams.ping_sonar(parameters.sonar_port - 1))
            yield from self._read_light() if parameters.light_port else self._ask(query(Opcode.BATTERY))
            if parameters.sonar_port:
                yield from self._read_sonar(pinged)
            if self._now > checked + HOUSEKEEPING_PERIOD:
                checked = self._now
                yield from self._beat()
                yield from self._check_battery()

    def _beat(self) -> Conversation[None]:
        """Odometry out, a twist back, and the motors' lease renewed."""
        if self._now > self._counted + COUNT_PATIENCE:
            return
        self._outbox.append((ODOM, self._odometer.odometry(self._now)))
        self.awaits_twist, deadline = True, self._now + TWIST_PATIENCE
        while isinstance((yield deadline), Telegram):
            pass
        self.awaits_twist = False
        speeds, until, refusal = self._lease.grant(self._now)
        self._outbox += self.report(self._now, refusal)
        for wheel, speed in zip(self._wheels, speeds, strict=True):
            self._send(*wheel.drive(speed, until, self._volts, self._now))

    def _ask(self, request: bytes) -> Conversation[tuple[tuple[int, ...], float | None]]:
        """The reply's values, and when they were measured, unless the link stalled."""
        self._send(request)
        sent = self._now
        while isinstance(event := (yield sent + self._parameters.reply_timeout), Telegram):
            if event.failure:
                raise BrickError(event.failure)
            if telegrams.answers(event.data, request):
                # A reply is sent as soon as the value is read; what was queued before it only delays the request.
                measured = max(self._now - STALL / 5, (sent + self._now) / 2)
                return telegrams.parse_reply(event.data), measured if self._now - sent < STALL else None
        raise BrickError(f"the brick does not answer on {self._parameters.port or 'its link'}; is it on and in range?")

    def _check_firmware(self) -> Conversation[None]:
        """By what it can do, not by its number. While driving, the reset asks for no reply and would fail unseen."""
        try:
            yield from self._ask(query(Opcode.RESET_TACHO, self._wheels[0].port))
        except StatusError as error:
            if error.status != telegrams.UNKNOWN_OPCODE:
                raise
            versions, _ = yield from self._ask(query(Opcode.VERSIONS))
            raise telegrams.unfit_firmware(versions) from None

    def _check_battery(self) -> Conversation[None]:
        self._send(command(Opcode.KEEP_ALIVE))
        (millivolts,), _ = yield from self._ask(query(Opcode.BATTERY))
        self._volts = max(millivolts, 1) / 1000
        if self._volts < self._parameters.low_battery:
            raise BrickError(f"the battery is flat: under {self._parameters.low_battery:g} V; charge or replace it")

    def _read_wheels(self) -> Conversation[None]:
        timely = True
        for wheel in self._wheels:
            yield from self._beat()
            values, time = yield from self._ask(query(Opcode.GET_OUTPUT, wheel.port))
            if time is None:
                timely = False
            else:
                wheel.count(bool(values[5]), values[7], values[9], time)
        if timely:
            self._counted, self.persistent_state = self._now, self._odometer.commit(self.persistent_state, self._now)
        elif self._now > self._counted + COUNT_PATIENCE:
            self._outbox += self.report(self._now, f"the link is too slow: replies take over {STALL:g} s")

    def _read_light(self) -> Conversation[None]:
        values, time = yield from self._ask(query(Opcode.GET_INPUT, self._parameters.light_port - 1))
        if values[1] and time is not None:
            self._odometer.see(values[6], time)

    def _read_sonar(self, pinged: float) -> Conversation[None]:
        if centimetres := (yield from self._await_sonar()):
            distance = math.inf if centimetres[-1] == telegrams.NO_ECHO else centimetres[-1] / 100
            self._outbox.append((RANGE, Range(pinged, distance, telegrams.NO_ECHO / 100, telegrams.SONAR_CONE)))

    def _flush_sonar(self) -> Conversation[None]:
        """An echo from before the link or the driver failed would pass for a new one."""
        # A bus error stays until the next ping, which finds out whether it is still true.
        with suppress(StatusError):
            if (yield from self._await_sonar()):  # which may have hidden a transfer that is under way
                yield from self._await_sonar()

    def _await_sonar(self) -> Conversation[tuple[int, ...]]:
        """Asks again while the reading is pending, with a beat before each query."""
        port, deadline = self._parameters.sonar_port, self._now + telegrams.SONAR_PATIENCE
        while True:
            yield from self._beat()
            asked = self._now  # a reply that stalls on its way back says nothing against the sensor
            try:
                return (yield from self._ask(query(Opcode.I2C_READ, port - 1)))[0]
            except StatusError as error:
                if not error.transient:
                    raise
                if asked > deadline:
                    raise telegrams.stuck_sonar(port) from None

    def _send(self, *datas: bytes) -> None:
        self._outbox += [(TO_BRICK, Telegram(self._now, data)) for data in datas]
