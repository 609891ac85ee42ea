"""A scenario as a Gazebo Harmonic world, and the file that bridges its topics to ROS."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from av_planning.core.errors import InputError
from av_planning.core.files import NewFile, accessing, write_together
from av_planning.map.centreline import to_map
from av_planning.map.road import Road
from av_planning.map.route import StopLine
from av_planning.platforms.gazebo.sdf import box, sphere, system, tag, visual
from av_planning.platforms.gazebo.vehicle_model import vehicle_model
from av_planning.simulation.scenario.loading import load_scenario
from av_planning.simulation.scenario.scenario import Kind, Scenario

WORLD = "av_planning"
LIGHT_TOPIC = f"/world/{WORLD}/light_config"
HEADERS = "<!-- Made by av_planning -->\n", "# Made by av_planning\n"
PHYSICS_STEP = 0.0025  # s; each step is a /clock message, and at 1 kHz those cost a stack nearly half a core
# The true speed is a mean over ten steps, and the first of them counts the way from the origin to the start.
SPEED_VALID_FROM = 11.5 * PHYSICS_STEP
HEAD_HEIGHT = 0.8  # lane widths
MAX_SLABS = 1500  # per road
ASPHALT, GRASS, PAINT, STEEL = (0.25, 0.25, 0.27), (0.55, 0.65, 0.5), (0.95, 0.95, 0.95), (0.5, 0.5, 0.5)


def load_for_gazebo(source: str, overrides: Sequence[str] = ()) -> Scenario:
    """Gazebo holds only the vehicles that are there from the start, and its bodies take the place of bricks."""
    scenario = load_scenario(
        source, [*overrides, "traffic.inflow=0", "traffic.oncoming=0", "settings.nxt.enabled=false"]
    )
    if not scenario.participants:
        raise InputError(f"{scenario.path}: Gazebo takes no inflow; give named 'vehicles', or 'traffic.count'")
    if scenario.spec.actors or scenario.true_bodies or scenario.spec.road.slope:
        raise InputError(f"{scenario.path}: Gazebo takes no 'actors', 'true_body' or 'road.slope'")
    return scenario


def write_gazebo_files(scenario: Scenario, folder: Path) -> tuple[Path, Path]:
    """world.sdf and bridge.yaml."""
    world, bridge = folder / "world.sdf", folder / "bridge.yaml"
    root = _world(scenario)
    ElementTree.indent(root)
    texts = ElementTree.tostring(root, encoding="unicode"), json.dumps(list(_bridges(scenario)), indent=2)
    with accessing(folder, "written"):
        folder.mkdir(parents=True, exist_ok=True)
    files = zip((world, bridge), HEADERS, texts, strict=True)
    write_together(*(NewFile(path, [header, text, "\n"], header) for path, header, text in files))
    return world, bridge


def lamp_name(index: int) -> str:
    return f"lamp_{index}"


def lamp_place(road: Road, line: StopLine) -> tuple[float, float, float]:
    """Before the signal's head, so that drivers see its lit side."""
    x, y, heading = _post_place(road, line)
    before = 0.25 * road.lane_width
    return x - before * math.cos(heading), y - before * math.sin(heading), HEAD_HEIGHT * road.lane_width


def _post_place(road: Road, line: StopLine) -> tuple[float, float, float]:
    return to_map(road.line, line.s, -road.width / 2 - 0.2 * road.lane_width)


def _world(scenario: Scenario) -> Element:
    road = scenario.route.road
    roads = {id(each): each for each in (road, *(vehicle.route.road for vehicle in scenario.participants))}.values()
    extent = 4 * max(float(np.abs(each.line.samples[:, :2]).max()) + each.width for each in roads)
    plane = {"plane": {"normal": (0, 0, 1), "size": (extent, extent)}}
    ground = tag(
        "link", tag("collision", name="ground", geometry=plane), visual("ground", (0,) * 6, plane, GRASS), name="ground"
    )
    for number, each in enumerate(roads):
        ground.extend(_slabs(number, each))
    world = tag(
        "world",
        tag("physics", attributes={"type": "ode"}, name="default", max_step_size=PHYSICS_STEP, real_time_factor=1),
        system("physics", "Physics"),
        system("user-commands", "UserCommands"),
        system("scene-broadcaster", "SceneBroadcaster"),
        tag(
            "light",
            attributes={"type": "directional"},
            name="sun",
            direction=(-0.4, 0.2, -0.9),
            diffuse=(0.8, 0.8, 0.8, 1),
        ),
        tag("model", ground, name="_scenery", static=True),
        name=WORLD,
    )
    for index, line in enumerate(scenario.route.stop_lines):
        ground.extend(_signal(index, road, line))
        reach = {"range": 3 * road.lane_width, "constant": 0.3, "linear": 0.0, "quadratic": 0.0}
        place = (*lamp_place(road, line), 0, 0, 0)
        world.append(tag("light", attributes={"type": "point"}, name=lamp_name(index), pose=place, attenuation=reach))
    for vehicle in scenario.participants:
        colour = (0.1, 0.4, 0.85) if vehicle.kind is Kind.AUTOMATED else (0.7, 0.7, 0.7)
        world.append(vehicle_model(vehicle.name, vehicle.settings, vehicle.start_pose, scenario.spec.step, colour))
    return tag("sdf", world, attributes={"version": "1.7"})


def _slabs(number: int, road: Road) -> Iterator[Element]:
    """The road is paint on the ground, so that the wheels meet no seams."""
    count = min(math.ceil(road.line.length / road.lane_width * 2), MAX_SLABS)
    length, thickness = road.line.length / count, road.lane_width / 500
    for slab in range(count):
        right, left = road.edges_at((slab + 0.5) * length)
        x, y, heading = to_map(road.line, (slab + 0.5) * length, (right + left) / 2)
        yield visual(
            f"road_{number}_{slab}", (x, y, 0, 0, 0, heading), box(1.3 * length, left - right, thickness), ASPHALT
        )


def _signal(index: int, road: Road, line: StopLine) -> Iterator[Element]:
    size = road.lane_width / 10
    x, y, heading = to_map(road.line, line.s + size / 2, 0.0)
    yield visual(f"stop_line_{index}", (x, y, 0, 0, 0, heading), box(size, road.width, size / 25), PAINT)
    (x, y, _), height = _post_place(road, line), HEAD_HEIGHT * road.lane_width
    yield visual(f"post_{index}", (x, y, height / 2, 0, 0, 0), box(size / 3, size / 3, height), STEEL)
    yield visual(f"head_{index}", (x, y, height, 0, 0, 0), sphere(size), PAINT)


def _bridges(scenario: Scenario) -> Iterator[dict[str, str]]:
    def bridge(topic: str, ros_type: str, gz_type: str, direction: str) -> dict[str, str]:
        names = {"ros_topic_name": topic, "gz_topic_name": topic}
        return names | {"ros_type_name": ros_type, "gz_type_name": f"gz.msgs.{gz_type}", "direction": direction}

    yield bridge("/clock", "rosgraph_msgs/msg/Clock", "Clock", "GZ_TO_ROS")
    if scenario.route.stop_lines:
        yield bridge(LIGHT_TOPIC, "ros_gz_interfaces/msg/Light", "Light", "ROS_TO_GZ")
    for vehicle in scenario.participants:
        yield bridge(f"/{vehicle.name}/odom", "nav_msgs/msg/Odometry", "Odometry", "GZ_TO_ROS")
        yield bridge(f"/{vehicle.name}/cmd_vel", "geometry_msgs/msg/TwistStamped", "Twist", "ROS_TO_GZ")
