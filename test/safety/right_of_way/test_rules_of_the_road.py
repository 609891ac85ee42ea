"""Traffic on small maps, judged from the true states."""

import math

import numpy as np
import pytest

from av_planning.messages.commands import Level, Status
from test.map import junctions as maps
from test.safety.right_of_way.streets import Car, drawn, drive, random_cars
from test.support import assert_safe

LINE, FAR_SIDE = maps.ARM, maps.ARM + 18  # s, on the crossroads
HARD = 3.5  # m/s², half of full braking
AT_THE_LINE = {"s": LINE - 12, "speed": 0.0}


def assert_all_through(run):
    assert_safe(run.results)
    assert not np.isnan(run.left).any()


def entering(run):
    return run.first_time(run.states["s"] > LINE)


def parked(x, y, yaw, leaves=None):
    way = [[x, y], [x + 200 * math.cos(yaw), y + 200 * math.sin(yaw)]]
    speeds = [[0, 0], [leaves, 0], [leaves + 5, 10]] if leaves else [[0, 0], [1, 0]]
    return {"name": "parked", "kind": "car", "path": way, "speeds": speeds}


def words(run):
    return [each.message for each in run.results.journal if isinstance(each.message, Status) and each.message.reason]


@pytest.mark.parametrize(
    ("make", "left_hand"),
    [
        (maps.priority_road, False),
        (maps.two_way_stop, True),
        (maps.all_way_stop, False),
        (maps.unmarked, True),
        (maps.shared_green, False),
        (maps.shared_green, True),
        (maps.roundabout, False),
        (maps.roundabout, True),
        (maps.merge, True),
        (maps.single_lane, False),
    ],
)
def test_random_traffic_gets_through(make, left_hand):
    graph = drawn(make, left_hand)
    run = drive(graph, random_cars(graph, [left_hand, *make.__name__.encode()], 20, 3.0, humans=0.4), 240)
    assert_all_through(run)
    s, speed, accel = (np.nan_to_num(run.states[name]) for name in ("s", "speed", "accel"))
    assert accel[speed > 3.0].min() > -HARD
    for number, car in enumerate(run.cars):
        if make is maps.all_way_stop or (make is maps.two_way_stop and car.origin in ("north", "south")):
            assert speed[(s[:, number] > LINE - 3) & (s[:, number] < LINE), number].min() == 0.0


def test_one_that_pulls_forward_still_gives_way():
    cars = [*(Car("west", "east", 3.0 * number) for number in range(8)), Car("east", "south", 3.0)]
    styles = ({"right_of_way": {"pull_forward": each}} for each in (False, True))
    usual, forward = (drive(drawn(maps.priority_road), cars, 60, settings=each) for each in styles)
    assert_all_through(forward)
    assert forward.left[:8] == pytest.approx(usual.left[:8], abs=0.11)
    waits_at = [run.states["s"][run.states["speed"][:, 8] == 0, 8].min() for run in (usual, forward)]
    assert waits_at[0] < LINE < waits_at[1] - 1


def test_the_priority_road_is_not_slowed_by_those_who_wait():
    stream = [Car("west", "east", 3.0 * number) for number in range(8)]
    side = [Car("south", "north", 0.0), Car("north", "east", 0.0), Car("south", "east", 4.0, human=True)]
    alone, among = (drive(drawn(maps.priority_road), cars, 90) for cars in (stream, stream + side))
    assert_all_through(among)
    assert among.left[:8] == pytest.approx(alone.left, abs=0.11)
    assert entering(among)[8:].min() > entering(among)[7]


@pytest.mark.parametrize("left_hand", [False, True])
@pytest.mark.parametrize("make", [maps.unmarked, maps.all_way_stop])
@pytest.mark.parametrize("turn", [2, 3], ids=["straight", "across"])
def test_four_who_arrive_together_do_not_wait_for_good(make, turn, left_hand):
    arms = ["east", "north", "west", "south"]
    run = drive(
        drawn(make, left_hand), [Car(arm, arms[(at + turn) % 4], s=60, speed=9) for at, arm in enumerate(arms)], 50
    )
    assert_all_through(run)


def test_at_an_all_way_stop_the_first_to_come_goes_first():
    """Each comes from the left of the next, who would otherwise have the right of way."""
    ways = ("west", "east"), ("south", "north"), ("east", "west")
    run = drive(drawn(maps.all_way_stop), [Car(*way, 0.8 * at, s=60, speed=9) for at, way in enumerate(ways)], 50)
    assert_all_through(run)
    assert (np.diff(entering(run)) > 0).all()


def test_one_who_has_right_of_way_and_stands_is_waited_for_only_a_while():
    run = drive(drawn(maps.priority_road), [Car("south", "north", **AT_THE_LINE)], 40, actors=[parked(-12, -1.75, 0)])
    free = drive(drawn(maps.priority_road), [Car("south", "north", **AT_THE_LINE)], 40)
    assert_all_through(run)
    assert 2 < entering(run)[0] - entering(free)[0] < 10


def test_a_junction_is_not_entered_without_room_to_leave_it():
    """Beyond it there is room for one."""
    cars = [Car("west", "east", 0.0), Car("west", "east", 2.0, human=True), Car("south", "north", 16.0)]
    run = drive(drawn(maps.priority_road), cars, 90, actors=[parked(20, -1.75, 0, leaves=45)])
    assert_all_through(run)
    s, stands = run.states["s"][:, :2], run.states["speed"][:, :2] < 0.1
    assert not (stands & (s > LINE) & (s - 4.5 < FAR_SIDE)).any()
    assert entering(run)[0] < entering(run)[2] < 45 < entering(run)[1]


