"""The world as a ROS node, on the wall clock or as the owner of /clock. It records what the stack says."""

import math
import time
from array import array
from dataclasses import dataclass
from typing import NamedTuple

import rclpy
from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
from av_planning.msg import AccelRequest, Command, ControlMode, Objects, SignalView, Status, SteeringRequest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Point, PoseStamped, Quaternion, TransformStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from .plant import Demand
from .sensors import BASE, LightData, ObjectsData, OdometryData, PathData, ScanData, TransformData
from .world import STEP

LATCHED = QoSProfile(depth=50, durability=DurabilityPolicy.TRANSIENT_LOCAL)
PATIENCE = 600.0  # s on the wall clock; a first start compiles every kernel
BRIEF_WAIT = 0.05  # s on the wall clock
SIMULATED_EPOCH, TICK = 1000.0, 0.05  # s; the stack has a command for each tick of this length
DEMANDS = {
    Twist: lambda twist: Demand(speed=twist.linear.x, yaw_rate=twist.angular.z),
    TwistStamped: lambda stamped: DEMANDS[Twist](stamped.twist),
    AckermannDrive: lambda drive: Demand(speed=drive.speed, steer=drive.steering_angle),
    AckermannDriveStamped: lambda stamped: DEMANDS[AckermannDrive](stamped.drive),
    Command: lambda command: Demand(accel=command.accel, steer=command.steer),
}


@dataclass(frozen=True)
class Wiring:
    """Relative names are in the stack's namespace."""

    command_type: type = TwistStamped
    command: str = "cmd_vel"
    odometry: str = "odom"
    scan: str = "scan"
    path: str = "/plan"
    namespace: str = "ego"


class Heard(NamedTuple):
    time: float
    message: object


