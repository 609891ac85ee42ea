"""Everything that can be set for one vehicle."""

from av_planning.control.lateral.parameters import LateralParameters
from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.cooperation.intersection.parameters import CrossingParameters
from av_planning.cooperation.v2v.parameters import V2vParameters
from av_planning.core.parameters import Parameters, parameter, section
from av_planning.map.road import Road
from av_planning.model.autoware import AutowareParameters
from av_planning.model.base import BaseParameters
from av_planning.model.fuel import FuelParameters
from av_planning.model.nxt import NxtParameters
from av_planning.model.vehicle import Body, Chassis
from av_planning.planning.arrival.parameters import ArrivalParameters
from av_planning.planning.glosa.parameters import GlosaParameters
from av_planning.planning.lane_free.parameters import EmergencyParameters, LaneFreeParameters
from av_planning.planning.motorway.parameters import MotorwayParameters
from av_planning.planning.waves.parameters import WaveDamperParameters
from av_planning.safety.right_of_way.parameters import RightOfWayParameters


class EstimatorParameters(Parameters):
    smoothing_time: float = parameter(0.1, "s", "Time over which measured poses are blended in.", ge=0, le=5)
    jump_tolerance: float = parameter(
        0.2, "", "Share of body.width by which the pose may jump, beyond its noise, without a stop.", gt=0, le=100
    )
    jump_patience: float = parameter(15.0, "s", "A pose that stays this long after a jump is believed.", ge=0, le=1e6)


class GateParameters(Parameters):
    timeout: float = parameter(
        0.2, "s", "Silence after which an input is dead. A slow input gets longer, by its measured rate.", gt=0, le=5
    )
    auto_engage: bool = parameter(True, "", "Drive from the start. False: wait for the service engage.")


class VehicleSettings(Parameters):
    body: Body = section(Body, "Size and limits.")
    chassis: Chassis = section(Chassis, "Mass and tyres, for the dynamic plant and for fuel.")
    fuel: FuelParameters = section(FuelParameters, "The ARRB fuel model.")
    base: BaseParameters = section(BaseParameters, "The interface to the vehicle's drive and sensors.")
    nxt: NxtParameters = section(NxtParameters, "A LEGO NXT robot as the base.")
    autoware: AutowareParameters = section(AutowareParameters, "Standing in for Autoware's planning and control.")
    estimator: EstimatorParameters = section(EstimatorParameters, "The state estimator.")
    longitudinal: LongitudinalParameters = section(LongitudinalParameters, "The longitudinal controller.")
    lateral: LateralParameters = section(LateralParameters, "The lateral controller.")
    crossing: CrossingParameters = section(CrossingParameters, "Crossing a managed junction.")
    right_of_way: RightOfWayParameters = section(RightOfWayParameters, "Giving way on a map.")
    gate: GateParameters = section(GateParameters, "The command gate.")
    arrival: ArrivalParameters = section(ArrivalParameters, "The window in which to be at the goal.")
    glosa: GlosaParameters = section(GlosaParameters, "The GLOSA planner.")
    motorway: MotorwayParameters = section(MotorwayParameters, "The lane planner.")
    lane_free: LaneFreeParameters = section(LaneFreeParameters, "The lane-free planner.")
    emergency: EmergencyParameters = section(EmergencyParameters, "An emergency vehicle and its siren.")
    wave_damper: WaveDamperParameters = section(WaveDamperParameters, "The wave damper.")
    v2v: V2vParameters = section(V2vParameters, "Plans that vehicles tell each other.")

    @property
    def plans_among_others(self) -> bool:
        """A planner is on that predicts other vehicles, and whose plans they need."""
        return self.motorway.enabled or self.lane_free.enabled

    def changed(self, section: str, **values: object) -> "VehicleSettings":
        """With other values in one section. They are not checked."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    def for_road(self, road: Road) -> "VehicleSettings":
        """With the lane planner on, if the route along that road changes lanes."""
        changes = road.offsets is not None and road.offsets.min() < road.offsets.max()
        return self.changed("motorway", enabled=True) if changes else self

    def resized(self, length: float, width: float) -> "VehicleSettings":
        """For a vehicle of which only the outline is known. Its axles keep their places in proportion."""
        scale = length / self.body.length
        sizes = {key: scale * getattr(self.body, key) for key in ("length", "wheelbase", "rear_overhang")}
        return self.changed("body", width=width, **sizes)

    def cruise_speed(self, road: Road, s: float) -> float:
        return min(self.longitudinal.cruise_speed, self.body.max_speed, road.stretch_at(s).speed_limit)

    def ignores_lanes(self, road: Road, s: float | None = None) -> bool:
        """At s, or on the whole road. Where no stretch is marked, it does if it has no planner that keeps to lanes."""
        if not self.lane_free.enabled:
            return False
        marks = [stretch.lane_free for stretch in road.stretches]
        if not any(marks):
            return not (self.motorway.enabled or self.wave_damper.enabled)
        return all(marks) if s is None else road.stretch_at(s).lane_free

    def contradiction(self) -> str:
        """What is wrong between values that are each in range, or an empty string."""
        body = self.body
        if self.emergency.siren_lifetime <= self.emergency.siren_period:
            return "emergency.siren_lifetime must be longer than emergency.siren_period"
        if body.wheelbase + body.rear_overhang > body.length * (1 + 1e-9):
            return (
                f"body.wheelbase ({body.wheelbase:g}) and body.rear_overhang ({body.rear_overhang:g})"
                f" do not fit in body.length ({body.length:g})"
            )
        return self.arrival.contradiction() or self.nxt.contradiction() or self.autoware.contradiction(body)
