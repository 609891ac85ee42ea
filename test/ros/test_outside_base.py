"""`av-planning drive` with a base that was written apart from the package, judged by that base's true motion."""

import json
import math
import sys
from contextlib import ExitStack
from dataclasses import dataclass, field, replace

import pytest
from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from av_planning.msg import Command, Status
from geometry_msgs.msg import Twist, TwistStamped
from tf2_msgs.msg import TFMessage

from av_planning.simulation_nodes.supervisor import private_domain
from test.outside_base.geometry import Pose
from test.outside_base.judge import judge
from test.outside_base.node import LATCHED, TICK, PacedBase, Wiring
from test.outside_base.plant import CAR, QUICK_CAR, ROBOT, SLOW_CAR, Demand, Vehicle
from test.outside_base.road import Road
from test.outside_base.sensors import BASE, MAP, ODOM, Detector, GridPlanner, Localiser, Odometer, Scanner
from test.outside_base.stack import running
from test.outside_base.world import World, box_on

START = Pose(120.0, -45.0, 2.4)
BEND = Road.from_pieces([(15, 0), (20, 1 / 25), (55, 0)], START)
STRAIGHT = Road.from_pieces([(300, 0)], START, spacing=5)
BOX_AT, SPEED_LIMIT = 70.0, 8.0
BODY = {"length": 4.2, "width": 1.75, "wheelbase": 2.6, "rear_overhang": 0.8}
BODY |= {"max_decel": 6, "accel_lag": 0.3, "steer_lag": 0.15}
OUTPUTS = {
    TwistStamped: {},
    Twist: {"stamped": False},
    AckermannDriveStamped: {"command_type": "ackermann"},
    AckermannDrive: {"command_type": "ackermann", "stamped": False},
    Command: {},
}
# One node of each process, in the order in which a command is made.
PACED_BY = {
    "shared": ["longitudinal_controller", "command_gate"],
    "separate": ["state_estimator", "lateral_controller", "longitudinal_controller", "command_gate"],
}
START_POSE = {"start_x": START.x, "start_y": START.y, "start_yaw": START.yaw}
SCAN = {"perception": "scan"}
DRIFT = {"scale": 1.02, "gyro_bias": 0.004}
LOCALISED = Odometer(rate=20, frame=MAP)


@dataclass
class Row:
    sensors: list
    base: dict = field(default_factory=dict)  # all that the stack is told about them
    takes: type = TwistStamped
    plant: Vehicle = CAR
    processes: str = "shared"
    tick: float = TICK
    max_offset: float = 0.25


WITHIN_LIMITS = {
    # With no localiser, nothing can tell the stack of the 0.2 m that the tyres slip in the bend.
    "10 Hz, placed by the start pose": Row(
        [Odometer(), Detector(frame=ODOM)], START_POSE, processes="separate", max_offset=0.35
    ),
    "5 Hz, 0.25 s late, objects in base_link": Row(
        [Odometer(rate=5, latency=0.25, frame=MAP), Detector(rate=5, latency=0.25, frame=BASE)], takes=Twist
    ),
    "200 Hz, slow objects in map": Row(
        [Odometer(rate=200, frame=MAP, position_noise=0.005), Detector(rate=5, latency=0.2)],
        takes=AckermannDriveStamped,
        plant=QUICK_CAR,
        tick=0.02,
    ),
    "jitter and drops, objects from a turned camera, by acceleration": Row(
        [
            Odometer(rate=30, latency=0.06, jitter=0.4, drops=0.1, **DRIFT),
            Localiser(steps=((5.0, Pose(0.1, 0.1)),)),
            Detector(rate=15, latency=0.1, jitter=0.3, drops=0.1, frame="camera", mount=Pose(2.0, 0.4, -0.6)),
        ],
        takes=Command,
        plant=SLOW_CAR,
    ),
    "10 Hz, 0.15 s late and drifting, scanner turned by TF": Row(
        [Odometer(latency=0.15, jitter=0.1, **DRIFT), Localiser(), Scanner(rate=6, mount=Pose(3.2, 0, math.pi / 2))],
        SCAN,
        takes=AckermannDrive,
        plant=SLOW_CAR,
    ),
    "scanner turned by settings, clockwise with zeros at 5 Hz, by acceleration": Row(
        [
            Odometer(latency=0.1, frame=MAP),
            Scanner(rate=5, mount=Pose(2.9, 0.3, math.pi), on_tf=False, clockwise=True, no_echo=0.0),
        ],
        SCAN | {"ranging_setback": 0.5, "ranging_left": 0.3, "ranging_yaw": math.pi},
        takes=Command,
        plant=QUICK_CAR,
    ),
}
BEYOND_LIMITS = {
    "base.odom_max_period": Row([replace(LOCALISED, rate=2), Detector()]),
    "base.odom_max_latency": Row([replace(LOCALISED, latency=0.6), Detector()], takes=Command),
    "base.perception_max_latency": Row([LOCALISED, Detector(latency=0.8)]),
    "roof_camera": Row([LOCALISED, Detector(frame="roof_camera", mount=Pose(1, 0, 3), on_tf=False)]),
    "base.ranging_zero": Row([LOCALISED, Scanner(mount=Pose(3.4), no_echo=0.0, blind=0.0)], SCAN),
}


