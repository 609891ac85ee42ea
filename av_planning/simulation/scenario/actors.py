"""A scenario's actors: road users on paths of their own, who react to nothing."""

import math
from dataclasses import dataclass, field

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.arrays import Array, floats
from av_planning.formats.site.actor_spec import ActorSpec
from av_planning.formats.site.entry_spec import EntrySpec
from av_planning.formats.site.schema import ScenarioFile
from av_planning.formats.text.document import Document
from av_planning.map.centreline import to_frenet
from av_planning.map.road import Road
from av_planning.map.route import Route
from av_planning.simulation.outlines import separation
from av_planning.simulation.scenario.scenario import Cue, Kind, Participant


@dataclass(frozen=True)
class Actor(Participant):
    """Its pose is that of its centre, and its s the way that it has come along its path."""

    role: str = "car"
    path: Array = field(default_factory=floats)  # rows of s, x and y
    profile: Array = field(default_factory=floats)  # rows of t, s and speed, from t = 0
    yaw: float = math.nan  # if it is fixed
    start_time: float = 0.0  # the earliest
    trigger: Cue | None = None

    @property
    def start_pose(self) -> tuple[float, float, float]:
        x, y = self.path[0, 1:].tolist()
        ahead_x, ahead_y = self.path[min(1, len(self.path) - 1), 1:].tolist()
        return x, y, math.atan2(ahead_y - y, ahead_x - x) if math.isnan(self.yaw) else self.yaw


def load_actors(document: Document, spec: ScenarioFile, road: Road, vehicles: list[Participant]) -> list[Actor]:
    taken, route = {each.name for each in vehicles}, Route(road)
    sized = {size: _settings(*size) for size in {each.size for each in spec.actors}}
    actors = []
    for index, each in enumerate(spec.actors):
        if each.name in taken:
            raise document.error(("actors", index, "name"), f"the name {each.name!r} is used twice")
        taken.add(each.name)
        cue = each.starts.vehicle if each.starts else None
        if cue is not None and all(vehicle.name != cue for vehicle in vehicles):
            raise document.error(("actors", index, "starts", "vehicle"), f"no vehicle is named {cue!r}")
        actors.append(_actor(each, sized[each.size], route))
    _check_apart(document, actors, [each for each in vehicles if each.arrival is None])
    return actors


def _settings(length: float, width: float) -> VehicleSettings:
    body = {"length": length, "width": width, "rear_overhang": length / 2, "wheelbase": length / 2}
    return VehicleSettings.model_validate({"body": body})


def _actor(spec: ActorSpec, settings: VehicleSettings, route: Route) -> Actor:
    points = floats(spec.path)
    steps = np.hypot(*np.diff(points, axis=0).T)
    path = np.column_stack([np.append(0.0, np.cumsum(steps)), points])[np.append(True, steps > 0)]
    speeds = spec.speeds
    if not speeds or speeds[0][0] > 0:
        speeds = [[0.0, speeds[0][1] if speeds and spec.speed is None else spec.speed or 0.0], *speeds]
    t, speed = floats(speeds).T
    profile = np.column_stack([t, np.append(0.0, np.cumsum(np.diff(t) * (speed[1:] + speed[:-1]) / 2)), speed])
    yaw = math.nan if spec.yaw is None else spec.yaw
    if spec.yaw is None and len(path) == 1:
        yaw = _road_heading(route.road, *spec.path[0])
    starts = spec.starts or EntrySpec()
    return Actor(
        *(spec.name, Kind.ACTOR, settings, route, 0.0, 0.0, 0.0),
        connected=False,
        role=spec.kind,
        path=floats(path),
        profile=floats(profile),
        yaw=yaw,
        start_time=starts.time,
        trigger=None if starts.vehicle is None else Cue(starts.vehicle, starts.past or 0.0),
    )


def _road_heading(road: Road, x: float, y: float) -> float:
    samples = road.line.samples
    row = int(np.argmin(np.hypot(samples[:, 0] - x, samples[:, 1] - y)))
    return to_frenet(road.line, x, y, row * road.line.length / (len(samples) - 1))[2]


def _check_apart(document: Document, actors: list[Actor], vehicles: list[Participant]) -> None:
    if not actors or not vehicles:
        return
    outlines = floats([outline_at_start(each) for each in vehicles])
    for index, actor in enumerate(actors):
        own = floats(outline_at_start(actor))
        near = np.hypot(*(outlines[:, :2] - own[:2]).T) < np.hypot(*(outlines[:, 3:] + own[3:]).T)
        for other in np.flatnonzero(near).tolist():
            if separation(own, outlines[other])[0].max() < 0:
                cause = f"{vehicles[other].name} and {actor.name} overlap at the start"
                raise document.error(("actors", index, "path"), cause)


def outline_at_start(each: Participant) -> tuple[float, ...]:
    (x, y, yaw), body = each.start_pose, each.settings.body
    ahead = body.nose - body.length / 2
    return x + ahead * math.cos(yaw), y + ahead * math.sin(yaw), yaw, body.length, body.width
