"""Traffic lights: a post beside the road, and a lamp over each lane that the light holds."""

import cmath
from typing import NamedTuple
from xml.etree.ElementTree import Element

from av_planning.map.centreline import to_map
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.road import Road
from av_planning.map.routing.stop_marks import StopMark
from av_planning.platforms.gazebo.sdf import box, cylinder, sphere, tag, visual

HEIGHT, VERGE, LAMP = 1.4, 0.3, 0.1  # lane widths
STEEL, CASING, DARK = (0.45, 0.47, 0.5), (0.05, 0.05, 0.05), (0.3, 0.3, 0.3)


class Head(NamedTuple):
    centre: complex  # of its stop line
    direction: complex  # of the traffic
    width: float  # m, of that line
    kerb: float  # m to the left, where the road ends

    @classmethod
    def on_road(cls, road: Road, s: float) -> "Head":
        right, left = road.edges_at(s)
        left -= road.oncoming_lanes * road.lane_width
        x, y, heading = to_map(road.line, s, (right + left) / 2)
        return cls(complex(x, y), cmath.rect(1.0, heading), left - right, (right - left) / 2)

    @classmethod
    def on_map(cls, graph: LaneGraph, mark: StopMark) -> "Head":
        lanes = [mark.lane]
        while (
            beside := graph.lanes[lanes[-1]].left if graph.left_hand_traffic else graph.lanes[lanes[-1]].right
        ) and beside.lane not in lanes:
            lanes.append(beside.lane)
        kerb = mark.width / 2 + sum(float(graph.lanes[each].widths[-1]) for each in lanes[1:])
        return cls(mark.centre, mark.direction, mark.width, kerb if graph.left_hand_traffic else -kerb)


def lamp_name(light: int) -> str:
    """Of the visuals that show its colour."""
    return f"lamp_{light}"


def head_link(name: str, light: int, head: Head, lane_width: float, origin: complex) -> Element:
    height, lamp, place = HEIGHT * lane_width, LAMP * lane_width, head.centre - origin
    post = head.kerb + VERGE * lane_width * (1 if head.kerb > 0 else -1)
    return tag(
        "link",
        visual("post", (0, post, height / 2, 0, 0, 0), cylinder(lamp / 4, height), STEEL),
        visual("arm", (0, post / 2, height, 0, 0, 0), box(lamp / 3, abs(post), lamp / 3), STEEL),
        visual("casing", (0, 0, height, 0, 0, 0), box(lamp, 2.6 * lamp, 2.6 * lamp), CASING),
        visual(lamp_name(light), (-0.6 * lamp, 0, height, 0, 0, 0), sphere(lamp), DARK),
        name=name,
        pose=(place.real, place.imag, 0, 0, 0, cmath.phase(head.direction)),
    )
