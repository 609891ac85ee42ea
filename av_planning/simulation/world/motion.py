"""One move of all vehicles, and what is counted of it."""

import math
from typing import Any

from av_planning.core.kernels import kernel
from av_planning.map.lanes import Lanes, lane_at, lane_centre, lanes_at
from av_planning.simulation.bodies.plants import drive_bicycle, ride_lane
from av_planning.simulation.drivers.humans import Habits, drive_humans
from av_planning.simulation.stops import is_moving
from av_planning.simulation.world.road_view import AHEAD, nearest, survey, view_of
from av_planning.simulation.world.traffic import Traffic, layout_of, line_of

HARD_BRAKING = 0.5  # share of full braking
TAILGATING = 0.8  # share of a vehicle's own time gap


@kernel
def move(traffic: Traffic, habits: Habits, dynamic: bool, now: float, later: float) -> None:
    """Our own humans decide, and every body that is not moved from outside answers its commands."""
    drive_humans(traffic, habits, now, later - now)
    fleet = traffic.fleet
    for number in range(len(traffic.roads)):
        line = line_of(traffic, number)
        for seen in view_of(traffic, number):
            car = fleet[seen.id]
            if car.road != number or car.moved_outside:
                continue
            if car.broken_down:
                car.accel_command = -car.max_decel
            if car.steered:
                drive_bicycle(car, line, dynamic, later - now)
            else:
                ride_lane(car, line, later - now)


@kernel
def take_note(traffic: Traffic, elapsed: float) -> None:
    """After a move: see who is changing lane, renew the views, and count from the true state."""
    fleet = traffic.fleet
    for number in range(len(traffic.roads)):
        layout = layout_of(traffic, number)
        for seen in view_of(traffic, number):
            car = fleet[seen.id]
            if car.road == number:
                car.d_rate, car.last_d = (car.d - car.last_d) / elapsed, car.d
                if car.change_left <= 0.0:  # a steered vehicle can stand askew, with its nose in another lane
                    car.goal_d = car.d + car.nose * math.sin(car.heading_error) if car.steered else car.d
                if layout.total > 1:
                    _note_lane(car, lanes_at(layout, car.s))
                _note_braking(car)
    survey(traffic)
    for number in range(len(traffic.roads)):
        view, lap = view_of(traffic, number), traffic.roads[number].lap
        for rank in range(len(view)):
            car = fleet[view[rank].id]
            too_close = TAILGATING * car.time_gap * car.speed
            if car.road == number and nearest(view, lap, rank, AHEAD, car.d, car.width)[1] < too_close:
                car.tailgating_time += elapsed


@kernel
def _note_lane(car: Any, lanes: Lanes) -> None:
    if car.change_left <= 0.0 and abs(car.d_rate) > 0.06 * lanes.width:  # no indicator, so others go by its drift
        car.goal_d = lane_centre(lanes, lane_at(lanes, car.d + math.copysign(0.45 * lanes.width, car.d_rate)))
    lane = lane_at(lanes, car.d)
    if lane != car.lane and abs(car.d - lane_centre(lanes, lane)) < 0.25 * lanes.width:
        car.lane, car.lane_changes = lane, car.lane_changes + 1


@kernel
def _note_braking(car: Any) -> None:
    if car.accel < -HARD_BRAKING * car.max_decel and not car.braking_hard:
        car.braking_hard, car.hard_brakings = True, car.hard_brakings + 1
    elif car.accel > -0.5 * HARD_BRAKING * car.max_decel:
        car.braking_hard = False
    was_moving, car.moving = car.moving, is_moving(car.moving, car.speed, car.standstill_speed)
    car.stops += was_moving and not car.moving
