"""The detector's outputs against the true geometry of a scene that a ray caster of the tests' own looks at."""

import cmath
import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from av_planning.components.estimation.leader_detector import LeaderDetector
from av_planning.components.runtime.component import VehicleContext
from av_planning.core.arrays import floats
from av_planning.map.centreline import Centreline
from av_planning.map.road import Road, circle, straight_line
from av_planning.map.route import Route
from av_planning.messages.ranging import Range, Scan
from av_planning.messages.topics import OBJECTS, RANGE, SCAN, STATE, STATUS, TF, TF_STATIC, VISIBILITY
from av_planning.perception.scans.faults import sensor_fault
from av_planning.perception.scans.mount import find_mount
from av_planning.perception.transform_tree import TransformTree
from test.scanner import Drive, Scanner, box, wall
from test.stations.test_warm_up import late_kernels, start_node
from test.support import scenario

NOSE, ROBOT_NOSE = 3.6, 0.25
RACER = {"length": 0.58, "width": 0.31, "wheelbase": 0.33, "rear_overhang": 0.12}


@cache
def settings_of(model):
    loaded = scenario(settings={"body": RACER}) if model == "racer" else scenario(model=model)
    return loaded.own_vehicle("ego").context.settings


class Answer(NamedTuple):
    stamp: float
    view: float
    clearance: float
    fault: str
    gap: float | None  # from the true bumper; inf for a free road, and None for no objects
    speed: float


class Rig:
    def __init__(self, drive, scanner=None, model="car", tf=True, **base):
        settings = settings_of(model)
        base = settings.base.model_copy(update={"perception": "scan" if scanner else "range", **base})
        line = straight_line(5000) if math.isinf(drive.radius) else circle(math.tau * drive.radius)
        route = Route(Road(line, 30.0, 1, 2 * settings.body.width))
        self.context = VehicleContext("ego", settings.model_copy(update={"base": base}), route, 0.01)
        self.detector, self.drive, self.scanner = LeaderDetector(self.context), drive, scanner
        self.reasons, self.stated, self.believe = [], 0.0, lambda state: state
        if scanner and tf:
            self.send(TF_STATIC, scanner.transforms(base.odom_offset), 0.0)

    def send(self, topic, message, now):
        outbox = self.detector.handlers()[topic](message, now) or ()
        self.reasons += [each.reason for kind, each in outbox if kind is STATUS]
        return [entry for entry in outbox if entry[0] is not STATUS]

    def read(self, reading, now, state_rate=50):
        while self.stated <= now:
            self.send(STATE, self.believe(self.drive.state(self.stated)), self.stated)
            self.stated += 1 / state_rate
        (first, view), *rest = self.send(SCAN if self.scanner else RANGE, reading, now)
        assert first is VISIBILITY and not view.validation_error()
        assert [topic for topic, _ in rest] == [OBJECTS] * (not view.fault)
        gap, speed = None, 0.0
        for _, objects in rest:
            assert (objects.stamp, view.stamp, objects.validation_error()) == (reading.stamp, reading.stamp, "")
            gap = math.inf
            if objects.ids:
                centre, radius = complex(objects.x[0], objects.y[0]), self.drive.radius
                s = centre.real if math.isinf(radius) else radius * cmath.phase(1 + 1j * centre / radius)
                gap, speed = s - objects.length[0] / 2 - self.drive.bumper(reading.stamp), objects.speed[0]
                gap = gap if math.isinf(radius) else math.remainder(gap, math.tau * radius)
        return Answer(reading.stamp, view.distance, view.clearance, view.fault, gap, speed)

    def run(self, world, seconds=0.05, rate=10, latency=0.0, state_rate=50, tamper=lambda scan: None, start=0.0):
        answers = []
        for stamp in np.arange(start, start + seconds, 1 / rate).tolist():
            scan = self.scanner.scan(stamp, self.drive, world if callable(world) else lambda _: world)
            tamper(scan)
            answers.append(self.read(scan, stamp + max(latency, self.scanner.sweep), state_rate))
        return answers