@pytest.fixture
def start(tmp_path):
    """Starts the stack beside a world, and returns the base once the two have met."""
    with ExitStack() as held:

        def start(world, vehicle, wiring, road=None, processes="shared", tick=TICK):
            (road or world.road).write_csv(tmp_path / "road.csv")
            route = {"format": 1, "road": {"file": "road.csv", "speed_limit": SPEED_LIMIT}}
            (tmp_path / "route.yaml").write_text(json.dumps(route))
            (tmp_path / "vehicle.yaml").write_text(json.dumps({"format": 1, **vehicle}))
            command = [sys.executable, "-m", "av_planning", "drive", "--vehicle", "vehicle.yaml"]
            command += ["--route", "route.yaml", "--processes", processes, "--use-sim-time"]
            environment = held.enter_context(private_domain())
            check = held.enter_context(running(command, tmp_path, environment))
            domain = int(environment["ROS_DOMAIN_ID"])
            base = held.enter_context(PacedBase(world, wiring, domain, PACED_BY[processes], check, tick))
            base.wait_for_stack()
            return base

        yield start


def start_car(start, row, road=BEND, box_at=BOX_AT, **settings):
    walls = [road.wall(5.0), road.wall(-6.0)]
    world = World(row.plant, road, row.sensors, {"box": box_on(road, box_at)}, walls)
    wiring = Wiring(row.takes, "command" if row.takes is Command else "cmd_vel")
    vehicle = {"body": BODY, "base": row.base | OUTPUTS[row.takes], **settings}
    return start(world, vehicle, wiring, processes=row.processes, tick=row.tick)


def speed(base):
    return base.world.plant.truth.speed


def reach(base, wanted):
    assert base.run(20, until=lambda: speed(base) > wanted), base.reasons()
    return base.world.time


@pytest.mark.parametrize("name", WITHIN_LIMITS)
def test_within_the_stated_limits_it_arrives_at_the_box_in_comfort(start, name):
    base = start_car(start, WITHIN_LIMITS[name])
    set_off = reach(base, 0.05)
    base.run(30, until=lambda: speed(base) == 0)
    base.run(0.5)
    verdict = judge(base.world)
    assert verdict.min_gap > 1.0
    assert base.faults(since=set_off) == {}
    assert (verdict.final_speed, verdict.timeouts) == (0, 0)
    assert verdict.final_gap < 3.0
    assert 0.9 * SPEED_LIMIT < verdict.top_speed < 1.08 * SPEED_LIMIT
    assert verdict.max_offset < WITHIN_LIMITS[name].max_offset
    # The defaults ask for 1.4 m/s², 2 m/s² and 2.5 m/s³. The rest is for drives that are not as described.
    assert verdict.max_accel < 1.8
    assert verdict.max_decel < 2.6
    assert verdict.max_jerk < 5.0


@pytest.mark.parametrize("cause", BEYOND_LIMITS)
def test_beyond_the_stated_limits_it_stands_and_names_the_cause(start, cause):
    base = start_car(start, BEYOND_LIMITS[cause], box_at=12.0)

    def named():
        return any(cause in reason for reason in base.reasons().values())

    assert base.run(20, until=lambda: named() and speed(base) == 0), base.reasons()
    stood = base.world.time
    base.run(2)
    assert named(), base.reasons()
    assert judge(base.world, since=stood).top_speed == 0
    assert judge(base.world).min_gap > 1.0


