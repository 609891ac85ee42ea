"""Draws a decision of the longitudinal controller. Every size follows from the vehicle's own."""

import cmath
import math
import textwrap
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from av_planning.components.runtime.component import VehicleContext
from av_planning.cooperation.v2v.sender_position import body_centre
from av_planning.map.centreline import to_map
from av_planning.messages.commands import Bound
from av_planning.messages.decision import Decision
from av_planning.messages.objects import ObjectClass
from av_planning.messages.signals import Colour, SignalForecast
from av_planning.messages.state import VehicleState
from av_planning.ros.viewers.shapes import Paint, Place, Shapes

OWN, OTHER, INK = (0.1, 0.4, 0.9), (0.6, 0.6, 0.6), (0.1, 0.1, 0.12)
VULNERABLE, HEEDED, ACTING = (0.0, 0.6, 0.6), (0.95, 0.55, 0.1), (0.8, 0.1, 0.6)
LIGHTS = {
    Colour.UNKNOWN: OTHER,
    Colour.RED: (0.9, 0.1, 0.1),
    Colour.AMBER: (1.0, 0.7, 0.0),
    Colour.GREEN: (0.1, 0.7, 0.2),
}
MAX_LABELS = 10  # of conflicts; a marker takes long to make
MAX_LINES = 20  # of signals, the nearest
LOOK_AHEAD = 1.0  # s, the length of a velocity's line
FORECAST_LIFE = 2.0  # s
GLYPH = 0.55  # a letter's usual width, in its heights
COLUMNS = 44  # of a label
# In the vehicle's widths:
TEXT, STROKE, FLAT, ABOVE = 0.9, 0.12, 0.02, 1.5


def bound_name(bound: Bound) -> str:
    return bound.name.lower().replace("_", " ")


def countdown(least: float, likely: float, most: float) -> str:
    """Whole seconds, as on a light's own display. A time that is unknown is negative."""
    low, middle, high = (math.ceil(round(each, 3)) for each in (least, likely, most))
    if least >= 0 and low == high:
        return f"{low} s"
    span = f"{max(low, 0)} to {high} s" if most >= 0 else f"at least {low} s" if least > 0 else ""
    return ", ".join(filter(None, [span, f"likely {middle} s" if likely >= 0 else ""]))