def any_scanner(rng, period):
    """On the car, with the lane ahead in its view."""
    count, way = int(rng.choice([360, 720, 1080])), rng.choice([-1, 1])
    if rng.random() < 0.6:
        yaw, step, first = rng.uniform(-math.pi, math.pi), way * math.tau / count, rng.choice([0.0, -way * math.pi])
    else:
        angle = rng.uniform(2.0, 4.7)
        yaw, step, first = rng.uniform(-0.5, 0.5), way * angle / (count - 1), -way * angle / 2
    position = complex(rng.uniform(0, NOSE), rng.uniform(-0.6, 0.6))
    sweep = rng.choice([0, 0.99 * period * abs(step) * count / math.tau])
    return Scanner(position, yaw, rng.random() < 0.5, 0.0, first, step, count, sweep=sweep, noise=0.01, rng=rng)


@pytest.mark.parametrize("seed", range(40))
def test_any_mount_rate_and_latency_give_the_true_gap_and_speed(seed):
    rng = np.random.default_rng(seed)
    rate, own = rng.choice([5, 10, 20, 40]), rng.uniform(0, 12)
    speed = 0.0 if seed % 2 else rng.uniform(2, 14)
    drive, scanner = Drive(NOSE, own, rng.choice([math.inf, 60.0])), any_scanner(rng, 1 / rate)
    scanner.lost = rng.choice([0, 0.1])
    settings = {"ranging_setback": NOSE - scanner.position.real, "ranging_left": scanner.position.imag}
    settings |= {"ranging_yaw": scanner.yaw, "ranging_upside_down": scanner.upside_down}
    tf = rng.random() < 0.5
    rig = Rig(drive, scanner, tf=tf, odom_offset=rng.choice([0, 1.4]), **({} if tf else settings))

    def tail(time):
        return NOSE + 22 + speed * time

    timing = {"rate": rate, "latency": rng.uniform(0, 0.5), "state_rate": rng.choice([15, 50, 200])}
    for answer in rig.run(lambda time: [drive.box_at(tail(time), 4, 1.7)], 1.3, **timing):
        assert not answer.fault
        assert answer.view > 30
        if not speed or answer.stamp > 0.7:
            assert answer.gap == pytest.approx(tail(answer.stamp) - drive.bumper(answer.stamp), abs=0.2)
            assert answer.speed == pytest.approx(speed, abs=0.5 if speed else 0)
    assert rig.reasons == []


@pytest.mark.parametrize("seed", range(30))
def test_what_stands_never_seems_to_move_while_a_localiser_corrects_the_pose(seed):
    rng = np.random.default_rng(seed)
    rate, drive = rng.choice([5, 10, 40]), Drive(NOSE, rng.uniform(0, 8), rng.choice([math.inf, 25.0]))
    rig = Rig(drive, replace(any_scanner(rng, 1 / rate), noise=0.03, lost=0.1, sweep=0.0))
    shift, blend, scale = (
        complex(rng.uniform(0, 2), rng.uniform(-0.4, 0.4)),
        rng.choice([0.01, 1.0]),
        rng.uniform(0.93, 1.07),
    )

    def believe(state):
        moved = shift * cmath.rect(1, yaw) * np.clip((state.stamp - 0.5) / blend, 0, 1)
        return replace(state, x=state.x + moved.real, y=state.y + moved.imag, speed=scale * state.speed)

    rig.believe = believe if seed % 2 else lambda state: replace(believe(state), speed=state.speed)
    centre, yaw = drive.place(NOSE + 22, rng.uniform(-0.5, 0.5))
    answers = rig.run([box(centre, rng.uniform(1, 8), 1.0, yaw + rng.uniform(-0.6, 0.6))], 1.8, rate)
    assert [answer for answer in answers[1:] if min(answer.gap, answer.view) > 25 or answer.speed] == []


def test_the_nearest_point_of_a_slanting_wall_slides_away_but_the_wall_stands():
    class Returning(Drive):
        def axle(self, time):
            return 5 * time + 1j * (0.8 - 0.4 * time), -0.08 + 0 * time

        def state(self, time):
            return replace(super().state(time), d=0.8 - 0.4 * time)

    answers = Rig(Returning(NOSE, 5.0), Scanner(NOSE)).run([wall(np.array([15 + 2.2j, 35 + 0j]))], 1.9)
    tails = [answer.gap + 5 * answer.stamp for answer in answers]
    assert tails[-1] > tails[0] + 4
    assert not any(answer.speed for answer in answers)


