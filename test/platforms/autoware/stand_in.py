"""What is left of Autoware without its planning and control, on a plant of its own. It knows nothing of the package.

Its gate, its change of mode and its check of arrival have the limits that autoware_launch configures.
"""

import math
from collections import defaultdict

from test.outside_base.geometry import Box, Pose
from test.outside_base.plant import Demand, Plant, Vehicle
from test.platforms.autoware import messages

VEHICLE_INFO = """/**:
  ros__parameters: {wheel_base: 2.8, wheel_tread: 1.6, front_overhang: 0.9, rear_overhang: 1.1, left_overhang: 0.12,
    right_overhang: 0.12, max_steer_angle: 0.62, wheel_radius: 0.35, vehicle_height: 2.0}
"""
CAR = Vehicle(length=4.8, width=1.84, wheelbase=2.8, rear_overhang=1.1, command_timeout=1.0, accel_lag=0.15)
EPOCH, TICK, SUBSTEPS = 1000.0, 0.05, 5
PERCEPTION_TICKS = 2  # between frames, and from each one's stamp to its arrival
ODOMETRY, STEERING = "/localization/kinematic_state", "/vehicle/status/steering_status"
PREDICTED, TRACKED = "/perception/object_recognition/objects", "/perception/object_recognition/tracking/objects"
LIGHTS = "/perception/traffic_light_recognition/traffic_signals"
ROUTE, ROUTE_STATE, MODE = "/planning/route", "/planning/route_state", "/system/operation_mode/state"
MRM_STATE = "/system/fail_safe/mrm_state"
TRAJECTORY, PREDICTION = "/planning/trajectory", "/control/trajectory_follower/lateral/predicted_trajectory"
# Control, gear, turn indicators and hazard lights:
TO_GATE = (
    "/control/trajectory_follower/control_cmd",
    "/control/shift_decider/gear_cmd",
    "/planning/turn_indicators_cmd",
    "/planning/hazard_lights_cmd",
)
TO_VEHICLE = tuple(f"/control/command/{name}_cmd" for name in ("control", "gear", "turn_indicators", "hazard_lights"))


class Walker:
    """Steps into the lane as the vehicle nears, stands there until it has stopped, and walks on."""

    SIZE, SPEED = 0.6, 1.4

    def __init__(self, middle, notice=22.0, kerb=3.0):
        """`middle` is a pose on the lane's centre."""
        self._middle, self._notice, self._kerb = middle, notice, kerb
        self._left, self.speed, self._stared_at = kerb, 0.0, 0.0

    @property
    def pose(self):
        return self._middle.then(Pose(0.0, self._left, -math.pi / 2))

    @property
    def box(self):
        return Box(self.pose, self.SIZE, self.SIZE)

    def step(self, truth):
        near = math.dist(truth.pose[:2], self._middle[:2]) < self._notice
        self._stared_at += TICK * (self._left <= 0 and truth.speed == 0)
        walks = (near or self._left < self._kerb) if self._left > 0 else self._stared_at > 1 and self._left > -8
        self.speed = self.SPEED * walks
        self._left -= self.speed * TICK


