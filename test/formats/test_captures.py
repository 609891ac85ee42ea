"""Captures in each container and link layer, controllers' event logs, and what `inspect` and `replay` do with them."""

import gzip
import json
import shutil
import socket
import struct
import subprocess
import time
from contextlib import suppress

import numpy as np
import pytest
from typer.testing import CliRunner

from av_planning.cli.main import app
from av_planning.cooperation.spat.gateway import Group, SpatGateway
from av_planning.core.errors import InputError
from av_planning.formats.timing_table import read_recording
from av_planning.formats.v2x.capture import is_capture, read_capture
from av_planning.formats.v2x.prior_knowledge import read_logged_histories, read_maps
from av_planning.messages.signals import Colour
from av_planning.report.inspection import inspect_file
from av_planning.ros.nodes.spat_sources import FileSource
from test import roadside_unit as unit
from test.roadside_drive import austin_capture
from test.roadside_unit import EPOCH, FRAMINGS, ethernet, pcap, pcapng
from test.support import data_file

SPAT = FRAMINGS["WSMP unsigned"](unit.spat_body(1.0, unit.programme(1.0)))
MAP = FRAMINGS["WSMP unsigned"](unit.map_body(), True)
PACKETS = [(EPOCH + 0.25, SPAT), (EPOCH + 0.5, MAP)]
LOOPBACK = socket.inet_aton("127.0.0.1")


def udp(data):
    return struct.pack(">4H", 5000, 7004, 8 + len(data), 0) + data


def ipv4(data, fragment=0, protocol=17):
    return struct.pack(">BxHHHBBH", 0x45, 20 + len(data), 9, fragment, 64, protocol, 0) + 2 * LOOPBACK + data


def ipv6(data):
    return struct.pack(">IHBB", 6 << 28, len(data), 17, 64) + 2 * (bytes(15) + b"\x01") + data


def wifi(data, llc=b"\xaa\xaa\x03\x00\x00\x00"):
    return b"\x88\x00\x00\x00" + b"\xff" * 18 + bytes(4) + llc + b"\x88\xdc" + data


LINKS = {
    "Ethernet": (1, ethernet),
    "VLAN": (1, lambda data: ethernet(b"\x00\x05\x88\xdc" + data, 0x8100)),
    "UDP, padded": (1, lambda data: ethernet(ipv4(udp(data)) + bytes(4), 0x0800)),
    "UDP over IPv6": (1, lambda data: ethernet(ipv6(udp(data)), 0x86DD)),
    "raw IP": (101, lambda data: ipv4(udp(data))),
    "BSD loopback": (0, lambda data: b"\x02\x00\x00\x00" + ipv4(udp(data))),
    "Linux any": (113, lambda data: b"\x00\x01\x00\x01\x00\x06" + bytes(8) + b"\x88\xdc" + data),
    "Linux any 2": (276, lambda data: b"\x08\x00" + bytes(18) + ipv4(udp(data))),
    "802.11": (105, wifi),
    "radiotap without LLC": (127, lambda data: struct.pack("<HHI", 0, 8, 0) + wifi(data, b"")),
}
CONTAINERS = {
    "pcap": pcap,
    "big-endian": lambda *given: pcap(*given, order=">", nanoseconds=True),
    "pcapng": pcapng,
    "big-endian pcapng": lambda *given: pcapng(*given, order=">"),
    "gzip": lambda *given: gzip.compress(pcapng(*given)),
}


@pytest.fixture
def file(tmp_path):
    def written(data, name="capture"):
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else data)
        return tmp_path / name

    return written


@pytest.mark.parametrize("link", LINKS)
def test_each_link_layer_in_each_container_gives_the_packets(file, link):
    number, wrap = LINKS[link]
    for container in CONTAINERS.values():
        path = file(container([(time, wrap(data)) for time, data in PACKETS], number))
        assert is_capture(path)
        assert read_capture(path).packets == [(pytest.approx(time, abs=1e-6), data) for time, data in PACKETS]