@pytest.mark.parametrize("rate", [5, 40])
def test_a_robot_tells_a_slow_leader_from_noise(rate):
    drive = Drive(ROBOT_NOSE, 0.2)
    for speed in (0.0, 0.2):
        rig = Rig(drive, Scanner(0.1, step=math.tau / 360, count=360, range_max=3.5, noise=0.01), "nav2_base")
        answers = rig.run(lambda time, v=speed, drive=drive: [drive.box_at(1.5 + v * time, 0.3, 0.3)], 4, rate)
        speeds = [answer.speed for answer in answers if answer.stamp > 1 or not speed]
        assert np.median(speeds) == pytest.approx(speed, abs=0.03)
        assert max(speeds) <= 1.4 * speed


@pytest.mark.parametrize("rate", [5, 10, 40])
def test_a_braking_leader_that_is_missed_in_half_the_scans_is_never_placed_beyond_itself(rate):
    drive, rng = Drive(NOSE, 10.0), np.random.default_rng(rate)
    rig, missed = Rig(drive, Scanner(NOSE, noise=0.01)), set()

    def tail(time):
        braking = np.clip(time - 1, 0, 10 / 6)
        return 30 + 10 * min(time, 1) + 10 * braking - 3 * braking**2

    def world(time):
        if time > 0.9 and rng.random() < 0.5 and round(time * rate) - 1 not in missed:
            missed.add(round(time * rate))
        return [drive.box_at(60, 1, 3)] + [drive.box_at(tail(time), 4, 1.7)] * (round(time * rate) not in missed)

    for answer in rig.run(world, 3.5, rate)[rate:]:
        assert -1 < answer.gap + drive.bumper(answer.stamp) - tail(answer.stamp) < 0.2
        assert answer.speed < np.clip(10 - 6 * (answer.stamp - 1), 0, 10) + 2


def test_what_has_gone_is_forgotten_within_a_second():
    drive = Drive(NOSE)
    answers = Rig(drive, Scanner(NOSE)).run(lambda time: [drive.box_at(NOSE + 2, 1, 1)] * (time < 0.45), 1.5, 5)
    assert [answer.gap for answer in answers] == pytest.approx([2] * 5 + [math.inf] * 3)


@pytest.mark.parametrize("too_near", [-math.inf, math.inf, 0.0])
def test_what_comes_nearer_than_range_min_stays_until_the_scanner_sees_past_it(too_near):
    class Stopping(Drive):
        def axle(self, time):
            return self.place(0.4 * np.minimum(time, 2))

        def bumper(self, time):
            return self.axle(time)[0].real + self.nose

        def state(self, time):
            return replace(super().state(time), speed=0.4 * (time < 2))

    drive, room = Stopping(ROBOT_NOSE), box(0, 8, 3)
    scanner = Scanner(0.2, range_min=0.5, range_max=8, too_near=too_near, no_echo=too_near and math.inf)
    rig = Rig(drive, scanner, "nav2_base")
    for answer in rig.run([room, drive.box_at(1.25, 0.1, 0.2)], 5):
        assert answer.gap == pytest.approx(1.25 - drive.bumper(answer.stamp), abs=0.02)
    assert ("nearer than" if too_near < 0 else "longitudinal.standstill_gap") in rig.reasons[-1]
    assert rig.run([room], 1, start=5)[-1].gap == pytest.approx(4 - drive.bumper(6), abs=0.02)
    assert rig.reasons[-1] == ""


def test_what_walks_in_under_range_min_stays_though_the_driver_reports_no_echo():
    drive = Drive(ROBOT_NOSE)
    rig = Rig(drive, Scanner(0.2, range_min=0.5, too_near=math.inf), "nav2_base")
    answers = rig.run(lambda time: [drive.box_at(max(1.85 - time, 0.3), 0.1, 0.1)], 4, 5)
    assert answers[-1].gap < 0.7


def test_what_leaves_a_narrow_scanners_view_before_the_bumper_stays():
    drive = Drive(NOSE, 2.0)
    answers = Rig(drive, Scanner.fan(NOSE, 50, 200)).run([box(NOSE + 5.2 + 0.9j, 0.4, 0.2)], 2.4)
    assert [answer.gap for answer in answers] == pytest.approx([5 - 2 * each.stamp for each in answers], abs=0.03)
    assert min(answer.view for answer in answers) > 59


