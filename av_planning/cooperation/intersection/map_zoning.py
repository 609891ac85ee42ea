"""The movements and zones of a map's junction.

Each way through it is three movements. The first is zoned for the usual vehicles along their line, and the second
for any body that keeps near that line. The third is for the rest, and has the junction to itself.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from av_planning.cooperation.intersection.zoning import EXIT_ZONE_LENGTHS, Path, least_by_lane, local_zones
from av_planning.core.arrays import Array, Records, floats
from av_planning.core.errors import InputError
from av_planning.map.junction import ALLOWANCE, SLIP, Junction, Movement
from av_planning.map.junction_lanes import Lanes, carried_on, distances_from, last_fork, lines_before, ways_through
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.polyline import frames_at
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.model.vehicle import Body

USUAL = 1.25  # times the length and the width of the site's vehicle, up to which a body counts as usual
SETBACK = 2.0  # body lengths by which a line may lie before the map's, to keep those who wait out of the way
WIDER = 4.0  # clearances that a wide movement adds to the width; with more, it would touch the next lane's
RUN_OUT = 3.0  # body lengths past the junction, in which paths that merge have become one


class Sizes(NamedTuple):
    usual: Body  # covers all that are about as large as the site's vehicle
    largest: Body
    sweeping: bool  # their lines use the lanes' width in bends

    @classmethod
    def of(cls, site: Body, bodies: Sequence[Body], steer: bool) -> "Sizes":
        """Vehicles that do not `steer` keep their middle on the line, and so take another line through a turn."""
        usual = [each for each in bodies if max(each.length / site.length, each.width / site.width) <= USUAL]
        body = _covering([site, *usual])
        return cls(body if steer else body.centred(site.wheelbase), _covering([site, *bodies]), not steer)


class Link(NamedTuple):
    before: Movement
    junction: Junction  # of the next one
    after: Movement
    room: float  # m from the exit of the one to the line of the other


class _Way(NamedTuple):
    path: Path  # its `line` is the map's
    lanes: dict[int, float]
    through: float  # s at which a usual body has left the junction's lanes
    fork: float  # s


def _covering(bodies: Sequence[Body]) -> Body:
    longest = max(bodies, key=lambda each: (each.length, each.nose, each.wheelbase, each.max_steer))
    return longest.model_copy(update={"width": max(each.width for each in bodies)})


def zone_map_junction(
    graph: LaneGraph, inner: Lanes, sizes: Sizes, clearance: float, storage: float, timeout: float, gap: float
) -> Junction | None:
    """None if no two of its ways meet. `gap` is that of a standing queue."""
    usual, largest, slip = sizes.usual, sizes.largest, SLIP * sizes.usual.length
    leading_in = distances_from(graph, inner, 2 * storage, forward=False)
    ways = [_way(graph, inner, lanes, sizes, storage, leading_in) for lanes in ways_through(graph, inner)]
    if not ways:
        return None
    count, wide = len(ways), usual.model_copy(update={"width": usual.width + WIDER * clearance})
    paths = [way.path._replace(wider=body.width - usual.width) for body in (usual, wide) for way in ways]
    entries, exits, enter, leave, parting = local_zones(paths, [usual], (1 + ALLOWANCE) * clearance)
    throughs = floats([way.through for way in ways * 2])[:, None] + slip
    beyond = (enter > throughs) | (enter > throughs).T  # there the rules of the road hold
    enter, leave = np.where(beyond, np.inf, enter - slip), np.where(beyond, -np.inf, leave + slip)
    if not np.isfinite(enter[:count, :count]).any():
        return None
    starts = floats([path.start for path in paths])
    latest = np.minimum(np.tile(enter[:count, :count].min(axis=1), 2), [path.line for path in paths])
    lines = (starts + least_by_lane(np.maximum(latest - starts, 0.0), entries))[:, None]
    again = np.tile(_meet_again(paths, parting[:count, :count], usual, clearance), (2, 2))
    enter, leave = np.where(again, lines, enter), np.where(again, parting + slip, leave)
    enter, leave, throughs = np.maximum(enter - lines, 0.0), np.minimum(leave, throughs) - lines, throughs - lines
    leave = np.where(np.isfinite(enter), np.maximum(leave, enter + slip), leave)

    own = zip(ways, lines[:, 0].tolist(), throughs[:, 0].tolist(), entries.tolist(), exits.tolist(), strict=False)
    plain = [
        Movement(way.path.name, way.path.road, line, out, entry, onward, way.lanes, usual, usual, fork=line - way.fork)
        for way, line, out, entry, onward in own
    ]
    longer = largest.length - usual.length
    large = [replace(each, exit=each.exit + longer, body=largest, variant=True) for each in plain]
    movements = [
        *plain,
        *(replace(each, name=f"{each.name}:wide", drawn=wide) for each in large),
        *(replace(each, name=f"{each.name}:alone", drawn=None, alone=True) for each in large),
    ]
    like = np.arange(3 * count) % (2 * count)  # the row that each has so far; one that is alone has the plain one's
    pairs, alone = np.ix_(like, like), np.arange(3 * count) >= 2 * count
    whole = ((entries[:, None] != entries) | again)[pairs] & (alone[:, None] | alone)
    later = np.repeat([0.0, longer, longer], count)[:, None]
    tables = (
        np.where(whole, 0.0, enter[pairs]),
        np.where(whole, throughs[like], leave[pairs]) + later,
        (parting - lines)[pairs],
    )
    measures = storage, EXIT_ZONE_LENGTHS * usual.length, largest.length, largest.width, clearance, timeout, gap
    return Junction(tuple(movements), *tables, *measures, map_id=graph.lanes[inner[0]].junction)


def _way(
    graph: LaneGraph, inner: Lanes, way: Lanes, sizes: Sizes, storage: float, leading_in: dict[int, float]
) -> _Way:
    lanes, length = graph.lanes, sizes.usual.length
    within = [each for each in way if each in inner]
    back, ahead = storage + 2 * sizes.largest.length, (EXIT_ZONE_LENGTHS + RUN_OUT) * length
    back -= lanes[way[0]].length * (way[0] != within[0])
    ahead -= lanes[way[-1]].length * (way[-1] != within[-1])
    before, after = carried_on(graph, way, back, ahead)
    every = *before, *way, *after
    start = max(sum(lanes[each].length for each in before) - back, 0.0)
    goal = lanes[every[-1]].length - max(sum(lanes[each].length for each in after) - ahead, 0.0)
    route = compile_route(
        graph, every, sizes.usual, start=start, goal=goal, spare_lanes=False, must_fit=False, sweeping=sizes.sweeping
    )
    spans = dict(zip(every, route.spans, strict=True))
    line = spans[within[0]].start + min([0.0, *(at for _, _, at in lines_before(graph, within[0]))])
    end, fork = spans[within[-1]].end, last_fork(graph, (*before, way[0]), leading_in)
    name = ">".join(lanes[each].id for each in dict.fromkeys((way[0], way[-1])))
    path = Path(name, route.road, line - SETBACK * length, end + RUN_OUT * length, line)
    # Round a hairpin, traffic is not yet coming for the line.
    along = np.arange(line, 0.0, -length)
    tangents = frames_at(route.road.line, along)[1]
    turned = along[(tangents * tangents[:1].conj()).real < 0].max(initial=-math.inf)
    parts = max(float(turned), -math.inf if fork is None else spans[fork].end)
    return _Way(path, {each: spans[each].start for each in way}, end + length, parts)


def _meet_again(paths: Sequence[Path], parting: Array, body: Body, clearance: float) -> Records:
    """Of those that set out from one lane, the pairs that part and then touch again, when neither follows the other."""
    again = np.zeros(parting.shape, np.bool_)
    for one, other in np.argwhere(np.isfinite(parting)).tolist():
        along = np.arange(0.0, parting[one, other] - paths[one].start - body.nose - body.length, body.width / 2)
        own, its = (frames_at(paths[at].road.line, paths[at].start + along)[0] for at in (one, other))
        again[one, other] = bool((np.abs(own - its) > body.width + 2 * clearance).any())
    return again | again.T


def rooms_between(graph: LaneGraph, junctions: Sequence[Junction]) -> list[Link]:
    """Each pair of movements of which one leads to the other's line within about a storage zone."""
    lines: dict[int, list[tuple[Junction, Movement, float]]] = {}  # by its first lane in the junction
    for junction in junctions:
        for each in junction.movements:
            first = next(lane for lane in each.lanes if graph.lanes[lane].junction == junction.map_id)
            lines.setdefault(first, []).append((junction, each, each.line - each.lanes[first]))
    links = []
    for junction in junctions:
        for own in junction.movements:
            last = [*own.lanes][-1]
            out = own.line + own.exit - own.lanes[last]
            for lane, distance in distances_from(graph, [last], junction.storage + out, forward=True).items():
                if distance or graph.lanes[lane].junction != junction.map_id:  # else the map ends in the junction
                    links += [Link(own, other, each, distance + at - out) for other, each, at in lines.get(lane, ())]
    return links


def spaced(junction: Junction, links: Sequence[Link]) -> Junction:
    """With the room between it and the junctions before and after it. Raises InputError if there is too little."""
    movements, gap = [], junction.standstill_gap
    for own in junction.movements:
        room, label = min(((e.room, e.junction.label) for e in links if e.before is own), default=(math.inf, ""))
        if room < gap:
            lacking = f"{gap - room:.2g} m too near"
            raise InputError(f"the line of {label} is {lacking} for a vehicle to wait between the two; manage only one")
        # Those who are still in the junction before have not asked yet.
        fork = min([own.fork, *(each.room for each in links if each.after is own)])
        movements.append(replace(own, room=room - gap, fork=fork))
    return replace(junction, movements=tuple(movements))