@pytest.mark.parametrize("connected", [True, False])
def test_a_turn_across_a_steady_stream_clears_when_the_green_ends(connected):
    stream = [Car("east", "west", 2.2 * number, s=60, speed=10) for number in range(14)]
    run = drive(drawn(maps.shared_green), [Car("west", "north", 2.0, connected=connected), *stream], 90)
    assert_all_through(run)
    assert entering(run)[0] < 20 < run.first_time(run.states["s"] > FAR_SIDE + 4.5)[0] < 31
    assert np.nanmin(run.states["accel"][:, 1:]) > -HARD


def test_what_lies_beyond_the_sensors_counts():
    def run(sensor_range):
        return drive(
            drawn(maps.priority_road),
            [Car("south", "north", s=60, speed=7)],
            35,
            sensors={"object_range": sensor_range},
        )

    clear, short, blind = run(250), run(75), run(40)
    assert np.nanmin(clear.states["speed"]) > 5
    assert np.nanmin(short.states["speed"]) == 0.0
    assert_all_through(short)
    assert np.nanmax(blind.states["s"]) < LINE


@pytest.mark.parametrize("human", [False, True])
@pytest.mark.parametrize("side", [1, -1])
def test_a_pedestrian_crosses_first(side, human):
    """The car would be past 1.5 s before the pedestrian reaches the kerb."""
    walker = {"name": "walker", "kind": "pedestrian", "path": [[0, 15 * side], [0, -15 * side]], "speed": 1.3}
    run = drive(drawn(maps.zebra), [Car("west", "east", human=human)], 50, actors=[walker])
    assert_all_through(run)
    past_our_lane = run.time[np.argmax(side * (run.states["centre_y"][:, 1] + 1.75) < -0.9)]
    assert run.first_time(run.states["s"] > LINE - 2)[0] > past_our_lane
    assert np.nanmin(run.states["accel"][:, 0]) > -HARD


def test_nobody_stands_on_a_crosswalk():
    run = drive(
        drawn(maps.zebra), [Car("west", "east", 2.0 * at) for at in range(3)], 70, actors=[parked(14, -1.75, 0, 30)]
    )
    assert_all_through(run)
    x, stands = run.states["centre_x"][:, :3], run.states["speed"][:, :3] < 0.1
    assert stands.any(axis=0).all()
    assert not (stands & (np.abs(x) < 2 + 2.25)).any()


def test_whole_stacks_keep_the_rules_and_say_why_they_wait():
    cars = [Car("south", "west", s=80, speed=7), Car("east", "west", 2.0), Car("west", "east", 4.0, human=True)]
    run = drive(drawn(maps.two_way_stop), cars, 40, stacks=True, step=0.05, sensors={"object_noise": 0.1})
    assert_all_through(run)
    assert entering(run)[0] > entering(run)[1:].max()
    assert np.nanmin(run.states["accel"][:, 1]) > -1.0
    said = words(run)
    assert {each.level for each in said} == {Level.OK}
    assert said[0].reason == "waiting at a stop sign: it comes to a full stop"
    assert said[1].reason == "waiting at junction centre: it gives way"


def test_point_masses_glide_to_a_red_light_as_the_vehicle_does():
    graph, cars = drawn(maps.shared_green), [Car("south", "north", 8.0, speed=10)]
    mass, stack = (drive(graph, cars, 60, stacks, step=0.05) for stacks in (False, True))
    plain = drive(graph, cars, 60, settings={"glosa": {"enabled": False}})
    for run in (mass, stack, plain):
        assert_all_through(run)
        assert entering(run)[0] > 25
    assert mass.left == pytest.approx(stack.left, abs=0.5)
    assert np.nanmin(plain.states["speed"]) < 0.1 < np.nanmin(mass.states["speed"])
    assert mass.results.world.fleet["fuel"][0] < plain.results.world.fleet["fuel"][0]


@pytest.mark.parametrize(("side", "away"), [(-1, 2.0), (-1, 2.5), (-1, 3.0), (-1, 3.5), (-1, 4.0), (1, 3.5), (1, 4.0)])
def test_it_brakes_for_one_who_pulls_out_across_the_priority_road(side, away):
    """That one stands at its line, and sets off when ours is `away` s from its path.

    From the far side it may at first be turning away, and at 3 s it shows too late that it is not.
    """
    start, x = (LINE + 4 - 1.75 * side) / 13.9 - away, -1.75 * side
    speeds = [[0, 0], [start, 0], [start + 4, 9]]
    impatient = {"name": "impatient", "kind": "car", "path": [[x, 11.5 * side], [x, -100 * side]], "speeds": speeds}
    assert_all_through(drive(drawn(maps.priority_road), [Car("west", "east")], 30, actors=[impatient]))


@pytest.mark.parametrize("start", np.arange(6.0, 9.1, 0.5).tolist())
def test_a_turn_stops_for_oncoming_traffic_that_stood_at_its_green_and_sets_off(start):
    speeds = [[0, 0], [start, 0], [start + 4, 9]]
    oncoming = {"name": "oncoming", "kind": "car", "path": [[11.5, 1.75], [-100, 1.75]], "speeds": speeds}
    brisk = {"longitudinal": {"lateral_accel": 5.5, "comfort_decel": 3.0}}
    keys = {"actors": [oncoming], "settings": brisk, "vehicles": [{"name": "unused", "at": 200}]}
    assert_all_through(drive(drawn(maps.shared_green), [Car("west", "north")], 40, **keys))


def test_a_long_red_is_waited_out_at_the_line():
    run = drive(drawn(lambda: maps.shared_green(50.0)), [Car("south", "north", speed=10)], 80)
    assert_all_through(run)
    standing = run.states["s"][run.states["speed"] < 0.1]
    assert len(standing) > 100
    assert standing == pytest.approx(LINE - 1, abs=1)
