"""`av-planning check` without ROS, on the base that was written apart from the package."""

import math
import re
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest

from av_planning.components.controllers.command_gate import EMERGENCY_STOP, NOT_ENGAGED
from av_planning.core.arrays import floats
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.formats.text.files import shipped_folder
from av_planning.messages import topics
from av_planning.messages.commands import Level, Status
from av_planning.messages.ranging import Range
from av_planning.messages.route_line import RoutePath
from av_planning.messages.topics import CMD_VEL, COMMAND, OBJECTS, ODOM, PATH, SCAN, STATUS, TF, TF_STATIC
from av_planning.messages.transforms import Transform, Transforms
from av_planning.ros.launch.node_settings import with_settings
from av_planning.stations.checks.capture import Arrival, Capture, Endpoint
from av_planning.stations.checks.diagnosis import diagnose
from av_planning.stations.checks.findings import Severity
from test.components.outside_drive import EPOCH, Drive, classified, context_on, message_of, transform
from test.outside_base.geometry import Pose
from test.outside_base.plant import CAR, ROBOT, Demand
from test.outside_base.road import Road
from test.outside_base.sensors import BASE, MAP, Detector, GridPlanner, Localiser, Odometer, Scanner
from test.outside_base.world import World, box_on

START = Pose(30.0, -20.0, 2.0)
STREET = Road.from_pieces([(15, 0), (40, 1 / 40), (150, 0)], START)
AISLE = Road.from_pieces([(4, 0), (2, 1 / 1.5), (4, 0)], START, spacing=0.1)
TWIST, STAMPED = "geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped"
TYPES = {ODOM: "nav_msgs/msg/Odometry", OBJECTS: "av_planning/msg/Objects", SCAN: "sensor_msgs/msg/LaserScan"}
TYPES |= {topics.RANGE: "sensor_msgs/msg/Range", PATH: "nav_msgs/msg/Path", CMD_VEL: STAMPED}
TYPES |= {COMMAND: "av_planning/msg/Command", TF: "tf2_msgs/msg/TFMessage", TF_STATIC: "tf2_msgs/msg/TFMessage"}
TYPES |= {topics.CLASSIFIED_OBJECTS: "av_planning/msg/ClassifiedObjects"}
NAMES = {each: f"/ego/{each.name}" for each in (*TYPES, STATUS, topics.SIGNAL_VIEW, topics.SIGNAL_TIMING)}
NAMES |= {TF: "/tf", TF_STATIC: "/tf_static"}
GATE = "/ego/command_gate"
ODOMETER, LOCALISER, DETECTOR = Odometer(rate=20), Localiser(), Detector()
SCANNER = Scanner(mount=Pose(3.4), rays=720, rate=5)
SCANS, PATHS = {"base.perception": "scan"}, {"base.route_topic": "path"}
SECONDS = 5.0


@cache
def recorded(sensors, start, moving, vehicle):
    road = STREET if vehicle is CAR else AISLE
    boxes = {str(s): box_on(road, s, 2, 2, (-1) ** s * (5 + s % 4)) for s in range(0, 60, 3)} if vehicle is CAR else {}
    world = World(vehicle, road, sensors, boxes, start=start)
    world.plant.manual = Demand(speed=4.0, steer=0.1) if moving else None
    arrivals = [Arrival(EPOCH, TF_STATIC, Transforms(0.0, [transform(each)])) for each in world.static_transforms()]
    while world.time < SECONDS:
        arrivals += [Arrival(EPOCH + time, *message_of(data)) for time, data in world.step()]
    return arrivals


@cache
def described(model):
    return context_on(STREET) if model == "car" else context_on(AISLE, model=model, lane_width=1)


def check(*changes, odometer=ODOMETER, localiser=LOCALISER, sensor=DETECTOR, more=(), settings=None, **options):
    model = options.get("model", "car")
    sensors = tuple(filter(None, (odometer, localiser, sensor, *more)))
    arrivals = recorded(sensors, options.get("start"), options.get("moving"), CAR if model == "car" else ROBOT)
    publishers = {
        NAMES[each.topic]: [Endpoint("/driver", TYPES[each.topic], latched=each.topic.latched)] for each in arrivals
    }
    subscribers = {NAMES[CMD_VEL]: [Endpoint("/base", STAMPED)]}
    capture = Capture("/ego/", NAMES, TYPES, publishers, subscribers, arrivals, EPOCH + SECONDS)
    for change in changes:
        capture = change(capture)
    context = with_settings(options.get("context") or described(model), settings or {})
    return diagnose(capture, context, options.get("has_route", True))