class StandIn:
    def __init__(self, start, gated=True, tracked=False, walker=None):
        self.plant, self.walker, self.history = Plant(CAR, start), walker, []
        self.control, self.gear, self.indicators, self.hazard = TO_GATE if gated else TO_VEHICLE
        self.objects, self._gated = TRACKED if tracked else PREDICTED, gated
        self.lights = {}  # the lamps of each group
        self.mrm_state = "NORMAL"
        self.silent = set()  # topics
        self.heard = defaultdict(list)  # by topic: the time and the message
        self.arrived, self._goal, self._stood = False, None, 0.0
        self._outbox, self._perceived, self._accel, self._commanded_at = [], [], 0.0, 0.0
        self.set_mode("STOP")
        self.set_route_state("UNSET")

    @property
    def truth(self):
        return self.plant.truth

    @property
    def now(self):
        return EPOCH + len(self.history) * TICK

    @property
    def front(self):
        return self.truth.pose.then(Pose(CAR.nose))

    def last(self, topic):
        return self.heard[topic][-1][1]

    def set_mode(self, name, enabled=True, in_transition=False):
        self._mode = name, enabled, in_transition
        self._outbox.append((MODE, messages.operation_mode(self.now, *self._mode)))

    def engage(self):
        self.set_mode("AUTONOMOUS", in_transition=self._gated)

    def set_route_state(self, name):
        self._outbox.append((ROUTE_STATE, messages.route_state(self.now, name)))

    def set_route(self, segments, goal):
        self._goal, self.arrived = goal, False
        self._outbox.append((ROUTE, messages.route(self.now, segments, goal)))
        self.set_route_state("SET")

    def hear(self, topic, message):
        self.heard[topic].append((self.now, message))
        if topic == self.control:
            self._actuate(message)
        elif topic == TRAJECTORY and self._mode[2] and self._follows(message["points"][0]):
            self.set_mode(*self._mode[:2])

    def step(self):
        """One tick. Returns what it publishes."""
        for _ in range(SUBSTEPS):
            self.plant.step(TICK / SUBSTEPS)
        self.history.append((self.truth, self.walker and self.walker.box))
        if self.walker:
            self.walker.step(self.truth)
        self._check_arrival()
        if len(self.history) % PERCEPTION_TICKS == 0:
            self._outbox += self._perceived
            self._perceived = self._perceive()
            self._outbox.append((MRM_STATE, messages.mrm_state(self.now, self.mrm_state)))
        outbox, self._outbox = self._outbox, []
        outbox.append((STEERING, messages.steering(self.now, self.truth.steer)))
        outbox.append((ODOMETRY, messages.odometry(self.now, self.truth)))
        return [each for each in outbox if each[0] not in self.silent]

    def _perceive(self):
        seen, walker = [], self.walker
        if walker:
            outline = messages.shape("CYLINDER", walker.SIZE, walker.SIZE)
            motion = walker.pose, (walker.speed, 0.0)
            seen.append(messages.road_user(1, {"PEDESTRIAN": 1.0}, *motion, outline, self.objects == TRACKED))
        lights = messages.lights(self.now, self.lights.items())
        return [(self.objects, messages.objects(self.now, seen)), (LIGHTS, lights)]

    def _actuate(self, control):
        accel, (mode, _, in_transition) = control["longitudinal.acceleration"], self._mode
        if self._gated:
            limit, jerk = (1.0, 0.5) if in_transition else (5.0, 80.0 if self.truth.speed < 0.1 else 5.0)
            step, accel = jerk * (self.now - self._commanded_at), accel if mode == "AUTONOMOUS" else -1.5
            accel = min(max(accel, -limit, self._accel - step), limit, self._accel + step)
        self._accel, self._commanded_at = accel, self.now
        in_drive = self.heard[self.gear] and messages.named("GearCommand", self.last(self.gear)["command"]) == "DRIVE"
        steer = control["lateral.steering_tire_angle"]
        self.plant.command(Demand(accel=accel if in_drive else min(accel, 0.0), steer=steer))

    def _follows(self, point):
        place = point["pose.position.x"], point["pose.position.y"]
        return (
            math.dist(place, self.truth.pose[:2]) < 1.5
            and abs(point["longitudinal_velocity_mps"] - self.truth.speed) < 2
        )

    def _check_arrival(self):
        self._stood = self._stood + TICK if self.truth.speed == 0 else 0.0
        if self._goal and self._stood >= 1.0 and math.dist(self._goal[:2], self.truth.pose[:2]) < 1.0:
            self.arrived, self._goal = True, None
            self.set_route_state("ARRIVED")
            self.set_mode("STOP")

    def shown(self, topic):
        """The names of the commands on the gear's, the indicators' or the hazard lights' topic, without repeats."""
        kinds = {self.gear: "Gear", self.indicators: "TurnIndicators", self.hazard: "HazardLights"}
        names = [messages.named(f"{kinds[topic]}Command", each["command"]) for _, each in self.heard[topic]]
        return [name for name, before in zip(names, [None, *names], strict=False) if name != before]

    def promised_fronts(self, since, until):
        """For each trajectory of that time: where the front would be at its first point without speed."""
        for time, trajectory in self.heard[TRAJECTORY]:
            if since <= time < until:
                stop = next(each for each in trajectory["points"] if each["longitudinal_velocity_mps"] == 0)
                yaw = 2 * math.atan2(stop["pose.orientation.z"], stop["pose.orientation.w"])
                yield Pose(stop["pose.position.x"], stop["pose.position.y"], yaw).then(Pose(CAR.nose))
