"""A virtual brick's answers to telegrams, as in LEGO's firmware (c_cmd.c, c_comm.c and c_lowspeed.c)."""

import math
import struct
from collections.abc import Callable

from av_planning.formats.site.brick_spec import BrickSpec
from av_planning.platforms.nxt import telegrams
from av_planning.platforms.nxt.telegrams import LAYOUTS, Opcode
from av_planning.platforms.nxt.virtual.robot import Robot

PROTOCOL_VERSION = (1, 124)
SET_UP_TIME = 0.02  # s for which a port is not ready after its type has changed
I2C_BUFFER = 16  # bytes
SLEEP_TIME = 600_000  # ms
I2C_TYPES = (0x0A, telegrams.LOW_SPEED_9V)
SONAR_REGISTERS = {0x00: b"V1.0", 0x08: b"LEGO", 0x10: b"Sonar"}
Values = tuple[int | bytes, ...]


class _RefusedError(Exception):
    pass


class _I2cChannel:
    """A transfer takes time, its bytes wait until they are read, and its failure shows until the next."""

    def __init__(self) -> None:
        self.received = b""
        self._on_the_way: bytes | None = b""  # None if no device answers
        self._ends = -math.inf

    def start(self, answer: bytes | None, ends: float) -> None:
        self._on_the_way, self._ends = answer, ends

    def status(self, now: float) -> int:
        if now < self._ends:
            return telegrams.PENDING
        if self._on_the_way is None:
            return telegrams.BUS_ERROR
        self.received, self._on_the_way = (self.received + self._on_the_way)[-I2C_BUFFER:], b""
        return 0


class Firmware:
    def __init__(self, robot: Robot, spec: BrickSpec) -> None:
        self.robot, self._i2c_time, self._now = robot, spec.i2c_time, 0.0
        self._inputs = [(0, 0)] * 4  # type and mode
        self._ready_from = [-math.inf] * 4
        self._i2c = [_I2cChannel() for _ in range(4)]
        version = divmod(round(100 * spec.firmware), 100)
        self._handlers: dict[int, Callable[..., Values | None]] = {
            Opcode.SET_OUTPUT: self._set_output,
            Opcode.SET_INPUT: self._set_input,
            Opcode.GET_OUTPUT: self._get_output,
            Opcode.GET_INPUT: self._get_input,
            Opcode.RESET_POSITION: lambda port, block: setattr(
                robot.motors[port], "block" if block else "rotation", 0.0
            ),
            Opcode.BATTERY: lambda: (round(1000 * robot.volts),),
            Opcode.KEEP_ALIVE: lambda: (SLEEP_TIME,),
            Opcode.I2C_STATUS: self._i2c_status,
            Opcode.I2C_WRITE: self._i2c_write,
            Opcode.I2C_READ: self._i2c_read,
            Opcode.VERSIONS: lambda: (*reversed(PROTOCOL_VERSION), *reversed(version)),
        }
        if version >= telegrams.LEASE_FIRMWARE:
            self._handlers[Opcode.RESET_TACHO] = self._reset_tacho

    def execute(self, telegram: bytes, now: float) -> bytes | None:
        """The reply, if one is wanted."""
        kind, opcode, status, payload = telegram[0] & ~telegrams.NO_REPLY, telegram[1], 0, b""
        self._now = now
        if kind not in (telegrams.DIRECT, telegrams.SYSTEM):
            return None
        if opcode not in self._handlers or kind != Opcode(opcode).kind:
            status = telegrams.UNKNOWN_OPCODE
        else:
            request, reply = LAYOUTS[Opcode(opcode)]
            payload = bytes(struct.calcsize(reply))
            try:
                payload = struct.pack(reply, *self._handlers[opcode](*struct.unpack_from(request, telegram, 2)) or ())
            except struct.error:
                status = telegrams.INSANE_PACKET
            except IndexError:
                status = telegrams.OUT_OF_RANGE
            except _RefusedError as refusal:
                status = refusal.args[0]
        return None if telegram[0] & telegrams.NO_REPLY else bytes([telegrams.REPLY, opcode, status]) + payload

    def _set_output(self, port: int, *settings: int) -> None:
        for motor in self.robot.motors if port == 0xFF else [self.robot.motors[port]]:
            motor.set(*settings)

    def _get_output(self, port: int) -> Values:
        motor = self.robot.motors[port]
        *settings, state, limit = motor.settings
        counts = map(math.floor, (motor.tacho, motor.block, motor.rotation))
        return port, *settings, state if motor.running else 0, limit, *counts

    def _reset_tacho(self, port: int) -> None:
        self.robot.motors[port].tacho = self.robot.motors[port].goal = 0

    def _set_input(self, port: int, kind: int, mode: int) -> None:
        if kind != self._inputs[port][0]:
            self._ready_from[port] = self._now + SET_UP_TIME
        self._inputs[port] = kind, mode

    def _get_input(self, port: int) -> Values:
        kind, mode = self._inputs[port]
        level = self.robot.light() if port + 1 == self.robot.parameters.light_port and kind else 0
        return port, self._now >= self._ready_from[port], False, kind, mode, 1023 - level, level, level, level

    def _channel(self, port: int) -> _I2cChannel:
        if self._inputs[port][0] not in I2C_TYPES or self._now < self._ready_from[port]:
            raise _RefusedError(telegrams.NOT_READY)
        return self._i2c[port]

    def _i2c_status(self, port: int) -> Values:
        if status := self._channel(port).status(self._now):
            raise _RefusedError(status)
        return (len(self._i2c[port].received),)

    def _i2c_write(self, port: int, _sent: int, wanted: int, _address: int, register: int) -> None:
        channel = self._channel(port)
        if channel.status(self._now) == telegrams.PENDING:
            raise _RefusedError(telegrams.NOT_READY)
        distance = bytes([round(min(100 * self.robot.echo(), telegrams.NO_ECHO))])
        data = distance if register == telegrams.SONAR_DISTANCE else SONAR_REGISTERS.get(register, b"")
        plugged_in = port + 1 == self.robot.parameters.sonar_port
        channel.start(data.ljust(wanted, b"\0")[:wanted] if plugged_in else None, self._now + self._i2c_time)

    def _i2c_read(self, port: int) -> Values:
        channel = self._channel(port)
        status = channel.status(self._now)
        # Bytes from an earlier transfer come with success, and so hide that another is pending.
        if status == telegrams.BUS_ERROR or (status and not channel.received):
            raise _RefusedError(status)
        data, channel.received = channel.received, b""
        return len(data), data
