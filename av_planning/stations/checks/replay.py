"""The vehicle's own estimator and leader detector, run on what was heard."""

from dataclasses import replace
from typing import Any

from av_planning.components.estimation.leader_detector import LeaderDetector
from av_planning.components.estimation.state_estimator import StateEstimator
from av_planning.components.runtime.component import VehicleContext
from av_planning.messages.commands import Status
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import ODOM, PATH, RANGE, SCAN, STATE, STATUS, TF, Topic
from av_planning.stations.bus import Bus
from av_planning.stations.checks.capture import Capture
from av_planning.stations.stack import Station

LENIENT = {"odom_max_period": 4.0, "odom_max_latency": 2.0}  # `timing.py` has judged those already


class Replay:
    def __init__(self, capture: Capture, context: VehicleContext, with_detector: bool, trust_stamps: bool) -> None:
        """Without `trust_stamps`, odometry counts from its arrival, so that a wrong clock hides no other fault."""
        base = context.settings.base.model_copy(update=LENIENT)
        context = replace(context, settings=context.settings.model_copy(update={"base": base}))
        bus = Bus(Station(context, (StateEstimator, LeaderDetector) if with_detector else (StateEstimator,)))
        arrivals = [each for each in capture.timeline if each.topic in (ODOM, PATH, RANGE, SCAN, TF)]
        bus.step(capture.first_transforms, arrivals[0].time)
        self.state: VehicleState | None = None  # that the last odometry gave
        self.statuses: list[Status] = []
        for time, topic, message in arrivals:
            if topic is ODOM and message.validation_error():
                continue
            taken = message if trust_stamps or topic is not ODOM else replace(message, stamp=time)
            published: list[tuple[Topic[Any], Any]] = [*bus.step([(topic, taken)], time)]
            self.statuses += [each for sent_on, each in published if sent_on is STATUS]
            states = [each for sent_on, each in published if sent_on is STATE]
            if states and topic is ODOM:
                self.state = states[0]
        self.context: VehicleContext = bus.components[0].context  # with the route of the last path

    def last_reason(self, source: str) -> str:
        return next((each.reason for each in reversed(self.statuses) if each.source == source), "")