@pytest.mark.skipif(not shutil.which("mergecap"), reason="Wireshark's tools are not installed")
def test_what_wireshark_writes_is_read_and_it_finds_the_same_in_each_link_layer(file, tmp_path):
    links = [each for name, each in LINKS.items() if "without LLC" not in name]
    parts = [file(pcap([(EPOCH + at, wrap(SPAT))], link), str(at)) for at, (link, wrap) in enumerate(links)]
    subprocess.run(["mergecap", "-F", "pcapng", "-w", tmp_path / "all", *parts], check=True)
    assert read_capture(tmp_path / "all").packets == [(EPOCH + at, SPAT) for at in range(len(links))]
    command = ["tshark", "-n", "-r", tmp_path / "all", "-T", "fields", "-e", "udp.payload", "-e", "wsmp.psid"]
    assert set(subprocess.check_output(command, text=True).split()) == {SPAT.hex(), "0x00000082"}


def test_fragments_are_joined_and_other_frames_are_counted(file):
    first, last = ipv4(udp(MAP)[:80], 0x2000), ipv4(udp(MAP)[80:], 10)
    capture = read_capture(file(pcap(enumerate([first, ipv4(bytes(20), protocol=6), last, last, first[:30]]), 101)))
    assert capture.packets == [(2, MAP)]
    assert list(capture.ignored.values()) == [1, 1, 2]


@pytest.mark.parametrize("container", [pcap, pcapng])
def test_a_damaged_file_gives_what_it_has_or_an_error_that_names_it(file, container):
    rng, links = np.random.default_rng(3), list(LINKS.values())
    whole = container([(time, ethernet(data)) for time, data in PACKETS])
    for length in range(4, len(whole), 7):
        with suppress(InputError):
            assert [data for _, data in read_capture(file(whole[:length])).packets] in ([SPAT], [SPAT, MAP])
    assert read_capture(file(whole[:-40])).ignored == {"the damaged end of the file": 1}
    for count in range(300):
        link, wrap = links[count % len(links)]
        data = bytearray(container([(EPOCH, wrap(SPAT[:20]))] * 2, link))
        for at in rng.integers(4, len(data), size=3):
            data[at] = rng.integers(256)
        try:
            assert all(np.isfinite(time) for time, _ in read_capture(file(bytes(data))).packets)
        except InputError as error:
            assert "capture: " in str(error)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("log.txt", f"# time, packet\n0.0 {SPAT.hex()}\n0.1 {MAP.hex(' ')}\n"),
        ("log.csv", f"time,payload\n0.0,{SPAT.hex().upper()}\n0.1,{MAP.hex()}\n"),
        ("log", f"{SPAT.hex()}\n{MAP.hex()}\n"),
    ],
    ids=["spaces", "csv", "no times"],
)
def test_a_hex_log_is_told_from_a_road(file, name, text):
    assert is_capture(file(text, name)) and read_capture(file(text, name)).packets == [(0.0, SPAT), (0.1, MAP)]
    assert not is_capture(file(f"trip,lat,lon\n{'1a' * 16},48,11\n", name))
    assert not is_capture(file(f"<osm>\n{'ab' * 30}\n</osm>", name))


def test_inspect_counts_and_plots_a_capture(file, tmp_path):
    frames = [*unit.street_capture(2, map_from=9), (EPOCH + 3, ethernet(SPAT[:-9])), (EPOCH + 3, ethernet(b"", 0x0806))]
    arguments = ["inspect", str(file(pcapng(frames)))]
    facts = json.loads(CliRunner().invoke(app, [*arguments, "--json", "--plot", str(tmp_path / "a.svg")]).stdout)
    wanted = {"spat": 20, "map": 2, "intersections": [7, 8], "without_map": [8], "malformed": 1, "lanes": 12}
    assert {key: facts[key] for key in wanted} == wanted and sum(facts["ignored"].values()) == 2
    assert "Intersection 7 at 48.10000, 11.50000" in (tmp_path / "a.svg").read_text()
    assert "intersections           7, 8" in CliRunner().invoke(app, arguments).stdout
    with pytest.raises(InputError, match="none of its 1 packets can be read as V2X"):
        inspect_file(file(pcap([(0, ipv4(udp(b"hello")))], 101)))


def test_the_austin_capture_is_read_whole():
    facts = inspect_file(austin_capture()).facts
    assert [facts[key] for key in ("spat", "map", "intersections", "malformed")] == [5817, 375, [464, 871], 0]


