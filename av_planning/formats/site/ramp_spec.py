"""The keys of an on-ramp, and the road that has it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal

from pydantic import model_validator

from av_planning.core.errors import InputError
from av_planning.core.parameters import Parameters, parameter
from av_planning.map.lanes import RUN_UP
from av_planning.map.ramps import with_ramps
from av_planning.map.road import Ramp, Road


class RampSpec(Parameters):
    start: float = parameter(..., "m", "Where it begins, beside the road and separated from it.", ge=0)
    joins: float = parameter(..., "m", "Where the merge area begins.", ge=0)
    ends: float = parameter(..., "m", "Where its lane ends.", ge=0)
    side: Literal["right", "left"] = parameter("right", "", "It has the outermost of `road.lanes` on this side.")
    speed_limit: float | None = parameter(None, "m/s", "Before the merge area; by default the road's.", gt=0, le=100)
    inflow: float = parameter(0.0, "veh/h", "Arrivals at its start, of the kinds that `traffic` has.", ge=0, le=1e5)

    @model_validator(mode="after")
    def _in_order(self) -> "RampSpec":
        if not self.start <= self.joins < self.ends:
            raise ValueError("'start', 'joins' and 'ends' must come in this order")
        return self


def add_ramps(road: Road, specs: Sequence[RampSpec]) -> Road:
    """Raises InputError."""
    if not specs:
        return road
    ramps = [
        Ramp(0 if each.side == "right" else road.lanes - 1, each.start, each.joins, each.ends, each.speed_limit)
        for each in specs
    ]
    if road.line.closed or road.oncoming_lanes:
        raise InputError("a ramp needs an open road without 'oncoming_lanes'")
    if road.lanes <= len({each.side for each in specs}):
        raise InputError(f"that leaves no lane for the road: 'road.lanes' counts a ramp's, and is {road.lanes}")
    for ramp in ramps:
        if ramp.ends >= road.line.length:
            raise InputError(f"{ramp.ends:g} m is past the road's end at {road.line.length:.1f} m")
        if ramp.ends - ramp.joins < (least := RUN_UP * road.lane_width):
            raise InputError(f"the merge area at {ramp.joins:g} m is too short: it needs {least:g} m")
    for before, after in pairwise(sorted(ramps, key=lambda ramp: ramp[:2])):
        if before.lane == after.lane and after.start <= before.ends:
            raise InputError(f"the ramp at {after.start:g} m begins before the last one ends at {before.ends:g} m")
    top = max(road.speed_limit, *(ramp.speed_limit or 0.0 for ramp in ramps))
    return replace(with_ramps(road, ramps), speed_limit=top)