@pytest.mark.parametrize(("range_min", "gap"), [(0.5, 0.3), (5.0, 2.0)])
def test_too_near_is_an_obstacle_at_range_min_which_the_vehicle_may_not_close_up_to(range_min, gap):
    ranges = np.where(np.abs(np.arange(201) - 100) < 3, -math.inf, math.inf)
    answer = Rig(Drive(NOSE), Scanner(NOSE - 0.2)).read(Scan(0.0, -1, 0.01, range_min, 30, ranges, frame_id="laser"), 0)
    assert (answer.gap, answer.speed) == (pytest.approx(gap, abs=0.01), 0)


@pytest.mark.parametrize("no_echo", [math.inf, 30.0, float(np.float32(29.99)), 31.0, 65.535])
def test_every_way_to_say_no_echo_is_a_free_road_as_far_as_the_range(no_echo):
    (answer,) = Rig(Drive(NOSE), Scanner(NOSE - 2, range_max=30, no_echo=no_echo)).run([])
    assert (answer.gap, answer.view, answer.clearance) == pytest.approx((math.inf, 28, 30 - 1.6), abs=0.05)


@pytest.mark.parametrize("range_max", [math.inf, math.nan])
def test_a_range_that_is_not_finite_is_the_settings(range_max):
    drive = Drive(NOSE)
    rig = Rig(drive, Scanner(NOSE, range_max=range_max), object_range=40.0)
    (answer,) = rig.run([drive.box_at(20, 1, 1)])
    assert (answer.gap, answer.view) == pytest.approx((20 - NOSE, 40), abs=0.05)


@pytest.mark.parametrize(
    ("zero", "echoes", "has_inf", "is_fault"),
    [
        ("auto", True, False, False),
        ("auto", True, True, True),
        ("auto", False, False, True),
        ("no_echo", False, False, False),
        ("error", True, False, True),
    ],
)
def test_zeros_mean_what_the_setting_says(zero, echoes, has_inf, is_fault):
    def tamper(scan):
        scan.distances[0] = math.inf if has_inf else 0.0

    rig = Rig(Drive(NOSE), Scanner(NOSE, no_echo=0.0, range_min=0.0), ranging_zero=zero)
    (answer,) = rig.run([box(10j, 3, 3)] * echoes, tamper=tamper)
    assert ("base.ranging_zero" in answer.fault, answer.gap) == ((True, None) if is_fault else (False, math.inf))


def blank(scanner, right, left, value=math.nan):
    def tamper(scan):
        scan.distances[(scanner.bearings > math.radians(right)) & (scanner.bearings < math.radians(left))] = value

    return tamper


@pytest.mark.parametrize("yaw", [math.pi / 2, math.pi])
@pytest.mark.parametrize("tf", [True, False])
def test_a_turned_scanner_finds_the_box_or_says_that_it_cannot(yaw, tf):
    drive, settings = Drive(NOSE), {} if tf else {"ranging_yaw": yaw}
    world = [drive.box_at(NOSE + 9, 1, 1)]
    assert Rig(drive, Scanner(NOSE, yaw), tf=tf, **settings).run(world)[0].gap == pytest.approx(9)
    rig = Rig(drive, Scanner.fan(NOSE, 180, 361, yaw=yaw), tf=tf, **settings)
    assert all(answer.gap is None for answer in rig.run(world, 0.5))
    (reason,) = rig.reasons
    assert "field of view" in reason and ("'laser'" if tf else "base.ranging_yaw") in reason


