"""A scenario's faults as one list, whichever keys they were written under."""

from av_planning.components.runtime.roadside_context import ROADSIDE_NAME
from av_planning.formats.site.fault_spec import FaultSpec
from av_planning.formats.site.schema import ScenarioFile
from av_planning.messages.topics import OBJECTS

LONGEST = 1e6  # s, of a scenario and of a fault


def all_faults(spec: ScenarioFile) -> list[FaultSpec]:
    """`faults`, then `junction.stalls`, `junction.outages` and `bricks.outages`."""

    def fault(kind: str, station: str, start: float, duration: float, **keys: object) -> FaultSpec:
        times = {"start": min(start, LONGEST), "duration": min(duration, LONGEST)}
        return FaultSpec.model_validate({"kind": kind, "station": station, **times, **keys})

    stalls, outages = (spec.junction.stalls, spec.junction.outages) if spec.junction else ([], [])
    return [
        *spec.faults,
        *(fault("breakdown", each.vehicle, 0.0, each.duration, at=each.at) for each in stalls),
        *(
            fault("silence", each.station, each.start, each.duration, topic=OBJECTS.name)
            if each.station == ROADSIDE_NAME
            else fault("blackout", each.station, each.start, each.duration)
            for each in outages
        ),
        *(fault("link_cut", each.vehicle, each.start, each.duration) for each in spec.bricks.outages),
    ]
