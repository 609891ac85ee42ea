"""Gives generated traffic its sizes and order, and lays lane-free traffic out on a grid."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from av_planning.core.errors import InputError
from av_planning.formats.site.schema import MixSpec, ScenarioFile, Spread
from av_planning.map.road import Road
from av_planning.simulation.scenario.scenario import Kind, Participant
from av_planning.simulation.scenario.traffic import may_start_at


def mix_traffic(spec: ScenarioFile, named: Sequence[Participant], generated: list[Participant]) -> list[Participant]:
    mix, rng = spec.traffic.mix, np.random.default_rng([spec.seed, *b"mix"])
    vehicles = [_resized(each, mix, rng) for each in generated] if mix.classes else generated
    placed, arriving = vehicles[: spec.traffic.count], vehicles[spec.traffic.count :]
    if mix.evenly_automated:
        placed = _evenly_automated(placed)
    if placed and placed[0].settings.ignores_lanes(placed[0].route.road):
        placed = _on_grid(placed, named, rng)
        if spread := spec.traffic.desired_speed:
            placed = [_faster_to_the_left(each, spread, rng) for each in placed]
    return [*placed, *arriving]


def _resized(each: Participant, mix: MixSpec, rng: np.random.Generator) -> Participant:
    size = mix.classes[rng.integers(len(mix.classes))]
    return replace(each, settings=each.settings.resized(size.length, size.width))


def _faster_to_the_left(each: Participant, spread: Spread, rng: np.random.Generator) -> Participant:
    """Each lane of the grid draws its desired speeds from its own part of the range."""
    road = each.route.road
    share = (road.lane_at(each.d) + rng.random()) / road.lanes
    speed = spread.min + share * (spread.max - spread.min)
    return replace(each, settings=each.settings.changed("longitudinal", cruise_speed=speed))


def _evenly_automated(placed: list[Participant]) -> list[Participant]:
    radios = [each.connected for each in placed if each.kind is Kind.AUTOMATED]
    seats = {place * len(placed) // len(radios): connected for place, connected in enumerate(radios)}
    return [
        replace(each, kind=Kind.AUTOMATED if seat in seats else Kind.HUMAN, connected=seats.get(seat, False))
        for seat, each in enumerate(placed)
    ]


def _on_grid(placed: list[Participant], named: Sequence[Participant], rng: np.random.Generator) -> list[Participant]:
    """The thesis's start: one vehicle to a cell, a little off its centre. Cells near named vehicles stay empty."""
    road, settings = placed[0].route.road, placed[0].settings
    length = max(each.settings.body.length for each in placed) + settings.longitudinal.standstill_gap
    width = max(each.settings.body.width for each in placed) * (1 + settings.lane_free.side_clearance)
    if width > road.lane_width:
        raise InputError(f"with their clearance, vehicles are {width:.2f} m wide and do not fit in road.lane_width")
    for rows in range(math.ceil(len(placed) / road.lanes), int(road.line.length / length) + 1):
        spacing = road.line.length / rows
        play = min(0.25 * spacing, 0.5 * (spacing - length)), 0.5 * (road.lane_width - width)
        shifts = rng.uniform(-1.0, 1.0, (rows, road.lanes, 2)) * play
        cells = [
            ((row + 0.5) * spacing + shifts[row, lane, 0], road.lane_centre(lane) + shifts[row, lane, 1])
            for row, lane in np.ndindex(rows, road.lanes)
            if may_start_at(road, (row + 0.5) * spacing, lane, length + spacing / 4)
        ]
        free = [cell for cell in cells if not any(_crowds(road, other, *cell, length, width) for other in named)]
        if len(free) >= len(placed):
            chosen = [free[cell] for cell in np.sort(rng.permutation(len(free))[: len(placed)])]
            return [replace(each, s=float(s), d=float(d)) for each, (s, d) in zip(placed, chosen, strict=True)]
    raise InputError(f"{len(placed)} vehicles that need {length:g} m each do not fit on this road")


def _crowds(road: Road, other: Participant, s: float, d: float, length: float, width: float) -> bool:
    body, habits = other.settings.body, other.settings.longitudinal
    if abs(d - other.d) >= (width + body.width * (1 + other.settings.lane_free.side_clearance)) / 2:
        return False
    stopping = other.speed * habits.time_gap + other.speed**2 / (2 * habits.comfort_decel)
    behind = body.length + habits.standstill_gap
    return 0 <= road.distance_ahead(other.s - behind, s) < behind + length + stopping
