"""Refuses a scenario whose run would not fit in memory."""

from collections.abc import Sequence

from av_planning.formats.site.schema import MAX_VEHICLES, ScenarioFile
from av_planning.formats.text.document import Document
from av_planning.simulation.scenario.scenario import Kind, Participant

MAX_TRACE_ROWS = 50_000_000  # 4 GB


def check_size(document: Document, spec: ScenarioFile, participants: Sequence[Participant]) -> None:
    if len(participants) > MAX_VEHICLES:
        raise document.error(("traffic",), f"that makes {len(participants)} vehicles, and the limit is {MAX_VEHICLES}")
    rows = sum(_time_on_road(spec, each) for each in participants) / spec.trace_period
    if rows > MAX_TRACE_ROWS:
        raise document.error(
            ("trace_period" if "trace_period" in spec.model_fields_set else "duration",),
            f"the trace would have {rows:.2g} rows, and the limit is {MAX_TRACE_ROWS:.0g};"
            " raise 'trace_period', or shorten 'duration'",
        )


def _time_on_road(spec: ScenarioFile, vehicle: Participant) -> float:
    """Where traffic flows through, a vehicle is taken to cross at half the speed limit."""
    road, left = vehicle.route.road, spec.duration - (vehicle.arrival or 0.0)
    flows = spec.traffic.oncoming if vehicle.oncoming else spec.total_inflow and vehicle.kind is not Kind.ACTOR
    flows = flows or vehicle.trip is not None
    return min(left, 2 * road.line.length / road.speed_limit) if flows else left
