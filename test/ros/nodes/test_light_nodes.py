"""What a node's process loads. benchmarks/graph/footprint.py weighs it."""

import subprocess
import sys

import pytest

from av_planning.ros.launch.process_spec import Process
from av_planning.simulation.scenario.loading import load_scenario

# A node's own start, and then an orderly end in place of the first spin.
REPORT = """
import signal, sys
from av_planning.core.kernels import KERNELS
from av_planning.ros import process
from av_planning.ros.nodes import node_host
node_host.DiscoveryBarrier.answer = lambda _: signal.raise_signal(signal.SIGTERM)
try:
    process.main()
finally:
    print(*(name for name in ("numba", "scipy.linalg", "scipy.interpolate", "scipy.spatial") if name in sys.modules))
    print(*(each.name for each in KERNELS if "dispatcher" in vars(each)), file=sys.stderr)
"""


@pytest.mark.parametrize(
    ("nodes", "heavy_modules"),
    [
        (("command_gate", "state_estimator", "lateral_controller", "arbiter", "visualiser"), []),
        (("longitudinal_controller",), ["numba"]),
    ],
    ids=["light nodes", "a node that needs compiled code"],
)
def test_a_process_loads_numba_only_for_a_heavy_kernel_and_scipy_never(graph, tmp_path, nodes, heavy_modules):
    load_scenario("town")  # as whoever starts the nodes does; that leaves the fitted road in the cache
    words = Process(nodes, "ego", {"scenario": "town", "state_folder": str(tmp_path)}).command()
    command = [sys.executable, "-c", REPORT, *words[words.index("av_planning.ros.process") + 1 :]]
    for _ in range(2):  # a first start may have to compile
        done = subprocess.run(command, env=graph.environment, capture_output=True, text=True, check=True)
        if done.stdout.split() == heavy_modules:
            break
    assert done.stdout.split() == heavy_modules, done.stderr
