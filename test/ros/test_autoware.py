"""autoware.launch.py with Autoware's real messages and the real `ros2 launch`, against the stand-in for Autoware."""

import math
import shutil
import time
from contextlib import ExitStack
from functools import partial, reduce
from importlib import import_module

import numpy as np
import pytest
import rclpy
from av_planning.msg import AccelRequest, SteeringRequest
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock

from av_planning.platforms.autoware import interface
from av_planning.platforms.autoware.objects import as_classified
from av_planning.ros.transport import cdr, serialisation
from av_planning.simulation_nodes.supervisor import private_domain
from test.outside_base.road import Road
from test.outside_base.stack import running
from test.platforms.autoware import messages, stand_in
from test.platforms.autoware.stand_in import CAR, StandIn, Walker
from test.platforms.autoware.test_driving import Drive
from test.ros.launch.test_launch import launch_command
from test.support import data_file

PACKAGES = [pytest.importorskip(f"{name}.msg") for name in interface.PACKAGES] + [import_module("nav_msgs.msg")]
SENT = {
    stand_in.ODOMETRY: "Odometry",
    stand_in.STEERING: "SteeringReport",
    stand_in.PREDICTED: "PredictedObjects",
    stand_in.TRACKED: "TrackedObjects",
    stand_in.LIGHTS: "TrafficLightGroupArray",
    stand_in.ROUTE: "LaneletRoute",
    stand_in.ROUTE_STATE: "RouteState",
    stand_in.MODE: "OperationModeState",
    stand_in.MRM_STATE: "MrmState",
}
LATCHED = stand_in.ROUTE, stand_in.ROUTE_STATE, stand_in.MODE
COMMANDS = "Control", "GearCommand", "TurnIndicatorsCommand", "HazardLightsCommand"
HEARD = dict(zip(stand_in.TO_GATE + stand_in.TO_VEHICLE, 2 * COMMANDS, strict=True))
HEARD |= dict.fromkeys((stand_in.TRAJECTORY, stand_in.PREDICTION), "Trajectory")
LANELETS = 125, 51, 112  # a left turn at a light
RUN_UP, WALKER_AT = 25.0, 20.0  # m before the line, and along the last lanelet
GOAL_SHORT = 2.0  # m before that lanelet's end, so the front goes beyond it


def real(name):
    return next(getattr(package, name) for package in PACKAGES if hasattr(package, name))


def built(kind, fields):
    """Raises if the real message lacks one of the fields, or has another type for it."""
    message = kind()
    for path, value in fields.items():
        *parents, name = path.split(".")
        owner = reduce(getattr, parents, message)
        nested = next(each.nested for each in cdr.fields(type(owner)) if each.name == name)
        owner._check_fields = True
        setattr(owner, name, [built(nested, each) for each in value] if nested else value)
    return message


def flattened(message, prefix=""):
    fields = {}
    for name in message.get_fields_and_field_types():
        value = getattr(message, name)
        if hasattr(value, "get_fields_and_field_types"):
            fields |= flattened(value, f"{prefix}{name}.")
        else:
            fields[prefix + name] = [flattened(each) for each in value] if isinstance(value, list) else value
    return fields


def test_the_constants_are_the_real_ones():
    ours = {
        "ObjectClassification": [interface.ObjectLabel],
        "Shape": [interface.ShapeType],
        "TrafficLightElement": [interface.LampColour, interface.LampShape, interface.LampStatus],
        "RouteState": [interface.RouteState],
        "OperationModeState": [interface.Mode],
        "MrmState": [interface.MrmState],
        "GearCommand": [interface.Gear],
        "TurnIndicatorsCommand": [interface.Indicator],
        "HazardLightsCommand": [interface.Hazard],
    }
    for kind, constants in messages.CONSTANTS.items():
        named = [*constants.items(), *((each.name, each.value) for group in ours[kind] for each in group)]
        assert named == [(name, getattr(real(kind), name)) for name, _ in named]


