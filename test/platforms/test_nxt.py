import math
import threading
from contextlib import contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st

from av_planning.formats.site.brick_spec import BrickSpec
from av_planning.platforms.nxt import links, telegrams
from av_planning.platforms.nxt.check import RobotCheck
from av_planning.platforms.nxt.firmware import Firmware
from av_planning.platforms.nxt.telegrams import BrickError, Opcode, query
from av_planning.platforms.nxt.virtual.terminal import Terminal, serve
from av_planning.simulation.bodies.bricks import virtual_brick
from av_planning.simulation.scenario.loading import load_scenario
from test.support import cli


def new_brick(*changes):
    scenario = load_scenario("robots", changes)
    return virtual_brick(scenario, scenario.participants[0])


@pytest.mark.parametrize(
    ("telegram", "published"),
    [
        (telegrams.set_power(2, -75, 720), "80 04 02 b5 03 00 00 20 d0 02 00 00"),
        (query(Opcode.GET_OUTPUT, 1), "00 06 01"),
        (query(Opcode.GET_INPUT, 2), "00 07 02"),
        (telegrams.set_up_sensors(3, 0)[0], "80 05 02 05 00"),
        (telegrams.set_up_sensors(0, 4)[0], "80 05 03 0b 00"),
        (telegrams.ping_sonar(3), "80 0f 03 02 01 02 42"),
        (telegrams.framed(query(Opcode.BATTERY)), "02 00 00 0b"),
        (query(Opcode.RESET_TACHO, 1), "00 21 01"),
        (query(Opcode.VERSIONS), "01 88"),
    ],
)
def test_requests_have_legos_layout(telegram, published):
    assert telegram == bytes.fromhex(published)


def test_replies_are_read_by_legos_layout():
    output = bytes.fromhex("02 06 00 01 32 03 00 00 20 64000000 feffffff 05000000 10270000")
    assert telegrams.parse_reply(output) == (1, 50, 3, 0, 0, 0x20, 100, -2, 5, 10000)
    assert telegrams.parse_reply(bytes.fromhex("02 0b 00 40 1f")) == (8000,)
    assert not telegrams.answers(output, query(Opcode.GET_OUTPUT, 2))
    with pytest.raises(BrickError, match="0xDD: the sensor does not answer"):
        telegrams.parse_reply(bytes.fromhex("02 10 dd"))


@given(st.lists(st.binary(min_size=2, max_size=64), max_size=6), st.integers(1, 9))
def test_a_stream_gives_its_telegrams_back_however_it_is_cut_and_none_breaks_the_brick(sent, piece):
    data, stream, received = b"".join(map(telegrams.framed, sent)), bytearray(), []
    for start in range(0, len(data), piece):
        stream += data[start : start + piece]
        received += telegrams.unframe(stream)
    assert received == sent
    for telegram in sent:
        reply = FIRMWARE.execute(bytes([0, telegram[0] % 0x22]) + telegram[1:], 0.0)
        assert reply[:2] == bytes([2, telegram[0] % 0x22])


FIRMWARE = Firmware(new_brick().robot, BrickSpec())


def talk_to(**spec):
    """A firmware with an obstacle 42 cm ahead. Telegrams are in hex, and replies lose their padding."""
    firmware = Firmware(new_brick().robot, BrickSpec(**spec))
    firmware.robot.echo = lambda: 0.42

    def tell(time, telegram):
        reply = firmware.execute(bytes.fromhex(telegram), time)
        return reply and (reply[:3] + reply[3:].rstrip(b"\0")).hex(" ")

    return tell


def test_firmware_1_05_does_not_know_the_reset_and_says_so_only_when_asked():
    old, new = talk_to(firmware=1.05), talk_to()
    assert [old(0, "01 88"), new(0, "01 88")] == ["02 88 00 7c 01 05 01", "02 88 00 7c 01 1d 01"]
    assert [old(0, "00 21 01"), new(0, "00 21 01")] == ["02 21 be", "02 21 00"]
    assert [old(0, "80 21 01"), new(0, "80 55"), new(0, "00 55")] == [None, None, "02 55 be"]


