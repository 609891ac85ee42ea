"""Small maps on which the rules of the road are tried. Traffic keeps right until a map is mirrored."""

import cmath
import math
from dataclasses import replace

import numpy as np

from av_planning.map.lane_graph import Control, Crosswalk, LaneStop, Light
from av_planning.messages.signals import Colour
from test.map.graphs import ARMS, WIDTH, Sketch, arc, crossroads, rows

ARM = 110.0


def mirrored(graph):
    """In the x axis, for traffic on the left. The lanes keep their names, so `north` then lies to the south."""
    flip = np.array([1.0, -1.0])
    lanes = tuple(
        replace(
            lane,
            centre=lane.centre * flip,
            left_edge=lane.right_edge * flip,
            right_edge=lane.left_edge * flip,
            left=lane.right,
            right=lane.left,
        )
        for lane in graph.lanes
    )
    crosswalks = tuple(each._replace(outline=each.outline * flip) for each in graph.crosswalks)
    return replace(graph, lanes=lanes, crosswalks=crosswalks, left_hand_traffic=True)


def unmarked():
    return crossroads(arm=ARM)


def priority_road():
    """From west to east."""
    return crossroads(Control.GIVE_WAY, ARM)


def two_way_stop():
    return crossroads(Control.STOP_SIGN, ARM)


def all_way_stop():
    graph, sign = unmarked(), (LaneStop(ARM, Control.STOP_SIGN),)
    return replace(
        graph, lanes=tuple(replace(each, stops=sign) if each.id.endswith("_in") else each for each in graph.lanes)
    )


def shared_green(green=20.0):
    """West and east have green first, and then north and south. No turn has a light of its own."""
    own, others = ((Colour.GREEN, green), (Colour.AMBER, 3.0), (Colour.RED, 2.0)), ((Colour.RED, green + 5.0),)
    lights = (Light(name, "centre", (*others, *own) if way.imag else (*own, *others)) for name, way in ARMS.items())
    return replace(crossroads(Control.LIGHT, ARM), lights=tuple(lights))


def roundabout(radius=16.0, flare=12.0):
    """It has no signs and no junctions: only the shape says who goes first."""
    sketch, side = Sketch(), WIDTH / 2
    out = math.sqrt((radius + flare) ** 2 - (side + flare) ** 2)  # along an arm, to where it bends
    gate = math.atan2(side + flare, out)  # the angle on the ring between an arm and its entry
    for name, way in ARMS.items():
        angle = cmath.phase(way)
        entry = arc(way * (out + 1j * side), angle + math.pi, flare, gate - math.pi / 2)
        sketch.lane(f"{name}_in", [way * (out + ARM + 1j * side), entry[0]]).lane(f"{name}_entry", entry)
        leaving = (entry[::-1] / way).conj() * way
        sketch.lane(f"{name}_exit", leaving).lane(f"{name}_out", [leaving[-1], way * (out + ARM - 1j * side)])
        sketch.lane(f"{name}_past", radius * way * np.exp(1j * np.linspace(-gate, gate, 25)))
        sketch.lane(f"{name}_on", radius * way * np.exp(1j * np.linspace(gate, math.pi / 2 - gate, 13)))
    names = [*ARMS]
    for name, after in zip(names, [*names[1:], names[0]], strict=True):
        sketch.link(f"{name}_in", f"{name}_entry", f"{name}_on", f"{after}_exit", f"{after}_out")
        sketch.link(f"{name}_on", f"{after}_past", f"{after}_on")
    return sketch.graph()


def merge():
    """`south_in` bends into the road from `west_in` to `east_out`, at 15°."""
    bend = arc(0j, math.pi, 150.0, math.radians(15))[::-1]
    start = bend[0] - cmath.rect(ARM, math.radians(15))
    sketch = Sketch().lane("west_in", [-ARM - 40, -40]).lane("main", [-40, 0]).lane("east_out", [0, ARM])
    sketch.lane("south_in", [start, bend[0]]).lane("slip", bend)
    return sketch.link("west_in", "main", "east_out").link("south_in", "slip", "east_out").graph()


def single_lane(length=30.0):
    """A two-way road from west to east, which narrows to one lane for that length."""
    sketch, share = Sketch(), np.linspace(0.0, 1.0, 21)
    funnel = -length / 2 - 20 * (1 - share) - 0.25j * WIDTH * (1 + np.cos(math.pi * share))
    for name, other, way in (("west", "east", 1), ("east", "west", -1)):
        leaving = -funnel[::-1].conj()
        sketch.lane(f"{name}_in", [way * (funnel[0] - ARM), way * funnel[0]]).lane(f"{name}_funnel", way * funnel)
        sketch.lane(f"{name}_narrow", [way * funnel[-1], way * leaving[0]]).lane(f"{name}_widens", way * leaving)
        sketch.lane(f"{other}_out", [way * leaving[-1], way * (leaving[-1] + ARM)])
        sketch.link(f"{name}_in", f"{name}_funnel", f"{name}_narrow", f"{name}_widens", f"{other}_out")
    sketch.change("west_narrow", reverse=sketch.number("east_narrow"))
    return sketch.change("east_narrow", reverse=sketch.number("west_narrow")).graph()


def zebra():
    """A street from west to east, with a crosswalk 4 m wide at x = 0."""
    sketch, side = Sketch(), 0.5j * WIDTH
    for name, other, way in (("west", "east", 1), ("east", "west", -1)):
        sketch.lane(f"{name}_in", [way * (-ARM - side), way * (10 - side)])
        sketch.lane(f"{other}_out", [way * (10 - side), way * (ARM - side)]).link(f"{name}_in", f"{other}_out")
    outline = rows(np.array([-2 - 2 * side, 2 - 2 * side, 2 + 2 * side, -2 + 2 * side]))
    return sketch.graph(crosswalks=(Crosswalk("zebra", outline, (sketch.number("west_in"), sketch.number("east_in"))),))


def lanes_between(graph, origin, target):
    """The fewest from one arm to another, or None."""
    ways, goal = [[graph.index[f"{origin}_in"]]], graph.index.get(f"{target}_out")
    for way in ways:
        if way[-1] == goal:
            return way
        ways += [[*way, after] for after in graph.lanes[way[-1]].successors if after not in way]
    return None
