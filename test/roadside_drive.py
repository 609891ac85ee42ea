"""A drive along a street of which the vehicle has only a line in degrees, judged by the capture's own states.

The judge reads the capture by itself. It takes Ethernet, WSMP and unsigned IEEE 1609.2, as the Austin capture has.
"""

import json
import os
import socket
import struct
import sys
from bisect import bisect_right
from collections import defaultdict, deque
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from pycrate_asn1dir.ITS_IS import DSRC

from av_planning.cooperation.spat.gateway import SpatGateway
from av_planning.cooperation.spat.spatem import standard
from av_planning.formats.site.vehicle_loading import load_vehicle
from av_planning.messages.topics import INTERSECTION_MAP, SIGNAL_TIMING
from test.components.outside_drive import BODY, EPOCH, Drive
from test.outside_base.geometry import Pose
from test.outside_base.plant import CAR
from test.outside_base.road import Road
from test.outside_base.sensors import MAP, Detector, Odometer
from test.outside_base.stack import running
from test.outside_base.world import World
from test.roadside_unit import degrees, metres

# The intersection, and the lanes in and out, of each junction on the way.
EASTWARDS = ((7, 2, 23), (8, 2, 23))
AUSTIN = {"north": ((464, 4, 12), (871, 7, 14)), "south": ((871, 16, 5), (464, 14, 2))}
RUN_OUT = 40.0  # m


def austin_capture():
    if not (name := os.environ.get("AV_PLANNING_AUSTIN")):
        pytest.skip("AV_PLANNING_AUSTIN does not name the Austin capture")
    return Path(name)


class Crossing(NamedTuple):
    time: float  # s into the capture, at which the front bumper passed the line; infinite if it never did
    state: str  # of its signal group then
    stood: bool  # before that line


class Street:
    def __init__(self, capture, way, run_up=60.0):
        self.capture, self.packets, self.states, junctions = capture, [], defaultdict(list), {}
        data, at = capture.read_bytes(), 24
        standard()  # which lets pycrate take 36111
        while at < len(data):
            seconds, fraction, size, _ = struct.unpack_from("<4I", data, at)
            self.packets.append((seconds + fraction / 1e6, data[at + 30 : at + 16 + size]))
            at += 16 + size
        self.packets = [(time - self.packets[0][0], packet) for time, packet in self.packets]
        for time, packet in self.packets:
            secured = packet[packet.index(b"\x03\x80", 3) + 2 :]
            frame = secured[1 + (secured[0] - 128 if secured[0] > 128 else 0) :]
            body = frame[3 + (frame[2] >= 128) :]
            if frame[1] == 18 and body not in junctions:
                DSRC.MapData.from_uper(body)
                junctions[body] = DSRC.MapData.get_val()["intersections"][0]
            elif frame[1] == 19:
                DSRC.SPAT.from_uper(body)
                (report,) = DSRC.SPAT.get_val()["intersections"]
                for each in report["states"]:
                    state = each["state-time-speed"][0]["eventState"]
                    self.states[report["id"]["id"], each["signalGroup"]].append((time, state))
        self._lay_out({each["id"]["id"]: each for each in junctions.values()}, way, run_up)

    def _lay_out(self, junctions, way, run_up):
        def nodes(number, lane):
            (found,) = (each for each in junctions[number]["laneSet"] if each["laneID"] == lane)
            steps = [complex(each["delta"][1]["x"], each["delta"][1]["y"]) / 100 for each in found["nodeList"][1]]
            middle = junctions[number]["refPoint"]["lat"] / 1e7, junctions[number]["refPoint"]["long"] / 1e7
            return found, [degrees(place, middle) for place in np.cumsum(steps)]

        corners, self.groups = [], []
        for number, entry, onward in way:
            (lane, before), (_, after) = nodes(number, entry), nodes(number, onward)
            corners += [before[0], after[0]]
            (group,) = (each["signalGroup"] for each in lane["connectsTo"] if each["connectingLane"]["lane"] == onward)
            self.groups.append((number, group))
        first, last = corners[0], corners[-1]
        back, on = metres(*nodes(*way[0][:2])[1][1], first), metres(*after[1], last)
        corners = [degrees(run_up * back / abs(back), first), *corners, degrees(RUN_OUT * on / abs(on), last)]
        places = [metres(*each, corners[0]) for each in corners]
        points = [p for a, b in pairwise(places) for p in np.linspace(a, b, int(abs(b - a) / 15) + 2)[:-1]] + places[
            -1:
        ]
        self.route = [degrees(point, corners[0]) for point in points]
        self.road = Road([(point.real, point.imag) for point in points])
        self.lines = [self.road.locate(place.real, place.imag)[0] for place in places[1:-1:2]]

    def write_files(self, folder):
        rows = (f"{latitude:.8f},{longitude:.8f}" for latitude, longitude in self.route)
        (folder / "route.csv").write_text("\n".join(["latitude,longitude", *rows]))
        (folder / "vehicle.yaml").write_text(json.dumps({"body": BODY}))

    def world(self):
        return World(CAR, self.road, [Odometer(rate=20, frame=MAP), Detector()])

    def sent_from(self, start):
        return deque((time - start, packet) for time, packet in self.packets if time >= start)

    def front(self, truth):
        return self.road.locate(*truth.pose.then(Pose(CAR.nose))[:2])[0]

    def is_through(self, world):
        return len(world.history) % 20 == 1 and self.front(world.plant.truth) > self.lines[-1] + 10

    def crossings(self, world, start):
        """`start` is the capture's time at the world's 0."""
        history = world.history[::4]
        fronts, found, set_off = np.array([self.front(each) for each in history]), [], 0
        for line, group in zip(self.lines, self.groups, strict=True):
            row = int(np.argmax(fronts > line)) if fronts.max() > line else len(history)
            time = start + history[row].time if row < len(history) else np.inf
            states = self.states[group]
            stood = any(
                each.speed == 0 and fronts[at] > line - 6 for at, each in enumerate(history[set_off:row], set_off)
            )
            found.append(Crossing(time, states[bisect_right(states, (time, "~")) - 1][1], stood))
            set_off = row
        return found


