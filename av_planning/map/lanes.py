"""Where the lanes are. They are numbered from the right, and each keeps its number and its offset along the road."""

import math
from typing import NamedTuple

from av_planning.core.arrays import Array
from av_planning.core.kernels import light_kernel

START, FIRST, LAST = range(3)
RUN_UP = 12.0  # lane widths before a lane's end: enough to merge from a standstill, also after one failed attempt
LEAST_RUN_UP = 5.0  # lane widths in which a body gets out of its lane, at the steepest
NUDGE = 1e-6  # lane widths by which a place is moved off the border between two sections


class Lanes(NamedTuple):
    """At one place."""

    total: int  # of the whole road, which lie evenly about its centre line
    width: float  # m, of each
    first: int  # the rightmost that exists here
    last: int


class Merge(NamedTuple):
    """The way out of a lane that ends. Distances are in m from the front bumper."""

    side: int  # 1 to the left, -1 to the right, or 0 if the lane goes on
    opens: float  # from where the next lane is beside the whole body
    waits: float  # where to wait for a gap
    ends: float


class LaneLayout(NamedTuple):
    total: int
    width: float  # m
    lap: float  # m, the length of a loop; 0 on an open road
    sections: Array  # rows of START (m), FIRST and LAST, in order from s = 0


@light_kernel
def lane_centre(lanes: Lanes, lane: int) -> float:
    return (lane + 0.5 - 0.5 * lanes.total) * lanes.width


@light_kernel
def lane_at(lanes: Lanes, d: float) -> int:
    """The nearest that exists here."""
    return min(max(math.floor(d / lanes.width + 0.5 * lanes.total), lanes.first), lanes.last)


@light_kernel
def road_edges(lanes: Lanes) -> tuple[float, float]:
    """d of the right one and of the left one."""
    return lane_centre(lanes, lanes.first) - 0.5 * lanes.width, lane_centre(lanes, lanes.last) + 0.5 * lanes.width


@light_kernel
def lacks_lanes(layout: LaneLayout) -> bool:
    """Anywhere."""
    return len(layout.sections) > 1 or layout.sections[0, LAST] - layout.sections[0, FIRST] < layout.total - 1


@light_kernel
def section_at(layout: LaneLayout, s: float) -> int:
    s = s % layout.lap if layout.lap else s
    row = len(layout.sections) - 1
    while row and layout.sections[row, START] > s:
        row -= 1
    return row


@light_kernel
def lanes_at(layout: LaneLayout, s: float) -> Lanes:
    row = section_at(layout, s)
    return Lanes(layout.total, layout.width, int(layout.sections[row, FIRST]), int(layout.sections[row, LAST]))


@light_kernel
def lane_end(layout: LaneLayout, s: float, lane: int) -> float:
    """The distance from s to where the lane ends: 0 if it does not exist there, and infinite if it goes on."""
    sections, here = layout.sections, section_at(layout, s)
    for ahead in range(here, here + len(sections) if layout.lap else len(sections)):
        row = ahead % len(sections)
        if not sections[row, FIRST] <= lane <= sections[row, LAST]:
            distance = sections[row, START] - s
            return 0.0 if ahead == here else distance % layout.lap if layout.lap else distance
    return math.inf


@light_kernel
def way_on_lanes(layout: LaneLayout, s: float, d: float, half_width: float) -> float:
    """The distance from s to the first end of a lane under a body at d.

    It is 0 if there is no lane under its centre. A side that overhangs the edge already is no reason to stop.
    """
    here, every = lanes_at(layout, s), Lanes(layout.total, layout.width, 0, layout.total - 1)
    way = lane_end(layout, s, lane_at(every, d))
    for lane in range(lane_at(here, d - half_width), lane_at(here, d + half_width) + 1):
        way = min(way, lane_end(layout, s, lane))
    return way


@light_kernel
def lanes_through(layout: LaneLayout, s: float, distance: float) -> Lanes:
    """Those at s that go on for the distance, or if none does, those that go on longest."""
    here = lanes_at(layout, s)
    longest = 0.0
    for lane in range(here.first, here.last + 1):
        longest = max(longest, min(lane_end(layout, s, lane), distance))
    first, last = here.first, here.last
    while lane_end(layout, s, first) < longest:
        first += 1
    while lane_end(layout, s, last) < longest:
        last -= 1
    return Lanes(here.total, here.width, first, last)


@light_kernel
def lane_start(layout: LaneLayout, s: float, lane: int) -> float:
    """The distance from s to where the lane next exists: 0 if it does there, and infinite if it never will."""
    sections, here = layout.sections, section_at(layout, s)
    for ahead in range(here, here + len(sections) if layout.lap else len(sections)):
        row = ahead % len(sections)
        if sections[row, FIRST] <= lane <= sections[row, LAST]:
            distance = sections[row, START] - s
            return 0.0 if ahead == here else distance % layout.lap if layout.lap else distance
    return math.inf


@light_kernel
def way_out(layout: LaneLayout, end: float, lane: int) -> int:
    """The side on which the road goes on from a lane that ends at `end`: 1 for the left, -1 for the right."""
    return 1 if lanes_at(layout, end + NUDGE * layout.width).first > lane else -1


@light_kernel
def merge_ahead(layout: LaneLayout, s: float, lane: int, length: float) -> Merge:
    """For a body of that length, with its front at s."""
    ends, width, nudge = lane_end(layout, s, lane), layout.width, NUDGE * layout.width
    if ends == math.inf:
        return Merge(0, math.inf, math.inf, math.inf)
    side, waits = way_out(layout, s + ends, lane), ends - RUN_UP * width
    for crossed in range(1, layout.total):  # lanes that end too, and must be crossed
        more = lane_end(layout, s + ends - nudge, lane + crossed * side)
        if more == 0.0 or more == math.inf or way_out(layout, s + ends - nudge + more, lane + crossed * side) != side:
            break
        waits = min(waits, ends + more - (RUN_UP + crossed * (LEAST_RUN_UP + 2.0)) * width)
    opens = _last_start(layout, s - length, lane + side, length + ends)
    if opens > 0.0:
        waits = max(waits, opens + 0.5 * width)
    return Merge(side, opens, min(waits, ends - (LEAST_RUN_UP + 0.5) * width), ends)


@light_kernel
def _last_start(layout: LaneLayout, s: float, lane: int, distance: float) -> float:
    """The way from s to where the lane begins that is still there at the distance; 0 if it is there all along."""
    start, nudge = 0.0, NUDGE * layout.width
    for _ in range(len(layout.sections)):
        start += lane_start(layout, s + start, lane)
        if start >= distance:
            break
        end = start + lane_end(layout, s + start + nudge, lane) + 2.0 * nudge
        if end >= distance:
            break
        start = end
    return start
