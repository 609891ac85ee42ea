"""What a listener heard, and who was on the graph when it ended."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from typing import Any, NamedTuple

from av_planning.components.runtime.inputs import CLOCK_RESET
from av_planning.messages.topics import PATH, TF, TF_STATIC, M, Topic
from av_planning.messages.transforms import Transforms
from av_planning.perception.transform_tree import TransformTree
from av_planning.stations.stack import VEHICLE


class Endpoint(NamedTuple):
    """A publisher or a subscription."""

    node: str  # with its namespace
    type: str  # such as nav_msgs/msg/Odometry
    reliable: bool = True
    latched: bool = False
    has_deadline: bool = False


class Arrival(NamedTuple):
    time: float  # s
    topic: Topic[Any]
    message: Any


@dataclass(frozen=True)
class Capture:
    """Its fields hold times of the wall clock. Its methods give those of the clock that the vehicle would follow."""

    namespace: str  # with a slash at each end
    names: dict[Topic[Any], str]  # resolved, as the settings have them
    types: dict[Topic[Any], str]  # that the stack uses
    publishers: dict[str, list[Endpoint]]  # of every topic, by name
    subscribers: dict[str, list[Endpoint]]
    arrivals: list[Arrival]  # in order
    ended: float  # s
    use_sim_time: bool = False
    clock: list[tuple[float, float]] = field(default_factory=list)  # when each /clock came, and its time
    commands: dict[Topic[Any], int] = field(default_factory=dict)  # how many came on each command topic
    refused: dict[Topic[Any], str] = field(default_factory=dict)  # why a node would not take messages in
    emergency_stop: bool = False  # true was heard on that topic
    discovery_warning: str = ""

    @property
    def follows_clock(self) -> bool:
        return self.use_sim_time and bool(self.clock)

    @property
    def now(self) -> float:
        return self._time_at(self.ended)

    @cached_property
    def clock_resets(self) -> list[int]:
        """The places in `clock` at which it had gone back."""
        times = [time for _, time in self.clock]
        return [index for index in range(1, len(times)) if times[index] < times[index - 1] - CLOCK_RESET]

    @cached_property
    def timeline(self) -> list[Arrival]:
        """Since the clock last began. What is not sent again counts as having come then."""
        since = self._clock[0][0] if self.follows_clock else -math.inf
        kept = (each for each in self.arrivals if each.time >= since or each.topic.latched or each.topic is PATH)
        return [each._replace(time=self._time_at(each.time)) for each in kept]

    def heard(self, topic: Topic[M]) -> list[tuple[float, M]]:
        return [(each.time, each.message) for each in self.timeline if each.topic is topic]

    def publishers_of(self, topic: Topic[Any]) -> list[Endpoint]:
        return self.publishers.get(self.names[topic], [])

    def is_ours(self, end: Endpoint) -> bool:
        return any(end.node == self.namespace + kind.name for kind in VEHICLE)

    @cached_property
    def first_transforms(self) -> list[tuple[Topic[Any], Transforms]]:
        """Of each link. Given these in advance, nothing is blamed on the order in which topics were discovered."""
        first = {each.child: each for _, sent in self.heard(TF)[::-1] for each in sent.transforms if not each.is_own}
        return [*((TF_STATIC, sent) for _, sent in self.heard(TF_STATIC)), (TF, Transforms(0.0, [*first.values()]))]

    @cached_property
    def tree(self) -> TransformTree:
        """As it was at the end."""
        tree = TransformTree()
        self.fill(tree)
        return tree

    def fill(self, tree: TransformTree) -> None:
        for _, transforms in self.heard(TF_STATIC):
            tree.add_static(transforms, 0.0)
        for time, transforms in self.heard(TF):
            tree.add(transforms, time)

    @cached_property
    def _clock(self) -> list[tuple[float, float]]:
        return self.clock[max(self.clock_resets, default=0) :]

    def _time_at(self, wall_time: float) -> float:
        if not self.follows_clock:
            return wall_time
        return self._clock[max(bisect_right(self._clock, wall_time, key=itemgetter(0)) - 1, 0)][1]


def nodes_of(ends: list[Endpoint]) -> str:
    return " and ".join(sorted({each.node for each in ends}))
