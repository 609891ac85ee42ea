"""On-ramps. The main road has a ramp's lane only in the merge area, and the ramp's traffic has a road of its own."""

from collections.abc import Sequence
from dataclasses import replace

from av_planning.core.errors import InputError
from av_planning.map.road import Ramp, Road, Stretch
from av_planning.map.route import Route, StopLine


def with_ramps(road: Road, ramps: Sequence[Ramp]) -> Road:
    """Raises InputError if a ramp lies beside a stretch that lacks its lane or the next."""
    edges = {place for ramp in ramps for place in (ramp.start, ramp.joins, ramp.ends)}
    stretches = []
    for start in sorted({0.0, *edges, *(each.start for each in road.stretches)}):
        _, _, first, last = road.lanes_at(start)
        for ramp in ramps:
            beside = ramp.lane - 1 if ramp.lane else 1
            if (
                ramp.start <= start <= ramp.ends
                and not first <= min(ramp.lane, beside) < max(ramp.lane, beside) <= last
            ):
                raise InputError(
                    f"at {start:g} m the ramp needs lanes {ramp.lane} and {beside}, and a stretch lacks one"
                )
        absent = {each.lane for each in ramps} - {each.lane for each in ramps if each.joins <= start < each.ends}
        lanes = [lane for lane in range(first, last + 1) if lane not in absent]
        if not lanes:
            raise InputError(f"at {start:g} m the road would have only a ramp's lane")
        stretches.append(road.stretch_at(start)._replace(start=start, lanes=(lanes[0], lanes[-1])))
    return replace(road, stretches=tuple(stretches), ramps=tuple(ramps))


def ramp_route(route: Route, ramp: Ramp) -> Route:
    """Up the ramp, and on along the road, with the same s and d."""
    road = route.road
    approach = Stretch(0.0, ramp.speed_limit or road.stretch_at(ramp.start).speed_limit, lanes=(ramp.lane, ramp.lane))
    stretches = [approach] * (ramp.joins > 0) + [each for each in road.stretches if each.start >= ramp.joins]
    later = tuple(each for each in road.ramps if each != ramp and each.ends > ramp.joins)
    lines = tuple(each for each in route.features if isinstance(each, StopLine) and each.s >= ramp.joins)
    return replace(route, road=replace(road, stretches=tuple(stretches), ramps=later), features=lines)


def ramp_at(road: Road, s: float, lane: int) -> Ramp | None:
    return next((ramp for ramp in road.ramps if ramp.lane == lane and ramp.start <= s < ramp.ends), None)
