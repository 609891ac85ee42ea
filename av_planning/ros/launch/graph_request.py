"""Asks a short-lived process what to start, so that whoever starts it needs the standard library alone.

`ros2 launch` runs under the system's Python, which cannot load a vehicle file, and `drive` stays small this way.
"""

import json
import subprocess
from typing import Any, NamedTuple

from av_planning.core.errors import InputError, ProcessError
from av_planning.ros.launch.process_spec import Process, node_environment

LAUNCH_SPELLING, OPTION_SPELLING = "{}:=", "--{} "


class Graph(NamedTuple):
    processes: list[Process]
    details: dict[str, Any]  # for other programs than our nodes


def request_graph(python: str, name: str, values: dict[str, str], spelling: str, outer_namespace: str = "") -> Graph:
    """`name` is the launch file's, and the rest makes its `LaunchArguments`."""
    done = subprocess.run(
        [python, "-m", "av_planning.ros.launch.launch_graphs"],
        input=json.dumps([name, values, spelling, outer_namespace]).encode(),
        stdout=subprocess.PIPE,
        env=node_environment(),
        start_new_session=True,  # on Ctrl-C it is killed, and prints no traceback
        check=False,
    )
    if done.returncode:
        raise ProcessError(f"{python} ended with status {done.returncode} while it read the arguments; see above")
    answer = json.loads(done.stdout.splitlines()[-1])
    if "error" in answer:
        raise (InputError if answer["bad_input"] else ProcessError)(answer["error"])
    processes = [  # JSON has no tuples
        Process(tuple(nodes), namespace, parameters, tuple(map(tuple, remappings)), *rest)
        for nodes, namespace, parameters, remappings, *rest in answer["processes"]
    ]
    return Graph(processes, answer["details"])
