"""A road as a SUMO network, straightened out so that SUMO's x and y are our s and d."""

from pathlib import Path
from typing import NamedTuple

from av_planning.map.ramps import ramp_at
from av_planning.map.road import Road
from av_planning.simulation.world.sumo_support import netconvert


class Edge(NamedTuple):
    name: str
    start: float  # m
    end: float  # m
    first: int  # the road's lanes that it has
    last: int
    speed_limit: float  # m/s


class SumoRoad:
    """An edge for each stretch, and one for each ramp up to its merge area. It goes on `margin` m past each end."""

    def __init__(self, road: Road, margin: float) -> None:
        self._road = road
        starts = [each.start for each in road.stretches] or [0.0]
        ends = [*starts[1:], road.line.length + margin]
        self._main = [
            Edge(
                f"road{at}",
                start if at else -margin,
                end,
                *road.lanes_at(start)[2:],
                road.stretch_at(start).speed_limit,
            )
            for at, (start, end) in enumerate(zip(starts, ends, strict=True))
        ]
        self._ramps = {
            ramp: Edge(f"ramp{at}", ramp.start - margin, ramp.joins, ramp.lane, ramp.lane, limit)
            for at, ramp in enumerate(road.ramps)
            for limit in [ramp.speed_limit or road.stretch_at(ramp.start).speed_limit]
            if ramp.start < ramp.joins
        }
        self._edges = [*self._main, *self._ramps.values()]

    def place(self, s: float, lane: int) -> tuple[str, int, float]:
        """The edge, which also names the route from it, the lane's index on that, and the distance along it."""
        ramp = ramp_at(self._road, s, lane)
        edge = self._ramps[ramp] if ramp and s < ramp.joins else next(each for each in self._main if s < each.end)
        return edge.name, lane - edge.first, s - edge.start

    def routes(self) -> str:
        """As XML."""
        ways = ([edge, *(each for each in self._main if each.start >= edge.end)] for edge in self._edges)
        return "".join(f'<route id="{way[0].name}" edges="{" ".join(each.name for each in way)}"/>' for way in ways)

    def write(self, folder: Path) -> Path:
        """Returns the network's file."""
        nodes, edges, links, net = (folder / f"road.{kind}.xml" for kind in ("nod", "edg", "con", "net"))
        places = {self._origin(edge): edge.start for edge in self._edges} | {f"at{e.end}": e.end for e in self._edges}
        reach = self._road.width
        # A junction that is only a line across the road takes no length from its edges.
        lines = (f'<node id="{name}" x="{x}" y="0" shape="{x},{-reach} {x},{reach}"/>' for name, x in places.items())
        nodes.write_text(f"<nodes>{''.join(lines)}</nodes>")
        edges.write_text(f"<edges>{''.join(map(self._edge, self._edges))}</edges>")
        links.write_text(f"<connections>{''.join(map(self._connections, self._edges))}</connections>")
        exact = "--offset.disable-normalization", "--no-internal-links", "--precision", "4"
        netconvert("-n", nodes, "-e", edges, "-x", links, "-o", net, *exact)
        return net

    def _origin(self, edge: Edge) -> str:
        return f"at{edge.start}" if edge in self._main else edge.name

    def _edge(self, edge: Edge) -> str:
        road, barriers = self._road, ""
        y = (road.lane_centre(edge.first) + road.lane_centre(edge.last)) / 2
        for ramp in road.ramps if edge in self._main else ():
            if ramp.joins < edge.end <= ramp.ends:
                lane, way = (ramp.lane - 1, "changeLeft") if ramp.lane else (1, "changeRight")
                barriers += f'<lane index="{lane - edge.first}" {way}="emergency"/>'
        return (
            f'<edge id="{edge.name}" from="{self._origin(edge)}" to="at{edge.end}" speed="{edge.speed_limit}"'
            f' numLanes="{edge.last - edge.first + 1}" width="{road.lane_width}" spreadType="center"'
            f' length="{edge.end - edge.start}" shape="{edge.start},{y} {edge.end},{y}">{barriers}</edge>'
        )

    def _connections(self, edge: Edge) -> str:
        return "".join(
            f'<connection from="{edge.name}" to="{after.name}" fromLane="{lane - edge.first}"'
            f' toLane="{lane - after.first}" pass="true"/>'
            for after in self._main
            if after.start == edge.end
            for lane in range(max(edge.first, after.first), min(edge.last, after.last) + 1)
        )
