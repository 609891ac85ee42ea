"""Road users who stood or crept ahead in plain view, and are no longer reported. They cannot have left unseen."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.arrays import floats
from av_planning.map.road import Road
from av_planning.messages.objects import Objects, Tracks
from av_planning.messages.state import VehicleState
from av_planning.model.base import BaseParameters
from av_planning.model.vehicle import Body
from av_planning.perception.road_objects import RoadObject, objects_on_road
from av_planning.perception.sight import eye_of, hiders

LOOKS = 12  # at the tracks, within base.track_memory
ESTABLISHED = 1.0  # s for which a track must have been seen; a briefer one may be a ghost


class Place(NamedTuple):
    body: Objects  # of one row, where its track ended
    seen_at: float  # s
    speed: float  # m/s, then


class VanishedUsers:
    def __init__(self, body: Body, base: BaseParameters, slow: float) -> None:
        """`slow` is in m/s. Whoever goes at under half of our own speed counts as slow too."""
        self._body, self._base, self._slow = body, base, slow
        self._looked_at = -math.inf
        self._history: dict[str, tuple[float, float]] = {}  # when each was first seen, and its speed when last
        self._places: dict[str, Place] = {}

    def ahead(self, tracks: Tracks, state: VehicleState, road: Road) -> list[tuple[RoadObject, float]]:
        """Each whose track has ended, and for how long it has been unreported. A place that we reach is free."""
        memory = self._base.track_memory
        if memory and self._base.vanished_memory and not 0.0 <= tracks.stamp - self._looked_at < memory / LOOKS:
            self._looked_at = tracks.stamp
            self._look(tracks, state)
        found = []
        for name, place in list(self._places.items()):
            placed = objects_on_road(place.body, road, float(state.s), self._base.object_range)
            if not placed:
                del self._places[name]
            elif tracks.stamp - place.seen_at >= memory or name not in tracks.ids:
                found.append((placed[0], abs(state.stamp - place.seen_at)))
        return found

    def _look(self, tracks: Tracks, state: VehicleState) -> None:
        now, known, self._history = tracks.stamp, self._history, {}
        if self._places:
            self._places = {name: place for name, place in self._places.items() if not _is_back(name, place, tracks)}
        rows = zip(tracks.ids, np.hypot(tracks.vx, tracks.vy).tolist(), tracks.unseen_for.tolist(), strict=True)
        for row, (name, speed, unseen) in enumerate(rows):
            since, last_speed = known.get(name, (now, speed))
            self._history[name] = since, last_speed if unseen else speed
            if unseen < self._base.track_memory / 2 or now - unseen - since < ESTABLISHED:
                continue
            if last_speed < max(self._slow, state.speed / 2) and self._is_in_view(tracks, row, state):
                body = Objects(now, [name], *(floats([column[row]]) for column in tracks.columns()))
                self._places[name] = Place(body, now - unseen, last_speed)
            else:
                self._places.pop(name, None)

    def _is_in_view(self, tracks: Tracks, row: int, state: VehicleState) -> bool:
        centre = np.array([complex(tracks.x[row], tracks.y[row])])
        return not np.delete(hiders(tracks, eye_of(state, self._body, self._base), centre), row).any()


def _is_back(name: str, place: Place, tracks: Tracks) -> bool:
    """Somebody is seen in its place, or it is seen where it could have got to."""
    body, unseen = place.body, tracks.stamp - place.seen_at
    offset = (tracks.x - body.x + 1j * (tracks.y - body.y)) * np.exp(-1j * body.yaw)
    seen = tracks.confirmed & (tracks.unseen_for < unseen / 2)
    there = (np.abs(offset.real) < (body.length + tracks.length) / 2) & (np.abs(offset.imag) < body.width / 2)
    if name in tracks.ids:
        row = tracks.ids.index(name)
        reach = (place.speed + math.hypot(tracks.vx[row], tracks.vy[row])) * unseen
        there[row] |= abs(offset[row]) < reach + body.length.item()
    return bool((seen & there).any())