def setting(**fields):
    return lambda capture: replace(capture, **fields)


def publishing(name, *ends):
    return lambda capture: replace(capture, publishers=capture.publishers | {name: list(ends)})


def subscribing(name, *ends):
    return setting(subscribers={name: list(ends)})


def each_on(topic, change, since=0.0, until=math.inf):
    """`change` gives the fields to replace in a message, or None to lose it."""

    def changed(capture):
        arrivals = []
        for each in capture.arrivals:
            applies = each.topic is topic and since <= each.time - EPOCH < until
            if (fields := change(each.message) if applies else {}) is not None:
                arrivals.append(each._replace(message=replace(each.message, **fields)))
        return replace(capture, arrivals=arrivals)

    return changed


def odometry(since=0.0, until=math.inf, **fields):
    return each_on(ODOM, lambda _: fields, since, until)


def losing(topic, since=0.0, until=math.inf):
    return each_on(topic, lambda _: None, since, until)


def hearing(topic, *messages):
    def changed(capture):
        heard = replace(capture, arrivals=[*(Arrival(EPOCH, topic, each) for each in messages), *capture.arrivals])
        return publishing(NAMES[topic], Endpoint("/other", TYPES.get(topic), latched=True))(heard)

    return changed


def static(parent, child, x=0.0, rotation=(1.0, 0.0, 0.0, 0.0)):
    return hearing(TF_STATIC, Transforms(0.0, [Transform(parent, child, (x, 0.0, 0.0), rotation)]))


def saying(reason, source="command_gate", level=Level.ERROR):
    return hearing(STATUS, Status(EPOCH, source, level, reason))


def path_through(points, frame=MAP):
    return hearing(PATH, RoutePath(EPOCH, *floats(floats(points).T), frame_id=frame))


def sim_stamps(topic):
    return each_on(topic, lambda message: {"stamp": message.stamp - EPOCH + 100})


def blind_ahead(scan):
    angles = scan.first_angle + scan.angle_step * np.arange(len(scan.distances))
    return {"distances": np.where(np.abs(angles) < 0.4, np.nan, scan.distances)}


def as_ranges(capture):
    def converted(each):
        return Arrival(each.time, topics.RANGE, Range(each.message.stamp, math.inf, 90.0, 0.1, frame_id="sonar"))

    return replace(capture, arrivals=[converted(each) if each.topic is SCAN else each for each in capture.arrivals])


def as_classified(capture, keep=False, **fields):
    topic, sent = topics.CLASSIFIED_OBJECTS, [each for each in capture.arrivals if each.topic is OBJECTS]
    arrivals = [each for each in capture.arrivals if keep or each.topic is not OBJECTS]
    arrivals += [Arrival(each.time, topic, replace(classified(each.message), **fields)) for each in sent]
    return publishing(NAMES[topic], Endpoint("/driver", TYPES[topic]))(replace(capture, arrivals=arrivals))


RANGES = {"base.perception": "range", "base.ranging_setback": 0.1}
CLOCK = setting(clock=[(EPOCH + time, 100 + time) for time in np.arange(0, SECONDS, 0.01).tolist()])
SIM_TIME, SIM_STAMPS = setting(use_sim_time=True), (sim_stamps(ODOM), sim_stamps(OBJECTS))
AT_START = {"base.start_x": START.x, "base.start_y": START.y, "base.start_yaw": START.yaw}
ON_MAP = {"odometer": Odometer(frame=MAP), "localiser": None}
MOVING = {"moving": True, "has_route": False}


def case(words, *changes, **options):
    return pytest.param(words, changes, options, id=re.sub(r"\W+", "_", words)[:50])


def scanning(words, *changes, moving=False, settings=None, **scanner):
    options = {"sensor": replace(SCANNER, **scanner), "settings": SCANS | (settings or {})}
    return case(words, *changes, **options, **(MOVING if moving else {}))


