"""Results that rest on what the vehicles believed, since a real drive has no true state."""

from dataclasses import dataclass
from typing import Any

from av_planning.map.lane_graph import LaneGraph
from av_planning.simulation.results import Results
from av_planning.simulation.scenario.scenario import Kind


@dataclass(frozen=True)
class Believed(Results):
    start: float  # time 0 on the vehicle's clock
    complete: bool  # the bag was closed, and is whole
    unjudged: list[str]  # the summary's counts for which the bag lacks something
    notes: list[str]
    map_graph: LaneGraph | None = None  # only drawn

    @property
    def graph(self) -> LaneGraph | None:
        return self.map_graph

    def summary(self) -> dict[str, Any]:
        summary = super().summary()
        for each in self.world.participants:
            if each.kind is not Kind.AUTOMATED:
                summary["vehicles"][each.name]["kind"] = "sensed"
        del summary["seed"]
        summary.pop("traffic", None)  # nothing was counted along the way
        own = {"source": "bag", "start_stamp_s": self.start, "unjudged": self.unjudged, "notes": self.notes}
        return summary | own | {"complete": self.complete}
