"""Which components make up a station: a vehicle, or a unit at the roadside."""

from typing import Any, NamedTuple

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.controllers.lateral_controller import LateralController
from av_planning.components.controllers.longitudinal_controller import LongitudinalController
from av_planning.components.estimation.leader_detector import LeaderDetector
from av_planning.components.estimation.state_estimator import StateEstimator
from av_planning.components.planners.arbiter import Arbiter
from av_planning.components.planners.arrival_planner import ArrivalPlanner
from av_planning.components.planners.glosa_planner import GlosaPlanner
from av_planning.components.planners.lane_free_planner import LaneFreePlanner
from av_planning.components.planners.lane_planner import LanePlanner
from av_planning.components.planners.navigator import Navigator
from av_planning.components.planners.path_broadcaster import PathBroadcaster
from av_planning.components.planners.siren import SirenBeacon
from av_planning.components.planners.wave_damper import WaveDamper
from av_planning.components.roadside.junction_manager import JunctionManager
from av_planning.components.roadside.signal_advisor import SignalAdvisor
from av_planning.components.runtime.component import Component, VehicleContext
from av_planning.components.runtime.roadside_context import RoadsideContext
from av_planning.platforms.autoware.control import AutowareControl
from av_planning.platforms.autoware.mission import AutowareMission
from av_planning.platforms.autoware.perception import AutowarePerception
from av_planning.platforms.autoware.trajectory import AutowareTrajectory
from av_planning.platforms.nxt.driver import NxtDriver

# The command path comes before the planners: components that share a process are served in this order.
VEHICLE: tuple[type[Component], ...] = (
    NxtDriver,
    AutowarePerception,
    AutowareMission,
    LeaderDetector,
    StateEstimator,
    LateralController,
    LongitudinalController,
    CommandGate,
    AutowareControl,
    ArrivalPlanner,
    GlosaPlanner,
    LanePlanner,
    LaneFreePlanner,
    WaveDamper,
    Arbiter,
    Navigator,
    PathBroadcaster,
    SirenBeacon,
    AutowareTrajectory,
)
ROADSIDE: tuple[type[Component], ...] = (JunctionManager, SignalAdvisor)
COMPONENTS = {kind.name: kind for kind in (*VEHICLE, *ROADSIDE)}


class Station(NamedTuple):
    context: Any
    components: tuple[type[Component], ...]
    enters_later: bool = False  # in a scenario; until then its sensors are silent

    @property
    def name(self) -> str:
        return self.context.name

    @property
    def is_vehicle(self) -> bool:
        return isinstance(self.context, VehicleContext)


def vehicle_station(context: VehicleContext) -> Station:
    return Station(context, tuple(kind for kind in VEHICLE if kind.wanted(context)))


def roadside_station(context: RoadsideContext) -> Station:
    return Station(context, tuple(kind for kind in ROADSIDE if kind.wanted(context)))