HEALTHY = [
    case("handled: localiser: the vehicle follows map -> odom"),
    case("none needed", **ON_MAP),
    case(r"10 Hz, 150 ms late.*handled: odometry: .* by up to 0.25 s", odometer=Odometer(latency=0.15)),
    case(r"200 Hz, 0 ms late, [3-7]% dropped", odometer=Odometer(rate=200, drops=0.05)),
    case("Ready", odometer=Odometer(rate=5, latency=0.2, jitter=0.1, scale=1.03, gyro_bias=0.01), **MOVING),
    case("Ready", odometer=Odometer(frame=MAP, rate=50, position_noise=0.05), localiser=None),
    case("handled: objects: they come in 'base_link'", sensor=Detector(frame=BASE, latency=0.2)),
    case("/ego/classified_objects, .*they come in 'base_link'", as_classified, sensor=Detector(frame=BASE)),
    case("handled: objects: they come in 'radar'", sensor=Detector(frame="radar", mount=Pose(3.0))),
    scanning(
        r"mount \(3.40 m, 0.00 m\).*handled: scan: it is turned by 90° \(by TF\)", mount=Pose(3.4, 0, math.pi / 2)
    ),
    scanning("upside down", upside_down=True, no_echo=0.0, clockwise=True, moving=True),
    scanning(r"by base.ranging_\*", on_tf=False, mount=Pose(3.4, 0, 2), settings={"base.ranging_yaw": 2}, moving=True),
    scanning("note: scan: .*if it does not face forwards", on_tf=False, settings={"base.ranging_setback": 0.1}),
    scanning("handled: scan: in 1 of", each_on(SCAN, blind_ahead, 2, 2.2)),
    case(
        "every 1 s.*grid of 0.05 m.*volatile",
        model="nav2_base",
        localiser=Localiser(position_noise=0.003),
        sensor=Scanner(mount=Pose(0.15), range_max=12),
        more=(GridPlanner(),),
        settings=PATHS,
        has_route=False,
    ),
    case(
        "handled: pose: the vehicle faces 115° away",
        model="nav2_base",
        start=START.then(Pose(yaw=2.007)),
        sensor=Scanner(mount=Pose(0.15), range_max=12),
        **ON_MAP,
    ),
    case(r"handled: pose: 1 jump of up to 0.[56]", localiser=Localiser(steps=((2.0, Pose(y=0.6)),))),
    case(
        "handled: odometry: TF puts its child frame 'imu' 1.20 m",
        odometry(child_frame_id="imu"),
        static(BASE, "imu", 1.2),
    ),
    case("range +/ego/range, 5 Hz", as_ranges, sensor=SCANNER, settings=RANGES),
    case("1 times real time", CLOCK, SIM_TIME, *SIM_STAMPS),
    case("/clock is published, and not used", CLOCK),
    case("commands +/ego/command,", subscribing("/ego/command", Endpoint("/base", TYPES[COMMAND]))),
    case("1 node running", saying("", level=Level.OK), publishing("/ego/cmd_vel", Endpoint(GATE, STAMPED))),
    case("note: odometry: base.period is 0.02 s and the measured period 0.05 s", settings={"base.period": 0.02}),
    case(
        "note: odometry: .* repeat the stamp",
        lambda c: replace(c, arrivals=[each for each in c.arrivals for _ in "ab"]),
    ),
    case("note: stack: gate.auto_engage is false", settings={"gate.auto_engage": False}),
    case("note: stack: it is not engaged", saying(NOT_ENGAGED, level=Level.WARN)),
    case("note: stack: the emergency stop", saying(EMERGENCY_STOP)),
    case("note: stack: the emergency stop", setting(emergency_stop=True)),
    case("note: objects: .*without looking", sensor=None, settings={"longitudinal.require_objects": False}),
    case("no route to compare with", start=Pose(500, 500, 1), has_route=False),
]
PROBLEMS = [
    case(
        "nobody publishes /ego/odom; set base.odom_topic: /wheels",
        losing(ODOM),
        publishing("/ego/odom"),
        publishing("/wheels", Endpoint("/driver", TYPES[ODOM])),
    ),
    case(
        "publishes geometry_msgs/msg/Pose on /ego/odom",
        losing(ODOM),
        publishing("/ego/odom", Endpoint("/driver", "geometry_msgs/msg/Pose")),
    ),
    case("/driver has a publisher on /ego/odom, and sent nothing", losing(ODOM)),
    case("set base.perception: scan and base.ranging_topic: /ego/scan", sensor=SCANNER),
    case(
        "set base.sensor_qos: best_effort",
        publishing("/ego/odom", Endpoint("/driver", TYPES[ODOM], reliable=False)),
        settings={"base.sensor_qos": "reliable"},
    ),
    case("9 is not a class in", partial(as_classified, kinds=[9])),
    case("refuse messages on /ego/objects", setting(refused={OBJECTS: "too large"})),
    case("nobody subscribes to /ego/cmd_vel", subscribing("/ego/cmd_vel", Endpoint("/rosbag2_recorder", STAMPED))),
    case("nobody subscribes", subscribing("/ego/command", Endpoint("/ego/state_estimator", TYPES[COMMAND]))),
    case(
        "base.cmd_vel_topic: /drive with base.command_type: ackermann and base.stamped: true",
        subscribing("/drive", Endpoint("/vesc", "ackermann_msgs/msg/AckermannDriveStamped")),
    ),
    case("base.command_type: twist and base.stamped: false", subscribing("/ego/cmd_vel", Endpoint("/base", TWIST))),
    case("set base.cmd_vel_qos: reliable", settings={"base.cmd_vel_qos": "best_effort"}),
    case("transient local", subscribing("/ego/cmd_vel", Endpoint("/base", STAMPED, latched=True))),
    case(
        "/teleop sent 50 commands",
        publishing("/ego/cmd_vel", Endpoint("/teleop", STAMPED), Endpoint(GATE, STAMPED)),
        setting(commands={CMD_VEL: 150, COMMAND: 100}),
    ),
    case("nobody publishes /clock", SIM_TIME),
    case("/clock stands at 7 s", SIM_TIME, setting(clock=[(EPOCH, 7.0), (EPOCH + 4, 7.0)])),
    case("it follows /clock, so add --use-sim-time", CLOCK, sim_stamps(ODOM)),
    case("it follows the wall clock", CLOCK, SIM_TIME, sim_stamps(ODOM)),
    case("2 s in the future.*synchronise", each_on(ODOM, lambda each: {"stamp": each.stamp + 2})),
    case("every stamp is 0", odometry(stamp=0.0)),
    case("every stamp is 1800000001", odometry(stamp=EPOCH + 1)),
    case("raise base.odom_max_period from 0.3 to 0.65", odometer=Odometer(rate=2)),
    case("raise base.odom_max_latency from 0.35 to 0.65", odometer=Odometer(latency=0.5)),
    case("raise base.perception_max_period", sensor=Detector(rate=0.5)),
    case("raise base.perception_max_latency from 0.5 to 0.9", sensor=Detector(latency=0.7)),
    case("odometry: it ceased 3.0 s before", losing(ODOM, 2)),
    case("speed is not finite in 2 of", odometry(2, 2.1, speed=math.nan)),
    case("send a unit quaternion", odometry(yaw=math.nan)),
    case("twist.linear says -.*its sign is wrong", each_on(ODOM, lambda each: {"speed": -each.speed}), **MOVING),
    case(
        "it is given in the pose's frame",
        each_on(
            ODOM,
            lambda each: {"speed": each.speed * math.cos(each.yaw), "lateral_speed": each.speed * math.sin(each.yaw)},
        ),
        **ON_MAP,
        **MOVING,
    ),
    case("give it in m/s", each_on(ODOM, lambda each: {"speed": 3.6 * each.speed}), **MOVING),
    case("twist.linear says 0.00", odometry(speed=0.0), **MOVING),
    case("angular.z says -.*its sign is wrong", each_on(ODOM, lambda each: {"yaw_rate": -each.yaw_rate}), **MOVING),
    case("its frame 'wheels' is not on TF", odometry(frame_id="wheels")),
    case("start the localiser", localiser=None, settings={"base.require_localiser": True}),
    case(r"last heard [34]\.\d s before the end; start the localiser again", localiser=Localiser(dies_at=1)),
    case("two nodes publish the transform to 'odom'", more=(Localiser(steps=((0.0, Pose(1.0)),)),)),
    case("two nodes .* on /tf and from 'map' on /tf_static", static(MAP, "odom")),
    case(
        "count that offset twice; set base.odom_offset: 0",
        odometry(child_frame_id="imu"),
        static(BASE, "imu", 1.2),
        settings={"base.odom_offset": 1.2},
    ),
    case(
        r"off its route, 8.00 m to its left.*starts at \(30.00 m, -20.00 m, 115°\)", start=STREET.pose(5, 8), **ON_MAP
    ),
    case("faces against its route", start=START.then(Pose(yaw=3))),
    case(r"the pose jumped by (1.9|2.0)\d m", localiser=Localiser(steps=((2.0, Pose(y=2.0)),))),
    case("1 jump of up to 9.00 m", each_on(ODOM, lambda each: {"x": each.x + 9}, 2), has_route=False, **ON_MAP),
    case("TF cannot place their frame 'radar'", sensor=Detector(frame="radar", on_tf=False)),
    case(
        "'lens' is not level",
        static(BASE, "lens", 1, (0.5, -0.5, 0.5, -0.5)),
        sensor=Detector(frame="lens", on_tf=False),
    ),
    case("x is not finite", each_on(OBJECTS, lambda each: {"x": each.x * math.nan})),
    scanning("outside the scanner's field of view", mount=Pose(3.4, 0, math.pi), field_of_view=3.0),
    scanning("every ray reads 0; set base.ranging_zero", blind=0.0),
    scanning("straight ahead have no valid reading", each_on(SCAN, blind_ahead)),
    scanning(
        "turned by about 90°, not 0°; set base.ranging_yaw: 1.57",
        on_tf=False,
        mount=Pose(3.4, 0, math.pi / 2),
        moving=True,
    ),
    scanning("base.ranging_yaw: -?3.14", on_tf=False, mount=Pose(3.4, 0, math.pi), moving=True),
    case("range: .*does not point ahead", as_ranges, sensor=SCANNER, settings=RANGES | {"base.ranging_yaw": 1}),
    case("nobody publishes /ego/path", settings=PATHS),
    case("does not place its frame 'site'", path_through([(0, 0), (9, 0)], "site"), settings=PATHS),
    case("the path was refused: the path reverses", path_through([(0, 0), (30, 0), (5, 0)]), settings=PATHS),
    case("state_estimator says: it is lost", saying("it is lost", "state_estimator"), saying("it is lost")),
]
WARNINGS = [
    case("drift is not corrected", localiser=None, settings=AT_START),
    case("set base.map_frame: world", static("world", "odom"), localiser=None, settings=AT_START),
    case("base.start_x, _y and _yaw are not used", settings=AT_START, **ON_MAP),
    case("set base.base_frame: base_footprint", odometry(child_frame_id="base_footprint")),
    case("last heard 2", localiser=Localiser(dies_at=2.7)),
    case("two nodes publish", more=(Localiser(future_dating=0.0),)),
    case("1 gap of up to 0.55 s.*gate.timeout: 0.7", losing(ODOM, 2, 2.5)),
    case("/a and /b all publish", publishing("/ego/odom", Endpoint("/a", TYPES[ODOM]), Endpoint("/b", TYPES[ODOM]))),
    case(
        "/teleop has a publisher",
        publishing("/ego/cmd_vel", Endpoint("/teleop", STAMPED), Endpoint(GATE, STAMPED)),
        setting(commands={CMD_VEL: 101, COMMAND: 100}),
    ),
    case("make it reliable and transient local", publishing("/tf_static", Endpoint("/driver", TYPES[TF]))),
    case("/ego/objects and /ego/classified_objects, and get mixed", partial(as_classified, keep=True)),
    case("past the route's end", start=STREET.pose(STREET.length).then(Pose(5.0))),
    case("give --route", localiser=Localiser(steps=((2.0, Pose(y=0.6)),)), has_route=False),
    case("give the planner a goal", publishing("/ego/path", Endpoint("/planner", TYPES[PATH])), settings=PATHS),
    case("limits the speed.*raise base.object_range", settings={"base.object_range": 25}),
    scanning("assumed to face forwards", on_tf=False),
    scanning("limits the speed.*a longer range", range_max=20),
]


