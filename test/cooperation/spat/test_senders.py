"""SPaT and MAP as real units send them."""

from collections import Counter

import numpy as np
import pytest

from av_planning.cooperation.spat.framing import MalformedError, unwrap
from av_planning.cooperation.spat.gateway import Group, SpatGateway
from av_planning.cooperation.spat.mapem import MapReader
from av_planning.cooperation.spat.spatem import COLOURS
from av_planning.messages.signals import Colour
from test.roadside_unit import (
    GREEN,
    RED,
    crossroads,
    degrees,
    etsi,
    j2735,
    lane,
    map_body,
    metres,
    programme,
    spat_body,
)

FLASH, STOPPED, FIXED_TIME = 0x2000, 0x4000, 0x0400


def named(**options):
    return SpatGateway({"main": Group(7, 1)}, **options)


@pytest.mark.parametrize("clock_error", [0.0, 0.7, -7.0, 29.9, 600.0, -1234.5])
def test_without_a_minute_the_times_are_right_and_known_from_the_first_change_on(clock_error):
    gateway, first_change = named(), 7196.0
    for time in 7193.1 + 0.4 * np.arange(50):  # over the turn of the hour
        (timing,) = gateway.on_packet(j2735(spat_body(time, programme(time), minute=False)), time + clock_error)
        state, end = programme(time)[1]
        is_known = abs(clock_error) < 1 or time > first_change
        assert (timing.colour, timing.min_remaining) == (COLOURS[state], pytest.approx(end - time if is_known else -1))


def test_without_a_minute_a_frozen_sender_falls_silent_too():
    gateway, frozen = named(), j2735(spat_body(50.0, {1: (GREEN, 60)}, minute=False))
    assert sum(len(gateway.on_packet(frozen, now)) for now in np.arange(0, 130, 0.5)) == 1


def colours(statuses, frame=j2735, start=1.0, **options):
    """Of group 1, which is green for the first 12 s, with whether it has a time. A status lasts a second."""
    gateway = named(**options)
    sent = ((time, spat_body(time, programme(time), status=each)) for time, each in enumerate(statuses, int(start)))
    timings = [gateway.on_packet(frame(body), time)[0] for time, body in sent]
    return [each.colour.name[0] + "t" * (each.min_remaining >= 0) for each in timings], gateway


def test_a_status_in_reverse_order_is_known_by_a_junction_that_runs_while_it_claims_not_to():
    shown, gateway = colours([FLASH, STOPPED, FLASH, FIXED_TIME, FLASH | 0x0080])
    assert shown == ["Gt", "Gt", "Gt", "U", "U"] and "read in reverse" in gateway.warnings(5.0)[0]
    assert colours([STOPPED, STOPPED, STOPPED, FLASH], start=10)[0] == ["G", "G", "At", "At"]


@pytest.mark.parametrize("usual", [0, FIXED_TIME, 0x0200])
def test_a_failure_that_begins_is_believed(usual):
    assert colours([usual, FLASH, STOPPED, FLASH | STOPPED])[0] == ["Gt", "U", "G", "U"]


def test_so_is_one_from_the_start_unless_all_else_says_that_the_junction_runs():
    assert colours([FLASH], etsi)[0] == colours([FLASH], status_bits="standard")[0] == ["U"]
    assert colours([FLASH | FIXED_TIME])[0] == colours([FLASH | STOPPED])[0] == ["U"]
    flashing = spat_body(1.0, {1: (GREEN, 9), 2: (RED, 9), 3: ("stop-Then-Proceed", 9)}, status=FLASH)
    assert named().on_packet(j2735(flashing), 1.0)[0].colour is Colour.UNKNOWN
    assert colours([0, FLASH], status_bits="reversed")[0] == ["Gt", "Gt"]


def lanes_of(*bodies, frame=etsi):
    reader, ignored = MapReader(8), Counter()
    (junction,) = (each for body in bodies for each in reader.read(unwrap(frame(body, True)), ignored))
    nodes = [metres(*each) for each in zip(junction.latitude, junction.longitude, strict=True)]
    parts = np.split(nodes, np.cumsum(junction.lane_nodes)[:-1])
    return dict(zip(junction.lane_ids, map(list, parts), strict=True)), junction, +ignored


