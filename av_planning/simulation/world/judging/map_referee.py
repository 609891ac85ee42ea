"""Judges the true bodies against the map itself, and not against the routes that were compiled from it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from av_planning.core.arrays import Records
from av_planning.map.lane_graph import Control
from av_planning.map.polyline import Points
from av_planning.map.routing.stop_marks import StopMark, stop_marks
from av_planning.map.routing.surface import Grid, surface_of
from av_planning.messages.signals import Colour
from av_planning.simulation.scenario.scenario import Kind
from av_planning.simulation.world.judging.journeys import Journeys
from av_planning.simulation.world.judging.referee import KERB, RED_CROSSING, ROAD_DEPARTURE, Referee
from av_planning.simulation.world.plugin import Plugin
from av_planning.simulation.world.signals import SignalController
from av_planning.simulation.world.traffic import Traffic

STOP_SIGN_RUN = "stop_sign_run"

OUTLINE = np.array([ahead + side for ahead in np.linspace(-0.5, 0.5, 5) for side in (0.5j, -0.5j)])  # from the centre
LOOK_PERIOD = 0.09  # s; at most every other move, for the edges of the road
LONGEST_MOVE = 1.5  # lane widths
SAME_WAY = 0.5  # the least cosine between a vehicle's heading and that of a line's traffic


class MapReferee(Plugin):
    def __init__(
        self, journeys: Journeys, traffic: Traffic, signals: Mapping[str, SignalController], referee: Referee
    ) -> None:
        self._journeys, self._traffic, self._signals, self._referee = journeys, traffic, signals, referee
        self._surface, fleet, everybody = surface_of(journeys.graph), traffic.fleet, journeys.participants
        self._marks = [each for each in stop_marks(journeys.graph) if each.stop.control is not Control.GIVE_WAY]
        self._centres, self._directions = (
            np.array([getattr(each, name) for each in self._marks], np.complex128) for name in ("centre", "direction")
        )
        self._widths, cell = np.array([each.width for each in self._marks]), LONGEST_MOVE * self._surface.lane_width
        reach = (cell + self._widths / 2) * (1 + 1j)
        self._grid = Grid(self._centres - reach, self._centres + reach, cell)
        self._driven = np.array([each.kind in (Kind.AUTOMATED, Kind.HUMAN) for each in everybody])
        self._is_human = np.array([each.kind is Kind.HUMAN for each in everybody])
        self._has_goal = np.array([each.route.goal is not None for each in everybody])
        self._fronts = np.full(len(fleet), np.nan, np.complex128)
        self._stood_at = self._fronts.copy()  # of the front
        # One that starts over the edge may come back, but go no further.
        self._excused = np.full(len(fleet), np.inf)
        self._off_road = np.zeros(len(fleet), np.bool_)
        self._judged_at = self._looked_at = -np.inf
        self._runs = 0
        self.judge(0.0)

    def judge(self, now: float) -> None:
        fleet, present = self._traffic.fleet, self._traffic.present
        # SUMO's drivers keep to its own rules and lanes.
        present = present[self._driven[present] & ~(self._is_human[present] & fleet["moved_outside"][present])]
        headings = np.exp(1j * fleet["yaw"][present])
        if self._marks:
            self._watch_lines(present, headings, now)
        if now - self._looked_at >= LOOK_PERIOD:
            steers = fleet["steered"][present] | self._has_goal[present]
            self._watch_edges(present[steers], headings[steers], now)
        self._judged_at = now

    def _watch_edges(self, present: Records, headings: Points, now: float) -> None:
        self._looked_at = now
        if not len(present):
            return
        x, y, length, width = (self._traffic.fleet[key][present] for key in ("centre_x", "centre_y", "length", "width"))
        outlines = OUTLINE.real * length[:, None] + 1j * OUTLINE.imag * width[:, None]
        over = self._surface.outside((x + 1j * y)[:, None] + outlines * headings[:, None]).max(axis=1)
        self._excused[present] = np.minimum(self._excused[present], over)
        off = over > self._excused[present] + np.minimum(KERB * width, self._surface.reach / 2)
        for index in present[off & ~self._off_road[present]].tolist():
            self._referee.record(now, ROAD_DEPARTURE, index)
        self._off_road[present] = off

    def _watch_lines(self, present: Records, headings: Points, now: float) -> None:
        fleet = self._traffic.fleet
        fronts = fleet["x"][present] + 1j * fleet["y"][present] + fleet["nose"][present] * headings
        rows, marks = self._grid.pairs(fronts)
        if len(rows):
            back = self._directions[marks].conj()
            before, after = (
                (each - self._centres[marks]) * back for each in (self._fronts[present[rows]], fronts[rows])
            )
            crosses = (before.real <= 0) & (after.real > 0) & (np.abs(after.imag) <= self._widths[marks] / 2)
            crosses &= (headings[rows] * back).real > SAME_WAY
            for row in np.unique(rows[crosses]).tolist():
                own = np.flatnonzero(crosses & (rows == row))
                share = float(before.real[own[0]] / (before.real[own[0]] - after.real[own[0]]))
                time = self._judged_at + share * (now - self._judged_at)
                self._judge_crossing(present.item(row), [self._marks[each] for each in marks[own].tolist()], time)
        self._fronts[present] = fronts
        stands = fleet["speed"][present] < fleet["standstill_speed"][present]
        self._stood_at[present[stands]] = fronts[stands]

    def _judge_crossing(self, index: int, marks: list[StopMark], time: float) -> None:
        """Each way on from a lane may have a line of its own. Those of the lanes that the vehicle takes count."""
        lanes, taken = self._journeys.graph.lanes, {span.lane for span in self._journeys.route_of(index).spans}
        own = [mark for mark in marks if mark.lane in taken]
        if not own:  # it is in another lane than its route's, or the route takes a way that has no line
            ways = {
                way
                for mark in marks
                for before in self._journeys.graph.predecessors[mark.lane]
                for way in lanes[before].successors
            }
            is_through = self._traffic.fleet["s"][index] >= self._traffic.fleet["exit_s"][index]  # its trip ends here
            if is_through or not taken.isdisjoint(ways):
                return
        lights = [
            self._signals[mark.stop.light].showing(time)[0] for mark in own or marks if mark.stop.light in self._signals
        ]
        if lights and (any if own else all)(colour is Colour.RED for colour in lights):
            self._referee.record(time, RED_CROSSING, index)
        signs = [mark for mark in own or marks if mark.stop.control is Control.STOP_SIGN]
        length = self._traffic.fleet["length"].item(index)
        if signs and not abs(self._stood_at[index] - signs[0].centre) <= length:
            self._runs += 1
            self._referee.record(time, STOP_SIGN_RUN, index)

    def figures(self) -> dict[str, Any]:
        return {"stop_signs_run": self._runs}
