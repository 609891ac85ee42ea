"""The speed that keeps the vehicle clear of one who closes in from behind, and does not brake."""

import math

import numpy as np

from av_planning.messages.objects import Tracks
from av_planning.messages.state import VehicleState
from av_planning.model.vehicle import SIDE_CLEARANCE, Body

CLOSING_TIME = 2.0  # s in which a follower may use up its room
KEPT_GAP = 0.5  # own lengths
ALIGNED = math.cos(math.radians(50.0))


def speed_to_escape(tracks: Tracks, state: VehicleState, body: Body) -> float:
    """In m/s, or 0 if standing would do.

    It needs no road, since a route may begin under the vehicle: on one arc, the chord has the mean of both headings.
    """
    if not tracks.ids:
        return 0.0
    own, theirs = complex(math.cos(state.yaw), math.sin(state.yaw)), np.exp(1j * tracks.yaw)
    centres = tracks.x + 1j * tracks.y + (state.stamp - tracks.stamp) * tracks.speed * theirs
    chords = complex(state.x, state.y) + (body.nose - body.length / 2) * own - centres
    chords *= np.exp(-1j * np.angle(own + theirs))
    in_line = np.abs(chords.imag) < tracks.width / 2 + (0.5 + SIDE_CLEARANCE) * body.width
    follows = in_line & (chords.real > body.length / 2) & ((theirs / own).real > ALIGNED) & tracks.confirmed
    room = chords.real - tracks.length / 2 - (0.5 + KEPT_GAP) * body.length
    speeds = tracks.speed + 0.5 * CLOSING_TIME * tracks.accel - np.maximum(room, 0.0) / CLOSING_TIME
    return float(speeds.max(initial=0.0, where=follows))
