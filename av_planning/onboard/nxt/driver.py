"""Twists in; odometry and range out. It talks in telegrams, and leaves the port to its node or the simulator."""

import math
from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeVar

from av_planning.model.commands import Twist
from av_planning.model.message import Message
from av_planning.model.ranging import Range
from av_planning.model.state import Odometry
from av_planning.onboard.component import Handler, Outbox, VehicleComponent, VehicleContext
from av_planning.onboard.inputs import Latest
from av_planning.onboard.nxt import telegrams
from av_planning.onboard.nxt.floor import Floor
from av_planning.onboard.nxt.localiser import Localiser
from av_planning.onboard.nxt.telegrams import BrickError, Opcode, command, query
from av_planning.onboard.nxt.wheel import Wheel
from av_planning.onboard.topics import CMD_VEL, ODOM, RANGE, Link, Topic

POLL_PERIOD = 0.005  # s
TWIST_PATIENCE = 0.05  # s from odometry to its twist
RETRY_PERIOD = 1.0  # s
HOUSEKEEPING_PERIOD = 10.0  # s between battery readings
STALL = 0.14  # s; after a longer round trip, nobody knows when the count was taken
KEPT = ("time", "x", "y", "yaw", "left_angle", "right_angle")
RECALL_TIME = 60.0  # s; after a longer absence, somebody has probably put the robot back at its start


@dataclass
class Telegram(Message):
    data: bytes = b""  # empty: to the brick, open the port again; from it, the port has failed
    failure: str = ""


