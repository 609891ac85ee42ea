"""Which way a scanner really faces, from how its echoes shift while the vehicle moves."""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from av_planning.messages.ranging import Scan
from av_planning.messages.state import Odometry
from av_planning.model.base import BaseParameters
from av_planning.model.vehicle import Body
from av_planning.perception.scans.mount import Mount
from av_planning.perception.scans.rays import read_scan

TURNS = np.radians(np.arange(0, 360, 5))  # that are tried, from the assumed mount
BASELINE = 0.5  # of the vehicle's width: the way between two scans that are compared
MAX_PAIRS = 8
MATCH = 0.3  # of that way; an echo this near to an earlier one is the same thing
LEAST_ECHOES = 30
LEAST_SPREAD = 0.1  # circular variance of their bearings; a single vehicle that drives off has less
LEAST_SCORE, LEAD = 0.4, 2.0  # of the best turn; and how many times the assumed one's it must be


def mount_error(
    scans: Sequence[Scan], poses: Sequence[Odometry], mount: Mount, base: BaseParameters, body: Body
) -> float:
    """By how much the scanner is turned beyond its mount. 0 unless that is plain to see."""
    if not poses:
        return 0.0
    stamps, yaws = [each.stamp for each in poses], np.unwrap([each.yaw for each in poses])
    places = np.array([complex(each.x, each.y) for each in poses])
    scores: list[NDArray[Any]] = []
    last: tuple[Scan, complex, complex] | None = None
    for scan in (each for each in scans if stamps[0] <= each.stamp <= stamps[-1]):
        heading = cmath.rect(1.0, float(np.interp(scan.stamp, stamps, yaws)))
        place = complex(np.interp(scan.stamp, stamps, places)) + mount.position * heading
        if last is not None and abs(place - last[1]) < BASELINE * body.width:
            continue
        if last is not None and len(scores) < MAX_PAIRS:
            before, after = (_echoes(each, mount, base, body) for each in (last[0], scan))
            if _is_scenery(before) and _is_scenery(after):
                scores.append(_scores(before, after * heading / last[2], (place - last[1]) / last[2]))
        last = scan, place, heading
    if len(scores) < 2:
        return 0.0
    score = np.mean(scores, axis=0)
    return math.remainder(TURNS[score.argmax()], math.tau) if score.max() > max(LEAST_SCORE, LEAD * score[0]) else 0.0


def _echoes(scan: Scan, mount: Mount, base: BaseParameters, body: Body) -> NDArray[Any]:
    """From the scanner, along the vehicle's axes if the mount is right."""
    echoes = read_scan(scan, mount, base, body).echo
    return echoes[np.isfinite(echoes)] - mount.position


def _is_scenery(echoes: NDArray[Any]) -> bool:
    return len(echoes) >= LEAST_ECHOES and 1 - abs(np.exp(1j * np.angle(echoes)).mean()) > LEAST_SPREAD


def _scores(before: NDArray[Any], after: NDArray[Any], way: complex) -> NDArray[Any]:
    """For each of TURNS, from 0 to 1: how well the way that the scanner made brings the two scans together."""
    tolerance, moved = MATCH * abs(way), after + way * np.exp(-1j * TURNS)[:, None]
    known = scipy.spatial.KDTree(np.column_stack([before.real, before.imag]))
    distances, _ = known.query(np.stack([moved.real, moved.imag], axis=-1), distance_upper_bound=tolerance)
    return np.asarray(1 - np.minimum(distances / tolerance, 1.0).mean(axis=1))
