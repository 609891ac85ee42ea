"""Gives the junctions that a scenario chooses on its map to managers."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.cooperation.intersection.map_zoning import Sizes, rooms_between, spaced, zone_map_junction
from av_planning.core.errors import InputError
from av_planning.formats.site.junction_loading import CLEARANCE_SHARE, short_timeout, usual_storage
from av_planning.formats.site.junction_schema import NamedJunctionSpec
from av_planning.formats.site.map_spec import PlaceSpec
from av_planning.formats.site.schema import ScenarioFile
from av_planning.formats.text.document import Document, Key
from av_planning.map.junction import Junction
from av_planning.map.junction_lanes import Lanes, given_to_managers, has_lights, inner_lanes
from av_planning.map.lane_graph import LaneGraph
from av_planning.map.routing.places import Place, foot_on
from av_planning.model.vehicle import Body

REACH = 4.0  # lane widths from a place to the junction that it names
LONGEST_NAME = 40  # of one that is made from an id


def with_managers(
    document: Document,
    file: ScenarioFile,
    graph: LaneGraph,
    settings: VehicleSettings,
    bodies: Sequence[Body],
    place_of: Callable[[PlaceSpec, Key], Place],
) -> LaneGraph:
    """`settings` are the site's, and `bodies` all that the zones are drawn for."""
    sizes = Sizes.of(settings.body, bodies, steer=file.traffic.routes is None or file.traffic.point_masses is False)
    inner, chosen = inner_lanes(graph), dict[str, int]()
    # An entry for one junction takes it out of an entry for all.
    for index, spec in sorted(enumerate(file.junctions), key=lambda each: each[1].all is not None):
        if cause := short_timeout(file, spec.timeout):
            raise document.error(("junctions", index, "timeout"), cause)
        key = "junctions", index, "all" if spec.all else "place" if spec.place else "id"
        place = place_of(spec.place, key) if spec.place else None
        with document.blame(key):
            for map_id in _ids(spec, place, graph, inner):
                if chosen.setdefault(map_id, index) != index and not spec.all:
                    raise InputError(f"junction {map_id!r} is there twice")
    junctions, names = list[Junction](), [each.name for each in file.junctions]
    # The lines are drawn as they will be driven: with no berth for those who would wait in the junction to give way.
    lanes = tuple(replace(lane, yields_to=()) if lane.junction in chosen else lane for lane in graph.lanes)
    unruled = replace(graph, lanes=lanes)
    for map_id, index in chosen.items():
        spec = file.junctions[index]
        with document.blame(("junctions", index)):
            if junction := _zoned(spec, unruled, inner[map_id], settings, sizes):
                names.append(name := spec.name or _name(map_id, names))
                junctions.append(replace(junction, name=name))
            elif not spec.all:
                raise InputError(f"no two ways through junction {map_id!r} meet, so there is nothing to manage")
    if not junctions:
        raise document.error(("junctions",), "no two ways meet at any of the map's lights")
    managed, links = [], rooms_between(graph, junctions)
    for junction in junctions:
        with document.blame(("junctions", chosen[junction.map_id])):
            managed.append(spaced(junction, links))
    return given_to_managers(graph, tuple(managed))


def _ids(spec: NamedJunctionSpec, place: Place | None, graph: LaneGraph, inner: dict[str, Lanes]) -> list[str]:
    if not inner:
        raise InputError("the map has no junctions")
    if spec.all:
        if lit := [name for name, lanes in inner.items() if has_lights(graph, lanes)]:
            return lit
        raise InputError("none of the map's junctions has lights")
    if place:
        return [_junction_at(place, graph, inner)]
    if (name := str(spec.id)) not in inner:
        (nearest,) = difflib.get_close_matches(name[:200], inner, n=1, cutoff=0)
        raise InputError(
            f"the map has no junction {name[:80]!r}; did you mean {nearest!r}? `av-planning inspect` lists them all"
        )
    return [name]


def _junction_at(place: Place, graph: LaneGraph, inner: dict[str, Lanes]) -> str:
    if place.lane is not None:
        if place.lane not in graph.index or not graph.lanes[graph.index[place.lane]].junction:
            raise InputError(f"the map has no lane {place.lane[:80]!r} within a junction")
        return graph.lanes[graph.index[place.lane]].junction
    lanes = [graph.lanes[number] for numbers in inner.values() for number in numbers]
    distances = [foot_on(lane, complex(place.x, place.y))[1] for lane in lanes]
    nearest = lanes[int(np.argmin(distances))]
    if min(distances) > REACH * nearest.widths.mean():
        raise InputError(
            f"there is no junction there; the nearest is {nearest.junction!r}, {min(distances):.0f} m away"
        )
    return nearest.junction


def _zoned(
    spec: NamedJunctionSpec, graph: LaneGraph, inner: Lanes, settings: VehicleSettings, sizes: Sizes
) -> Junction | None:
    entries = {before for number in inner for before in graph.predecessors[number]}
    limit = max(graph.lanes[number].speed_limit for number in (*inner, *entries))
    storage = spec.storage or usual_storage(limit, settings, sizes.usual.length)
    if storage < sizes.largest.length:
        raise InputError(
            f"the storage zones would be {storage:g} m long, and a vehicle needs {sizes.largest.length:g} m"
        )
    clearance = CLEARANCE_SHARE * sizes.usual.width if spec.clearance is None else spec.clearance
    return zone_map_junction(
        graph, inner, sizes, clearance, storage, spec.timeout, settings.longitudinal.standstill_gap
    )


def _name(map_id: str, taken: Sequence[str]) -> str:
    """One that fits a namespace."""
    name = "_".join(re.findall("[A-Za-z0-9]+", map_id[:LONGEST_NAME]))
    name = name if name[:1].isalpha() else f"j{name}"
    return next(each for each in (name, *(f"{name}_{count + 2}" for count in range(len(taken)))) if each not in taken)