@pytest.mark.parametrize("first", [0.0, -math.pi])
@pytest.mark.parametrize(
    ("sector", "value", "cause"),
    [
        ((-10, 10), math.nan, "straight ahead have no valid"),
        ((0, 60), math.nan, "straight ahead have no valid"),
        ((-30, 30), 0.01, "straight ahead have no valid"),
        ((-30, 30), 0.0, "base.ranging_zero"),
        ((-30, 30), 0.5, "own body"),
        ((-181, 181), 0.0, "base.ranging_zero"),
        ((-181, 181), math.nan, "no ray has a valid"),
    ],
)
def test_a_scanner_that_is_blind_in_front_is_a_fault_with_one_status(first, sector, value, cause):
    scanner = Scanner(NOSE - 1, first=first, noise=0.02)
    rig, tamper = Rig(Drive(NOSE, 3.0), scanner), blank(scanner, *sector, value)
    assert all(answer.gap is None for answer in rig.run([box(9j, 9, 9)], 0.5, tamper=tamper))
    (reason,) = rig.reasons
    assert cause in reason
    tamper(scan := scanner.scan(0.0, rig.drive, lambda _: [box(9j, 9, 9)]))
    tree, base, body = TransformTree(), rig.context.settings.base, rig.context.settings.body
    tree.add_static(scanner.transforms(), 0.0)
    assert reason == f"scan: {sensor_fault(scan, find_mount(scan, base, body, tree), base, body)}"


@pytest.mark.parametrize("pitch", [0.3, -0.3, math.pi / 2])
def test_a_scanner_that_looks_at_the_ground_or_the_sky_is_a_fault(pitch):
    assert "tilted" in Rig(Drive(NOSE), Scanner(NOSE, pitch=pitch)).run([])[0].fault


def test_a_slight_tilt_ends_the_view_before_the_ground_which_is_no_obstacle():
    scanner = Scanner.fan(NOSE, 120, 241, pitch=0.02)

    def ground(scan):
        scan.distances[:] = 0.3 / (math.sin(0.02) * np.cos(scanner.bearings))

    (answer,) = Rig(Drive(NOSE), scanner).run([], tamper=ground)
    assert answer.gap == math.inf and 12 < answer.view < 15


@pytest.mark.parametrize(
    "change",
    [
        {"angle_step": 0.0},
        {"angle_step": 1.0},
        {"first_angle": math.nan},
        {"range_max": 0.0},
        {"range_min": 99.0},
        {"distances": floats()},
        {"distances": floats([math.inf])},
        {"stamp": math.nan},
        {"stamp": 1.8e9},
    ],
    ids=str,
)
def test_a_malformed_scan_is_a_fault_and_the_next_is_read(change):
    rig = Rig(Drive(NOSE), Scanner(NOSE))
    assert rig.read(replace(rig.scanner.scan(0.0, rig.drive, lambda _: []), **change), 0.0).fault
    assert rig.run([], start=0.1)[0].gap == math.inf


def test_no_numbers_in_a_scan_raise_or_give_a_damaged_message():
    rng, rig = np.random.default_rng(0), Rig(Drive(NOSE, 2.0, 20.0), Scanner(NOSE))
    odd = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e30, 0.05, 3.0]
    for stamp in np.arange(300) / 10:
        fields = [rng.choice(odd) if rng.random() < 0.15 else usual for usual in (-3.14, 0.0174, 0.1, 30.0, 1e-4)]
        ranges = np.where(rng.random(360) < rng.random() ** 3, rng.choice(odd, 360), rng.uniform(0, 40, 360))
        answer = rig.read(Scan(stamp, *fields[:4], ranges[: rng.choice([1, 2, 200, 360, 360])], fields[4]), stamp)
        assert answer.view >= 0


@pytest.mark.parametrize(
    ("model", "nose", "count"), [("car", NOSE, 360), ("car", NOSE, 1080), ("nav2_base", 0.25, 360)]
)
def test_scattered_invalid_rays_do_not_shorten_the_view(model, nose, count):
    scanner = Scanner(nose, step=math.tau / count, count=count, range_max=12 * nose, lost=0.15)
    rig = Rig(Drive(nose, nose), scanner, model)
    assert min(answer.view for answer in rig.run([], 10)[2:]) > 11.5 * nose
    assert rig.reasons == []


def test_the_view_ends_where_a_blind_sector_could_hide_an_obstacle():
    scanner = Scanner(NOSE)
    rig = Rig(Drive(NOSE), scanner)
    answers = rig.run([], 0.5, tamper=blank(scanner, -2.2, 2.2))
    assert answers[-1].view == pytest.approx(1.8 / 4 / math.radians(5), rel=0.05)
    assert "blind sector" in rig.reasons[-1]


