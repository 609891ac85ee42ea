"""Junctions as their MAPs describe them, each beside the colours that its signal groups showed."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from av_planning.cooperation.spat.matching import Lane, placed_lanes
from av_planning.formats.data_files import Interval
from av_planning.formats.geographic import TangentPlane
from av_planning.map.polyline import Points
from av_planning.messages.intersection_map import IntersectionMap
from av_planning.messages.signals import Colour

Phases = dict[int, list[Interval]]  # by signal group
MOST_DRAWN = 4
SHOWN = {Colour.UNKNOWN: "#9aa0a6", Colour.RED: "#d93025", Colour.AMBER: "#f9ab00", Colour.GREEN: "#188038"}
GROUP_COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#17becf", "#bcbd22")
VIEW = 2.0  # times the distance from the middle to the farthest stop line


def draw_intersections(
    figure: Any, phases: Mapping[str, Phases], maps: Mapping[str, IntersectionMap], start: float
) -> None:
    """`phases` has an entry for each intersection. Those with a MAP come first."""
    names = sorted(phases, key=lambda name: name not in maps)[:MOST_DRAWN]
    rows = figure.subplots(max(len(names), 1), 1 + bool(maps), squeeze=False)
    for name, row in zip(names, rows, strict=False):
        if name in maps:
            _draw_lanes(row[0], maps[name])
        elif maps:
            row[0].set_title(f"Intersection {name}: no MAP")
            row[0].set_axis_off()
        _draw_colours(row[-1], name, phases[name], start)
    if len(phases) > MOST_DRAWN or not phases:
        figure.supxlabel(f"{len(names)} of {len(phases)} intersections")


def draw_junction(axes: Any, junction: IntersectionMap, lanes: dict[int, Lane]) -> None:
    """Its lanes, stop lines and connections, in metres."""
    for number, lane in lanes.items():
        across = np.gradient(lane.nodes)
        across = 0.47j * lane.width * np.exp(1j * np.angle(across))
        outline, leads_in = np.append(lane.nodes + across, (lane.nodes - across)[::-1]), number in junction.from_lane
        axes.fill(outline.real, outline.imag, color="#b8bec6" if leads_in else "#e3e6ea", linewidth=0)
        if leads_in:
            axes.plot(outline[[0, -1]].real, outline[[0, -1]].imag, color="black", linewidth=2)
    groups = sorted({name.rpartition("/")[2] for name in junction.signal_ids}, key=lambda name: (len(name), name))
    labelled = set[str]()
    for group in groups:
        for source, target, name in zip(junction.from_lane, junction.to_lane, junction.signal_ids, strict=True):
            if name.rpartition("/")[2] != group:
                continue
            curve = _connection(lanes[source], lanes.get(target))
            colour = GROUP_COLOURS[(int(group) - 1) % len(GROUP_COLOURS)] if group else "black"
            label = None if group in labelled else group or "none"
            axes.plot(curve.real, curve.imag, "-" if group else ":", color=colour, linewidth=1.3, label=label)
            labelled.add(group)


def _connection(entry: Lane, onward: Lane | None) -> Points:
    """A cubic Bézier curve; a stub if the lane that it leads to is not known."""
    first, share = entry.nodes[0], np.linspace(0.0, 1.0, 20)
    if onward is None:
        return first - share * entry.width * entry.outwards
    last, rest = onward.nodes[0], 1 - share
    second, third = (lane.nodes[0] - abs(last - first) / 2.5 * lane.outwards for lane in (entry, onward))
    return rest**3 * first + 3 * rest * share * (rest * second + share * third) + share**3 * last


def _draw_lanes(axes: Any, junction: IntersectionMap) -> None:
    firsts = np.cumsum([0, *junction.lane_nodes[:-1]])
    middle = TangentPlane(float(junction.latitude[firsts].mean()), float(junction.longitude[firsts].mean()))
    lanes = placed_lanes(junction, middle)
    draw_junction(axes, junction, lanes)
    reach = VIEW * max(abs(lane.nodes[0]) + 2 * lane.width for lane in lanes.values())
    for number, lane in lanes.items():
        place = lane.nodes[0] + 1.5 * lane.width * lane.outwards
        axes.text(place.real, place.imag, str(number), fontsize=6, ha="center", va="center", clip_on=True)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="east (m)", ylabel="north (m)")
    axes.set_title(f"Intersection {junction.intersection} at {middle.latitude:.5f}, {middle.longitude:.5f}")
    if junction.from_lane:
        axes.legend(title="signal group", loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")


def _draw_colours(axes: Any, name: str, phases: Phases, start: float) -> None:
    groups = sorted(phases)
    for row, group in enumerate(groups):
        spans = [(each.start - start, each.end - each.start) for each in phases[group]]
        axes.broken_barh(spans, (row - 0.35, 0.7), facecolors=[SHOWN[each.colour] for each in phases[group]])
    axes.set_yticks(range(len(groups)), list(map(str, groups)))
    axes.invert_yaxis()
    axes.set(xlabel="time (s)", ylabel="signal group", title=f"Colours at {name}" if groups else f"No SPaT of {name}")
