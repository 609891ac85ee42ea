"""The unit at the roadside: what can be set for it, and what it knows."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from av_planning.components.runtime.settings import VehicleSettings
from av_planning.cooperation.intersection.parameters import ManagerParameters
from av_planning.core.parameters import Parameters, section
from av_planning.map.junction import Junction
from av_planning.planning.glosa.sdp import FeedbackLaw

ROADSIDE_NAME = "roadside"


def roadside_name(junction: str) -> str:
    """The station, and so the namespace, of a junction's manager."""
    return f"{ROADSIDE_NAME}_{junction}" if junction else ROADSIDE_NAME


class RoadsideSettings(Parameters):
    junction_manager: ManagerParameters = section(ManagerParameters, "The junction's manager.")

    def contradiction(self) -> str:
        return ""


@dataclass(frozen=True)
class RoadsideContext:
    settings: RoadsideSettings
    usual_vehicle: VehicleSettings  # that a manager's timetable counts on
    period: float
    junction: Junction | None = None  # that it manages
    laws: Mapping[str, FeedbackLaw] = field(default_factory=dict)  # by signal_id

    @property
    def name(self) -> str:
        return roadside_name(self.junction.name if self.junction else "")