TO_BRICK, FROM_BRICK = Topic("to_brick", Telegram, Link.SERIAL), Topic("from_brick", Telegram, Link.SERIAL)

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
        settings, base = context.settings, context.settings.base
        self._parameters = parameters = settings.nxt
        self._wheels = [Wheel(port, parameters, settings.body.accel_lag) for port in parameters.motor_ports]
        self._floor = Floor(context.route.road.line, parameters) if parameters.light_port else None
        self._localiser = Localiser(parameters, self._floor, (base.start_x, base.start_y, base.start_yaw))
        self._twist: Latest[Twist] = Latest("cmd_vel", context.timeout)
        self._angles: tuple[float, list[float]] | None = None  # the time and wheel angles of the last pose
        self._volts = self._now = 0.0
        self._outbox: list[tuple[Topic[Any], Any]] = []
        self._conversation = self._converse()
        self._deadline = next(self._conversation)
        self.awaits_twist = False

    @classmethod
    def wanted(cls, context: VehicleContext) -> bool:
        return context.settings.nxt.enabled

    def handlers(self) -> dict[Topic[Any], Handler]:
        return {FROM_BRICK: self._resume, CMD_VEL: self.on_twist}

    def on_twist(self, twist: Twist, now: float) -> Outbox:
        self._twist.offer(twist, now)
        return self._resume(twist, now) if self.awaits_twist else ()

    def tick(self, now: float) -> Outbox:
        return self._resume(None, now) if now >= self._deadline else ()

    def shut_down(self, now: float) -> Outbox:
        return [(TO_BRICK, Telegram(now, data)) for wheel in self._wheels for data in wheel.restart()]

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
        parameters = self._parameters
        for wheel in self._wheels:
            self._send(*wheel.restart())
        self._send(*telegrams.set_up_sensors(parameters.light_port, parameters.sonar_port))
        yield from self._check_battery()

    def _drive(self) -> Conversation[None]:
        """The link has time for three queries a cycle, so the two sensors take turns."""
        parameters, checked, cycle = self._parameters, self._now, 0
        while True:
            cycle += 1
            listens = parameters.sonar_port and (cycle % 2 or not parameters.light_port)
            light = None
            if listens:
                self._send(telegrams.ping_sonar(parameters.sonar_port - 1))
            elif parameters.light_port:
                values, time = yield from self._ask(query(Opcode.GET_INPUT, parameters.light_port - 1))
                light = (values[6], time) if values[1] and time is not None else None
            timely = yield from self._read_wheels()
            if listens:
                yield from self._read_sonar()
            if timely:
                self._outbox += [(ODOM, self._odometry(light)), *self.report(self._now, "")]
                yield from self._await_twist()
            self._send_speeds()
            if self._now > checked + HOUSEKEEPING_PERIOD:
                checked = self._now
                yield from self._check_battery()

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

    def _check_battery(self) -> Conversation[None]:
        self._send(command(Opcode.KEEP_ALIVE))
        (millivolts,), _ = yield from self._ask(query(Opcode.BATTERY))
        self._volts = max(millivolts, 1) / 1000
        if self._volts < self._parameters.low_battery:
            raise BrickError(f"the battery is flat: under {self._parameters.low_battery:g} V; charge or replace it")

    def _read_wheels(self) -> Conversation[bool]:
        for wheel in self._wheels:
            values, time = yield from self._ask(query(Opcode.GET_OUTPUT, wheel.port))
            if time is None:
                return False
            wheel.count(values[7], values[9], time)
        return True

    def _read_sonar(self) -> Conversation[None]:
        (count, centimetres), time = yield from self._ask(query(Opcode.I2C_READ, self._parameters.sonar_port - 1))
        if count and time is not None:
            distance = math.inf if centimetres == telegrams.NO_ECHO else centimetres / 100
            self._outbox.append((RANGE, Range(time, distance, telegrams.NO_ECHO / 100, telegrams.SONAR_CONE)))

    def _odometry(self, light: tuple[int, float] | None) -> Odometry:
        now, scale = self._now, self._parameters.metres_per_degree
        angles = [wheel.angle_at(now) for wheel in self._wheels]
        before, earlier = self._angles or self._recall() or (now, angles)
        self._angles = now, angles
        left, right = (scale * (angle - last) for angle, last in zip(angles, earlier, strict=True))
        if min(left, right) < -self._parameters.leash:  # the brick was switched off and on, and counts from zero
            left = right = 0.0
        share = (light[1] - before) / (now - before) if light and before < light[1] else 0.0
        self._localiser.move(share * left, share * right)
        if light and (left or right):  # a reading repeated at rest is no new evidence
            self._localiser.see(light[0])
        self._localiser.move((1 - share) * left, (1 - share) * right)
        left_speed, right_speed = (scale * wheel.speed for wheel in self._wheels)
        yaw_rate = (right_speed - left_speed) / self._parameters.track
        on_map = self._localiser.pose()
        self.kept = dict(zip(KEPT, (now, *on_map, *angles), strict=True))
        pose = self.context.settings.base.from_map(*on_map)
        return Odometry(now, *pose, (left_speed + right_speed) / 2, 0.0, yaw_rate)

    def _recall(self) -> tuple[float, list[float]] | None:
        """After a crash the robot is where it was, and the brick has counted what it has rolled since."""
        time, x, y, yaw, *angles = (self.kept.get(name, math.nan) for name in KEPT)
        if not abs(self._now - time) < RECALL_TIME:
            return None
        self._localiser = Localiser(self._parameters, self._floor, (x, y, yaw))
        return min(time, self._now), angles

    def _await_twist(self) -> Conversation[None]:
        self.awaits_twist, deadline = True, self._now + TWIST_PATIENCE
        while isinstance((yield deadline), Telegram):
            pass
        self.awaits_twist = False

    def _send_speeds(self) -> None:
        parameters, twist = self._parameters, self._twist.message
        if twist is None or self._twist.problem(self._now) or twist.speed <= 0:
            speed = turn = 0.0
        else:
            speed = min(twist.speed, self.context.settings.body.max_speed)
            turn = min(max(twist.yaw_rate * parameters.track / 2 / twist.speed, -1.0), 1.0)
        scale = parameters.metres_per_degree
        for wheel, share in zip(self._wheels, (1 - turn, 1 + turn), strict=True):
            self._send(*wheel.drive(share * speed / scale, share * parameters.leash / scale, self._volts, self._now))

    def _send(self, *datas: bytes) -> None:
        self._outbox += [(TO_BRICK, Telegram(self._now, data)) for data in datas]