def radio(packets, gateway=None):
    """For `Drive`: what a gateway says of the packets, each a time and its bytes."""
    gateway, packets = gateway or SpatGateway({}), deque(packets)

    def heard(now):
        timings = []
        while packets and packets[0][0] <= now - EPOCH:
            timings += gateway.on_packet(packets.popleft()[1], now)
        maps = [(INTERSECTION_MAP, each) for each in gateway.due_maps(now)]
        return maps + [(SIGNAL_TIMING, each) for each in timings]

    return heard


def in_process(street, start, folder, overrides=()):
    street.write_files(folder)
    context = load_vehicle(folder / "vehicle.yaml", folder / "route.csv", overrides=overrides)
    return Drive(street.world(), replace(context, wall_clock=True), extra=radio(street.sent_from(start)))


@contextmanager
def on_the_graph(street, start, folder):
    """`av-planning drive --spat udp` on simulated time. Yields a base that sends the capture over UDP as it runs."""
    from rcl_interfaces.srv import GetParameters

    from av_planning.simulation_nodes.supervisor import private_domain
    from test.outside_base.node import PacedBase, Wiring

    packets = street.sent_from(start)

    class Replaying(PacedBase):
        def _advance(self):
            while packets and packets[0][0] <= self.world.time:
                sender.sendto(packets.popleft()[1], address)
            super()._advance()
            if len(self.world.history) % 40 == 1:  # so that a busy computer cannot leave the gateway behind
                self._call(gateway, GetParameters.Request())

    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    street.write_files(folder)
    (folder / "port.yaml").write_text(json.dumps({"/ego/spat_gateway": {"ros__parameters": {"port": address[1]}}}))
    command = [sys.executable, "-m", "av_planning", "drive", "--vehicle", "vehicle.yaml", "--route", "route.csv"]
    command += ["--spat", "udp", "--params", "port.yaml", "--processes", "shared", "--use-sim-time"]
    with ExitStack() as held:
        sender, environment = (
            held.enter_context(socket.socket(type=socket.SOCK_DGRAM)),
            held.enter_context(private_domain()),
        )
        check = held.enter_context(running(command, folder, environment))
        nodes = ["longitudinal_controller", "command_gate", "spat_gateway"]
        base = held.enter_context(Replaying(street.world(), Wiring(), int(environment["ROS_DOMAIN_ID"]), nodes, check))
        gateway = base.node.create_client(GetParameters, "spat_gateway/get_parameters")
        base.wait_for_stack()
        base.wait(lambda: base.node.count_subscribers("/v2x/intersection_map"), "a subscriber to the MAPs")
        yield base
