"""What the vehicle's sensors can see past the objects that they report."""

import cmath

import numpy as np

from av_planning.core.arrays import Records
from av_planning.messages.objects import Tracks
from av_planning.messages.state import VehicleState
from av_planning.model.base import BaseParameters
from av_planning.model.vehicle import Body
from av_planning.perception.nearby import VULNERABLE


def eye_of(state: VehicleState, body: Body, base: BaseParameters) -> complex:
    """Where the sensors sit, as x + iy."""
    mount = complex(body.nose - base.ranging_setback, base.ranging_left)
    return complex(state.x, state.y) + mount * cmath.rect(1.0, state.yaw)


def hiders(tracks: Tracks, eye: complex, points: Records) -> Records:
    """For each track and each point x + iy, whether it is in between. People and cyclists hide no vehicle."""
    turn = np.exp(-1j * tracks.yaw)[:, None]
    origin, rays = (eye - tracks.x - 1j * tracks.y)[:, None] * turn, (points - eye) * turn
    enters, leaves = np.zeros(rays.shape), np.ones(rays.shape)
    for start, step, size in ((origin.real, rays.real, tracks.length), (origin.imag, rays.imag, tracks.width)):
        step = np.where(step == 0.0, 1e-12, step)
        one, other = (-size[:, None] / 2 - start) / step, (size[:, None] / 2 - start) / step
        enters, leaves = np.maximum(enters, np.minimum(one, other)), np.minimum(leaves, np.maximum(one, other))
    between: Records = (enters < leaves) & ~np.isin(tracks.kind, VULNERABLE)[:, None]
    return between