class Base:
    """A context manager. Its node only listens and speaks while one of its methods runs."""

    def __init__(self, world, wiring, domain_id, check=lambda: None):
        """`check` is called during every wait, and raises if waiting has become pointless."""
        self.world, self._check, self._epoch = world, check, time.time()
        self.demands, self.commands, self.statuses, self.sent_transforms = [], [], [], []
        self.worst_delay = 0.0  # s by which it has been behind the wall clock while it moved
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, domain_id=domain_id)
        self.node = node = rclpy.create_node(
            "outside_base", namespace=wiring.namespace, context=self._context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(node)
        self._odometry = node.create_publisher(Odometry, wiring.odometry, 10)
        self._objects = node.create_publisher(Objects, "objects", 10)
        self._scan = node.create_publisher(LaserScan, wiring.scan, qos_profile_sensor_data)
        self._path = node.create_publisher(Path, wiring.path, 1)
        self._light = node.create_publisher(SignalView, "signal_view", 10)
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        if mounts := [self._transform(each) for each in world.static_transforms()]:
            node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=mounts))
        self._drive = node.create_subscription(wiring.command_type, wiring.command, self._on_command, 10)
        self.record(Command, "command", 100, self.commands)
        self.record(Status, "status", LATCHED, self.statuses)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def record(self, kind, topic, qos, heard=None):
        """A list that grows by each message on the topic."""
        heard = [] if heard is None else heard
        self.node.create_subscription(kind, topic, lambda message: heard.append(Heard(self.world.time, message)), qos)
        return heard

    def faults(self, since=0.0):
        """Each reason that a command gave for braking, with the time when it first did."""
        return {
            each.message.fault: each.time for each in self.commands[::-1] if each.message.fault and each.time >= since
        }

    def reasons(self):
        """What each node that is not well says now."""
        latest = {each.message.source: each.message.reason for each in self.statuses}
        return {source: reason for source, reason in latest.items() if reason}

    def run(self, seconds, until=lambda: False):
        """Whether `until` came true within that time."""
        end = self.world.time + seconds
        while not until():
            if self.world.time >= end:
                return False
            self._advance()
        return True

    def trigger(self, service):
        client = self.node.create_client(Trigger, service)
        try:
            return self._call(client, Trigger.Request())
        finally:
            self.node.destroy_client(client)

    def wait(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            self._check()
            if time.monotonic() > deadline:
                raise TimeoutError(f"waited in vain for {what}")
            self._listen()

    def _listen(self):
        self._advance()  # the wall clock waits for nobody

    def _advance(self):
        self._check()
        while (ahead := self._epoch + self.world.time + STEP - time.time()) > 0:
            self._executor.spin_once(ahead)
        if self.world.plant.truth.speed:
            self.worst_delay = max(self.worst_delay, -ahead)
        while self._epoch + self.world.time + STEP <= time.time():
            self._publish(self.world.step())
        self._executor.spin_once(0)

    def _call(self, client, request):
        """Asks again after a while, because a reply is lost if the server has yet to discover its caller."""
        self.wait(client.service_is_ready, client.srv_name)
        calls, again_at = [], 0.0

        def answered():
            nonlocal again_at
            if time.monotonic() > again_at:
                calls.append(client.call_async(request))
                again_at = time.monotonic() + 2.0
            return calls[-1].done()

        self.wait(answered, f"an answer from {client.srv_name}")
        return calls[-1].result()

    def _on_command(self, message):
        demand = DEMANDS[type(message)](message)
        self.demands.append(Heard(self.world.time, demand))
        self.world.plant.command(demand)

    def _publish(self, arrived):
        senders = {
            OdometryData: self._send_odometry,
            TransformData: self._send_transform,
            ObjectsData: self._send_objects,
            ScanData: self._send_scan,
            PathData: self._send_path,
            LightData: self._send_light,
        }
        for _, data in arrived:
            senders[type(data)](data)

    def _send_odometry(self, data):
        message = Odometry(header=self._header(data), child_frame_id=BASE)
        message.pose.pose.position = Point(x=float(data.pose.x), y=float(data.pose.y))
        message.pose.pose.orientation = _quaternion(data.pose.yaw)
        message.twist.twist.linear.x, message.twist.twist.angular.z = float(data.speed), float(data.yaw_rate)
        self._odometry.publish(message)
        self._send_transform(TransformData(data.stamp, data.frame, BASE, data.pose))

    def _send_transform(self, data):
        self.sent_transforms.append(self._transform(data))
        self._tf.publish(TFMessage(transforms=self.sent_transforms[-1:]))

    def _send_objects(self, data):
        message = Objects(header=self._header(data), ids=list(data.boxes))
        for (x, y, yaw), length, width in data.boxes.values():
            for name, value in {"x": x, "y": y, "yaw": yaw, "speed": 0, "length": length, "width": width}.items():
                getattr(message, name).append(value)
        self._objects.publish(message)

    def _send_scan(self, data):
        message = LaserScan(header=self._header(data), ranges=array("f", data.ranges))
        for name in ("angle_min", "angle_increment", "time_increment", "range_min", "range_max"):
            setattr(message, name, float(getattr(data, name)))
        message.angle_max = data.angle_min + data.angle_increment * (len(data.ranges) - 1)
        self._scan.publish(message)

    def _send_path(self, data):
        message = Path(header=self._header(data), poses=[PoseStamped() for _ in data.points])
        for pose, (x, y) in zip(message.poses, data.points.tolist(), strict=True):
            pose.pose.position = Point(x=x, y=y)
        self._path.publish(message)

    def _send_light(self, data):
        header, colour = Header(stamp=self._stamp(data.stamp)), SignalView.GREEN if data.green else SignalView.RED
        self._light.publish(SignalView(header=header, signal_id=data.light, colour=colour))

    def _transform(self, data):
        message = TransformStamped(header=self._header(data), child_frame_id=data.child)
        message.transform.translation = Vector3(x=float(data.pose.x), y=float(data.pose.y))
        message.transform.rotation = _quaternion(data.pose.yaw, data.upside_down)
        return message

    def _header(self, data):
        return Header(stamp=self._stamp(data.stamp), frame_id=data.frame)

    def _stamp(self, world_time):
        seconds, nanoseconds = divmod(round((self._epoch + world_time) * 1e9), 10**9)
        return Time(sec=seconds, nanosec=nanoseconds)


class PacedBase(Base):
    """Moves /clock on only as fast as the stack keeps up, so a busy computer makes a run slower and no worse.

    After each tick it waits until both controllers and the gate have answered. If they do not, it asks `nodes` in turn
    for no parameters: that is slow, but a reply shows that a process has had its turn and had nothing to say.
    """

    def __init__(self, world, wiring, domain_id, nodes, check=lambda: None, tick=TICK):
        super().__init__(world, wiring, domain_id, check)
        self._epoch, self._steps = SIMULATED_EPOCH, round(tick / STEP)
        self._clock = self.node.create_publisher(Clock, "/clock", 1)
        self._clients = [self.node.create_client(GetParameters, f"{name}/get_parameters") for name in nodes]
        self._modes = self.record(ControlMode, "control_mode", LATCHED)
        self._requests = [
            self.record(kind, topic, 100)
            for kind, topic in ((AccelRequest, "accel_request"), (SteeringRequest, "steering_request"))
        ]

    def wait_for_stack(self):
        self._ask_each_process()
        self.wait(lambda: self._clock.get_subscription_count() and self._odometry.get_subscription_count(), "listeners")
        self.wait(self._drive.get_publisher_count, f"a publisher on {self._drive.topic_name}")

    def _listen(self):
        self._executor.spin_once(BRIEF_WAIT)

    def _advance(self):
        arrived = [each for _ in range(self._steps) for each in self.world.step()]
        self._clock.publish(Clock(clock=self._stamp(self.world.time)))
        self._publish(arrived)
        measured = [data.stamp - 1e-6 for _, data in arrived if isinstance(data, OdometryData)]
        due, brief = max([self.world.time - TICK + 1e-6, *measured]), time.monotonic() + BRIEF_WAIT
        self.wait(lambda: self._answered_up_to() >= due or time.monotonic() > brief, "an answer")
        if self._answered_up_to() < due:
            self._ask_each_process()
        self._executor.spin_once(0)  # the base's own command, if it was behind the one that is recorded

    def _answered_up_to(self):
        engaged = not self._modes or self._modes[-1].message.engaged
        topics = [*self._requests, *([self.commands] if engaged else [])]
        if not all(topics):
            return -math.inf
        stamps = [heard[-1].message.header.stamp for heard in topics]
        return min(stamp.sec + stamp.nanosec / 1e9 for stamp in stamps) - self._epoch

    def _ask_each_process(self):
        for client in self._clients:
            self._call(client, GetParameters.Request())


def _quaternion(yaw, upside_down=False):
    cos, sin = math.cos(yaw / 2), math.sin(yaw / 2)
    return Quaternion(x=cos, y=sin, z=0.0, w=0.0) if upside_down else Quaternion(z=sin, w=cos)
