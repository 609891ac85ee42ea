"""The shipped layouts, fitted to another namespace, map frame or size of vehicle."""

import json
from typing import Any

import yaml

from av_planning.formats.text.files import shipped_folder

# What the shipped files are made for:
NAMESPACE, FRAME, LENGTH = "ego", "map", 4.5


def view_frame(namespace: str) -> str:
    """The frame on TF that a camera follows. Each vehicle has its own, whatever its base calls its frames."""
    return _within(namespace, "view").lstrip("/")


def rviz_layout(namespace: str, frame: str, length: float) -> str:
    """Its topics are absolute, so RViz needs no namespace of its own."""
    layout = yaml.safe_load(shipped_folder("config", "rviz", "vehicle.rviz").read_text(encoding="utf-8"))
    manager, scale = layout["Visualization Manager"], length / LENGTH
    manager["Global Options"]["Fixed Frame"] = frame
    for display in manager["Displays"]:
        display["Topic"]["Value"] = _within(namespace, display["Topic"]["Value"])
        _scale(display, "Line Width", scale)
        _scale(display.get("Offset", {}), "Z", scale)
    for view in (manager["Views"]["Current"], *manager["Views"]["Saved"]):
        if "Target Frame" in view:
            view["Target Frame"] = view_frame(namespace)
        _scale(view, "Scale", 1 / scale)
        _scale(view, "Distance", scale)
    return yaml.safe_dump(layout, sort_keys=False)


def foxglove_layout(namespace: str, length: float) -> str:
    """Foxglove finds the map's frame by itself, as the root of the frame that it follows."""
    text = shipped_folder("config", "foxglove", "vehicle.json").read_text(encoding="utf-8")
    layout = json.loads(text.replace(f'"/{NAMESPACE}/', f'"{_within(namespace, "")}'))
    scene, scale = layout["configById"]["3D!drive"], length / LENGTH
    scene["followTf"] = view_frame(namespace)
    for key in ("distance", "near", "far"):
        _scale(scene["cameraState"], key, scale)
    for topic in scene["topics"].values():
        _scale(topic, "lineWidth", scale)
    return json.dumps(layout, indent=2) + "\n"


def _within(namespace: str, name: str) -> str:
    return f"{('/' + namespace.strip('/')).rstrip('/')}/{name}"


def _scale(settings: dict[str, Any], key: str, factor: float) -> None:
    if key in settings:
        settings[key] = float(f"{settings[key] * factor:.4g}")
