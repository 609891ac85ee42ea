"""A scenario as a Gazebo Harmonic world, and the file that bridges its topics to ROS."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.errors import InputError, note
from av_planning.core.files import NewFile, accessing, write_together
from av_planning.map.routing.surface import surface_of
from av_planning.platforms.gazebo.puppet_model import GROUND_MASK, puppet_model
from av_planning.platforms.gazebo.sdf import box, system, tag, touching, visual
from av_planning.platforms.gazebo.sensors import UNSCANNED, SensorKit
from av_planning.platforms.gazebo.signal_heads import Head, head_link
from av_planning.platforms.gazebo.surfaces import map_surfaces, road_surfaces, stop_line, wavefront
from av_planning.platforms.gazebo.topics import CUES, ENTER, LAMPS, LEAVE, TICK, TRUE_POSE, WORLD
from av_planning.platforms.gazebo.vehicle_model import true_pose, vehicle_model
from av_planning.platforms.gazebo.window import SKY, window
from av_planning.simulation.drivers.point_masses.selection import MOST_FULL_STACKS, as_point_masses
from av_planning.simulation.scenario.actors import Actor
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.recorded_vehicles import Recorded
from av_planning.simulation.scenario.scenario import Kind, Participant, Scenario

XML_MARK, MARK = "<!-- Made by av_planning -->\n", "# Made by av_planning\n"
PHYSICS_STEP = 0.0025  # s; each step is a /clock message, and at 1 kHz those cost a stack nearly half a core
# The true speed is a mean over ten steps, and the first of them counts the way from the origin to the start.
SPEED_VALID_AFTER = 11.5 * PHYSICS_STEP
MAX_MODELS = 300  # that enter in the whole run; each costs two topics on the bridge, and two threads in Gazebo
FAR = 20_000.0  # m from Gazebo's origin, beyond which rendering in single precision would blur a scan
CAR_PARK, MARGIN = 50, 100  # lane widths from the roads to where absent models wait, and to the ground's edge
PLAIN_NAME = re.compile(r"(?!world$)[A-Za-z](_?[A-Za-z0-9]){0,63}")  # SDF keeps "world" for itself
GRASS, COLOURS = (0.36, 0.5, 0.3), {"asphalt": (0.27, 0.27, 0.29), "paint": (0.95, 0.95, 0.95)}
OURS, ACTORS = (0.1, 0.35, 0.85), (0.95, 0.4, 0.05)
OTHERS = (0.8, 0.8, 0.8), (0.6, 0.12, 0.1), (0.45, 0.47, 0.5), (0.85, 0.75, 0.45)


def load_for_gazebo(source: str, overrides: Sequence[str] = ()) -> Scenario:
    """Gazebo's bodies take the place of bricks. If an inflow would need too many stacks, humans drive the traffic."""
    overrides = [*overrides, "settings.nxt.enabled=false"]
    scenario = load_scenario(source, overrides)
    if scenario.spec.total_inflow and sum(each.is_vehicle for each in scenario.stations()) > MOST_FULL_STACKS:
        scenario = load_scenario(source, [*overrides, "traffic.automated=0"])
    if scenario.spec.traffic.inflow and MAX_MODELS < _arriving(scenario) < len(scenario.participants):
        note(f"{scenario.path}: {_too_many(scenario)}. This run has no inflow")
        scenario = load_scenario(source, [*overrides, "traffic.inflow=0"])
    if all(each.kind is Kind.ACTOR for each in scenario.participants):
        raise InputError(f"{scenario.path}: vehicles: there is nothing to simulate; add 'vehicles' or 'traffic'")
    if scenario.true_bodies or scenario.spec.road.slope:
        raise InputError(f"{scenario.path}: Gazebo takes no 'true_body' or 'road.slope'")
    if _arriving(scenario) > MAX_MODELS:
        raise InputError(f"{scenario.path}: {_too_many(scenario)}")
    driven = driven_by_stacks(scenario)
    for name in (name for name in scenario.spec.gazebo.lidar if name not in driven):
        known = ", ".join(driven) or "none"
        raise InputError(f"{scenario.path}: gazebo.lidar: no vehicle with a stack is named {name!r}, only {known}")
    return scenario