def test_an_i2c_transfer_is_pending_while_it_lasts_and_its_bytes_wait_to_be_read():
    tell, ping, read = talk_to(i2c_time=0.012), "00 0f 03 02 01 02 42", "00 10 03"
    conversation = [
        (0.0, "00 05 03 0b 00", "02 05 00"),
        (0.01, ping, "02 0f e0"),  # the port is still being set up
        (1.0, ping, "02 0f 00"),
        (1.005, ping, "02 0f e0"),
        (1.01, "00 0e 03", "02 0e 20"),
        (1.011, read, "02 10 20"),
        (1.013, read, "02 10 00 01 2a"),
        (1.014, read, "02 10 00"),
        (2.0, ping, "02 0f 00"),
        (3.0, ping, "02 0f 00"),
        (4.0, ping, "02 0f 00"),
        (4.001, read, "02 10 00 02 2a 2a"),
        (4.002, read, "02 10 20"),
    ]
    assert [tell(time, telegram) for time, telegram, _ in conversation] == [reply for *_, reply in conversation]


def test_a_missing_port_says_what_to_do_and_works_once_it_is_there(tmp_path):
    port = links.Port(str(tmp_path / "brick"))
    assert port.exchange() == []
    assert "no such port; pair the brick" in port.failure
    terminal = Terminal(tmp_path / "brick")
    port.reopen()
    port.exchange(query(Opcode.BATTERY))
    while not (received := terminal.read()):
        assert not port.failure
    assert received == [b"\x00\x0b"]
    terminal.close()
    port.exchange(query(Opcode.BATTERY))
    assert "broke" in port.failure


def test_usb_carries_bare_telegrams(monkeypatch):
    import usb.core

    class Device:
        reply = None

        def set_configuration(self):
            pass

        def write(self, endpoint, data, timeout):
            self.reply = FIRMWARE.execute(data, 0.0) if endpoint == 0x01 else None

        def read(self, endpoint, size, timeout):
            reply, self.reply = self.reply, None
            if reply is None or endpoint != 0x82:
                raise usb.core.USBTimeoutError("nothing")
            return reply

    monkeypatch.setattr(
        usb.core, "find", lambda idVendor, idProduct: Device() if (idVendor, idProduct) == (0x694, 2) else None
    )
    port = links.Port("usb")
    port.exchange(query(Opcode.BATTERY))
    assert [telegrams.parse_reply(reply) for reply in port.exchange()] == [(7800,)]
    assert (port.exchange(), port.failure) == ([], "")


@contextmanager
def serving(brick, port):
    """Gives the default robot's parameters, with that port."""
    terminal, done = Terminal(port), threading.Event()
    thread = threading.Thread(target=serve, args=(brick, terminal, done.is_set))
    thread.start()
    try:
        yield load_scenario("robots").settings.nxt.model_copy(update={"port": str(port), "reply_timeout": 10.0})
    finally:
        done.set()
        thread.join()
        terminal.close()


@pytest.fixture
def served(tmp_path):
    unusual = "settings.nxt.motor_gain=7", "settings.nxt.dead_band=14", "bricks.i2c_time=0.15"
    with serving(new_brick("bricks.tolerance=0", *unusual), tmp_path / "brick") as parameters:
        yield parameters


def test_the_check_measures_a_robot_that_differs_from_its_description(served):
    measured = RobotCheck(served, print).run()
    assert measured["motor_gain"] == pytest.approx(7, rel=0.25)
    assert math.isclose(measured["dead_band"], 14, abs_tol=8)


def test_the_check_names_a_sensor_on_the_wrong_port(served):
    with pytest.raises(BrickError, match="no ultrasonic sensor is on port 2"):
        RobotCheck(served.model_copy(update={"sonar_port": 2}), print).run()


def test_the_check_refuses_old_firmware_before_a_wheel_turns(tmp_path):
    brick = new_brick("bricks.firmware=1.05")
    with serving(brick, tmp_path / "brick") as parameters:
        ending = cli("nxt", "check", parameters.port, "--set", "settings.nxt.reply_timeout=10")
    assert ending.returncode == 3
    assert "firmware 1.05" in ending.stderr and "install LEGO's firmware 1.29" in ending.stderr
    assert not any(motor.rotation for motor in brick.robot.motors)


def test_the_check_names_a_sonar_that_stays_pending(tmp_path):
    with (
        serving(new_brick("bricks.i2c_time=1e6"), tmp_path / "brick") as parameters,
        pytest.raises(BrickError, match="sensor on port 4 is still busy"),
    ):
        RobotCheck(parameters, print).run()
