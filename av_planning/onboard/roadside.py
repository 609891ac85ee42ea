"""The unit at the roadside: what can be set for it, and what it knows."""

from dataclasses import dataclass

from av_planning.model.parameters import Parameters
from av_planning.model.road import Route

ROADSIDE_NAME = "roadside"


class RoadsideSettings(Parameters):
    def contradiction(self) -> str:
        return ""


@dataclass(frozen=True)
class RoadsideContext:
    settings: RoadsideSettings
    route: Route
    period: float
    name: str = ROADSIDE_NAME
