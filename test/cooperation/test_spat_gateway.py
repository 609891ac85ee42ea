import socket
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from av_planning.cooperation.spat.gateway import Group, SpatGateway
from av_planning.cooperation.spat.spatem import COLOURS
from av_planning.core.errors import InputError
from av_planning.messages.signals import Colour
from av_planning.messages.topics import SIGNAL_TIMING
from av_planning.ros.nodes.spat_sources import FileSource, UdpSource
from test.spat import GREEN, RED, fixed_time, fixed_time_packet, mark, packet
from test.support import assert_safe, drive, scenario

HOUR = 7200.0  # a turn of the hour


def gateway():
    return SpatGateway({"main": Group(7, 2)})


@pytest.mark.parametrize(
    ("time", "marks", "left"),
    [
        (100.0, {}, (-1, -1, -1)),
        (100.0, {"minEndTime": 1050}, (5, -1, -1)),
        (100.0, {"minEndTime": 1050, "likelyTime": 1080, "maxEndTime": 1200}, (5, 8, 20)),
        (100.0, {"minEndTime": 1050, "maxEndTime": 1050}, (5, -1, 5)),
        (100.0, {"minEndTime": 36001, "likelyTime": 36111, "maxEndTime": 36000}, (-1, -1, -1)),
        (100.0, {"minEndTime": 1050, "likelyTime": 1010, "maxEndTime": 1020}, (5, -1, -1)),
        (100.0, {"minEndTime": 999}, (0, -1, -1)),
        (100.0, {"minEndTime": 0}, (-1, -1, -1)),
        (HOUR - 2, {"minEndTime": 35990, "maxEndTime": 80}, (1, -1, 10)),
        (HOUR + 0.05, {"minEndTime": 35999}, (0, -1, -1)),
        (None, {"minEndTime": 1050}, (-1, -1, -1)),
    ],
)
def test_marks_are_resolved_against_the_senders_own_time(time, marks, left):
    (timing,) = gateway().on_packet(packet(time, **marks), 55_555.0)
    assert (timing.stamp, timing.signal_id, timing.colour) == (55_555.0, "main", Colour.RED)
    assert (timing.min_remaining, timing.likely_remaining, timing.max_remaining) == pytest.approx(left)


def test_confidence_and_red_amber_are_read():
    then = {"eventState": "pre-Movement", "timing": {"minEndTime": 1070, "likelyTime": 1090, "confidence": 12}}
    (timing,) = gateway().on_packet(packet(100.0, minEndTime=1050, then=then), 0.0)
    assert (timing.min_remaining, timing.likely_remaining, timing.likely_confidence) == pytest.approx((7, 9, 0.94))


@pytest.mark.parametrize(
    ("state", "status", "colour"),
    [
        *((state, 0, Colour.UNKNOWN) for state in ("unavailable", "dark", "stop-Then-Proceed")),
        ("caution-Conflicting-Traffic", 0, Colour.UNKNOWN),
        (GREEN, 0x2000, Colour.UNKNOWN),  # failure flash
        (GREEN, 0x8000, Colour.GREEN),  # manual control
    ],
)
def test_a_dark_flashing_or_hand_worked_signal_has_no_timing(state, status, colour):
    (timing,) = gateway().on_packet(packet(100.0, state, status=status, minEndTime=1050), 0.0)
    assert (timing.colour, timing.min_remaining) == (colour, -1)


def test_only_a_newer_message_of_our_junction_is_passed_on():
    served = gateway()
    sent = [
        (10.0, 0, 7),
        (10.0, 0, 7),
        (10.2, 0, 7),
        (10.1, 0, 7),
        (10.2, 1, 7),
        (10.3, 1, 8),
        (900.0, 1, 7),
        (10.4, 1, 7),
    ]
    passed = [
        bool(served.on_packet(packet(time, revision=revision, intersection=place), 0.05 * count))
        for count, (time, revision, place) in enumerate(sent)
    ]
    assert passed == [True, False, True, False, True, False, False, True]
    assert (served.counts["out of order"], served.counts["not ours"]) == (3, 1)


@pytest.mark.parametrize("jump", [-1700, -5, 5, 1700])
def test_a_clock_that_is_set_is_followed_within_a_second_or_so(jump):
    served = gateway()
    stamps = [
        timing.stamp
        for now in np.arange(0, 10, 0.1)
        for timing in served.on_packet(packet(HOUR - 4 + now + jump * (now > 5)), now)
    ]
    assert stamps[-1] == pytest.approx(9.9, abs=0.01)
    assert 0 <= np.diff(stamps).min() <= np.diff(stamps).max() < 1.35


