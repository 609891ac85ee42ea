"""Every framing gives the same SPaT and MAP, and no damage to one ends the gateway or blocks what follows."""

import shutil
import socket
import struct
import subprocess

import numpy as np
import pytest

from av_planning.cooperation.spat.framing import MAX_BYTES, MalformedError, unwrap
from av_planning.cooperation.spat.gateway import BYTE_BURST, BYTE_RATE, MAX_GROUPS, SpatGateway
from av_planning.messages.intersection_map import MAX_INTERSECTIONS
from av_planning.messages.signals import Colour
from av_planning.ros.nodes.spat_sources import UdpSource
from test import roadside_unit as unit
from test.roadside_unit import FRAMINGS, GREEN, RED, map_body, spat_body

SPAT = spat_body(100.0, {1: (GREEN, 112.0), 2: (RED, 130.0)})
MAP = map_body(lanes=[unit.lane(1, [-10 + 0j, -50 + 0j], [(2, unit.STRAIGHT, 1)]), unit.lane(2, [10 + 0j, 50 + 0j])])
every_framing = pytest.mark.parametrize("name", FRAMINGS)


@every_framing
def test_it_gives_the_same_timing_and_lanes(name):
    gateway = SpatGateway({})
    gateway.on_packet(FRAMINGS[name](map_body(), True), 5.0)
    green, red = gateway.on_packet(FRAMINGS[name](SPAT), 5.0)
    assert (green.signal_id, green.colour, green.min_remaining) == ("7/1", Colour.GREEN, 12)
    assert (red.signal_id, red.colour, red.max_remaining) == ("7/2", Colour.RED, 30)
    (lanes,) = gateway.due_maps(5.0)
    nodes = [unit.metres(*each) for each in zip(lanes.latitude, lanes.longitude, strict=True)]
    assert nodes[2:4] == pytest.approx([-14 - 3.5j, -54 - 3.5j], abs=0.02)
    assert (lanes.from_lane[:3], lanes.to_lane[:3], lanes.signal_ids[:3]) == (
        [1, 2, 2],
        [33, 23, 13],
        ["7/5", "7/1", "7/1"],
    )
    counts = gateway.counts
    assert (counts["spat"], counts["map"], counts["malformed"]) == (1, 1, 0)
    assert counts["signed"] == 2 * (" signed" in name)


@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
def test_wireshark_reads_the_same_from_the_packets_of_these_tests(tmp_path):
    european = [FRAMINGS[name](*body) for name in FRAMINGS if name.startswith("Geo") for body in ((SPAT,), (MAP, True))]
    american = [FRAMINGS[name](SPAT) for name in ("WSMP unsigned", "WSMP signed")]
    frames = [unit.ethernet(each, 0x8947) for each in european] + [unit.ethernet(each) for each in american]
    (tmp_path / "a.pcapng").write_bytes(unit.pcapng(enumerate(frames)))
    fields = "dsrc.minEndTime", "dsrc.laneID", "ieee1609dot2.unsecuredData", "_ws.malformed"
    command = ["tshark", "-n", "-r", tmp_path / "a.pcapng", "-T", "fields", *(f"-e{each}" for each in fields)]
    rows = [line.split("\t") for line in subprocess.check_output(command, text=True).splitlines()]
    assert [row[:2] for row in rows[:-2]] == [["1120,1300", ""], ["", "1,2"]] * 4
    assert [row[2] for row in rows[-2:]] == [unit.j2735(SPAT).hex()] * 2
    assert not any(row[3] for row in rows)


@every_framing
def test_cut_short_anywhere_it_is_refused_or_says_the_same(name):
    """The second is so when only a signature or padding is missing."""
    for body, kind in (((SPAT,), "spat"), ((MAP, True), "map")):
        packet, gateway = FRAMINGS[name](*body), SpatGateway({})
        for length in range(len(packet)):
            read = gateway.counts[kind]
            gateway.on_packet(packet[:length], 0.0)
            assert gateway.counts[kind] == read or unwrap(packet[:length]).body == body[0]
        assert gateway.counts["malformed"] + gateway.counts[kind] == len(packet)
        assert gateway.counts["malformed"] >= len(body[0])


