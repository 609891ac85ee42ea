"""Noise, loss and delay for point masses. Each draw is a hash of what it is for, so nothing needs state."""

import math
from typing import NamedTuple

import numpy as np

from av_planning.core.kernels import kernel


class Channel(NamedTuple):
    seed: int
    loss: float
    delay: float
    jitter: float
    range: float


@kernel
def delay_of(channel: Channel, sender: int, receiver: int, number: int) -> float:
    """Infinite for a message that this receiver loses."""
    key = key_of(channel.seed, sender, receiver, number)
    if _uniform(key) < channel.loss:
        return math.inf
    return channel.delay + channel.jitter * normal(key) if channel.jitter else channel.delay


@kernel
def key_of(seed: int, first: int, second: int, third: int) -> np.uint64:
    return _mix(_mix(_mix(_mix(np.uint64(seed)) + np.uint64(first)) + np.uint64(second)) + np.uint64(third))


@kernel
def normal(key: np.uint64) -> float:
    radius = math.sqrt(-2.0 * math.log(1.0 - _uniform(_mix(key))))
    return radius * math.cos(2.0 * math.pi * _uniform(_mix(_mix(key))))


@kernel
def _mix(key: np.uint64) -> np.uint64:
    """SplitMix64."""
    key += np.uint64(0x9E3779B97F4A7C15)
    key = (key ^ (key >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    key = (key ^ (key >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return key ^ (key >> np.uint64(31))


@kernel
def _uniform(key: np.uint64) -> float:
    return float(key >> np.uint64(11)) / 2.0**53