def test_a_frozen_sender_falls_silent():
    served, frozen = gateway(), packet(50.0, GREEN)
    assert sum(len(served.on_packet(frozen, now)) for now in np.arange(0, 30, 0.1)) == 1


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), clock_error=st.floats(-30, 30))
def test_lost_repeated_reordered_and_truncated_packets_never_give_wrong_timing(seed, clock_error):
    rng, served, arrivals = np.random.default_rng(seed), gateway(), []
    for time in HOUR - 15 + 0.25 * np.arange(120):
        data = fixed_time_packet(time)
        for _ in range(rng.choice([0, 1, 1, 1, 2])):
            delay = rng.uniform(0, 0.4) if rng.random() < 0.95 or time < HOUR - 12 else rng.uniform(2, 6)
            arrivals.append((time + delay, data[: rng.integers(len(data) - 1)] if rng.random() < 0.1 else data))
    timings = []
    for time, data in sorted(arrivals):
        for timing in served.on_packet(data, time - clock_error):
            timings.append(timing)
            assert timing.stamp <= time - clock_error
            if time < HOUR + 15:  # later, only stragglers are left to judge the clock by
                state, left = fixed_time(timing.stamp + clock_error + timing.min_remaining - 0.5)
                assert (COLOURS[state], left) == (timing.colour, pytest.approx(0.3, abs=0.26))
    assert len(timings) > 50
    assert all(first.stamp <= second.stamp for first, second in pairwise(timings))
    assert served.counts["malformed"] == sum(len(data) < len(fixed_time_packet(0)) for _, data in arrivals)


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32))
def test_flipped_bits_and_noise_never_raise_or_block_what_follows(seed):
    rng, served, good = np.random.default_rng(seed), gateway(), 0
    for now in 0.1 * np.arange(100):
        data = fixed_time_packet(1000 + now)
        good += len(served.on_packet(data, now))
        bits = np.unpackbits(np.frombuffer(fixed_time_packet(1000.05 + now), np.uint8))
        bits[rng.integers(len(bits), size=rng.integers(1, 6))] ^= 1
        for damaged in (np.packbits(bits).tobytes(), data[:2] + rng.bytes(rng.integers(200))):
            assert all(
                not each.validation_error() and each.stamp <= now + 0.05
                for each in served.on_packet(damaged, now + 0.05)
            )
    assert good > 50
    assert served.counts["malformed"] > 100


@pytest.mark.parametrize("kind", ["fixed", "least only", "no timing", "jumping", "dark", "stopping"])
def test_the_vehicle_passes_safely_on_whatever_the_gateway_is_sent(kind):
    served, rng = gateway(), np.random.default_rng(1)

    def through_gateway(now, topic, message):
        if topic is not SIGNAL_TIMING:
            return message
        time, (state, left) = HOUR - 9 + now, fixed_time(now + 20)
        end = mark(time + (rng.uniform(0, 40) if kind == "jumping" else left))
        marks = {"no timing": {}, "least only": {"minEndTime": end}}.get(kind, {"minEndTime": end, "maxEndTime": end})
        data = b"" if kind == "stopping" and now > 8 else packet(time, "dark" if kind == "dark" else state, **marks)
        return next(iter(served.on_packet(data, now)), None)

    signal = {"name": "main", "at": 300, "green": 20, "red": 27, "offset": 20}
    loaded = scenario(signals=[signal], vehicles=[{"name": "ego", "speed": 13.9}], duration=42, step=0.1)
    results = drive(loaded, through_gateway)
    assert_safe(results)
    assert results.of("ego")["s"][-1] > 320
    if kind in ("fixed", "least only"):
        assert results.of("ego")["speed"].min() > 4


def test_udp_on_loopback_and_a_port_in_use():
    served = gateway()
    source = UdpSource(served, "127.0.0.1", 0)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for data in (b"", bytes(20_000), packet(3.0, GREEN)):
            sender.sendto(data, source.socket.getsockname())
    source.socket.settimeout(0.2)
    assert [timing.colour for timing in source.poll(0.0)] == [Colour.GREEN]
    assert served.counts["malformed"] == 2
    with pytest.raises(InputError, match="cannot listen"):
        UdpSource(served, *source.socket.getsockname())
    source.close()


def test_a_packet_log_is_replayed_at_its_pace_and_its_start_is_learned_from(tmp_path):
    path = tmp_path / "packets.txt"
    lines = [f"{time} {fixed_time_packet(time).hex()}" for time in range(130)]
    path.write_text("\n".join(["# a comment", *lines, "126.5 0z"]))
    served = gateway()
    source = FileSource(served, path, {}, skip=125.0)
    (first,), later = list(source.poll(9000.0)), list(source.poll(9002.5))
    assert (first.colour, first.elapsed, first.past_red.tolist()) == (COLOURS[RED], 2, [27, 27])
    assert first.learned_remaining == pytest.approx(25)
    assert ([each.stamp for each in later], served.counts["malformed"]) == ([9001, 9002], 1)
    path.write_text("1 00\nhello\n")
    with pytest.raises(InputError, match=r"packets\.txt:2"):
        FileSource(served, path, {}, 0.0)