@pytest.mark.parametrize(("words", "changes", "options"), HEALTHY)
def test_a_healthy_base_gets_no_problem_and_no_warning(words, changes, options):
    said = str(check(*changes, **options))
    assert said.endswith("Ready to drive: 0 problems, 0 warnings."), said
    assert re.search(words, said, re.DOTALL), said


@pytest.mark.parametrize(("words", "changes", "options"), PROBLEMS)
def test_one_fault_is_one_problem_with_its_cure(words, changes, options):
    diagnosis = check(*changes, **options)
    assert [bool(re.search(words, str(each))) for each in diagnosis.of(Severity.PROBLEM)] == [True], str(diagnosis)


@pytest.mark.parametrize(("words", "changes", "options"), WARNINGS)
def test_what_only_makes_it_drive_worse_is_a_warning(words, changes, options):
    diagnosis = check(*changes, **options)
    assert [bool(re.search(words, str(each))) for each in diagnosis.of(Severity.WARNING)] == [True], str(diagnosis)
    assert not diagnosis.of(Severity.PROBLEM), str(diagnosis)


def test_one_fault_does_not_hide_the_next():
    lost = Detector(frame="radar", on_tf=False)
    diagnosis = check(odometry(stamp=0.0), subscribing("/ego/cmd_vel"), start=STREET.pose(5, 8), sensor=lost)
    assert [each.subject for each in diagnosis.of(Severity.PROBLEM)] == ["odometry", "pose", "objects", "commands"]


