"""A call of a service that does no harm if it is served twice."""

import time
from typing import Any

from rclpy.client import Client
from rclpy.task import Future

REPEAT_PERIOD = 5.0  # s on the wall clock


class ServiceCall:
    """It asks again, because a server that looks ready may be a dead one, or may not have found the client yet."""

    def __init__(self, client: Client, request: Any) -> None:
        self._client, self._request = client, request
        self._tries: list[Future] = []
        self._due = time.monotonic()

    def reply(self) -> Any:
        """None so far. Poll this while the client's node spins."""
        for future in self._tries:
            if future.done():
                return future.result()
        if time.monotonic() >= self._due and self._client.service_is_ready():
            self._due = time.monotonic() + REPEAT_PERIOD
            self._tries.append(self._client.call_async(self._request))
        return None