def test_the_vehicles_own_posts_and_mirrors_neither_stop_it_nor_count_as_clearance():
    posts = [box(0.1 + cmath.rect(0.09, angle), 0.02, 0.02) for angle in (0.6, -0.6, 2.4, -2.4)]
    scanner = Scanner(0.1, range_min=0.05, range_max=8, noise=0.005)
    rig = Rig(Drive(ROBOT_NOSE), scanner, "nav2_base")
    for answer in rig.run([*posts, box(0.16j, 0.05, 0.02), wall(np.array([-9 - 1j, 9 - 1j]))], 0.5):
        assert (answer.gap, answer.view, answer.clearance) == pytest.approx((math.inf, 7.85, 1), abs=0.03)


@pytest.mark.parametrize("radius", [math.inf, 6.0])
@pytest.mark.parametrize("aside", [0.0, -0.7])
def test_what_touches_the_bumper_is_an_obstacle(radius, aside):
    rig = Rig(Drive(NOSE, 0.0, radius), Scanner(NOSE - 0.5, noise=0.02))
    assert all(answer.gap < 0.05 for answer in rig.run([box(NOSE + 0.1 + 1j * aside, 0.2, 0.2)], 0.5))


def walls(drive, aside):
    s = np.linspace(0, math.tau * drive.radius, 200) if drive.radius < math.inf else np.array([-10.0, 100.0])
    return [wall(drive.place(s, d)[0]) for d in (aside, -aside)]


@pytest.mark.parametrize(
    ("model", "nose", "radius", "aside", "position", "degrees", "count"),
    [
        ("racer", 0.46, 1.3, 1.0, 0.275, 269, 1080),
        ("racer", 0.46, 4.0, 1.0, 0.275, 269, 1080),
        ("car", NOSE, 15.0, 3.0, NOSE, 180, 361),
        ("car", NOSE, 40.0, 3.0, 1.5, 270, 811),
        ("nav2_base", ROBOT_NOSE, 1.5, 0.4, 0.15, 180, 181),
    ],
)
def test_a_wall_in_a_bend_ends_the_view_steadily_where_it_hides_the_inner_edge(
    model, nose, radius, aside, position, degrees, count
):
    drive, half = Drive(nose, nose, radius), settings_of(model).body.width / 2
    rig = Rig(drive, Scanner.fan(position, degrees, count, noise=0.005, lost=0.05), model)
    answers = rig.run(walls(drive, aside), 1.5)
    inner = radius - aside
    angle = math.atan(position / radius) + sum(
        math.acos(inner / r) for r in (math.hypot(radius, position), radius - half)
    )
    assert [answer.view for answer in answers] == pytest.approx([radius * angle - nose] * 15, rel=0.1)
    assert ({answer.gap for answer in answers}, rig.reasons) == ({math.inf}, [])


def test_a_robot_sees_down_a_narrow_corridor_and_a_leader_does_not_end_its_view():
    drive = Drive(ROBOT_NOSE, 0.3)
    rig = Rig(drive, Scanner(0.15, count=360, step=math.tau / 360, range_max=8, noise=0.005, lost=0.1), "nav2_base")
    answers = rig.run(lambda time: walls(drive, 0.25) + [drive.box_at(2, 0.3, 0.4)] * (time > 1), 2)
    assert min(answer.view for answer in answers[2:]) > 7.5
    assert (answers[9].gap, answers[-1].gap) == pytest.approx((math.inf, 2 - drive.bumper(1.9)), abs=0.02)


def test_the_view_ends_where_the_lane_leaves_the_field_of_view():
    drive = Drive(NOSE, 0.0, 30.0)
    s = np.linspace(NOSE + 5, 60, 2000)
    leaves = s[np.angle(drive.place(s, 0.9)[0] - NOSE) > math.radians(30)][0]
    assert Rig(drive, Scanner.fan(NOSE, 60, 241)).run([])[0].view == pytest.approx(leaves - NOSE, abs=0.1)


def test_facing_away_from_the_route_is_no_fault_and_no_view():
    rig = Rig(Drive(ROBOT_NOSE), Scanner.fan(0.15, 180, 181), "nav2_base")
    rig.believe = lambda state: replace(state, yaw=2.0)
    (answer,) = rig.run([])
    assert (answer.view, answer.fault, rig.reasons) == (0, "", [])