def advised(diagnosis):
    return {key: float(value) for key, value in re.findall(r"(\w+\.\w+): (-?[\d.]+)", str(diagnosis))}


@pytest.mark.parametrize("seed", range(3))
def test_the_start_pose_that_it_gives_puts_the_vehicle_at_the_start(seed):
    pose = Pose(*np.random.default_rng(seed).uniform([-90, 20, -3], [-30, 90, 3]).tolist())
    driven = odometry(x=pose.x, y=pose.y, yaw=pose.yaw)
    cure = advised(check(driven, localiser=None))
    assert Pose(*(cure[key] for key in AT_START)).then(pose)[:2] == pytest.approx(START[:2], abs=0.02)
    assert not check(driven, localiser=None, settings=cure).of(Severity.PROBLEM)


def test_the_speed_that_it_gives_is_the_one_that_the_vehicle_drives():
    settings = {"base.object_range": 16}
    world = World(CAR, STREET, [ODOMETER, LOCALISER, DETECTOR])
    drive = Drive(world, with_settings(described("car"), settings)).run(12)
    assert advised(check(settings=settings))["longitudinal.cruise_speed"] == pytest.approx(drive.speed, rel=0.06)


def test_stop_lines_that_nobody_tells_the_colour_of():
    context = context_on(STREET, keys={"signals": [{"at": 90}]})
    assert "note: pose: the route has 1 stop line" in str(check(context=context))
    assert not check(publishing("/ego/signal_view", Endpoint("/camera", "")), context=context).of(Severity.NOTE)


