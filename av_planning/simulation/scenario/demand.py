"""The vehicles of `traffic.routes`: each with its size, its lanes compiled into a route, and its place of entry."""

import math
import re
from collections import Counter
from functools import cache, partial
from pathlib import Path

import numpy as np

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.core.errors import InputError, note
from av_planning.formats.maps.sumo_demand import Demand, Trip, read_demand
from av_planning.formats.site.schema import MAX_VEHICLES, ScenarioFile
from av_planning.map.lane_graph import LaneGraph, LaneSpan
from av_planning.map.route import Route
from av_planning.map.routing.compilation.compiler import compile_route
from av_planning.map.routing.passages import with_passages
from av_planning.model.vehicle import Body
from av_planning.simulation.scenario.demand_lanes import LaneChooser
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.scenario.traffic import with_habits

LONG = 1.5  # times the scenario's vehicle, from which one takes the line of that


def demand_participants(
    path: Path, spec: ScenarioFile, graph: LaneGraph, settings: VehicleSettings
) -> tuple[list[Participant], dict[str, int]]:
    """Also what was ignored of the file. Their lanes depend on the file and the seed, and not on who drives."""
    traffic, begin = spec.traffic, spec.traffic.begin
    end = min(begin + spec.duration, traffic.end or math.inf)
    demand = read_demand(path, begin, end, spec.seed, MAX_VEHICLES)
    if not demand.trips and not begin <= demand.first_departure < end:  # a random flow may have nobody in a short run
        raise InputError(
            f"{path}: no vehicle sets off from {begin:g} s to {end:g} s;"
            f" the first does at {demand.first_departure:g} s, so check 'traffic.begin'"
        )
    rng, count = np.random.default_rng([spec.seed, *b"traffic"]), len(demand.trips)
    order = rng.permutation(count).tolist()  # a larger share keeps the vehicles that a smaller one automated
    automated = round(traffic.automated * count)
    habits = np.random.default_rng([spec.seed, *b"habits"]).random((count, 2)).tolist()
    chooser, typed = LaneChooser(graph, settings.body), cache(partial(_of_type, settings))
    sweeping = traffic.point_masses is not False
    compiled = cache(partial(compile_route, graph, spare_lanes=False, must_fit=False, sweeping=sweeping))

    @cache
    def routed(lanes: tuple[int, ...], line_for: Body, body: Body) -> Route:
        return compiled(lanes, line_for) if body == line_for else with_passages(compiled(lanes, line_for), body)

    vehicles = []
    for trip, rank, draws in zip(demand.trips, order, habits, strict=True):
        kind = Kind.AUTOMATED if rank < automated else Kind.HUMAN
        steers = kind is Kind.AUTOMATED and traffic.point_masses is False
        own, line_for = typed(steers, trip.type.length, trip.type.width, trip.type.max_speed, trip.type.accel)
        own = with_habits(own, traffic, draws)
        try:
            route = routed(chooser.lanes(trip, own.body.length), line_for, own.body)
            s, exit_s = _ends(trip, route, own)
        except InputError as error:
            raise InputError(f"{path}:{trip.line}: {trip.id[:80]!r}: {error}") from None
        speed = min(own.cruise_speed(route.road, s), math.inf if trip.speed is None else trip.speed)
        name, own = (_as_namespace(trip.id), own.for_road(route.road)) if steers else (trip.id, own)
        place = s, route.road.offset_at(s - own.body.nose), speed, trip.depart - begin
        connected = rank < round(traffic.connected * automated)
        vehicles.append(Participant(name, kind, own, route, *place, connected, trip=trip, exit_s=exit_s))
    return vehicles, _ignored(path, demand, spec)


def _of_type(
    settings: VehicleSettings,
    steers: bool,
    length: float | None,
    width: float | None,
    speed: float | None,
    accel: float | None,
) -> tuple[VehicleSettings, Body]:
    """Also the body that its line is drawn for.

    One that does not steer keeps both ends on the line, and its middle stands for its rear axle. A bus would else
    swing out across the next lane in a turn, and nobody here waits for that.
    """
    body, habits = settings.body, settings.longitudinal
    own = settings.resized(length or body.length, width or body.width) if length or width else settings
    own = own.changed("body", max_speed=min(body.max_speed, speed or math.inf))
    own = own.changed("longitudinal", comfort_accel=min(habits.comfort_accel, accel or math.inf))
    if steers:
        return own, own.body
    own = own.model_copy(update={"body": own.body.centred(body.wheelbase)})
    usual = body.centred(body.wheelbase).model_copy(update={"width": own.body.width})
    return own, own.body if own.body.length < LONG * body.length else usual


def _ends(trip: Trip, route: Route, settings: VehicleSettings) -> tuple[float, float]:
    """The s at which it enters, and that past which it is through. By default its tail is where its edge begins."""
    first, last = route.spans[0], route.spans[-1]
    s = settings.body.length if trip.position is None else _along(first, trip.position, "departPos")
    exit_s = route.road.line.length
    if trip.arrival_position is not None:
        exit_s = min(_along(last, trip.arrival_position, "arrivalPos"), exit_s)
    # An edge may be shorter than the body, and end at a line.
    s = max(min(s, first.end - settings.longitudinal.stop_line_gap), 0.0)
    for passage in route.passages[:1]:  # its line may lie before the map's, and even before the edge
        s = min(s, passage.s - settings.longitudinal.stop_line_gap)
    if exit_s < s:
        raise InputError("it would arrive behind the place at which it sets off")
    return s, exit_s


def _along(span: LaneSpan, position: float, key: str) -> float:
    if abs(position) > 1.1 * (span.end - span.start):  # SUMO's lengths are not quite those of its shapes
        raise InputError(f"'{key}' is {position:g}, and its edge is {span.end - span.start:.1f} m long")
    return min(max((span.end if position < 0 else span.start) + position, span.start), span.end)


def _as_namespace(name: str) -> str:
    return "_".join(["trip", *re.findall("[A-Za-z0-9]+", name)])


def _ignored(path: Path, demand: Demand, spec: ScenarioFile) -> dict[str, int]:
    ignored = Counter(demand.ignored)
    if spec.humans.simulator == "own":
        types = dict.fromkeys(trip.type for trip in demand.trips)
        ignored.update(f"'{key[:40]}' of a vType" for kind in types for key, _ in kind.driver)
    if ignored:
        listed = ", ".join(f"{what} ({count})" for what, count in ignored.most_common(20))
        note(f"{path}: ignored: {listed}")
    return dict(ignored)