def test_a_new_route_keeps_the_leaders_speed_and_a_missed_leader():
    drive = Drive(NOSE, 8.0, start=300.0)
    rig = Rig(drive, Scanner(NOSE, sweep=0.19, noise=0.01))

    def world(time):
        return [drive.box_at(330 + 6 * time, 4, 1.7)] * (not 2 <= time < 2.2)

    rig.run(world, 1.9, 5, latency=0.4)
    line = Centreline(floats([[310, 0, 0, 0], [810, 0, 0, 0]]), 500.0, False)
    route = Route(replace(rig.context.route.road, line=line))
    rig.detector = rig.detector.rerouted(replace(rig.context, route=route))
    rig.believe = lambda state: replace(state, s=state.s - 310 * (state.stamp > 2.5))
    missed, *later = rig.run(world, 1, 5, latency=0.4, start=2.0)
    assert missed.gap == pytest.approx(330 + 12 - drive.bumper(2), abs=0.3)
    assert [answer.speed for answer in later] == pytest.approx([6] * 4, abs=0.3)


@pytest.mark.parametrize(
    ("frame", "base", "position"),
    [
        ("base_link", {"odom_offset": 1.4}, 1.4),
        ("base_link", {"odom_offset": 1.4, "ranging_setback": 0.5}, NOSE - 0.5),
        ("", {}, NOSE),
        ("laser", {}, NOSE),
    ],
)
def test_with_no_transform_the_frame_and_the_settings_place_the_scanner(frame, base, position):
    drive = Drive(NOSE)
    (answer,) = Rig(drive, Scanner(position, frame=frame), tf=False, **base).run([drive.box_at(NOSE + 9, 1, 1)])
    assert answer.gap == pytest.approx(9)


def test_a_transform_that_comes_late_takes_over_and_one_to_another_base_is_named():
    drive, scanner = Drive(NOSE), Scanner(1.0, math.pi)
    rig, world = Rig(drive, scanner, tf=False), [drive.box_at(NOSE + 9, 1, 1), box(-3, 1, 1)]
    (link,) = scanner.transforms().transforms
    rig.send(TF, replace(scanner.transforms(), transforms=[link._replace(parent="chassis")]), 0.0)
    assert rig.run(world)[0].gap < 4
    assert "base.base_frame" in rig.reasons[-1]
    rig.send(TF, scanner.transforms(), 0.1)
    assert rig.run(world, start=0.1)[0].gap == pytest.approx(9)
    assert TF not in LeaderDetector(replace(rig.context, simulated=True)).handlers()


def test_a_range_gives_its_view_repeats_its_answer_and_outlasts_a_missed_echo():
    rig = Rig(Drive(ROBOT_NOSE), model="nav2_base")
    for stamp, distance, gap in [(0.0, 1.0, 0.9), (0.3, math.inf, 0.9), (0.6, 3.0, math.inf), (0.9, -math.inf, 0.1)]:
        answer = rig.read(Range(stamp, distance, 3.0, 0.5, 0.2, frame_id="base_link"), stamp)
        assert (answer.gap, answer.view) == pytest.approx((gap, 2.9))
    ((topic, repeated),) = rig.send(STATE, rig.drive.state(1.0), 1.0)
    assert (topic, repeated.stamp) == (OBJECTS, 0.9)
    turned = Rig(Drive(ROBOT_NOSE), model="nav2_base", ranging_yaw=1.0)
    assert "base.ranging_yaw" in turned.read(Range(0.0, math.inf, 3.0, 0.5), 0.0).fault


@pytest.mark.parametrize("scanner", [Scanner(NOSE, sweep=0.05), None], ids=["scan", "range"])
def test_the_warm_up_reaches_every_kernel(scanner):
    drive = Drive(NOSE, 2.0, 30.0)
    rig = Rig(drive, scanner)

    def use(_):
        if scanner:
            assert rig.run(lambda time: [*walls(drive, 3), drive.box_at(7 + 2 * time, 2, 1)], 1)[-1].speed
        else:
            assert [rig.read(Range(step / 10, 3.0, 9.0, 0.5), step / 10) for step in range(10)][-1].speed

    assert late_kernels(lambda: start_node(LeaderDetector, rig.context), use) == []
