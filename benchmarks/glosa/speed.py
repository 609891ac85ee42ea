"""SDP, DDDP and the on-board full cycle against compiled fatrop, in one run: python -m benchmarks.glosa.speed"""

import tracemalloc
from functools import partial

import numpy as np

from av_planning.planning.glosa.cycle import plan_cycle
from av_planning.planning.glosa.solve import solve
from benchmarks.glosa.cycle import CYCLE, PROBLEM, random_cycle
from benchmarks.glosa.peers import CHECKED_CASES, CHECKED_SWITCH, build_peer
from benchmarks.peer_solver import compile_quickly
from benchmarks.study import is_quick, median_seconds


def main():
    quick, peers = is_quick(__doc__), []
    if quick:
        compile_quickly()
    for problem in CHECKED_CASES[: 1 if quick else None]:
        peers.append(median_seconds(build_peer(problem, CHECKED_SWITCH, "fatrop").solve, repeat=30))
        words = [f"fatrop {peers[-1] * 1e3:.2f} ms"]
        for solver in ("sdp", "dddp"):
            seconds = median_seconds(partial(solve, problem, CHECKED_SWITCH, solver), repeat=5)
            words.append(f"{solver.upper()} {seconds * 1e3:.0f} ms ({seconds / peers[-1]:.0f} fatrop solves)")
        tracemalloc.start()
        solve(problem, CHECKED_SWITCH, "sdp")
        words.append(f"SDP's arrays {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()
        print(f"{problem.distance:g} m, {problem.speed:g} m/s:", ", ".join(words))

    # fatrop cannot choose between two greens, so the yardstick is its quickest solve of the smaller problems above.
    rng = np.random.default_rng(0)
    groups = {
        "section 6.4": [(PROBLEM, CYCLE), (PROBLEM, CYCLE._replace(clear_time=3.0))],
        "random cycles": [random_cycle(rng) for _ in range(3 if quick else 100)],
    }
    for title, cases in groups.items():
        seconds = np.array([median_seconds(partial(plan_cycle, *case)) for case in cases])
        words = (
            f"{name} {value * 1e3:.2f} ms ({value / min(peers):.2f} fatrop solves)"
            for name, value in (("median", np.median(seconds)), ("slowest", seconds.max()))
        )
        print(f"On-board full cycle, {title}:", ", ".join(words))


if __name__ == "__main__":
    main()
