"""A vehicle's components in one process, joined to the base that was written apart from the package."""

import json
import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from av_planning.core.arrays import floats
from av_planning.messages.objects import ClassifiedObjects, Objects
from av_planning.messages.ranging import Scan
from av_planning.messages.route_line import RoutePath
from av_planning.messages.signals import Colour, SignalView
from av_planning.messages.state import Odometry
from av_planning.messages.topics import CMD_VEL, COMMAND, OBJECTS, ODOM, PATH, SCAN, SIGNAL_VIEW, STATUS, TF, TF_STATIC
from av_planning.messages.transforms import Transform, Transforms
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.stations.bus import Bus
from av_planning.stations.stack import vehicle_station
from test.outside_base.plant import Demand
from test.outside_base.sensors import LightData, ObjectsData, OdometryData, PathData, ScanData

EPOCH = 1.8e9  # s; stamps have the wall clock's size, and so its rounding
BODY = {"length": 4.2, "width": 1.75, "wheelbase": 2.6, "rear_overhang": 0.8}
BODY |= {"max_decel": 6, "accel_lag": 0.3, "steer_lag": 0.15}


def transform(data):
    half = data.pose.yaw / 2
    turn = (0.0, math.cos(half), math.sin(half), 0.0) if data.upside_down else (math.cos(half), 0, 0, math.sin(half))
    return Transform(data.frame, data.child, (data.pose.x, data.pose.y, 0.0), turn)


def classified(objects):
    """The same as a sender of the other message would give them."""
    x, y, yaw, speed, length, width = objects.columns()
    columns = x, y, yaw, speed * np.cos(yaw), speed * np.sin(yaw), length, width
    return ClassifiedObjects(objects.stamp, objects.ids, [1] * len(x), *columns, frame_id=objects.frame_id)


def message_of(data):
    stamp = EPOCH + data.stamp
    if isinstance(data, OdometryData):
        return ODOM, Odometry(stamp, *data.pose, data.speed, 0.0, data.yaw_rate, frame_id=data.frame)
    if isinstance(data, ObjectsData):
        rows = [(*box.centre, 0.0, box.length, box.width) for box in data.boxes.values()]
        return OBJECTS, Objects(stamp, list(data.boxes), *floats(floats(rows).reshape(-1, 6).T), frame_id=data.frame)
    if isinstance(data, ScanData):
        shape = data.angle_min, data.angle_increment, data.range_min, data.range_max
        return SCAN, Scan(stamp, *shape, data.ranges, data.time_increment, frame_id=data.frame)
    if isinstance(data, PathData):
        return PATH, RoutePath(stamp, *floats(data.points.T), frame_id=data.frame)
    if isinstance(data, LightData):
        return SIGNAL_VIEW, SignalView(stamp, data.light, Colour.GREEN if data.green else Colour.RED)
    return TF, Transforms(stamp, [transform(data)])


def context_on(road, speed_limit=13.9, model="car", lane_width=3.5, keys=None, **settings):
    with tempfile.TemporaryDirectory() as folder:
        road.write_csv(Path(folder, "road.csv"))
        route = {"file": "road.csv", "speed_limit": speed_limit, "lane_width": lane_width, "closed": road.closed}
        settings = {"body": BODY} | settings if model == "car" else settings
        path = Path(folder, "route.yaml")
        path.write_text(json.dumps({"road": route, "model": model, "settings": settings, **(keys or {})}))
        return replace(load_scenario(path).own_vehicle("ego").context, wall_clock=True)


class Drive:
    """`takes` is "speed" for a base that obeys the twist, or "accel" for one that obeys the command."""

    def __init__(self, world, context, takes="speed", extra=lambda now: ()):
        self.world, self.bus, self._takes, self._extra = world, Bus(vehicle_station(context)), takes, extra
        self.published = []  # time, topic and message
        self.bus.step([(TF_STATIC, Transforms(0.0, list(map(transform, world.static_transforms()))))], self.now)

    @property
    def now(self):
        return EPOCH + self.world.time

    @property
    def speed(self):
        return self.world.plant.truth.speed

    def component(self, name):
        return next(each for each in self.bus.components if each.name == name)

    def run(self, seconds, until=lambda: False):
        end = self.world.time + seconds
        while self.world.time < end and not until():
            arrived = [message_of(data) for _, data in self.world.step()]
            self.obey(self.bus.step([*self._extra(self.now), *arrived], self.now))
        return self

    def hand_over(self, engaged):
        outbox = self.component("command_gate").set_engaged(engaged, self.now)
        self.obey([*outbox, *self.bus.step(outbox, self.now)])

    def obey(self, outbox):
        for topic, message in outbox:
            self.published.append((self.world.time, topic, message))
            if topic is CMD_VEL and self._takes == "speed":
                self.world.plant.command(Demand(speed=message.speed, yaw_rate=message.yaw_rate))
            elif topic is COMMAND and self._takes == "accel":
                self.world.plant.command(Demand(accel=message.accel, steer=message.steer))

    def on(self, topic, since=0.0):
        return [(time, message) for time, sent_on, message in self.published if sent_on is topic and time >= since]

    def faults(self, since=0.0):
        """Each with the time of its first command."""
        return {command.fault: time for time, command in self.on(COMMAND, since)[::-1] if command.fault}

    def reasons(self, since=0.0):
        return {status.reason for _, status in self.on(STATUS, since)} - {""}
