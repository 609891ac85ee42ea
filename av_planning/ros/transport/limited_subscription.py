"""The limits on what a node takes from the graph. Messages are judged as bytes, before anything is decoded."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any
from weakref import WeakKeyDictionary

from rclpy.clock import Clock, ClockType
from rclpy.event_handler import SubscriptionEventCallbacks
from rclpy.node import Node
from rclpy.qos import QoSProfile

from av_planning.messages.commands import Level
from av_planning.ros.transport.cdr import UndecodableError
from av_planning.ros.transport.diagnostics import DIAGNOSTICS_PERIOD, Diagnostics

KIB, MIB = 1024, 1024**2
MAX_BYTES = 256 * KIB
# For each topic:
MAX_RATE, MAX_RADIO_RATE, BURST = 1000, 2000, 500  # messages a second, and at once
MAX_BYTE_RATE, BYTE_BURST = 8 * MIB, 16 * MIB  # a full queue of the largest messages is within the burst
PROBATION = 0.1  # of the bursts, on opening again; a flood that goes on is soon found
# Seconds on the wall clock:
CLOSED_FOR = 1.0
WARNED_FOR = 3.0


class Allowance:
    """A token bucket, filled by the faster of two clocks: simulated time may run ahead of the wall's, or stand."""

    def __init__(self, rate: float, burst: float, clock: Callable[[], float]) -> None:
        self._rate, self._burst, self._clock = rate, burst, clock
        self.start_with(1.0)

    def start_with(self, share: float) -> None:
        self._left, self._filled_at = share * self._burst, (monotonic(), self._clock())

    def spend(self, amount: float) -> bool:
        if self._left < amount:  # the clocks are read only when it matters
            before, self._filled_at = self._filled_at, (monotonic(), self._clock())
            elapsed = max(now - then for now, then in zip(self._filled_at, before, strict=True))
            self._left = min(self._left + self._rate * elapsed, self._burst)
        if self._left < amount:
            return False
        self._left -= amount
        return True


class LimitedSubscription:
    """A subscription that passes on the serialised messages within the limits. `callback` may raise UndecodableError.

    A flooded topic is closed for a while. Dropping its messages here would not do: the middleware would still
    receive and store them, and lose other topics' meanwhile.
    """

    def __init__(
        self,
        node: Node,
        kind: Any,
        topic: str,
        callback: Callable[[bytes], Any],
        qos: QoSProfile,
        max_rate: float = MAX_RATE,
        max_bytes: int = MAX_BYTES,
        has_siblings: bool = False,
    ) -> None:
        """With siblings of another QoS, a publisher that does not suit this one is worth no warning."""
        self._node, self._topic, self._callback, self._max_bytes = node, topic, callback, max_bytes
        self._messages = Allowance(max_rate, BURST, self._now)
        self._bytes = Allowance(MAX_BYTE_RATE, BYTE_BURST, self._now)
        events = SubscriptionEventCallbacks(use_default_callbacks=not has_siblings)
        self._subscribe = partial(
            node.create_subscription, kind, topic, self._receive, qos, event_callbacks=events, raw=True
        )
        self._destroy = partial(node.destroy_subscription, self._subscribe())

    def destroy(self) -> None:
        self._destroy()

    def _now(self) -> float:
        return self._node.get_clock().now().nanoseconds / 1e9

    def _receive(self, data: bytes) -> None:
        # One message is no flood, however large.
        if not (self._messages.spend(1) and self._bytes.spend(min(len(data), BYTE_BURST / 4))):
            self._refuse(f"flooded, so closed for {CLOSED_FOR:g} s")
            self._destroy()
            timer = self._node.create_timer(CLOSED_FOR, self._reopen, clock=Clock(clock_type=ClockType.STEADY_TIME))
            self._destroy = partial(self._node.destroy_timer, timer)
        elif len(data) > self._max_bytes:
            self._refuse(f"larger than {self._max_bytes // KIB} KiB")
        else:
            try:
                self._callback(data)
            except UndecodableError:
                self._refuse("undecodable")

    def _reopen(self) -> None:
        for allowance in (self._messages, self._bytes):
            allowance.start_with(PROBATION)
        self._destroy()
        self._destroy = partial(self._node.destroy_subscription, self._subscribe())

    def _refuse(self, cause: str) -> None:
        if self._node not in _REFUSALS:
            _REFUSALS[self._node] = _Refusals(self._node)
        _REFUSALS[self._node].count(f"{self._topic}: {cause}")


class _Refusals:
    """One node's counts. They appear on /diagnostics from the first refusal on."""

    def __init__(self, node: Node) -> None:
        self._logger, self._diagnostics = node.get_logger(), Diagnostics(node, "input limits")
        self._counts: Counter[str] = Counter()
        self._last: dict[str, float] = {}
        node.create_timer(DIAGNOSTICS_PERIOD, self._publish)

    def count(self, reason: str) -> None:
        if reason not in self._counts:
            self._logger.warning(f"refused on {reason}")
        self._counts[reason] += 1
        self._last[reason] = monotonic()

    def _publish(self) -> None:
        recent = (reason for reason, time in self._last.items() if monotonic() - time < WARNED_FOR)
        said = "; ".join(f"refused on {reason}" for reason in recent)
        self._diagnostics.publish(Level.WARN if said else Level.OK, said, self._counts)


_REFUSALS: WeakKeyDictionary[Node, _Refusals] = WeakKeyDictionary()
