"""A brick's firmware and body, behind a link with Bluetooth's delays and stalls."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from av_planning.formats.site.brick_spec import BrickSpec
from av_planning.platforms.nxt.firmware import Firmware
from av_planning.platforms.nxt.telegrams import NO_REPLY
from av_planning.platforms.nxt.virtual.robot import Robot

COMMAND_TIME = (0.004, 0.012)  # s on the air, least and most
TURNAROUND = (0.018, 0.03)  # s, each way, for a telegram that wants a reply


class VirtualBrick:
    """Telegrams keep their order. During an outage they are lost."""

    def __init__(
        self, robot: Robot, spec: BrickSpec, rng: np.random.Generator, outages: Sequence[tuple[float, float]] = ()
    ) -> None:
        self.robot, self._firmware = robot, Firmware(robot, spec)
        self._spec, self._rng, self._outages = spec, rng, outages
        self._time = self._busy_until = 0.0
        self._requests: deque[tuple[float, bytes]] = deque()
        self._replies: deque[tuple[float, bytes]] = deque()

    def send(self, telegram: bytes) -> None:
        if len(telegram) >= 2:
            self._busy_until = self._arrival(COMMAND_TIME if telegram[0] & NO_REPLY else TURNAROUND)
            self._requests.append((self._busy_until, telegram))

    def run_until(self, time: float) -> list[bytes]:
        """Move the robot on, and return the replies that have arrived."""
        while self._requests and self._requests[0][0] <= time:
            arrival, telegram = self._requests.popleft()
            self._move(arrival)
            reply = self._firmware.execute(telegram, arrival) if self._connected(arrival) else None
            if reply is not None:
                self._replies.append((self._arrival(TURNAROUND), reply))
        self._move(time)
        arrived = []
        while self._replies and self._replies[0][0] <= time:
            arrival, reply = self._replies.popleft()
            arrived += [reply] if self._connected(arrival) else []
        return arrived

    def _arrival(self, usual: tuple[float, float]) -> float:
        stall = self._rng.uniform(0, self._spec.longest_stall) if self._rng.random() < self._spec.stalls else 0.0
        return max(self._time, self._busy_until) + self._rng.uniform(*usual) + stall

    def _connected(self, time: float) -> bool:
        return not any(start <= time < end for start, end in self._outages)

    def _move(self, time: float) -> None:
        if time > self._time:
            self.robot.advance(time - self._time)
            self._time = time