@pytest.mark.parametrize("tracked", [False, True])
def test_the_stand_in_objects_give_what_the_real_messages_give(tracked):
    outlines = [messages.shape("BOUNDING_BOX", 4, 2), messages.shape("POLYGON", footprint=[(0, 0), (3, 1), (2, 2)])]
    entries = [
        messages.road_user(number, {"BUS": 0.25, "BICYCLE": 0.75}, (1, 2, 0.5), (3, 1), outline, tracked)
        for number, outline in enumerate(outlines)
    ]
    plain, kind = messages.objects(2.5, entries), real("TrackedObjects" if tracked else "PredictedObjects")
    ours, theirs = map(as_classified, (plain, serialisation.read(kind, serialize_message(built(kind, plain)))))
    assert serialisation.takes_fast_path(kind) and (ours.stamp, ours.ids) == (theirs.stamp, theirs.ids)
    assert np.array_equal(ours.columns(), theirs.columns())


def test_all_that_is_exchanged_in_one_process_has_the_real_messages_fields():
    autoware = Drive().under_way(0.5).autoware
    assert set(autoware.heard) == {*stand_in.TO_GATE, stand_in.TRAJECTORY, stand_in.PREDICTION}
    for topic in autoware.heard:
        plain = {key: int(value) if key == "command" else value for key, value in autoware.last(topic).items()}
        assert flattened(built(real(HEARD[topic]), plain)).keys() >= plain.keys()
    autoware.lights[1] = "RED CIRCLE"
    autoware.set_route([(1, 2)], (0, 0, 0))
    autoware.engage()
    sent = dict(each for _ in range(4) for each in autoware.step())
    assert set(sent) == set(SENT) - {stand_in.TRACKED}
    for topic, plain in sent.items():
        assert flattened(built(real(SENT[topic]), plain)).keys() >= plain.keys()