def test_it_waits_to_be_engaged_yields_to_a_driver_and_takes_over_without_a_jolt(start):
    row = Row([Odometer(rate=20, latency=0.05, **DRIFT), Localiser(), Detector()])
    base = start_car(start, row, STRAIGHT, 250.0, gate={"auto_engage": False})
    world = base.world
    transforms = base.record(TFMessage, "/tf", 100)
    base.run(4)
    assert judge(world).top_speed == 0
    late = base.record(Status, "status", LATCHED)
    base.wait(lambda: any("engage" in each.message.reason for each in late), "the status that a late subscriber gets")

    assert base.trigger("engage").success
    reach(base, 5.0)

    # The driver slows down and moves a third of a metre to the left.
    assert base.trigger("disengage").success
    took_over = world.time
    for seconds, steer in ((1.5, 0.02), (1.5, -0.02), (1.0, 0.0)):
        world.plant.manual = Demand(speed=4.0, steer=steer)
        base.run(seconds)
    assert base.demands[-1].time < took_over + 0.1

    assert base.trigger("engage").success
    handed_back = world.time
    assert base.run(0.2, until=lambda: base.demands[-1].time > handed_back)
    base.run(CAR.dead_time)
    world.plant.manual = None
    base.run(5)
    verdict = judge(world, since=handed_back - 0.4)
    assert verdict.max_decel < 0.5
    assert verdict.max_accel < 1.8
    assert verdict.max_jerk < 5.0
    assert verdict.max_steer_rate < 2.5 * CAR.wheelbase / 4.0**2  # the comfortable jerk, sideways; a jump would be 0.6
    assert verdict.final_speed > 0.9 * SPEED_LIMIT
    assert judge(world, since=world.time - 0.5).max_offset < 0.15 < verdict.max_offset
    assert base.faults(since=handed_back) == {}

    # Every map to odom is the localiser's own, on either topic.
    static = base.record(TFMessage, "/tf_static", LATCHED)
    base.run(1)
    assert not [each for heard in static for each in heard.message.transforms if each.child_frame_id == ODOM]
    corrections = [each for heard in transforms for each in heard.message.transforms if each.child_frame_id == ODOM]
    assert corrections
    assert [each for each in corrections if each not in base.sent_transforms] == []


@pytest.mark.parametrize(("dying", "word"), [(0, "odometry"), (1, "objects")])
def test_an_input_that_dies_brings_braking_as_fast_as_its_rate_allows(start, dying, word):
    base = start_car(start, Row([Odometer(latency=0.1, frame=MAP), Detector(latency=0.1)]), STRAIGHT)
    died, was = reach(base, 4.0), speed(base)
    base.world.silence(base.world.sensors[dying])
    assert base.run(3, until=lambda: speed(base) == 0)
    base.run(0.5)
    faults, verdict = base.faults(since=died), judge(base.world, since=died)
    assert min(faults.values()) - died < 0.46  # three and a half periods, and two ticks
    assert any(word in reason for reason in base.reasons().values()), base.reasons()
    assert verdict.distance < (was + 0.7) * 0.8 + (was + 0.7) ** 2 / (2 * BODY["max_decel"])
    assert (verdict.final_speed, verdict.timeouts) == (0, 0)


def test_a_nav2_robot_turns_to_face_a_replanned_grid_path_and_drives_it_at_full_speed(start):
    road = Road.from_pieces([(3, 0), (1.5, -0.5), (2.5, 0)], Pose(2.0, 1.0, 0.4), spacing=0.1)
    localiser = Localiser(rate=2, position_noise=0.005, yaw_noise=0.003, future_dating=1.0)
    scanner = Scanner(rate=8, mount=Pose(0.1, 0, math.pi / 2), rays=720, range_max=12.0)
    sensors = [Odometer(rate=20, latency=0.02, **DRIFT), localiser, scanner, GridPlanner()]
    facing_away = road.pose(0).then(Pose(yaw=math.radians(115)))
    world = World(ROBOT, road, sensors, walls=[road.wall(1.2, 0.5), road.wall(-1.2, 0.5)], start=facing_away)
    vehicle = {"extends": "nav2_base", "base": {"route_topic": "/plan"}}
    base = start(world, vehicle, Wiring(Twist, "/cmd_vel", "/odom", "/scan"), road=STRAIGHT)

    def along():
        return road.locate(*world.plant.truth.pose[:2])[0]

    set_off = reach(base, 0.1)
    assert base.run(20, until=lambda: along() > 2.0), base.reasons()
    cruising = world.time
    assert base.run(20, until=lambda: along() > 5.0), base.reasons()
    assert min(truth.speed for truth in world.history if truth.time >= cruising) > 0.9 * 0.6
    assert base.run(20, until=lambda: speed(base) == 0)
    verdict = judge(world)
    assert road.length - 0.6 < along() < road.length
    assert verdict.max_offset < 0.1
    assert verdict.timeouts == 0
    assert base.faults(since=set_off) == {}