@every_framing
def test_damage_never_raises_and_every_packet_is_counted(name):
    rng, gateway = np.random.default_rng(list(FRAMINGS).index(name)), SpatGateway({})
    packets = FRAMINGS[name](SPAT), FRAMINGS[name](MAP, True)
    for count in range(150):
        data, at = bytearray(packets[count % 2]), rng.integers(len(packets[count % 2]))
        if count % 3 == 0:
            data[at : at + rng.integers(4)] = rng.bytes(rng.integers(4))
        for place in rng.integers(len(data) if count % 5 else 12, size=count % 3):
            data[place] ^= 1 << rng.integers(8)
        sent = [*gateway.on_packet(bytes(data), count / 10), *gateway.due_maps(count / 10)]
        assert not any(each.validation_error() for each in sent)
    counts = gateway.counts
    assert sum(counts[each] for each in ("spat", "map", "other messages", "malformed")) == 150 > counts["malformed"] > 0
    gateway.on_packet(packets[1], 20.0)
    later = [
        timing
        for step in range(15)
        for timing in gateway.on_packet(FRAMINGS[name](spat_body(200 + step / 10, {1: (RED, 230)})), 20 + step / 10)
    ]
    assert (later[-1].signal_id, later[-1].colour) == ("7/1", Colour.RED)


def test_noise_behind_any_first_bytes_raises_nothing_else():
    rng, refused = np.random.default_rng(1), 0
    starts = [FRAMINGS[name](SPAT)[:length] for name in FRAMINGS for length in (1, 2, 4, 6, 14)]
    for start in starts * 40:
        try:
            unwrap(start + rng.bytes(rng.integers(80)))
        except MalformedError:
            refused += 1
    assert refused > 1000


@pytest.mark.parametrize(
    ("packet", "kind"),
    [
        (b"\x00\x14\x02ab", "BSM"),
        (unit.geonetworking(b"\x07\xd1\x00\x00\x02\x02" + bytes(20)), "CAM"),
        (unit.geonetworking(b"", kind=0x10), "GeoNetworking without BTP"),
        (unit.wsmp(b"\x03\x82" + bytes(30)), "encrypted data"),
    ],
)
def test_other_messages_are_no_fault(packet, kind):
    gateway = SpatGateway({})
    assert (gateway.on_packet(packet, 0.0), unwrap(packet).kind) == ([], kind)
    assert (gateway.counts["other messages"], gateway.last_error) == (1, "")


def test_packets_past_the_limits_are_refused_and_counted():
    gateway, nested = SpatGateway({}), unit.j2735(SPAT)
    for _ in range(8):
        nested = unit.unsigned(nested)
    assert gateway.on_packet(nested, 0.0) == [] and "more than 8 layers" in gateway.last_error
    assert gateway.on_packet(unit.etsi(SPAT).ljust(MAX_BYTES + 1), 0.0) == [] and gateway.counts["too large"] == 1
    crowded = spat_body(1.0, dict.fromkeys(range(MAX_GROUPS + 1), (RED, 9)))
    assert gateway.on_packet(unit.etsi(crowded), 0.0) == [] and gateway.counts["too many"] == 1

    def is_served(number, now):
        return bool(gateway.on_packet(unit.etsi(spat_body(now, {1: (RED, now)}, number)), now))

    assert sum(is_served(number, 1.0) for number in range(MAX_INTERSECTIONS + 5)) == MAX_INTERSECTIONS
    assert gateway.counts["too many"] == 6 and is_served(0, 2.0) and is_served(999, 4.5)

    flooded, padded = SpatGateway({}), unit.etsi(SPAT.ljust(5000))
    for count in range(200):
        flooded.on_packet(padded, count / 200)
    assert flooded.counts["spat"] == 200 - flooded.counts["too fast"] == (BYTE_BURST + BYTE_RATE) // 5000 - 1
    assert flooded.on_packet(unit.etsi(spat_body(102.0, {1: (RED, 130)})), 2.0)


def test_datagrams_that_the_kernel_drops_are_counted():
    gateway = SpatGateway({})
    source = UdpSource(gateway, "127.0.0.1", 0)
    source.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for count in (100, 1):
            for _ in range(count):
                sender.sendto(struct.pack("500x"), source.socket.getsockname())
            list(source.poll(0.0))
    source.close()
    assert gateway.counts["overflowed"] == 101 - gateway.counts["packets"] > 50
