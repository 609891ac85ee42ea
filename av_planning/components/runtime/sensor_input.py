"""A sensor's newest message. When it is too old follows from the sensor's measured rate and latency."""

import math
from collections import deque
from typing import NamedTuple

from av_planning.components.runtime.component import Handlers, VehicleContext
from av_planning.components.runtime.inputs import ROUNDING, Latest
from av_planning.core.cadence import RECENT, Cadence, median_low
from av_planning.map.road import Road
from av_planning.messages.objects import Frame, Objects, Tracks
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import OBJECT_TOPICS, OBJECTS, M
from av_planning.perception.tracking.track import Tuning
from av_planning.perception.tracking.tracker import Tracker

SPARE_PERIODS = 2.5  # beyond the longest recent gap, so two more drops in a row are ridden out
PACED_PERIODS = 1.5  # for sensors that never drop a message
GAP_MEMORY = 200  # messages
LONGEST_SILENCE = 4.0  # of the longest period allowed
RECOVERY = 0.9  # of a limit; a sensor that hovers about it must not make the vehicle stop and go
AGILITY = 0.3  # of our own full braking: how briskly the others usually move


class SensorLimits(NamedTuple):
    prefix: str  # of their settings' names
    max_period: float  # s
    max_latency: float  # s
    timeout: float = 0.0  # s, in place of the measured one


class SensorInput(Latest[M]):
    def __init__(self, label: str, limits: SensorLimits, context: VehicleContext) -> None:
        super().__init__(label, context.timeout)
        # The release let gate.timeout and a declared period admit a slow sensor, so they still do.
        allowed = max(context.timeout, 1.5 * context.declared_period)
        self._limits = limits._replace(
            max_period=max(limits.max_period, allowed), max_latency=max(limits.max_latency, context.timeout)
        )
        self._paced, self._least_silence = context.paced, context.timeout
        self.cadence = Cadence(context.period if context.paced else self._limits.max_period)
        self._latencies: deque[float] = deque(maxlen=RECENT)
        self._gaps: deque[float] = deque([0.0], maxlen=GAP_MEMORY)
        self.latency, self.silence = 0.0, self._longest_silence()  # s: the usual one, and the longest that is borne
        self._too_slow, self._too_late, self._late_since = "", "", math.inf

    def offer(self, message: M, now: float) -> None:
        before = self.message
        repeated = before is not None and before.stamp == message.stamp
        super().offer(message, now)
        if self._validation_error or repeated:
            return
        if self.message is message:
            gap = self.cadence.advance(message.stamp)
            if before is not None and gap <= self.silence and not self._paced:
                self._gaps.append(gap)
        if not self._late_on_arrival:
            self._measure_latency(max(now - message.stamp, 0.0))
        self.silence = self._longest_silence()
        self.max_age = min(self.latency, self._limits.max_latency) + self.silence + ROUNDING
        self._judge(now)

    def fresh(self, now: float) -> M | None:
        return None if self._too_slow or self._too_late else super().fresh(now)

    def problem(self, now: float) -> str:
        return self._too_late or self._too_slow or super().problem(now)

    def _staleness(self) -> str:
        return f"stale, nothing new for {self.silence:.2g} s"

    def _measure_latency(self, latency: float) -> None:
        if latency < self.latency - self._least_silence:  # a backlog has been worked off
            self._latencies.clear()
        self._latencies.append(latency)
        self.latency = median_low(self._latencies)

    def _longest_silence(self) -> float:
        period = min(self.cadence.period, self._limits.max_period)
        if self._limits.timeout:
            return self._limits.timeout
        if self._paced:
            return max(self._least_silence, PACED_PERIODS * period)
        usual = max(period, *self._gaps) + SPARE_PERIODS * period
        return max(self._least_silence, min(usual, LONGEST_SILENCE * self._limits.max_period))

    def _judge(self, now: float) -> None:
        """A complaint keeps its first wording, since each change of it is a status message."""
        prefix, max_period, max_latency, _ = self._limits
        period = self.cadence.shortest
        if period <= max_period * (RECOVERY if self._too_slow else 1.0) + ROUNDING:
            self._too_slow = ""
        elif not self._too_slow:
            self._too_slow = (
                f"{self._label}: a message only every {period:.2g} s;"
                f" send it more often, or raise {prefix}_max_period from {max_period:.2g}"
            )
        if self.latency <= max_latency * (RECOVERY if self._too_late else 1.0) + ROUNDING:
            self._too_late, self._late_since = "", math.inf
        elif now - self._late_since < self._least_silence:  # it may be a backlog, which no setting would cure
            self._too_late, self._late_since = f"{self._label}: stale", min(self._late_since, now)
        elif self._too_late.endswith("stale"):
            self._too_late = (
                f"{self._label}: {self.latency:.2g} s old on arrival;"
                f" cut that latency, or raise {prefix}_max_latency from {max_latency:.2g}"
            )


