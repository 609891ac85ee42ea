"""Small lane graphs made in code. Traffic keeps right, and a point is the complex number x + iy."""

import cmath
import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from av_planning.map.lane_graph import Control, Lane, LaneGraph, LaneStop, Light, Neighbour

WIDTH, LIMIT = 3.5, 13.9
ARMS = {"east": 1, "north": 1j, "west": -1, "south": -1j}


def rows(points):
    return np.column_stack([np.real(points), np.imag(points)]).astype(float)


def arc(start, heading, radius, angle):
    """A positive angle turns left."""
    centre = start + cmath.rect(radius, heading + math.copysign(math.pi / 2, angle))
    return centre + (start - centre) * np.exp(1j * np.linspace(0, angle, 25))


class Sketch:
    """Lanes are named as they are drawn, and linked by name."""

    def __init__(self):
        self.lanes = {}

    def lane(self, name, points, width=WIDTH, limit=LIMIT, **fields):
        """`width` is one number, or one for each point."""
        points = np.asarray(points, complex)
        steps = np.diff(points) / np.abs(np.diff(points))
        before, after = np.append(steps[0], steps), np.append(steps, steps[-1])
        mitre = 1j * (before + after) / (1 + (after / before).real) * np.asarray(width) / 2
        self.lanes[name] = Lane(name, rows(points), rows(points + mitre), rows(points - mitre), limit, **fields)
        return self

    def number(self, name):
        return list(self.lanes).index(name)

    def change(self, name, **fields):
        self.lanes[name] = replace(self.lanes[name], **fields)
        return self

    def link(self, *names):
        for before, after in pairwise(names):
            self.change(before, successors=(*self.lanes[before].successors, self.number(after)))
        return self

    def abreast(self, *names, may_change=True):
        """From right to left."""
        for right, left in pairwise(names):
            self.change(right, left=Neighbour(self.number(left), may_change))
            self.change(left, right=Neighbour(self.number(right), may_change))
        return self

    def opposite(self, one, other):
        self.change(one, left=Neighbour(self.number(other), oncoming=True))
        return self.change(other, left=Neighbour(self.number(one), oncoming=True))

    def graph(self, **fields):
        return LaneGraph(tuple(self.lanes.values()), **fields)


def crossroads(control=None, arm=80.0, half=9.0, width=WIDTH):
    """Lanes `west_in`, `east_out` and so on, joined by `west_east` and so on. Stop lines are `half` from the origin.

    Lights are named after their arms. Any other control holds for north and south, which then yield to the others.
    """
    sketch, side = Sketch(), 0.5j * width
    for name, way in ARMS.items():
        stops = ()
        if control is Control.LIGHT or (control and way.imag):
            stops = (LaneStop(arm, control, name if control is Control.LIGHT else ""),)
        sketch.lane(f"{name}_in", [way * (half + arm + side), way * (half + side)], width, stops=stops)
        sketch.lane(f"{name}_out", [way * (half - side), way * (half + arm - side)], width)
        sketch.opposite(f"{name}_in", f"{name}_out")
    for name, way in ARMS.items():
        for target, onward in ARMS.items():
            start, turn = way * (half + side), cmath.phase(-onward / way)
            if target != name:
                bend = arc(start, cmath.phase(-way), half + math.copysign(width / 2, turn), turn)
                points = bend if abs(turn) > 0.1 else [start, onward * (half - side)]
                sketch.lane(f"{name}_{target}", points, width, junction="centre")
                sketch.link(f"{name}_in", f"{name}_{target}", f"{target}_out")
    if control not in (None, Control.LIGHT):
        main = tuple(sketch.number(name) for name in ("west_east", "east_west", "west_north", "east_south"))
        for name, lane in sketch.lanes.items():
            if lane.junction and name.startswith(("north", "south")):
                sketch.change(name, yields_to=main)
    lights = tuple(Light(name, "centre") for name in ARMS) if control is Control.LIGHT else ()
    return sketch.graph(lights=lights)


def ring(side=60.0, radius=12.0, width=WIDTH):
    """One lane round a block, anticlockwise from the origin: `side0`, `corner0`, `side1` and so on."""
    sketch, start = Sketch(), 0j
    for number in range(4):
        bend = arc(start + side * 1j**number, number * math.pi / 2, radius, math.pi / 2)
        sketch.lane(f"side{number}", [start, bend[0]], width).lane(f"corner{number}", bend, width)
        start = bend[-1]
    return sketch.link(*sketch.lanes, "side0").graph()


def fork(length=200.0, widths=(WIDTH, WIDTH), detour=False):
    """`right` and `left` run east side by side. Only `left` leads to `north`, and only `right` to `east`.

    With `detour`, `east` leads to `north` too, the long way round.
    """
    sketch, apart, radius = Sketch(), 0.5j * sum(widths), 15.0
    turn = arc(length + apart, 0.0, radius, math.pi / 2)
    sketch.lane("right", [0, length], widths[0]).lane("left", [apart, length + apart], widths[1])
    sketch.lane("turn", turn, widths[1]).lane("link", [turn[-1], turn[-1] + 40j], widths[1])
    sketch.lane("north", [turn[-1] + 40j, turn[-1] + 90j], widths[1]).lane("east", [length, length + 60], widths[0])
    sketch.abreast("right", "left").link("left", "turn", "link", "north").link("right", "east")
    if detour:
        first = arc(length + 60, 0.0, (turn[-1].imag + 25) / 2, math.pi)
        last = arc(turn[-1] + 25j + radius, math.pi, radius, -math.pi / 2)
        sketch.lane("round", [*first, *last], widths[0]).link("east", "round", "north")
    return sketch.graph()
