"""A brick's side of the direct commands, behind a link with Bluetooth's delays and stalls."""

import math
import struct
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from av_planning.onboard.nxt import telegrams
from av_planning.onboard.nxt.telegrams import LAYOUTS, Opcode
from av_planning.platforms.nxt.robot import Robot
from av_planning.scenario.brick_spec import BrickSpec

COMMAND_TIME = (0.004, 0.012)  # s on the air, least and most
TURNAROUND = (0.018, 0.03)  # s, each way, for a telegram that wants a reply
SLEEP_TIME = 600_000  # ms
I2C_TYPES = (0x0A, telegrams.LOW_SPEED_9V)
SONAR_REGISTERS = {0x00: b"V1.0", 0x08: b"LEGO", 0x10: b"Sonar"}
Values = tuple[int | bytes, ...]


class _RefusedError(Exception):
    pass


class Firmware:
    def __init__(self, robot: Robot) -> None:
        self.robot = robot
        self._inputs = [(0, 0)] * 4  # type and mode
        self._i2c = [b""] * 4
        self._handlers: dict[int, Callable[..., Values | None]] = {
            Opcode.SET_OUTPUT: self._set_output,
            Opcode.SET_INPUT: lambda port, kind, mode: self._inputs.__setitem__(port, (kind, mode)),
            Opcode.GET_OUTPUT: self._get_output,
            Opcode.GET_INPUT: self._get_input,
            Opcode.RESET_POSITION: lambda port, block: setattr(
                robot.motors[port], "block" if block else "rotation", 0.0
            ),
            Opcode.BATTERY: lambda: (round(1000 * robot.volts),),
            Opcode.KEEP_ALIVE: lambda: (SLEEP_TIME,),
            Opcode.I2C_STATUS: lambda port: (len(self._sonar_bytes(port)),),
            Opcode.I2C_WRITE: self._i2c_write,
            Opcode.I2C_READ: self._i2c_read,
            Opcode.RESET_TACHO: self._reset_tacho,
        }

    def execute(self, telegram: bytes) -> bytes | None:
        """The reply, if one is wanted."""
        opcode, status, payload = telegram[1], 0, b""
        if telegram[0] & 0x7F or opcode not in self._handlers:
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

    def _get_input(self, port: int) -> Values:
        kind, mode = self._inputs[port]
        level = self.robot.light() if port + 1 == self.robot.parameters.light_port and kind else 0
        return port, True, False, kind, mode, 1023 - level, level, level, level

    def _sonar_bytes(self, port: int) -> bytes:
        if self._inputs[port][0] not in I2C_TYPES:
            raise _RefusedError(telegrams.NOT_CONFIGURED)
        if port + 1 != self.robot.parameters.sonar_port:
            raise _RefusedError(telegrams.BUS_ERROR)
        return self._i2c[port]

    def _i2c_write(self, port: int, _sent: int, wanted: int, _address: int, register: int) -> None:
        self._sonar_bytes(port)
        distance = bytes([round(min(100 * self.robot.echo(), telegrams.NO_ECHO))])
        data = distance if register == telegrams.SONAR_DISTANCE else SONAR_REGISTERS.get(register, b"")
        self._i2c[port] = data.ljust(wanted, b"\0")[: min(wanted, 16)]

    def _i2c_read(self, port: int) -> Values:
        data, self._i2c[port] = self._sonar_bytes(port), b""
        return len(data), data


class VirtualBrick:
    """Telegrams keep their order. During an outage they are lost."""

    def __init__(
        self, robot: Robot, spec: BrickSpec, rng: np.random.Generator, outages: Sequence[tuple[float, float]] = ()
    ) -> None:
        self.robot, self._firmware = robot, Firmware(robot)
        self._spec, self._rng, self._outages = spec, rng, outages
        self._time = self._busy_until = 0.0
        self._requests: deque[tuple[float, bytes]] = deque()
        self._replies: deque[tuple[float, bytes]] = deque()

    def send(self, telegram: bytes) -> None:
        if len(telegram) >= 2:
            self._busy_until = self._arrival(TURNAROUND if telegram[0] == telegrams.WITH_REPLY else COMMAND_TIME)
            self._requests.append((self._busy_until, telegram))

    def run_until(self, time: float) -> list[bytes]:
        """Move the robot on, and return the replies that have arrived."""
        while self._requests and self._requests[0][0] <= time:
            arrival, telegram = self._requests.popleft()
            self._move(arrival)
            reply = self._firmware.execute(telegram) if self._connected(arrival) else None
            if reply is not None:
                self._replies.append((self._arrival(TURNAROUND), reply))
        self._move(time)
        arrived = []
        while self._replies and self._replies[0][0] <= time:
            arrival, reply = self._replies.popleft()
            arrived += [reply] if self._connected(arrival) else []
        return arrived

    def _arrival(self, usual: tuple[float, float]) -> float:
        stall = self._rng.uniform(0, self._spec.longest_stall) if self._rng.random() < self._spec.stalls else 0.0
        return max(self._time, self._busy_until) + self._rng.uniform(*usual) + stall

    def _connected(self, time: float) -> bool:
        return not any(start <= time < end for start, end in self._outages)

    def _move(self, time: float) -> None:
        if time > self._time:
            self.robot.advance(time - self._time)
            self._time = time
