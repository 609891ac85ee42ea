"""A recorded vehicle's route and body: from a scenario if one is given, or else from the bag."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.arrays import Array, floats
from av_planning.core.errors import InputError
from av_planning.formats.site.schema import ScenarioFile
from av_planning.formats.text.document import Document
from av_planning.map.centreline import Centreline, to_frenet
from av_planning.map.fitting.road_fit import fit_centreline
from av_planning.map.road import Road
from av_planning.map.route import Route, StopLine
from av_planning.messages.message import LARGEST_VALUE
from av_planning.messages.state import VehicleState
from av_planning.report.bag.messages import Namespace
from av_planning.simulation.scenario.scenario import Scenario

PLAIN = ScenarioFile.model_validate({"road": {"length": 1}})


class Setting(NamedTuple):
    route: Route
    settings: VehicleSettings
    described: bool  # if not, the lanes and the body are defaults, and there are no stop lines


def setting_in_scenario(scenario: Scenario, name: str, states: list[VehicleState]) -> Setting:
    listed = next((each for each in scenario.participants if each.name == name), scenario)
    road, body, checked = listed.route.road, listed.settings.body, states[:: len(states) // 20 + 1]
    misses = [abs(to_frenet(road.line, each.x, each.y, each.s - body.nose)[1] - each.d) for each in checked]
    if np.median(misses) > road.lane_width / 2:
        raise InputError(f"{scenario.path}: {name} did not drive on this road, but {np.median(misses):.1f} m from it")
    return Setting(listed.route, listed.settings, True)


def setting_in_bag(namespace: Namespace, states: list[VehicleState], roads: dict[bytes, Road]) -> Setting:
    """`roads` are those met so far, which vehicles share."""
    try:
        spec = Document(Path("description"), namespace.description).check(ScenarioFile)
    except InputError:
        spec = PLAIN
    measures = spec.road.speed_limit, spec.road.lanes, spec.road.lane_width
    lines = tuple(StopLine(signal.name or "", signal.at, signal.amber) for signal in spec.signals)
    for points in namespace.routes[-1:]:
        key = points.tobytes() + repr(measures).encode()
        if key not in roads and (
            line := _line(points, len(points) > 3 and np.allclose(points[0], points[-1], 0, 1e-3))
        ):
            roads[key] = Road(line, *measures, oncoming_lanes=min(spec.road.oncoming_lanes, spec.road.lanes - 1))
        if key in roads:
            return Setting(Route(roads[key], lines), spec.settings, spec is not PLAIN)
    return Setting(Route(Road(_driven_line(states, spec.settings), *measures)), spec.settings, False)


def _line(points: Array, closed: bool) -> Centreline | None:
    try:
        return fit_centreline(points, closed) if np.all(np.abs(points) < LARGEST_VALUE) else None
    except InputError:
        return None


def _driven_line(states: list[VehicleState], settings: VehicleSettings) -> Centreline:
    """The part of the centre line that the vehicle passed, from how far beside it the vehicle believed itself."""
    x, y, yaw, s, d = floats([(each.x, each.y, each.yaw, each.s, each.d) for each in states]).T
    feet = np.column_stack([x + d * np.sin(yaw), y - d * np.cos(yaw)])
    _, spaced = np.unique(np.floor(np.maximum.accumulate(s) / settings.body.width), return_index=True)
    here = floats([[x[0], y[0], yaw[0], 0.0]] * 2)
    here[1, :2] += settings.body.length * floats([np.cos(yaw[0]), np.sin(yaw[0])])
    return _line(feet[spaced], False) or Centreline(here, settings.body.length, False)
