"""What a scenario on a map has in place of positions along one road."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_planning.formats.site.schema import SignalSpec
from av_planning.formats.text.document import Document
from av_planning.map.centreline import to_frenet, wrap_angle
from av_planning.map.lane_graph import Control, LaneGraph
from av_planning.map.route import Route, StopLine
from av_planning.map.routing.places import Place
from av_planning.map.routing.programmes import shortest_amber
from av_planning.map.routing.stop_marks import StopMark, stop_marks
from av_planning.simulation.outlines import separation
from av_planning.simulation.scenario.actors import outline_at_start
from av_planning.simulation.scenario.scenario import Participant, Signal


def placed(each: Participant, start: Place) -> Participant:
    """At the very pose that it was given, which need not be on its route's line."""
    if start.lane is not None:
        return each
    s, d, heading = to_frenet(each.route.road.line, start.x, start.y, 0.0)
    heading_error = 0.0 if start.yaw is None else wrap_angle(start.yaw - heading)
    return replace(each, s=s + each.settings.body.nose, d=d, heading_error=heading_error)


def map_signals(graph: LaneGraph, route: Route, given: Sequence[Signal]) -> tuple[Signal, ...]:
    """Every light that has a stop line. `given` are those that the scenario lists."""
    marks: dict[str, list[StopMark]] = {}
    for mark in (each for each in stop_marks(graph) if each.stop.control is Control.LIGHT):
        marks.setdefault(mark.stop.light, []).append(mark)
    passed = {each.signal_id: each for each in reversed(route.stop_lines)}
    signals = {each.line.signal_id: each for each in given}
    found = []
    for light in (each for each in graph.lights if each.id in marks):
        line = passed.get(light.id) or StopLine(light.id, math.nan, shortest_amber(light))
        signal = signals.get(light.id) or Signal(line, SignalSpec.model_construct(name=light.id, amber=line.amber), [])
        found.append(replace(signal, line=line, programme=light.programme, marks=tuple(marks[light.id])))
    return tuple(found)


def check_clear_of_each_other(document: Document, listed: Sequence[Participant]) -> None:
    present = [index for index, each in enumerate(listed) if each.arrival is None]
    outlines = np.array([outline_at_start(listed[index]) for index in present])
    for place, (index, own) in enumerate(zip(present, outlines, strict=True)):
        near = np.hypot(*(outlines[:place, :2] - own[:2]).T) < outlines[:place, 3] + own[3]
        for other in np.flatnonzero(near).tolist():
            if separation(own, outlines[other])[0].max() < 0:
                cause = f"{listed[present[other]].name} and {listed[index].name} overlap at the start"
                raise document.error(("vehicles", index, "from"), cause)
