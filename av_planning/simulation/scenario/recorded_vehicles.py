"""The vehicles of a CommonRoad file: the recorded ones, and ours at its planning problem."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.arrays import Array, floats
from av_planning.formats.maps.commonroad import RecordedVehicle, Recording
from av_planning.map.centreline import to_frenet
from av_planning.map.road import Road
from av_planning.map.route import Route
from av_planning.simulation.scenario.scenario import Kind, Participant

EGO = "ego"


@dataclass(frozen=True)
class Recorded(Participant):
    """It is on the road from its first pose to its last, and reacts to nothing."""

    poses: Array = field(default_factory=floats)  # rows of t, the centre's x and y, unwrapped yaw, and speed


def recorded_participants(recording: Recording, route: Route, settings: VehicleSettings) -> list[Participant]:
    """Our vehicle has the lane planner, unless the settings say otherwise."""
    ours = settings if "enabled" in settings.motorway.model_fields_set else settings.changed("motorway", enabled=True)
    start = _place(recording.road, recording.start, settings.body.length)
    return [Participant(EGO, Kind.AUTOMATED, ours, route, *start), *replayed(recording.vehicles, route, settings)]


def replayed(vehicles: Sequence[RecordedVehicle], route: Route, settings: VehicleSettings) -> list[Participant]:
    """Wherever they go, their s and d are those of this route."""
    everyone: list[Participant] = []
    for name, length, width, poses in vehicles:
        sized = settings.resized(length, width)
        arrival = float(poses[0, 0]) if poses[0, 0] > 0 else None
        place = _place(route.road, poses[0, 1:], length)
        everyone.append(Recorded(name, Kind.REPLAY, sized, route, *place, arrival, connected=False, poses=poses))
    return everyone


def _place(road: Road, pose: Array, length: float) -> tuple[float, float, float]:
    x, y, yaw, speed = pose.tolist()
    s, d, _ = to_frenet(road.line, x, y, road.locate(x, y, yaw))
    return s + length / 2, d, speed
