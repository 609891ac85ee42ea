"""A guard tells the longitudinal controller what the vehicle must be able to stop for."""

import math
from typing import Any, NamedTuple, Protocol

from av_planning.components.runtime.component import Handler, Outbox
from av_planning.control.longitudinal.rt_cacc import NO_LIMIT, Limit, Obstacle
from av_planning.control.longitudinal.speed_control import Sensed
from av_planning.core.arrays import Array
from av_planning.map.route import Route
from av_planning.messages.state import VehicleState
from av_planning.messages.topics import Topic
from av_planning.messages.trajectory import Trajectory


class Constraints(NamedTuple):
    obstacles: list[Obstacle]
    fault: str = ""  # stop now
    warning: str = ""
    committed: bool = False  # slowing for a plan would be unsafe
    pace: Limit = NO_LIMIT  # for comfort or timing; safety never rests on it
    screen: float = math.inf  # the vehicle stops within this gap, so sensed objects beyond it do not matter
    outbox: Outbox = ()
    sensed: Sensed | None = None
    excused: Array | None = None  # as in Sensed
    note: str = ""  # why the vehicle waits, though all is well


class Guard(Protocol):
    def handlers(self) -> dict[Topic[Any], Handler]: ...

    def reroute(self, route: Route) -> None: ...

    def check(self, state: VehicleState, plan: Trajectory | None) -> Constraints: ...
