"""Rows of the trace: a recorded vehicle's from its own estimate, and the others' from what it sensed."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.arrays import Array, Records, floats
from av_planning.map.centreline import to_frenet
from av_planning.map.route import Route
from av_planning.messages.commands import Command
from av_planning.messages.objects import Objects
from av_planning.messages.state import VehicleState
from av_planning.model.fuel import fuel_rate
from av_planning.report.bag.messages import PERIOD
from av_planning.report.bag.setting import Setting
from av_planning.simulation.bodies.fleet import NO_BOUND
from av_planning.simulation.world.trace import ROW

LONGEST_GAP = 0.5  # s without a message, beyond which the trace has no rows
SMOOTHED_ROWS = 7  # of speed, for one acceleration
SIGHTING = np.dtype([(name, float) for name in ("t", "x", "y", "yaw", "speed", "length", "width")])


class Track(NamedTuple):
    name: str
    route: Route
    settings: VehicleSettings
    rows: Records
    witnesses: set[str]  # the recorded vehicles that sensed it

    @property
    def places(self) -> Array:
        """The body's centre, with time as a third coordinate on which no two rows are near."""
        body, rows = self.settings.body, self.rows
        ahead = body.nose - body.length / 2
        centre = rows["x"] + ahead * np.cos(rows["yaw"]), rows["y"] + ahead * np.sin(rows["yaw"])
        return np.column_stack([*centre, 1e4 * rows["t"]])

    @property
    def distance(self) -> float:
        """Along the route; where s began anew, as it does on a new route, in a straight line."""
        along, straight = np.diff(self.rows["s"]), np.hypot(np.diff(self.rows["x"]), np.diff(self.rows["y"]))
        possible = (along > -self.settings.body.length) & (
            along < self.settings.body.max_speed * np.diff(self.rows["t"]) + straight
        )
        return float(np.where(possible, along, straight).sum())


def own_track(name: str, setting: Setting, states: list[VehicleState], commands: list[Command]) -> Track:
    columns = {key: floats([getattr(state, key) for state in states]) for key in ("x", "y", "yaw", "speed", "s", "d")}
    line = setting.route.road.line
    if line.closed:  # an estimator that was started again counts laps anew
        columns["s"] = np.unwrap(columns["s"], period=line.length)
    rows = _resampled(floats([state.stamp for state in states]), columns)
    _add_fuel(rows, setting.settings)
    if commands:
        stamps, steer, bound = floats([(each.stamp, each.steer, each.bound) for each in commands]).T
        latest = np.maximum(np.searchsorted(stamps, rows["t"] + 1e-6) - 1, 0)
        rows["steer"] = steer[latest]
        rows["bound"] = np.where(np.abs(rows["t"] - stamps[latest]) <= LONGEST_GAP, bound[latest], NO_BOUND)
    return Track(name, setting.route, setting.settings, rows, set())


def sensed_tracks(observers: list[tuple[Track, list[Objects]]]) -> list[Track]:
    """Each body once, though several vehicles may have sensed it, or it may be a recorded vehicle itself."""
    known = {observer.name: observer for observer, _ in observers}
    recorded = set(known)
    for observer, messages in observers:
        others = [track for track in known.values() if track is not observer]
        places = scipy.spatial.KDTree(np.concatenate([np.empty((0, 3)), *(track.places for track in others)]))
        owners = np.repeat(np.arange(len(others)), [len(track.rows) for track in others])
        for track in _sightings(observer, messages):
            distances, nearest = places.query(track.places, distance_upper_bound=track.settings.body.width / 2)
            same = {others[index].name for index in np.unique(owners[nearest[np.isfinite(distances)]])}
            new = track.rows[np.isinf(distances)]
            for name in same:
                known[name].witnesses.add(observer.name)
            if track.name in same - recorded:
                rows = np.concatenate([known[track.name].rows, new])
                known[track.name] = known[track.name]._replace(rows=rows[np.unique(rows["t"], return_index=True)[1]])
            elif not same or (track.name not in same and len(new) >= SMOOTHED_ROWS):
                name = f"{observer.name}/{track.name}" if track.name in known else track.name
                known[name] = track._replace(name=name, rows=new)
    return [_on_route(track) for track in list(known.values())[len(observers) :]]


def _sightings(observer: Track, messages: list[Objects]) -> Iterator[Track]:
    seen = defaultdict(list)
    for message in messages:
        columns = (getattr(message, key).tolist() for key in SIGHTING.names[1:])  # type: ignore[index]
        for name, *values in zip(message.ids, *columns, strict=True):
            seen[name or "?"].append((message.stamp, *values))
    for name, sightings in seen.items():
        table, body = np.array(sightings, SIGHTING), observer.settings.body
        length, width = (max(float(np.median(table[key])), body.width / 100) for key in ("length", "width"))
        settings = observer.settings.resized(length, width)
        behind = settings.body.nose - length / 2
        axle = {"x": table["x"] - behind * np.cos(table["yaw"]), "y": table["y"] - behind * np.sin(table["yaw"])}
        rows = _resampled(table["t"], axle | {"yaw": table["yaw"], "speed": table["speed"]})
        if len(rows):
            yield Track(name, observer.route, settings, rows, {observer.name})


def _on_route(track: Track) -> Track:
    """With s and d, on the route of the vehicle that sensed it first."""
    rows, road, s, last = track.rows, track.route.road, 0.0, -math.inf
    for row, (t, x, y, yaw) in enumerate(rows[["t", "x", "y", "yaw"]].tolist()):
        s, rows["d"][row], _ = to_frenet(road.line, x, y, road.locate(x, y, yaw) if t > last + LONGEST_GAP else s)
        rows["s"][row], last = s + track.settings.body.nose, t
    if road.line.closed:
        rows["s"] = np.unwrap(rows["s"], period=road.line.length)
    _add_fuel(rows, track.settings)
    return track


def _resampled(stamps: Array, columns: dict[str, Array]) -> Records:
    """At whole multiples of the period, and only where there were messages."""
    longest = max(LONGEST_GAP, 3 * float(np.median(np.diff(stamps)))) if len(stamps) > SMOOTHED_ROWS else LONGEST_GAP
    columns["yaw"], pieces = np.unwrap(columns["yaw"]), []
    for part in np.split(np.arange(len(stamps)), np.flatnonzero(np.diff(stamps) > longest) + 1):
        first, last = math.ceil(stamps[part[0]] / PERIOD - 1e-3), math.floor(stamps[part[-1]] / PERIOD + 1e-3)
        rows = np.zeros(max(last - first + 1, 0), ROW)
        rows["t"], rows["bound"] = np.round(PERIOD * np.arange(first, last + 1), 6), NO_BOUND
        for key, values in columns.items():
            rows[key] = np.interp(rows["t"], stamps[part], values[part])
        if len(rows) >= SMOOTHED_ROWS:
            rows["accel"] = scipy.signal.savgol_filter(
                rows["speed"], SMOOTHED_ROWS, 2, deriv=1, delta=PERIOD, mode="nearest"
            )
        pieces.append(rows)
    rows = np.concatenate(pieces)
    rows["yaw"] = (rows["yaw"] + math.pi) % math.tau - math.pi
    return rows


def _add_fuel(rows: Records, settings: VehicleSettings) -> None:
    model = settings.fuel.for_mass(settings.chassis.mass)
    rates = floats([fuel_rate(model, speed, accel) for speed, accel in rows[["speed", "accel"]].tolist()])
    rows["fuel"][:1], rows["fuel"][1:] = 0.0, np.cumsum(np.diff(rows["t"]) * (rates[:-1] + rates[1:]) / 2)
