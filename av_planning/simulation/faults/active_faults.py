"""What a scenario's faults do to each station's clock and messages. `simulate` and `run` share this."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from av_planning.components.controllers.command_gate import CommandGate
from av_planning.components.runtime.component import Outbox
from av_planning.components.runtime.inputs import ROUNDING
from av_planning.components.runtime.roadside_context import ROADSIDE_NAME
from av_planning.formats.site.fault_spec import FaultSpec
from av_planning.messages.commands import Bound
from av_planning.messages.planned_path import PlannedPath
from av_planning.messages.state import Odometry
from av_planning.messages.topics import CLASSIFIED_OBJECTS, OBJECTS, ODOM, SIGNAL_TIMING, Link, Topic
from av_planning.simulation.bodies.fleet import NO_BOUND
from av_planning.simulation.scenario.fault_checks import measures
from av_planning.simulation.world.world import World

LIE_GROWS_FOR = 2.0  # s of a false plan, which begins as the truth so that it is believed
LATEST_TIME = 2e9  # s that a ROS stamp can hold


class Faults:
    def __init__(self, world: World) -> None:
        self._world, self.entries = world, world.faults
        self._exits = world.fleet["exit_s"].copy()
        self._active: list[FaultSpec] = []
        self._now = 0.0
        self._stopped_by_operator: set[str] = set()
        self._headings: dict[FaultSpec, float] = {}  # at which each pose jump began

    def advance_to(self, now: float) -> None:
        self._now, world = now, self._world
        for number, fault in enumerate(self.entries):
            if fault.at is not None and fault.start <= now + ROUNDING:
                car = world.fleet[world.index_of[fault.station or ""]]
                if car["entered"] >= 0 and car["s"] >= fault.at:
                    self.entries[number] = fault.model_copy(update={"start": now, "at": None})
        self._active = [each for each in self.entries if each.at is None and each.start <= now + ROUNDING < each.end]
        broken_down = [world.index_of[each.station or ""] for each in self._active if each.kind == "breakdown"]
        flags, bounds = world.fleet["broken_down"], world.fleet["bound"]
        bounds[flags], flags[:] = NO_BOUND, False
        bounds[broken_down], flags[broken_down] = Bound.FAULT, True
        world.lost_tracks.clear()
        for fault in self._active:
            if fault.object:
                world.lost_tracks.setdefault(fault.station or "", []).append(world.index_of[fault.object])
        if world.junctions:
            self._put_off_exits()

    def _put_off_exits(self) -> None:
        """A real vehicle does not vanish, so one whose exit a fault has kept from a manager drives on for a while."""
        world = self._world
        after = 3 * max(each.junction.timeout for each in world.junctions)
        world.fleet["exit_s"] = self._exits
        for fault in self.entries:
            if fault.at is None and fault.start <= self._now < fault.end + after:
                hit = world.index_of.get(fault.station or "", slice(None))
                world.fleet["exit_s"][hit] = self._exits[hit] + world.scenario.spec.radio.range

    def on(self, station: str, *kinds: str) -> list[FaultSpec]:
        """The station's faults that are in force, of these kinds or of any."""
        return [each for each in self._active if each.station in (None, station) and (not kinds or each.kind in kinds)]

    def clock_error(self, station: str) -> float:
        error = sum(fault.seconds for fault in self.on(station, "clock_jump"))
        return min(max(error, -self._now), LATEST_TIME - self._now)

    def stopped_nodes(self, station: str) -> dict[str, str]:
        """Each with `kill` or `freeze`. Killing a frozen node kills it."""
        return {fault.node or "": kind for kind in ("freeze", "kill") for fault in self.on(station, kind)}

    def emergency_stop_request(self, station: str) -> bool | None:
        """Whether to engage it or to clear it now, if either. The operator tries again until the gate is back."""
        wanted = bool(self.on(station, "emergency_stop"))
        if wanted == (station in self._stopped_by_operator) or CommandGate.name in self.stopped_nodes(station):
            return None
        self._stopped_by_operator ^= {station}
        return wanted

    def damaged(self, station: str, topic: Topic[Any], message: Any) -> Any:
        """The message as the station's topic carries it; None if it does not."""
        names = (topic.name, OBJECTS.name) if topic is CLASSIFIED_OBJECTS else (topic.name,)  # it is the same sensor
        kinds = {fault.kind for fault in self.on(station) if fault.topic in names}
        if "silence" in kinds or (topic.link is Link.RADIO and self.on(station, "blackout")):
            return None
        return _with_nan(message) if "nan" in kinds else message

    def incoming(self, station: str, inbox: Outbox) -> list[tuple[Topic[Any], Any]]:
        """What is left of all that the world sends to a station."""
        error, left = self.clock_error(station), []
        for topic, sent in inbox:
            if topic is SIGNAL_TIMING and self.on(ROADSIDE_NAME, "blackout"):
                continue
            message = sent if topic.link is Link.RADIO or not error else replace(sent, stamp=sent.stamp + error)
            for fault in self.on(station, "pose_jump") if topic is ODOM else ():
                message = _displaced(message, fault, self._headings.setdefault(fault, sent.yaw))
            if (message := self.damaged(station, topic, message)) is not None:
                left.append((topic, message))
        return left

    def outgoing(self, station: str, topic: Topic[Any], message: Any) -> Any:
        """What reaches the world, or None. Others hear a station's own time; the record has the true time."""
        if topic.link is not Link.RADIO:
            error = self.clock_error(station)
            return replace(message, stamp=message.stamp - error) if error else message
        for fault in self.on(station, "false_plan") if isinstance(message, PlannedPath) else ():
            message = _falsified(message, fault, self._world.fleet["yaw"].item(self._world.index_of[station]))
        return self.damaged(station, topic, message)


def _with_nan(message: Any) -> Any:
    return replace(message, **{name: getattr(message, name) * math.nan for name in measures(type(message))})


def _displaced(pose: Odometry, fault: FaultSpec, heading: float) -> Odometry:
    error = complex(fault.ahead, fault.left) * complex(math.cos(heading), math.sin(heading))
    return replace(pose, x=pose.x + error.real, y=pose.y + error.imag, yaw=pose.yaw + fault.turn)


def _falsified(path: PlannedPath, fault: FaultSpec, heading: float) -> PlannedPath:
    if path.validation_error():
        return path
    share = np.clip(path.t / LIE_GROWS_FOR, 0.0, 1.0)
    speed = np.maximum(path.speed + fault.faster * share, 0.0)
    gained = np.cumsum((speed - path.speed) * np.diff(path.t, prepend=path.t[0]))
    error = (fault.ahead + gained + 1j * fault.left * share) * np.exp(1j * heading)
    return replace(path, x=path.x + error.real, y=path.y + error.imag, speed=speed)
