"""A scenario's floor marks and start places as a full-size SVG."""

import math
from xml.etree import ElementTree

import numpy as np

from av_planning.platforms.nxt.floor import mark_outlines
from av_planning.simulation.scenario.scenario import Scenario

MARK = "<!-- Made by av_planning -->"


def floor_plan(scenario: Scenario) -> str:
    """In millimetres, seen from above. Each robot's axle starts on its thin line, and faces along the arrow."""
    road = scenario.route.road
    outlines = 1000 * np.array(mark_outlines(road.line, scenario.settings.nxt)) * (1, -1)
    corner = outlines.min(axis=(0, 1)) - 1000 * road.width
    width, height = outlines.max(axis=(0, 1)) + 1000 * road.width - corner
    size = {
        "width": f"{width:.0f}mm",
        "height": f"{height:.0f}mm",
        "viewBox": f"{corner[0]:.0f} {corner[1]:.0f} {width:.0f} {height:.0f}",
    }
    svg = ElementTree.Element("svg", size, xmlns="http://www.w3.org/2000/svg")
    for outline in outlines:
        points = " ".join(f"{x:.1f},{y:.1f}" for x, y in outline)
        ElementTree.SubElement(svg, "polygon", {"points": points, "stroke": "black", "stroke-width": "0.3"})
    for each in scenario.participants:
        x, y, yaw = each.start_pose
        place = ElementTree.SubElement(
            svg, "g", transform=f"translate({1000 * x:.1f} {-1000 * y:.1f}) rotate({-math.degrees(yaw):.1f})"
        )
        half = 600 * each.settings.body.width
        ElementTree.SubElement(place, "path", d=f"M0 {-half:.0f}V{half:.0f}", stroke="#1f6fd0")
        ElementTree.SubElement(
            place, "text", {"y": f"{half + 30:.0f}", "font-size": "30", "fill": "#1f6fd0"}
        ).text = f"{each.name} →"
    return MARK + ElementTree.tostring(svg, encoding="unicode")