def test_the_samples_of_the_us_department_of_transportation_are_read():
    facts = inspect_file(data_file("v2x", "j2735_samples.txt")).facts
    assert (facts["spat"], facts["map"], facts["malformed"], facts["ignored"]["BSM"]) == (2, 4, 0, 2)


def test_a_capture_is_a_source_and_gives_its_maps_in_advance(file):
    path, gateway = file(pcap(unit.street_capture(3))), SpatGateway({})
    assert [each.intersection for each in read_maps(path)] == ["7", "8"]
    assert len(list(FileSource(gateway, path, {}, 2).poll(50.0))) == 16 and len(gateway.due_maps(50.0)) == 2
    with pytest.raises(InputError, match="the MAP of 0 intersections"):
        read_maps(file(pcap([(0, ethernet(SPAT))])))


def test_replay_sends_each_packet_at_its_time(file):
    path = file(pcap([(EPOCH + at, ethernet(data)) for at, data in ((0, b"skipped"), (5, SPAT), (5.25, MAP))]))
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(5)
        start, port = time.monotonic(), str(receiver.getsockname()[1])
        assert CliRunner().invoke(app, ["replay", str(path), "--port", port, "--skip", "5"]).exit_code == 0
        assert time.monotonic() - start > 0.25 and [receiver.recv(9000) for _ in range(2)] == [SPAT, MAP]


def event_log(header="TimeStamp,DeviceId,EventId,Parameter", devices=("1136",), lost=()):
    """Phase 2 has cycles of 60 s, in which it is green for 20, 21, 22 ... s and amber for 4. Midnight passes."""
    rows = []
    for cycle in range(6):
        start, green = 86280 + 60 * cycle, 20 + cycle
        events = (0, 0), (0, 1), (3, 82), (green, 7), (green, 8), (green + 4, 9), (green + 4, 10), (green + 5.5, 11)
        rows += [(start + at, event) for at, event in events if (cycle, event) not in lost]
    stamps = [(str(np.datetime64("2024-04-15") + np.timedelta64(int(1000 * at), "ms")), event) for at, event in rows]
    lines = [f"{stamp.replace('T', ' ')},{device},{event},2" for device in devices for stamp, event in stamps]
    return "\n".join([header, *lines[::-1]])


@pytest.mark.parametrize("header", ["TimeStamp,DeviceId,EventId,Parameter", "Timestamp,SignalID,EventCode,EventParam"])
def test_timing_is_learned_from_an_event_log(file, header):
    path, groups = file(event_log(header, lost={(2, 7), (2, 8)}), "events.csv"), {"main": Group(7, 2)}
    histories = read_logged_histories(path, groups, None)
    lengths = {colour: [each.length for each in phases] for colour, phases in histories["main"].phases.items()}
    assert lengths == {Colour.GREEN: [20, 21, 23, 24, 25], Colour.AMBER: [4] * 5, Colour.RED: [36, 35, 34, 33, 32]}
    untimed = unit.j2735(unit.spat_body(0.0, {2: (unit.RED, 0.0)}, status=0x8000))
    (timing,) = SpatGateway(groups, histories).on_packet(untimed, 0.0)
    assert timing.past_red.tolist() == lengths[Colour.RED] and len(timing.learned_remaining)
    assert [list(read_logged_histories(path, {}, each)) for each in (None, 871)] == [["1136/2"], ["871/2"]]
    assert read_recording(path, 2, 4.0).intervals[:2] == [(0, 20, Colour.GREEN), (20, 24, Colour.AMBER)]
    assert inspect_file(path).facts["ignored"]["colours whose end is missing"] == 1


def test_an_event_log_of_several_controllers_or_of_no_colours_says_what_is_wanted(file):
    path = file(event_log(devices=("7", "008")))
    assert list(read_logged_histories(path, {"main": Group(8, 2)}, None)) == ["7/2", "main"]
    for call, cause in (
        (lambda: read_logged_histories(path, {}, 7), "needs a log of one controller"),
        (lambda: read_recording(path, 2, 3.0), "controllers 7, 8; give one as 'intersection'"),
        (lambda: read_recording(path, 4, 3.0, 8), "no phase 4, only 2"),
        (lambda: read_recording(file("time,event code,param\n1,82,3", "b"), 2, 3.0), "no phase changes colour"),
    ):
        with pytest.raises(InputError, match=cause):
            call()
