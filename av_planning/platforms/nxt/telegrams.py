"""LEGO's commands: the few telegrams that a wheeled robot needs. Ports count from 0."""

import struct
from collections.abc import Iterator
from enum import IntEnum

DIRECT, SYSTEM, REPLY, NO_REPLY = 0x00, 0x01, 0x02, 0x80  # a telegram's first byte; the last is a flag
MAX_TELEGRAM = 64
MOTOR_ON, BRAKE, RUNNING = 0x01, 0x02, 0x20
LIGHT_ACTIVE, LOW_SPEED_9V, RAW = 0x05, 0x0B, 0x00
SONAR_ADDRESS, SONAR_DISTANCE, NO_ECHO = 0x02, 0x42, 255
SONAR_CONE = 0.52  # rad, from side to side
SONAR_PATIENCE = 0.5  # s for which a reading may be pending; the firmware itself gives a transfer up after 0.1 s
LEASE_FIRMWARE = (1, 29)  # the oldest that is known to have RESET_TACHO; 1.05 has not


class Opcode(IntEnum):
    SET_OUTPUT = 0x04
    SET_INPUT = 0x05
    GET_OUTPUT = 0x06
    GET_INPUT = 0x07
    RESET_POSITION = 0x0A
    BATTERY = 0x0B
    KEEP_ALIVE = 0x0D
    I2C_STATUS = 0x0E
    I2C_WRITE = 0x0F
    I2C_READ = 0x10
    RESET_TACHO = 0x21
    VERSIONS = 0x88  # from 0x80 on, they are system commands

    @property
    def kind(self) -> int:
        return SYSTEM if self >= 0x80 else DIRECT

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


# What follows the opcode in a request, and the status in its reply.
LAYOUTS = {
    Opcode.SET_OUTPUT: ("<BbBBbBI", ""),  # port, power, mode, regulation, turn ratio, run state, tacho limit
    Opcode.SET_INPUT: ("<BBB", ""),  # port, type, mode
    Opcode.GET_OUTPUT: ("<B", "<BbBBbBIiii"),  # as set, then the tacho, block and rotation counts
    Opcode.GET_INPUT: ("<B", "<B??BBHHhh"),  # port, valid, calibrated, type, mode, raw, normalised, scaled, calibrated
    Opcode.RESET_POSITION: ("<B?", ""),
    Opcode.BATTERY: ("", "<H"),  # mV
    Opcode.KEEP_ALIVE: ("", "<I"),
    Opcode.I2C_STATUS: ("<B", "<B"),
    Opcode.I2C_WRITE: ("<BBBBB", ""),  # port, bytes out, bytes back, address, register
    Opcode.I2C_READ: ("<B", "<B16s"),
    Opcode.RESET_TACHO: ("<B", ""),
    Opcode.VERSIONS: ("", "<BBBB"),  # minor and major, of the protocol and of the firmware
}
PENDING, UNKNOWN_OPCODE, INSANE_PACKET, OUT_OF_RANGE, BUS_ERROR, NOT_READY = 0x20, 0xBE, 0xBF, 0xC0, 0xDD, 0xE0
STATUSES = {
    PENDING: "the sensor has not answered yet",
    UNKNOWN_OPCODE: "the firmware does not know this command",
    INSANE_PACKET: "the telegram is malformed",
    OUT_OF_RANGE: "a value is out of range",
    BUS_ERROR: "the sensor does not answer; check its cable and port",
    NOT_READY: "the port is busy, or not set up for this sensor",
}


class BrickError(RuntimeError):
    """The brick cannot be reached, or cannot be driven. The message says what to do."""


class StatusError(BrickError):
    """The brick answered with a status other than success."""

    def __init__(self, opcode: Opcode, status: int) -> None:
        meaning = STATUSES.get(status, "unknown")
        super().__init__(f"the brick refused '{opcode.label}' with status 0x{status:02X}: {meaning}")
        self.status = status

    @property
    def transient(self) -> bool:
        """An I2C transfer is under way, or the port has only just been set up."""
        return self.status in (PENDING, NOT_READY)