def odometry_limits(context: VehicleContext) -> SensorLimits:
    return SensorLimits("base.odom", context.settings.base.odom_max_period, context.settings.base.odom_max_latency)


def perception_limits(context: VehicleContext) -> SensorLimits:
    base = context.settings.base
    limits = base.perception_max_period, base.perception_max_latency, base.perception_timeout
    return SensorLimits("base.perception", *limits)


def tracker_tuning(context: VehicleContext) -> Tuning:
    base, body, law = context.settings.base, context.settings.body, context.law
    return Tuning(
        length=float(body.length),
        width=float(body.width),
        agility=AGILITY * body.max_decel,
        hard_decel=float(max(law.leader_decel, law.max_decel)),
        reaction_time=float(law.reaction_time),
        memory=float(base.track_memory),
        reach=float(base.object_range),
        user_scale=float(base.road_user_scale),
        stops_at_end=bool(context.route.stops_at_end or base.route_topic),
    )


class ObjectsInput(SensorInput[Tracks]):
    """Tracks in the map frame. Objects that come in another reach it through the estimator, which places them."""

    def __init__(self, context: VehicleContext) -> None:
        base = context.settings.base
        super().__init__("objects", perception_limits(context), context)
        self._base, self._needs_placing = base, context.places_objects
        self._unplaced: tuple[str, float] = ("", math.inf)  # a frame that needs TF, and since when none was placed
        self.expected = context.settings.longitudinal.require_objects  # also once any has come
        self._tracker = Tracker(tracker_tuning(context), context.route.road)
        self._is_tracked = base.perception != "objects"  # by the leader detector

    def handlers(self) -> Handlers:
        sensed = dict.fromkeys([OBJECTS] if self._is_tracked else OBJECT_TOPICS, self._on_objects)
        return {**sensed, **dict.fromkeys(OBJECT_TOPICS.values() if self._needs_placing else (), self.offer)}

    def warm_up(self) -> None:
        if not self._is_tracked:
            self._tracker.warm_up()

    def locate(self, state: VehicleState, road: Road) -> None:
        """Where the vehicle is, which decides what is assumed of the unseen."""
        self._tracker.locate(state, road)

    def offer(self, message: Frame, now: float) -> None:
        self.expected, self._unplaced = True, ("", math.inf)
        before = self.message
        super().offer(message, now)  # type: ignore[arg-type]
        if self.message is not before:
            is_tracked = self._is_tracked and isinstance(message, Objects)
            self.message = Tracks.exactly(message) if is_tracked else self._tracker.update(message)  # type: ignore[arg-type]

    def problem(self, now: float) -> str:
        frame, since = self._unplaced
        if frame and self.fresh(now) is None and (self.message is None or now - since > ROUNDING):
            return (
                f"objects: no transform from their frame {frame!r} to {self._base.base_frame!r} on TF;"
                " publish one, or set base.base_frame, base.odom_frame or base.map_frame"
            )
        return super().problem(now)

    def _on_objects(self, objects: Frame, now: float) -> None:
        base = self._base
        if base.is_map(objects.frame_id) or objects.validation_error():
            self.offer(objects, now)
            return
        self.expected = True
        placed_already = self.message is not None and self.message.stamp >= objects.stamp
        if objects.frame_id not in (base.base_frame, base.odom_frame) and not placed_already:
            self._unplaced = objects.frame_id, min(self._unplaced[1], now)