def _arriving(scenario: Scenario) -> int:
    return sum(each.arrival is not None for each in scenario.participants)


def _too_many(scenario: Scenario) -> str:
    count = f"{_arriving(scenario)} road users enter, and Gazebo's limit is {MAX_MODELS}"
    return f"{count}; shorten 'duration', or thin out 'traffic'"


def driven_by_stacks(scenario: Scenario) -> list[str]:
    """The vehicles that roll on their wheels. All other road users are puppets of the stage."""
    masses, everyone = set(as_point_masses(scenario)), enumerate(scenario.participants)
    return [each.name for index, each in everyone if each.kind is Kind.AUTOMATED and index not in masses]


def model_names(scenario: Scenario) -> list[str]:
    """Also of their topics. The name of an actor, a trip or a recording may be any text, and then gives way."""
    everyone = enumerate(scenario.participants)
    return [each.name if PLAIN_NAME.fullmatch(each.name) else f"_road_user_{index}" for index, each in everyone]


def sensor_kits(scenario: Scenario) -> dict[str, SensorKit]:
    carriers = (each for each in scenario.participants if each.name in scenario.spec.gazebo.lidar)
    return {each.name: SensorKit.of(each.name, each.settings.body, scenario.spec) for each in carriers}


def world_origin(scenario: Scenario) -> complex:
    """On the map."""
    x, y, _ = scenario.participants[0].start_pose
    return complex(round(x, -3), round(y, -3)) if math.hypot(x, y) > FAR else 0j


class Ground(NamedTuple):
    """The corners of all that can be driven or walked on, in Gazebo's frame. The car park lies south of it."""

    low: complex
    high: complex
    lane_width: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Ground":
        graph, road, everyone = scenario.route.graph, scenario.route.road, scenario.participants
        lines = {id(each.route.road.line): each.route.road.line.samples[:, :2] for each in everyone}.values()
        paths = [each.path[:, 1:] for each in everyone if isinstance(each, Actor)]
        paths += [each.poses[:, 1:3] for each in everyone if isinstance(each, Recorded)]
        starts = [each.start_pose[:2] for each in everyone]  # which may lie before the road
        points = np.vstack([*lines, *paths, starts, *(lane.centre for lane in (graph.lanes if graph else ()))])
        low, high = (complex(*each) - world_origin(scenario) for each in (points.min(axis=0), points.max(axis=0)))
        return cls(low, high, surface_of(graph).lane_width if graph else road.lane_width)

    def is_parked(self, y: float) -> bool:
        return y < self.low.imag - CAR_PARK / 2 * self.lane_width


def write_gazebo_files(scenario: Scenario, folder: Path) -> tuple[Path, Path]:
    """Returns world.sdf and bridge.yaml. The road's two meshes lie beside them."""
    world, bridge, layout = folder / "world.sdf", folder / "bridge.yaml", _Layout(scenario)
    root = layout.sdf()
    ElementTree.indent(root)
    files = [
        NewFile(world, [XML_MARK, ElementTree.tostring(root, encoding="unicode"), "\n"], XML_MARK),
        NewFile(bridge, [MARK, json.dumps(list(layout.bridges()), indent=2), "\n"], MARK),
    ]
    for name, pieces in layout.surfaces.items():
        files.append(NewFile(folder / f"{name}.obj", chain([MARK], wavefront(pieces, layout.origin)), MARK))
    with accessing(folder, "written"):
        folder.mkdir(parents=True, exist_ok=True)
    write_together(*files)
    return world, bridge


