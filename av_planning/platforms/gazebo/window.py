"""Gazebo's window. A world can place the camera only by listing all of the window's plugins."""

import cmath
import math
from typing import Any
from xml.etree.ElementTree import Element

from av_planning.platforms.gazebo.sdf import tag

VIEW = "3D View"  # the title by which other plugins find it
SKY = (0.68, 0.8, 0.93)
BEHIND, ABOVE, PITCH = 2.0, 1.1, 0.3  # vehicle lengths twice, and rad
UNSEEN = "EntityContextMenuPlugin", "GzSceneManager", "InteractiveViewControl", "MarkerManager", "SelectEntities"
SMALL = {"state": "floating", "width": 5.0, "height": 5.0, "showTitleBar": False}
PROPERTY_TYPES = {str: "string", float: "double", bool: "bool"}


def window(pose: tuple[float, float, float], length: float, follow: str | None) -> Element:
    """With the camera behind a vehicle of this pose and length. It follows the model of that name."""
    x, y, yaw = pose
    camera = complex(x, y) - cmath.rect(BEHIND * length, yaw)
    view = _plugin(
        "MinimalScene",
        {"state": "docked", "showTitleBar": False},
        engine="ogre2",
        scene="scene",
        ambient_light=(0.6, 0.6, 0.6),
        background_color=SKY,
        camera_pose=(camera.real, camera.imag, ABOVE * length, 0, PITCH, math.remainder(yaw, math.tau)),
        camera_clip={"near": length / 50, "far": 2000 * length},
    )
    following = {"follow_target": follow, "follow_offset": (-BEHIND * length, 0, ABOVE * length), "follow_pgain": 0.2}
    return tag(
        "gui",
        view,
        *(_plugin(name, SMALL) for name in (*UNSEEN, "VisualizationCapabilities")),
        _plugin("CameraTracking", SMALL, **(following if follow else {})),
        _corner("WorldControl", "left", 200.0, 72.0, play_pause=True, step=True, use_event=True),
        _corner("WorldStats", "right", 290.0, 110.0, sim_time=True, real_time=True, real_time_factor=True),
        *(_plugin(name, {"state": "docked"}) for name in ("EntityTree", "ComponentInspector")),
    )


def _plugin(name: str, properties: dict[str, Any], *anchors: Element, **leaves: Any) -> Element:
    layout = tag("gz-gui", *anchors, title=VIEW if name == "MinimalScene" else name)
    for key, value in properties.items():
        layout.append(entry := Element("property", key=key, type=PROPERTY_TYPES[type(value)]))
        entry.text = str(value).lower()
    return tag("plugin", layout, attributes={"filename": name}, name=name, **leaves)


def _corner(name: str, side: str, width: float, height: float, **leaves: Any) -> Element:
    """At the bottom of the view."""
    lines = (Element("line", own=edge, target=edge) for edge in (side, "bottom"))
    anchors = tag("anchors", *lines, attributes={"target": VIEW})
    return _plugin(name, SMALL | {"width": width, "height": height, "z": 1.0, "resizable": False}, anchors, **leaves)
