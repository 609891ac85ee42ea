"""What road users look like, to a camera and to a lidar. Each stays within its outline, at any scale."""

import math
from xml.etree.ElementTree import Element

from av_planning.model.vehicle import Body
from av_planning.platforms.gazebo.sdf import Colour, box, cylinder, sphere, visual

TYRE, GLASS, SKIN, TROUSERS = (0.06, 0.06, 0.06), (0.1, 0.14, 0.2), (0.85, 0.62, 0.48), (0.12, 0.16, 0.35)
TRACK = 0.85  # of the width


def wheel_radius(body: Body) -> float:
    return min(0.07 * body.length, 0.2 * body.width)


def scan_height(body: Body) -> float:
    """Where a lidar meets the shells of other vehicles, and people's legs."""
    return 1.9 * wheel_radius(body)


def tyre(name: str, radius: float, x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Element:
    return visual(name, (x, y, z, math.pi / 2, 0, 0), cylinder(radius, 0.6 * radius), TYRE)


def shell(body: Body, colour: Colour) -> list[Element]:
    """Without wheels."""
    radius, middle, length, width = wheel_radius(body), body.nose - body.length / 2, body.length, body.width
    cabin = middle - 0.06 * length
    return [
        visual("shell", _at(middle, 1.9 * radius), box(length, 0.94 * width, 2 * radius), colour),
        visual("bumpers", _at(middle, 1.9 * radius), box(0.99 * length, width, 0.8 * radius), colour),
        visual("windows", _at(cabin, 3.6 * radius), box(0.52 * length, 0.84 * width, 1.4 * radius), GLASS),
        visual("roof", _at(cabin, 4.4 * radius), box(0.53 * length, 0.86 * width, 0.2 * radius), colour),
    ]


def car(body: Body, colour: Colour) -> list[Element]:
    radius, middle = wheel_radius(body), body.nose - body.length / 2
    places = [(middle + x * body.length, y * TRACK * body.width) for x in (-0.3, 0.3) for y in (-0.5, 0.5)]
    return [*shell(body, colour), *(tyre(f"tyre_{at}", radius, x, y, radius) for at, (x, y) in enumerate(places))]


def pedestrian(body: Body, colour: Colour) -> list[Element]:
    size = min(body.length, body.width)
    return [
        visual("legs", _at(0, 0.85 * size), cylinder(0.42 * size, 1.7 * size), TROUSERS),
        visual("coat", _at(0, 2.35 * size), cylinder(0.5 * size, 1.3 * size), colour),
        visual("head", _at(0, 3.27 * size), sphere(0.27 * size), SKIN),
    ]


def cyclist(body: Body, colour: Colour) -> list[Element]:
    radius = 0.2 * body.length
    wheels = ((x * body.length, 0, radius, math.pi / 2, 0, 0) for x in (-0.3, 0.3))
    disc = cylinder(radius, 0.1 * body.width)
    return [*pedestrian(body, colour), *(visual(f"tyre_{at}", pose, disc, TYRE) for at, pose in enumerate(wheels))]


LOOKS = {"car": car, "pedestrian": pedestrian, "cyclist": cyclist}


def _at(x: float, z: float) -> tuple[float, ...]:
    return x, 0, z, 0, 0, 0
