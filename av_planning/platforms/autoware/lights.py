"""What Autoware's traffic light groups mean for the movements that a route takes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from av_planning.map.route import Route
from av_planning.messages.signals import Colour, SignalView
from av_planning.platforms.autoware.interface import Fields, LampColour, LampShape, LampStatus, seconds

ARROWS = {"left": LampShape.LEFT_ARROW, "right": LampShape.RIGHT_ARROW, "straight": LampShape.UP_ARROW}
COLOURS = {LampColour.RED: Colour.RED, LampColour.AMBER: Colour.AMBER, LampColour.GREEN: Colour.GREEN}
JUNCTION_REACH = 10.0  # lane widths; a junction that is further from a line is not that light's
STRICTEST_FIRST = (Colour.RED, Colour.UNKNOWN, Colour.AMBER, Colour.GREEN)


def turns_at_lights(route: Route) -> dict[str, set[str]]:
    """For each light on the route, the map's word for the turn that follows each pass; empty where it has none."""
    turns, lanes = defaultdict[str, set[str]](set), route.graph.lanes if route.graph else ()
    for line in route.stop_lines:
        # A line is drawn at about the end of the approach, or within the junction's lane.
        first, last = (line.s + widths * route.road.lane_width for widths in (0.5, JUNCTION_REACH))
        beyond = (span for span in route.spans if span.end > first and span.start < last)
        entered = next((lanes[span.lane] for span in beyond if lanes[span.lane].junction), None)
        turns[line.signal_id].add(entered.turn if entered else "")
    return dict(turns)


def as_views(message: Fields, turns: Mapping[str, set[str]]) -> list[SignalView]:
    """Of the route's lights alone. Another's red circle says nothing of those who follow its arrows."""
    lamps = defaultdict[str, list[Fields]](list)
    for group in message["traffic_light_groups"]:
        if (name := str(group["traffic_light_group_id"])) in turns:  # the regulatory element's id
            lamps[name] += group["elements"]
    stamp = seconds(message, "stamp")
    return [
        SignalView(stamp, name, _strictest(colour_for(turn, elements) for turn in turns[name]))
        for name, elements in lamps.items()
    ]


def colour_for(turn: str, elements: list[Fields]) -> Colour:
    """The turn's own arrow decides if it is lit, and else the circle. A lamp of unknown shape can only forbid."""
    lit = [
        (each["shape"], COLOURS.get(each["color"], Colour.UNKNOWN))
        for each in elements
        if each["status"] != LampStatus.SOLID_OFF
    ]
    if (LampShape.CROSS, Colour.RED) in lit:
        return Colour.RED
    if own := [colour for shape, colour in lit if shape == ARROWS.get(turn)]:
        return _strictest(own)
    circles = [colour for shape, colour in lit if shape == LampShape.CIRCLE]
    shapeless = [colour for shape, colour in lit if shape == LampShape.UNKNOWN and colour in (Colour.RED, Colour.AMBER)]
    return _strictest(circles + shapeless)


def _strictest(colours: Iterable[Colour]) -> Colour:
    return min(colours, key=STRICTEST_FIRST.index, default=Colour.UNKNOWN)
