"""What all lights show and announce, for the drivers that have no messages."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from av_planning.components.runtime.inputs import ROUNDING
from av_planning.core.arrays import Array, Records
from av_planning.messages.signals import SignalTiming
from av_planning.simulation.world.signals import SignalController

ANNOUNCE_PERIOD = 0.5  # s; a change of colour is announced at once


class Lights(NamedTuple):
    colours: Records
    elapsed: Array  # s for which each has shown its colour
    green_until: Array  # s, the least that its last announcement promised


class LightBoard:
    def __init__(self, signals: Mapping[str, SignalController], radio_range: float) -> None:
        self.radio_range = radio_range  # m
        self.numbers, self._signals = {name: number for number, name in enumerate(signals)}, [*signals.values()]
        self._lights = Lights(np.zeros(len(signals), np.int64), np.zeros(len(signals)), np.zeros(len(signals)))
        self._time = self._heard = -math.inf
        self.timings = [SignalTiming(-math.inf, name, signal.showing(0.0)[0]) for name, signal in signals.items()]

    def at(self, now: float) -> Lights:
        if now != self._time and self._signals:
            self._time, shown = now, [signal.showing(now) for signal in self._signals]
            self._lights.colours[:], self._lights.elapsed[:] = zip(*shown, strict=True)
        return self._lights

    def heard_at(self, now: float) -> Lights:
        """Also renews `timings`, as the radio would with no loss or delay."""
        lights, before, self._heard = self.at(now), self._heard, now
        if now == before:
            return lights
        for number, (timing, colour) in enumerate(zip(self.timings, lights.colours.tolist(), strict=True)):
            if timing.colour != colour or now >= timing.stamp + ANNOUNCE_PERIOD - ROUNDING:
                heard = self.timings[number] = self._signals[number].announce(now)
                lights.green_until[number] = heard.stamp + heard.min_remaining if heard.colour == colour else now
        np.maximum(lights.green_until, now, out=lights.green_until)
        return lights
