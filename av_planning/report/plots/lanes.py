"""Lanes, the lane planner's plans, and why each was made."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from av_planning.components.planners.lane_planner import OVERRIDDEN
from av_planning.messages.trajectory import LANE_PLANNER, Trajectory
from av_planning.planning.motorway.driver import Reason
from av_planning.report.figures import (
    MAX_POINTS,
    PALETTE,
    Figure,
    axes,
    bars,
    line,
    named_automated,
    named_vehicles,
    numbers,
    row_axes,
    thinned,
    vehicle_colours,
)
from av_planning.simulation.results import Results

LABELS = [reason.label for reason in Reason if reason is not Reason.NONE]
SYMBOLS = ("star", "circle", "diamond", "triangle-up", "x", "square", "hexagram", "cross", "bowtie", "pentagon")
OVERRIDE = OVERRIDDEN.removeprefix(", ")

Plans = dict[str, list[Trajectory]]


def lane_figures(results: Results) -> Iterator[Figure]:
    plans: Plans = {name: [] for name in named_automated(results)}
    counts: Counter[str] = Counter()
    for station, plan in results.journal:
        if isinstance(plan, Trajectory) and plan.source == LANE_PLANNER and len(plan.t):
            counts.update(plan.reason.split(", "))
            if station in plans:
                plans[station].append(plan)
    world = results.world
    if world.point_masses and world.point_masses.lanes:
        totals = world.point_masses.lanes.plan_counts.sum(axis=0).tolist()
        counts.update(dict(zip([*LABELS, OVERRIDE], totals[1:], strict=True)))
    # On a map, each route numbers the lanes in its own way.
    if not results.graph and (counts or (world.has_lanes and world.fleet["lane_changes"].any())):
        yield _lanes(results, plans)
    if any(plans.values()):
        yield _planned_speeds(results, plans)
        yield _replans(plans)
    if counts:
        names = [name for name in (*LABELS, OVERRIDE) if counts[name]]
        data = [bars(names, [counts[name] for name in names], PALETTE[0])]
        caption = "Of all vehicles. A safety override replaces a plan that was made for one of the other reasons."
        layout = axes("", "plans", showlegend=False)
        layout["xaxis"]["type"] = "category"
        yield Figure("replan-counts", "Plans by reason", caption, data, layout)


def _with_plans(
    results: Results, plans: Plans, column: str, offset: float = 0.0, unit: float = 1.0
) -> list[dict[str, Any]]:
    """Each vehicle's true values, over its plans in faint lines."""
    names, colours = named_vehicles(results), vehicle_colours(results)
    total = sum(len(results.of(name)) for name in names)
    stride = 1 + sum(len(plan.t) for own in plans.values() for plan in own) // MAX_POINTS
    data = []
    for name in names:
        if own := plans.get(name, [])[::stride]:
            t = np.concatenate([[*(plan.stamp + plan.t), np.nan] for plan in own])
            values = (np.concatenate([[*getattr(plan, column), np.nan] for plan in own]) - offset) / unit
            faint = {"opacity": 0.3, "showlegend": False, "legendgroup": name}
            data.append(line(f"{name}: plans", t, values, colours[name], 1.0, **faint))
        rows = thinned(results.of(name), total)
        data.append(line(name, rows["t"], (rows[column] - offset) / unit, colours[name], 2.0, legendgroup=name))
    return data


def _lanes(results: Results, plans: Plans) -> Figure:
    road = results.world.scenario.route.road
    data = _with_plans(results, plans, "d", road.lane_centre(0), road.lane_width)
    elsewhere = {
        each.name for each in results.world.participants if each.oncoming or each.route.road.lanes != road.lanes
    }
    data = [each for each in data if each["legendgroup"] not in elsewhere]  # such as those on a side road
    layout = axes("time (s)", "lane, from the right", 340)
    layout["yaxis"] |= {"dtick": 1, "range": [-0.5, road.lanes - 0.5]}
    caption = "Where each vehicle is across the road." + " Faint lines are its plans." * any(plans.values())
    return Figure("lanes", "Lanes", caption, data, layout)


def _planned_speeds(results: Results, plans: Plans) -> Figure:
    data, layout = _with_plans(results, plans, "speed"), axes("time (s)", "speed (m/s)")
    return Figure("plans", "Planned speeds", "Faint lines are the plans, each to the end of its horizon.", data, layout)


def _replans(plans: Plans) -> Figure:
    data = []
    for place, label in enumerate(LABELS):
        if made := [(name, plan) for name, own in plans.items() for plan in own if plan.reason.startswith(label)]:
            points = {"x": numbers([plan.stamp for _, plan in made]), "y": [name for name, _ in made]}
            marker = {"symbol": SYMBOLS[place % len(SYMBOLS)], "color": PALETTE[place % len(PALETTE)], "size": 9}
            text = [plan.reason for _, plan in made]
            data.append({"name": label, "mode": "markers", "marker": marker, "text": text, **points})
    return Figure("replans", "Why each plan was made", "One mark per plan.", data, row_axes(list(plans), 130))
