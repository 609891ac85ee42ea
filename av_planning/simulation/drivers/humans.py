"""Human drivers. They follow by IDM or MITSIM, change lanes by MOBIL, slow for curves, and stop at lines."""

import math
from typing import Any, NamedTuple

from av_planning.control.longitudinal.speed_envelope import envelope_accel
from av_planning.core.arrays import Records
from av_planning.core.kernels import kernel
from av_planning.formats.site.schema import HumanSpec
from av_planning.map.centreline import Centreline
from av_planning.map.lanes import LaneLayout, lacks_lanes, lane_at, lanes_at
from av_planning.planning.motorway.lane_selection import QUEUE_SPEED
from av_planning.planning.solvers.prediction import Neighbours
from av_planning.safety.swept_body import shortfall
from av_planning.simulation.drivers.idm import Idm, eased_gap, own_idm_accel
from av_planning.simulation.drivers.mitsim import mitsim_accel
from av_planning.simulation.drivers.mobil import Mobil, break_off, choose_lane, cross_over, for_lane_end, making_room
from av_planning.simulation.world.road_view import AHEAD, NOBODY, nearest, view_of
from av_planning.simulation.world.traffic import Traffic, line_of, own_layout_of

SIGHT_TIME = 10.0  # s; a line further ahead than this is not yet braked for


class Habits(NamedTuple):
    """What all humans share."""

    idm: Idm
    mobil: Mobil
    mitsim: bool

    @classmethod
    def of(cls, spec: HumanSpec) -> "Habits":
        idm = Idm(*(getattr(spec, name) for name in Idm._fields))
        return cls(idm, Mobil(**spec.lane_changes.model_dump()), spec.model == "mitsim")


@kernel
def drive_humans(traffic: Traffic, habits: Habits, now: float, elapsed: float) -> None:
    """Each one's acceleration, and its way across the road, for the next move."""
    fleet, envelopes, table, (idm, mobil, _) = traffic.fleet, traffic.envelopes, traffic.envelope_table, habits
    for number in range(len(traffic.roads)):
        view, layout = view_of(traffic, number), own_layout_of(traffic, number)
        narrows = lacks_lanes(layout)
        for rank in range(len(view)):
            car = fleet[view[rank].id]
            if not car.human or car.road != number:
                continue
            cap = envelope_accel(envelopes[view[rank].id], table, car.s - car.nose, car.speed)
            stop = min(car.stop_gap, car.route_end - car.s)
            if stop < SIGHT_TIME * car.cruise_speed + car.speed**2 / (2.0 * idm.decel):
                cap = min(cap, own_idm_accel(idm, car, stop, 0.0))
            accel = min(cap, _follow(habits, fleet, car, view, layout.lap, rank, car.d))
            if car.on_trip:  # whose lane changes are its route's
                accel = min(accel, car.lane_accel, _in_turn(idm, car, view, line_of(traffic, number), rank))
                if car.change_left > 0.0:
                    accel = min(accel, _follow(habits, fleet, car, view, layout.lap, rank, car.goal_d))
            elif layout.total > 1:
                if narrows:
                    accel = min(accel, making_room(idm, traffic, car, view, layout.lap, rank))
                    break_off(car, mobil, view, layout, rank)
                choose_lane(idm, mobil, fleet, view, layout, rank, cap, now)
                accel = min(accel, _among_lanes(habits, fleet, car, view, layout, rank, elapsed))
            car.accel_command = min(max(accel, -car.max_decel), car.max_accel)


@kernel
def _in_turn(idm: Idm, car: Any, view: Neighbours, line: Centreline, rank: int) -> float:
    """Inside the line, its leader is nearer than it seems."""
    leader, gap = nearest(view, 0.0, rank, AHEAD, car.d, car.width) if car.d else (NOBODY, math.inf)
    if leader == NOBODY:
        return math.inf
    shortening = shortfall(line, view[rank].s, view[leader].s, car.d)
    return own_idm_accel(idm, car, gap - shortening, max(view[leader].speed, 0.0)) if shortening > 0.0 else math.inf


@kernel
def _among_lanes(
    habits: Habits, fleet: Records, car: Any, view: Neighbours, layout: LaneLayout, rank: int, elapsed: float
) -> float:
    """Go on with a lane change. Returns the acceleration that other lanes, and the end of its own, allow."""
    idm, mobil, lanes = habits.idm, habits.mobil, lanes_at(layout, car.s)
    if car.change_left > 0.0:
        accel = _follow(habits, fleet, car, view, layout.lap, rank, car.goal_d)
        cross_over(car, mobil, lanes.width, elapsed)
        return accel
    accel = for_lane_end(idm, car, layout, lane_at(lanes, car.d))
    if mobil.keep_right and lane_at(lanes, car.d) < lanes.last:
        accel = min(accel, _not_passing(idm, car, view, layout.lap, rank, car.d + lanes.width))
    return accel


@kernel
def _follow(habits: Habits, fleet: Records, car: Any, view: Neighbours, lap: float, rank: int, d: float) -> float:
    leader, gap = nearest(view, lap, rank, AHEAD, d, car.width)
    speed, accel = (0.0, 0.0) if leader == NOBODY else (max(view[leader].speed, 0.0), fleet[view[leader].id].accel)
    if car.on_trip and leader != NOBODY and abs(view[leader].d_rate) > speed:  # it crosses, at a junction
        gap, speed = eased_gap(habits.idm, car, gap), 0.0
    if habits.mitsim:
        return mitsim_accel(car.speed, car.cruise_speed, gap, speed, accel, habits.idm.standstill_gap, car.time_gap)
    return own_idm_accel(habits.idm, car, gap, speed)


@kernel
def _not_passing(idm: Idm, car: Any, view: Neighbours, lap: float, rank: int, left: float) -> float:
    """A slower vehicle on the left is not passed, unless it is queueing."""
    leader, gap = nearest(view, lap, rank, AHEAD, left, car.width)
    if leader == NOBODY or not QUEUE_SPEED * car.cruise_speed < view[leader].speed < car.speed:
        return math.inf
    return max(own_idm_accel(idm, car, gap, view[leader].speed), -idm.decel)
