"""Gives a vehicle a route along a line that arrives while it runs, with what the site has on the way."""

import cmath
import math
from dataclasses import replace

import numpy as np

from av_planning.cooperation.intersection.path_matching import match_junction
from av_planning.core.arrays import floats
from av_planning.map.centreline import Centreline, frame_at, to_frenet, to_map
from av_planning.map.polyline import crossings
from av_planning.map.road import Road, Stretch
from av_planning.map.route import Feature, Route, StopLine
from av_planning.model.vehicle import Body

BISECTIONS = 12


def route_along(line: Centreline, known: Route, body: Body) -> Route:
    """The open route along the line, with the lanes, stretches, stop lines and junctions of the site's own route.

    It ends early where the line enters a junction along none of its movements; `cut_short` then says so.
    """
    matches = [match_junction(line, junction, body) for junction in known.junctions]
    end, reason = min(((each.end, each.reason) for each in matches if each.reason), default=(line.length, ""))
    line = _shortened(line, end) if reason else line
    passages = (passage for each in matches for passage in each.passages if passage.s < end)
    features: tuple[Feature, ...] = (*stop_lines_along(line, known, body), *passages)
    road = replace(known.road, line=line, stretches=_stretches(line, known.road, body) if known.road.stretches else ())
    return Route(road, features, True, known.junctions, reason)


def _shortened(line: Centreline, length: float) -> Centreline:
    count = math.ceil(length / line.length * (len(line.samples) - 1)) + 1
    old, new = np.linspace(0.0, line.length, len(line.samples)), np.linspace(0.0, length, count)
    return Centreline(floats(np.column_stack([np.interp(new, old, each) for each in line.samples.T])), length, False)


def stop_lines_along(line: Centreline, known: Route, body: Body) -> list[StopLine]:
    """Each time that a part of the body crosses one. Those just behind the start may still be under the vehicle."""
    found = []
    for stop_line in known.stop_lines:
        x, y, heading, _ = frame_at(known.road.line, stop_line.s)
        reach = (known.road.width + body.width) / 2
        passes = crossings(line, complex(x, y), cmath.rect(1.0, heading), reach, behind=body.length)
        found += [replace(stop_line, s=s) for s in passes]
    return found


def _stretches(line: Centreline, site: Road, body: Body) -> tuple[Stretch, ...]:
    """The rules of the site's road wherever the line is on it. Elsewhere the last ones stay in force."""
    reach = (site.width + body.width) / 2
    shortest = np.diff([each.start for each in site.stretches]).min(initial=math.inf)
    step = float(np.clip(shortest, body.width, 2 * reach))
    foot = site.locate(*to_map(line, 0.0, 0.0))
    stretches = [site.stretch_at(foot)._replace(start=0.0)]
    s, was_on = 0.0, True
    while s < line.length:
        before, s = s, min(s + step, line.length)
        x, y, heading = to_map(line, s, 0.0)
        foot, d, _ = to_frenet(site.line, x, y, foot if was_on else site.locate(x, y, heading))
        was_on = abs(d) <= reach
        if not was_on:
            s += max(abs(d) - reach - 4 * site.width - step, 0.0)  # locate may prefer a farther branch by so much
        elif (rules := site.stretch_at(foot))[1:] != stretches[-1][1:]:
            start = s
            for _ in range(BISECTIONS):
                middle = (before + start) / 2
                there, d, _ = to_frenet(site.line, *to_map(line, middle, 0.0)[:2], foot)
                applies = abs(d) <= reach and site.stretch_at(there) == rules
                before, start = (before, middle) if applies else (middle, start)
            stretches.append(rules._replace(start=start))
    return tuple(stretches)