class OnTheGraph:
    """The stand-in as a node. It moves /clock on as fast as the commands come, so a busy computer does no harm."""

    def __init__(self, autoware, domain, check, paced_by):
        self.autoware, self._check, self._context = autoware, check, rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=domain)
        self.node = node = rclpy.create_node("stand_in", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._publishers = {
            topic: node.create_publisher(real(kind), topic, latched if topic in LATCHED else 1)
            for topic, kind in SENT.items()
        }
        for topic, kind in HEARD.items():
            node.create_subscription(real(kind), topic, partial(self._hear, topic), 10)
        self._requested = dict.fromkeys((AccelRequest, SteeringRequest), 0.0)  # the stamp of each one's last
        for kind, topic in zip(self._requested, ("/ego/accel_request", "/ego/steering_request"), strict=True):
            node.create_subscription(kind, topic, self._hear_request, 10)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._clients = [node.create_client(GetParameters, f"/ego/{name}/get_parameters") for name in paced_by]

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def publish(self, outbox):
        for topic, fields in outbox:
            self._publishers[topic].publish(built(real(SENT[topic]), fields))

    def run(self, seconds, until=lambda: False):
        """Whether `until` came true."""
        for _ in range(round(seconds / stand_in.TICK)):
            outbox = self.autoware.step()
            self._clock.publish(built(Clock, messages.under("clock", _time(self.autoware.now))))
            self.publish(outbox)
            if not self._wait(self._is_answered, 0.1):
                self.ask_each_process()
            if until():
                return True
        return False

    def ask_each_process(self):
        """A reply shows that a process has had its turn."""
        for client in self._clients:
            assert self._wait(client.service_is_ready, 600)
            while not self._wait(client.call_async(GetParameters.Request()).done, 5):
                pass

    def _hear(self, topic, message):
        self.autoware.hear(topic, flattened(message))

    def _hear_request(self, request):
        self._requested[type(request)] = request.header.stamp.sec + request.header.stamp.nanosec / 1e9

    def _is_answered(self):
        """Control alone would not show it, since the watchdogs send one too."""
        autoware = self.autoware
        control = autoware.heard[autoware.control] and autoware.last(autoware.control)
        stamp = control["stamp.sec"] + control["stamp.nanosec"] / 1e9 if control else 0.0
        return min(stamp, *self._requested.values()) > autoware.now - 1e-3

    def _wait(self, condition, seconds):
        end = time.monotonic() + seconds
        while not condition() and time.monotonic() < end:
            self._check()
            self._executor.spin_once(0.01)
        return condition()


def _time(now):
    return {name.removeprefix("stamp."): value for name, value in messages.stamped(now).items()}


def drive_the_site(folder, processes="shared", gated=True):
    """Returns the stand-in and lanelet2's map. Geometry and ids are lanelet2's, and none are the package's."""
    lanelet2 = pytest.importorskip("lanelet2")
    from benchmarks.maps.loading import for_lanelet2

    site = data_file("maps", "autoware_site.osm")
    projector = for_lanelet2(site, folder / "judge.osm")
    theirs, _ = lanelet2.io.loadRobust(str(folder / "judge.osm"), projector)
    approach, turn, onward = lanelets = [theirs.laneletLayer[each] for each in LANELETS]
    before, after = (Road([(point.x, point.y) for point in each.centerline]) for each in (approach, onward))
    (light,) = turn.trafficLights()
    line_at = before.locate(*np.mean([(point.x, point.y) for point in light.stopLine], axis=0))[0]
    goal, walker = after.pose(after.length - GOAL_SHORT), Walker(after.pose(WALKER_AT))
    autoware = StandIn(before.pose(line_at - RUN_UP), gated, not gated, walker)

    (folder / "lanelet2_map.osm").symlink_to(site)
    (folder / "vehicle_info.param.yaml").write_text(stand_in.VEHICLE_INFO)
    arguments = ["map:=.", "vehicle_info:=vehicle_info.param.yaml", "use_sim_time:=true", f"processes:={processes}"]
    arguments += [] if gated else ["output:=vehicle", "objects:=tracked"]
    paced_by = ["autoware_perception", "autoware_mission", "state_estimator", "lateral_controller"]
    paced_by = [*(paced_by if processes == "separate" else ()), "longitudinal_controller", "command_gate"]
    with ExitStack() as held:
        environment = held.enter_context(private_domain())
        check = held.enter_context(running(launch_command("autoware.launch.py", *arguments), folder, environment))
        graph = OnTheGraph(autoware, int(environment["ROS_DOMAIN_ID"]), check, [*paced_by, "autoware_control"])
        held.callback(graph.close)
        autoware.set_route(LANELETS, goal)
        graph.publish(autoware.step())  # before the stack listens, so route and mode reach it only by being latched
        graph.ask_each_process()

        def stands():
            return autoware.truth.speed == 0

        def drives_and_stops():
            return graph.run(10, lambda: autoware.truth.speed > 1) and graph.run(30, stands)

        autoware.lights[light.id] = "RED CIRCLE"
        assert graph.run(60, lambda: autoware.heard[stand_in.TRAJECTORY]) and not graph.run(1, lambda: not stands())
        autoware.engage()
        assert drives_and_stops()
        autoware.lights[light.id] = "RED CIRCLE, GREEN RIGHT_ARROW"
        assert not graph.run(1.5, lambda: not stands())
        assert -2 < before.locate(*autoware.front[:2])[0] - line_at < 0
        assert max(before.locate(*each[:2])[0] for each in autoware.promised_fronts(0, autoware.now)) < line_at
        autoware.lights[light.id], green_at = "GREEN CIRCLE", autoware.now
        assert drives_and_stops()
        assert -6 < after.locate(*autoware.front[:2])[0] - WALKER_AT < -1
        promised = autoware.promised_fronts(autoware.now - 3, autoware.now)
        assert max(after.locate(*each[:2])[0] for each in promised) < WALKER_AT - Walker.SIZE / 2
        assert graph.run(30, lambda: autoware.arrived)
        graph.run(1)

    assert math.dist(autoware.truth.pose[:2], goal[:2]) < 0.5 and stands() and autoware.plant.timeouts == []
    assert min(CAR.outline(truth.pose).gap(box) for truth, box in autoware.history[::4]) > 1
    for truth, _ in autoware.history[::4]:
        assert any(lanelet2.geometry.inside(each, lanelet2.core.BasicPoint2d(truth.x, truth.y)) for each in lanelets)
    assert autoware.shown(autoware.gear)[-3:] == ["PARK", "DRIVE", "PARK"]
    assert autoware.shown(autoware.indicators) == ["DISABLE", "ENABLE_LEFT", "DISABLE"]
    assert autoware.shown(autoware.hazard) == ["DISABLE"]
    assert not set(autoware.heard) & set(stand_in.TO_VEHICLE if gated else stand_in.TO_GATE)
    return autoware, theirs, green_at


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 is not on PATH")
def test_it_drives_the_site_to_its_goal_and_stops_for_a_light_and_a_pedestrian(tmp_path):
    drive_the_site(tmp_path)
