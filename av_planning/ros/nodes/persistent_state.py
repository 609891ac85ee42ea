"""The file in which a node holds what must outlive its process, such as an emergency stop."""

import json
import math
import os
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from rclpy.node import Node

from av_planning.core.errors import InputError
from av_planning.core.files import opened, write_atomically
from av_planning.ros.nodes.node_parameters import declare

MAX_BYTES = 4096
UNREADABLE = {"unreadable": 1.0}  # which the gate takes for a stop


class PersistentStateFile:
    def __init__(self, node: Node) -> None:
        home = Path(os.environ.get("ROS_HOME") or "~/.ros", "av_planning", f"domain{node.context.get_domain_id()}")
        folder = declare(node, "state_folder", str(home), "Where the node keeps what must outlive a restart.")
        name = node.get_fully_qualified_name().strip("/").replace("/", ".")
        self._path, self._log = Path(folder, f"{name}.json").expanduser(), node.get_logger()
        self._writer = ThreadPoolExecutor(1)  # a slow disk must not hold up the command path
        self._written: Future[str] | None = None
        self.persistent_state = self._read()

    def keep(self, saved: Mapping[str, float]) -> None:
        if saved is not self.persistent_state:
            before, self.persistent_state = self.persistent_state, saved
            if saved != before or self.failure():
                self._written = self._writer.submit(self._write, dict(saved))

    def failure(self) -> str:
        """Waits for the last write, and says why it failed, if it did."""
        return self._written.result() if self._written else ""

    def _read(self) -> Mapping[str, float]:
        if not os.path.lexists(self._path):
            return {}
        try:
            with opened(self._path) as file:
                saved = {name: float(value) for name, value in json.loads(file.read(MAX_BYTES)).items()}
            if all(map(math.isfinite, saved.values())):
                return saved
        except (ValueError, TypeError, AttributeError, OverflowError, RecursionError):
            pass
        self._log.error(f"{self._path} is damaged, so what this node kept is unknown")
        return UNREADABLE

    def _write(self, saved: dict[str, float]) -> str:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(self._path, [json.dumps(saved)])
        except (OSError, InputError) as error:
            failure = f"a restart would forget it: {error}"
            self._log.error(f"{', '.join(saved) or 'nothing'} is kept, but {failure}")
            return failure
        return ""