class _Layout:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self.origin, self._kits = scenario, world_origin(scenario), sensor_kits(scenario)
        self._names, self._driven = model_names(scenario), driven_by_stacks(scenario)
        road, graph, self._ground = scenario.route.road, scenario.route.graph, Ground.of(scenario)
        self._width = self._ground.lane_width
        if graph:
            self._heads = [[Head.on_map(graph, mark) for mark in signal.marks] for signal in scenario.signals]
            asphalt, paint = map_surfaces(graph, self._width)
        else:
            self._heads = [[Head.on_road(road, signal.line.s)] for signal in scenario.signals]
            vehicles = (each for each in scenario.participants if not each.oncoming)
            roads = {id(each): each for each in (road, *(vehicle.route.road for vehicle in vehicles))}.values()
            surfaces = [road_surfaces(each) for each in roads]
            asphalt, paint = ([piece for each in surfaces for piece in each[layer]] for layer in (0, 1))
            paint += [stop_line(*head[:3], self._width) for (head,) in self._heads]
        self.surfaces = {name: each for name, each in (("asphalt", asphalt), ("paint", paint)) if sum(map(len, each))}

    def sdf(self) -> Element:
        scenario, factor = self._scenario, self._scenario.spec.gazebo.real_time_factor
        sun = {"direction": (0.3, 0.5, -0.8), "diffuse": (0.8, 0.8, 0.8, 1), "cast_shadows": True}
        world = tag(
            "world",
            tag(
                "physics",
                attributes={"type": "ode"},
                name="default",
                max_step_size=PHYSICS_STEP,
                real_time_factor=factor,
            ),
            system("physics", "Physics"),
            system("user-commands", "UserCommands"),
            system("scene-broadcaster", "SceneBroadcaster"),
            *([system("sensors", "Sensors", render_engine="ogre2")] if self._kits else []),
            tag("scene", ambient=(0.6, 0.6, 0.6, 1), background=(*SKY, 1), grid=False, origin_visual=False),
            tag("light", attributes={"type": "directional"}, name="sun", pose=(0, 0, 1000, 0, 0, 0), **sun),
            self._window(),
            self._scenery(),
            name=WORLD,
        )
        for index, each in enumerate(scenario.participants):
            world.extend(self._cast(index, each))
        return _document(world)

    def bridges(self) -> Iterator[dict[str, str]]:
        yield _bridge("/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")
        yield _bridge(TICK, "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS")
        yield _bridge(CUES, "std_msgs/msg/String", "StringMsg", "ROS_TO_GZ")
        if self._heads:
            # All lights may change at once, and the usual queue holds ten messages.
            lamps = _bridge(LAMPS, "ros_gz_interfaces/msg/MaterialColor", "MaterialColor", "ROS_TO_GZ")
            yield lamps | {"subscriber_queue": str(10 + len(self._heads))}
        for name in self._names:
            yield _bridge(f"/{name}/odom", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS")
            yield _bridge(f"/{name}/cmd_vel", "geometry_msgs/msg/TwistStamped", "Twist", "ROS_TO_GZ")
        for name in self._kits:
            yield _bridge(f"/{name}/{TRUE_POSE}", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS")
            yield _bridge(f"/{name}/scan", "sensor_msgs/msg/LaserScan", "LaserScan", "GZ_TO_ROS")
            wheels = _bridge(f"/{name}/wheel_tf", "tf2_msgs/msg/TFMessage", "Pose_V", "GZ_TO_ROS")
            yield wheels | {"ros_topic_name": "/tf"}

    def _start(self, each: Participant) -> tuple[float, float, float]:
        x, y, yaw = each.start_pose
        return x - self.origin.real, y - self.origin.imag, yaw

    def _cast(self, index: int, each: Participant) -> Iterator[Element]:
        """Its model, and how that enters and leaves.

        A reset does not bring a removed model's systems back, and leaves an added model in a lidar's view. So
        what is listed in the world is parked and never removed, and with a lidar all puppets are listed.
        """
        name, (x, y, yaw), step = self._names[index], self._start(each), self._scenario.spec.step
        parked = self._ground.low.real, self._ground.low.imag - CAR_PARK * self._width, -(10 + 3 * index) * self._width
        if each.name in self._driven:
            model = vehicle_model(name, each.settings, step, OURS, self._kits.get(name))
            parked = parked[0] + 5 * self._width * self._driven.index(name), parked[1], 0.0
        else:
            role, colour = (each.role, ACTORS) if isinstance(each, Actor) else ("car", OTHERS[index % len(OTHERS)])
            model = puppet_model(name, each.settings.body, role, step, colour)
        waits = each.arrival is not None and bool(self._kits) and each.name not in self._driven
        model.extend(tag("place", pose=(*parked, 0, 0, 0) if waits else (x, y, 0, 0, 0, yaw)))
        if each.arrival is not None and not waits:
            text = json.dumps(ElementTree.tostring(_document(model), encoding="unicode"))
            yield _on_cue(ENTER.format(name), "create", "EntityFactory", f"sdf: {text}")
            yield _on_cue(LEAVE.format(name), "remove", "Entity", f'name: "{name}" type: MODEL')
            return
        yield model
        if waits:
            yield _moved_on_cue(ENTER, name, (x, y, 0.0), yaw)
        if each.kind is not Kind.ACTOR:
            yield _moved_on_cue(LEAVE, name, parked, 0.0)

    def _window(self) -> Element:
        everyone = self._scenario.participants
        first = min(everyone, key=lambda each: (each.name not in self._kits, each.name not in self._driven))
        followed = self._names[[each.name for each in everyone].index(first.name)] if first.arrival is None else None
        return window(self._start(first), first.settings.body.length, followed)

    def _scenery(self) -> Element:
        """The road is paint on the ground, so that the wheels meet no seams. Gazebo's planes end after 1 km."""
        (low, high, _), layer = self._ground, self._width / 500
        x, y, size = (low + high).real / 2, (low + high).imag / 2, high - low + (2 + 2j) * MARGIN * self._width
        slab = box(size.real, size.imag, self._width)
        flat = {"cast_shadows": False, "visibility_flags": UNSCANNED}
        middle = (x, y, -self._width / 2, 0, 0, 0)
        ground = tag(
            "link",
            tag("collision", name="ground", pose=middle, geometry=slab, surface=touching(GROUND_MASK)),
            visual("grass", (x, y, middle[2] - 2 * layer, 0, 0, 0), slab, GRASS, **flat),
            name="ground",
        )
        for height, name in zip((-layer, 0), self.surfaces, strict=False):
            mesh = {"mesh": {"uri": f"{name}.obj"}}
            ground.append(visual(name, (0, 0, height, 0, 0, 0), mesh, COLOURS[name], **flat))
        heads = (
            head_link(f"head_{light}_{number}", light, head, self._width, self.origin)
            for light, own in enumerate(self._heads)
            for number, head in enumerate(own)
        )
        return tag("model", ground, *heads, true_pose(TICK, self._scenario.spec.step), name="_scenery", static=True)


def _document(content: Element) -> Element:
    return tag("sdf", content, attributes={"version": "1.7"})


def _on_cue(cue: str, service: str, request_type: str, request: str) -> Element:
    """Without the delay, Gazebo may keep the call back until the next cue."""
    match = Element("match", field="data")
    match.text = json.dumps(cue)
    call = {"name": f"/world/{WORLD}/{service}", "reqType": f"gz.msgs.{request_type}", "reqMsg": request}
    return system(
        "triggered-publisher",
        "TriggeredPublisher",
        tag("input", match, attributes={"type": "gz.msgs.StringMsg", "topic": CUES}),
        Element("service", call, repType="gz.msgs.Boolean", timeout="1000"),
        delay_ms=1,
    )


def _moved_on_cue(cue: str, name: str, place: tuple[float, float, float], yaw: float) -> Element:
    position = " ".join(f"{axis}: {value:.9g}" for axis, value in zip("xyz", place, strict=True))
    turn = f"z: {math.sin(yaw / 2):.9g} w: {math.cos(yaw / 2):.9g}"
    return _on_cue(
        cue.format(name), "set_pose", "Pose", f'name: "{name}" position {{{position}}} orientation {{{turn}}}'
    )


def _bridge(topic: str, ros_type: str, gz_type: str, direction: str) -> dict[str, str]:
    names = {"ros_topic_name": topic, "gz_topic_name": topic}
    return names | {"ros_type_name": ros_type, "gz_type_name": f"gz.msgs.{gz_type}", "direction": direction}
