"""One process of the node graph. The system's Python imports this, so it needs the standard library alone."""

import json
import os
import sys
from typing import Any, NamedTuple

from av_planning.ros.launch.pid_file import OPTION

NODES_MODULE = "av_planning.ros.process"
LEAN_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",  # a node's matrices are tiny, and the processes already outnumber the cores
    "PYDANTIC_DISABLE_PLUGINS": "__all__",  # it would search every installed package for them
}
DEFAULT_ENVIRONMENT = LEAN_ENVIRONMENT | {"PYTHONSAFEPATH": "1"}  # no file of the working folder may hide a module


def node_environment() -> dict[str, str]:
    """What the user has set stays."""
    return DEFAULT_ENVIRONMENT | dict(os.environ)


class Process(NamedTuple):
    nodes: tuple[str, ...]  # they share one single-threaded executor
    namespace: str
    parameters: dict[str, Any]
    remappings: tuple[tuple[str, str], ...] = ()
    pid_file: str = ""  # of a process that a fault will kill or freeze
    parameter_file: str = ""  # its values win over `parameters`
    respawn: bool = True  # under launch and `drive`, unless it died of bad input
    ends_launch: bool = False

    @property
    def arguments(self) -> list[str]:
        return [*self.nodes, *([OPTION, self.pid_file] if self.pid_file else [])]

    @property
    def label(self) -> str:
        return ".".join(filter(None, [self.namespace, self.nodes[0] if len(self.nodes) == 1 else "stack"]))

    def command(self) -> list[str]:
        """The command line that starts it without launch_ros."""
        assignments = (f"{name}:={json.dumps(value, ensure_ascii=False)}" for name, value in self.parameters.items())
        arguments = [word for assignment in assignments for word in ("-p", assignment)]
        arguments += [word for old, new in self.remappings for word in ("-r", f"{old}:={new}")]
        arguments += ["--params-file", self.parameter_file] if self.parameter_file else []
        program = [sys.executable, "-m", NODES_MODULE]
        return [*program, *self.arguments, "--ros-args", "-r", f"__ns:=/{self.namespace}", *arguments]
