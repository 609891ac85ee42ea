"""At the roadside: answers approaching vehicles from a feedback law that SDP computed beforehand (Typaldos, 4.4.4)."""

import numpy as np

from av_planning.components.runtime.component import Component, Handlers, Outbox
from av_planning.components.runtime.inputs import Latest
from av_planning.components.runtime.roadside_context import RoadsideContext
from av_planning.messages.signals import Colour, SignalAdvice, SignalAdviceRequest, SignalTiming
from av_planning.messages.topics import ADVICE, ADVICE_REQUEST, SIGNAL_TIMING
from av_planning.planning.glosa.problem import positions

TIMEOUT = 3.0  # s, for timing and for requests


class SignalAdvisor(Component):
    name = "signal_advisor"
    sections = ()
    publishes = (ADVICE,)
    context: RoadsideContext

    def __init__(self, context: RoadsideContext) -> None:
        super().__init__(context)
        self._timings: dict[str, Latest[SignalTiming]] = {name: Latest("timing", TIMEOUT) for name in context.laws}

    @classmethod
    def wanted(cls, context: RoadsideContext) -> bool:
        return bool(context.laws)

    def handlers(self) -> Handlers:
        return {SIGNAL_TIMING: self.on_timing, ADVICE_REQUEST: self.on_request}

    def on_timing(self, timing: SignalTiming, now: float) -> None:
        if timing.signal_id in self._timings:
            self._timings[timing.signal_id].offer(timing, now)

    def on_request(self, request: SignalAdviceRequest, now: float) -> Outbox:
        if request.signal_id not in self._timings or request.validation_error() or abs(now - request.stamp) > TIMEOUT:
            return ()
        advice = SignalAdvice(request.stamp, request.signal_id, request.vehicle)
        timing, law = self._timings[request.signal_id].fresh(now), self.context.laws[request.signal_id]
        if timing is not None and timing.colour is Colour.RED and timing.elapsed >= 0:
            elapsed, step = max(timing.elapsed + request.stamp - timing.stamp, 0.0), law.lattice.problem.step
            speed = law.advise(elapsed, request.distance, request.speed)
            if len(speed):
                advice.t, advice.speed = step * np.arange(len(speed), dtype=float), speed
                advice.position = positions(speed, step)
        return ((ADVICE, advice),)
