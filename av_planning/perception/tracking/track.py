"""The tracker's records. Its kernels take a frame as a table with a column for each object."""

from typing import Annotated, NamedTuple

import numpy as np

from av_planning.core.arrays import Array
from av_planning.core.records import RecordArray

X, Y, YAW, SPEED, LENGTH, WIDTH, VX, VY, KIND = range(9)  # a frame's rows, which begin as `Objects.columns`
POSITION, VELOCITY, ACCEL, SLIP = range(4)  # of the filter's state


class Tuning(NamedTuple):
    """Every scale comes from the vehicle's own settings."""

    length: float  # m, of our body
    width: float
    agility: float  # m/s², an everyday acceleration of the others
    hard_decel: float  # m/s², their hardest braking
    reaction_time: float  # s
    memory: float  # s for which an unseen track is kept
    reach: float  # m, of the sensors
    user_scale: float  # of the road users, against life size
    stops_at_end: bool  # of the route; otherwise the road ends there, and whoever passes it is gone


class Noise:
    """Of one measured quantity, learned from how unevenly it changes."""

    variance: float
    recent: float  # the mean square of the last few residuals
    last: float  # the two before this one, squared
    before_last: float


class Axis:
    """The filter along the body, or across it."""

    covariance: Annotated[Array, np.float64, (4, 4)]
    position: Noise  # m²
    velocity: Noise  # m²/s² along, and rad² across
    steady_slip: float  # m/s, its recent mean
    jumped: bool  # its position did, in the last frame


class Pose:
    x: float
    y: float
    yaw: float
    vx: float
    vy: float


class Track:
    sender_id: int  # a hash of the id under which it was last seen
    frames: int  # in which it was seen
    seen_at: float  # s
    interval: float  # s between its last two sightings
    seen: Pose  # as it was reported then
    length: float
    width: float
    kind: int  # as reported
    top_speed: float
    state: Annotated[Array, np.float64, (4, 2)]  # x and y of each; the true velocity is VELOCITY + SLIP
    slopes: Annotated[Array, np.float64, (2, 2)]  # of the reported position and velocity, over `interval`
    along: Axis
    across: Axis
    believed: Pose  # at the newest frame
    accel: float  # along the velocity
    position_sigma: float  # when it was last seen
    velocity_sigma: float
    braked_from: float  # m/s along the road at which it was first assumed to brake, or NaN


TrackTable = RecordArray[Track]
