"""The unit at the roadside: what can be set for it, and what it knows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from av_planning.cooperation.intersection.parameters import ManagerParameters
from av_planning.core.parameters import Parameters, section
from av_planning.map.route import Route
from av_planning.planning.glosa.sdp import FeedbackLaw

ROADSIDE_NAME = "roadside"


class RoadsideSettings(Parameters):
    junction_manager: ManagerParameters = section(ManagerParameters, "The junction's manager.")

    def contradiction(self) -> str:
        return ""


@dataclass(frozen=True)
class RoadsideContext:
    settings: RoadsideSettings
    route: Route
    period: float
    name: str = ROADSIDE_NAME
    laws: Mapping[str, FeedbackLaw] = field(default_factory=dict)  # by signal_id
