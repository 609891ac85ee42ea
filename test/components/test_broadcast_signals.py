"""A vehicle that is given no signals, and hears of them from roadside units. The outside base is the judge."""

from copy import copy

import numpy as np
import pytest

from av_planning.components.runtime.route_switch import as_message
from av_planning.cooperation.spat.framing import SPAT, unwrap
from av_planning.cooperation.spat.spatem import decode_spat
from av_planning.map.road import straight_line
from av_planning.messages.topics import PROPOSAL, ROUTE_LINE
from test import roadside_unit as unit
from test.components.outside_drive import Drive
from test.components.test_goals import Trip, described
from test.outside_base.geometry import Pose
from test.outside_base.judge import judge
from test.outside_base.plant import CAR
from test.roadside_drive import EASTWARDS, Street, in_process, radio
from test.roadside_unit import GREEN, RED

MAP_OF_8 = unit.map_body(8, at=unit.degrees(90 + 0j))


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    path = tmp_path_factory.mktemp("street") / "street.pcap"
    path.write_bytes(unit.pcap(unit.street_capture(70)))
    return Street(path, EASTWARDS, run_up=40.0)


def without(street, is_lost):
    """A copy that lacks some of its packets."""
    fewer = copy(street)
    fewer.packets = [each for each in street.packets if not is_lost(*each)]
    return fewer


def is_map_of_8(packet):
    return packet.endswith(MAP_OF_8)


def is_spat_of_8(packet):
    return (payload := unwrap(packet)).kind == SPAT and decode_spat(payload)[0].intersection == 8


@pytest.mark.parametrize("start", [2.0, 29.0])
def test_it_passes_both_junctions_on_green_with_only_a_line_in_degrees(street, tmp_path, start):
    drive = in_process(street, start, tmp_path)
    drive.run(40, until=lambda: street.is_through(drive.world))
    first, second = street.crossings(drive.world, start)
    assert (first.state, second.state) == (GREEN, GREEN) and second.time < 69
    assert second.time > (20 if start < 20 else 60)  # a drive that heeded nothing would be there sooner
    assert judge(drive.world).max_decel < 3 and any(plan.source == "glosa" for _, plan in drive.on(PROPOSAL))


def test_it_does_not_set_off_while_a_junction_is_heard_without_its_map_and_not_for_ever(street, tmp_path):
    late = without(street, lambda time, packet: time < 3 and is_map_of_8(packet))
    drive = in_process(late, 0.0, tmp_path).run(3)
    assert judge(drive.world).distance < 0.1 and any(
        "8 is heard but its MAP is not" in each for each in drive.reasons()
    )
    assert drive.run(2).speed > 1
    never = without(street, lambda _, packet: is_map_of_8(packet))
    drive = in_process(never, 0.0, tmp_path, ["settings.longitudinal.map_patience=1"]).run(3)
    assert drive.speed > 1 and any("drives on without them" in each for each in drive.reasons())


def test_hearing_one_on_the_way_it_stops_gently_and_not_within_a_junction(street, tmp_path):
    partly = without(street, lambda time, packet: is_map_of_8(packet) or (time < 5 and is_spat_of_8(packet)))
    drive = in_process(partly, 0.0, tmp_path).run(2)
    drive.run(25, until=lambda: drive.speed == 0)
    assert street.lines[0] + 2 * unit.MOUTH + 4 < street.front(drive.world.plant.truth) < street.lines[1]
    assert drive.speed == 0 and judge(drive.world).max_decel < 3


def broadcast(seconds, groups, lanes=None, at=unit.ORIGIN):
    """`groups(time)` gives the states."""
    lanes = unit.etsi(unit.map_body(7, lanes, at), True)
    times = np.arange(0, seconds, 0.25).tolist()
    states = ({group: (state, time + 9) for group, state in groups(time).items()} for time in times)
    return [
        (0.0, lanes),
        *((time, unit.etsi(unit.spat_body(time, each))) for time, each in zip(times, states, strict=True)),
    ]


def test_an_ambiguous_match_is_a_warning_and_a_stop_at_the_line_though_all_is_green(street, tmp_path):
    lanes = [*unit.crossroads(), unit.lane(4, unit.arm_lane(0, -1.2), [(23, unit.STRAIGHT, 9)])]
    doubtful = copy(street)
    doubtful.packets = broadcast(20, lambda _: dict.fromkeys(range(1, 10), GREEN), lanes)
    drive = in_process(doubtful, 0.0, tmp_path).run(1)
    assert any("signal groups 1 and 9, so the vehicle stops at the line" in each for each in drive.reasons())
    drive.run(19, until=lambda: drive.speed == 0)
    assert drive.speed == 0 and -2 < street.front(drive.world.plant.truth) - street.lines[0] < 0


def test_a_controller_that_restarts_waits_for_the_maps_that_it_had(street, tmp_path):
    drive = in_process(street, 15.0, tmp_path)
    fresh = drive.component("longitudinal_controller").context
    old = drive.run(0.5).component("longitudinal_controller")
    restarted = Drive(street.world(), fresh)
    restarted.component("longitudinal_controller").persistent_state = old.persistent_state
    assert restarted.run(2).speed == 0 and any("before the restart" in each for each in restarted.reasons())
    old.shut_down(0.0)
    assert not old.persistent_state


def test_a_new_path_gets_the_lines_of_its_own_and_loses_those_of_the_last(street, tmp_path):
    drive = in_process(street, 0.0, tmp_path, ["settings.base.route_topic=/plan"]).run(0.5)

    def lines_on(length):
        drive.run(0.1).bus.step([(ROUTE_LINE, as_message(drive.now, straight_line(length)))], drive.now)
        routes = (drive.component(name).context.route for name in ("longitudinal_controller", "glosa_planner"))
        (lines,) = {tuple((each.signal_id, round(each.s)) for each in route.stop_lines) for route in routes}
        return lines

    assert [lines_on(200), lines_on(30), lines_on(100)] == [(("7/1", 40), ("8/1", 130)), (), (("7/1", 40),)]


def test_on_a_map_its_light_takes_the_group_of_each_new_goals_movement():
    """Main Street has a light at x = -14. Straight on is red, and the right turn green."""
    projection, at = described().projection, np.array([0.0, 0.0])
    for _ in range(8):  # Newton's method, for the place of the map's origin
        slopes = np.array([np.subtract(projection(*at + step), projection(*at)) for step in 1e-6 * np.eye(2)]).T / 1e-6
        at -= np.linalg.solve(slopes, projection(*at))
    entry = unit.lane(1, unit.arm_lane(0, -1.5), [(2, unit.STRAIGHT, 1), (3, unit.RIGHT, 2)])
    lanes = [entry, unit.lane(2, unit.arm_lane(2, 1.5)), unit.lane(3, unit.arm_lane(1, 0.5))]
    trip = Trip(start=Pose(-45.0, -5.25, 0.0))
    trip._extra = radio(broadcast(30, lambda _: {1: RED, 2: GREEN}, lanes, at))
    trip.send(60, -5.25).run(9)
    (line,) = trip.component("longitudinal_controller").context.route.stop_lines
    assert line.broadcast_id == "7/1" != line.signal_id
    assert trip.speed < 3 and -30 < trip.world.plant.truth.x + CAR.nose < -14
    trip.send(-1.75, -50, -np.pi / 2).run(20, until=lambda: trip.world.plant.truth.y < -12)
    assert trip.world.plant.truth.y < -12