def unfit_firmware(versions: tuple[int, ...]) -> BrickError:
    """For a brick that does not know RESET_TACHO, given its reply to VERSIONS."""
    return BrickError(
        f"the brick's firmware {version_text(versions)} cannot reset a tacho goal, so the robot would not stop if its"
        f" link were lost; install LEGO's firmware {LEASE_FIRMWARE[0]}.{LEASE_FIRMWARE[1]:02} or later"
    )


def version_text(versions: tuple[int, ...]) -> str:
    *_, minor, major = versions
    return f"{major}.{minor:02}"


def stuck_sonar(port: int) -> BrickError:
    """This port counts from 1."""
    return BrickError(
        f"the ultrasonic sensor on port {port} is still busy after {SONAR_PATIENCE:g} s;"
        " check its cable and nxt.sonar_port, and switch the brick off and on"
    )


def command(opcode: Opcode, *values: int) -> bytes:
    return bytes([NO_REPLY | opcode.kind]) + query(opcode, *values)[1:]


def query(opcode: Opcode, *values: int) -> bytes:
    return bytes([opcode.kind, opcode]) + struct.pack(LAYOUTS[opcode][0], *values)


def set_power(port: int, power: int, tacho_limit: int) -> bytes:
    if tacho_limit < 1:
        raise ValueError("a tacho limit of 0 would run for ever")
    return command(Opcode.SET_OUTPUT, port, power, MOTOR_ON | BRAKE, 0, 0, RUNNING, tacho_limit)


def set_up_sensors(light_port: int, sonar_port: int) -> list[bytes]:
    """These ports count from 1, as on the brick's case, and 0 is none."""
    kinds = (light_port, LIGHT_ACTIVE), (sonar_port, LOW_SPEED_9V)
    return [command(Opcode.SET_INPUT, port - 1, kind, RAW) for port, kind in kinds if port]


def ping_sonar(port: int) -> bytes:
    return command(Opcode.I2C_WRITE, port, 2, 1, SONAR_ADDRESS, SONAR_DISTANCE)


def answers(reply: bytes, request: bytes) -> bool:
    """False for a late reply to something else."""
    echoes_port = request[1] in (Opcode.GET_OUTPUT, Opcode.GET_INPUT) and len(reply) > 3 and not reply[2]
    return len(reply) >= 3 and reply[:2] == bytes([REPLY, request[1]]) and (not echoes_port or reply[3] == request[2])


def parse_reply(reply: bytes) -> tuple[int, ...]:
    """An I2C read gives the bytes that have come, oldest first: the firmware keeps each until it is read."""
    opcode, status = Opcode(reply[1]), reply[2]
    layout = LAYOUTS[opcode][1]
    if status:
        raise StatusError(opcode, status)
    if len(reply) != (size := struct.calcsize(layout) + 3):
        raise BrickError(f"the brick's reply to '{opcode.label}' has {len(reply)} bytes, not {size}")
    values = struct.unpack(layout, reply[3:])
    return tuple(values[1][: values[0]]) if opcode is Opcode.I2C_READ else values


def framed(telegram: bytes) -> bytes:
    """As Bluetooth carries it."""
    return struct.pack("<H", len(telegram)) + telegram


def unframe(stream: bytearray) -> Iterator[bytes]:
    """Takes whole telegrams off the front of the stream, skipping bytes that cannot start one."""
    while len(stream) >= 2:
        size = int.from_bytes(stream[:2], "little")
        if not 2 <= size <= MAX_TELEGRAM:
            del stream[0]
        elif len(stream) < 2 + size:
            return
        else:
            telegram = bytes(stream[2 : 2 + size])
            del stream[: 2 + size]
            yield telegram
