"""What RViz and Foxglove make of markers and layouts."""

import json
import math

import numpy as np
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Path
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

TAKES = {"rviz_default_plugins/MarkerArray": MarkerArray, "rviz_default_plugins/Path": Path}


def place_of(marker):
    return complex(marker.pose.position.x, marker.pose.position.y)


def points_of(marker):
    """In single precision about the marker's pose, as a viewer has them."""
    return place_of(marker) + np.array([complex(each.x, each.y) for each in marker.points], np.complex64).astype(
        complex
    )


def colour_of(marker):
    return marker.color.r, marker.color.g, marker.color.b


class Viewer:
    """Keeps markers until they are replaced or deleted, and refuses what either viewer complains of."""

    def __init__(self):
        self.markers = {}

    def show(self, array):
        assert len({(each.ns, each.id) for each in array.markers}) == len(array.markers)
        for each in array.markers:
            if each.action == Marker.DELETEALL:
                self.markers = {key: kept for key, kept in self.markers.items() if each.ns not in ("", kept.ns)}
                continue
            turn, size = each.pose.orientation, each.scale
            assert math.isclose(math.hypot(turn.x, turn.y, turn.z, turn.w), 1) and np.isfinite(place_of(each))
            assert min(size.x, size.y, size.z, each.color.a) > 0 and each.text.isascii()
            assert each.text or each.type != Marker.TEXT_VIEW_FACING
            if corners := {Marker.LINE_LIST: 2, Marker.TRIANGLE_LIST: 3}.get(each.type):
                assert each.points and len(each.points) % corners == 0
            self.markers[each.ns, each.id] = each

    def layer(self, name, kind=None):
        return [each for each in self.markers.values() if each.ns == name and kind in (None, each.type)]


def rviz_topics(text):
    """The type and the QoS with which each display subscribes."""
    topics = {}
    for display in yaml.safe_load(text)["Visualization Manager"]["Displays"]:
        topic = display["Topic"]
        latched = topic.get("Durability Policy") == "Transient Local"
        durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        topics[topic["Value"]] = TAKES[display["Class"]], QoSProfile(depth=topic["Depth"], durability=durability)
    return topics


def foxglove_topics(text):
    """The type that each topic's settings are for."""
    panels = {name.partition("!")[0]: panel for name, panel in json.loads(text)["configById"].items()}
    topics = {name: Path if "lineWidth" in each else MarkerArray for name, each in panels["3D"]["topics"].items()}
    topics |= {each["value"].removesuffix(".data"): String for each in panels["StateTransitions"]["paths"]}
    return topics | {panels["DiagnosticSummary"]["topicToRender"]: DiagnosticArray}
