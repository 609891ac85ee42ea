"""What a vehicle says about itself and its route, so that a bag of its drive can be read without the scenario."""

import json

from av_planning.components.runtime.component import VehicleContext

DESCRIPTION = "description"  # the topic
SETTINGS = {"body": True, "chassis": True, "fuel": True, "longitudinal": {"standstill_speed"}, "emergency": {"enabled"}}


def describe(context: VehicleContext) -> str:
    """A scenario file in JSON. The road's shape is not in it, but on the topic `route`."""
    road = context.route.road
    measures = {"speed_limit": road.speed_limit, "lanes": road.lanes, "lane_width": road.lane_width}
    measures |= {"oncoming_lanes": road.oncoming_lanes} if road.oncoming_lanes else {}
    return json.dumps(
        {
            "road": {"length": road.line.length, "closed": road.line.closed, **measures},
            "signals": [
                {"name": line.signal_id, "at": line.s, "amber": line.amber} for line in context.route.stop_lines
            ],
            "settings": context.settings.model_dump(include=SETTINGS),  # type: ignore[arg-type]
        },
        ensure_ascii=False,
    )
