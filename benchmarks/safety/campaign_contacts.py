"""Whether a vehicle could have avoided a contact by braking fully 0.5 s after first sight, from the true state."""

import math

import numpy as np

from av_planning.map.centreline import to_frenet
from av_planning.map.road import straight_line
from av_planning.model.vehicle import GRAVITY
from av_planning.simulation.bodies.fleet import place_centres
from av_planning.simulation.bodies.plants import drive_bicycle
from av_planning.simulation.contacts import REACTION_TIME
from av_planning.simulation.outlines import half_extent, separation

TICK = 0.02  # s of the replay
AFTERWARDS = 5.0  # s past the contact for which the braking vehicle must stay untouched


def outlines(results, name, times):
    """Its body at those times, as rows of the centre's x and y, yaw, length and width."""
    rows, body = results.of(name), results.world.participants[results.world.index_of[name]].settings.body
    x, y, yaw = (np.interp(times, rows["t"], values) for values in (rows["x"], rows["y"], np.unwrap(rows["yaw"])))
    ahead, size = body.nose - body.length / 2, np.tile([body.length, body.width], (len(times), 1))
    return np.column_stack([x + ahead * np.cos(yaw), y + ahead * np.sin(yaw), yaw, size])


def threat_since(results, name, other, time):
    """The times of the trace at which the other has, without a break, been in the way or moving towards it."""
    each = results.world.participants[results.world.index_of[name]]
    times = np.intersect1d(results.of(name)["t"], results.of(other)["t"])
    times, road = times[times <= time], each.route.road
    [own] = outlines(results, name, [time])
    s, own_d, heading = to_frenet(road.line, *own[:2], road.locate(*own[:3]))
    own_reach, gaps = half_extent(own, heading + math.pi / 2), []
    for its in outlines(results, other, times)[::-1]:
        s, d, heading = to_frenet(road.line, *its[:2], s)
        gaps.append(abs(d - own_d) - own_reach - half_extent(its, heading + math.pi / 2))
    gaps = np.array(gaps[::-1])
    nearing = -np.diff(gaps) / np.diff(times) > each.settings.longitudinal.standstill_speed
    harmless = np.flatnonzero((gaps[:-1] > 0) & ~nearing)
    return times[harmless[-1] + 1 :] if len(harmless) else times


def first_sight(results, name, other, time):
    """When the other, being a threat, was first in range, in the line of sight and not hidden by a fault."""
    world, trace = results.world, results.trace
    fleet, hidden = world.fleet.copy(), [each for each in world.faults if (each.station, each.object) == (name, other)]
    for now in threat_since(results, name, other, time).tolist():
        rows = trace[slice(*(np.searchsorted(trace["t"], now, side) for side in ("left", "right")))]
        present = rows["vehicle"].astype(np.int64)
        for key in ("x", "y", "yaw"):
            fleet[key][present] = rows[key]
        place_centres(fleet, present)
        lost = any(each.start <= now < each.end for each in hidden)
        if not lost and world.index_of[other] in world.stacks.sensors.visible(fleet, present, world.index_of[name]):
            return now
    return math.inf


def braking_way(results, name, start, times):
    """How far the true body comes from `start`, when it is told to brake fully."""
    world, rows = results.world, results.of(name)
    index = world.index_of[name]
    car, body = world.fleet[[index]][0], world.scenario.true_bodies.get(index)
    car["speed"], accel = (np.interp(start, rows["t"], rows[key]) for key in ("speed", "accel"))
    push = accel + GRAVITY * math.sin(car["incline"])
    car["drive"] = car["accel_command"] = push / car["brake_gain"] if push < 0 < car["brake_gain"] else push
    car["steer"] = car["steer_command"] = -car["steer_offset"]
    speeds, line = [], straight_line(1.0)
    for time in times:
        speeds.append(float(car["speed"]))
        if time >= start + (body.accel_delay if body else 0.0):
            car["accel_command"] = -car["max_decel"]
        drive_bicycle(car, line, False, TICK)
    return TICK * (np.cumsum(speeds) - (np.array(speeds) + speeds[0]) / 2)


def avoidable(results, name, other, time):
    """The vehicle keeps to the path that it drove, and the other does as it did."""
    own, its = (outlines(results, each, [time])[0] for each in (name, other))
    ahead = (its[0] - own[0]) * math.cos(own[2]) + (its[1] - own[1]) * math.sin(own[2])
    start = first_sight(results, name, other, time) + REACTION_TIME
    if start >= time or (ahead < -own[3] / 2 and math.cos(its[2] - own[2]) > 0.7):  # no braking helps from behind
        return False
    times = np.arange(start, min(time + AFTERWARDS, results.of(other)["t"][-1]), TICK)
    driven = outlines(results, name, times)
    way = np.append(0.0, np.cumsum(np.hypot(*np.diff(driven[:, :2], axis=0).T)))
    braked = outlines(results, name, np.interp(braking_way(results, name, start, times), way, times))
    others = outlines(results, other, times)
    near = np.hypot(*(braked - others)[:, :2].T) < np.hypot(*(braked + others)[:, 3:].T)
    return all(separation(one, two)[0].max() >= 0 for one, two in zip(braked[near], others[near], strict=True))