def test_a_path_that_is_cut_short_at_a_junction():
    from test.components.test_rerouting import crossroads

    context = replace(described("car"), route=crossroads().route)
    wrong_side = path_through([(-1.75, -60), (-1.75, 60)])
    diagnosis = check(wrong_side, context=context, settings=PATHS, start=Pose(-1.75, -60, math.pi / 2))
    (problem,) = diagnosis.of(Severity.PROBLEM)
    assert re.search(r"path: the vehicle stops after [45]\d\.\d m: .*none of its movements", str(problem))


@pytest.mark.parametrize("seed", range(40))
def test_any_damage_gives_a_diagnosis(seed):
    random = np.random.default_rng(seed)

    def damaged(capture):
        arrivals, share = [], random.choice([0.02, 0.3, 1.0])
        for each in capture.arrivals[: random.choice([0, 3, 12, 60])]:
            numbers = [name for name, value in vars(each.message).items() if isinstance(value, float | np.ndarray)]
            name, factor = random.choice(numbers), float(random.choice([0, -1, 1e6, math.inf, math.nan]))
            with np.errstate(all="ignore"):
                value = getattr(each.message, name) * factor if name != "stamp" else random.choice([0.0, EPOCH]).item()
            is_hit = random.random() < share
            arrivals.append(each._replace(message=replace(each.message, **{name: value})) if is_hit else each)
        return replace(capture, arrivals=arrivals)

    path = path_through([(0, 0), (9, 9), (20, 9)][: seed % 3 + 1], [MAP, BASE, "odom"][seed // 3 % 3])
    options = {"sensor": SCANNER, "settings": SCANS} if seed % 2 else {"settings": PATHS}
    changes = (path, damaged, *((CLOCK, SIM_TIME) if seed % 5 == 0 else ()))
    assert check(*changes, **options, moving=True).of(Severity.PROBLEM)  # if nothing else, all has ceased


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (Pose(50, -5.25, 0), r"in lane '22'.*until it gets a goal on /goal_pose.*the map has 8 lights.*Ready"),
        (Pose(50, -5.25, 3), r"no goal would get a route: .* no lane there runs that way"),
        (Pose(50, 50, 0), r"no goal would get a route: .* is on no lane"),
    ],
)
def test_with_a_map_and_no_route_it_says_whether_the_vehicle_stands_in_a_lane(start, words):
    context = load_vehicle("car", "", map_file=shipped_folder("config", "scenarios", "district.osm"))
    diagnosis = check(context=context, has_route=False, start=start)
    assert re.search(words, " ".join(str(diagnosis).split())), diagnosis
    assert bool(diagnosis.of(Severity.PROBLEM)) == ("no goal" in words)
