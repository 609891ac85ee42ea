"""True curves, and what planners make of them."""

import math
from itertools import pairwise

import numpy as np
import scipy

from av_planning.control.longitudinal.rt_cacc import LongitudinalParameters
from av_planning.control.longitudinal.speed_envelope import SpeedEnvelope
from av_planning.core.arrays import floats
from av_planning.map.centreline import Centreline, frame_at
from av_planning.map.road import Road
from av_planning.model.vehicle import Body

SMALL = {"max_decel": 0.8, "max_steer": 1.1, "max_steer_rate": 4}
CAR = Body()
BASE = Body(length=0.4, width=0.3, wheelbase=0.2, rear_overhang=0.15, max_speed=0.6, **SMALL)
ROBOT = Body(length=0.2, width=0.14, wheelbase=0.1, rear_overhang=0.06, max_speed=0.3, **SMALL)


def curve(pieces, step, start=0j, heading=0.0):
    """A Centreline of (length, curvature) pieces, by integration."""
    ends = np.cumsum([length for length, _ in pieces])
    s = np.linspace(0, ends[-1], math.ceil(ends[-1] / step) + 1)
    yaw = heading + np.interp(s, [0, *ends], [0, *np.cumsum([length * bend for length, bend in pieces])])
    z = start + np.append(0, np.cumsum(s[1] * np.exp(0.5j * (yaw[1:] + yaw[:-1]))))
    return Centreline(floats(np.column_stack([z.real, z.imag, yaw, np.gradient(yaw, s)])), ends[-1], False)


def places(line, step=None, start=0.0, end=None):
    if step is None:
        return line.samples[:, 0] + 1j * line.samples[:, 1]
    end = line.length if end is None else end
    along = np.linspace(start, end, math.ceil((end - start) / step) + 1)
    return np.array([complex(*frame_at(line, s)[:2]) for s in along])


def rows(z):
    z = np.asarray(z, complex)
    return floats(np.column_stack([z.real, z.imag]))


def dense(corners, step):
    parts = [np.linspace(a, b, math.ceil(abs(b - a) / step), endpoint=False) for a, b in pairwise(corners)]
    return np.concatenate([*parts, corners[-1:]]).astype(complex)


def snapped(z, cell, directions=8, angle=0.0, offset=0j, exact_ends=True):
    """The cells that a dense curve visits, as a search in 4 or 8 directions would list them."""
    unit, cells = cell * np.exp(1j * angle), []
    for each in np.round((z - offset) / unit).tolist():
        if cells and each == cells[-1]:
            continue
        if directions == 4 and cells and abs(each - cells[-1]) > 1.1:
            cells.append(complex(each.real, cells[-1].imag))
        if directions == 8 and len(cells) > 1 and 1.1 < abs(each - cells[-2]) < 1.5:
            cells.pop()
        cells.append(each)
    points = offset + unit * np.array(cells)
    return np.concatenate([z[:1], points, z[-1:]]) if exact_ends else points


def apart(z, others):
    """The distance from each of z to the nearest of the others."""
    return scipy.spatial.KDTree(rows(others)).query(rows(z))[0]


def slowest(line, body):
    """The lowest speed that the controller allows on it."""
    habits = LongitudinalParameters(**({} if body is CAR else {"lateral_accel": 0.3, "comfort_decel": 0.2}))
    envelope = SpeedEnvelope(Road(line, 100.0, 1, 2 * body.width), body, habits)
    speeds = (envelope.accel(s, 0.0) / habits.speed_gain for s in np.linspace(0, line.length, 400))
    return min(*speeds, body.max_speed)
