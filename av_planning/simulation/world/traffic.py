"""The true state of a world, in the form that kernels take: its vehicles, and the roads that they are on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from av_planning.control.longitudinal.speed_envelope import Envelope, SpeedEnvelope
from av_planning.core.arrays import Array, Records, floats
from av_planning.core.kernels import kernel
from av_planning.core.records import RecordArray, dtype_of
from av_planning.map.centreline import Centreline
from av_planning.map.lanes import START, LaneLayout
from av_planning.map.route import Route
from av_planning.planning.solvers.prediction import NEIGHBOUR
from av_planning.simulation.bodies.fleet import build_fleet
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.world.road_grid import Pass, road_grid

# A district's views share rows for each vehicle of the whole run to be on so many roads, which each pass it so often.
# Only a small part of them is on the road at once, and rows that are never written take no memory.
MOST_VIEWS, MOST_PASSES = 64, 4


class RoadEntry:
    """Where a road's rows are in the tables that all roads share."""

    first_sample: int
    end_sample: int
    first_section: int
    end_section: int  # after which come as many, without the oncoming lanes
    first_apron: int
    end_apron: int
    lanes: int
    lane_width: float  # m
    length: float  # m
    lap: float  # m, the length of a loop; 0 on an open road
    start: float  # m, from where vehicles of other roads are seen on it
    curvature: float  # 1/m, the greatest
    least_width: float  # m that are road about the centre line all along
    first_seen: int  # its view's first row
    listed: int  # vehicles in its view
    wanted_from: float  # m; in a district, its view covers only what its own vehicles can see
    wanted_to: float


class Traffic(NamedTuple):
    fleet: Records
    indices: Records  # the first `on_road[0]` are those on the road, in order
    on_road: Records
    roads: RecordArray[RoadEntry]
    samples: Array  # of all centre lines
    sections: Array  # of all lane layouts
    aprons: Array  # rows of the s at which a way over a junction begins, and its length
    views: Records  # for each road: every vehicle on or near it, as a Neighbour, in order of s; and one spare
    next_look: Array  # [road, vehicle]: the vehicle's s at which it may next be near that road; empty in a district
    grid: RecordArray[Pass]  # which a district has instead
    cell_size: float  # m
    sight: float  # m, in a district
    envelopes: RecordArray[Envelope]  # by vehicle
    envelope_table: Array

    @property
    def present(self) -> Records:
        return self.indices[: self.on_road.item()]


def build_traffic(participants: Sequence[Participant], point_masses: Sequence[int], sight: float = 0.0) -> Traffic:
    """With a `sight`, it is a district: of its many roads only those in use have a view, of that length."""
    routes = {id(each.route.road): each.route for each in participants}
    routes |= {id(each.route.road): each.route for each in participants if each.route.passages}
    fleet, numbers = build_fleet(participants), {key: number for number, key in enumerate(routes)}
    fleet["road"] = [numbers[id(each.route.road)] for each in participants]
    present = [index for index, each in enumerate(participants) if each.arrival is None]
    indices, shape = np.zeros(len(fleet), np.int64), (0 if sight else len(routes), len(fleet) + 1)
    indices[: len(present)], fleet["entered"][present] = present, 0.0
    drivers = [index for index, each in enumerate(participants) if each.kind is Kind.HUMAN or each.trip]
    start = min(0.0, (fleet["s"] - fleet["length"]).min())
    roads, samples, sections, aprons = _road_tables([*routes.values()], start)
    roads["first_seen"] = 0 if sight else np.arange(len(roads)) * shape[1]
    return Traffic(
        fleet,
        indices,
        np.array([len(present)], np.int64),
        roads,
        samples,
        sections,
        aprons,
        np.zeros(min(len(routes), MOST_VIEWS) * MOST_PASSES * shape[1] if sight else math.prod(shape), NEIGHBOUR),
        np.full(shape, -math.inf),
        *road_grid([each.road for each in routes.values() if sight], fleet["length"].max()),
        float(sight),
        *_envelope_tables(participants, [*drivers, *point_masses]),
    )


def _road_tables(routes: list[Route], start: float) -> tuple[Records, Array, Array, Array]:
    entries, samples, sections, aprons = [], list[Array](), list[Array](), list[tuple[float, float]]()
    first_samples: dict[int, int] = {}
    for route in routes:
        line, layout = route.road.line, route.road.layout
        if id(line) not in first_samples:  # a ramp has its road's line
            first_samples[id(line)] = sum(map(len, samples))
            samples.append(line.samples)
        first_sample, first_section, first_apron = first_samples[id(line)], sum(map(len, sections)), len(aprons)
        sections += [layout.sections, route.road.own_layout.sections]
        aprons += [(each.s, route.junction(each.junction).movements[each.movement].exit) for each in route.passages]
        rows = first_sample, first_sample + len(line.samples), first_section, first_section + len(layout.sections)
        shape = line.length, layout.lap, 0.0 if line.closed else start, np.abs(line.samples[:, 3]).max()
        edges = floats([route.road.edges_at(s) for s in layout.sections[:, START]])
        least_width = 2 * min(-edges[:, 0].max(), edges[:, 1].min())
        entries.append((*rows, first_apron, len(aprons), layout.total, layout.width, *shape, least_width, 0, 0, 0, 0))
    tables = floats(np.vstack(samples)), floats(np.vstack(sections)), floats(aprons).reshape(-1, 2)
    return np.array(entries, dtype_of(RoadEntry)), *tables


def _envelope_tables(participants: Sequence[Participant], drivers: list[int]) -> tuple[Records, Array]:
    """Only for the vehicles that kernels drive or let in. Those that are alike share their rows."""
    records, rows = np.zeros(len(participants), dtype_of(Envelope)), 0
    built: dict[object, SpeedEnvelope] = {}
    for index in drivers:
        each = participants[index]
        body, habits = each.settings.body, each.settings.longitudinal
        key = id(each.route.road), body, habits.lateral_accel, habits.comfort_decel, habits.speed_gain
        if key not in built:
            envelope = built[key] = SpeedEnvelope(each.route.road, body, habits)
            envelope.record.first_row, rows = rows, rows + len(envelope.table)
        records[index] = built[key].record
    return records, np.vstack([np.empty((0, 2)), *(each.table for each in built.values())])


@kernel
def line_of(traffic: Traffic, number: int) -> Centreline:
    road = traffic.roads[number]
    return Centreline(traffic.samples[road.first_sample : road.end_sample], road.length, road.lap > 0.0)


@kernel
def own_layout_of(traffic: Traffic, number: int) -> LaneLayout:
    road = traffic.roads[number]
    sections = traffic.sections[road.end_section : 2 * road.end_section - road.first_section]
    return LaneLayout(road.lanes, road.lane_width, road.lap, sections)


@kernel
def layout_of(traffic: Traffic, number: int) -> LaneLayout:
    road = traffic.roads[number]
    return LaneLayout(road.lanes, road.lane_width, road.lap, traffic.sections[road.first_section : road.end_section])