class Scene:
    def __init__(self, shapes: Shapes, context: VehicleContext) -> None:
        self._shapes, self._route, self._body = shapes, context.route, context.settings.body
        self._unit = self._body.width

    def draw_vehicle(self, state: VehicleState) -> None:
        size = self._body.length, self._body.width, 0.75 * self._unit
        self._shapes.box("vehicle", (*body_centre(state, self._body), state.yaw), size, OWN)

    def draw_label(self, state: VehicleState, lines: list[str], is_alert: bool) -> None:
        rows = [row for line in lines for row in textwrap.wrap(line, COLUMNS, max_lines=5)]
        centre, right = complex(*body_centre(state, self._body)), cmath.rect(1.0, state.yaw - math.pi / 2)
        paint = LIGHTS[Colour.RED] if is_alert else INK
        self._text("bound", centre + 2 * self._unit * right, right, "\n".join(rows), paint)

    def draw_goal(self) -> None:
        if goal := self._route.goal:
            self._shapes.box("goal", goal, (self._body.length / 10, self._unit, FLAT * self._unit), OWN)

    def draw_decision(self, decision: Decision, forecasts: Mapping[str, SignalForecast], on_route: bool = True) -> None:
        """One that is not `on_route` was made on another route, so its s is of no use."""
        self._draw_tracks(decision)
        if on_route:
            self._draw_signals(decision, forecasts)
            self._draw_conflicts(decision)
            self._draw_stops(decision)

    def _draw_tracks(self, decision: Decision) -> None:
        velocities = []
        for at in range(len(decision.track_ids)):
            place, size = self._track(decision, at)
            alpha = 1.0 if decision.track_confirmed[at] else 0.4
            self._shapes.box("tracks", place, size, self._paint(decision, at), alpha)
            if velocity := complex(decision.track_vx[at], decision.track_vy[at]):
                velocities.append((complex(*place[:2]), complex(*place[:2]) + LOOK_AHEAD * velocity))
        self._lines("velocities", velocities, INK, 0.5)

    def _draw_conflicts(self, decision: Decision) -> None:
        """Each road user's shadow where it is expected to come into the way, or its tie to the line that waits."""
        columns = decision.conflict_tracks, decision.conflict_s, decision.conflict_d, decision.conflict_times
        for at, s, d, time in list(zip(*columns, strict=True))[:MAX_LABELS]:
            (x, y, yaw), (length, width, _) = self._track(decision, at)
            there, paint = complex(*self._on_route(s, d)[:2]), self._paint(decision, at)
            self._lines("conflicts", [(complex(x, y), there)], paint)
            if time >= 0:
                self._shapes.box(
                    "conflicts", (there.real, there.imag, yaw), (length, width, self._unit / 4), paint, 0.5
                )
                self._text("conflicts", complex(x, y), complex(x, y) - there, f"in {time:.1f} s", paint)

    def _draw_stops(self, decision: Decision) -> None:
        for at, s in enumerate(decision.stop_s.tolist()):
            size, acts = (STROKE * self._unit, 1.5 * self._unit, self._unit), at == decision.acting_stop
            self._shapes.box("stops", self._on_route(s, decision.d), size, ACTING if acts else HEEDED, 0.8)
        front = complex(decision.x, decision.y) + cmath.rect(self._body.nose, decision.yaw)
        if decision.acting_track >= 0:
            self._lines("bound", [(front, complex(*self._track(decision, decision.acting_track)[0][:2]))], ACTING)
        elif decision.acting_stop >= 0:
            along = np.linspace(decision.s, decision.stop_s[decision.acting_stop], 9).tolist()
            points = [front, *(complex(*self._on_route(s, decision.d)[:2]) for s in along[1:])]
            self._lines("bound", list(pairwise(points)), ACTING)

    def _draw_signals(self, decision: Decision, forecasts: Mapping[str, SignalForecast]) -> None:
        road, known = self._route.road, {name: at for at, name in enumerate(decision.signal_ids)}
        lines = [line for line in self._route.stop_lines if line.signal_id in known]
        lines.sort(key=lambda line: abs(road.distance_ahead(decision.s - 3 * self._body.length, line.s)))
        for line in lines[:MAX_LINES]:
            at, (right, left) = known[line.signal_id], road.edges_at(line.s)
            left = min(left, road.lane_centre(road.own_lanes - 1) + road.lane_width / 2)
            colour = Colour(decision.signal_colours[at])
            size = self._body.length / 6, max(left - right, self._unit), 2 * FLAT * self._unit
            place = self._on_route(line.s, (left + right) / 2)
            self._shapes.box("signals", place, size, LIGHTS[colour])
            likely, forecast = decision.signal_likely_remaining[at], forecasts.get(line.signal_id)
            if likely < 0 and forecast is not None and forecast.colour is colour:
                likely = _median_left(forecast, decision.stamp)
            time = countdown(decision.signal_min_remaining[at], likely, decision.signal_max_remaining[at])
            leftwards = cmath.rect(1.0, place[2] + math.pi / 2)
            end = complex(*place[:2]) + leftwards * (size[1] / 2 + 2 * self._unit)
            self._text("signals", end, leftwards, f"{colour.name.lower()} {time}".strip(), LIGHTS[colour])

    def _track(self, decision: Decision, at: int) -> tuple[Place, tuple[float, float, float]]:
        """A viewer refuses a size of 0, which a sensor may report."""
        length, width = (max(each[at], STROKE * self._unit) for each in (decision.track_length, decision.track_width))
        return (decision.track_x[at], decision.track_y[at], decision.track_yaw[at]), (length, width, 0.75 * self._unit)

    def _paint(self, decision: Decision, at: int) -> Paint:
        if at == decision.acting_track:
            return ACTING
        by_rule = at in decision.conflict_tracks and decision.conflict_times[decision.conflict_tracks.index(at)] < 0
        if by_rule or decision.track_max_accel[at] < self._body.max_accel:
            return HEEDED
        return VULNERABLE if decision.track_kinds[at] in (ObjectClass.CYCLIST, ObjectClass.PEDESTRIAN) else OTHER

    def _on_route(self, s: float, d: float) -> Place:
        return to_map(self._route.road.line, float(s), float(d))

    def _lines(self, layer: str, ends: list[tuple[complex, complex]], paint: Paint, weight: float = 1.0) -> None:
        self._shapes.lines(layer, ends, 3 * FLAT * self._unit, weight * STROKE * self._unit, paint)

    def _text(self, layer: str, at: complex, away: complex, words: str, paint: Paint) -> None:
        """Seen from above, it lies wholly on one side of `at`, so that it hides nothing there."""
        rows, height, away = words.split("\n"), TEXT * self._unit, cmath.rect(1.0, cmath.phase(away))
        extent = abs(away.real) * GLYPH * max(map(len, rows)) + abs(away.imag) * len(rows)
        self._shapes.text(layer, at + away * (extent + 1) * height / 2, ABOVE * self._unit, words, height, paint)


def _median_left(forecast: SignalForecast, now: float) -> float:
    """Of GLOSA's forecast. Negative if that says nothing about the present."""
    age, count = now - forecast.stamp, len(forecast.remaining)
    if not (0 < count == len(forecast.probabilities) and abs(age) <= FORECAST_LIFE):
        return -1.0
    return forecast.remaining[min(int(np.searchsorted(forecast.probabilities.cumsum(), 0.5)), count - 1)] - age