def test_lanes_in_degrees_and_computed_from_others_are_placed():
    places = (degrees(each) for each in (5 + 5j, 5 + 45j))
    absolute = [{"delta": ("node-LatLon", {"lat": round(lat * 1e7), "lon": round(lon * 1e7)})} for lat, lon in places]
    shifted = {"referenceLaneId": 1, "offsetXaxis": ("small", 350), "offsetYaxis": ("large", -3000)}
    given = [
        lane(1, ("nodes", [*absolute, {"delta": ("node-XY1", {"x": 100, "y": 0})}]), [(9, 0x400, 2), (2, 0x800, 0)]),
        lane(2, ("computed", shifted)),
        lane(3, ("computed", shifted | {"rotateXY": 7200, "scaleYaxis": 1000})),
        lane(4, ("computed", shifted | {"referenceLaneId": 4})),
        lane(5, [1j, 9j], kind=("crosswalk", (0, 16))),
    ]
    lanes, junction, ignored = lanes_of(map_body(lanes=given))
    assert lanes[1] == pytest.approx([5 + 5j, 5 + 45j, 6 + 45j], abs=0.02)
    assert lanes[2][:2] == pytest.approx([8.5 - 25j, 8.5 + 15j], abs=0.02)
    assert lanes[3][:2] == pytest.approx([8.5 - 25j, 68.5 - 25j], abs=0.02)
    assert (junction.to_lane, junction.maneuvers, junction.signal_ids) == ([-1, 2], [4, 8], ["7/2", ""])
    assert ignored == {"lanes without a shape": 1, "lanes of the type crosswalk": 1}


def test_a_mapem_in_two_parts_counts_once_both_are_there():
    halves = (map_body(lanes=crossroads()[at::2], layerID=21 + at) for at in (1, 0))
    lanes, junction, _ = lanes_of(*halves)
    assert len(lanes) == 12 and -1 not in junction.to_lane


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (map_body(at=(90.0000001, 0)), "does not say where it is"),
        (map_body(lanes=crossroads()[:1] * 2), "uses a lane's id twice"),
        (map_body(lanes=[lane(1, [0j, 0j])]), "no lane for vehicles"),
        (map_body(lanes=[lane(1, [300.0 * step + 0j for step in range(20)])]), "a node over 5000 m away"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_map_that_cannot_be_right_is_refused(body, cause):
    with pytest.raises(MalformedError, match=cause):
        lanes_of(body)


def test_maps_are_repeated_and_a_junction_without_one_is_announced_while_it_is_heard():
    gateway = SpatGateway({})
    gateway.on_packet(etsi(map_body(7), True), 0.0)
    gateway.on_packet(etsi(spat_body(0.0, programme(0.0), 8)), 0.0)
    said = [[(each.intersection, len(each.lane_ids)) for each in gateway.due_maps(now)] for now in (0, 0.5, 1, 9)]
    assert said == [[("7", 12), ("8", 0)], [], [("7", 12), ("8", 0)], [("7", 12)]]
    gateway.on_packet(etsi(spat_body(9.0, programme(9.0), 8)), 9.0)
    assert gateway.warnings(9.0) == ["no MAP of intersection 8"]
    gateway.on_packet(etsi(map_body(7, crossroads()[:3], revision=2), True), 9.1)
    assert len(gateway.due_maps(9.1)[0].lane_ids) == 3


def test_a_gateway_with_named_groups_holds_nobody_up_for_a_map_and_serves_those_that_it_hears():
    gateway, first, second = named(), *(etsi(spat_body(0.0, programme(0.0), number)) for number in (7, 8))
    assert [each.signal_id for each in gateway.on_packet(first, 0.0) + gateway.on_packet(second, 0.0)] == ["main"]
    assert gateway.due_maps(0.0) == gateway.warnings(0.0) == []
    gateway.on_packet(etsi(map_body(8), True), 0.0)
    assert [each.signal_id for each in gateway.on_packet(second, 0.0)] == [f"8/{group}" for group in range(1, 9)]


def test_unnamed_groups_are_thinned_out_but_a_change_is_sent_at_once():
    gateway = SpatGateway({})
    packets = ((time, etsi(spat_body(time, {1: programme(time)[1]}))) for time in np.arange(112, 126) / 10)
    stamps = [each.stamp for time, packet in packets for each in gateway.on_packet(packet, time)]
    assert stamps == pytest.approx([11.2, 11.5, 11.8, 12.0, 12.3])
