"""Collects what a reader finds, holds it to the limits, and makes the lane graph."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.formats.maps.elements import KMH, MAX_NUMBER, quoted
from av_planning.formats.maps.geometry import SAME_POINT, Flags, Polylines, passes_through
from av_planning.map.fitting.survey import along, chord_lengths
from av_planning.map.lane_graph import Control, Crosswalk, Lane, LaneGraph, LaneStop, Light, Neighbour, Projection
from av_planning.messages.message import MAX_NAME_LENGTH
from av_planning.messages.signals import Colour

MAX_LANES = 100_000
MAX_POINTS = 2_000_000  # of all centre lines
MAX_LANE_LENGTH = 100_000.0  # m
MAX_LANE_WIDTH = 1000.0  # m
MAX_SPEED = 300.0  # m/s
MAX_LINKS = 2_000_000  # successors and rights of way, in all
MAX_CROSSWALKS = 10_000
MAX_CROSSWALK_WORK, CALL_COST = 100_000_000, 1000  # pairs of segments in all, and what a lane counts at least
SIDE_SAMPLES, SIDE_REACH = 15, 8.0  # the longest lanes, and lane widths beside them
TOWN_SPEED, COUNTRY_SPEED, MOTORWAY_SPEED = 50 * KMH, 100 * KMH, 130 * KMH  # where a map gives no limit


class Beside(NamedTuple):
    lane: "Draft"
    may_change: bool
    oncoming: bool = False


@dataclass(eq=False)
class Draft:
    """A `Lane` while the file is read. It refers to other drafts, which have no numbers yet."""

    id: str
    centre: Array
    left_edge: Array
    right_edge: Array
    speed_limit: float
    junction: str = ""
    name: str = ""
    heights: Array | None = None
    successors: list["Draft"] = field(default_factory=list)
    left: Beside | None = None
    right: Beside | None = None
    stops: list[LaneStop] = field(default_factory=list)
    yields_to: list["Draft"] = field(default_factory=list)
    reverse: "Draft | None" = None
    turn: str = ""

    @property
    def length(self) -> float:
        return float(chord_lengths(self.centre).sum())

    @property
    def width(self) -> float:
        """Where it is widest."""
        return float(np.hypot(*(self.left_edge - self.right_edge).T).max())

    def has(self, *controls: Control) -> bool:
        return any(stop.control in controls for stop in self.stops)

    def keep_rows(self, kept: Flags) -> None:
        self.centre, self.left_edge, self.right_edge = self.centre[kept], self.left_edge[kept], self.right_edge[kept]
        self.heights = None if self.heights is None else self.heights[kept]

    def turned_round(self, name: str) -> "Draft":
        """The same strip of road, driven the other way."""
        centre, left, right = (floats(line[::-1]) for line in (self.centre, self.right_edge, self.left_edge))
        self.reverse = Draft(name, centre, left, right, self.speed_limit, self.junction, self.name)
        self.reverse.reverse, self.reverse.heights = self, None if self.heights is None else self.heights[::-1]
        return self.reverse


class GraphBuilder:
    def __init__(self, format_name: str) -> None:
        self.format = format_name
        self.lanes: dict[str, Draft] = {}
        self.lights: dict[str, Light] = {}
        self.paved: list[Array] = []
        self.ignored: Counter[str] = Counter()
        self.left_hand_traffic = False
        self.projection: Projection | None = None
        self._crosswalks: list[tuple[str, Array]] = []
        self._points = self._links = 0

    def add(self, lane: Draft) -> Draft:
        self._points += len(lane.centre)
        if self.lanes.setdefault(lane.id, lane) is not lane:
            raise InputError(f"lane {quoted(lane.id)} is in the file twice")
        if len(self.lanes) > MAX_LANES:
            raise InputError(f"lane {quoted(lane.id)} is past the limit of {MAX_LANES} lanes")
        if self._points > MAX_POINTS:
            raise InputError(f"lane {quoted(lane.id)} is past the limit of {MAX_POINTS} points in all")
        return lane

    def connect(self, lane: Draft, successors: Sequence[Draft]) -> None:
        self._count_links(lane, len(successors))
        lane.successors += successors

    def give_way(self, lane: Draft, others: Sequence[Draft]) -> None:
        self._count_links(lane, len(others))
        lane.yields_to += others

    def add_crosswalk(self, name: str, outline: Array) -> None:
        if len(self._crosswalks) >= MAX_CROSSWALKS:
            raise InputError(f"crosswalk {quoted(name)} is past the limit of {MAX_CROSSWALKS} crosswalks")
        self._crosswalks.append((name, outline))

    def checked_lanes(self) -> list[Draft]:
        drafts = list(self.lanes.values())
        if not drafts:
            left_out = "; it has " + ", ".join(list(+self.ignored)[:3]) if +self.ignored else ""
            raise InputError(f"there is no lane that a car may drive on{left_out}")
        _check_shapes(drafts)
        return drafts

    def finish(self) -> LaneGraph:
        drafts = self.checked_lanes()
        for name in self.lights:
            if len(name) > MAX_NAME_LENGTH:  # no message could carry it
                raise InputError(f"light {quoted(name)}: its id is past the limit of {MAX_NAME_LENGTH} characters")
        numbers = {draft: number for number, draft in enumerate(drafts)}
        lanes = tuple(_lane(draft, numbers) for draft in drafts)
        return LaneGraph(
            lanes,
            tuple(self.lights.values()),
            self._crossed(lanes),
            self.left_hand_traffic,
            self.projection,
            tuple(self.paved),
            self.format,
            dict(sorted((+self.ignored).items())),
        )

    def _count_links(self, lane: Draft, count: int) -> None:
        self._links += count
        if self._links > MAX_LINKS:
            raise InputError(f"lane {quoted(lane.id)} is past the limit of {MAX_LINKS} successors and rights of way")

    def _crossed(self, lanes: tuple[Lane, ...]) -> tuple[Crosswalk, ...]:
        if not self._crosswalks:
            return ()
        centres = Polylines.of([lane.centre for lane in lanes])
        points, starts = centres.points, centres.firsts
        (west, south), (east, north) = np.minimum.reduceat(points, starts).T, np.maximum.reduceat(points, starts).T
        found, compared = [], 0
        for name, outline in self._crosswalks:
            low, high = outline.min(axis=0), outline.max(axis=0)
            near = np.flatnonzero((west <= high[0]) & (east >= low[0]) & (south <= high[1]) & (north >= low[1]))
            compared += int((centres.counts[near] * len(outline) + CALL_COST).sum())
            if compared > MAX_CROSSWALK_WORK:
                raise InputError(f"crosswalk {quoted(name)} is past the limit of lanes that crosswalks may lie on")
            crossing = (number for number in near.tolist() if passes_through(lanes[number].centre, outline))
            found.append(Crosswalk(name, outline, tuple(crossing)))
        return tuple(found)


def keeps_left(lanes: Sequence[Draft]) -> bool:
    """For a map that does not say: whether the nearest oncoming lane is more often on the right than on the left."""
    roads = [lane for lane in lanes if not (lane.junction or lane.reverse)]
    if not roads:
        return False
    centres = Polylines.of([lane.centre for lane in roads])
    points, votes = centres.points @ [1, 1j], 0.0
    steps = np.append(np.diff(points), 0.0)
    steps[centres.lasts] = 0.0
    for number in np.argsort(-centres.lengths)[:SIDE_SAMPLES].tolist():
        row = (centres.firsts[number] + centres.lasts[number]) // 2
        ahead = np.exp(-1j * np.angle(steps[row]))
        starts, runs = (points - points[row] - steps[row] / 2) * ahead, steps * ahead
        passing = (starts.real >= 0) & (starts.real + runs.real < 0) & (np.abs(runs.imag) < -0.3 * runs.real)
        aside = (starts.imag - starts.real * runs.imag / np.where(passing, runs.real, 1.0))[passing]
        if len(aside) and np.abs(aside).min() < SIDE_REACH * roads[number].width:
            votes -= np.sign(aside[np.abs(aside).argmin()])
    return bool(votes > 0)


def cycle_from(phases: Iterable[tuple[Colour, float]], offset: float) -> tuple[tuple[Colour, float], ...]:
    """The programme from time 0, of phases whose first begins at `offset`."""
    phases = list(phases)
    skipped = -offset % sum(length for _, length in phases)
    first, last = [], []
    for colour, length in phases:
        past = min(skipped, length)
        skipped -= past
        first.append((colour, length - past))
        last.append((colour, past))
    runs = groupby((phase for phase in first + last if phase[1] > 1e-9), key=lambda phase: phase[0])
    return tuple((colour, round(sum(length for _, length in run), 9)) for colour, run in runs)


def _check_shapes(drafts: list[Draft]) -> None:
    """Also drops the rows that repeat a point of the centre."""
    points = np.concatenate([draft.centre for draft in drafts])
    starts = np.cumsum([0] + [len(draft.centre) for draft in drafts[:-1]])
    across = np.concatenate([each.left_edge for each in drafts]) - np.concatenate([each.right_edge for each in drafts])
    steps = np.concatenate([[0.0], chord_lengths(points)])
    steps[starts] = 0.0
    lengths, widths = np.add.reduceat(steps, starts), np.maximum.reduceat(np.hypot(*across.T), starts)
    reach = np.maximum.reduceat(np.abs(points).max(axis=1), starts)
    speeds = np.array([draft.speed_limit for draft in drafts])
    for what, values, least, most, unit in (
        ("distance from the origin", reach, -1.0, MAX_NUMBER, "m"),
        ("length", lengths, SAME_POINT, MAX_LANE_LENGTH, "m"),
        ("width", widths, SAME_POINT, MAX_LANE_WIDTH, "m"),
        ("speed limit", speeds, 0.0, MAX_SPEED, "m/s"),
    ):
        for number in np.flatnonzero(~((values > least) & (values <= most)))[:1].tolist():
            raise InputError(
                f"lane {quoted(drafts[number].id)}: its {what} is {values[number]:.6g} {unit},"
                f" and must be {'above 0 and ' * (least >= 0)}at most {most:g}"
            )
    steps[starts] = np.inf
    for number in np.flatnonzero(np.minimum.reduceat(steps, starts) < 1e-9).tolist():
        drafts[number].keep_rows(np.diff(along(drafts[number].centre), prepend=-1.0) >= 1e-9)


def _lane(draft: Draft, numbers: dict[Draft, int]) -> Lane:
    left, right = (
        side and Neighbour(numbers[side.lane], side.may_change, side.oncoming) for side in (draft.left, draft.right)
    )
    return Lane(
        draft.id,
        draft.centre,
        draft.left_edge,
        draft.right_edge,
        draft.speed_limit,
        tuple(dict.fromkeys(numbers[each] for each in draft.successors)),
        left,
        right,
        tuple(sorted(set(draft.stops))),
        tuple(sorted({numbers[each] for each in draft.yields_to if each is not draft})),
        draft.junction,
        numbers[draft.reverse] if draft.reverse else None,
        draft.name,
        draft.heights,
        draft.turn,
    )
