"""A small way to write SDF, in which every name and number is text that ElementTree escapes."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element

Colour = tuple[float, float, float]


def tag(kind: str, *children: Element, attributes: Mapping[str, str] | None = None, **leaves: Any) -> Element:
    """`name` is an attribute. Every other keyword becomes a child, nested if its value is a dictionary."""
    element = Element(kind, dict(attributes or {}))
    for key, value in leaves.items():
        if key == "name":
            element.set(key, value)
        elif isinstance(value, dict):
            element.append(tag(key, **value))
        else:
            element.append(leaf := Element(key))
            leaf.text = _text(value)
    element.extend(children)
    return element


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return " ".join(map(_text, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def system(filename: str, name: str, *children: Element, **leaves: Any) -> Element:
    attributes = {"filename": f"gz-sim-{filename}-system", "name": f"gz::sim::systems::{name}"}
    return tag("plugin", *children, attributes=attributes, **leaves)


def visual(name: str, pose: tuple[float, ...], geometry: dict[str, Any], colour: Colour, **leaves: Any) -> Element:
    paint = {"ambient": (*colour, 1), "diffuse": (*colour, 1)}
    return tag("visual", name=name, pose=pose, geometry=geometry, material=paint, **leaves)


def box(*size: float) -> dict[str, Any]:
    return {"box": {"size": size}}


def sphere(radius: float) -> dict[str, Any]:
    return {"sphere": {"radius": radius}}


def cylinder(radius: float, length: float) -> dict[str, Any]:
    return {"cylinder": {"radius": radius, "length": length}}


def inertial(mass: float, xx: float, yy: float, zz: float, **pose: Any) -> Element:
    return tag("inertial", mass=mass, inertia={"ixx": xx, "iyy": yy, "izz": zz, "ixy": 0, "ixz": 0, "iyz": 0}, **pose)


def touching(mask: int) -> dict[str, Any]:
    """Part of a surface. Two shapes collide if their masks share a bit."""
    return {"contact": {"collide_bitmask": mask}}
