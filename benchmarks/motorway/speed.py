"""`simulate motorway` against real time and the road's length."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.study import is_quick

DENSE = ("traffic.inflow=5000", "traffic.automated=1")


def simulate(*overrides):
    """Seconds and megabytes of the whole command, start-up and report included."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "av_planning", "simulate", "motorway", "--out", out]
        started = time.perf_counter()
        with subprocess.Popen([*command, *(f"--set={each}" for each in overrides)], stdout=subprocess.DEVNULL) as child:
            _, status, usage = os.wait4(child.pid, 0)
        assert status == 0
        return time.perf_counter() - started, usage.ru_maxrss / 1000


def main():
    duration = 2 if is_quick(__doc__) else 300
    seconds, memory = simulate(*DENSE, f"duration={duration}")
    print(f"simulate motorway, 5,000 veh/h, all automated: {duration / seconds:.0f}× real time, {memory:.0f} MB")
    # Both roads are full from the start. An inflow alone would take twenty minutes to fill the long one.
    short, long = (
        simulate(*DENSE, f"duration={duration / 5}", f"road.length={3000 * n}", f"traffic.count={160 * n}")
        for n in (1, 10)
    )
    print(f"ten times the road and vehicles: {long[0] / short[0]:.1f}× the time, {long[1] / short[1]:.1f}× the memory")


if __name__ == "__main__":
    main()
